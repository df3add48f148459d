//! One thread's part in one recording.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use graintrace_analysis::Access;

use super::buffer::Writer;
use super::entry::Text;
use super::recording::Origin;
use super::{
    Action, Controller, Entry, Message, ObjectId, Recording, RecordingId, Site, ThreadNo, Touch,
};

/// Chunks double between these sizes, so that a short thread costs little.
const CHUNK_ENTRIES: (usize, usize) = (64, 4096);
/// Likewise the blocks of object numbers.
const BLOCK_OBJECTS: (u32, u32) = (4, 4096);

/// Names a thread of a recording in one word, for the hot path to compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key(pub(super) u64);

impl Key {
    /// No recording.
    pub(super) const NOBODY: Self = Self(0);

    pub(super) fn new(recording: RecordingId, thread: ThreadNo) -> Self {
        Self(u64::from(recording.0) << 32 | u64::from(thread.0))
    }

    pub(super) fn recording(self) -> RecordingId {
        RecordingId((self.0 >> 32) as u32)
    }

    pub(super) fn thread(self) -> ThreadNo {
        ThreadNo(self.0 as u32)
    }
}

/// How firmly a thread belongs to its recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// All that it does is recorded there.
    Member,
    /// It follows the objects that it touches from one recording to another.
    Foreign,
}

/// One thread's part in one recording. Dropping it ends that thread.
pub(crate) struct Context {
    writer: Writer<Entry>,
    pub(super) key: Key,
    pub(super) role: Role,
    pub(super) recording: Arc<Recording>,
    pub(super) controller: Option<Arc<dyn Controller>>,
    name: String,
    children: u32,
    free_objects: Range<u32>,
    block_objects: u32,
}

impl Context {
    /// A new thread of the recording.
    pub(super) fn new(recording: Arc<Recording>, name: String, origin: Origin) -> Self {
        let thread = recording.add_thread(name.clone(), origin);
        let mut context = Self::resume(recording, thread);
        context.name = name;
        if origin == Origin::Foreign {
            context.role = Role::Foreign;
        }
        context
    }

    /// Goes on with a thread whose context was dropped.
    pub(super) fn resume(recording: Arc<Recording>, thread: ThreadNo) -> Self {
        Self {
            writer: Writer::new(),
            key: Key::new(recording.id, thread),
            role: Role::Member,
            recording,
            controller: None,
            name: String::new(),
            children: 0,
            free_objects: 0..0,
            block_objects: BLOCK_OBJECTS.0,
        }
    }

    /// Records a `Fork`. An unnamed child is named after its parent, which no schedule changes.
    pub(super) fn fork(&mut self, name: Option<&str>, site: Site) -> Self {
        self.children += 1;
        let name = name.map_or_else(|| format!("{}.{}", self.name, self.children), String::from);
        let child = Self::new(Arc::clone(&self.recording), name, Origin::Forked);
        self.event(Action::Fork, child.key.thread().0, site);
        child
    }

    pub(super) fn new_object(&mut self) -> ObjectId {
        loop {
            if let Some(number) = self.free_objects.next() {
                return ObjectId(number);
            }
            self.free_objects = self.recording.reserve_objects(self.block_objects);
            self.block_objects = (self.block_objects * 2).min(BLOCK_OBJECTS.1);
        }
    }

    #[inline(always)]
    pub(super) fn try_append(&mut self, entry: Entry) -> bool {
        self.writer.try_push(entry)
    }

    pub(super) fn append(&mut self, entry: Entry) {
        while !self.try_append(entry) {
            let capacity = (self.writer.capacity() * 2).clamp(CHUNK_ENTRIES.0, CHUNK_ENTRIES.1);
            let chunk = self.writer.start_chunk(capacity);
            self.recording
                .tell(Message::Chunk(self.key.thread(), chunk));
        }
    }

    pub(super) fn text(&mut self, text: &'static str) {
        self.append(Entry::Text(Text::new(text)));
    }

    pub(super) fn event(&mut self, action: Action, operand: u32, site: Site) {
        self.append(Entry::Event {
            action,
            operand,
            site,
        });
        if self.role == Role::Foreign && action != Action::Touch(Touch::Read(Access::Hidden)) {
            self.recording.disturbed.store(true, Relaxed);
        }
        if let Some(controller) = &self.controller
            && !matches!(action, Action::Request(_))
        {
            controller.logged(action, operand, site);
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        self.append(Entry::End);
    }
}
