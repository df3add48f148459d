//! What each use of a watched place is recorded as.

#![allow(static_mut_refs, clippy::undocumented_unsafe_blocks)] // Each test has its own statics.
#![allow(clippy::deref_addrof)]

use std::cell::{Cell, UnsafeCell};
use std::fmt::Write;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

use graintrace::{Access, Kind, Location, MemoryOrder, Op, record, thread, trace_accesses};

/// The accesses that `program` makes, as `op object`, joined by commas.
fn accesses(program: impl FnOnce()) -> String {
    let ((), run) = record(program);
    let accesses = run
        .events()
        .iter()
        .filter(|event| event.op.access().is_some());
    let steps = accesses.map(|event| {
        let Location::Source { line, .. } = run.location(event.site) else {
            panic!("an access has no location");
        };
        let source = include_str!("watch.rs")
            .lines()
            .nth(line as usize - 1)
            .unwrap();
        assert!(
            !source.contains("#["),
            "an access is placed at the attribute"
        );
        graintrace_tests::recording::describe(&run, event).replacen("main ", "", 1)
    });
    steps.collect::<Vec<_>>().join(", ")
}

#[test]
fn a_static_mut() {
    static mut X: u32 = 0;
    #[trace_accesses(watch(X))]
    fn uses() {
        unsafe {
            X = 1;
            X += 2;
            X = X * X;
            let borrowed = &mut X;
            *borrowed -= 1;
            assert_eq!(*&X, 8);
            *(&raw mut X) = 3;
            ptr::addr_of_mut!(X).write(X.pow(2));
            let _not_an_access = (&raw const X, ptr::addr_of!(X));
            (X, _) = (ptr::read_volatile(&raw const X), 0);
        }
    }
    assert_eq!(
        accesses(uses),
        "write X, rmw X, read X, read X, write X, rmw X, read X, write X, read X, write X, read X, write X"
    );
}

#[test]
fn closures_macros_and_patterns() {
    static mut X: Option<u8> = Some(1);
    #[trace_accesses(watch(X))]
    unsafe fn uses() {
        unsafe {
            assert!(X.is_some(), "{X:?}");
            assert_eq!(vec![X; 2], [X, Some(1)]);
            assert_eq!(
                format!("{X:?} {:?} {x:?}", X, x = X),
                "Some(1) Some(1) Some(1)"
            );
            assert!(matches!(X, Some(n) if Some(n) == X));
            let clear = || X = None;
            if let Some(ref mut n) = X {
                *n += 1;
            }
            clear();
        }
    }
    assert_eq!(
        accesses(|| unsafe { uses() }),
        "read X, ".repeat(8) + "rmw X, write X"
    );
}

#[test]
fn atomics_keep_their_orderings_and_lines() {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    #[trace_accesses(watch(COUNT, flag))]
    fn uses(flag: &Arc<AtomicBool>, o: Ordering) -> u32 {
        COUNT.store(1, Release);
        COUNT.fetch_add(1, Relaxed);
        assert!(COUNT.compare_exchange(0, 1, SeqCst, Acquire).is_err());
        flag.swap(true, o);
        line!() - 4
    }
    let (first, run) = record(|| uses(&Arc::default(), SeqCst));
    let seen = run.events().iter().filter_map(|event| {
        let Location::Source { line, .. } = run.location(event.site) else {
            return None;
        };
        Some((
            event.op.access()?.1,
            event.op.reads(),
            event.op.writes(),
            run.object_name(event.op)?,
            line - first,
        ))
    });
    let expected = [
        (
            Access::Atomic(MemoryOrder::Release),
            false,
            true,
            "COUNT",
            0,
        ),
        (Access::Atomic(MemoryOrder::Relaxed), true, true, "COUNT", 1),
        (
            Access::CompareExchange(MemoryOrder::Acquire),
            true,
            false,
            "COUNT",
            2,
        ),
        (Access::Atomic(MemoryOrder::SeqCst), true, true, "flag", 3),
    ];
    assert_eq!(seen.collect::<Vec<_>>(), expected);
}

#[test]
fn a_plain_access_has_the_line_and_column_of_the_place() {
    static mut X: u8 = 0;
    #[trace_accesses(watch(X))]
    fn uses() -> u32 {
        unsafe { X = 1 };
        line!() - 1
    }
    let (line, run) = record(uses);
    let write = run
        .events()
        .iter()
        .find(|event| matches!(event.op, Op::Write(..)))
        .unwrap();
    assert_eq!(
        run.location(write.site),
        Location::Source {
            file: file!(),
            line,
            column: 18
        }
    );
}

#[test]
fn a_local_variable() {
    #[trace_accesses(watch(total, name))]
    fn uses() {
        let (mut total, name) = (0, Some(String::new()));
        total += 1;
        let copy: u8 = total;
        assert!(matches!(name, Some(ref text) if text.len() < copy.into()));
        if let Some(moved) = name {
            drop(moved);
        }
    }
    assert_eq!(
        accesses(uses),
        "rmw total, read total, read name, read name"
    );
}

#[test]
fn a_reference_stands_for_its_target() {
    #[trace_accesses(watch(list))]
    fn uses(list: &mut Vec<u8>) {
        list.push(1);
        list.first_chunk::<1>();
        assert_eq!(list.len(), 1);
    }
    assert_eq!(
        accesses(|| uses(&mut Vec::new())),
        "rmw *list, read *list, read *list"
    );
}

#[test]
fn raw_pointers() {
    #[trace_accesses(watch(*p))]
    unsafe fn target(p: *mut u32) {
        unsafe {
            *p = 1;
            *p.add(1) += *p;
            p.write(p.add(1).read());
            ptr::write(p, 2);
        }
    }
    #[trace_accesses(watch(p))]
    unsafe fn pointer(p: *mut u32) {
        unsafe { *p += 1 };
    }
    #[trace_accesses(watch(*p))]
    unsafe fn non_null(p: NonNull<u32>) -> u32 {
        unsafe { *p.as_ref() }
    }
    let mut pair = [0, 0];
    let p = pair.as_mut_ptr();
    assert_eq!(
        accesses(|| unsafe {
            target(p);
            pointer(p);
            assert_eq!(non_null(NonNull::new_unchecked(p)), 3);
        }),
        "write *p, read *p, rmw *p#2, read *p#2, write *p, write *p, rmw *p, read *p"
    );
    assert_eq!(pair, [3, 1]);
}

struct Node {
    value: u8,
}

#[derive(Default)]
struct List {
    head: *mut Node,
    items: Vec<u8>,
    text: String,
    hits: Cell<u8>,
    slot: UnsafeCell<u8>,
    top: AtomicPtr<Node>,
}

#[trace_accesses(watch(self.head, self.items, self.text, self.hits, self.slot, self.top))]
impl List {
    fn link(&mut self, node: *mut Node) {
        self.head = node;
        unsafe { (*self.head).value += 1 };
    }

    fn collect(&mut self) {
        self.items.push(self.items.len() as u8);
        while let Some(item) = self.items.pop() {
            write!(self.text, "{item}").unwrap();
        }
    }

    fn share(&self) {
        self.hits.set(self.hits.get() + 1);
        unsafe { *self.slot.get() = 1 };
        self.top
            .fetch_update(SeqCst, SeqCst, |top| top.is_null().then_some(self.head))
            .unwrap();
    }
}

#[test]
fn fields() {
    let (mut list, mut node) = (List::default(), Node { value: 0 });
    assert_eq!(
        accesses(|| list.link(&raw mut node)),
        "write self.head, read self.head, rmw (*self.head).value"
    );
    assert_eq!(
        accesses(|| list.collect()),
        "read self.items, rmw self.items, rmw self.items, rmw self.text, rmw self.items"
    );
    assert_eq!(
        accesses(|| list.share()),
        "read self.hits, rmw self.hits, write *self.slot, read self.top, read self.head, rmw self.top"
    );
    assert_eq!((node.value, &*list.text, list.hits.get()), (1, "0", 1));
}

#[test]
fn a_watched_flag_orders_watched_data() {
    static mut DATA: u8 = 0;
    static READY: AtomicBool = AtomicBool::new(false);
    #[trace_accesses(watch(DATA, READY))]
    fn program(waits: bool) {
        READY.store(false, SeqCst);
        thread::scope(|s| {
            s.spawn(|| unsafe { (DATA = 1, READY.store(true, Release)) });
            while !if waits {
                READY.load(Acquire)
            } else {
                is_ready_unseen()
            } {
                thread::yield_now();
            }
            assert_eq!(unsafe { DATA }, 1);
        });
    }
    fn is_ready_unseen() -> bool {
        READY.load(Acquire)
    }
    for waits in [true, false] {
        let report = record(|| program(waits)).1.report();
        let races = report
            .findings()
            .iter()
            .filter(|finding| finding.kind() == Kind::Race);
        assert!(
            races
                .map(|race| race.object())
                .eq((!waits).then_some("DATA")),
            "{report}"
        );
    }
}

#[test]
fn the_type_decides_what_an_ambiguous_method_does() {
    const ORDER: Ordering = SeqCst;
    struct Parts {
        count: Arc<AtomicUsize>,
        pair: [u8; 2],
        target: *mut u8,
        lock: std::sync::RwLock<()>,
        next: Box<dyn FnMut() -> usize>,
    }
    #[trace_accesses(watch(self.count, self.pair, self.target, self.lock, self.next))]
    impl Parts {
        unsafe fn uses(&mut self) {
            self.count.store(1, ORDER);
            self.pair.swap((self.next)(), 1);
            unsafe { self.target.write(1) };
            drop(self.lock.read());
        }
    }
    let mut byte = 0;
    let mut parts = Parts {
        count: Arc::default(),
        pair: [1, 2],
        target: &raw mut byte,
        lock: ().into(),
        next: Box::new(|| 0),
    };
    assert_eq!(
        accesses(|| unsafe { parts.uses() }),
        "write self.count, read self.next, rmw self.pair, write *self.target, read self.target, read self.lock"
    );
}
