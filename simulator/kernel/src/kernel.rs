//! The kernel's state, and what every kind of open file must answer.

use std::any::Any;
use std::ops::DerefMut;
use std::rc::Rc;

use libc::{
    EINVAL, EPOLLRDNORM, EPOLLWRNORM, O_ACCMODE, O_APPEND, O_DIRECT, O_NONBLOCK, O_PATH, O_SYNC,
};
use smallvec::SmallVec;

use crate::error::{Result, fail};
use crate::memory::{Memory, Transfer};
use crate::scheduler::{Id, Scheduler, Thread, Time};
use crate::state::clock::Clock;
use crate::state::inode::Files;
use crate::state::process::Process;
use crate::state::table::{Description, Table};
use crate::uses::Use;

/// The events of `poll` and epoll.
pub const IN: u32 = (libc::EPOLLIN | EPOLLRDNORM) as u32;
pub const OUT: u32 = (libc::EPOLLOUT | EPOLLWRNORM) as u32;
pub const ERR: u32 = libc::EPOLLERR as u32;
pub const HUP: u32 = libc::EPOLLHUP as u32;
pub const RDHUP: u32 = libc::EPOLLRDHUP as u32;
pub const ANY: u32 = 0xffff;

pub fn when(is_so: bool, events: u32) -> u32 {
    if is_so { events } else { 0 }
}

/// All that the simulated Linux remembers. A clone shares each open file with the original, until
/// either changes it.
#[derive(Clone, Default)]
pub struct Kernel {
    pub(crate) clock: Clock,
    pub(crate) process: Process,
    pub(crate) table: Table<Rc<dyn OpenFile>>,
    pub(crate) files: Files,
    /// In the order that they began to wait.
    pub(crate) futex_waiters: Vec<FutexWaiter>,
    pub(crate) waiters: Vec<Waiter>,
    /// The descriptions that change as time passes.
    pub(crate) timed: Vec<Id>,
    /// The descriptions that hear of what happens to files.
    pub(crate) inotifies: Vec<Id>,
    /// A hash of each address that a socket has been bound to, and how many ports were handed out.
    pub(crate) bound: Vec<Id>,
    pub(crate) ports: u16,
    /// While the host wants to know. It takes them out as they come.
    pub uses: Option<Vec<Use>>,
    last_id: usize,
    /// What the step under way has looked at, and what it has changed.
    pub(crate) observed: Vec<Id>,
    pub(crate) changed: Vec<Id>,
}

#[derive(Clone, Copy)]
pub struct FutexWaiter {
    pub address: usize,
    pub thread: Thread,
    pub bits: u32,
    pub synchronises: bool,
}

/// A thread that is blocked in a call on descriptors.
#[derive(Clone)]
pub struct Waiter {
    pub thread: Thread,
    pub until: Rc<dyn Fn(&Kernel) -> bool>,
    /// The descriptions whose events it waits for, and when time would first change one of them.
    pub sources: Vec<Id>,
    pub expiry: Option<Time>,
}

/// What has happened to a file, or to the entry `name` of a folder, in inotify's terms.
pub struct FileEvent<'a> {
    pub inode: Id,
    pub name: &'a [u8],
    pub mask: u32,
    /// It is the same for both halves of a rename.
    pub cookie: u32,
}

/// A scheduler that also keeps the kernel.
pub trait Host: Scheduler + DerefMut<Target = Kernel> {}
impl<T: Scheduler + DerefMut<Target = Kernel>> Host for T {}

/// A system call that is under way. It dereferences to the kernel.
///
/// An execution may end while a call waits, and the call's locals are then never dropped. So a call
/// should keep nothing on the heap across a step: each execution would leak it.
pub struct Syscall<'a> {
    pub host: &'a mut dyn Host,
    pub memory: &'a dyn Memory,
    pub thread: Thread,
    /// Whether it has taken a step on the kernel's state that has yet to end.
    pub is_in_step: bool,
    /// The descriptions that it uses. They stay open until it returns, whatever other threads close.
    pub held: SmallVec<[Id; 16]>,
}

/// One kind of open file. A call that only one kind has, such as `accept`, asks for that kind with
/// [`Kernel::find`]. Calls that may block get no `self`, since other threads change it meanwhile.
pub trait OpenFile: Any + Erased {
    /// With its article, for a refusal.
    fn name(&self) -> &'static str;

    /// The events that it has now, or `None` if it cannot be waited for.
    fn readiness(&self, _: &Kernel) -> Option<u32> {
        None
    }

    /// Whether `lseek` does nothing, and gives 0. Otherwise it fails on all but a regular file or a folder.
    fn ignores_seeking(&self) -> bool {
        false
    }

    fn read(_: &mut Syscall, _: Id, _: &mut Transfer) -> Result
    where
        Self: Sized,
    {
        fail(EINVAL)
    }

    fn write(_: &mut Syscall, _: Id, _: &mut Transfer) -> Result
    where
        Self: Sized,
    {
        fail(EINVAL)
    }

    /// How many bytes wait to be read, if it answers `FIONREAD`.
    fn unread(&self, _: &Kernel) -> Option<usize> {
        None
    }

    /// For an inotify: something has happened to a file. Returns whether it has queued an event.
    fn watch(&mut self, _: &FileEvent) -> bool {
        false
    }

    /// What `fstat` gives, if it has no inode in the file system.
    fn mode_and_number(&self, id: Id) -> (u32, u64) {
        (0o600, id.0 as u64)
    }

    /// Whether its use can matter to another thread, and so is a step.
    fn is_shared(&self) -> bool {
        true
    }

    /// For one that is [timed](Kernel::timed): when a thread that waits for it has to look again.
    fn expiry(&self) -> Option<Time> {
        None
    }

    /// For the same: time has gone on. Returns the events that have had an edge.
    fn advance(&mut self, _now: Time) -> u32 {
        0
    }

    /// For an epoll: a description has had an edge of these events, or with `None` has been closed.
    /// Returns whether it has an interest in that.
    fn hear(&mut self, _: Id, _events: Option<u32>) -> bool {
        false
    }

    /// The last reference to it has gone.
    fn close(&self, _: &mut Kernel, _: Id) {}
}

pub type Mover = fn(&mut Syscall, Id, &mut Transfer) -> Result;

/// Gives `dyn OpenFile` the functions that need to know the kind.
pub trait Erased {
    fn duplicate(&self) -> Rc<dyn OpenFile>;
    fn read_and_write(&self) -> (Mover, Mover);
}

impl<T: OpenFile + Clone> Erased for T {
    fn duplicate(&self) -> Rc<dyn OpenFile> {
        Rc::new(self.clone())
    }

    fn read_and_write(&self) -> (Mover, Mover) {
        (T::read, T::write)
    }
}

impl Description<Rc<dyn OpenFile>> {
    pub fn file_mut(&mut self) -> &mut dyn OpenFile {
        if Rc::strong_count(&self.file) > 1 {
            self.file = self.file.duplicate();
        }
        Rc::get_mut(&mut self.file).expect("it has just been made unique")
    }
}

impl Kernel {
    pub(crate) fn new_id(&mut self) -> Id {
        self.last_id += 1;
        Id(self.last_id)
    }

    /// Orders the calling thread after those that have changed `id`.
    pub(crate) fn observe(&mut self, id: Id) {
        self.observed.push(id);
    }

    /// Orders the calling thread before those that will observe `id`.
    pub(crate) fn change(&mut self, id: Id) {
        self.changed.push(id);
    }

    /// Adds a description that nothing refers to yet.
    pub(crate) fn add(&mut self, file: impl OpenFile, flags: i32, inode: Option<Id>) -> Id {
        let (id, file) = (self.new_id(), Rc::new(file) as _);
        let flags = flags & (O_ACCMODE | O_APPEND | O_NONBLOCK | O_PATH | O_SYNC | O_DIRECT);
        let description = Description {
            file,
            flags,
            inode,
            references: 0,
            watchers: Vec::new(),
        };
        self.table.descriptions.insert(id, description);
        inode.inspect(|&it| self.files.get_mut(it).opens += 1);
        self.change(id);
        id
    }

    /// The same, and gives it a descriptor.
    pub(crate) fn open(&mut self, file: impl OpenFile, flags: i32, inode: Option<Id>) -> Result {
        let id = self.add(file, flags, inode);
        Ok(self.table.install(id, 0, flags))
    }

    /// Gives up one reference to a description, and closes it if that was the last.
    pub(crate) fn release(&mut self, id: Id) {
        self.table.get_mut(id).references -= 1;
        if self.table.get(id).references > 0 {
            return;
        }
        self.change(id);
        self.tell_watchers(id, None);
        self.timed.retain(|&it| it != id);
        let closed = self.table.descriptions.remove(&id).expect("it was open");
        closed.file.close(self, id);
        if let Some(inode) = closed.inode {
            match closed.flags & (O_ACCMODE | O_PATH) {
                O_PATH => {}
                libc::O_RDONLY => self.announce(inode, libc::IN_CLOSE_NOWRITE),
                _ => self.announce(inode, libc::IN_CLOSE_WRITE),
            }
            self.files.get_mut(inode).opens -= 1;
            self.tidy(inode);
        }
    }

    /// An inode has lost a name or a description, and may be gone.
    pub(crate) fn tidy(&mut self, inode: Id) {
        if self.files.tidy(inode) {
            self.announce_in(inode, b"", libc::IN_DELETE_SELF, 0);
        }
    }

    /// Tells whoever watches a file, or the folder that it is in, what has happened to it.
    pub(crate) fn announce(&mut self, inode: Id, mask: u32) {
        if self.inotifies.is_empty() {
            return;
        }
        let mask = mask | self.files.folder_flag(inode);
        if let Some((folder, name)) = self.files.get(inode).parent.clone() {
            self.announce_in(folder, &name, mask, 0);
        }
        self.announce_in(inode, b"", mask, 0);
    }

    /// Tells whoever watches this very inode.
    pub(crate) fn announce_in(&mut self, inode: Id, name: &[u8], mask: u32, cookie: u32) {
        let event = FileEvent {
            inode,
            name,
            mask,
            cookie,
        };
        for index in 0..self.inotifies.len() {
            let id = self.inotifies[index];
            if self.table.get_mut(id).file_mut().watch(&event) {
                self.change(id);
                self.notify(id, IN);
            }
        }
    }

    /// `None` if it has been closed, or is of another kind.
    pub(crate) fn find<T: Any>(&self, id: Id) -> Option<&T> {
        (&*self.table.descriptions.get(&id)?.file as &dyn Any).downcast_ref()
    }

    /// It must be open, and of this kind.
    pub(crate) fn get<T: Any>(&self, id: Id) -> &T {
        self.find(id).expect("the caller has seen its kind")
    }

    /// Counts as a change, so a call that may do nothing must look with [`Self::get`] first.
    pub(crate) fn get_mut<T: Any>(&mut self, id: Id) -> &mut T {
        self.change(id);
        self.get_unnoticed(id)
    }

    /// For upkeep that no thread can notice.
    pub(crate) fn get_unnoticed<T: Any>(&mut self, id: Id) -> &mut T {
        let file: &mut dyn Any = self.table.get_mut(id).file_mut();
        file.downcast_mut().expect("the caller has seen its kind")
    }

    /// Every open file of one kind, the oldest first.
    pub(crate) fn all<T: Any>(&self) -> impl Iterator<Item = (Id, &T)> {
        let files = self.table.descriptions.iter();
        files.filter_map(|(&id, it)| Some((id, (&*it.file as &dyn Any).downcast_ref()?)))
    }

    pub(crate) fn readiness(&self, id: Id) -> u32 {
        self.table.get(id).file.readiness(self).unwrap_or(IN | OUT)
    }

    /// A description has had an edge of these events.
    pub(crate) fn notify(&mut self, id: Id, events: u32) {
        self.tell_watchers(id, Some(events));
    }

    fn tell_watchers(&mut self, id: Id, events: Option<u32>) {
        for index in 0..self.table.get(id).watchers.len() {
            let watcher = self.table.get(id).watchers[index];
            let epoll = self.table.descriptions.get_mut(&watcher);
            if epoll.is_some_and(|it| it.file_mut().hear(id, events)) {
                self.notify(watcher, IN);
            }
        }
    }

    /// Whether events of `inner` reach `outer`, through any number of epolls.
    pub(crate) fn reaches(&self, inner: Id, outer: Id) -> bool {
        let watchers = self.table.descriptions.get(&inner).map(|it| &it.watchers);
        inner == outer || (watchers.into_iter().flatten()).any(|&it| self.reaches(it, outer))
    }
}
