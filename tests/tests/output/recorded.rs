//! Text about runs that were recorded here.

use graintrace::sync::Mutex;
use graintrace::sync::atomic::{AtomicBool, Ordering::Relaxed};
use graintrace::{Analysis, Kind, Level, Run, Shared, record, thread, trace_accesses};
use graintrace_tests::runs::{event, run_of};

#[trace_accesses]
fn restock(stock: &Shared<u32>) {
    stock.set(7);
}

#[trace_accesses(atomic)]
fn deliver(stock: &Shared<u32>, door: &Mutex<()>) {
    let _open = door.lock().unwrap();
    restock(stock);
}

fn racing_writes() -> Run {
    let ((), run) = record(|| {
        let (stock, door) = (Shared::named("stock", 0), Mutex::named("door", ()));
        thread::scope(|scope| {
            scope.spawn(|| deliver(&stock, &door));
            scope.spawn(|| stock.set(0));
        });
    });
    run
}

fn first_of_kind(run: &Run, kind: Kind) -> String {
    let report = run.report();
    let found = report.findings().iter().find(|f| f.kind() == kind);
    found.unwrap().to_string()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

#[test]
fn a_finding_quotes_the_source_from_inside_a_workspace_member() {
    assert_has(
        &first_of_kind(&racing_writes(), Kind::Race),
        &[
            "error[race]: two threads can write `stock` at the same time",
            "|     stock.set(7);",
            "^^^ main.1 writes `stock` in `restock` in atomic `deliver`, holding `door`",
            "^^^ main.2 writes `stock`, holding no lock",
        ],
    );
}

#[test]
fn a_witness_shows_its_steps_with_their_source_lines() {
    let witness = racing_writes().report().findings()[0].witness().to_string();
    assert_has(
        &witness,
        &["main.1  locks `door`", "stock.set(7);", "stock.set(0)"],
    );
}

#[test]
fn once_loaded_a_run_no_longer_reaches_outside_the_current_folder() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.trace");
    racing_writes().save(&path).unwrap();
    let report = Run::load(&path).unwrap().report();
    assert!(!report.to_string().contains("stock.set(7)"));
    let from_the_workspace = graintrace::Renderer::default().source_root("..");
    assert_has(&from_the_workspace.text(&report), &["stock.set(7)"]);
}

#[test]
fn a_relaxed_hand_over_shows_the_store_and_the_load() {
    let ((), run) = record(|| {
        let (data, flag) = (Shared::named("data", 0), AtomicBool::named("flag", false));
        thread::scope(|scope| {
            scope.spawn(|| {
                data.set(1);
                flag.store(true, Relaxed);
            });
            while !flag.load(Relaxed) {
                thread::yield_now();
            }
            assert_eq!(data.get(), 1);
        });
    });
    let text = first_of_kind(&run, Kind::Relaxed);
    assert_has(
        &text,
        &[
            "warning[relaxed]",
            "stores `flag`",
            "loads `flag`",
            "`Release`",
        ],
    );
}

#[test]
fn an_unnamed_object_is_shown_where_it_was_made() {
    let ((), run) = record(|| {
        let reply = Shared::new(0);
        thread::scope(|scope| {
            scope.spawn(|| reply.set(1));
            reply.set(2);
        });
    });
    let text = first_of_kind(&run, Kind::Race);
    assert_has(
        &text,
        &[
            "let reply = Shared::new(0);",
            "is made here",
            "main writes `recorded.rs:",
        ],
    );
}

#[test]
fn ordered_always_comes_with_its_caveat() {
    let answer = Analysis::new(&run_of("T1|w(x) T2|r(x)")).query(event(1), event(2), Level::Grain);
    assert_eq!(
        answer.to_string(),
        "ordered: events 1 and 2 cannot change places at `grain`\n  = note: this covers only \
         schedules in which every earlier read sees the same write as in this run"
    );
}

#[test]
fn a_report_without_findings_still_has_the_warnings() {
    let text = run_of("T1|acq(l) T2|acq(l)").report().to_string();
    assert!(
        text.starts_with("warning: lock `l` is taken while it is held"),
        "{text}"
    );
    assert_has(&text, &["summary: no findings"]);
}

#[test]
fn the_page_is_saved_from_the_library() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("report.html");
    racing_writes().report().save_html(&path).unwrap();
    let page = std::fs::read_to_string(path).unwrap();
    assert_has(
        &page,
        &["<!doctype html>", r#"["    stock.","set","(7);"]"#],
    );
}
