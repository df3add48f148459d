//! RapidBin: an 18-byte header, then one big-endian word an event.

use std::io::{self, BufRead, Write};

use foldhash::HashMap;

use super::Sink;
use super::error::{Fault, Position};
use super::input::Input;
use super::limits;
use super::text::Verb;
use crate::{Access, Event, Location, LockId, Mode, Op, ThreadId, VariableId, Wait};

const HEADER: usize = 18;
/// Where the header holds the number of events.
const EVENT_COUNT: usize = 10;
const WORD: usize = 8;

/// RapidBin has no magic number, so any file that is nothing else ends up here.
const NEITHER: &str = "this is not STD text or a .trace file, and as RapidBin";

/// Some bits of an event's word.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    width: u32,
}

const THREAD: Field = Field::bits(0, 9);
const OPERATION: Field = Field::bits(10, 13);
const OBJECT: Field = Field::bits(14, 47);
const LOCATION: Field = Field::bits(48, 62);

/// How many of each a file can tell apart.
pub(super) const THREADS: u64 = THREAD.values();
pub(super) const LOCATIONS: u64 = LOCATION.values();
/// The header counts locks and variables in what Java reads as an `int`.
pub(super) const OBJECTS: u64 = i32::MAX as u64;

/// In the order of their codes.
const VERBS: [Verb; 10] = {
    use Verb::{Acquire, Begin, Branch, End, Fork, Join, Read, Release, Request, Write};
    [
        Acquire, Release, Read, Write, Fork, Join, Begin, End, Request, Branch,
    ]
};

impl Field {
    const fn bits(first: u32, last: u32) -> Self {
        let (shift, width) = (first, last - first + 1);
        Self { shift, width }
    }

    /// How many values it can hold.
    const fn values(self) -> u64 {
        1 << self.width
    }

    fn of(self, word: u64) -> u64 {
        word >> self.shift & (self.values() - 1)
    }
}

pub(super) fn read<S: Sink>(mut input: Input<'_>, sink: &mut S) -> Result<(), Fault> {
    let promised = read_header::<S>(&mut input)?;
    let mut decoder = Decoder::default();
    let mut left = promised;
    loop {
        let start = input.offset();
        let fault = |at: usize, cause| Fault::new(Position::Byte(start + at as u64), cause);
        let bytes = (input.at_least(WORD)).map_err(|e| Fault::from(e).at(Position::Byte(start)))?;
        let (words, _) = bytes.as_chunks::<WORD>();
        let count = left.min(words.len() as u64) as usize;
        if count == 0 {
            let found = match (left, bytes.len()) {
                (0, 0) => return Ok(()),
                (0, _) => "more data follows them".to_owned(),
                _ => format!("the file ends after {}", promised - left),
            };
            let header = match promised {
                0 => format!("{NEITHER} its header"),
                _ => "the RapidBin header".to_owned(),
            };
            let cause = format!("{header} promises {promised} events, but {found}");
            return Err(fault(0, cause));
        }
        for (index, &word) in words[..count].iter().enumerate() {
            (decoder.event(u64::from_be_bytes(word), sink))
                .and_then(|event| sink.event(event))
                .map_err(|cause| fault(index * WORD, cause))?;
        }
        left -= count as u64;
        input.consume(count * WORD);
    }
}

/// The number of events. The other counts are not needed, and real files overstate them.
fn read_header<S: Sink>(input: &mut Input<'_>) -> Result<u64, Fault> {
    let bytes = input.peek(HEADER)?;
    let Some(&count) = bytes.get(EVENT_COUNT..).and_then(<[u8]>::first_chunk) else {
        let cause = format!("{NEITHER} it ends inside the {HEADER}-byte header");
        return Err(Fault::new(Position::Byte(bytes.len() as u64), cause));
    };
    let count = u64::from_be_bytes(count);
    if count > limits::EVENTS as u64 && S::KEEPS_RUN {
        let limit = limits::EVENTS;
        let cause =
            format!("{NEITHER} its header claims {count} events, over the limit of {limit}");
        return Err(Fault::new(Position::Byte(EVENT_COUNT as u64), cause));
    }
    input.consume(HEADER);
    Ok(count)
}

/// The ids given so far to the file's numbers.
#[derive(Default)]
struct Decoder {
    threads: HashMap<u64, ThreadId>,
    variables: HashMap<u64, VariableId>,
    locks: HashMap<u64, LockId>,
}

impl Decoder {
    fn event(&mut self, word: u64, sink: &mut impl Sink) -> Result<Event, String> {
        let thread = self.thread(THREAD.of(word), sink)?;
        let object = OBJECT.of(word);
        let code = OPERATION.of(word);
        let op = match VERBS.get(code as usize) {
            Some(Verb::Acquire) => {
                Op::Acquire(self.lock(object, sink), Mode::Exclusive, Wait::Blocking)
            }
            Some(Verb::Release) => Op::Release(self.lock(object, sink), Mode::Exclusive),
            Some(Verb::Read) => Op::Read(self.variable(object, sink), Access::Plain),
            Some(Verb::Write) => Op::Write(self.variable(object, sink), Access::Plain),
            Some(Verb::Fork) => Op::Fork(self.thread(object, sink)?),
            Some(Verb::Join) => Op::Join(self.thread(object, sink)?),
            Some(Verb::Begin) => Op::Begin(None),
            Some(Verb::End) => Op::End(None),
            Some(Verb::Request) => Op::Request(self.lock(object, sink), Mode::Exclusive),
            Some(Verb::Branch) => Op::Branch(None),
            _ => return Err(format!("unknown operation {code}: RapidBin has 0 to 9")),
        };
        let site = sink.site(Location::Number(LOCATION.of(word)));
        Ok(Event::new(thread, op, site))
    }

    fn thread(&mut self, number: u64, sink: &mut impl Sink) -> Result<ThreadId, String> {
        let add = || sink.builder().thread(&format!("T{number}"));
        let thread = *self.threads.entry(number).or_insert_with(add);
        limits::check_thread(thread.index()).map(|()| thread)
    }

    fn variable(&mut self, number: u64, sink: &mut impl Sink) -> VariableId {
        let add = || sink.builder().variable(&format!("V{number}"));
        *self.variables.entry(number).or_insert_with(add)
    }

    fn lock(&mut self, number: u64, sink: &mut impl Sink) -> LockId {
        let add = || sink.builder().lock(&format!("L{number}"));
        *self.locks.entry(number).or_insert_with(add)
    }
}

pub(super) fn write_header(
    out: &mut dyn Write,
    [threads, locks, variables]: [u64; 3],
    events: usize,
) -> io::Result<()> {
    out.write_all(&(threads as u16).to_be_bytes())?;
    out.write_all(&(locks as u32).to_be_bytes())?;
    out.write_all(&(variables as u32).to_be_bytes())?;
    out.write_all(&(events as u64).to_be_bytes())
}

/// Each number must fit its field.
pub(super) fn write_event(
    out: &mut dyn Write,
    thread: u64,
    verb: Verb,
    object: u64,
    location: u64,
) -> io::Result<()> {
    let code = VERBS.iter().position(|&known| known == verb);
    let code = code.expect("other operations have been lowered") as u64;
    let word = thread << THREAD.shift
        | code << OPERATION.shift
        | object << OBJECT.shift
        | location << LOCATION.shift;
    out.write_all(&word.to_be_bytes())
}
