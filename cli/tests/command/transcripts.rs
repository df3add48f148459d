//! Each file in `snapshots/` is a transcript: commands after `$ `, each followed by its standard
//! output, its standard error after `! `, and its exit status in brackets unless that is 0.

use std::fmt::Write;
use std::fs;

use snapbox::{Assert, Data};

use crate::{data, graintrace, run};

/// Runs a line such as `graintrace query - 1 2 < paper.std`. No argument holds a space.
fn perform(line: &str) -> String {
    let (line, input) = match line.split_once(" < ") {
        Some((line, file)) => (line, fs::read(data().join(file)).unwrap()),
        None => (line, Vec::new()),
    };
    let arguments: Vec<_> = line
        .split(' ')
        .skip(1)
        .map(|a| a.trim_matches('\''))
        .collect();
    let ran = run(graintrace(&arguments).stdin(input));
    let mut text = ran.out;
    for line in ran.err.lines() {
        writeln!(text, "{}", format!("! {line}").trim_end()).unwrap();
    }
    if ran.status != 0 {
        writeln!(text, "[{}]", ran.status).unwrap();
    }
    text
}

fn check(name: &str) {
    let path = data().join(format!("../snapshots/{name}.txt"));
    let expected = fs::read_to_string(&path).unwrap();
    let commands = expected.lines().filter_map(|line| line.strip_prefix("$ "));
    let actual: Vec<_> = commands
        .map(|line| format!("$ {line}\n{}", perform(line)))
        .collect();
    assert!(!actual.is_empty());
    let assert = Assert::new().action_env("SNAPSHOTS");
    assert.eq(actual.join("\n"), Data::read_from(&path, None).raw());
}

macro_rules! transcripts {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            check(stringify!($name));
        }
    )*};
}

transcripts!(convert equivalent grains help query query_errors report report_errors show stats);
