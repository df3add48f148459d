//! Records a whole program into the folder that `GRAINTRACE_OUT` names.
//!
//! The variable is read before `main`. The first tracked step opens the recording and starts a
//! collector thread, which merges and writes until the process exits. Its queue is bounded, so a
//! program that outruns the disk waits rather than grows.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, select_biased};
use graintrace_analysis::internal::{Printable, TraceWriter};
use once_cell::sync::OnceCell;
use parking_lot::Mutex;

use super::merge::Merger;
use super::os;
use super::output::TraceFile;
use crate::rt::{self, Message, Recording};

/// The most messages, nearly all of them chunks, that may wait for the collector.
const QUEUE: usize = 32;
/// How far the file may lag behind the program, which is what a crash can lose.
const FLUSH_EVERY: Duration = Duration::from_millis(100);

struct Plan {
    folder: PathBuf,
    main_thread: u64,
}

struct Running {
    recording: Arc<Recording>,
    /// Dropping the sender tells the collector to finish.
    collector: Mutex<Option<(Sender<()>, JoinHandle<()>)>>,
}

static PLAN: OnceCell<Plan> = OnceCell::new();
static RUNNING: OnceCell<Running> = OnceCell::new();

ctor::declarative::ctor! {
    // SAFETY: it only reads the environment and allocates, which need nothing that `main` sets up.
    #[ctor(unsafe)]
    fn plan() {
        if let Some(folder) = std::env::var_os("GRAINTRACE_OUT").filter(|it| !it.is_empty()) {
            PLAN.get_or_init(|| Plan {
                // The program may change its working folder.
                folder: std::path::absolute(&folder).unwrap_or_else(|_| folder.into()),
                main_thread: rt::os_thread(),
            });
        }
    }
}

dtor::declarative::dtor! {
    // SAFETY: it cannot panic and needs no thread-local: the collector's thread does the work.
    #[dtor(unsafe)]
    fn finish() {
        let Some(running) = RUNNING.get().filter(|it| it.recording.is_in_its_process()) else {
            return;
        };
        running.recording.close();
        if let Some((stop, collector)) = running.collector.lock().take() {
            drop(stop);
            let _ = collector.join();
        }
    }
}

/// The whole program's recording, if one is asked for and still open.
pub(crate) fn recording() -> Option<Arc<Recording>> {
    let plan = PLAN.get()?;
    let recording = &RUNNING.get_or_init(|| start(plan)).recording;
    recording.is_open().then(|| Arc::clone(recording))
}

/// Whether this is the whole program's recording, and the caller the thread that runs `main`.
pub(crate) fn is_main_thread_of(recording: &Arc<Recording>) -> bool {
    (RUNNING.get()).is_some_and(|running| Arc::ptr_eq(&running.recording, recording))
        && (PLAN.get()).is_some_and(|plan| plan.main_thread == rt::os_thread())
}

fn start(plan: &'static Plan) -> Running {
    let (outbox, inbox) = crossbeam_channel::bounded(QUEUE);
    let (stop, stopped) = crossbeam_channel::bounded(0);
    let recording = Recording::open(outbox);
    let collected = Arc::clone(&recording);
    let collector = Builder::new().name("graintrace".into()).spawn(move || {
        os::block_signals();
        if let Err(error) = collect(plan, inbox, &stopped) {
            give_up(plan, &collected, &error);
        }
    });
    let collector = collector.inspect_err(|error| give_up(plan, &recording, error));
    Running {
        collector: Mutex::new(collector.ok().map(|collector| (stop, collector))),
        recording,
    }
}

fn collect(plan: &Plan, inbox: Receiver<Message>, stopped: &Receiver<()>) -> io::Result<()> {
    let mut merger = Merger::new(TraceWriter::new(TraceFile::new(&plan.folder)));
    let mut flush_at = Instant::now();
    loop {
        select_biased! {
            recv(stopped) -> _ => break,
            recv(inbox) -> message => merger.receive(message),
            default(FLUSH_EVERY) => {}
        }
        merger.receive(inbox.try_iter().take(QUEUE));
        merger.advance();
        if !merger.is_empty() && Instant::now() >= flush_at {
            // A program that has deadlocked will be killed, and never reach the end.
            merger.show_blocked();
            merger.sink().flush()?;
            flush_at = Instant::now() + FLUSH_EVERY;
        }
    }
    merger.receive(inbox.try_iter());
    merger.conclude();
    match merger.is_empty() {
        true => Ok(()),
        false => merger.into_sink().finish().map(drop),
    }
}

fn give_up(plan: &Plan, recording: &Recording, error: &io::Error) {
    recording.close();
    os::write_to_stderr(&format!(
        "warning: graintrace cannot write a trace in `{}` (GRAINTRACE_OUT): {error}; \
         the program goes on unrecorded\n",
        Printable(&plan.folder.to_string_lossy()),
    ));
}
