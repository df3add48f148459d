//! A service says that it is ready, and only then fills in its port.
//!
//! A client that is quick enough connects to port 0. The recorded client is slow, and gets 8080.

use graintrace::sync::atomic::{AtomicBool, Ordering};
use graintrace::{Kind, Run, Shared, record, trace_accesses};
use graintrace_examples::{problems, take_turns};

struct Service {
    is_ready: AtomicBool,
    port: Shared<u16>,
}

impl Service {
    #[trace_accesses]
    fn start(&self) {
        self.is_ready.store(true, Ordering::Release);
        self.bind();
    }

    #[trace_accesses]
    fn start_in_order(&self) {
        self.bind();
        self.is_ready.store(true, Ordering::Release);
    }

    #[trace_accesses]
    fn bind(&self) {
        self.port.set(8080);
    }

    #[trace_accesses]
    fn connect(&self) -> u16 {
        self.port.get()
    }
}

fn start_and_connect(start: fn(&Service)) -> Run {
    let ((), run) = record(|| {
        let service = Service {
            is_ready: AtomicBool::named("is_ready", false),
            port: Shared::named("port", 0),
        };
        let client = || {
            if service.is_ready.load(Ordering::Acquire) {
                assert_eq!(service.connect(), 8080);
            }
        };
        take_turns(&[("server", &|| start(&service)), ("client", &client)]);
    });
    run
}

fn main() {
    let buggy = start_and_connect(Service::start).report();
    println!("The client got the right port, but:\n\n{buggy}\n");
    let [race] = problems(&buggy)[..] else {
        panic!("expected one problem");
    };
    assert_eq!((race.kind(), race.objects()), (Kind::Race, vec!["port"]));

    let fixed = start_and_connect(Service::start_in_order);
    println!("Binding first:\n\n{}", fixed.report());
    assert!(fixed.report().findings().is_empty());
    fixed.assert_ordered("bind", "connect");
}

#[test]
fn the_story_holds() {
    main();
}
