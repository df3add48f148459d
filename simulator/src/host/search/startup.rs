//! From the start of the process to the snapshot.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{env, io, panic, thread};

use graintrace_protocol::link::{OTHER_RUNNER, RUNNER_ORDERS};
use graintrace_protocol::{Outcome, SETTINGS, Settings, Subject};

use super::program::{FIRST_EXECUTION, Program};
use super::{channel, libraries, signals};
use crate::host::state::Conditions;
use crate::host::state::{self, Ending, Simulator, Start, with};
use crate::host::{execute, report, syscalls};
use crate::machine::layout::{self, MIB, Slot};
use crate::machine::trap::{self, Handler};
use crate::machine::{allocator, process};
use crate::source::{Roles, Symbols, elf};

const MAIN_STACK: usize = 8 * MIB;

/// The settings, if the program is to be simulated. It ends one that is not built or started as the
/// command meant it to be.
pub fn settings() -> Option<Settings> {
    let Some(text) = env::var_os(SETTINGS) else {
        refuse_if_unfit();
        return None;
    };
    let settings: Settings = serde_json::from_slice(text.as_encoded_bytes())
        .unwrap_or_else(|error| channel::fault(format!("{SETTINGS} is malformed: {error}")));
    let wants_backtrace = env::var_os("RUST_BACKTRACE").is_some_and(|it| it != "0");
    report::WANTS_BACKTRACE.store(wants_backtrace, Relaxed);
    Some(settings)
}

/// Ends a program that is about to be listed or recorded, if what came of that could not be trusted.
fn refuse_if_unfit() {
    let other_runner = env::var_os(RUNNER_ORDERS).map(|_| OTHER_RUNNER.into());
    if let Some(fault) = other_runner.or_else(elf::fault) {
        _ = writeln!(io::stderr(), "graintrace: {fault}");
        process::exit_at_once(2)
    }
}

/// The error is the result, for a program that never gets there.
pub fn run_to_snapshot(
    settings: &Settings,
    conditions: Conditions,
    start: Start,
    on_system_call: Handler,
) -> Result<Program, Outcome> {
    let cannot = |what: &'static str| {
        move |error: io::Error| Outcome::Unsupported(format!("cannot {what}: {error}"))
    };
    panic::set_hook(Box::new(|panic| {
        trap::set_in_program(false);
        channel::fault(format!("the simulator has {panic}"))
    }));
    if let Some(fault) = elf::fault() {
        return Err(Outcome::Error(fault));
    } else if !process::has_one_thread() {
        let reason =
            "a shared library starts a thread as it is loaded, and that thread cannot be simulated";
        return Err(Outcome::Unsupported(reason.into()));
    }
    // Until a second thread has existed, glibc's locks assume that nobody ever waits for them.
    _ = thread::Builder::new()
        .spawn(|| ())
        .map(thread::JoinHandle::join);
    // SAFETY: the handlers of signals allocate only when they have interrupted the program, or end the process.
    let reserved = layout::reserve().and_then(|()| unsafe { allocator::claim() });
    reserved.map_err(cannot(
        "reserve 10 TiB of address space (is `ulimit -v` set?)",
    ))?;
    let mut kernel = syscalls::new_kernel(conditions.calendar);
    kernel.set_salt(settings.salt);
    let symbols = Symbols::new(&settings.workspace);
    Roles::leave_out(&settings.unmatched_rules);
    Simulator::install(symbols, conditions);
    with(|simulator| simulator.state.kernel = kernel);
    with(|simulator| simulator.process.pair.clone_from(&settings.pair));
    if settings.rolls_back_libraries {
        libraries::include_in_snapshot().ok_or(Outcome::Unrepeatable)?;
    }
    signals::install().map_err(cannot("handle signals"))?;
    trap::trap_system_calls(on_system_call)
        .map_err(cannot("trap system calls, which needs Linux 5.11"))?;

    with(|simulator| execute::thread::create(simulator, Slot::FIRST, start, MAIN_STACK));
    signals::allow(FIRST_EXECUTION);
    // With a terminal's name, libtest would load its description, which each execution would drop.
    let terminal = env::var_os("TERM").filter(|_| settings.subject == Subject::Test);
    if terminal.is_some() {
        // SAFETY: the process was found to have one thread, and the program is not running.
        unsafe { env::remove_var("TERM") };
    }
    let ending = state::resume(Slot::FIRST);
    signals::allow(Duration::MAX);
    if let Some(name) = terminal {
        // SAFETY: as above.
        unsafe { env::set_var("TERM", name) };
    }
    match *ending {
        Ending::Snapshot if settings.rolls_back_libraries && libraries::have_state_elsewhere() => {
            Err(Outcome::Unrepeatable)
        }
        Ending::Snapshot => Program::new()
            .map_err(|error| Outcome::Error(format!("cannot save the program's memory: {error}"))),
        Ending::Exited(0) => Err(Outcome::Ignored),
        Ending::Exited(status) => Err(Outcome::Unsupported(format!(
            "the program exits with status {status} before the test begins: {}",
            report::output().trim()
        ))),
        ending => Err(with(|simulator| report::refusal(simulator, &ending))),
    }
}
