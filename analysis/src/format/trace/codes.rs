//! The numbers that stand for operations.

use crate::{
    Access, LabelId, LockId, MemoryOrder, MessageId, Mode, Op, Region, ThreadId, VariableId, Wait,
};

/// An operation as it is stored.
pub(super) struct Coded {
    pub(super) code: u8,
    pub(super) detail: u8,
    pub(super) object: u64,
}

impl Coded {
    #[inline(always)]
    const fn new(code: u8, detail: u8, object: usize) -> Self {
        Self {
            code,
            detail,
            object: object as u64,
        }
    }
}

// A detail is a position in one of these.
const ORDERS: [MemoryOrder; 5] = {
    use MemoryOrder::{AcqRel, Acquire, Relaxed, Release, SeqCst};
    [Relaxed, Acquire, Release, AcqRel, SeqCst]
};
const ACCESSES: [Access; 13] = {
    use Access::{Atomic, CompareExchange, Hidden, Owned, Plain};
    let [a, b, c, d, e] = ORDERS;
    [
        Plain,
        Owned,
        Hidden,
        Atomic(a),
        Atomic(b),
        Atomic(c),
        Atomic(d),
        Atomic(e),
        CompareExchange(a),
        CompareExchange(b),
        CompareExchange(c),
        CompareExchange(d),
        CompareExchange(e),
    ]
};
const MODES: [Mode; 2] = [Mode::Exclusive, Mode::Shared];
const WAITS: [Wait; 3] = [Wait::Blocking, Wait::Try, Wait::Timed];
const REGIONS: [Region; 2] = [Region::Traced, Region::Atomic];

#[inline]
fn place<T: PartialEq>(table: &[T], value: T) -> u8 {
    let found = table.iter().position(|entry| *entry == value);
    found.expect("the tables of details are complete") as u8
}

/// As `place(&ACCESSES, access)`.
#[inline(always)]
fn access_detail(access: Access) -> u8 {
    match access {
        Access::Atomic(order) => 3 + order as u8,
        Access::CompareExchange(order) => 8 + order as u8,
        _ => u8::from(access == Access::Owned) + 2 * u8::from(access == Access::Hidden),
    }
}

/// The usual operations are told apart without a jump table, which processors predict badly.
#[inline(always)]
pub(super) fn encode(op: Op) -> Coded {
    let (code, detail, object) = match (op.access(), op) {
        (Some((id, access)), _) => {
            let code = u8::from(op.writes()) << u8::from(op.reads());
            (code, access_detail(access), id.index())
        }
        (_, Op::Acquire(id, mode, wait)) => {
            (3, place(&MODES, mode) + 2 * place(&WAITS, wait), id.index())
        }
        (_, Op::Release(id, mode)) => (4, place(&MODES, mode), id.index()),
        _ => return encode_rarer(op),
    };
    Coded::new(code, detail, object)
}

#[inline(never)]
fn encode_rarer(op: Op) -> Coded {
    let optional = |label: Option<LabelId>| label.map_or(0, |label| label.index() + 1);
    let (code, detail, object) = match op {
        Op::Read(..) | Op::Write(..) | Op::Rmw(..) | Op::Acquire(..) | Op::Release(..) => {
            return encode(op);
        }
        Op::Request(id, mode) => (5, place(&MODES, mode), id.index()),
        Op::Refused(id, mode) => (6, place(&MODES, mode), id.index()),
        Op::Fork(id) => (7, 0, id.index()),
        Op::Join(id) => (8, 0, id.index()),
        Op::Send(id) => (9, 0, id.index()),
        Op::Recv(id) => (10, 0, id.index()),
        Op::Enter(id, region) => (11, place(&REGIONS, region), id.index()),
        Op::Exit(id) => (12, 0, id.index()),
        Op::Begin(id) => (13, 0, optional(id)),
        Op::End(id) => (14, 0, optional(id)),
        Op::Branch(id) => (15, 0, optional(id)),
        Op::Mark(id) => (16, 0, id.index()),
        Op::Fence(order) => (17, place(&ORDERS, order), 0),
        Op::Drop(id) => (18, 0, id.index()),
    };
    Coded::new(code, detail, object)
}

/// What a file has defined so far.
#[derive(Default)]
pub(super) struct Defined {
    pub(super) threads: usize,
    pub(super) variables: usize,
    pub(super) locks: usize,
    pub(super) messages: usize,
    pub(super) labels: Vec<LabelId>,
}

/// `index`, if it is among the `count` defined.
#[inline]
pub(super) fn among(count: usize, index: u64) -> Option<usize> {
    (index < count as u64).then_some(index as usize)
}

/// `None` if the operation does not exist or its object is not defined.
#[inline]
pub(super) fn decode(coded: Coded, defined: &Defined) -> Option<Op> {
    let (detail, object) = (usize::from(coded.detail), coded.object);
    let variable = || among(defined.variables, object).map(VariableId::from_index);
    let lock = || among(defined.locks, object).map(LockId::from_index);
    let thread = || among(defined.threads, object).map(ThreadId::from_index);
    let message = || among(defined.messages, object).map(MessageId::from_index);
    let label = |index| among(defined.labels.len(), index).map(|index| defined.labels[index]);
    let optional = || match object {
        0 => Some(None),
        _ => label(object - 1).map(Some),
    };
    Some(match (coded.code, detail) {
        (0, _) => Op::Read(variable()?, *ACCESSES.get(detail)?),
        (1, _) => Op::Write(variable()?, *ACCESSES.get(detail)?),
        (2, _) => Op::Rmw(variable()?, *ACCESSES.get(detail)?),
        (3, _) => Op::Acquire(lock()?, MODES[detail % 2], *WAITS.get(detail / 2)?),
        (4, _) => Op::Release(lock()?, *MODES.get(detail)?),
        (5, _) => Op::Request(lock()?, *MODES.get(detail)?),
        (6, _) => Op::Refused(lock()?, *MODES.get(detail)?),
        (7, 0) => Op::Fork(thread()?),
        (8, 0) => Op::Join(thread()?),
        (9, 0) => Op::Send(message()?),
        (10, 0) => Op::Recv(message()?),
        (11, _) => Op::Enter(label(object)?, *REGIONS.get(detail)?),
        (12, 0) => Op::Exit(label(object)?),
        (13, 0) => Op::Begin(optional()?),
        (14, 0) => Op::End(optional()?),
        (15, 0) => Op::Branch(optional()?),
        (16, 0) => Op::Mark(label(object)?),
        (17, _) if object == 0 => Op::Fence(*ORDERS.get(detail)?),
        (18, 0) => Op::Drop(variable()?),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_access_has_its_place_in_the_table() {
        for access in ACCESSES {
            assert_eq!(access_detail(access), place(&ACCESSES, access));
        }
    }
}
