//! Regular files and folders that are open.

use std::rc::Rc;

use libc::*;

use super::device::Device;
use super::locks;
use crate::error::{Error::Errno, Result, fail, refuse, require};
use crate::fs::paths::{self, At, Last};
use crate::kernel::{Kernel, OpenFile, Syscall};
use crate::memory::{Plain, Transfer};
use crate::scheduler::{Assumption, Id, Time};
use crate::state::contents::Contents;
use crate::state::inode::{Inode, Kind};

#[derive(Clone)]
pub struct File {
    pub inode: Id,
    position: u64,
    /// A folder's entries, as they were when it began to be read.
    listing: Vec<(Vec<u8>, Id)>,
    /// Whether it describes the system, so that reading it need be no step.
    is_systems: bool,
}

impl File {
    fn new(inode: Id, is_systems: bool) -> Self {
        Self {
            inode,
            position: 0,
            listing: Vec::new(),
            is_systems,
        }
    }
}

/// <https://man7.org/linux/man-pages/man2/open.2.html>
pub fn open(sys: &mut Syscall, At(base, path): At, flags: i32, mode: u32) -> Result {
    let (path, mode) = (sys.memory.string(path)?, S_IFREG | mode & 0o7777);
    match &path[..] {
        b"/dev/null" | b"/dev/stdin" => return sys.open(Device::Null, flags, None),
        b"/dev/zero" => return sys.open(Device::Zero, flags, None),
        b"/dev/full" => return sys.open(Device::Full, flags, None),
        b"/dev/random" | b"/dev/urandom" => return sys.open(Device::Random, flags, None),
        b"/dev/stdout" | b"/dev/stderr" => return sys.open(Device::Output, flags, None),
        b"/dev/tty" => return fail(ENXIO),
        // The number of CPUs is the simulator's to say, and no quota may lower it.
        b"/proc/self/cgroup" => return fail(ENOENT),
        _ => {}
    }
    let flags = match flags & O_PATH {
        0 => flags,
        _ => flags & (O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW),
    };
    let has = |wanted: i32| flags & wanted == wanted;
    require(!has(O_CREAT | O_DIRECTORY), EINVAL)?;
    let last = match (has(O_CREAT), has(O_NOFOLLOW) || has(O_CREAT | O_EXCL)) {
        (true, true) => Last::Entry,
        (true, false) => Last::Create,
        (false, true) => Last::NoFollow,
        (false, false) => Last::Follow,
    };
    let found = sys.walk(base, &path, last)?;
    require(!has(O_CREAT) || !found.has_slash || found.is_dot(), EISDIR)?;
    let was_there = found.inode.is_some() && !has(O_TMPFILE);
    let inode = if has(O_TMPFILE) {
        require(sys.files.get(found.existing()?).folder().is_some(), ENOTDIR)?;
        sys.check_access(found.existing()?, W_OK | X_OK)?;
        let mode = mode & !sys.process.umask;
        sys.add_inode(Kind::File(Contents::EMPTY), mode, found.inode)
    } else if has(O_CREAT | O_EXCL) || has(O_CREAT) && found.inode.is_none() {
        sys.create(&found, Kind::File(Contents::EMPTY), mode)?
    } else {
        prepare(sys, found.existing()?, flags)?
    };
    let is_systems = sys.files.get(inode).real.is_some()
        && paths::is_systems(&path)
        && flags & O_ACCMODE == O_RDONLY;
    if path == b"/proc/self/status" {
        count_threads(sys, inode)?;
    }
    if !has(O_PATH) && !is_systems {
        sys.announce(inode, IN_OPEN);
    }
    if was_there && has(O_TRUNC) {
        modify(sys, inode)?.resize(0)?;
    }
    sys.open(File::new(inode, is_systems), flags, Some(inode))
}

/// The real process has one thread, so its status is given with the simulated ones.
fn count_threads(sys: &mut Syscall, inode: Id) -> Result<()> {
    let count = format!("Threads:\t{}\n", sys.process.living_threads().count());
    let real = std::fs::read_to_string("/proc/self/status")?;
    let lines = real.split_inclusive('\n');
    let text = String::from_iter(lines.map(|it| {
        if it.starts_with("Threads:") {
            &count
        } else {
            it
        }
    }));
    let mut contents = Contents::EMPTY;
    contents.write(0, text.as_bytes())?;
    sys.files.get_mut(inode).kind = Kind::File(contents);
    Ok(())
}

/// Gives a file that was there before bytes of its own, so that the disk never changes.
fn copy_up(sys: &mut Syscall, id: Id, keeps_bytes: bool) -> Result<()> {
    sys.check_changeable(id)?;
    let inode = sys.files.get_mut(id);
    if let (Kind::File(contents @ Contents::Disk { .. }), Some(path)) =
        (&mut inode.kind, &inode.real)
    {
        if inode.is_mapped {
            return refuse(format!(
                "changes `{}` after mapping it to be read",
                path.display()
            ));
        }
        *contents = match keeps_bytes {
            true => Contents::copy_of(std::fs::File::open(path)?)?,
            false => Contents::EMPTY,
        };
    }
    Ok(())
}

/// Checks that what is there can be opened with these flags.
fn prepare(sys: &mut Syscall, id: Id, flags: i32) -> Result<Id> {
    let inode = sys.files.get(id);
    let (reads, writes) = (
        flags & O_ACCMODE != O_WRONLY,
        flags & (O_ACCMODE | O_TRUNC) != 0,
    );
    require(
        inode.folder().is_some() || flags & O_DIRECTORY == 0,
        ENOTDIR,
    )?;
    match (inode.status.file_type(), &inode.real) {
        _ if flags & O_PATH != 0 => return Ok(id),
        (S_IFDIR, _) => require(!writes && flags & O_CREAT == 0, EISDIR)?,
        (S_IFREG, _) => {}
        (S_IFLNK, _) => return fail(ELOOP),
        (S_IFSOCK, _) => return fail(ENXIO),
        (_, None) => return refuse("opens a named pipe"),
        (_, Some(path)) => return refuse(format!("opens the device or pipe `{}`", path.display())),
    }
    sys.check_access(id, (R_OK * i32::from(reads)) | (W_OK * i32::from(writes)))?;
    if writes {
        copy_up(sys, id, flags & O_TRUNC == 0)?;
    }
    let inode = sys.files.get_mut(id);
    if let (
        Kind::File(Contents::Disk {
            file: file @ None, ..
        }),
        Some(path),
    ) = (&mut inode.kind, &inode.real)
    {
        *file = Some(std::fs::File::open(path)?.into());
    }
    Ok(id)
}

pub fn memfd_create(sys: &mut Syscall, flags: u32) -> Result {
    let inode = sys.add_inode(Kind::File(Contents::EMPTY), S_IFREG | 0o777, None);
    let flags = (O_CLOEXEC * (flags & MFD_CLOEXEC) as i32) | O_RDWR;
    sys.open(File::new(inode, false), flags, Some(inode))
}

pub(super) fn contents(kernel: &Kernel, inode: Id) -> Result<&Contents> {
    match &kernel.files.get(inode).kind {
        Kind::File(contents) => Ok(contents),
        _ => fail(EISDIR),
    }
}

/// The contents of a file that is about to change.
fn modify(kernel: &mut Kernel, inode: Id) -> Result<&mut Contents> {
    kernel.announce(inode, IN_MODIFY);
    match &mut kernel.modify_inode(inode).kind {
        Kind::File(contents) => Ok(contents),
        _ => fail(EISDIR),
    }
}

/// The inode and the position of an open file, which the call goes on to look at.
pub(super) fn observe(kernel: &mut Kernel, id: Id) -> (Id, u64) {
    let &File {
        inode, position, ..
    } = kernel.get(id);
    kernel.observe(inode);
    (inode, position)
}

/// At most `most` bytes from `offset` on, or else from the file's position, and where they begin.
pub fn peek(
    kernel: &mut Kernel,
    id: Id,
    offset: Option<u64>,
    most: usize,
) -> Result<(u64, Vec<u8>)> {
    let (inode, position) = observe(kernel, id);
    let start = offset.unwrap_or(position);
    let bytes = contents(kernel, inode)?.read(start, most)?;
    if !bytes.is_empty() && !kernel.get::<File>(id).is_systems {
        kernel.announce(inode, IN_ACCESS);
    }
    Ok((start, bytes))
}

pub fn move_to(kernel: &mut Kernel, id: Id, position: u64) {
    if kernel.get::<File>(id).position != position {
        kernel.get_mut::<File>(id).position = position;
    }
}

/// Another thread may use the same bytes through a mapping, and nothing ties those accesses to a call.
fn note_mapping(sys: &mut Syscall, id: Id) {
    if sys.process.has_threads && sys.files.get(sys.get::<File>(id).inode).is_mapped {
        (sys.host)
            .mark_incomplete("a file was used both through calls and through a shared mapping");
    }
}

impl OpenFile for File {
    fn name(&self) -> &'static str {
        "a file"
    }

    fn read(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        note_mapping(sys, id);
        let (position, bytes) = peek(sys, id, transfer.offset, transfer.size)?;
        if transfer.offset.is_none() {
            move_to(sys, id, position + bytes.len() as u64);
        }
        transfer.give(&bytes)
    }

    fn write(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        note_mapping(sys, id);
        let ((inode, position), bytes) = (observe(sys, id), transfer.take(usize::MAX)?);
        let at = match sys.table.get(id).flags & O_APPEND {
            _ if bytes.is_empty() => return Ok(0),
            0 => transfer.offset.unwrap_or(position),
            _ => contents(sys, inode)?.size()?,
        };
        require(
            (at as i64).checked_add(bytes.len() as i64).is_some(),
            EINVAL,
        )?;
        modify(sys, inode)?.write(at, &bytes)?;
        if transfer.offset.is_none() {
            move_to(sys, id, at + bytes.len() as u64);
        }
        Ok(bytes.len())
    }

    fn unread(&self, kernel: &Kernel) -> Option<usize> {
        let size = contents(kernel, self.inode).ok()?.size().ok()?;
        Some(size.wrapping_sub(self.position) as usize)
    }

    fn is_shared(&self) -> bool {
        !self.is_systems
    }

    fn close(&self, kernel: &mut Kernel, id: Id) {
        locks::release(kernel, self.inode, Some(id));
    }
}

pub fn lseek(sys: &mut Syscall, descriptor: i32, offset: i64, whence: i32) -> Result {
    let id = sys.description(descriptor)?;
    require(sys.table.get(id).flags & O_PATH == 0, EBADF)?;
    require((SEEK_SET..=SEEK_HOLE).contains(&whence), EINVAL)?;
    if sys.table.get(id).file.ignores_seeking() {
        return Ok(0);
    }
    require(sys.find::<File>(id).is_some(), ESPIPE)?;
    let (inode, position) = observe(sys, id);
    let size = contents(sys, inode).map_or(Ok(0), Contents::size)? as i64;
    let position = match whence {
        SEEK_SET => Some(offset),
        SEEK_CUR => offset.checked_add_unsigned(position),
        SEEK_END => offset.checked_add(size),
        _ => {
            let found = contents(sys, inode)?.seek(offset as u64, whence == SEEK_DATA)?;
            Some(found.ok_or(Errno(ENXIO))? as i64)
        }
    };
    let position = position.filter(|&it| it >= 0).ok_or(Errno(EINVAL))?;
    move_to(sys, id, position as u64);
    Ok(position as usize)
}

pub fn truncate(sys: &mut Syscall, at: At, size: i64) -> Result {
    require(size >= 0, EINVAL)?;
    let inode = sys.resolve(at, Last::Follow)?.existing()?;
    contents(sys, inode)?;
    sys.check_access(inode, W_OK)?;
    copy_up(sys, inode, size > 0)?;
    Ok(modify(sys, inode)?.resize(size as u64).map(|()| 0)?)
}

/// The inode of a file that is open for writing.
fn writable(sys: &mut Syscall, descriptor: i32, otherwise: i32) -> Result<Id> {
    let id = sys.description_of::<File>(descriptor, otherwise)?;
    require(sys.table.get(id).flags & O_ACCMODE != O_RDONLY, otherwise)?;
    note_mapping(sys, id);
    Ok(observe(sys, id).0)
}

pub fn ftruncate(sys: &mut Syscall, descriptor: i32, size: i64) -> Result {
    require(size >= 0, EINVAL)?;
    let inode = writable(sys, descriptor, EINVAL)?;
    Ok(modify(sys, inode)?.resize(size as u64).map(|()| 0)?)
}

pub fn fallocate(sys: &mut Syscall, descriptor: i32, mode: i32, start: i64, length: i64) -> Result {
    require(start >= 0 && length > 0, EINVAL)?;
    let inode = writable(sys, descriptor, EBADF)?;
    let end = start.checked_add(length).ok_or(Errno(EFBIG))? as u64;
    let (keeps_size, kind) = (mode & FALLOC_FL_KEEP_SIZE != 0, mode & !FALLOC_FL_KEEP_SIZE);
    // Not every file system has the others.
    let is_known =
        matches!(kind, 0 | FALLOC_FL_ZERO_RANGE) || kind == FALLOC_FL_PUNCH_HOLE && keeps_size;
    require(is_known, EOPNOTSUPP)?;
    let contents = modify(sys, inode)?;
    if kind != 0 {
        contents.punch(start as u64, end)?;
    }
    if !keeps_size {
        contents.resize(contents.size()?.max(end))?;
    }
    Ok(0)
}

/// <https://man7.org/linux/man-pages/man2/getdents.2.html>
pub fn getdents(sys: &mut Syscall, descriptor: i32, buffer: usize, size: u32) -> Result {
    let id = sys.description_of::<File>(descriptor, ENOTDIR)?;
    let (inode, mut position) = observe(sys, id);
    if position == 0 {
        sys.host.assume(Assumption::FileSystem);
        let parent = sys.entry(inode, b"..")?.unwrap_or(inode);
        require(sys.files.get(inode).status.links > 0, ENOENT)?;
        let dots = vec![(b".".to_vec(), inode), (b"..".to_vec(), parent)];
        sys.get_mut::<File>(id).listing = [dots, sys.entries(inode)?].concat();
    }
    let mut bytes = Vec::new();
    for (name, inode) in sys.get::<File>(id).listing.iter().skip(position as usize) {
        let (status, start) = (sys.files.get(*inode).status, bytes.len());
        let length = (<(u64, u64, u16, u8)>::SIZE + name.len() + 1).next_multiple_of(8);
        if start + length > size as usize {
            require(start > 0, EINVAL)?;
            break;
        }
        position += 1;
        bytes.extend(
            (
                status.number,
                position,
                length as u16,
                (status.mode >> 12) as u8,
            )
                .to_bytes(),
        );
        bytes.extend(name);
        bytes.resize(start + length, 0);
    }
    sys.memory.write(buffer, &bytes)?;
    move_to(sys, id, position);
    Ok(bytes.len())
}

impl Kernel {
    /// The real file that `mmap` must be given for a descriptor, and whether it has been shared
    /// before. `None` if the descriptor is itself a real one. `new_file` makes an empty file in memory.
    pub fn file_to_map(
        &mut self,
        descriptor: i32,
        [access, flags]: [i32; 2],
        now: Time,
        new_file: impl FnOnce() -> std::io::Result<std::fs::File>,
    ) -> Result<Option<(Rc<std::fs::File>, bool)>> {
        if !self.process.has_begun {
            return Ok(None);
        }
        let id = self.table.descriptor(descriptor).ok_or(Errno(EBADF))?.id;
        let (mode, inode) = (
            self.table.get(id).flags & O_ACCMODE,
            self.table.get(id).inode,
        );
        let is_shared = flags & MAP_SHARED != 0;
        let writes = is_shared && access & PROT_WRITE != 0;
        require(mode != O_WRONLY && (mode == O_RDWR || !writes), EACCES)?;
        let Some(inode) = inode else {
            return refuse(format!("maps {}", self.table.get(id).file.name()));
        };
        if writes {
            // Linux may set the time at any moment between a write and the end of the mapping.
            self.clock.now = self.clock.now.max(now);
            self.modify_inode(inode);
        }
        let Inode {
            kind: Kind::File(contents),
            is_mapped,
            ..
        } = self.files.get_mut(inode)
        else {
            return fail(ENODEV);
        };
        if contents.real_file().is_none() {
            contents.move_to(new_file()?)?;
        }
        let was_mapped = std::mem::replace(is_mapped, *is_mapped || is_shared);
        Ok(contents.real_file().map(|it| (it.clone(), was_mapped)))
    }
}
