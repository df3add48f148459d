//! The first bytes of a place, by which a new object at an old address is told from the old one.

/// Enough for any primitive, and for the header of a collection.
const KEPT: usize = 48;

#[derive(Clone, Copy)]
pub(super) struct Contents {
    bytes: [u8; KEPT],
    len: usize,
}

impl Contents {
    /// `None` where the processor has no [`load`] here.
    ///
    /// # Safety
    ///
    /// The `len` bytes at `start` must be readable.
    pub(super) unsafe fn at(start: usize, len: usize) -> Option<Self> {
        let (mut bytes, len) = ([0; KEPT], len.min(KEPT));
        for (offset, byte) in bytes[..len].iter_mut().enumerate() {
            // SAFETY: the address is within the caller's range.
            *byte = unsafe { load(start + offset) }?;
        }
        Some(Self { bytes, len })
    }

    /// These bytes after `part` is written `offset` bytes in.
    pub(super) fn with(mut self, offset: usize, part: &Self) -> Self {
        let own = self.bytes[..self.len].iter_mut().skip(offset);
        own.zip(&part.bytes[..part.len])
            .for_each(|(own, new)| *own = *new);
        self
    }

    /// Whether `part`, which starts `offset` bytes in, contradicts these bytes.
    pub(super) fn differ(&self, offset: usize, part: &Self) -> bool {
        let own = self.bytes[..self.len].iter().skip(offset);
        own.zip(&part.bytes[..part.len])
            .any(|(own, theirs)| own != theirs)
    }
}

/// Reads one byte in assembly. It may be padding, or be changing under another thread, and Rust
/// has no defined way to read either.
///
/// # Safety
///
/// The address must be readable.
#[allow(unused_variables, unreachable_code)]
unsafe fn load(address: usize) -> Option<u8> {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    {
        let byte: u8;
        // SAFETY: one load, from an address that the caller vouches for.
        unsafe {
            std::arch::asm!("mov {}, byte ptr [{}]", out(reg_byte) byte, in(reg) address, options(nostack, readonly, preserves_flags));
        }
        return Some(byte);
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    {
        let byte: u8;
        // SAFETY: one load, from an address that the caller vouches for.
        unsafe {
            std::arch::asm!("ldrb {:w}, [{}]", out(reg) byte, in(reg) address, options(nostack, readonly, preserves_flags));
        }
        return Some(byte);
    }
    None
}
