//! The blocks and hard edges of a run, between nodes. What lies inside one node is left out.

use foldhash::{HashMap, HashSet};

use super::nodes::{Node, Nodes};
use crate::look_ahead::LookAhead;
use crate::run::RunBuilder;
use crate::search::index::{Index, Section};
use crate::{EventId, Mode, Op, ThreadId};

/// The end of a linked list.
pub(super) const NONE: u32 = u32::MAX;

/// Past this many readers of a block, a thread's entry is found by hashing.
const FEW_READERS: usize = 8;

/// A write with its reads, or an acquire with its release.
pub(super) struct Block {
    pub(super) writer: Node,
    pub(super) object: u32,
    /// The neighbouring blocks of the object. Blocks are numbered in recorded order.
    pub(super) previous: u32,
    pub(super) next: u32,
    /// Where the last node of any earlier block is, and the next block's writer.
    pub(super) earlier_until: u32,
    pub(super) later_from: u32,
    first_reader: u32,
    pub(super) mode: Mode,
}

/// The first and the last node of one thread that read a block.
pub(super) struct Reader {
    pub(super) thread: ThreadId,
    pub(super) first: u32,
    pub(super) last: u32,
    next: u32,
}

/// What a node has to do with others.
#[derive(Clone, Copy)]
pub(super) enum Link {
    Writes(u32),
    Reads(u32),
    Follows(EventId),
    Precedes(EventId),
}

/// A link, with the index of the node that has it. No number reaches the top bit of its word, so
/// those two bits tell the kind.
#[derive(Clone, Copy)]
pub(super) struct Placed([u32; 2]);

impl Placed {
    const TOP: u32 = 1 << 31;

    fn new(node: Node, link: Link) -> Self {
        Self(match link {
            Link::Writes(block) => [node.at, block],
            Link::Reads(block) => [node.at, block | Self::TOP],
            Link::Follows(event) => [node.at | Self::TOP, event.0],
            Link::Precedes(event) => [node.at | Self::TOP, event.0 | Self::TOP],
        })
    }

    #[inline]
    pub(super) fn at(self) -> u32 {
        self.0[0] & !Self::TOP
    }

    #[inline(always)]
    pub(super) fn link(self) -> Link {
        let number = self.0[1] & !Self::TOP;
        match self.0.map(|word| word >= Self::TOP) {
            [false, false] => Link::Writes(number),
            [false, true] => Link::Reads(number),
            [true, false] => Link::Follows(EventId(number)),
            [true, true] => Link::Precedes(EventId(number)),
        }
    }
}

const _: () = assert!(RunBuilder::MAX_EVENTS < Placed::TOP as usize);

pub(crate) struct Graph<'a> {
    pub(super) index: &'a Index,
    pub(super) nodes: Nodes<'a>,
    pub(super) blocks: Vec<Block>,
    readers: Vec<Reader>,
    /// By thread, in order.
    pub(super) links: Vec<Vec<Placed>>,
}

impl<'a> Graph<'a> {
    pub(crate) fn new(index: &'a Index) -> Self {
        let graph = Self {
            index,
            nodes: Nodes::new(index),
            blocks: Vec::new(),
            readers: Vec::new(),
            links: vec![Vec::new(); index.run().threads().len()],
        };
        let mut builder = Builder {
            graph,
            latest: vec![(NONE, 0); index.object_count()],
            open: HashMap::default(),
            crowds: HashMap::default(),
            last_releases: HashMap::default(),
            edges: index.hard_edges().to_vec(),
        };
        let mut ahead = LookAhead::new(index.run());
        for (id, event) in index.contended() {
            ahead.at(id, |variable| {
                let Builder { graph, latest, .. } = &builder;
                let block = graph.blocks.get(latest[variable].0 as usize);
                block.map_or(0, |it| it.next) ^ u32::from(graph.nodes.can_split[variable])
            });
            builder.add(id, event.op);
        }
        builder.finish()
    }

    /// The writer of every initial value, in a thread of its own that is always early.
    pub(super) fn origin(&self) -> Node {
        Node {
            thread: ThreadId::from_index(self.links.len()),
            at: 0,
        }
    }

    #[inline]
    pub(super) fn readers(&self, block: &Block) -> impl Iterator<Item = &Reader> {
        let first = self.readers.get(block.first_reader as usize);
        std::iter::successors(first, |reader| self.readers.get(reader.next as usize))
    }
}

struct Builder<'a> {
    graph: Graph<'a>,
    /// The latest block of each object, and where its latest node is.
    latest: Vec<(u32, u32)>,
    /// The block of each open shared section, by its acquire.
    open: HashMap<EventId, u32>,
    /// The entries of the readers of a block that are past the first few.
    crowds: HashMap<(u32, ThreadId), u32>,
    /// By object and mode, each thread's last release of a section that excludes that mode.
    last_releases: HashMap<(usize, Mode), Vec<EventId>>,
    edges: Vec<(EventId, EventId)>,
}

impl<'a> Builder<'a> {
    #[inline]
    fn add(&mut self, id: EventId, op: Op) {
        let index = self.graph.index;
        let object = index.object(id);
        let (can_split, node) = (self.graph.nodes.can_split[object], self.graph.nodes.of(id));
        let Some(section) = index.section(id) else {
            if can_split && op.reads() {
                if self.latest[object].0 == NONE {
                    self.start_block(object, self.graph.origin(), Mode::Exclusive);
                }
                self.read(self.latest[object].0, node);
            }
            if can_split && op.writes() {
                self.write(object, node, Mode::Exclusive);
            }
            return;
        };
        match (op, section.release) {
            (Op::Refused(..), release) => self.edges.extend(release.map(|release| (id, release))),
            (_, None) => self.keep_last(object, section),
            _ if !can_split => {}
            (Op::Acquire(..), _) => {
                self.write(object, node, section.mode);
                if section.mode == Mode::Shared {
                    self.open.insert(id, self.latest[object].0);
                }
            }
            _ => {
                let shared =
                    (section.mode == Mode::Shared).then(|| self.open.remove(&section.acquire));
                self.read(shared.flatten().unwrap_or(self.latest[object].0), node);
            }
        }
    }

    /// A section that never ends can only follow all its rivals.
    fn keep_last(&mut self, object: usize, section: Section) {
        let index = self.graph.index;
        let releases = self.last_releases.entry((object, section.mode)).or_insert_with(|| {
            let mut threads = HashSet::default();
            let is_last = |&event: &EventId| {
                matches!(index.run()[event].op, Op::Release(_, mode) if mode.excludes(section.mode))
                    && threads.insert(index.run()[event].thread)
            };
            index.object_events(object).iter().rev().copied().filter(is_last).collect()
        });
        (self.edges).extend(releases.iter().map(|&release| (release, section.acquire)));
    }

    fn start_block(&mut self, object: usize, writer: Node, mode: Mode) -> u32 {
        let block = self.graph.blocks.len() as u32;
        let previous = std::mem::replace(&mut self.latest[object].0, block);
        if let Some(previous) = self.graph.blocks.get_mut(previous as usize) {
            (previous.next, previous.later_from) = (block, writer.at);
        }
        self.graph.blocks.push(Block {
            writer,
            object: object as u32,
            previous,
            next: NONE,
            earlier_until: self.latest[object].1,
            later_from: NONE,
            first_reader: NONE,
            mode,
        });
        block
    }

    fn write(&mut self, object: usize, node: Node, mode: Mode) {
        let block = self.start_block(object, node, mode);
        self.latest[object].1 = node.at.max(self.latest[object].1);
        self.graph.links[node.thread.index()].push(Placed::new(node, Link::Writes(block)));
    }

    fn read(&mut self, block: u32, node: Node) {
        let Graph {
            blocks,
            readers,
            links,
            ..
        } = &mut self.graph;
        let Block {
            writer,
            first_reader,
            object,
            ..
        } = &mut blocks[block as usize];
        if *writer == node {
            return;
        }
        let latest = &mut self.latest[*object as usize].1;
        *latest = node.at.max(*latest);
        links[node.thread.index()].push(Placed::new(node, Link::Reads(block)));
        let new = readers.len() as u32;
        // The first few stay at the head of the list, and the rest go in behind them.
        let (mut place, mut before, mut count) = (*first_reader, NONE, 0);
        while place != NONE && readers[place as usize].thread != node.thread && count < FEW_READERS
        {
            (before, place, count) = (place, readers[place as usize].next, count + 1);
        }
        let known = match count {
            FEW_READERS => *self.crowds.entry((block, node.thread)).or_insert(new),
            _ => place,
        };
        if let Some(reader) = readers.get_mut(known as usize) {
            return reader.last = node.at;
        }
        *readers
            .get_mut(before as usize)
            .map_or(first_reader, |it| &mut it.next) = new;
        readers.push(Reader {
            thread: node.thread,
            first: node.at,
            last: node.at,
            next: place,
        });
    }

    fn finish(self) -> Graph<'a> {
        let Self {
            mut graph, edges, ..
        } = self;
        for &(from, to) in &edges {
            for (event, link) in [(from, Link::Precedes(to)), (to, Link::Follows(from))] {
                let node = graph.nodes.of(event);
                graph.links[node.thread.index()].push(Placed::new(node, link));
            }
        }
        (graph.links.iter_mut()).for_each(|links| links.sort_by_key(|it| it.at()));
        graph
    }
}
