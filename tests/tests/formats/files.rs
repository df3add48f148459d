//! Opening and writing files.

use std::{fs, io};

use graintrace_analysis::internal::write_whole;
use graintrace_analysis::{Format, Run};
use graintrace_tests::runs::run_of;

#[test]
fn the_format_is_told_from_the_content_and_not_the_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.std");
    for format in [Format::Trace, Format::Std, Format::RapidBin] {
        run_of("T1|w(x) T2|r(x)").save_as(&path, format).unwrap();
        assert_eq!(Run::load(&path).unwrap().len(), 2);
    }
    let formats = ["a.TRACE", "a.std", "a.data", "a.std.gz", "data"].map(Format::from_extension);
    assert_eq!(
        formats,
        [
            Some(Format::Trace),
            Some(Format::Std),
            Some(Format::RapidBin),
            None,
            None
        ]
    );
}

#[test]
fn errors_name_the_file_and_keep_their_kind() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("absent").join("run.trace");
    for error in [
        Run::load(&path).unwrap_err().into(),
        run_of("T1|w(x)").save(&path).unwrap_err(),
    ] {
        assert_eq!(error.kind(), io::ErrorKind::NotFound);
        assert!(
            error.to_string().contains(path.to_str().unwrap()),
            "{error}"
        );
    }
    assert!(Run::load(folder.path()).is_err());
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    fs::write(&path, "old").unwrap();
    let failed = write_whole(&path, |out| {
        out.write_all(&[0; 100_000])?;
        Err::<(), _>(io::Error::other("full"))
    });
    assert!(failed.unwrap_err().to_string().ends_with("out: full"));
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_link_and_its_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
    fs::write(&target, "old").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o600)).unwrap();
    symlink(&target, &link).unwrap();
    write_whole(&link, |out| out.write_all(b"new")).unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&target).unwrap(), b"new");
    assert_eq!(
        target.metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
}
