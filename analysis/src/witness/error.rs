//! What the checker can find wrong.

use std::fmt;

use crate::EventId;

/// Why a schedule is not a witness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WitnessError {
    /// The event is not the next of its thread.
    OutOfThreadOrder(EventId),
    /// The event comes before a fork, send or other event that it must follow.
    BreaksHardEdge(EventId),
    /// The event takes a lock that another thread holds.
    LockIsHeld(EventId),
    /// The event does not see what it saw in the run.
    ReadChanged(EventId),
}

impl fmt::Display for WitnessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OutOfThreadOrder(event) => write!(f, "event {event} is not its thread's next"),
            Self::BreaksHardEdge(event) => {
                write!(f, "event {event} comes before one that it must follow")
            }
            Self::LockIsHeld(event) => write!(f, "event {event} takes a lock that is held"),
            Self::ReadChanged(event) => {
                write!(f, "event {event} does not see what it saw in the run")
            }
        }
    }
}

impl std::error::Error for WitnessError {}
