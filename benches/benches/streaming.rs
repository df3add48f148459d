//! The peak memory of a streamed query, on a short run and on one a hundred times as long.
//!
//! Each query runs in a process of its own, which makes its STD text as it is read.

use std::io::{self, Read};
use std::process::Command;
use std::time::Instant;

use graintrace_analysis::{Level, Target, Verdict, query_stream};

const LENGTHS: [u64; 2] = [1_000_000, 100_000_000];

/// Events 1 and 2 are concurrent as long as T1 never reads `x`, so only the end settles it.
const START: &str = "T1|w(x)|1\nT2|w(x)|2\n";
const END: &str = "T2|r(y)|3\nT3|r(u)|4\n";

/// Keeps all three threads busy, and leaves open whether the third is early or late.
const ROUND: &str = "T2|acq(l)|5\nT2|w(y)|6\nT2|rel(l)|7\nT3|w(z)|8\nT3|r(z)|9\nT3|r(y)|10\n\
                     T1|w(z)|11\nT1|r(z)|12\nT1|r(y)|13\nT2|w(z)|14\nT2|r(z)|15\nT3|w(u)|16\n";

/// Some text, over and over.
struct Repeated {
    text: io::Cursor<&'static str>,
    times: u64,
}

impl Read for Repeated {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < into.len() && self.times > 0 {
            filled += self.text.read(&mut into[filled..])?;
            if self.text.position() == self.text.get_ref().len() as u64 {
                self.text.set_position(0);
                self.times -= 1;
            }
        }
        Ok(filled)
    }
}

/// Linux's count of this process's largest resident size, in KiB.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find(|line| line.starts_with("VmHWM:"))?;
    line.split_whitespace().nth(1)?.parse().ok()
}

/// Prints the peak in KiB, if the system tells it, and the nanoseconds an event.
fn measure(level: Level, events: u64) {
    let rounds = Repeated {
        text: io::Cursor::new(ROUND),
        times: (events - 4) / ROUND.lines().count() as u64,
    };
    let source = START.as_bytes().chain(rounds).chain(END.as_bytes());
    let started = Instant::now();
    let streamed = query_stream(
        source,
        "generated",
        &Target::Event(1),
        &Target::Event(2),
        level,
    )
    .unwrap();
    assert_eq!(
        (streamed.verdict(), streamed.events()),
        (Verdict::Concurrent, events)
    );
    let each = started.elapsed().as_nanos() as f64 / events as f64;
    println!(
        "{} {each}",
        peak_memory().map_or(f64::NAN, |peak| peak as f64)
    );
}

fn in_a_process(level: Level, events: u64) -> [f64; 2] {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command
        .args([level.name(), &events.to_string()])
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let text = String::from_utf8(output.stdout).unwrap();
    let (peak, each) = text.trim().split_once(' ').unwrap();
    [peak, each].map(|figure| figure.parse().unwrap())
}

fn main() {
    let arguments: Vec<_> = std::env::args().collect();
    if let [_, name, events] = &arguments[..]
        && let Some(&level) = Level::ALL.iter().find(|level| level.name() == name)
        && let Ok(events) = events.parse()
    {
        return measure(level, events);
    }
    println!(
        "| streamed level | peak, 1 million events | peak, 100 million | ratio of peaks | ratio of times an event |"
    );
    println!("|---|---|---|---|---|");
    for level in [Level::Grain, Level::Scattered] {
        let [[short, short_time], [long, long_time]] =
            LENGTHS.map(|events| in_a_process(level, events));
        println!(
            "| `{level}` | {:.1} MiB | {:.1} MiB | {:.2} | {:.2} |",
            short / 1024.0,
            long / 1024.0,
            long / short,
            long_time / short_time
        );
    }
}
