//! What the code that the attributes generate calls. It may change in any release.

use std::panic::Location;

use graintrace_analysis::Region;

pub use crate::rt::Call;
use crate::rt::{self, Session};

/// Starts a call of a traced function.
#[inline]
#[track_caller]
pub fn enter(name: &'static str, atomic: bool) -> Call {
    let region = if atomic {
        Region::Atomic
    } else {
        Region::Traced
    };
    Call::enter(Location::caller(), name, region)
}

/// The recording that [`report`] started, if it did. Dropping it prints the report.
pub struct Reporting(Option<Session>);

/// Starts a recording unless one is running.
pub fn report() -> Reporting {
    Reporting(rt::membership().is_none().then(|| Session::start(None)))
}

impl Drop for Reporting {
    fn drop(&mut self) {
        if let Some(session) = self.0.take() {
            eprintln!("{:?}", session.finish());
        }
    }
}
