//! What `#[trace_accesses]` puts around a function's body.

use std::future::poll_fn;
use std::panic::Location;
use std::pin::pin;

use graintrace_analysis::{Region, Run};

use crate::rt::{self, Call, Session, Site, TaskSession};

/// The location of the call, which the attribute spans as it needs.
#[inline]
#[track_caller]
pub const fn here() -> Site {
    Location::caller()
}

/// A traced function.
#[derive(Clone, Copy)]
pub struct Function {
    name: &'static str,
    region: Region,
    site: Site,
}

impl Function {
    /// Its label, whether each call is meant to be atomic, and where it is defined.
    #[inline]
    pub const fn new(name: &'static str, atomic: bool, site: Site) -> Self {
        let region = if atomic {
            Region::Atomic
        } else {
            Region::Traced
        };
        Self { name, region, site }
    }

    /// Starts a call, which ends when the result is dropped.
    #[inline]
    pub fn enter(self) -> Call {
        Call::enter(self.site, self.name, self.region)
    }

    /// Makes each poll of `body` a call, since other tasks run on the thread between them.
    pub async fn each_poll<F: Future>(self, report: bool, body: F) -> F::Output {
        let mut reporting =
            (report && rt::membership().is_none()).then(|| ReportingTask(TaskSession::start()));
        let mut body = pin!(body);
        poll_fn(|context| {
            let mut poll = || {
                let _call = self.enter();
                body.as_mut().poll(context)
            };
            match &mut reporting {
                Some(ReportingTask(session)) => session.poll(poll),
                None => poll(),
            }
        })
        .await
    }
}

/// The recording that [`report`] started, if it did. Dropping it prints the report.
pub struct Reporting(Option<Session>);

/// Starts a recording unless one is running.
pub fn report() -> Reporting {
    Reporting(rt::membership().is_none().then(Session::start))
}

impl Drop for Reporting {
    fn drop(&mut self) {
        if let Some(session) = self.0.take() {
            print_report(&session.finish());
        }
    }
}

struct ReportingTask(TaskSession);

impl Drop for ReportingTask {
    fn drop(&mut self) {
        print_report(&self.0.finish());
    }
}

fn print_report(run: &Run) {
    eprintln!("{}", run.report());
}
