//! RAPID's binary format.

use graintrace_analysis::{Format, Run};

use crate::{Trickle, read, spelled, written};

/// A file whose events are a thread, an operation, an object and a location.
fn file(promised: u64, events: &[[u64; 4]]) -> Vec<u8> {
    let word = |&[thread, op, object, location]: &[u64; 4]| {
        thread | op << 10 | object << 14 | location << 48
    };
    let words = [promised].into_iter().chain(events.iter().map(word));
    [4, 0, 0, 0, 0, 4, 0, 0, 0, 4]
        .into_iter()
        .chain(words.flat_map(u64::to_be_bytes))
        .collect()
}

#[test]
fn every_operation_is_read_and_written_back() {
    let events: Vec<_> = (0..10)
        .map(|op| {
            [
                1023,
                op,
                if [6, 7, 9].contains(&op) { 0 } else { 3 },
                32_767 - op,
            ]
        })
        .collect();
    let bytes = file(10, &events);
    let run = Run::read(Trickle(&bytes), "pipe").unwrap();
    let expected = [
        "acq(L3)", "rel(L3)", "r(V3)", "w(V3)", "fork(T3)", "join(T3)", "begin", "end", "req(L3)",
        "branch",
    ];
    assert!(
        spelled(&run).into_iter().eq(expected
            .iter()
            .zip(0..)
            .map(|(op, n)| format!("T1023|{op}|{}", 32_767 - n)))
    );
    assert_eq!(written(&run, Format::RapidBin), (bytes, Vec::new()));
}

#[test]
fn an_object_has_34_bits() {
    let run = read(file(1, &[[0, 2, (1 << 34) - 1, 5]])).unwrap();
    assert_eq!(spelled(&run), ["T0|r(V17179869183)|5"]);
}

#[test]
fn a_bad_file_is_refused_with_the_byte_and_the_cause() {
    let write = [0, 3, 0, 0];
    for (bytes, offset, cause) in [
        (
            file(1, &[write])[..11].to_vec(),
            11,
            "ends inside the 18-byte header",
        ),
        (
            file(3, &[write]),
            26,
            "promises 3 events, but the file ends after 1",
        ),
        (
            file(2, &[write, write])[..30].to_vec(),
            26,
            "the file ends after 1",
        ),
        (file(1, &[write, write]), 26, "more data follows"),
        (file(2, &[write, [0, 12, 0, 0]]), 26, "unknown operation 12"),
        (
            file(1_999_999_999, &[write]),
            26,
            "promises 1999999999 events",
        ),
        (file(u64::MAX, &[write]), 10, "over the limit of 2000000000"),
    ] {
        let error = Run::read(&bytes[..], "in").unwrap_err();
        assert_eq!(error.offset(), Some(offset), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn what_does_not_fit_is_renumbered_or_refused() {
    let (bytes, notes) = written(
        &read("T5000|w(x)|40000\nT7|acq(L9)|0").unwrap(),
        Format::RapidBin,
    );
    assert_eq!(
        spelled(&read(bytes).unwrap()),
        ["T0|w(V0)|1", "T1|acq(L9)|0"]
    );
    let expected = [
        "RapidBin has no names: numbered the threads, variables from 0, in order of appearance",
        "replaced 1 location with whole numbers below 32768",
    ];
    assert_eq!(notes, expected);

    let crowd = read(String::from_iter(
        (0..1025).map(|number| format!("T{number}|end\n")),
    ))
    .unwrap();
    let error = crowd
        .write(Vec::new(), Format::RapidBin)
        .unwrap_err()
        .to_string();
    assert_eq!(
        error,
        "RapidBin holds at most 1024 threads, and this run has 1025: use STD or .trace"
    );
}
