//! What must hold of any bytes at all.

use graintrace_analysis::{Format, Level, Run, Symbol, Target, query_stream};

/// Reading never panics. What it accepts can be streamed, and written in every format and read
/// back.
pub fn check(bytes: &[u8]) -> Option<Run> {
    let streamed = query_stream(
        bytes,
        "",
        &Target::Event(1),
        &Target::Event(2),
        Level::Trace,
    );
    let run = Run::read(bytes, "").ok();
    let length = run.as_ref().map(|run| run.len() as u64);
    assert_eq!(
        streamed.ok().map(|it| it.events()),
        length.filter(|&length| length >= 2)
    );
    let run = run?;
    for format in [Format::Trace, Format::Std, Format::RapidBin] {
        let mut written = Vec::new();
        if run.write(&mut written, format).is_err() {
            assert!(format == Format::RapidBin && run.threads().len() > 1024);
            continue;
        }
        let again = Run::read(&written[..], "").expect("our own output opens");
        assert!(format != Format::Trace || same(&run, &again));
    }
    Some(run)
}

/// Whether the runs have the same events, by their names.
pub fn same(one: &Run, other: &Run) -> bool {
    one.len() == other.len()
        && one.iter().all(|(id, event)| {
            Symbol::of(one, id) == Symbol::of(other, id)
                && one.location(event.site) == other.location(other[id].site)
        })
}
