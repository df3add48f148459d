//! Finds the calling thread's [`Context`], and gives a foreign thread one.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::Arc;

use super::context::Key;
use super::recording::Origin;
use super::{Context, Controller, Entry, Recording, RecordingId, Role};
use crate::collect::whole_program;

/// Two keys that no object holds, and that so send every step down the slow path.
const UNDECIDED: Key = Key(u64::MAX);
const CONTROLLED: Key = Key(u64::MAX - 1);

/// It has no destructor, so that it is there for the destructors of the user's thread-locals.
struct Local {
    /// The context's key, `Key::NOBODY` if the thread is known to have none, or one of the above.
    key: Cell<Key>,
    context: RefCell<ManuallyDrop<Option<Context>>>,
    /// Who this thread was when its [`Keeper`] was destroyed.
    last_key: Cell<Key>,
}

/// Ends the thread's contexts when it exits. Thread-locals are destroyed last to first, so on a
/// spawned thread this outlives all of the user's.
struct Keeper {
    /// Contexts in other recordings, which this thread may come back to.
    idle: RefCell<Vec<Context>>,
}

thread_local! {
    static LOCAL: Local = const {
        Local {
            key: Cell::new(UNDECIDED),
            context: RefCell::new(ManuallyDrop::new(None)),
            last_key: Cell::new(Key::NOBODY),
        }
    };
    static KEEPER: Keeper = const { Keeper { idle: RefCell::new(Vec::new()) } };
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let Some(mut context) = swap(None) else {
            return;
        };
        LOCAL.with(|local| local.last_key.set(context.key));
        let controller = context.controller.take();
        drop(context);
        if let Some(controller) = controller {
            controller.exit();
        }
    }
}

fn has_keeper() -> bool {
    KEEPER.try_with(|_| ()).is_ok()
}

fn key_of(context: &Context) -> Key {
    match context.controller {
        Some(_) => CONTROLLED,
        None => context.key,
    }
}

/// What an object's holder must equal for a step on it to take the fast path.
#[inline(always)]
pub(super) fn key() -> Key {
    LOCAL.with(|local| local.key.get())
}

/// Differs between any two live OS threads.
#[inline(always)]
pub(crate) fn os_thread() -> u64 {
    LOCAL.with(|local| std::ptr::from_ref(local).addr() as u64)
}

/// Appends to this thread's chunk, unless that needs the slow path.
#[inline(always)]
pub(super) fn try_append(entry: Entry) -> bool {
    LOCAL.with(|local| match local.context.try_borrow_mut() {
        Ok(mut context) => context.as_mut().is_some_and(|it| it.try_append(entry)),
        Err(_) => false,
    })
}

/// Whether a [`Controller`] runs this thread.
#[inline(always)]
pub(crate) fn is_controlled() -> bool {
    key() == CONTROLLED
}

#[inline]
pub(crate) fn controller() -> Option<Arc<dyn Controller>> {
    match is_controlled() {
        true => with_context(|context| context.controller.clone())?,
        false => None,
    }
}

/// The recording that this thread is in.
#[inline]
pub(crate) fn recording_id() -> Option<RecordingId> {
    with_context(|context| context.recording.id)
}

/// The recording that this thread is in by right, and not merely as a foreign thread.
pub(crate) fn membership() -> Option<RecordingId> {
    with_context(|context| (context.role == Role::Member).then_some(context.recording.id))?
}

/// Makes `context` this thread's, and returns the one that it had.
pub(crate) fn swap(context: Option<Context>) -> Option<Context> {
    if context.is_some() {
        has_keeper();
    }
    LOCAL.with(|local| {
        local.key.set(context.as_ref().map_or(UNDECIDED, key_of));
        std::mem::replace(&mut **local.context.borrow_mut(), context)
    })
}

/// Calls `f` if this thread is recorded.
#[inline]
pub(super) fn with_context<R>(f: impl FnOnce(&mut Context) -> R) -> Option<R> {
    match key() {
        Key::NOBODY => None,
        _ => with_context_among(&[], f),
    }
}

/// Calls `f` if this thread is recorded, or can be as a foreign thread of one of `claimants`.
pub(super) fn with_context_among<R>(
    claimants: &[RecordingId],
    f: impl FnOnce(&mut Context) -> R,
) -> Option<R> {
    LOCAL.with(|local| {
        // Borrowed already if the allocator itself uses tracked types. Those steps go unrecorded.
        let mut current = local.context.try_borrow_mut().ok()?;
        current.take_if(|it| !it.recording.is_open() && it.controller.is_none());
        if current.as_ref().is_none_or(|it| it.role == Role::Foreign) {
            if !has_keeper() {
                return after_keeper(local, claimants).as_mut().map(f);
            }
            follow(&mut current, claimants);
        }
        local.key.set(current.as_ref().map_or(Key::NOBODY, key_of));
        current.as_mut().map(f)
    })
}

/// Moves a thread that is no member of any recording into one that has claimed the object.
fn follow(current: &mut Option<Context>, claimants: &[RecordingId]) {
    if (current.as_ref()).is_some_and(|it| claimants.contains(&it.recording.id)) {
        return;
    }
    let recording = match claimants.iter().find_map(|&id| Recording::find(id)) {
        Some(recording) => recording,
        None if current.is_some() => return,
        None => match whole_program::recording() {
            Some(recording) => recording,
            None => return,
        },
    };
    let context = take_idle(recording.id, Role::Foreign).unwrap_or_else(|| adopt(recording));
    if let Some(left) = current.replace(context) {
        keep_idle(left);
    }
}

/// A context for one step of a thread-local's destructor that runs after the [`Keeper`]'s.
fn after_keeper(local: &Local, claimants: &[RecordingId]) -> Option<Context> {
    let last = local.last_key.get();
    if let Some(recording) = Recording::find(last.recording()) {
        return Some(Context::resume(recording, last.thread()));
    }
    let claimant = claimants.iter().find_map(|&id| Recording::find(id));
    let context = adopt(claimant.or_else(whole_program::recording)?);
    local.last_key.set(context.key);
    Some(context)
}

fn adopt(recording: Arc<Recording>) -> Context {
    match whole_program::is_main_thread_of(&recording) {
        true => Context::new(recording, "main".into(), Origin::Root),
        false => Context::new(recording, os_thread_name("foreign"), Origin::Foreign),
    }
}

pub(super) fn os_thread_name(unnamed: &str) -> String {
    std::thread::current().name().unwrap_or(unnamed).into()
}

/// The context that this thread last had in that recording and role.
pub(super) fn take_idle(recording: RecordingId, role: Role) -> Option<Context> {
    let take = |keeper: &Keeper| {
        let mut idle = keeper.idle.borrow_mut();
        idle.retain(|it| it.recording.is_open());
        let at = (idle.iter()).position(|it| (it.recording.id, it.role) == (recording, role));
        at.map(|at| idle.swap_remove(at))
    };
    KEEPER.try_with(take).ok()?
}

pub(super) fn keep_idle(context: Context) {
    // Without a keeper the thread is exiting, and the context ends here.
    let _ = KEEPER.try_with(|keeper| keeper.idle.borrow_mut().push(context));
}
