//! gzip and zstd.

use std::io::Write;

use flate2::write::GzEncoder;
use graintrace_analysis::{Format, Run};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::{Trickle, read, spelled, written};

const TEXT: &[u8] = b"T1|w(V1)|1\nT1|fork(T2)|2\nT2|r(V1)|3\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

#[test]
fn every_format_opens_compressed_in_one_part_or_two() {
    let run = read(TEXT).unwrap();
    for format in [Format::Trace, Format::Std, Format::RapidBin] {
        let (bytes, _) = written(&run, format);
        let skippable = b"\x50\x2a\x4d\x18\x01\0\0\0!".to_vec();
        for packed in [
            gzip(&bytes),
            zstd(&bytes),
            [gzip(&bytes[..5]), gzip(&bytes[5..])].concat(),
            [skippable, zstd(&bytes[..5]), zstd(&bytes[5..])].concat(),
        ] {
            assert_eq!(
                spelled(&Run::read(Trickle(&packed), "in").unwrap()),
                spelled(&run)
            );
        }
    }
}

#[test]
fn cut_or_damaged_data_is_refused() {
    for (name, mut packed) in [("gzip", gzip(TEXT)), ("zstd", zstd(TEXT))] {
        let cause = format!("the {name} data is damaged or cut short");
        for cut in 4..packed.len() {
            let error = read(&packed[..cut]).unwrap_err();
            assert!(error.contains(&cause), "{error}");
        }
        *packed.last_mut().unwrap() ^= 1;
        assert!(read(packed).unwrap_err().contains(&cause));
    }
}

#[test]
fn a_bomb_is_refused_before_it_is_unpacked() {
    let gigabyte = gzip(&[b'x'; 1 << 20]).repeat(1024);
    assert!(
        read(gigabyte)
            .unwrap_err()
            .contains("line 1: the line is longer than the limit")
    );
    let terabyte_window = b"\x28\xb5\x2f\xfd\x00\xf0\x01\0\0";
    assert!(read(terabyte_window).unwrap_err().contains("window"));
}

#[test]
fn other_packings_say_what_to_do() {
    assert_eq!(
        read(gzip(&zstd(TEXT))).unwrap_err(),
        "in: this is compressed twice: unpack it once first"
    );
    let tar = [&b"run.std"[..], &[0; 250], b"ustar", &[0; 250]].concat();
    for (bytes, what) in [
        (b"PK\x03\x04\0\0".to_vec(), "a zip archive"),
        (b"BZh11AY&SY".to_vec(), "compressed with bzip2"),
        (gzip(&tar), "a tar archive"),
    ] {
        let error = read(bytes).unwrap_err();
        assert!(
            error.starts_with(&format!("in: this is {what}: unpack it first")),
            "{error}"
        );
    }
}
