//! Each body is compiled against the originals and against the mirrors, and must see the same.

macro_rules! bodies {
    () => {
        pub(super) mod channels {
            include!("bodies/channels.rs");
        }
        pub(super) mod locks {
            include!("bodies/locks.rs");
        }
        pub(super) mod threads {
            include!("bodies/threads.rs");
        }
        pub(super) mod values {
            include!("bodies/values.rs");
        }
    };
}

/// Adds each expression and its value to the transcript.
macro_rules! see {
    ($seen:ident: $($value:expr),+ $(,)?) => {{$(
        let value = format!("{:?}", $value);
        $seen.push(format!("{} = {value}", stringify!($value)));
    )+}};
}

/// The message of the panic, if there is one.
fn panic_of<R>(f: impl FnOnce() -> R) -> Option<String> {
    let payload = std::panic::catch_unwind(std::panic::AssertUnwindSafe(f)).err()?;
    let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
    text.or(payload.downcast_ref::<String>().cloned())
}

fn fail_holding<G>(_guard: G, message: &str) {
    panic!("{message}");
}

mod original {
    use ::{crossbeam, once_cell, parking_lot};
    use std::{sync, thread, thread_local as local};
    bodies!();
}

mod mirror {
    use graintrace::{crossbeam, once_cell, parking_lot, sync, thread, thread_local as local};
    bodies!();
}

fn transcript(body: fn(&mut Vec<String>)) -> Vec<String> {
    let mut seen = Vec::new();
    body(&mut seen);
    seen
}

fn assert_same(expected: &[String], seen: &[String]) {
    expected
        .iter()
        .zip(seen)
        .for_each(|(original, mirror)| assert_eq!(original, mirror));
    assert_eq!(expected.len(), seen.len());
}

macro_rules! compare {
    ($($file:ident: $($body:ident)+;)+) => {$($(
        #[test]
        fn $body() {
            let expected = transcript(original::$file::$body);
            assert!(!expected.is_empty());
            assert_same(&expected, &transcript(mirror::$file::$body));
            let (seen, run) = graintrace::record(|| transcript(mirror::$file::$body));
            assert_same(&expected, &seen);
            assert_eq!(run.warnings(), [""; 0]);
            let report = run.report();
            let is_note = |finding: &graintrace::Finding| finding.kind() == graintrace::Kind::Reorder;
            assert!(report.findings().iter().all(is_note), "{report}");
        }
    )+)+};
}

compare! {
    locks: mutex rwlock condvar barrier parking_lot_mutex parking_lot_rwlock parking_lot_condvar;
    channels: mpsc_channels unread_messages crossbeam_channels queues wait_group;
    values: atomics atomic_cell once once_lock lazy_lock once_cell_types;
    threads: spawning scopes parking thread_locals;
}

/// Bodies in which a thread's panic escapes are left out: that fails a schedule.
#[test]
fn under_check_and_loom() {
    macro_rules! pairs {
        ($($file:ident::$body:ident)+) => {
            [$((original::$file::$body as fn(&mut _), mirror::$file::$body as fn(&mut _))),+]
        };
    }
    let few_threads = pairs! {
        locks::mutex locks::rwlock locks::condvar locks::barrier locks::parking_lot_mutex
        locks::parking_lot_rwlock locks::parking_lot_condvar channels::unread_messages
        channels::queues channels::wait_group values::atomics values::once values::once_lock
        values::once_cell_types threads::parking threads::thread_locals
    };
    let many_threads = pairs!(channels::mpsc_channels channels::crossbeam_channels);
    let bodies = few_threads.map(|pair| (pair, true)).into_iter();
    for ((original, mirror), fits_loom) in bodies.chain(many_threads.map(|pair| (pair, false))) {
        let expected = transcript(original);
        let program = move || assert_same(&expected, &transcript(mirror));
        graintrace::Checker::new()
            .executions(10)
            .check(program.clone());
        if fits_loom {
            graintrace::loom::Builder::new()
                .executions(10)
                .check(program);
        }
    }
}
