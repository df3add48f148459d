//! Turns the threads' buffers into one run.

mod merge;
mod objects;
mod os;
mod output;
mod sink;
mod streak;
mod table;
pub(crate) mod whole_program;

use crossbeam_channel::Receiver;
use graintrace_analysis::Run;
use graintrace_analysis::internal::RunBuilder;

use crate::rt::Message;
use merge::Merger;

/// Merges all that a closed recording has sent.
pub(crate) fn into_run(inbox: &Receiver<Message>) -> Run {
    let mut merger = Merger::new(RunBuilder::default());
    merger.receive(inbox.try_iter());
    let entries = merger.backlog().min(RunBuilder::MAX_EVENTS);
    let events = merger.sink().events_mut();
    events.reserve(entries);
    os::prefer_huge_pages(events.spare_capacity_mut());
    merger.conclude();
    merger.into_sink().finish()
}
