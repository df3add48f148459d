//! A whole model: its executions, its limits, and how it ends.
//!
//! It runs on an OS thread of its own, while the caller watches the clock.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;
use std::{fs, io, process, thread};

use corosensei::stack::DefaultStack;
use crossbeam_channel::RecvTimeoutError;
use parking_lot::Mutex;

use super::Builder;
use super::driver::{self, Driver, Leave};
use super::relay::Relay;
use super::stage::Stage;
use crate::explore::classes::Classes;
use crate::explore::failure::{Failure, Fault};
use crate::explore::seat::{self, Program};
use crate::explore::watchdog::Watchdog;
use crate::explore::wording::{FOREIGN_HELP, NONDETERMINISTIC, leftovers_help};
use crate::explore::world::{Lore, World};
use crate::explore::{Exploration, Stop};

/// Loom's threads have 32 KiB, so the work between executions is done on a stack of this size.
const WORK_STACK: usize = 1 << 20;

/// A step asks at most this much of loom, unless its thread is woken in vain again and again.
const BRANCHES_A_STEP: usize = 3;

pub(super) fn run(builder: &Builder, program: Program) -> Result<Exploration, String> {
    let (world, _) = seat::set_up(&program, Lore::default(), builder.steps);
    let stage = Arc::new(Stage {
        world: Mutex::new(world),
        relay: Relay::default(),
    });
    let executions = Arc::new(AtomicUsize::new(0));
    let (sender, result) = crossbeam_channel::bounded(1);
    let shared = (builder.clone(), Arc::clone(&stage), Arc::clone(&executions));
    let work = move || {
        let (builder, stage, executions) = shared;
        let model = Model::new(builder, program, stage, executions);
        // The caller is gone if it gave up on this thread.
        let _ = sender.send(model.map_err(no_thread).and_then(Model::explore));
    };
    let worker = thread::Builder::new()
        .name("main".into())
        .spawn(work)
        .map_err(no_thread)?;
    let mut watchdog = Watchdog::new(builder.patience);
    loop {
        match result.recv_timeout(Watchdog::TICK) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => match worker.join() {
                Err(payload) => panic::resume_unwind(payload),
                Ok(()) => unreachable!("the model's thread sends a result before it ends"),
            },
        }
        let (mut world, execution) = (stage.world.lock(), executions.load(Relaxed));
        if watchdog.tick(execution, &mut world) {
            return Err(explain(builder, execution, world.freeze(), None));
        }
    }
}

fn no_thread(error: io::Error) -> String {
    format!("cannot start a thread for the model: {error}")
}

struct Model {
    builder: Builder,
    loom: loom::model::Builder,
    program: Program,
    stage: Arc<Stage>,
    driver: Rc<RefCell<Driver>>,
    executions: Arc<AtomicUsize>,
    classes: Classes,
    began: Instant,
    /// Whether the world on the stage has run, and has yet to be filed.
    is_unfiled: bool,
    stop: Option<Stop>,
    work_stack: Option<DefaultStack>,
}

thread_local! {
    /// Loom wants a closure that is `Send`, though it never leaves this thread.
    static MODEL: RefCell<Option<Model>> = const { RefCell::new(None) };
}

/// Runs `f` on the work stack.
fn with_model<R>(f: impl FnOnce(&mut Model) -> R) -> R {
    MODEL.with_borrow_mut(|model| {
        let model = model.as_mut().expect("a model is running");
        let mut stack = model.work_stack.take().expect("the stack is put back");
        let result = corosensei::on_stack(&mut stack, || f(model));
        model.work_stack = Some(stack);
        result
    })
}

/// Ends an execution in which a coroutine has stopped while unwinding. Unless it fails for what
/// came before that, the model is to start over on OS threads.
pub(super) fn finish_unwinding() {
    with_model(|model| {
        let mut driver = model.driver.borrow_mut();
        driver.finish_alone();
        let mut world = model.stage.world.lock();
        let length = world.failure.as_ref().map(|failure| failure.length);
        // A thread that is left behind may hold what the next execution needs.
        if length.is_some() && length <= world.signs.unwound_at || !world.is_over() {
            return;
        }
        world.lore = world.take_lore();
        (world.failure, model.is_unfiled, driver.is_stale) = (None, false, true);
        model.stage.relay.turn_on();
    });
}

/// What loom runs as its main thread.
fn execution() {
    let driver = with_model(|model| model.begin().then(|| Rc::clone(&model.driver)));
    match driver {
        Some(driver) => driver::stand_in(&driver, 0),
        None => panic::resume_unwind(Box::new(Leave)),
    }
}

impl Model {
    fn new(
        mut builder: Builder,
        program: Program,
        stage: Arc<Stage>,
        executions: Arc<AtomicUsize>,
    ) -> io::Result<Self> {
        // This reads loom's environment variables. Its own limits are checked too seldom.
        let mut loom = loom::model::Builder::new();
        builder.executions =
            (builder.executions).min(loom.max_permutations.take().unwrap_or(usize::MAX));
        builder.time = builder
            .time
            .min(loom.max_duration.take().unwrap_or(builder.time));
        loom.preemption_bound = builder
            .preemption_bound
            .map(usize::from)
            .or(loom.preemption_bound);
        loom.max_branches = (builder.steps + loom::MAX_THREADS) * BRANCHES_A_STEP;
        loom.checkpoint_file = None;
        let driver = Driver::new(Arc::clone(&stage), loom.preemption_bound.is_some());
        Ok(Model {
            builder,
            loom,
            program,
            driver: Rc::new(RefCell::new(driver)),
            stage,
            executions,
            classes: Classes::default(),
            began: Instant::now(),
            is_unfiled: false,
            stop: None,
            work_stack: Some(DefaultStack::new(WORK_STACK)?),
        })
    }

    fn explore(mut self) -> Result<Exploration, String> {
        loop {
            let loom = std::mem::take(&mut self.loom);
            MODEL.set(Some(self));
            let left = panic::catch_unwind(AssertUnwindSafe(|| loom.check(execution))).err();
            self = Model {
                loom,
                ..MODEL.take().expect("the model is put back")
            };
            if let Some(payload) = left.filter(|payload| !payload.is::<Leave>()) {
                let text = payload.downcast_ref::<String>().map(String::as_str);
                let text = text
                    .or(payload.downcast_ref::<&str>().copied())
                    .unwrap_or_default();
                let reason = format!("loom gave up ({text}); perhaps {NONDETERMINISTIC}");
                self.stage.world.lock().fail(Fault::Refused(reason));
            }
            self.driver.borrow_mut().finish_alone();
            self.file();
            let mut world = self.stage.world.lock();
            if world.has_failed() {
                let help = leftovers_help(&world.lore.statics.leftovers);
                let execution = self.executions.load(Relaxed);
                return Err(explain(&self.builder, execution, world.freeze(), help));
            }
            if self.stop.is_some() || !self.driver.borrow().is_stale {
                let bounded = self.loom.preemption_bound.map(|_| Stop::Preemptions);
                let stop = self.stop.or(bounded).unwrap_or(Stop::Exhausted);
                let executions = self.executions.load(Relaxed);
                return Ok(
                    Exploration::new(executions, stop, self.classes, &world.lore)
                        .with_equivalents(),
                );
            }
            if world.signs.warm_up {
                world.lore.statics.start_over();
            }
            self.driver.borrow_mut().start_over();
        }
    }

    /// Files the last execution and sets up the next, unless the model is to stop.
    fn begin(&mut self) -> bool {
        self.file();
        let mut world = self.stage.world.lock();
        let executions = self.executions.load(Relaxed);
        if executions > 0 && executions >= self.builder.executions {
            self.stop = Some(Stop::Executions);
        } else if executions > 0 && self.began.elapsed() >= self.builder.time {
            self.stop = Some(Stop::Time);
        }
        if world.has_failed() || self.stop.is_some() {
            return false;
        }
        let lore = std::mem::take(&mut world.lore);
        let main;
        (*world, main) = seat::set_up(&self.program, lore, self.builder.steps);
        drop(world);
        self.driver.borrow_mut().begin(main);
        self.executions.store(executions + 1, Relaxed);
        self.is_unfiled = true;
        true
    }

    fn file(&mut self) {
        let mut world = self.stage.world.lock();
        if !std::mem::take(&mut self.is_unfiled) || world.has_failed() {
            return;
        }
        world.lore = world.take_lore();
        if let Some(reason) = refusal(&mut world) {
            world.fail(Fault::Refused(reason));
        } else if !world.signs.new_spin {
            self.classes.add(&mut world);
        }
    }
}

/// Why an execution that passed says nothing reliable.
fn refusal(world: &mut World) -> Option<String> {
    if world.has_foreign_thread() {
        return Some(format!(
            "the model has a foreign thread\nhelp: {FOREIGN_HELP}"
        ));
    }
    let inherited = world.signs.inherited.filter(|_| !world.signs.warm_up)?;
    Some(format!(
        "`{}` is read before it is written, and holds what an earlier execution left in it",
        graintrace_analysis::internal::Printable(&world.objects[inherited].name.to_string()),
    ))
}

/// Saves the failed execution, and puts it into words.
fn explain(builder: &Builder, execution: usize, failure: &Failure, help: Option<String>) -> String {
    static SAVED: AtomicUsize = AtomicUsize::new(0);
    let folder = builder
        .trace_folder
        .clone()
        .unwrap_or_else(std::env::temp_dir);
    let path = folder.join(format!(
        "graintrace-loom-{}-{}.trace",
        process::id(),
        SAVED.fetch_add(1, Relaxed)
    ));
    let saved = match fs::create_dir_all(&folder).and_then(|()| failure.run.save(&path)) {
        Ok(()) => format!("the execution is saved as {}", path.display()),
        Err(error) => format!(
            "the execution could not be saved in {}: {error}",
            folder.display()
        ),
    };
    let help = help.map(|help| format!("help: {help}"));
    let message = failure.message(help.into_iter().chain([saved]));
    format!("the loom model failed in execution {execution}: {message}")
}
