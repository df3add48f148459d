//! The files in which `--remember` saves failures, one for each test.

use std::path::{Path, PathBuf};
use std::{fs, io};

use graintrace_analysis::internal::write_whole;
use graintrace_protocol::Settings;
use graintrace_protocol::regression::{self, Head, Regression};

use super::{Case, Explored, Explorer, Finding, Verdict, confirm, interrupt};
use crate::error::{Context, Result};

const FOLDER: &str = "graintrace-regressions";

/// The error follows the file's name in a sentence.
fn read(file: &Path) -> std::result::Result<Vec<Regression>, String> {
    match fs::read_to_string(file) {
        Ok(text) => regression::read(&text),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        Err(error) => Err(error.to_string()),
    }
}

/// Whether it is the saved failure, as far as can be told after an edit.
fn is_like(head: &Head, finding: &Finding) -> bool {
    let failure = &finding.failure;
    head.kind == failure.kind
        && head.functions == Head::functions_of(failure)
        && head.sibling.as_ref() == failure.pair.as_ref().map(|it| &it.sibling)
}

impl Explorer {
    /// From the root of the workspace.
    fn file_of(&self, case: &Case<'_>) -> PathBuf {
        Path::new(FOLDER).join(format!("{}.txt", case.file_stem(&self.workspace)))
    }

    /// Those of the test and of its sibling that exist.
    pub(super) fn regression_files(&self, case: &Case<'_>) -> Vec<PathBuf> {
        let names = [Some(case.name), case.sibling].into_iter().flatten();
        let files = names.map(|name| self.workspace.join(self.file_of(&Case { name, ..*case })));
        files.filter(|it| it.exists()).collect()
    }

    /// Says what has become of the test's saved failures. One that cannot be read is an error.
    pub(super) fn review_regressions(&self, case: &Case<'_>, result: &mut Explored) {
        let file = self.file_of(case);
        let name = file.display();
        let saved = match read(&self.workspace.join(&file)) {
            Ok(saved) => saved,
            Err(cause) => {
                let error = format!("cannot read {name}: {cause}. Mend or delete it");
                return match result.verdict {
                    _ if result.has_failed() => result.notes.push(error),
                    _ => (result.verdict, result.complete) = (Verdict::Error(error), false),
                };
            }
        };
        let has_passed = matches!(result.verdict, Verdict::Passed) && !interrupt::is_requested();
        for head in saved.iter().map(|it| &it.head).filter(|_| has_passed) {
            let title = head.title.lines().next().unwrap_or_default();
            // A renamed function must not pass for a fix.
            let may_be_it = |it: &Finding| it.failure.kind == head.kind;
            result.notes.extend(match &head.sibling {
                Some(_) if self.is_together(case) == Some(true) => None,
                Some(sibling) => Some(format!(
                    "the failure beside `{sibling}` in {name} was not tried, since it needs `--together`"
                )),
                None if head.needs.iter().any(|&it| self.settings(case).turns_off(it)) => Some(format!(
                    "a failure in {name} needs what these options turn off, so it may still be there: {title}"
                )),
                None if result.findings.iter().any(may_be_it) => None,
                None => Some(format!(
                    "a saved failure no longer happens, on its schedule or in the search: {title}. It is in {name}"
                )),
            });
        }
    }

    /// Saves a finding, if that is wanted. Returns a note that says so, or why not.
    pub(super) fn remember(&self, case: &Case<'_>, finding: &Finding) -> Option<String> {
        let is_wanted =
            self.options.remember && !finding.is_silenced() && !interrupt::is_requested();
        let token = &finding.replay.as_ref().filter(|_| is_wanted)?.token;
        let file = self.file_of(case);
        // The review says what is wrong with it.
        let saved = read(&self.workspace.join(&file)).ok()?;
        Some(match self.add(case, token, finding, saved) {
            Ok(()) => format!("saved in {}, which later runs try first", file.display()),
            Err(error) => format!("not saved: {error}"),
        })
    }

    fn primary_lines(&self, finding: &Finding) -> Vec<String> {
        let primary = finding.failure.evidence.iter().filter(|it| it.is_primary);
        let lines = primary.filter_map(|it| {
            let frame = it.place.frame()?;
            let text = fs::read_to_string(self.workspace.join(&frame.file)).ok()?;
            let line = text.lines().nth((frame.line as usize).checked_sub(1)?)?;
            Some(line.trim().to_owned())
        });
        let mut lines = Vec::from_iter(lines);
        lines.sort();
        lines
    }

    fn add(
        &self,
        case: &Case<'_>,
        token: &str,
        finding: &Finding,
        mut saved: Vec<Regression>,
    ) -> Result<()> {
        let settings = Settings {
            remembers: true,
            save: None,
            ..self.settings(case)
        };
        let replayed = confirm::replay(&self.simulator(case, 1, &|_| {}), &settings, token);
        let mut new = *replayed
            .regression
            .ok_or("its execution could not be written down")?;
        new.head.code = self.primary_lines(finding);
        // A title may have a value in it, and a line may have been edited. The schedule then tells.
        let is_same = |it: &&mut Regression| {
            let has_same_words = it.head.title == new.head.title && it.head.code == new.head.code;
            is_like(&it.head, finding) && (has_same_words || it.cues == new.cues)
        };
        match saved.iter_mut().find(is_same) {
            Some(old) => *old = new,
            None => saved.push(new),
        }
        let (folder, file) = (
            self.workspace.join(FOLDER),
            self.workspace.join(self.file_of(case)),
        );
        fs::create_dir_all(&folder).cannot("create", &folder)?;
        let text = regression::write(&saved);
        write_whole(&file, |out| out.write_all(text.as_bytes())).cannot("write", &file)
    }
}
