//! The README's first report and the tutorial show what the command prints.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::{Ran, command};

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

/// The language and text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.map(|block| block.split_once('\n').unwrap())
}

/// Runs the command, with a budget that does not depend on the machine's load.
fn run_in(folder: &Path, arguments: &str) -> Ran {
    let mut command = command(&arguments.split_whitespace().collect::<Vec<_>>());
    if !arguments.contains("--replay") {
        command.args(["--executions", "1000"]);
    }
    command.current_dir(folder).output().unwrap().into()
}

/// Leaves out the widths of columns and the counts of executions.
fn normalised(text: &str) -> String {
    let line = |line: &str| {
        let is_count = |c: char| line.starts_with("test ") && c.is_ascii_digit();
        let words: Vec<_> = line.split_whitespace().collect();
        words.join(" ").replace(is_count, "") + "\n"
    };
    text.lines().map(line).collect()
}

/// In `shown`, `…` stands for any part of a line or, by itself, for any lines.
#[track_caller]
fn assert_shows(ran: &Ran, shown: &str) {
    assert_eq!(ran.status, i32::from(shown.contains("FAILED")), "{ran:?}");
    let pattern = format!("...\n{}...\n", normalised(shown));
    let pattern = pattern.replace("\n…\n", "\n...\n").replace('…', "[..]");
    snapbox::assert_data_eq!(normalised(&ran.out), pattern);
}

/// The text before a diff, if `sign` is `-`, or after it, if it is `+`.
fn side(diff: &str, sign: char) -> String {
    let lines = diff.split_inclusive('\n');
    lines
        .filter_map(|it| it.strip_prefix([sign, ' ']))
        .collect()
}

#[test]
fn the_first_command_of_the_readme_prints_its_report() {
    let readme = read("README.md");
    let mut blocks = blocks(&readme).map(|(_, text)| text);
    let (first, _) = blocks.next().unwrap().split_once('#').unwrap();
    let (_, arguments) = first.split_once("cargo-graintrace -- ").unwrap();
    assert_shows(&run_in(&repository(), arguments), blocks.next().unwrap());
}

/// Follows a part of the tutorial on a copy of an example, and returns each command's exit status.
fn follow(text: &str, example: &str) -> Vec<i32> {
    static COPIES: AtomicU32 = AtomicU32::new(0);
    let folder = tempfile::tempdir().unwrap();
    let write = |file, text: &str| fs::write(folder.path().join(file), text).unwrap();
    let source = read(format!("examples/{example}/src/lib.rs"));
    // A version of its own, so that it shares no build output with the original or another copy.
    let version = format!("0.2.{}", COPIES.fetch_add(1, Relaxed));
    let manifest = read(format!("examples/{example}/Cargo.toml")).replace("0.1.0", &version);
    fs::create_dir(folder.path().join("src")).unwrap();
    write("src/lib.rs", &source);
    write("Cargo.toml", &manifest);
    write(
        "Cargo.lock",
        &read(format!("examples/{example}/Cargo.lock")),
    );

    let (mut token, mut statuses) = (String::new(), Vec::new());
    for (language, text) in blocks(text) {
        match language {
            "rust" => assert!(source.contains(text), "{text}"),
            "diff" => {
                let fixed = source.replace(&side(text, '-'), &side(text, '+'));
                write("src/lib.rs", &fixed);
            }
            "console" => {
                let (typed, shown) = text.split_once('\n').unwrap();
                let arguments = typed.strip_prefix("$ cargo graintrace ").unwrap();
                let ran = run_in(folder.path(), &arguments.replace("3-…", &token));
                assert_shows(&ran, shown);
                if let Some((_, rest)) = ran.out.split_once("--replay ") {
                    token = rest.lines().next().unwrap().to_owned();
                }
                statuses.push(ran.status);
            }
            "toml" => {
                write("Cargo.toml", &format!("{manifest}{text}"));
                let ran = command(&["test"]).current_dir(&folder).output().unwrap();
                statuses.push(Ran::from(ran).status);
            }
            _ => {}
        }
    }
    statuses
}

#[test]
fn the_tutorial_can_be_followed() {
    let tutorial = read("docs/guide/tutorial.md");
    let (threads, tasks) = tutorial.split_once("## An async test").unwrap();
    assert_eq!(follow(threads, "tickets"), [1, 1, 0]);
    assert_eq!(follow(tasks, "carts"), [0, 0]);
}

#[test]
fn the_settings_for_a_gate_are_accepted_and_fail_a_bug() {
    let page = read("docs/guide/ci.md");
    assert_eq!(follow(page.split_once("\n## ").unwrap().0, "tickets"), [1]);
}

/// The anchors that GitHub gives a page's headings.
fn anchors(page: &str) -> Vec<String> {
    let is_kept = |it: &char| it.is_alphanumeric() || " -_".contains(*it);
    let headings = page.lines().filter(|it| it.starts_with('#'));
    let words = headings.map(|it| String::from_iter(it.chars().filter(is_kept)));
    words
        .map(|it| it.trim().to_lowercase().replace(' ', "-"))
        .collect()
}

#[test]
fn every_link_of_the_manual_leads_somewhere() {
    let folders = fs::read_dir(repository().join("docs")).unwrap().flatten();
    let files = folders.flat_map(|it| fs::read_dir(it.path()).unwrap().flatten());
    let pages = files
        .map(|it| it.path())
        .filter(|it| it.extension().is_some_and(|it| it == "md"));
    let mut broken = Vec::new();
    for page in pages.chain([repository().join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|it| it.split(')').next());
        for link in links.filter(|it| !it.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let has_anchor =
                || anchors(&fs::read_to_string(&target).unwrap()).contains(&anchor.into());
            if !(target.exists() && (anchor.is_empty() || has_anchor())) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
