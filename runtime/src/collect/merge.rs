//! Merges the threads' entries by versions and hard edges.
//!
//! One thread goes on until it must wait for another, which keeps its events together. Then the
//! thread that has been able to go on for longest takes over. No clock is involved, so programs
//! whose threads meet in the same order give the same run.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;
use graintrace_analysis::internal::RunBuilder;
use graintrace_analysis::{Event, Location, Op, SiteId, ThreadId};

use super::objects::Objects;
use super::sink::Sink;
use super::streak::Streak;
use crate::rt::{Action, Entry, Message, Name, ObjectId, Origin, Reader, Site, ThreadNo};

const MAX_EVENTS: u64 = RunBuilder::MAX_EVENTS as u64;

/// One thread's entries, and what those already merged have left for the next.
#[derive(Default)]
struct Stream {
    entries: Reader<Entry>,
    /// Until another thread's event wakes it.
    asleep: bool,
    /// Its `End` is merged.
    ended: bool,
    joiner: Option<ThreadNo>,
    text: &'static str,
    last_site: Option<(Site, SiteId)>,
    /// The acquire that it is blocked on, unless another event follows.
    request: Option<(Action, ObjectId, Site)>,
}

pub(super) struct Merger<S> {
    sink: S,
    events: u64,
    threads: u32,
    streams: BTreeMap<ThreadNo, Stream>,
    runnable: VecDeque<ThreadNo>,
    objects: Objects,
    /// By address, which is quicker to hash than a path.
    sites: HashMap<usize, SiteId>,
}

fn thread_id(thread: ThreadNo) -> ThreadId {
    ThreadId::from_index(thread.0 as usize)
}

impl<S: Sink> Merger<S> {
    pub(super) fn new(sink: S) -> Self {
        Self {
            sink,
            events: 0,
            threads: 0,
            streams: BTreeMap::new(),
            runnable: VecDeque::new(),
            objects: Objects::default(),
            sites: HashMap::default(),
        }
    }

    pub(super) fn sink(&mut self) -> &mut S {
        &mut self.sink
    }

    /// How many entries are waiting to be merged.
    pub(super) fn backlog(&self) -> usize {
        self.streams.values().map(|it| it.entries.len()).sum()
    }

    /// Whether no event has been merged.
    pub(super) fn is_empty(&self) -> bool {
        self.events == 0
    }

    pub(super) fn receive(&mut self, messages: impl IntoIterator<Item = Message>) {
        messages.into_iter().for_each(|message| self.note(message));
    }

    fn note(&mut self, message: Message) {
        match message {
            Message::Thread { name, origin } => {
                let id = self.sink.add_thread(&name);
                if origin == Origin::Foreign {
                    self.sink.mark_foreign(id);
                }
                let stream = self.streams.entry(ThreadNo(self.threads)).or_default();
                stream.asleep = origin == Origin::Forked;
                self.threads += 1;
            }
            // Only a thread that starts as the recording closes can be unknown.
            Message::Chunk(thread, _) if thread.0 >= self.threads => {}
            Message::Chunk(thread, chunk) => {
                let resumed = || Stream {
                    ended: true,
                    ..Stream::default()
                };
                let stream = self.streams.entry(thread).or_insert_with(resumed);
                stream.entries.receive(chunk);
            }
            Message::Retire(object, version) => self.objects.retire_at(object, version),
        }
    }

    /// Merges all that can be merged so far.
    pub(super) fn advance(&mut self) {
        let awake = self.streams.iter().filter(|(_, stream)| !stream.asleep);
        self.runnable.extend(awake.map(|(&thread, _)| thread));
        while let Some(thread) = self.runnable.pop_front() {
            self.run(thread);
        }
        self.objects.sweep();
    }

    /// Gives each thread that is waiting for a lock a `Request` as its last event so far.
    pub(super) fn show_blocked(&mut self) {
        let mut streams = std::mem::take(&mut self.streams);
        for (&thread, stream) in &mut streams {
            if let Some((action, object, site)) = stream.request
                && let Some(op) = self.objects.get(object).op(action)
            {
                stream.request = None;
                let site = self.site_id(site);
                self.push(Event::new(thread_id(thread), op, site));
            }
        }
        self.streams = streams;
    }

    /// Ends the run. What still waits belongs to threads that outlived the recording.
    pub(super) fn conclude(&mut self) {
        self.advance();
        self.show_blocked();
        if self.events > MAX_EVENTS {
            (self.sink).warn(format!("only the first {MAX_EVENTS} events were kept"));
        }
    }

    pub(super) fn into_sink(self) -> S {
        self.sink
    }

    fn run(&mut self, thread: ThreadNo) {
        let Some(mut stream) = self.streams.get_mut(&thread).map(std::mem::take) else {
            return;
        };
        stream.asleep = false;
        let mut entries = std::mem::take(&mut stream.entries);
        let mut is_over = false;
        let mut streak: Option<Streak> = None;
        entries.consume(|entry| {
            if streak.as_mut().is_some_and(|it| it.absorbs(entry)) {
                return true;
            }
            self.end_streak(
                thread,
                std::mem::replace(&mut streak, Streak::started_by(entry)),
            );
            is_over = matches!(entry, Entry::End);
            self.merge(thread, &mut stream, entry)
        });
        self.end_streak(thread, streak);
        if is_over && entries.is_in_last_chunk() {
            self.streams.remove(&thread);
        } else {
            self.streams.insert(thread, Stream { entries, ..stream });
        }
    }

    #[inline(always)]
    fn end_streak(&mut self, thread: ThreadNo, streak: Option<Streak>) {
        if let Some(streak) = streak
            && streak.repeats > 0
        {
            self.merge_repeats(thread, streak);
        }
    }

    /// No thread waits for a version inside a streak: its step would have broken the streak.
    #[inline(never)]
    fn merge_repeats(&mut self, thread: ThreadNo, streak: Streak) {
        let count = streak.repeats as u64;
        let op = self.steps(streak.object, Action::Touch(streak.touch), count);
        let event = Event::new(thread_id(thread), op, self.site_id(streak.site));
        let room = MAX_EVENTS.saturating_sub(self.events);
        self.sink.push_copies(event, count.min(room) as usize);
        self.events += count;
    }

    /// Merges the entry, or returns false if it must wait.
    #[inline(always)]
    fn merge(&mut self, thread: ThreadNo, stream: &mut Stream, entry: &Entry) -> bool {
        match *entry {
            Entry::Event {
                action,
                operand,
                site,
            } => return self.merge_event(thread, stream, action, operand, site),
            Entry::After { object, version } => {
                stream.asleep = !self.objects.get(object).reached(version, thread);
                return !stream.asleep;
            }
            Entry::Text(text) => stream.text = text.get(),
            Entry::Declare { object, made_at } => {
                let text = stream.text;
                self.objects.declare(object, Name { text, made_at });
            }
            Entry::Gap(object) => self.objects.pin(object, &mut self.sink),
            Entry::Retire(object) => self.objects.retire(object),
            Entry::End => {
                stream.ended = true;
                self.runnable.extend(stream.joiner.take());
            }
        }
        true
    }

    #[inline(always)]
    fn merge_event(
        &mut self,
        thread: ThreadNo,
        stream: &mut Stream,
        action: Action,
        operand: u32,
        site: Site,
    ) -> bool {
        let other = ThreadNo(operand);
        let op = match action {
            // The collector has not yet heard of that thread; it will have by the next round.
            Action::Fork | Action::Join if operand >= self.threads => return false,
            Action::Fork => {
                self.runnable.push_back(other);
                Op::Fork(thread_id(other))
            }
            Action::Join => match self.streams.get_mut(&other) {
                Some(joined) if !joined.ended => {
                    joined.joiner = Some(thread);
                    stream.asleep = true;
                    return false;
                }
                _ => Op::Join(thread_id(other)),
            },
            Action::Request(_) => {
                stream.request = Some((action, ObjectId(operand), site));
                return true;
            }
            Action::Enter(region) => Op::Enter(self.sink.label(stream.text), region),
            Action::Exit => Op::Exit(self.sink.label(stream.text)),
            Action::Mark => Op::Mark(self.sink.label(stream.text)),
            Action::Fence(order) => Op::Fence(order),
            _ => self.steps(ObjectId(operand), action, 1),
        };
        let site = match stream.last_site {
            // A destructor has no caller to blame, so a drop takes the site before it.
            Some((last, id)) if std::ptr::eq(last, site) || action == Action::Drop => id,
            _ => stream.last_site.insert((site, self.site_id(site))).1,
        };
        stream.request = None;
        self.push(Event::new(thread_id(thread), op, site));
        true
    }

    /// Counts so many equal steps on the object, and returns their operation.
    #[inline(always)]
    fn steps(&mut self, id: ObjectId, action: Action, count: u64) -> Op {
        loop {
            let object = self.objects.get(id);
            if let Some(op) = object.op(action) {
                if action != Action::Drop
                    && let Some(waiter) = object.advance(count)
                {
                    self.runnable.push_back(waiter);
                }
                return op;
            }
            self.objects.introduce(id, action, &mut self.sink);
        }
    }

    fn site_id(&mut self, site: Site) -> SiteId {
        let address = std::ptr::from_ref(site).addr();
        *self.sites.entry(address).or_insert_with(|| {
            self.sink.site(Location::Source {
                file: site.file(),
                line: site.line(),
                column: site.column(),
            })
        })
    }

    #[inline(always)]
    fn push(&mut self, event: Event) {
        self.events += 1;
        if self.events <= MAX_EVENTS {
            self.sink.push(event);
        }
    }
}
