#![no_main]

use graintrace_fuzz::check;

const HEADER: &[u8] = b"\x89GRAINS\n\x01\0\0\0";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(bytes);
    check(&[HEADER, bytes].concat());
    // A fuzzer cannot guess a checksum, so the bytes are also tried as a sound chunk's records.
    let length = bytes.len() as u32;
    let chunk = [length, !length, crc32fast::hash(bytes)].map(u32::to_le_bytes);
    check(&[HEADER, chunk.as_flattened(), bytes].concat());
});
