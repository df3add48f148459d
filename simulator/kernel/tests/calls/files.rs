//! Files that were there before, and users other than root.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use graintrace_kernel::Error::Errno;
use graintrace_kernel::Machine;
use libc::*;

use crate::call;
use crate::program::Program;

#[test]
fn a_fixture_changes_only_in_the_simulation() {
    let (folder, program) = (tempfile::tempdir().unwrap(), &mut Program::new());
    fs::create_dir(folder.path().join("old")).unwrap();
    fs::write(folder.path().join("old/data"), "real").unwrap();
    let [old, new, data] =
        ["old", "new", "new/data"].map(|it| program.put(folder.path().join(it).to_str().unwrap()));
    assert_eq!(call!(program, SYS_rename, old, new), Ok(0));
    let file = call!(program, SYS_open, data, O_RDWR).unwrap();
    program.write(file, b"de").unwrap();
    let again = call!(program, SYS_open, data, O_RDONLY).unwrap();
    assert_eq!(program.read(again, 9), Ok(b"deal".into()));
    assert_eq!(call!(program, SYS_rmdir, new), Err(Errno(ENOTEMPTY)));
    assert_eq!(call!(program, SYS_unlink, data), Ok(0));
    assert_eq!(call!(program, SYS_rmdir, new), Ok(0));
    assert_eq!(call!(program, SYS_access, old, F_OK), Err(Errno(ENOENT)));
    assert_eq!(fs::read(folder.path().join("old/data")).unwrap(), b"real");
}

#[test]
fn permissions_hold_for_a_user_who_is_not_root() {
    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o1777)).unwrap();
    fs::write(folder.path().join("theirs"), "").unwrap();
    fs::set_permissions(
        folder.path().join("theirs"),
        fs::Permissions::from_mode(0o644),
    )
    .unwrap();
    let program = &mut Program::on(Machine {
        user: 54_321,
        group: 54_321,
        ..Machine::default()
    });
    let [theirs, own] =
        ["theirs", "own"].map(|it| program.put(folder.path().join(it).to_str().unwrap()));
    assert_eq!(
        call!(program, SYS_open, theirs, O_WRONLY),
        Err(Errno(EACCES))
    );
    assert_eq!(call!(program, SYS_unlink, theirs), Err(Errno(EPERM)));
    assert_eq!(call!(program, SYS_chmod, theirs, 0o777), Err(Errno(EPERM)));
    call!(program, SYS_open, own, O_CREAT | O_WRONLY, 0o400).unwrap();
    assert_eq!(call!(program, SYS_open, own, O_WRONLY), Err(Errno(EACCES)));
    assert_eq!(
        call!(program, SYS_chown, own, 0, u32::MAX),
        Err(Errno(EPERM))
    );
    assert_eq!(call!(program, SYS_chown, own, u32::MAX, 54_321), Ok(0));
}

#[test]
fn seeking_does_nothing_to_what_only_counts_events() {
    let program = &mut Program::new();
    for maker in [
        SYS_eventfd2,
        SYS_epoll_create1,
        SYS_timerfd_create,
        SYS_inotify_init1,
    ] {
        let file = call!(program, maker, 0, 0).unwrap();
        assert_eq!(call!(program, SYS_lseek, file, 5, SEEK_SET), Ok(0));
    }
    let [pipe, _] = program.pipe(0);
    assert_eq!(
        call!(program, SYS_lseek, pipe, 5, SEEK_SET),
        Err(Errno(ESPIPE))
    );
}
