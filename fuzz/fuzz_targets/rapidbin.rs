#![no_main]

use graintrace_fuzz::check;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(bytes);
    let events = bytes.len() as u64 / 8;
    check(&[&[0; 10][..], &events.to_be_bytes(), bytes].concat());
});
