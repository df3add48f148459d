//! The condition variable. It wakes waiters in order of arrival, and never spuriously.

use graintrace_analysis::Mode;

use super::signal::{Line, Signal, changed_if_some};
use super::{HiddenSteps, RMW, Section};
use crate::rt::{Name, Patience, Site, Var};

pub(crate) struct Condition {
    name: Name,
    waiters: Var<Line<(), ()>>,
}

impl Condition {
    pub(crate) const fn new(name: Name) -> Self {
        Self {
            name,
            waiters: Var::new(name.part("waiters"), Line::new()),
        }
    }

    /// Gives up the mutex until a notification comes. Returns whether it timed out instead.
    pub(crate) fn wait(&self, section: &mut Section<'_>, site: Site, patience: Patience) -> bool {
        let signal = Signal::new(self.name.part("notification"));
        self.waiters.modify(site, |line| line.join(&signal, ()));
        section.close(site);
        let timed_out = signal.take(site, patience).is_none()
            && (self.waiters.step(site, RMW, |line| line.leave(&signal))).is_some();
        section.reopen(site, Mode::Exclusive, Patience::Forever);
        timed_out
    }

    /// Wakes up to `most` waiters, and returns how many.
    pub(crate) fn notify(&self, site: Site, most: usize) -> usize {
        let woken = self.waiters.step(site, RMW, |Line(waiters)| {
            let count = waiters.len().min(most);
            changed_if_some((count > 0).then(|| waiters.drain(..count).collect::<Vec<_>>()))
        });
        let woken = woken.unwrap_or_default();
        woken.iter().for_each(|(signal, ())| signal.give(site, ()));
        woken.len()
    }
}
