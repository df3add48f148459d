//! What earlier processes of this executable have looked up in its debug information.
//!
//! To read that information takes longer than most bugs take to find, and the tests of one executable
//! ask much the same of it. So the answers are kept in a file beside the executable.
//!
//! A line of the file is a checksum, a question and the fields of its answer, with tabs between them. Any
//! number of processes append lines. The checksum also covers which build it is, so a line that is
//! damaged or out of date is never believed. Without the file, all is only slower.

use std::fs::{self, File};
use std::hash::BuildHasher;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use foldhash::quality::FixedState;
use memmap2::Mmap;

/// Hexadecimal digits of a checksum, and of a question.
const DIGITS: usize = 16;

pub struct Cache {
    path: PathBuf,
    /// Tells this build of the executable, in this workspace, from any other.
    build: u64,
    /// `None` if there was no file for this build.
    file: Option<Mmap>,
    /// By question: where its line is in the file.
    lines: HashMap<u64, Range<usize>>,
    unsaved: String,
}

impl Cache {
    pub fn open(executable: &Path, workspace: &Path) -> Option<Self> {
        let about = fs::metadata(executable).ok()?;
        let version = (about.ino(), about.len(), about.mtime(), about.mtime_nsec());
        let mut cache = Self {
            path: fs::canonicalize(executable)
                .ok()?
                .with_added_extension("frames"),
            build: FixedState::default().hash_one((version, workspace)),
            file: None,
            lines: HashMap::default(),
            unsaved: String::new(),
        };
        cache.read();
        Some(cache)
    }

    fn read(&mut self) -> Option<()> {
        // SAFETY: the file is only ever appended to or unlinked, which leaves the mapped bytes alone.
        let file = unsafe { Mmap::map(&File::open(&self.path).ok()?) }.ok()?;
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', &file) {
            let line = std::mem::replace(&mut start, end + 1)..end;
            let Some(question) = file[line.clone()].get(DIGITS + 1..).and_then(number) else {
                continue;
            };
            if self.lines.is_empty() {
                self.checked(&file[line.clone()])?;
            }
            self.lines.insert(question, line);
        }
        self.file = Some(file);
        Some(())
    }

    fn checksum(&self, text: &[u8]) -> u64 {
        FixedState::with_seed(self.build).hash_one(text)
    }

    /// What follows the line's checksum, if that is right.
    fn checked<'a>(&self, line: &'a [u8]) -> Option<&'a str> {
        let text = line.get(DIGITS + 1..)?;
        (number(line)? == self.checksum(text)).then(|| str::from_utf8(text).ok())?
    }

    /// The fields of the answer.
    pub fn get(&self, question: u64) -> Option<impl Iterator<Item = &str>> {
        let line = &self.file.as_ref()?[self.lines.get(&question)?.clone()];
        Some(self.checked(line)?.split('\t').skip(1))
    }

    /// Notes an answer, for the processes that begin after this one has [saved](Self::save).
    pub fn put(&mut self, question: u64, fields: &[String]) {
        let is_plain = |field: &String| memchr::memchr2(b'\t', b'\n', field.as_bytes()).is_none();
        if fields.iter().all(is_plain) {
            let text = format!("{question:0DIGITS$x}\t{}", fields.join("\t"));
            let checksum = self.checksum(text.as_bytes());
            self.unsaved += &format!("{checksum:0DIGITS$x}\t{text}\n");
        }
    }

    pub fn save(&mut self) {
        if self.unsaved.is_empty() {
            return;
        }
        // Another process may have begun this build's file meanwhile.
        if self.file.is_none() && self.read().is_none() {
            _ = fs::remove_file(&self.path);
        }
        // The last line may be unfinished, and must not take the first of these with it.
        let lines = format!("\n{}", std::mem::take(&mut self.unsaved));
        let file = File::options().append(true).create(true).open(&self.path);
        _ = file.and_then(|mut it| it.write_all(lines.as_bytes()));
    }
}

/// The number that `text` begins with.
fn number(text: &[u8]) -> Option<u64> {
    u64::from_str_radix(str::from_utf8(text.get(..DIGITS)?).ok()?, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_answers_about_this_build_are_believed() {
        let folder = tempfile::tempdir().unwrap();
        let [executable, file] = ["a.b", "a.b.frames"].map(|it| folder.path().join(it));
        let open = |workspace: &str| Cache::open(&executable, workspace.as_ref()).unwrap();
        let put = |question, fields: &[&str]| {
            let mut cache = open("/w");
            cache.put(
                question,
                &Vec::from_iter(fields.iter().map(|&it| it.into())),
            );
            cache.save();
        };
        let known = |workspace| {
            let cache = open(workspace);
            let answers = (1..5).filter_map(|it| Some(Vec::from_iter(cache.get(it)?).join("|")));
            Vec::from_iter(answers)
        };
        fs::write(&executable, "one build").unwrap();
        put(1, &["first", ""]);
        put(2, &["a\ttab"]);
        put(3, &["cut short"]);
        assert_eq!(known("/w"), ["first|", "cut short"]);
        assert!(known("/elsewhere").is_empty());

        let text = fs::read_to_string(&file).unwrap();
        fs::write(&file, text.strip_suffix(" short\n").unwrap()).unwrap();
        put(4, &["last"]);
        assert_eq!(known("/w"), ["first|", "last"]);

        fs::write(&executable, "another build").unwrap();
        assert!(known("/w").is_empty());
        put(3, &["new"]);
        assert_eq!(known("/w"), ["new"]);
        assert!(!fs::read_to_string(&file).unwrap().contains("first"));
    }
}
