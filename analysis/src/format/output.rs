//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Writes a file beside `path` and renames it into place, so that a failure or a panic leaves
/// whatever was there. Errors name the path.
///
/// A symbolic link is followed. A device or a pipe cannot be replaced, and is written directly.
pub fn write_whole<T>(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<T>,
) -> io::Result<T> {
    let path = path.as_ref();
    replace(path, write).map_err(|error| {
        let message = format!("cannot write {}: {error}", path.display());
        io::Error::new(error.kind(), message)
    })
}

fn replace<T>(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|found| !found.is_file()) {
        return fill(&File::create(path)?, write);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let (draft, file) = Draft::beside(&target)?;
    if let Some(existing) = existing {
        if existing.permissions().readonly() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        file.set_permissions(existing.permissions())?;
    }
    let result = fill(&file, write)?;
    file.sync_all()?;
    drop(file);
    draft.rename(&target)?;
    Ok(result)
}

fn fill<T>(file: &File, write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
    let mut out = BufWriter::with_capacity(64 << 10, file);
    let result = write(&mut out)?;
    out.flush()?;
    Ok(result)
}

/// A hidden file that is removed unless it is renamed.
struct Draft {
    path: PathBuf,
    renamed: bool,
}

impl Draft {
    fn beside(target: &Path) -> io::Result<(Self, File)> {
        let mut attempt = 0u32;
        loop {
            let name = format!(".graintrace-{}-{attempt}.tmp", std::process::id());
            let (path, renamed) = (target.with_file_name(name), false);
            match File::create_new(&path) {
                Ok(file) => return Ok((Self { path, renamed }, file)),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
                Err(error) => return Err(error),
            }
        }
    }

    fn rename(mut self, target: &Path) -> io::Result<()> {
        fs::rename(&self.path, target)?;
        self.renamed = true;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.renamed {
            // The error that brought us here is the one to report.
            let _ = fs::remove_file(&self.path);
        }
    }
}
