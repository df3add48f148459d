//! What a thread writes into its buffer.

use std::panic::Location;
use std::ptr::NonNull;

use graintrace_analysis::{Access, MemoryOrder, Mode, Region, Wait};

/// Where in the user's source a step is taken.
pub(crate) type Site = &'static Location<'static>;

/// An object's number within one recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ObjectId(pub(crate) u32);

/// A thread's number within one recording, which is also the index of its `ThreadId` in the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ThreadNo(pub(crate) u32);

/// What a step does to a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Touch {
    Read(Access),
    Write(Access),
    Rmw(Access),
}

impl Touch {
    #[inline]
    pub(crate) const fn access(self) -> Access {
        let (Touch::Read(access) | Touch::Write(access) | Touch::Rmw(access)) = self;
        access
    }

    #[inline]
    pub(crate) const fn writes(self) -> bool {
        !matches!(self, Touch::Read(_))
    }
}

/// An `Op` without its object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Touch(Touch),
    Acquire(Mode, Wait),
    Release(Mode),
    Refused(Mode),
    /// Takes no version, and is an event only if the thread is found waiting there.
    Request(Mode),
    Send,
    Recv,
    Drop,
    Fork,
    Join,
    Enter(Region),
    Exit,
    Mark,
    Fence(MemoryOrder),
}

impl Action {
    /// Whether another recording of the same object would be wrong to ignore this.
    #[inline]
    pub(super) const fn changes_object(self) -> bool {
        match self {
            Action::Touch(touch) => touch.writes(),
            Action::Acquire(..) | Action::Release(_) => true,
            _ => false,
        }
    }
}

/// One slot of a thread's buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Entry {
    /// An event. The operand is an object's or a thread's number; a label comes before it, as
    /// a `Text`.
    Event {
        action: Action,
        operand: u32,
        site: Site,
    },
    /// The name or label that the next entry needs.
    Text(Text),
    /// Introduces an object, whose name came as a `Text`.
    Declare {
        object: ObjectId,
        made_at: Option<Site>,
    },
    /// What follows must wait until the object has had this many events.
    After { object: ObjectId, version: u64 },
    /// Something outside this recording has changed the object.
    Gap(ObjectId),
    /// The object is gone.
    Retire(ObjectId),
    /// The thread is done, and may be joined.
    End,
}

const _: () = assert!(size_of::<Entry>() <= 16);

/// A `&'static str` in twelve bytes, so that it fits in an [`Entry`].
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(4))]
pub(crate) struct Text {
    start: NonNull<u8>,
    len: u32,
}

// SAFETY: it stands for a `&'static str`, which is `Send`.
unsafe impl Send for Text {}

impl Text {
    pub(super) fn new(text: &'static str) -> Self {
        Self {
            start: NonNull::from(text).cast(),
            len: text.floor_char_boundary(u32::MAX as usize) as u32,
        }
    }

    pub(crate) fn get(self) -> &'static str {
        // SAFETY: `new` took the pointer from a `&'static str`, and a length that ends on one of
        // its character boundaries.
        unsafe {
            let bytes = std::slice::from_raw_parts(self.start.as_ptr(), self.len as usize);
            str::from_utf8_unchecked(bytes)
        }
    }
}
