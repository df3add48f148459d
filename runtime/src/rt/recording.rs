//! What the threads of one recording have in common. None of it is touched by an ordinary step.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use crossbeam_channel::{Sender, TrySendError};
use parking_lot::{Mutex, RwLock};

use super::buffer::Chunk;
use super::{Entry, ObjectId, ThreadNo};

/// Tells apart the recordings of a process. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RecordingId(pub(super) u32);

/// What threads tell the collector.
pub(crate) enum Message {
    /// The thread with the next number.
    Thread { name: String, origin: Origin },
    /// That thread's next chunk.
    Chunk(ThreadNo, Chunk<Entry>),
    /// A thread outside the recording has dropped the object, which had this many events.
    Retire(ObjectId, u64),
}

/// How a thread came into a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// It started the recording, or attached to it.
    Root,
    /// Its events follow a `Fork`.
    Forked,
    /// It turned up unannounced.
    Foreign,
}

/// One recording, from its threads' side.
pub(crate) struct Recording {
    pub(super) id: RecordingId,
    collector: Sender<Message>,
    process: u32,
    open: AtomicBool,
    /// A foreign thread has done more than look at a primitive, such as a lazy `static`.
    pub(super) disturbed: AtomicBool,
    /// A lock, so that the collector hears of threads in the order of their numbers.
    threads: Mutex<u32>,
    objects: AtomicU32,
}

/// The open recordings, through which an object leads a foreign thread to its recording.
static OPEN: RwLock<Vec<Arc<Recording>>> = RwLock::new(Vec::new());
/// How many there are, for unrecorded code to ask without a lock.
static OPEN_COUNT: AtomicU32 = AtomicU32::new(0);

impl Recording {
    /// Ids stay below this, which leaves the top bit of a thread's key free.
    const ID_LIMIT: u32 = (1 << 31) - 1;

    pub(crate) fn open(collector: Sender<Message>) -> Arc<Self> {
        static OPENED: AtomicU32 = AtomicU32::new(0);
        let recording = Arc::new(Self {
            id: RecordingId(OPENED.fetch_add(1, Relaxed) % Self::ID_LIMIT + 1),
            collector,
            process: std::process::id(),
            open: AtomicBool::new(true),
            disturbed: AtomicBool::new(false),
            threads: Mutex::new(0),
            objects: AtomicU32::new(0),
        });
        OPEN_COUNT.fetch_add(1, Relaxed);
        OPEN.write().push(Arc::clone(&recording));
        recording
    }

    /// The open recording with this id.
    pub(super) fn find(id: RecordingId) -> Option<Arc<Self>> {
        OPEN.read().iter().find(|open| open.id == id).cloned()
    }

    pub(crate) fn is_still_open(id: RecordingId) -> bool {
        OPEN.read().iter().any(|open| open.id == id)
    }

    pub(crate) fn any_is_open() -> bool {
        OPEN_COUNT.load(Relaxed) > 0
    }

    /// Threads that are still running notice soon after, and stop recording.
    pub(crate) fn close(&self) {
        if self.open.swap(false, Relaxed) {
            OPEN_COUNT.fetch_sub(1, Relaxed);
        }
        OPEN.write().retain(|open| open.id != self.id);
    }

    pub(crate) fn is_open(&self) -> bool {
        self.open.load(Relaxed)
    }

    /// False in the child of a `fork`, which has the recording but not its collector's thread.
    pub(crate) fn is_in_its_process(&self) -> bool {
        self.process == std::process::id()
    }

    /// Waits if the collector is behind. One that has gone wants nothing more.
    pub(super) fn tell(&self, message: Message) {
        if self.is_open()
            && let Err(TrySendError::Full(message)) = self.collector.try_send(message)
        {
            if self.is_in_its_process() {
                let _ = self.collector.send(message);
            } else {
                self.close();
            }
        }
    }

    pub(super) fn add_thread(&self, name: String, origin: Origin) -> ThreadNo {
        let mut threads = self.threads.lock();
        self.tell(Message::Thread { name, origin });
        *threads += 1;
        ThreadNo(*threads - 1)
    }

    /// Object numbers for one thread to give out. A run is full long before they wrap.
    pub(super) fn reserve_objects(&self, count: u32) -> Range<u32> {
        let first = self.objects.fetch_add(count, Relaxed);
        first..first.saturating_add(count)
    }
}
