//! A trace is someone else's text: its names stay text, and its paths reach only source files.

use std::fs;
use std::path::Path;

use crate::{folder_with, graintrace_in, run};

const ACTIVE: &str = "\u{1b}[2J\u{9b}\u{7}\u{202e}";

fn is_tame(text: &str) -> bool {
    text.chars()
        .all(|c| c == '\n' || !(c.is_control() || c == '\u{202e}'))
}

#[test]
fn no_escape_sequence_gets_through_any_command() {
    let trace =
        "T1@|acq(l@)|@\nT2@|acq(l@)|@\nT3@|w(x@)|@.rs:1\nT4@|w(x@)|a.rs:1:1\n".replace('@', ACTIVE);
    let source = format!("let x{ACTIVE} = 1;");
    let folder = folder_with(&[
        ("run.std", &trace),
        ("a.rs", &source),
        ("plain.std", "T1|w(x)"),
    ]);
    let commands = [
        "report run.std",
        "report run.std plain.std --json",
        "report run.std --sarif -",
        "report run.std --html -",
        "show run.std",
        "query run.std 3 4",
        "query run.std T3@|w(x@) T3@|w(x@)",
        "query run.std T3@|w(x@) T4@|w(x@) --stream",
        "grains run.std --grain 3,4",
        "grains run.std --grain 3,4 --json",
        "grains run.std --grain 3,4 --dot -",
        "equivalent run.std plain.std",
    ];
    let mistakes = [
        "stats missing@",
        "query run.std @ 1",
        "query run.std T9@|w(x) 1",
        "show run.std @",
        "@",
    ];
    for line in commands.iter().chain(&mistakes) {
        let line = line.replace('@', ACTIVE);
        let ran = run(graintrace_in(&folder, &line.split(' ').collect::<Vec<_>>()));
        assert!(is_tame(&ran.out) && is_tame(&ran.err), "{line:?}: {ran:?}");
        assert_eq!(
            ran.status == 2,
            mistakes.contains(&&*line.replace(ACTIVE, "@")),
            "{ran:?}"
        );
    }
    let report = run(graintrace_in(&folder, &["report", "run.std", "--json"])).json();
    assert_eq!(report["findings"][0]["object"], format!("x{ACTIVE}"));
}

#[test]
fn a_name_cannot_leave_the_data_of_the_page() {
    let folder = folder_with(&[("run.std", "T1|w(</script><!--)\nT2|w(</script><!--)")]);
    let page = run(graintrace_in(
        &folder,
        &["report", "run.std", "--html", "-"],
    ))
    .out;
    assert!(page.contains(r"\u003c/script\u003e\u003c!--") && !page.contains("<!--"));
    assert_eq!(page.matches("</script>").count(), 2);
    assert!(!page.contains("://"), "the page refers to nothing outside");
}

/// Whether a report run in `project` quotes the file at `path`.
fn quotes(top: &Path, path: &str, flags: &[&str]) -> bool {
    let trace = format!("T1|w(x)|{path}:1:1\nT2|w(x)|{path}:1:1\n");
    let quoted_in = |format: &[&str]| {
        let command = graintrace_in(top.join("project"), &["report", "-"])
            .args(flags)
            .args(format);
        let ran = run(command.env("CARGO_MANIFEST_DIR", top).stdin(trace.as_str()));
        assert_eq!(ran.status, 1, "{ran:?}");
        ran.out.contains("quoted_word")
    };
    assert_eq!(quoted_in(&[]), quoted_in(&["--html", "-"]));
    quoted_in(&[])
}

#[test]
fn only_source_files_under_a_root_are_quoted() {
    let names = [
        "project/src/a.rs",
        "project/.env",
        "project/keys.txt",
        "outside/b.rs",
        "Cargo.lock",
    ];
    let folder = folder_with(&names.map(|name| (name, "quoted_word\n")));
    let top = folder.path();
    let absolute = |name: &str| top.join(name).display().to_string();
    fs::write(top.join("project/huge.rs"), "quoted_word\n".repeat(1 << 20)).unwrap();

    assert!(quotes(top, "src/a.rs", &[]));
    assert!(quotes(top, &absolute("project/src/a.rs"), &[]));
    assert!(quotes(top, "b.rs", &["--source-root", "../outside"]));
    let outside = absolute("outside/b.rs");
    for path in [
        ".env",
        "keys.txt",
        "huge.rs",
        "../outside/b.rs",
        "outside/b.rs",
        &outside,
    ] {
        assert!(!quotes(top, path, &[]), "{path}");
    }
}

#[cfg(unix)]
#[test]
fn links_and_pipes_are_judged_by_what_they_lead_to() {
    use std::os::unix::fs::symlink;

    let names = ["project/a.rs", "project/.env", "outside/b.rs"];
    let folder = folder_with(&names.map(|name| (name, "quoted_word\n")));
    let project = folder.path().join("project");
    for (link, target) in [
        ("in.rs", "a.rs"),
        ("env.rs", ".env"),
        ("out.rs", "../outside/b.rs"),
        ("up", ".."),
    ] {
        symlink(target, project.join(link)).unwrap();
    }
    let mkfifo = std::process::Command::new("mkfifo")
        .arg(project.join("pipe.rs"))
        .status();
    assert!(mkfifo.unwrap().success());

    assert!(quotes(folder.path(), "in.rs", &[]));
    for path in ["env.rs", "out.rs", "up/outside/b.rs", "pipe.rs"] {
        assert!(!quotes(folder.path(), path, &[]), "{path}");
    }
}
