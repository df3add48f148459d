//! `check` turns a test that hangs once in a while into one that fails every time.
//!
//! The supervisor asks a service to stop and waits for it, without first looking whether it has
//! already stopped. If the service is quick, its notification finds nobody waiting.

use graintrace::sync::{Condvar, Mutex, mpsc};
use graintrace::{Checker, check, thread};
use graintrace_examples::failure_of;

fn shut_down(looks_first: bool) {
    let (stopped, changed) = (Mutex::named("stopped", false), Condvar::new());
    let (stop, told_to_stop) = mpsc::channel();
    thread::scope(|s| {
        let (stopped, changed) = (&stopped, &changed);
        s.spawn(move || {
            told_to_stop.recv().unwrap();
            *stopped.lock().unwrap() = true;
            changed.notify_one();
        });
        stop.send(()).unwrap();
        let guard = stopped.lock().unwrap();
        match looks_first {
            true => drop(changed.wait_while(guard, |stopped| !*stopped)),
            false => drop(changed.wait(guard)),
        }
    });
}

fn main() {
    let failure = failure_of(|| check(|| shut_down(false)));
    println!("{failure}\n");

    let (_, token) = failure.rsplit_once('=').expect("it ends in a token");
    let again = failure_of(|| Checker::new().replay(token).check(|| shut_down(false)));
    assert!(again.contains("a lost wake-up"));
    println!("The token `{token}` makes it fail again.\n");

    let fixed = check(|| shut_down(true));
    println!("With `wait_while`: {fixed}");
    assert!(fixed.is_complete());
}

#[test]
fn the_story_holds() {
    main();
}
