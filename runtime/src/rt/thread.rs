//! Threads and time.

use std::io;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use super::context::Key;
use super::{Action, Context, Controller, Pending, Site, Step, ThreadNo, Turn, control, local};

/// A controller schedules, and describes failures, on the stacks of the program's threads.
const CONTROLLER_STACK: usize = 1 << 20;

/// What a thread runs. It must not unwind.
pub(super) type Body = Box<dyn FnOnce() + Send>;

/// A recorded thread that is about to start.
pub(crate) struct Child {
    context: Context,
    os_name: Option<String>,
    stack: Option<usize>,
    body: Body,
}

impl Child {
    /// The main thread of a controlled recording.
    pub(super) fn main(context: Context, stack: usize, body: Body) -> Self {
        Self {
            context,
            os_name: Some("main".into()),
            stack: Some(stack),
            body,
        }
    }

    /// How many bytes of stack the user asked for.
    #[cfg(feature = "loom")]
    pub(crate) fn stack(&self) -> Option<usize> {
        self.stack
    }

    pub(crate) fn number(&self) -> ThreadNo {
        self.context.key.thread()
    }

    /// Starts an OS thread as the user asked for it, with room for a controller's own work.
    pub(crate) fn builder(&self) -> Builder {
        let stack = self.stack.map(|it| it.saturating_add(CONTROLLER_STACK));
        builder(self.os_name.clone(), stack)
    }

    /// Runs the thread's body. The context stays, for the destructors of thread-locals, until the
    /// OS thread exits; a coroutine must `swap` it out and drop it.
    pub(crate) fn run(mut self, controller: Arc<dyn Controller>) {
        self.context.controller = Some(controller);
        self.run_freely();
    }

    fn run_freely(self) {
        local::swap(Some(self.context));
        (self.body)();
    }
}

fn builder(name: Option<String>, stack: Option<usize>) -> Builder {
    let mut builder = Builder::new();
    if let Some(name) = name {
        builder = builder.name(name);
    }
    match stack {
        Some(bytes) => builder.stack_size(bytes),
        None => builder,
    }
}

/// A thread that can be joined. Dropping this detaches it.
pub(crate) struct Spawned {
    /// Absent for a coroutine.
    native: Option<JoinHandle<()>>,
    key: Key,
}

/// Starts a thread in the caller's recording, if there is one. `body` must not unwind.
pub(crate) fn spawn(
    site: Site,
    name: Option<String>,
    stack: Option<usize>,
    body: Body,
) -> io::Result<Spawned> {
    let Some(context) = local::with_context(|parent| parent.fork(name.as_deref(), site)) else {
        return Ok(Spawned {
            native: Some(builder(name, stack).spawn(body)?),
            key: Key::NOBODY,
        });
    };
    let key = context.key;
    let child = Child {
        context,
        os_name: name,
        stack,
        body,
    };
    let native = match local::controller() {
        Some(controller) => controller.spawn(child)?,
        None => Some(builder(child.os_name.clone(), stack).spawn(|| child.run_freely())?),
    };
    Ok(Spawned { native, key })
}

impl Spawned {
    /// Frees the OS thread if it has ended. That is no event, and it can still be joined.
    pub(crate) fn reap(&mut self) {
        if let Some(native) = self.native.take_if(|native| native.is_finished()) {
            let _ = native.join();
        }
    }

    /// Waits until the thread has ended and its thread-locals are destroyed.
    pub(crate) fn join(self, site: Site) {
        let (recording, thread) = (self.key.recording(), self.key.thread());
        let is_ours = local::recording_id() == Some(recording);
        if is_ours {
            ask(Step::Join(thread), site, None);
        }
        if let Some(native) = self.native {
            // The body does not unwind, so there is no panic to pass on.
            let _ = native.join();
        }
        local::with_context_among(&[recording], |context| {
            if context.recording.id == recording {
                context.event(Action::Join, thread.0, site);
            }
        });
    }
}

/// Takes a step that has no object, if this thread has a controller.
fn ask(step: Step, site: Site, deadline: Option<Instant>) -> Option<Turn> {
    control::ask(&Pending {
        step,
        object: None,
        site,
        deadline,
        ready: &|| step != Step::Sleep,
    })
}

pub(crate) fn yield_now(site: Site) {
    if ask(Step::Yield, site, None).is_none() {
        std::thread::yield_now();
    }
}

pub(crate) fn sleep(site: Site, duration: Duration) {
    if !local::is_controlled() {
        return std::thread::sleep(duration);
    }
    ask(Step::Sleep, site, deadline(duration));
}

/// The time, which a controller makes up.
pub(crate) fn now() -> Instant {
    local::controller().map_or_else(Instant::now, |controller| controller.now())
}

/// When a wait that starts now runs out, or `None` if that is too far off to say.
pub(crate) fn deadline(timeout: Duration) -> Option<Instant> {
    now().checked_add(timeout)
}
