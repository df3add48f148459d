//! Makes programs from seeds.

use super::Instruction::{self, *};
use super::{Guarded, OBJECTS, Program};

/// Which operations a program is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mix {
    /// Loads, stores, read-modify-writes and `compare_exchange`.
    Atomics,
    /// Atomics in and around sections of mutexes, some of them tried.
    Mutexes,
    /// Atomics in and around read and write sections, some of them tried.
    RwLocks,
    /// Atomics and a channel, bounded or not, with timeouts.
    Channels,
    /// Waits, timed or not, and notifications.
    Condvars,
    /// Atomics and spin loops.
    Spins,
    /// All of these.
    Everything,
}

impl Mix {
    /// Every mix.
    pub const ALL: [Mix; 7] = [
        Mix::Atomics,
        Mix::Mutexes,
        Mix::RwLocks,
        Mix::Channels,
        Mix::Condvars,
        Mix::Spins,
        Mix::Everything,
    ];
}

struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let x = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (x >> 33) as usize % sides
    }

    fn value(&mut self) -> u8 {
        self.roll(3) as u8
    }
}

impl Program {
    /// A program of two or three threads, with `size` operations or sections in all.
    pub fn generate(seed: u64, mix: Mix, size: usize) -> Program {
        let mut dice = Dice(seed ^ (mix as u64) << 40);
        let count = 2 + dice.roll(2);
        let threads = pieces(&mut dice, count, mix, size);
        Program::of(&mut dice, &threads)
    }

    /// A program of up to four threads, of which the first is the main thread. An earlier one
    /// spawns each of the others at any point, and joins it at once, later or never.
    pub fn generate_family(seed: u64, mix: Mix, size: usize) -> Program {
        let mut dice = Dice(!seed ^ (mix as u64) << 40);
        let count = 2 + dice.roll(3);
        let mut threads = pieces(&mut dice, count, mix, size);
        for child in 1..count {
            let parent = &mut threads[dice.roll(child)];
            let at = dice.roll(parent.len() + 1);
            parent.insert(at, vec![Spawn(child)]);
            let later = at + 1 + dice.roll(parent.len() - at);
            if let Some(at) = [Some(at + 1), Some(later), None][dice.roll(3)] {
                parent.insert(at, vec![Join(child)]);
            }
        }
        Program::of(&mut dice, &threads)
    }

    fn of(dice: &mut Dice, threads: &[Vec<Piece>]) -> Program {
        Program {
            threads: threads.iter().map(|pieces| pieces.concat()).collect(),
            capacity: [None, Some(1)][dice.roll(2)],
        }
    }
}

/// An operation or a section. No skip leads into or out of one.
type Piece = Vec<Instruction>;

fn pieces(dice: &mut Dice, count: usize, mix: Mix, size: usize) -> Vec<Vec<Piece>> {
    let mut threads = vec![Vec::new(); count];
    for thread in (0..count).cycle().take(size) {
        let held = Vec::new();
        let mut piece = Writer { dice, thread, held }.piece(mix);
        if !threads[thread].is_empty() && dice.roll(5) == 0 {
            piece.insert(0, SkipIfZero(piece.len()));
        }
        threads[thread].push(piece);
    }
    threads
}

struct Writer<'a> {
    dice: &'a mut Dice,
    thread: usize,
    held: Vec<Guarded>,
}

impl Writer<'_> {
    fn piece(&mut self, mix: Mix) -> Vec<Instruction> {
        let dice = &mut *self.dice;
        match mix {
            Mix::Everything => {
                let part = Mix::ALL[dice.roll(Mix::ALL.len() - 1)];
                self.piece(part)
            }
            Mix::Mutexes if dice.roll(4) > 0 => {
                let lock = Guarded::Mutex(dice.roll(OBJECTS));
                self.section(lock, mix)
            }
            Mix::RwLocks if dice.roll(4) > 0 => {
                let lock = [Guarded::Read, Guarded::Write][dice.roll(2)];
                self.section(lock, mix)
            }
            Mix::Channels if dice.roll(4) > 0 => vec![match self.thread {
                0 => [Recv, TryRecv, RecvTimeout][dice.roll(3)],
                thread => [Send, Send, TrySend][dice.roll(3)](thread as u8),
            }],
            Mix::Condvars if dice.roll(4) > 0 => match dice.roll(6) {
                0 | 1 => vec![NotifyOne],
                2 => vec![NotifyAll],
                roll => {
                    let wait = if roll == 3 { Wait } else { WaitTimeout };
                    vec![Lock(Guarded::Mutex(0)), wait, Unlock(Guarded::Mutex(0))]
                }
            },
            Mix::Spins if dice.roll(2) == 0 => vec![match self.thread {
                0 => Await(dice.roll(OBJECTS), dice.roll(4) > 0),
                _ => [FetchAdd(0), FetchAdd(1), Yield][dice.roll(3)],
            }],
            _ => vec![self.atomic()],
        }
    }

    fn atomic(&mut self) -> Instruction {
        let dice = &mut *self.dice;
        let at = dice.roll(OBJECTS);
        match dice.roll(8) {
            0..=2 => Load(at),
            3 | 4 => Store(at, 1 + dice.value()),
            5 => [FetchAdd(at), Swap(at, dice.value())][dice.roll(2)],
            _ => CompareExchange(at, dice.value() / 2, dice.value()),
        }
    }

    fn section(&mut self, lock: Guarded, mix: Mix) -> Vec<Instruction> {
        let is_rwlock = |lock| !matches!(lock, Guarded::Mutex(_));
        if (self.held.iter()).any(|&held| held == lock || is_rwlock(held) && is_rwlock(lock)) {
            return vec![self.atomic()];
        }
        self.held.push(lock);
        let mut body = match self.dice.roll(3) {
            0 => self.piece(mix),
            _ => Vec::new(),
        };
        self.held.pop();
        body.push(Unlock(lock));
        let open = [Lock(lock), Lock(lock), TryLock(lock, body.len())][self.dice.roll(3)];
        [vec![open], body].concat()
    }
}
