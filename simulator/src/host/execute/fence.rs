//! Fences.

use std::sync::atomic::Ordering::{self, SeqCst};

use graintrace_engine::{Kind, Operation};
use graintrace_protocol::Assumption;

use super::plan::classify;
use super::sequential;
use super::step::{self, wait_for_turn};
use crate::host::state::{Simulator, assume, enter_briefly, with};
use crate::rules::{self, Role, sdd};
use crate::source::Caller;

pub fn fence(order: Ordering, caller: Caller) {
    let perform = |simulator: &mut Simulator| {
        let task = simulator.task();
        simulator.execution.memory_mut().fence(task, order);
    };
    let next = enter_briefly(|simulator| {
        if !simulator.is_exploring() || sequential::is_assumed(simulator) {
            return Ok(None);
        }
        let next = match classify(simulator, caller) {
            _ if simulator.thread().in_allocator.is_some() => None,
            (Role::Bookkeeping | Role::Unordered | Role::Handle, _) => return Ok(None),
            (role, site) => {
                let operation = Operation::new(Kind::Fence, site).ordered(order.into());
                step::request(simulator, operation, role, caller)?
            }
        };
        if next.is_none() {
            perform(simulator);
        }
        Ok(next)
    });
    if next.is_some() {
        wait_for_turn(next);
        enter_briefly(|simulator| {
            perform(simulator);
            Ok(())
        });
    }
}

/// A compiler fence. On x86, one after a `SeqCst` read-modify-write is as good as a real fence,
/// and crossbeam-epoch relies on that.
pub fn compiler_fence(order: Ordering, caller: Caller) {
    if order == SeqCst && with(|simulator| simulator.thread().is_after_barrier) {
        assume(Assumption::CrossbeamEpochFence);
        fence(SeqCst, caller);
    }
}

/// Follows a `SeqCst` swap, which one library uses in place of a fence.
pub fn after_swap(caller: Caller) {
    let is_sdds = with(|simulator| {
        let is_exploring = simulator.is_exploring() && !sequential::is_assumed(simulator);
        let mut addresses = caller.return_addresses().filter(|_| is_exploring);
        let outside_std = addresses.find_map(|address| {
            let frames = simulator.process.symbols.frames(address);
            let frame = frames.iter().find(|frame| !rules::is_std(frame))?;
            Some(sdd::swaps_as_fence(frame))
        });
        outside_std == Some(true)
    });
    if is_sdds {
        assume(Assumption::SddFence);
        fence(SeqCst, caller);
    }
}
