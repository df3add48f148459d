//! Mirrors of `crossbeam::channel`: channels with any number of senders and receivers.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::{Duration, Instant};

#[doc(no_inline)]
pub use crossbeam_channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};

use crate::mechanism::{
    self, Receiving, Refusal, Sending, opaque_debug, receiver_iterators, within,
};
use crate::rt::{Patience, Site};

/// A channel that holds any number of messages.
#[must_use]
#[track_caller]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    let (sending, receiving) = mechanism::channel(None, false);
    (Sender(sending), Receiver(receiving))
}

/// A channel that holds `cap` messages. With zero, each send waits for its receive.
#[must_use]
#[track_caller]
pub fn bounded<T>(cap: usize) -> (Sender<T>, Receiver<T>) {
    let (sending, receiving) = mechanism::channel(Some(cap), false);
    (Sender(sending), Receiver(receiving))
}

/// A sending end of a channel.
pub struct Sender<T>(Sending<T>);

/// A receiving end of a channel.
pub struct Receiver<T>(Receiving<T>);

impl<T> Sender<T> {
    /// Waits for room and sends. Fails if every receiver has gone.
    #[track_caller]
    pub fn send(&self, msg: T) -> Result<(), SendError<T>> {
        self.0
            .send(msg, Patience::Forever)
            .map_err(|(_, msg)| SendError(msg))
    }

    /// Sends if there is room now.
    #[track_caller]
    pub fn try_send(&self, msg: T) -> Result<(), TrySendError<T>> {
        self.0
            .send(msg, Patience::Try)
            .map_err(|(refusal, msg)| match refusal {
                Refusal::NotNow => TrySendError::Full(msg),
                Refusal::Disconnected => TrySendError::Disconnected(msg),
            })
    }

    /// Like [`send`](Self::send), waiting for at most `timeout`.
    #[track_caller]
    pub fn send_timeout(&self, msg: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.0
            .send(msg, within(timeout))
            .map_err(send_timeout_error)
    }

    /// Like [`send`](Self::send), waiting until `deadline` at the latest.
    #[track_caller]
    pub fn send_deadline(&self, msg: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.0
            .send(msg, Patience::Until(deadline))
            .map_err(send_timeout_error)
    }
}

fn send_timeout_error<T>((refusal, msg): (Refusal, T)) -> SendTimeoutError<T> {
    match refusal {
        Refusal::NotNow => SendTimeoutError::Timeout(msg),
        Refusal::Disconnected => SendTimeoutError::Disconnected(msg),
    }
}

impl<T> Receiver<T> {
    /// Waits for a message. Fails once the channel is empty and every sender has gone.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.0
            .receive(Location::caller(), Patience::Forever)
            .map_err(|_| RecvError)
    }

    /// Takes a message if there is one now.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let result = self.0.receive(Location::caller(), Patience::Try);
        result.map_err(|refusal| refusal.or(TryRecvError::Empty, TryRecvError::Disconnected))
    }

    /// Like [`recv`](Self::recv), waiting for at most `timeout`.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_with(within(timeout))
    }

    /// Like [`recv`](Self::recv), waiting until `deadline` at the latest.
    #[track_caller]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_with(Patience::Until(deadline))
    }

    #[track_caller]
    fn recv_with(&self, patience: Patience) -> Result<T, RecvTimeoutError> {
        let result = self.0.receive(Location::caller(), patience);
        result.map_err(|refusal| {
            refusal.or(RecvTimeoutError::Timeout, RecvTimeoutError::Disconnected)
        })
    }
}

macro_rules! either_end {
    ($name:ident) => {
        impl<T> $name<T> {
            /// How many messages the channel holds now.
            #[track_caller]
            pub fn len(&self) -> usize {
                self.0.channel.len(Location::caller())
            }

            /// Whether it holds none.
            #[track_caller]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// Whether it holds as many as it can.
            #[track_caller]
            pub fn is_full(&self) -> bool {
                self.capacity().is_some() && self.capacity() == Some(self.len())
            }

            /// How many it can hold, if it is bounded.
            pub fn capacity(&self) -> Option<usize> {
                self.0.channel.capacity()
            }

            /// Whether both belong to one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                Arc::ptr_eq(&self.0.channel, &other.0.channel)
            }
        }

        impl<T> Clone for $name<T> {
            #[track_caller]
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        opaque_debug!($name<T>);
    };
}

either_end!(Sender);
either_end!(Receiver);
receiver_iterators!();
