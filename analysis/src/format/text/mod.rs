//! STD: one `thread|op(object)|location` a line.

mod clean;
mod encoding;
mod heading;
mod line;

use std::hint::select_unpredictable;
use std::io::BufRead;

use memchr::{memchr2, memrchr2};

use clean::CleanLine;
pub(super) use encoding::is_text;
use heading::Heading;
use line::Fields;
pub(super) use line::{Verb, spell};

use super::error::{Fault, Position, quote};
use super::input::Input;
use super::{Sink, limits};
use crate::{Access, Event, Location, LockId, Mode, Op, SiteId, ThreadId, VariableId, Wait};

/// How many clean lines are parsed before their names are looked up.
const BATCH: usize = 128;

pub(super) fn read(input: Input<'_>, sink: &mut impl Sink) -> Result<(), Fault> {
    let mut input = encoding::to_bytes(input)?;
    let mut reader = Reader {
        sink,
        line: 1,
        has_events: false,
        after_return: false,
        heading: None,
        title: None,
        warned_of_code_page: false,
    };
    loop {
        let lines = whole_lines(&mut input).map_err(|e| e.at(Position::Line(reader.line)))?;
        if lines.is_empty() {
            return reader.finish();
        }
        let length = lines.len();
        (reader.lines(lines)).map_err(|cause| Fault::new(Position::Line(reader.line), cause))?;
        input.consume(length);
    }
}

/// As many whole lines as have arrived, or the unfinished last one. Nothing at the end.
fn whole_lines<'a>(input: &'a mut Input<'_>) -> Result<&'a [u8], Fault> {
    let mut searched = 0;
    let length = loop {
        let bytes = input.at_least(searched + 1)?;
        match memrchr2(b'\n', b'\r', &bytes[searched..]) {
            Some(last) => break searched + last + 1,
            None if bytes.len() == searched || bytes.len() > limits::LINE => break bytes.len(),
            None => searched = bytes.len(),
        }
    };
    Ok(input.peek(length)?)
}

struct Reader<'a, S> {
    sink: &'a mut S,
    /// The number of the line being read.
    line: u64,
    has_events: bool,
    /// Whether the bytes so far end in CR, so that an LF next ends no further line.
    after_return: bool,
    /// The last heading skipped.
    heading: Option<Heading>,
    /// Why the title is not an event: the error if no event follows.
    title: Option<Fault>,
    warned_of_code_page: bool,
}

impl<S: Sink> Reader<'_, S> {
    fn lines(&mut self, bytes: &[u8]) -> Result<(), String> {
        let mut at = usize::from(self.after_return && bytes.starts_with(b"\n"));
        self.after_return = bytes.ends_with(b"\r");
        let mut batch = Vec::with_capacity(BATCH);
        while at < bytes.len() {
            let mut end = at;
            while batch.len() < BATCH
                && let Some(line) = CleanLine::parse(&bytes[end..])
            {
                end += usize::from(line.length);
                batch.push(line);
            }
            if batch.is_empty() {
                let end = memchr2(b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |n| at + n);
                self.any_line(&bytes[at..end])?;
                at = end + 1 + usize::from(bytes[end..].starts_with(b"\r\n"));
                self.line += 1;
            } else {
                self.clean_lines(&batch, &bytes[at..end])?;
                batch.clear();
                at = end;
            }
        }
        Ok(())
    }

    fn clean_lines(&mut self, batch: &[CleanLine], bytes: &[u8]) -> Result<(), String> {
        let [_, variables, _] = self.sink.builder().short_names();
        variables.warm(batch.iter().map(|line| line.object));
        let mut at = 0;
        for line in batch {
            match self.known_event(line) {
                Some(event) => self.sink.event(event)?,
                None => self.event(line.fields(&bytes[at..]))?,
            }
            at += usize::from(line.length);
            self.line += 1;
        }
        Ok(())
    }

    /// The event, if its names are short and have been seen before.
    #[inline(always)]
    fn known_event(&mut self, line: &CleanLine) -> Option<Event> {
        let [threads, variables, locks] = self.sink.builder().short_names();
        let thread = ThreadId::from_index(threads.find(line.thread)?);
        let is_access = matches!(line.verb, Verb::Read | Verb::Write);
        let object = select_unpredictable(is_access, variables, locks).find(line.object)?;
        let (variable, lock) = (VariableId::from_index(object), LockId::from_index(object));
        let (read, write) = (
            Op::Read(variable, Access::Plain),
            Op::Write(variable, Access::Plain),
        );
        let acquire = Op::Acquire(lock, Mode::Exclusive, Wait::Blocking);
        let op = select_unpredictable(
            is_access,
            select_unpredictable(line.verb == Verb::Read, read, write),
            select_unpredictable(
                line.verb == Verb::Acquire,
                acquire,
                Op::Release(lock, Mode::Exclusive),
            ),
        );
        let site = match line.number {
            Some(number) => self.sink.site(Location::Number(number.into())),
            None if S::KEEPS_RUN && line.has_location() => return None,
            None => SiteId::UNKNOWN,
        };
        Some(Event::new(thread, op, site))
    }

    fn any_line(&mut self, bytes: &[u8]) -> Result<(), String> {
        if bytes.len() > limits::LINE {
            let limit = limits::LINE;
            return Err(format!(
                "the line is longer than the limit of {limit} bytes"
            ));
        }
        let recoded;
        let (text, is_utf8) = match str::from_utf8(bytes) {
            Ok(text) => (text, true),
            Err(_) => {
                recoded = encoding::from_windows_1252(bytes);
                (recoded.as_str(), false)
            }
        };
        match line::parse(text) {
            Ok(None) => Ok(()),
            Ok(Some(fields)) => {
                if !is_utf8 && !std::mem::replace(&mut self.warned_of_code_page, true) {
                    self.warn(&format!(
                        "is not UTF-8, so it is read as Windows-1252: {}",
                        quote(text)
                    ));
                }
                self.event(fields)
            }
            Err(cause) => self.skip_heading(text, cause),
        }
    }

    /// Skips one title and then one header at the top. Any other bad line is refused.
    fn skip_heading(&mut self, text: &str, cause: String) -> Result<(), String> {
        if self.has_events {
            return Err(cause);
        }
        if self.heading.is_some() && heading::is_rule(text) {
            return Ok(());
        }
        let Some(heading) = Heading::of(text) else {
            return Err(match text.contains(['|', '\0']) {
                true => cause,
                false => cause + "; if it is a title, put `#` in front",
            });
        };
        if self.heading >= Some(heading) {
            return Err(cause + "; only one title and one header are skipped at the top");
        }
        self.heading = Some(heading);
        self.warn(&format!("is skipped as a {heading}: {}", quote(text)));
        if heading == Heading::Title {
            self.title = Some(Fault::new(Position::Line(self.line), cause));
        }
        Ok(())
    }

    fn warn(&mut self, what: &str) {
        let warning = format!("line {} {what}", self.line);
        self.sink.builder().warn(warning);
    }

    fn event(&mut self, fields: Fields<'_>) -> Result<(), String> {
        self.has_events = true;
        let thread = self.sink.actor(fields.thread);
        limits::check_thread(thread.index())?;
        let op = self.op(fields.verb, fields.object)?;
        let site = match S::KEEPS_RUN {
            true => self.sink.site(line::location(fields.location)),
            false => SiteId::UNKNOWN,
        };
        self.sink.event(Event::new(thread, op, site))
    }

    fn op(&mut self, verb: Verb, object: &str) -> Result<Op, String> {
        let mut label = || (!object.is_empty()).then(|| self.sink.label(object));
        Ok(match verb {
            Verb::Begin => Op::Begin(label()),
            Verb::End => Op::End(label()),
            Verb::Branch => Op::Branch(label()),
            Verb::Read | Verb::Write | Verb::Rmw => {
                let variable = self.sink.builder().variable(object);
                match verb {
                    Verb::Read => Op::Read(variable, Access::Plain),
                    Verb::Write => Op::Write(variable, Access::Plain),
                    _ => Op::Rmw(variable, Access::Plain),
                }
            }
            Verb::Acquire | Verb::Release | Verb::Request => {
                let lock = self.sink.builder().lock(object);
                match verb {
                    Verb::Acquire => Op::Acquire(lock, Mode::Exclusive, Wait::Blocking),
                    Verb::Release => Op::Release(lock, Mode::Exclusive),
                    _ => Op::Request(lock, Mode::Exclusive),
                }
            }
            Verb::Fork | Verb::Join => {
                let thread = self.sink.operand(object);
                limits::check_thread(thread.index())?;
                match verb {
                    Verb::Fork => Op::Fork(thread),
                    _ => Op::Join(thread),
                }
            }
            Verb::Send => Op::Send(self.sink.builder().message(object)),
            Verb::Recv => Op::Recv(self.sink.builder().message(object)),
        })
    }

    fn finish(self) -> Result<(), Fault> {
        if self.has_events {
            return Ok(());
        }
        if let Some(fault) = self.title {
            return Err(fault);
        }
        self.sink.builder().warn("there are no events".to_owned());
        Ok(())
    }
}
