//! Starting and joining threads.

use std::io;
use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::{Result, Thread, ThreadId, current, slots};
use crate::mechanism::{HiddenSteps, opaque_debug};
use crate::rt::{self, Name, Site, Spawned, Var};

/// Starts a thread.
///
/// # Panics
///
/// If the system cannot start one.
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    Builder::new().spawn(f).expect("failed to spawn thread")
}

/// Settings for a new thread, like [`std::thread::Builder`].
#[derive(Debug)]
#[must_use = "must eventually spawn the thread"]
pub struct Builder {
    name: Option<String>,
    stack_size: Option<usize>,
}

impl Builder {
    /// The default settings.
    #[allow(clippy::new_without_default)] // The original has no `Default`.
    pub fn new() -> Self {
        Self {
            name: None,
            stack_size: None,
        }
    }

    /// Names the thread, in reports too.
    pub fn name(mut self, name: String) -> Self {
        self.name = Some(name);
        self
    }

    /// Sets the size of its stack, in bytes.
    pub fn stack_size(mut self, size: usize) -> Self {
        self.stack_size = Some(size);
        self
    }

    /// Starts the thread.
    #[track_caller]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        // SAFETY: neither borrows anything.
        unsafe { self.spawn_unchecked(f) }
    }

    /// Starts a thread that may borrow.
    ///
    /// # Safety
    ///
    /// Whatever `f` and its result borrow must outlive the thread.
    #[track_caller]
    pub unsafe fn spawn_unchecked<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send,
        T: Send,
    {
        let site = Location::caller();
        let life = Arc::new(Life {
            thread: current().child(self.name.clone()),
            phase: Var::new(Name::here().part("thread"), Phase::Running),
            spawned: Mutex::new(None),
            claimed: AtomicBool::new(false),
        });
        let result = Arc::new(Mutex::new(None));
        let (its_life, its_result) = (Arc::clone(&life), Arc::clone(&result));
        let body: Box<dyn FnOnce() + Send + '_> =
            Box::new(move || its_life.run(site, f, its_result));
        // SAFETY: only the lifetime changes, and the caller vouches for that.
        let body: Box<dyn FnOnce() + Send> = unsafe { std::mem::transmute(body) };
        *life.spawned.lock() = Some(rt::spawn(site, self.name, self.stack_size, body)?);
        Ok(JoinHandle { life, result })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Running,
    Returned,
    Panicked,
}

/// What a thread's handle and its scope both need.
pub(super) struct Life {
    pub(super) thread: Thread,
    pub(super) phase: Var<Phase>,
    /// Taken by whoever joins.
    spawned: Mutex<Option<Spawned>>,
    /// Whether a handle has asked for the result.
    pub(super) claimed: AtomicBool,
}

impl Life {
    pub(super) fn reap(&self) {
        self.spawned.lock().as_mut().map(Spawned::reap);
    }

    /// Returns false at once if another thread is joining it, or has.
    pub(super) fn join(&self, site: Site) -> bool {
        let spawned = self.spawned.lock().take();
        spawned.map(|spawned| spawned.join(site)).is_some()
    }

    fn run<T>(&self, site: Site, f: impl FnOnce() -> T, result: Arc<Mutex<Option<Result<T>>>>) {
        slots::thread_or(|| self.thread.clone());
        let outcome = caught(f, Some(self.thread.id()));
        let phase = if outcome.is_ok() {
            Phase::Returned
        } else {
            Phase::Panicked
        };
        *result.lock() = Some(outcome);
        self.phase.write(site, |now| *now = phase);
        // Destructors run here: the result's, if the handle is gone, and the thread-locals'.
        drop(caught(|| drop(result), None));
        while caught(slots::destroy, None).is_err() {}
    }
}

fn caught<T>(f: impl FnOnce() -> T, id: Option<ThreadId>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(f)).inspect_err(|payload| rt::panicked(&**payload, id))
}

/// The right to join a thread. Dropping it lets the thread run on.
pub struct JoinHandle<T> {
    pub(super) life: Arc<Life>,
    result: Arc<Mutex<Option<Result<T>>>>,
}

// SAFETY: as for std's, nothing reaches the result through `&self`, and `spawn` needs `T: Send`.
unsafe impl<T> Send for JoinHandle<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for JoinHandle<T> {}

impl<T> JoinHandle<T> {
    /// The thread.
    #[must_use]
    pub fn thread(&self) -> &Thread {
        &self.life.thread
    }

    /// Waits for the thread to end, and returns its result, or what it panicked with.
    #[track_caller]
    pub fn join(self) -> Result<T> {
        let site = Location::caller();
        self.life.claimed.store(true, Relaxed);
        if !self.life.join(site) {
            // The thread's scope got there first.
            self.life
                .phase
                .wait_until(site, |phase| *phase != Phase::Running);
        }
        let result = self.result.lock().take();
        let result =
            result.unwrap_or_else(|| Err(Box::new("the thread was stopped before it ended")));
        result.inspect_err(|_| rt::panic_is_taken(self.thread().id()))
    }

    /// Whether its closure has returned or panicked.
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        self.life
            .phase
            .read(Location::caller(), |phase| *phase != Phase::Running)
    }
}

opaque_debug!(JoinHandle<T>);
