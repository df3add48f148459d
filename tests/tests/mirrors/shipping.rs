//! The import switch: one source is recorded in tests, and ships without graintrace.

use std::process::Command;

#[path = "shipped/counter.rs"]
mod counter;

#[test]
fn under_test_it_is_recorded() {
    let (count, run) = graintrace::record(counter::count_to_two);
    assert_eq!((count, run.threads().len(), run.locks().len()), (2, 2, 1));
    run.assert_concurrent("bumping", "bump");
}

#[test]
fn otherwise_it_compiles_with_no_graintrace_to_link() {
    let out = tempfile::tempdir().unwrap();
    let source = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/mirrors/shipped/counter.rs"
    );
    let compiled = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args([
            "--edition=2024",
            "--crate-type=lib",
            "--emit=metadata",
            "-Dwarnings",
            source,
        ])
        .arg("--out-dir")
        .arg(out.path())
        .output()
        .unwrap();
    assert!(
        compiled.status.success(),
        "{}",
        String::from_utf8_lossy(&compiled.stderr)
    );
}
