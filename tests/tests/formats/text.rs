//! STD, as programs write it and as people save or type it.

use std::io::{self, Read};

use graintrace_analysis::{Location, Op, Run};
use graintrace_tests::runs::run_of;
use graintrace_tests::seeded;
use proptest::prelude::*;

use crate::{Trickle, read, spelled};

const CLEAN: &str =
    "T1|w(café)|1\nT1|fork(T2)|2\nT2|acq(L)|3\nT2|r(café)|4\nT2|rel(L)|5\nT2|end|6\n";

fn assert_same_as_clean(bytes: &[u8], warning: Option<&str>) {
    for run in [Run::read(bytes, "in"), Run::read(Trickle(bytes), "in")] {
        let run = run.unwrap_or_else(|error| panic!("{error} in {}", bytes.escape_ascii()));
        assert_eq!(spelled(&run), CLEAN.lines().collect::<Vec<_>>());
        assert_eq!(run.warnings().first().map(String::as_str), warning);
    }
}

#[test]
fn line_ends_spaces_capitals_and_comments_change_nothing() {
    for text in [
        CLEAN.trim_end().to_owned(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n \t\n||\n# T3|w(x)\n  # more\n"),
        CLEAN.replace('\n', "  # why\n"),
        CLEAN.replace('\n', "|\n"),
        CLEAN
            .replace('|', " |\t")
            .replace('(', " ( ")
            .replace(')', "\u{a0})"),
        CLEAN
            .replace("w(", "W(")
            .replace("acq", "ACQ")
            .replace("end", "End()"),
        CLEAN.replace("fork(T2)", "fork(2)"),
        format!("\u{feff}{CLEAN}\x1a"),
    ] {
        assert_same_as_clean(text.as_bytes(), None);
    }
}

#[test]
fn wide_encodings_are_read_with_or_without_a_mark() {
    for text in [
        CLEAN.to_owned(),
        format!("\u{feff}{CLEAN}"),
        format!("# 🦀 след\n{CLEAN}"),
        format!("\u{3000}# {}\n{CLEAN}", "线程".repeat(20)),
    ] {
        let units = || text.encode_utf16();
        assert_same_as_clean(&Vec::from_iter(units().flat_map(u16::to_le_bytes)), None);
        assert_same_as_clean(&Vec::from_iter(units().flat_map(u16::to_be_bytes)), None);
        assert_same_as_clean(
            &Vec::from_iter(text.chars().flat_map(|c| u32::from(c).to_le_bytes())),
            None,
        );
    }
    let mut broken = Vec::from_iter(CLEAN.encode_utf16().flat_map(u16::to_le_bytes));
    broken.extend([0x00, 0xd8, b'x', 0]);
    assert_eq!(
        read(broken).unwrap_err(),
        "in: line 7: the UTF-16 text has a broken or unfinished character"
    );
}

#[test]
fn a_file_that_turns_to_utf_16_part_way_is_refused() {
    for first in ["T0|w(x)\n", "Title\n"] {
        let appended = CLEAN.encode_utf16().flat_map(u16::to_le_bytes);
        let error = read(Vec::from_iter(first.bytes().chain(appended))).unwrap_err();
        assert_eq!(error, "in: line 2: a NUL byte, which STD text never has");
    }
}

#[test]
fn windows_1252_is_read_with_a_warning() {
    let bytes = Vec::from_iter(CLEAN.chars().map(|c| c as u8));
    let warning = "line 1 is not UTF-8, so it is read as Windows-1252: `T1|w(café)|1`";
    assert_same_as_clean(&bytes, Some(warning));
    assert_eq!(spelled(&read(b"T1|w(\x80\x9c)").unwrap()), ["T1|w(€œ)|"]);
}

#[test]
fn a_title_or_a_header_is_skipped_with_a_warning() {
    for (line, kind) in [
        ("Trace of the bank (run 3)", "title"),
        ("Bank trace | March", "title"),
        ("Bank trace | March | 2024", "title"),
        ("Concurrent write test", "title"),
        ("thread|op(object)|location", "header"),
        ("Thread ID | Operation | Line", "header"),
        ("who|what|where", "header"),
    ] {
        let warning = format!("line 2 is skipped as a {kind}: `{line}`");
        assert_same_as_clean(format!("\n{line}\n{CLEAN}").as_bytes(), Some(&warning));
    }
    assert_eq!(
        read(format!("Bank\n====\nthread|op\n---|---\n{CLEAN}"))
            .unwrap()
            .warnings()
            .len(),
        2
    );
}

#[test]
fn a_mistyped_event_is_refused_even_on_the_first_line() {
    for (line, cause) in [
        (
            "T1|write(x)|1",
            "unknown operation `write`: expected one of r, w, acq, rel",
        ),
        ("main|frob(x)", "unknown operation `frob`"),
        ("main|write|x", "unknown operation `write`"),
        ("T1|garbage", "unknown operation `garbage`"),
        ("T1|w", "`w` needs an object"),
        ("T1|w()|3", "`w` needs an object"),
        ("T1|w(x|3", "check its brackets"),
        ("T1|w(x) T2|w(y)", "check its brackets"),
        ("T1|w(x) w(y)", "check its brackets"),
        ("T1|w(x)|1|2", "more than three fields"),
        ("|w(x)|1", "names no thread"),
        (
            "T1 w(x) 1",
            "expected `thread|op(object)|location`, found `T1 w(x) 1`",
        ),
        ("T1,w,x", "expected `thread|op(object)|location`"),
        ("T1,write,x,3", "expected `thread|op(object)|location`"),
        ("T1 frob(x) 3", "expected `thread|op(object)|location`"),
        ("main write(x)", "expected `thread|op(object)|location`"),
        ("T1", "expected `thread|op(object)|location`"),
        ("T1||3", "names no operation"),
        ("main|frob|1", "unknown operation `frob`"),
        ("worker 1|frob|1", "unknown operation `frob`"),
        ("main|wx)", "unknown operation `wx)`"),
        ("main|w x", "unknown operation `w x`"),
        ("\"T1|w(x)|1\"", "remove the quotes"),
        ("T1|w(x\0)", "a NUL byte"),
        ("T1|\x1b[2J(x)", "unknown operation `\\u{1b}[2J`"),
    ] {
        for (before, number) in [("", 1), ("T1|w(x)\r\n\r# note\n", 4)] {
            let error = read(format!("{before}{line}\n{CLEAN}"))
                .map(|run| spelled(&run))
                .unwrap_err();
            assert!(
                error.starts_with(&format!("in: line {number}: ")) && error.contains(cause),
                "{error}"
            );
        }
    }
}

#[test]
fn prose_is_not_a_run() {
    for (text, line) in [
        ("hello", 1),
        ("hello\nworld\nT1|w(x)", 2),
        ("T1|w(x)\nThe end", 2),
    ] {
        assert_eq!(
            text.parse::<Run>().unwrap_err().line(),
            Some(line),
            "{text}"
        );
    }
    assert_eq!(
        read("# nothing\n").unwrap().warnings(),
        ["there are no events"]
    );
}

#[test]
fn names_keep_their_case_script_and_punctuation() {
    let names = [
        "x",
        "X",
        "переменная",
        "a b",
        "n#2",
        "a #2",
        "f(1)",
        "Main$1.x[0]",
        "a_name_longer_than_a_word",
    ];
    let run = read(String::from_iter(
        names.map(|name| format!("线程 1|w({name})\n")),
    ))
    .unwrap();
    assert!(run.variables().map(|id| run.variable_name(id)).eq(names));
    assert!(run.threads().map(|id| run.thread_name(id)).eq(["线程 1"]));
}

#[test]
fn variables_and_locks_have_separate_names() {
    let run = run_of("T1|acq(x) T1|w(x) T1|send(x) T1|begin(x)");
    assert_eq!(
        [
            run.variables().len(),
            run.locks().len(),
            run.messages().len(),
            run.labels().len()
        ],
        [1; 4]
    );
}

#[test]
fn locations_are_numbers_source_places_or_text() {
    let run = run_of(
        "T1|end T1|end|007 T1|end|src/a.rs:3:9 T1|end|A.java:3 T1|end|-1 T1|end|99999999999999999999",
    );
    let expected = [
        Location::Unknown,
        Location::Number(7),
        Location::Source {
            file: "src/a.rs",
            line: 3,
            column: 9,
        },
        Location::Text("A.java:3"),
        Location::Text("-1"),
        Location::Text("99999999999999999999"),
    ];
    assert!(
        run.events()
            .iter()
            .map(|event| run.location(event.site))
            .eq(expected)
    );
}

#[test]
fn a_forked_thread_gets_a_t_only_if_no_thread_has_its_name() {
    for (events, expected) in [
        ("T1|fork(122) T122|end", "T122"),
        ("T1|fork(122) T122|end 122|end", "122"),
        ("T1|fork(imer) Timer|end", "Timer"),
        ("T1|fork(122)", "T122"),
        ("T1|fork(T5)", "T5"),
    ] {
        let run = run_of(events);
        assert!(
            matches!(run.events()[0].op, Op::Fork(child) if run.thread_name(child) == expected),
            "{events}"
        );
    }
}

#[test]
fn an_endless_line_is_refused_at_the_limit() {
    let endless = CLEAN.as_bytes().chain(io::repeat(b'x'));
    let error = Run::read(endless, "in").unwrap_err().to_string();
    assert_eq!(
        error,
        "in: line 7: the line is longer than the limit of 1048576 bytes"
    );
}

#[test]
fn too_many_threads_are_refused() {
    let text = String::from_iter((0..=1_000_000).map(|number| format!("{number}|r(x)\n")));
    assert_eq!(
        read(text).unwrap_err(),
        "in: line 1000001: more threads than the limit of 1000000"
    );
}

proptest! {
    #![proptest_config(seeded(1000))]

    /// A space in front keeps a line off the fast path, which also needs some lines to follow.
    #[test]
    fn the_fast_path_reads_what_the_general_one_does(
        line in "[T1a#é\"]{0,10}\\|(r|w|acq|rel|RMW|end|x)\\(?[a-c1#( )|*{é\x7f]{0,10}\\)?(\\|[0-9a:. #|]{0,10})?|[T1]{1,14}\\|(r|w|acq|rel)\\([a1.]{1,14}\\)(\\|[0-9]{0,10}[/:a]?)?",
    ) {
        let outcome = |indent| read(format!("T0|end\n{indent}{line}\n{indent}{line}\r\n{}", CLEAN.repeat(5))).map(|run| spelled(&run));
        prop_assert_eq!(outcome(""), outcome(" "));
    }
}
