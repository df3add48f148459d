//! `Barrier`.

use std::fmt;
use std::panic::Location;

use crate::mechanism::{HiddenSteps, opaque_debug};
use crate::rt::{Name, Var};

/// A recorded [`std::sync::Barrier`].
pub struct Barrier {
    threads: u64,
    arrivals: Var<u64>,
    /// Apart from the arrivals, so that a slow waiter does not follow a fast one's next arrival.
    rounds: Var<u64>,
}

/// Tells one thread of each round that it is the leader.
pub struct BarrierWaitResult(bool);

impl Barrier {
    /// A barrier that opens each time `n` threads have reached it.
    #[must_use]
    #[track_caller]
    pub const fn new(n: usize) -> Self {
        Self {
            threads: if n == 0 { 1 } else { n as u64 },
            arrivals: Var::new(Name::here().part("arrivals"), 0),
            rounds: Var::new(Name::here().part("rounds"), 0),
        }
    }

    /// Waits for the other threads of this round. The last to arrive is the leader.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let site = Location::caller();
        let earlier = (self.arrivals).modify(site, |count| std::mem::replace(count, *count + 1));
        let is_leader = earlier % self.threads == self.threads - 1;
        if is_leader {
            self.rounds.modify(site, |rounds| *rounds += 1);
        } else {
            self.rounds
                .wait_until(site, |&rounds| rounds > earlier / self.threads);
        }
        BarrierWaitResult(is_leader)
    }
}

impl BarrierWaitResult {
    /// True for exactly one thread of the round.
    #[must_use]
    pub fn is_leader(&self) -> bool {
        self.0
    }
}

opaque_debug!(Barrier);

impl fmt::Debug for BarrierWaitResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BarrierWaitResult")
            .field("is_leader", &self.0)
            .finish()
    }
}
