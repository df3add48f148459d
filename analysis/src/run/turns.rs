//! Where long stretches of one thread's events end.

use super::{Event, Run};

/// Shorter stretches are as quickly gone through.
pub(crate) const LONG_TURN: u32 = 256;

impl Run {
    /// The index after the stretch of one thread's events that has the event at `at`.
    pub(crate) fn end_of_turn(&self, at: u32) -> u32 {
        let ends = self.0.long_turns.get_or_init(|| long_turns(self.events()));
        match ends.get(ends.partition_point(|&(_, end)| end <= at)) {
            Some(&(start, end)) if start <= at => end,
            _ => at + turns(&self.events()[at as usize..]).next().unwrap_or(0),
        }
    }
}

fn turns(events: &[Event]) -> impl Iterator<Item = u32> {
    (events.chunk_by(|one, next| one.thread == next.thread)).map(|turn| turn.len() as u32)
}

/// The start and the end of each.
fn long_turns(events: &[Event]) -> Vec<(u32, u32)> {
    let bounds = turns(events).scan(0, |end, length| {
        *end += length;
        Some((*end - length, *end))
    });
    bounds
        .filter(|(start, end)| end - start >= LONG_TURN)
        .collect()
}
