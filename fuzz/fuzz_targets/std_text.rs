#![no_main]

use graintrace_analysis::Run;
use graintrace_fuzz::{check, same};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(bytes);
    // Lines that follow bring the fast path into play, and an indent keeps a line off it.
    let text = format!("T0|end\n{}\n{:300}", String::from_utf8_lossy(bytes), "");
    let indented = text.replace('\n', "\n ").replace('\r', "\r ");
    match (text.parse::<Run>(), indented.parse::<Run>()) {
        (Ok(fast), Ok(general)) => assert!(same(&fast, &general)),
        (fast, general) => assert!(fast.is_err() && general.is_err()),
    }
});
