//! The devices in `/dev`, and the standard streams.

use libc::{ENOSPC, S_IFCHR};

use crate::error::{Result, require};
use crate::kernel::{OpenFile, Syscall};
use crate::memory::Transfer;
use crate::scheduler::Id;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Device {
    Null,
    Zero,
    Full,
    Random,
    /// Standard output and standard error.
    Output,
}

/// Fills the program's buffers with bytes that come from the execution's seed.
pub fn fill_randomly(sys: &mut Syscall, transfer: &mut Transfer) -> Result {
    while transfer.left() > 0 {
        let thread = sys.thread;
        sys.host
            .mark_incomplete("random bytes, such as a HashMap's keys, were sampled");
        transfer.give(&sys.process.draw(thread).to_le_bytes())?;
    }
    Ok(transfer.size)
}

impl OpenFile for Device {
    fn name(&self) -> &'static str {
        "a device"
    }

    fn ignores_seeking(&self) -> bool {
        *self != Self::Output
    }

    fn read(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        match sys.get(id) {
            Self::Null | Self::Output => Ok(0),
            Self::Zero | Self::Full => transfer.give(&vec![0; transfer.size]),
            Self::Random => fill_randomly(sys, transfer),
        }
    }

    fn write(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        require(*sys.get::<Self>(id) != Self::Full, ENOSPC)?;
        if *sys.get::<Self>(id) == Self::Output {
            sys.host.print(&transfer.take(usize::MAX)?);
        }
        Ok(transfer.size)
    }

    fn mode_and_number(&self, id: Id) -> (u32, u64) {
        (S_IFCHR | 0o666, id.0 as u64)
    }

    fn is_shared(&self) -> bool {
        false
    }
}
