//! Writes `.trace` files as a run goes.

use std::io::{self, Write};

use foldhash::HashMap;

use super::codes::{self, Defined};
use super::layout::{
    CODE_BITS, HAS_DETAIL, HAS_SITE, HAS_THREAD, LATE_VERSION, MAGIC, VERSION, WEAK_VERSION,
    checksum, record,
};
use crate::format::limits;
use crate::run::{RunBuilder, SiteKind};
use crate::{Event, LabelId, Location, LockId, MessageId, Run, SiteId, ThreadId, VariableId};

/// A chunk is closed once it is this long.
const CHUNK_TARGET: usize = 64 << 10;
/// A tag, a detail, and three numbers of up to five bytes.
const LONGEST_EVENT: usize = 17;

/// Writes a `.trace` file event by event. It remembers only labels and sites.
///
/// Every id in a pushed event must come from this writer. Without [`finish`](Self::finish),
/// the file opens up to its last whole chunk, with a warning.
pub struct TraceWriter<W> {
    out: W,
    /// Closed chunks that are yet to be written.
    ready: Vec<u8>,
    payload: Vec<u8>,
    checksum: u32,
    /// Why the file can never be whole.
    failure: Option<(io::ErrorKind, String)>,
    defined: Defined,
    interned: RunBuilder,
    sites: usize,
    thread: ThreadId,
    site: SiteId,
    number: u32,
}

macro_rules! named {
    ($($add:ident: $id:ident, $table:ident, $record:ident;)*) => {$(
        /// A new one. Whoever reads the file adds `#2`, `#3` and so on to a name that is taken.
        pub fn $add(&mut self, name: &str) -> $id {
            self.record(record::$record, &[], Some(name));
            self.defined.$table += 1;
            $id::from_index(self.defined.$table - 1)
        }
    )*};
}

impl<W: Write> TraceWriter<W> {
    /// A writer that has written nothing yet. It buffers for itself.
    pub fn new(out: W) -> Self {
        Self::with_version(out, VERSION)
    }

    /// A writer that also has [`push_late`](Self::push_late). Its files cannot be streamed.
    pub fn with_late_events(out: W) -> Self {
        Self::with_version(out, LATE_VERSION)
    }

    fn with_version(out: W, version: u32) -> Self {
        Self {
            out,
            ready: [&MAGIC[..], &version.to_le_bytes()].concat(),
            payload: Vec::new(),
            checksum: 0,
            failure: None,
            defined: Defined::default(),
            interned: RunBuilder::default(),
            sites: 0,
            thread: ThreadId::from_index(0),
            site: SiteId::UNKNOWN,
            number: 0,
        }
    }

    named! {
        add_thread: ThreadId, threads, THREAD;
        add_variable: VariableId, variables, VARIABLE;
        add_lock: LockId, locks, LOCK;
        add_message: MessageId, messages, MESSAGE;
    }

    /// The label with this text.
    pub fn label(&mut self, text: &str) -> LabelId {
        let label = self.interned.label(text);
        if label.index() == self.defined.labels.len() {
            self.defined.labels.push(label);
            self.record(record::LABEL, &[], Some(text));
        }
        label
    }

    /// The id of this location.
    pub fn site(&mut self, location: Location<'_>) -> SiteId {
        let site = self.interned.site(location);
        if matches!(site.kind(), SiteKind::Stored(index) if index == self.sites) {
            self.sites += 1;
            match location {
                Location::Unknown => {}
                Location::Number(number) => self.record(record::NUMBER_SITE, &[number], None),
                Location::Text(text) => self.record(record::TEXT_SITE, &[], Some(text)),
                Location::Source { file, line, column } => {
                    let place = [line.into(), column.into()];
                    self.record(record::SOURCE_SITE, &place, Some(file));
                }
            }
        }
        site
    }

    /// Notes that the recorder did not see this thread start.
    pub fn mark_foreign(&mut self, thread: ThreadId) {
        self.record(record::FOREIGN, &[thread.index() as u64], None);
    }

    /// Keeps all accesses of the variable in recorded order, the earlier ones too.
    pub fn pin_variable(&mut self, variable: VariableId) {
        self.record(record::PIN_VARIABLE, &[variable.index() as u64], None);
    }

    /// Keeps all operations on the lock in recorded order, the earlier ones too.
    pub fn pin_lock(&mut self, lock: LockId) {
        self.record(record::PIN_LOCK, &[lock.index() as u64], None);
    }

    /// Adds something that the user should know about this run.
    pub fn warn(&mut self, warning: impl AsRef<str>) {
        self.record(record::WARNING, &[], Some(warning.as_ref()));
    }

    /// Appends the next event. After an error nothing more is written.
    #[inline(always)]
    pub fn push(&mut self, event: Event) -> io::Result<()> {
        let coded = codes::encode(event.op);
        let site = (event.site != self.site).then(|| self.change_site(event.site));
        let thread = std::mem::replace(&mut self.thread, event.thread);
        let start = self.payload.len();
        self.payload.extend_from_slice(&[0; LONGEST_EVENT]);
        let (bytes, mut tag, mut end) = (&mut self.payload[start..], coded.code, 1);
        if event.thread != thread {
            tag |= HAS_THREAD;
            end = put_varint(bytes, end, event.thread.index() as u64);
        }
        if coded.detail != 0 {
            tag |= HAS_DETAIL;
            bytes[end] = coded.detail;
            end += 1;
        }
        end = put_varint(bytes, end, coded.object);
        if let Some(site) = site {
            tag |= HAS_SITE;
            end = put_varint(bytes, end, site);
        }
        bytes[0] = tag;
        self.payload.truncate(start + end);
        self.close_full_chunk();
        match self.ready.is_empty() && self.failure.is_none() {
            true => Ok(()),
            false => self.write_ready(),
        }
    }

    /// Adds an access where [`RunBuilder::push_late`] puts it.
    pub fn push_late(&mut self, position: u32, event: Event) -> io::Result<()> {
        self.payload.extend([CODE_BITS, record::LATE]);
        self.varint(position.into());
        self.push(event)
    }

    /// Writes all that has been added, so that it survives a crash.
    pub fn flush(&mut self) -> io::Result<()> {
        self.close_chunk();
        self.write_ready()?;
        self.out.flush()
    }

    /// Marks the file as whole.
    pub fn finish(mut self) -> io::Result<W> {
        self.record(record::END, &[], None);
        self.flush()?;
        Ok(self.out)
    }

    /// Returns its code.
    #[inline(always)]
    fn change_site(&mut self, site: SiteId) -> u64 {
        self.site = site;
        match site.kind() {
            SiteKind::Unknown => 0,
            SiteKind::Stored(index) => (index as u64 + 1) << 1,
            SiteKind::Number(number) => {
                let step = i64::from(number) - i64::from(self.number);
                self.number = number;
                ((step << 1 ^ step >> 63) as u64) << 1 | 1
            }
        }
    }

    fn record(&mut self, kind: u8, numbers: &[u64], text: Option<&str>) {
        self.payload.extend([CODE_BITS, kind]);
        numbers.iter().for_each(|&number| self.varint(number));
        if let Some(text) = text {
            self.varint(text.len() as u64);
            self.payload.extend(text.as_bytes());
        }
        self.close_full_chunk();
    }

    fn varint(&mut self, number: u64) {
        let mut bytes = [0; 10];
        let end = put_varint(&mut bytes, 0, number);
        self.payload.extend(&bytes[..end]);
    }

    #[inline]
    fn close_full_chunk(&mut self) {
        if self.payload.len() >= CHUNK_TARGET {
            self.close_chunk();
        }
    }

    fn close_chunk(&mut self) {
        if self.payload.len() > limits::CHUNK {
            let cause = format!("a name is longer than {} MiB", limits::CHUNK >> 20);
            self.failure = Some((io::ErrorKind::InvalidInput, cause));
        } else if self.defined.threads > limits::THREADS {
            let cause = format!("more threads than the limit of {}", limits::THREADS);
            self.failure = Some((io::ErrorKind::InvalidInput, cause));
        }
        if self.failure.is_none() && !self.payload.is_empty() {
            let length = self.payload.len() as u32;
            self.checksum = checksum(self.checksum, &self.payload);
            let header = [length, !length, self.checksum].map(u32::to_le_bytes);
            self.ready.extend(header.as_flattened());
            self.ready.extend(&self.payload);
        }
        self.payload.clear();
    }

    #[inline(never)]
    fn write_ready(&mut self) -> io::Result<()> {
        if let Some((kind, cause)) = &self.failure {
            return Err(io::Error::new(*kind, cause.as_str()));
        }
        if self.ready.is_empty() {
            return Ok(());
        }
        let written = self.out.write_all(&self.ready);
        self.ready.clear();
        written.inspect_err(|error| self.failure = Some((error.kind(), error.to_string())))
    }
}

/// Returns where it ends.
#[inline(always)]
fn put_varint(bytes: &mut [u8], mut at: usize, mut number: u64) -> usize {
    while number >= 0x80 {
        bytes[at] = number as u8 | 0x80;
        (at, number) = (at + 1, number >> 7);
    }
    bytes[at] = number as u8;
    at + 1
}

/// Writes a finished run. Its ids stay as they are, since its tables are defined in order.
pub(in crate::format) fn write(run: &Run, out: &mut dyn Write) -> io::Result<()> {
    let version = run.first_stale_read().map_or(VERSION, |_| WEAK_VERSION);
    let mut writer = TraceWriter::with_version(out, version);
    define_tables(run, &mut writer);
    let mut sites = HashMap::default();
    for (id, &event) in run.iter() {
        if let Some(source) = run.stale_source(id) {
            let number = source.map_or(0, |write| write.number() as u64);
            writer.record(record::SOURCE, &[number], None);
        }
        let mut define = || writer.site(run.location(event.site));
        let site = match event.site.kind() {
            SiteKind::Stored(_) => *sites.entry(event.site).or_insert_with(define),
            _ => define(),
        };
        writer.push(Event { site, ..event })?;
    }
    writer.finish().map(drop)
}

fn define_tables(run: &Run, writer: &mut TraceWriter<impl Write>) {
    for thread in run.threads() {
        writer.add_thread(run.thread_name(thread));
        if run.is_foreign(thread) {
            writer.mark_foreign(thread);
        }
    }
    for variable in run.variables() {
        writer.add_variable(run.variable_name(variable));
        if run.is_variable_pinned(variable) {
            writer.pin_variable(variable);
        }
    }
    for lock in run.locks() {
        writer.add_lock(run.lock_name(lock));
        if run.is_lock_pinned(lock) {
            writer.pin_lock(lock);
        }
    }
    for message in run.messages() {
        writer.add_message(run.message_name(message));
    }
    for label in run.labels() {
        writer.label(run.label_name(label));
    }
    for warning in run.warnings() {
        writer.warn(warning);
    }
}
