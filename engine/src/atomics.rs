//! Atomic accesses as steps: the memory model's choices become the execution's.

use crate::execution::Execution;
use crate::ids::ObjectId;
use crate::memory::{At, Atomic, Candidates, Memory, Model, Outcome, Request};
use crate::operation::{Effect, Pick};

/// What an access has done to its object.
#[inline(always)]
fn effect(outcome: Outcome) -> Effect {
    match outcome.wrote {
        false => Effect::Read,
        true if !outcome.stale && outcome.value == outcome.latest => Effect::Rewrote,
        true => Effect::Changed,
    }
}

impl Execution {
    /// For the host to initialise atomics, and to say what its other steps order.
    #[inline]
    pub fn memory_mut(&mut self) -> &mut Memory {
        &mut self.state.memory
    }

    /// Performs and completes the step that was just granted, on an initialised atomic. With
    /// `newest`, it takes the newest store under either model.
    #[inline(always)]
    pub fn access(&mut self, object: ObjectId, atomic: Atomic<'_>, newest: bool) -> Outcome {
        let at = self.state.at(newest);
        let fails = matches!(atomic, Atomic::Exchange { is_weak: true, .. })
            && self.fails_spuriously(object);
        let request = Request {
            object,
            atomic,
            fails,
        };
        if let Some(outcome) = self.state.memory.access_newest(at, request) {
            self.complete(effect(outcome));
            return outcome;
        }
        // A copy, so that the result of the usual case need not go through memory.
        Outcome {
            ..self.access_any(&{ at }, &{ request })
        }
    }

    #[inline(never)]
    fn access_any(&mut self, &at: &At, request: &Request<'_>) -> Outcome {
        let (picks, strategy) = (&mut self.choices.picks, &mut self.strategy);
        let pick = &mut |candidates: Candidates| {
            let Some(strategy) = strategy else { return 0 };
            let value = strategy.pick_store(candidates);
            picks.push(value);
            value as usize
        };
        let outcome = self.state.memory.access(at, request, pick);
        self.state.stale_source = outcome.stale.then(|| outcome.source.unwrap_or(0));
        self.complete(effect(outcome));
        if outcome.stale {
            self.state.stale_source = None;
            // A task that spins on an old value has yet to see the new one.
            self.progress();
        }
        outcome
    }

    /// Whether any step so far has [failed for no reason](Self::fails_spuriously).
    pub fn has_failed_spuriously(&self) -> bool {
        !self.spurious.is_empty()
    }

    /// Whether the weak exchange, park or wait that was just granted fails for no reason. It can
    /// under weak memory, once for each task, site and object.
    pub fn fails_spuriously(&mut self, object: ObjectId) -> bool {
        let at = self.state.at(false);
        let place = (at.task, at.site, object);
        let fails = self.rules.model == Model::Weak
            && self.spurious.may_fail(place)
            && self.choose(Pick::Spurious, 2) == 1;
        if fails {
            self.state.spurious.count(place);
        }
        fails
    }
}
