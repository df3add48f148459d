//! What the command reads and writes.

use std::fs;
use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::{Ran, data, folder_with, graintrace, graintrace_in, run};

const RACE: &str = "T1|w(x)|1\nT2|w(x)|2\n";

#[test]
fn a_folder_is_merged_and_what_is_no_trace_is_skipped() {
    let folder = folder_with(&[
        ("out/a.std", RACE),
        ("out/b", &format!("T3|w(y)|9\n{RACE}")),
        ("out/notes.txt", "Runs\nof\nMonday\n"),
        ("out/.hidden", "\0"),
    ]);
    let arguments = ["report", "out", "out/a.std", "--kind", "race", "--json"];
    // The second time, the first page is in the folder.
    for _ in 0..2 {
        let ran = run(graintrace_in(&folder, &arguments).args(["--html", "out/report.html"]));
        let report = ran.json();
        assert_eq!((ran.status, &report["runs"]), (1, &json!(2)), "{ran:?}");
        assert_eq!(report["findings"].as_array().unwrap().len(), 1);
        assert_eq!(report["findings"][0]["count"], 2);
        assert!(
            report["findings"][0]["run"]
                .as_str()
                .unwrap()
                .ends_with("a.std")
        );
        assert!(ran.err.starts_with("warning: skipped") && ran.err.contains("notes.txt"));
        assert_eq!(ran.err.lines().count(), 1);
    }
}

#[test]
fn many_files_give_the_same_report_on_any_number_of_cores() {
    let runs: Vec<_> = (0..70)
        .map(|n| {
            (
                format!("{n}.std"),
                RACE.replace('x', &format!("x{}", n % 9)),
            )
        })
        .collect();
    let files: Vec<_> = runs
        .iter()
        .map(|(name, text)| (name.as_str(), text.as_str()))
        .collect();
    let folder = folder_with(&files);
    let with =
        |cores| run(graintrace_in(&folder, &["report", "."]).env("RAYON_NUM_THREADS", cores));
    assert_eq!(with("1"), with("7"));
    assert!(
        with("2")
            .out
            .contains("summary: 9 errors, 9 warnings in 70 runs")
    );
}

#[test]
fn every_bad_file_is_named_and_nothing_is_written() {
    let bad = "T1|w(x)\nT1|w(x)\n?\n";
    let folder = folder_with(&[
        ("a.std", bad),
        ("b.std", RACE),
        ("c.std", bad),
        ("old.html", "old"),
    ]);
    let ran = run(graintrace_in(
        &folder,
        &["report", ".", "--html", "old.html"],
    ));
    assert_eq!((ran.status, ran.out.as_str()), (2, ""));
    assert!(
        ran.err.contains("a.std: line 3") && ran.err.contains("c.std: line 3"),
        "{ran:?}"
    );
    assert_eq!(
        fs::read_to_string(folder.path().join("old.html")).unwrap(),
        "old"
    );
}

#[test]
fn an_empty_folder_is_an_error() {
    let ran = run(graintrace_in(folder_with(&[]).path(), &["report", "."]));
    assert_eq!(
        (ran.status, ran.err.as_str()),
        (2, "error: . holds no trace files\n")
    );
}

#[test]
fn no_input_is_overwritten_under_any_name() {
    let folder = folder_with(&[("run.std", RACE), ("run", RACE), ("pairs", "1 2")]);
    let path = |name| folder.path().join(name);
    fs::hard_link(path("run.std"), path("link.std")).unwrap();
    for arguments in [
        "convert run.std ./run.std",
        "convert run.std link.std",
        "report run --html run",
        "report . --sarif run",
        "report --html run.std link.std",
        "report --html run run.std",
        "query run.std 1 2 --save-witness run.std",
        "query run --pairs pairs --grain 1 --dot pairs",
        "grains run --grain 1 --dot run",
    ] {
        let ran = run(graintrace_in(
            &folder,
            &arguments.split(' ').collect::<Vec<_>>(),
        ));
        assert_eq!(ran.status, 2, "{arguments}: {ran:?}");
    }
    let mut redirected = Command::new(env!("CARGO_BIN_EXE_graintrace"));
    redirected
        .args(["convert", "-", "run.std"])
        .current_dir(&folder);
    let ran = Ran::from(
        redirected
            .stdin(fs::File::open(path("run.std")).unwrap())
            .output()
            .unwrap(),
    );
    assert_eq!(
        ran.err,
        "error: run.std is an input, so it is not overwritten\n"
    );
    for (name, content) in [("run.std", RACE), ("run", RACE), ("pairs", "1 2")] {
        assert_eq!(fs::read_to_string(path(name)).unwrap(), content);
    }
}

#[test]
fn a_run_survives_every_format() {
    let folder = folder_with(&[("a.std", "T0|w(V0)|1\nT1|r(V0)|2\n")]);
    for [from, to] in [
        ["a.std", "b.trace"],
        ["b.trace", "c.data"],
        ["c.data", "d.std"],
    ] {
        assert_eq!(
            run(graintrace_in(&folder, &["convert", from, to])).status,
            0
        );
    }
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(read("d.std"), read("a.std"));
}

#[test]
fn a_saved_witness_is_an_equivalent_run_in_another_order() {
    let (folder, paper) = (folder_with(&[]), data().join("paper.std"));
    let paper = paper.to_str().unwrap();
    let ask = |arguments: &[&str]| run(graintrace_in(&folder, arguments));
    ask(&["query", paper, "1", "7", "--save-witness", "w.std"]);
    assert_eq!(
        ask(&["equivalent", paper, "w.std", "--json"]).json(),
        json!({"equivalent": true})
    );
    let witness = fs::read_to_string(folder.path().join("w.std")).unwrap();
    assert!(witness.find("T1|w(x)").unwrap() < witness.find("T2|w(x)").unwrap());

    let ordered = ask(&["query", paper, "2", "3", "--save-witness", "none.std"]);
    assert_eq!(
        ordered.err,
        "warning: there is no witness to save in none.std\n"
    );
    assert!(!folder.path().join("none.std").exists());
}

#[test]
fn pairs_are_read_as_people_save_them() {
    let text = "\u{feff}# pairs\r\n 1 7 # (far)\r\n\r\n2,3\rT1|w(x)\tT2|w(x)\t# any";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes().to_vec(), utf16] {
        let ran = run(graintrace(&["query", "paper.std", "--pairs", "-"]).stdin(bytes));
        assert_eq!(
            ran.out,
            "1 7 concurrent\n2 3 ordered\nT1|w(x) T2|w(x) concurrent\n"
        );
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let long = "T1|w(x)\n".repeat(100_000);
    let folder = folder_with(&[("long.std", &long), ("pairs", &"1 2\n".repeat(20_000))]);
    for arguments in [
        "show long.std",
        "convert long.std - --to std",
        "query long.std --pairs pairs --json",
    ] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_graintrace"));
        command.args(arguments.split(' ')).current_dir(&folder);
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 10])
            .unwrap();
        let ran = Ran::from(child.wait_with_output().unwrap());
        assert_eq!((ran.status, ran.err.as_str()), (0, ""), "{arguments}");
    }
}

#[test]
fn colour_follows_the_flag_and_then_the_environment() {
    let has_colour = |command| run(command).out.contains('\u{1b}');
    let report = || graintrace(&["report", "shop.std"]);
    assert!(!has_colour(report()));
    assert!(has_colour(report().env("CLICOLOR_FORCE", "1")));
    assert!(!has_colour(
        report().env("CLICOLOR_FORCE", "1").env("NO_COLOR", "1")
    ));
    assert!(has_colour(
        report().env("NO_COLOR", "1").args(["--color", "always"])
    ));
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(
            run(graintrace(&["completions", shell]))
                .out
                .contains("silence-location")
        );
    }
}
