//! libtest, the harness of `cargo test`.

/// Its exit status when a test has failed, which is also that of a `main` that has panicked.
pub const FAILED: i32 = 101;

/// Why it has failed a test that did not panic, or not as expected, from what it has printed. The
/// name is needed if it has run more than one.
pub fn reason<'a>(verdict: &'a str, test: Option<&str>) -> Option<&'a str> {
    let own = match test {
        Some(test) => verdict.split_once(&format!("---- {test} stdout ----"))?.1,
        None => verdict,
    };
    let mut lines = (own.lines()).take_while(|it| test.is_none() || !it.starts_with("---- "));
    lines.find_map(|line| line.strip_prefix("note: "))
}

/// Whether its closing lines list the test of this name as failed.
pub fn lists_as_failed(verdict: &str, test: &str) -> bool {
    let list = verdict.rsplit_once("\nfailures:\n").map_or("", |it| it.1);
    list.lines()
        .any(|line| line.strip_prefix("    ") == Some(test))
}

/// Whether it has said so of that test already, while another still runs.
pub fn tells_of_failure(output: &str, test: &str) -> bool {
    (output.lines()).any(|line| tells_of(line, test) && line.ends_with("FAILED"))
}

/// Whether it prints this line as it runs the test of this name beside another.
pub fn tells_of(line: &str, test: &str) -> bool {
    let rest = line
        .strip_prefix("test ")
        .and_then(|it| it.strip_prefix(test));
    rest.is_some_and(|it| {
        [" ... ", " - should panic ... ", " has been running "]
            .iter()
            .any(|start| it.starts_with(start))
    })
}
