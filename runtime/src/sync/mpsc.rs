//! Mirrors of [`std::sync::mpsc`].
//!
//! A receive follows the send of its message, and a send into a full channel follows the receive
//! that made room.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::panic::{Location, RefUnwindSafe};
use std::time::Duration;

#[doc(no_inline)]
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

use crate::mechanism::{
    self, Receiving, Refusal, Sending, opaque_debug, receiver_iterators, within,
};
use crate::rt::{Patience, Site};

/// A channel that holds any number of messages.
#[must_use]
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sending, receiving) = mechanism::channel(None, true);
    (Sender(sending), Receiver(receiving, PhantomData))
}

/// A channel that holds `bound` messages. With zero, each send waits for its receive.
#[must_use]
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let (sending, receiving) = mechanism::channel(Some(bound), true);
    (SyncSender(sending), Receiver(receiving, PhantomData))
}

/// The sending end of a [`channel`].
pub struct Sender<T>(Sending<T>);

/// The sending end of a [`sync_channel`].
pub struct SyncSender<T>(Sending<T>);

/// The receiving end of a channel. It is not `Sync`.
pub struct Receiver<T>(Receiving<T>, PhantomData<Cell<()>>);

impl<T> RefUnwindSafe for Receiver<T> {}

impl<T> Sender<T> {
    /// Sends without waiting. Fails if the receiver has gone.
    #[track_caller]
    pub fn send(&self, t: T) -> Result<(), SendError<T>> {
        self.0
            .send(t, Patience::Forever)
            .map_err(|(_, t)| SendError(t))
    }
}

impl<T> SyncSender<T> {
    /// Waits for room and sends. Fails if the receiver has gone.
    #[track_caller]
    pub fn send(&self, t: T) -> Result<(), SendError<T>> {
        self.0
            .send(t, Patience::Forever)
            .map_err(|(_, t)| SendError(t))
    }

    /// Sends if there is room now.
    #[track_caller]
    pub fn try_send(&self, t: T) -> Result<(), TrySendError<T>> {
        self.0
            .send(t, Patience::Try)
            .map_err(|(refusal, t)| match refusal {
                Refusal::NotNow => TrySendError::Full(t),
                Refusal::Disconnected => TrySendError::Disconnected(t),
            })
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
        self.0
            .receive(Location::caller(), Patience::Try)
            .map_err(|refusal| refusal.or(TryRecvError::Empty, TryRecvError::Disconnected))
    }

    /// Waits for a message, for at most `timeout`.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.0
            .receive(Location::caller(), within(timeout))
            .map_err(|refusal| {
                refusal.or(RecvTimeoutError::Timeout, RecvTimeoutError::Disconnected)
            })
    }
}

impl<T> Clone for Sender<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Clone for SyncSender<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

receiver_iterators!();
opaque_debug!(Sender<T>, SyncSender<T>, Receiver<T>);
