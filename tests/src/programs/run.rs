//! Runs a program on graintrace's types.

use std::collections::HashMap;
use std::sync::{Arc, Mutex as Untracked};
use std::time::Duration;

use graintrace::sync::atomic::{AtomicU8, Ordering::SeqCst};
use graintrace::sync::mpsc::{self, Receiver, RecvTimeoutError, TryRecvError};
use graintrace::sync::{Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
use graintrace::thread;

use super::Instruction::{self, *};
use super::{CLOSED, Guarded, OBJECTS, Outcome, Program, REFUSED};

const AN_HOUR: Duration = Duration::from_secs(3600);

struct Objects {
    atomics: [AtomicU8; OBJECTS],
    mutexes: [Mutex<u8>; OBJECTS],
    rwlock: RwLock<u8>,
    condvar: Condvar,
}

impl Objects {
    fn new() -> Self {
        Objects {
            atomics: ["x", "y"].map(|name| AtomicU8::named(name, 0)),
            mutexes: ["m", "n"].map(|name| Mutex::named(name, 0)),
            rwlock: RwLock::named("rw", 0),
            condvar: Condvar::new(),
        }
    }
}

/// One execution of a family. It outlives the main thread, as unjoined threads may.
pub struct Execution {
    program: Program,
    objects: Objects,
    receiver: Untracked<Option<Receiver<u8>>>,
    senders: Untracked<Vec<Option<Sender>>>,
    logs: Untracked<Outcome>,
}

impl Execution {
    /// Ask only when every thread has ended.
    pub fn outcome(&self) -> Outcome {
        self.logs.lock().unwrap().clone()
    }

    fn run(self: &Arc<Self>, me: usize) {
        let mut receiver = (me == 0).then(|| self.receiver.lock().unwrap());
        let receiver = receiver.as_deref_mut().and_then(Option::as_mut);
        let sender = (me > 0).then(|| self.senders.lock().unwrap()[me - 1].take());
        let mut interpreter = Interpreter::new(me, &self.objects, sender.flatten(), receiver);
        interpreter.family = Some(self);
        let log = interpreter.run(&self.program.threads[me]);
        self.logs.lock().unwrap()[me] = log;
    }
}

#[derive(Clone)]
enum Sender {
    Unbounded(mpsc::Sender<u8>),
    Bounded(mpsc::SyncSender<u8>),
}

struct Interpreter<'a> {
    me: u8,
    objects: &'a Objects,
    sender: Option<Sender>,
    receiver: Option<&'a mut Receiver<u8>>,
    family: Option<&'a Arc<Execution>>,
    children: HashMap<usize, thread::JoinHandle<()>>,
    log: Vec<u8>,
    mutexes: [Option<MutexGuard<'a, u8>>; OBJECTS],
    read: Option<RwLockReadGuard<'a, u8>>,
    write: Option<RwLockWriteGuard<'a, u8>>,
}

impl Program {
    /// Runs once, under whatever schedule the caller has arranged.
    pub fn run(&self) -> Outcome {
        let objects = &Objects::new();
        let (sender, mut receiver) = self.channel().unzip();
        let mut senders = vec![sender; self.threads.len() - 1];
        let mut receiver = receiver.as_mut();
        let mut outcome: Outcome = thread::scope(|s| {
            let start = |(me, code): (usize, &Vec<Instruction>)| {
                let (code, receiver) = (code.clone(), receiver.take());
                let sender = (me > 0).then(|| senders.pop()).flatten().flatten();
                s.spawn(move || Interpreter::new(me, objects, sender, receiver).run(&code))
            };
            let threads = Vec::from_iter(self.threads.iter().enumerate().map(start));
            threads.into_iter().map(|it| it.join().unwrap()).collect()
        });
        outcome.push(objects.atomics.iter().map(|it| it.load(SeqCst)).collect());
        outcome
    }

    /// Runs a family's main thread.
    pub fn start(&self) -> Arc<Execution> {
        let (sender, receiver) = self.channel().unzip();
        let execution = Arc::new(Execution {
            program: self.clone(),
            objects: Objects::new(),
            receiver: receiver.into(),
            senders: vec![sender; self.threads.len() - 1].into(),
            logs: vec![Vec::new(); self.threads.len()].into(),
        });
        execution.run(0);
        execution
    }

    fn channel(&self) -> Option<(Sender, Receiver<u8>)> {
        let uses =
            |it: &Instruction| matches!(it, Send(_) | TrySend(_) | Recv | TryRecv | RecvTimeout);
        self.threads
            .iter()
            .flatten()
            .any(uses)
            .then(|| match self.capacity {
                Some(capacity) => {
                    let (sender, receiver) = mpsc::sync_channel(capacity);
                    (Sender::Bounded(sender), receiver)
                }
                None => {
                    let (sender, receiver) = mpsc::channel();
                    (Sender::Unbounded(sender), receiver)
                }
            })
    }
}

impl<'a> Interpreter<'a> {
    fn new(
        me: usize,
        objects: &'a Objects,
        sender: Option<Sender>,
        receiver: Option<&'a mut Receiver<u8>>,
    ) -> Self {
        Interpreter {
            me: me as u8,
            objects,
            sender,
            receiver,
            family: None,
            children: HashMap::new(),
            log: Vec::new(),
            mutexes: [None, None],
            read: None,
            write: None,
        }
    }

    fn run(mut self, code: &[Instruction]) -> Vec<u8> {
        let mut next = 0;
        while let Some(&instruction) = code.get(next) {
            let logged = self.execute(instruction);
            next += 1 + match instruction {
                SkipIfZero(count) if self.log.last() == Some(&0) => count,
                TryLock(_, count) if logged == Some(REFUSED) => count,
                _ => 0,
            };
            self.log.extend(logged);
        }
        self.log
    }

    fn execute(&mut self, instruction: Instruction) -> Option<u8> {
        let Objects {
            atomics, condvar, ..
        } = self.objects;
        match instruction {
            Load(at) => return Some(atomics[at].load(SeqCst)),
            Store(at, value) => atomics[at].store(value, SeqCst),
            FetchAdd(at) => return Some(atomics[at].fetch_add(1, SeqCst)),
            Swap(at, value) => return Some(atomics[at].swap(value, SeqCst)),
            CompareExchange(at, old, new) => {
                let (Ok(seen) | Err(seen)) = atomics[at].compare_exchange(old, new, SeqCst, SeqCst);
                return Some(seen);
            }
            Await(at, yields) => loop {
                match atomics[at].load(SeqCst) {
                    0 if yields => thread::yield_now(),
                    0 => {}
                    value => return Some(value),
                }
            },
            Lock(lock) => return self.lock(lock, true),
            TryLock(lock, _) => return self.lock(lock, false).or(Some(REFUSED)),
            Unlock(Guarded::Mutex(at)) => self.mutexes[at] = None,
            Unlock(_) => (self.read, self.write) = (None, None),
            Send(_) | TrySend(_) | Recv | TryRecv | RecvTimeout => {
                return self.communicate(instruction);
            }
            NotifyOne => condvar.notify_one(),
            NotifyAll => condvar.notify_all(),
            Wait | WaitTimeout => return self.wait(instruction == WaitTimeout),
            Yield => thread::yield_now(),
            Spawn(child) => {
                let family = Arc::clone(self.family.expect("only a family spawns"));
                (self.children).insert(child, thread::spawn(move || family.run(child)));
            }
            Join(child) => self.children.remove(&child).unwrap().join().unwrap(),
            SkipIfZero(_) => {}
        }
        None
    }

    fn lock(&mut self, lock: Guarded, blocks: bool) -> Option<u8> {
        let Objects {
            mutexes, rwlock, ..
        } = self.objects;
        let value: &mut u8 = match (lock, blocks) {
            (Guarded::Mutex(at), true) => self.mutexes[at].insert(mutexes[at].lock().unwrap()),
            (Guarded::Mutex(at), false) => self.mutexes[at].insert(mutexes[at].try_lock().ok()?),
            (Guarded::Write, true) => self.write.insert(rwlock.write().unwrap()),
            (Guarded::Write, false) => self.write.insert(rwlock.try_write().ok()?),
            (Guarded::Read, true) => return Some(**self.read.insert(rwlock.read().unwrap())),
            (Guarded::Read, false) => return Some(**self.read.insert(rwlock.try_read().ok()?)),
        };
        Some(std::mem::replace(value, self.me + 1))
    }

    fn communicate(&mut self, instruction: Instruction) -> Option<u8> {
        match (instruction, &self.sender, &self.receiver) {
            (Send(value) | TrySend(value), Some(Sender::Unbounded(to)), _) => {
                to.send(value).err().map(|_| CLOSED)
            }
            (Send(value), Some(Sender::Bounded(to)), _) => to.send(value).err().map(|_| CLOSED),
            (TrySend(value), Some(Sender::Bounded(to)), _) => {
                to.try_send(value).err().map(|_| REFUSED)
            }
            (Recv, _, Some(from)) => Some(from.recv().unwrap_or(CLOSED)),
            (TryRecv, _, Some(from)) => Some(from.try_recv().unwrap_or_else(|error| match error {
                TryRecvError::Empty => REFUSED,
                TryRecvError::Disconnected => CLOSED,
            })),
            (RecvTimeout, _, Some(from)) => Some(from.recv_timeout(AN_HOUR).unwrap_or_else(
                |error| match error {
                    RecvTimeoutError::Timeout => REFUSED,
                    RecvTimeoutError::Disconnected => CLOSED,
                },
            )),
            _ => unreachable!("only thread 0 receives, and only the others send"),
        }
    }

    fn wait(&mut self, is_timed: bool) -> Option<u8> {
        let (condvar, guard) = (&self.objects.condvar, self.mutexes[0].take().unwrap());
        let guard = if is_timed {
            let (guard, result) = condvar.wait_timeout(guard, AN_HOUR).unwrap();
            self.log.extend(result.timed_out().then_some(REFUSED));
            guard
        } else {
            condvar.wait(guard).unwrap()
        };
        Some(std::mem::replace(
            &mut **self.mutexes[0].insert(guard),
            self.me + 1,
        ))
    }
}
