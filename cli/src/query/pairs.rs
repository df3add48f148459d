//! Many questions about one run.

use std::io::{self, Read, Write};
use std::path::Path;

use graintrace_analysis::internal::{Printable, SAME_READS};
use graintrace_analysis::{Run, Verdict};
use rayon::prelude::*;

use super::judge::{Judge, Question};
use crate::failure::{Failure, Outcome};
use crate::progress::Progress;
use crate::{files, terminal};

/// Answers are found in parallel, and printed in order after every so many.
const BATCH: usize = 256;
const LARGEST_FILE: u64 = 1 << 30;

/// Checks every line before any is answered, so that a bad one leaves no partial output.
pub fn read(path: &Path, run: &Run) -> Result<Vec<Question>, Failure> {
    let in_file = |cause: String| Failure::from(format!("{}: {cause}", files::name(path)));
    let mut bytes = Vec::new();
    let read = files::open(path)?
        .take(LARGEST_FILE)
        .read_to_end(&mut bytes);
    if read.map_err(|error| in_file(error.to_string()))? as u64 == LARGEST_FILE {
        return Err(in_file("a file of pairs must be under 1 GiB".into()));
    }
    let text = decode(&bytes).replace("\r\n", "\n");
    let lines = (1..).zip(text.split(['\n', '\r']).map(str::trim));
    let asked = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let question = |(number, line): (u64, &str)| {
        parse(line, run).map_err(|cause| in_file(format!("line {number}: {}", cause.0.concat())))
    };
    asked.map(question).collect()
}

/// PowerShell's `>` writes UTF-16.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}

/// Cuts at a `#` that follows a space, unless it could be part of a symbol.
fn without_comment(line: &str) -> &str {
    let after_symbols = line.rfind(['|', ')']).filter(|_| line.contains('|'));
    let start = after_symbols.unwrap_or(0);
    let mark = [" #", "\t#"].map(|mark| line[start..].find(mark));
    (mark.into_iter().flatten().min()).map_or(line, |at| &line[..start + at])
}

/// A tab separates symbols whose names hold spaces or commas.
fn parse(line: &str, run: &Run) -> Result<Question, Failure> {
    let line = without_comment(line);
    let separators: [&[char]; 3] = [&['\t'], &[' ', '\t'], &[',']];
    let two = |separator: &[char]| {
        let fields = line
            .split(separator)
            .map(|field| field.trim_matches([' ', ',']));
        <[&str; 2]>::try_from(fields.filter(|f| !f.is_empty()).collect::<Vec<_>>()).ok()
    };
    let [a, b] =
        (separators.into_iter().find_map(two)).ok_or("expected two events, as in `1 7`")?;
    Question::new(&a.parse()?, &b.parse()?, run)
}

pub fn answer(questions: &[Question], judge: &Judge<'_>, as_json: bool) -> Outcome {
    let progress = Progress::of_parts("answering", questions.len());
    let answer = |question: &Question| {
        let (reply, mut line) = (judge.ask(question), Vec::new());
        let [a, b] = &question.targets;
        match as_json {
            true => reply.write_json(&mut line)?,
            false => writeln!(line, "{} {}", Printable(&format!("{a} {b}")), reply.verdict)?,
        }
        progress.bar.inc(1);
        Ok((reply.verdict, line))
    };
    let mut has_ordered = false;
    let status = terminal::print(|out| {
        questions.chunks(BATCH).try_for_each(|batch| {
            let lines: Vec<_> = batch.par_iter().map(answer).collect::<io::Result<_>>()?;
            has_ordered |= lines
                .iter()
                .any(|(verdict, _)| *verdict == Verdict::Ordered);
            progress.bar.suspend(|| {
                lines.iter().try_for_each(|(_, line)| out.write_all(line))?;
                out.flush()
            })
        })
    });
    drop(progress);
    if has_ordered && !as_json {
        terminal::note(format_args!("where `ordered`, {SAME_READS}"));
    }
    status
}
