//! Names as STD can spell them, and numbers for RapidBin. Distinct objects stay distinct.

use std::io;

use foldhash::HashSet;

use super::lower::Object;
use crate::Run;
use crate::format::error::quote;
use crate::format::{rapidbin, text};
use crate::render::internal::counted;

/// What stands for each object in the output.
pub(super) struct Tables<T> {
    threads: Vec<T>,
    variables: Vec<T>,
    locks: Vec<T>,
    labels: Vec<T>,
}

impl<T> Tables<T> {
    pub(super) fn of(&self, object: Object) -> &T {
        match object {
            Object::Thread(id) => &self.threads[id.index()],
            Object::Variable(id) => &self.variables[id.index()],
            Object::Lock(id) => &self.locks[id.index()],
            Object::Label(id) => &self.labels[id.index()],
        }
    }
}

impl Tables<u64> {
    /// Threads, locks and variables, for RapidBin's header. Readers size arrays by them.
    pub(super) fn counts(&self) -> [u64; 3] {
        [&self.threads, &self.locks, &self.variables].map(|table| count(table))
    }
}

fn count(numbers: &[u64]) -> u64 {
    numbers.iter().max().map_or(0, |last| last + 1)
}

fn names(run: &Run) -> Tables<&str> {
    Tables {
        threads: run.threads().map(|id| run.thread_name(id)).collect(),
        variables: run.variables().map(|id| run.variable_name(id)).collect(),
        locks: run.locks().map(|id| run.lock_name(id)).collect(),
        labels: run.labels().map(|id| run.label_name(id)).collect(),
    }
}

/// The run's names, and after its variables and its locks one more for each of `edges`.
pub(super) fn spelled(run: &Run, edges: usize, notes: &mut Vec<String>) -> Tables<String> {
    let names = names(run);
    let tables = Tables {
        threads: spell_all(&names.threads, 0),
        variables: spell_all(&names.variables, edges),
        locks: spell_all(&names.locks, edges),
        labels: spell_all(&names.labels, 0),
    };
    let mut renamed = (names.threads.iter().zip(&tables.threads))
        .chain(names.variables.iter().zip(&tables.variables))
        .chain(names.locks.iter().zip(&tables.locks))
        .filter(|(old, new)| old != new);
    if let Some((old, new)) = renamed.next() {
        let names = counted(renamed.count() + 1, "name");
        let (old, new) = (quote(old), quote(new));
        notes.push(format!(
            "changed {names} that STD cannot spell, such as {old} to {new}"
        ));
    }
    tables
}

fn spell_all(names: &[&str], edges: usize) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().map(|&name| name.to_owned()).collect();
    let mut unique = |wanted: String| {
        // Numbering from the table's size keeps this linear when many names fall together.
        let mut spelling = wanted.clone();
        let mut suffix = taken.len();
        while !taken.insert(spelling.clone()) {
            spelling = format!("{wanted}#{suffix}");
            suffix += 1;
        }
        spelling
    };
    let mut spellings: Vec<_> = (names.iter().map(|&name| match text::spell(name) {
        spelling if spelling == name => spelling,
        spelling => unique(spelling),
    }))
    .collect();
    spellings.extend((1..=edges).map(|edge| unique(format!("sync.{edge}"))));
    spellings
}

/// As [`spelled`], in numbers. A table of the likes of `T3`, `L3` or `V3` keeps its own.
pub(super) fn numbered(
    run: &Run,
    edges: usize,
    notes: &mut Vec<String>,
) -> io::Result<Tables<u64>> {
    let names = names(run);
    let mut renumbered = Vec::new();
    let mut number_all = |names: &[&str], what, letter, extra: usize, limit: u64| {
        let extra = extra as u64;
        let own: Option<Vec<_>> = names.iter().map(|name| number_in(name, letter)).collect();
        let mut numbers = own
            .filter(|own| count(own) + extra <= limit)
            .unwrap_or_else(|| {
                renumbered.push(what);
                (0..names.len() as u64).collect()
            });
        let (first, end) = (count(&numbers), count(&numbers) + extra);
        if end > limit {
            let cause = format!(
                "RapidBin holds at most {limit} {what}, and this run has {end}: use STD or .trace"
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        }
        numbers.extend(first..end);
        Ok(numbers)
    };
    let tables = Tables {
        threads: number_all(&names.threads, "threads", 'T', 0, rapidbin::THREADS)?,
        variables: number_all(&names.variables, "variables", 'V', edges, rapidbin::OBJECTS)?,
        locks: number_all(&names.locks, "locks", 'L', edges, rapidbin::OBJECTS)?,
        labels: vec![0; names.labels.len()],
    };
    if !renumbered.is_empty() {
        let what = renumbered.join(", ");
        notes.push(format!(
            "RapidBin has no names: numbered the {what} from 0, in order of appearance"
        ));
    }
    Ok(tables)
}

fn number_in(name: &str, letter: char) -> Option<u64> {
    let digits = name.strip_prefix(letter)?;
    let number: u32 = digits.parse().ok()?;
    (number.to_string() == digits).then_some(number.into())
}
