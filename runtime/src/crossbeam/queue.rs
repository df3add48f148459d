//! Mirrors of `crossbeam::queue`. A pop follows the push of its element.

use std::panic::Location;
use std::sync::OnceLock;

use crate::mechanism::{Buffer, opaque_debug};
use crate::rt::{Name, Patience, Site};

/// A recorded `ArrayQueue`: first in, first out, with a fixed capacity.
pub struct ArrayQueue<T> {
    buffer: Buffer<T>,
    capacity: usize,
}

impl<T> ArrayQueue<T> {
    /// An empty queue that holds `cap` elements.
    ///
    /// # Panics
    ///
    /// If `cap` is zero.
    #[track_caller]
    pub fn new(cap: usize) -> Self {
        assert!(cap > 0, "capacity must be non-zero");
        Self {
            buffer: Buffer::new(Name::here(), Some(cap), false),
            capacity: cap,
        }
    }

    /// Adds an element, or gives it back if the queue is full.
    #[track_caller]
    pub fn push(&self, value: T) -> Result<(), T> {
        let result = self.buffer.send(Location::caller(), value, Patience::Try);
        result.map_err(|(_, value)| value)
    }

    /// The same as [`push`](Self::push).
    #[track_caller]
    pub fn push_mut(&mut self, value: T) -> Result<(), T> {
        self.push(value)
    }

    /// Adds an element, and returns the oldest if that had to make room.
    #[track_caller]
    pub fn force_push(&self, value: T) -> Option<T> {
        self.buffer.displace(Location::caller(), value)
    }

    /// How many elements it can hold.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Whether it holds as many as it can.
    #[track_caller]
    pub fn is_full(&self) -> bool {
        self.len() == self.capacity
    }

    fn buffer(&self) -> &Buffer<T> {
        &self.buffer
    }
}

/// A recorded `SegQueue`: first in, first out, with no limit.
pub struct SegQueue<T> {
    name: Name,
    /// Made on first use, since `new` is `const`.
    buffer: OnceLock<Buffer<T>>,
}

impl<T> SegQueue<T> {
    /// An empty queue.
    #[track_caller]
    pub const fn new() -> Self {
        Self {
            name: Name::here(),
            buffer: OnceLock::new(),
        }
    }

    /// Adds an element.
    #[track_caller]
    pub fn push(&self, value: T) {
        let result = self
            .buffer()
            .send(Location::caller(), value, Patience::Forever);
        debug_assert!(result.is_ok(), "a queue with no limit refuses nothing");
    }

    /// The same as [`push`](Self::push).
    #[track_caller]
    pub fn push_mut(&mut self, value: T) {
        self.push(value);
    }

    fn buffer(&self) -> &Buffer<T> {
        self.buffer
            .get_or_init(|| Buffer::new(self.name, None, false))
    }
}

impl<T> Default for SegQueue<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// Owns a queue, and yields its elements.
pub struct IntoIter<T>(Option<Buffer<T>>, Site);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.as_ref()?.receive(self.1, Patience::Try).ok()
    }
}

macro_rules! either_queue {
    ($name:ident, $into_buffer:expr) => {
        impl<T> $name<T> {
            /// Takes the oldest element.
            #[track_caller]
            pub fn pop(&self) -> Option<T> {
                self.buffer()
                    .receive(Location::caller(), Patience::Try)
                    .ok()
            }

            /// The same as [`pop`](Self::pop).
            #[track_caller]
            pub fn pop_mut(&mut self) -> Option<T> {
                self.pop()
            }

            /// How many elements it holds now.
            #[track_caller]
            pub fn len(&self) -> usize {
                self.buffer().len(Location::caller())
            }

            /// Whether it holds none.
            #[track_caller]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }
        }

        impl<T> IntoIterator for $name<T> {
            type Item = T;
            type IntoIter = IntoIter<T>;

            #[track_caller]
            fn into_iter(self) -> IntoIter<T> {
                IntoIter($into_buffer(self.buffer), Location::caller())
            }
        }
    };
}

either_queue!(ArrayQueue, Some);
either_queue!(SegQueue, OnceLock::into_inner);
opaque_debug!(ArrayQueue<T>, SegQueue<T>, IntoIter<T>);
