//! Runs with anything that the model allows, well-formed or not.

use std::fmt::Write;

use graintrace_analysis::internal::RunBuilder;
use graintrace_analysis::{
    Access, Event, LabelId, Location, LockId, MemoryOrder, MessageId, Mode, Op, Region, Run,
    ThreadId, VariableId, Wait,
};
use graintrace_tests::runs::Sample;
use proptest::prelude::*;
use proptest::sample::Index;

/// How many of each kind of object these runs name.
pub const OBJECTS: usize = 3;

/// Every operation, in every form, on the objects at `index`.
pub fn every_op(index: usize) -> Vec<Op> {
    use MemoryOrder::{AcqRel, Acquire, Relaxed, Release, SeqCst};
    let (variable, lock) = (VariableId::from_index(index), LockId::from_index(index));
    let (thread, message) = (ThreadId::from_index(index), MessageId::from_index(index));
    let label = LabelId::from_index(index);
    let orders = [Relaxed, Acquire, Release, AcqRel, SeqCst];
    let accesses = [Access::Plain, Access::Owned, Access::Hidden].into_iter();
    let mut ops = Vec::from(orders.map(Op::Fence));
    for access in accesses
        .chain(orders.map(Access::Atomic))
        .chain(orders.map(Access::CompareExchange))
    {
        ops.extend([Op::Read, Op::Write, Op::Rmw].map(|op| op(variable, access)));
    }
    for mode in [Mode::Exclusive, Mode::Shared] {
        ops.extend(
            [Wait::Blocking, Wait::Try, Wait::Timed].map(|wait| Op::Acquire(lock, mode, wait)),
        );
        ops.extend(
            [
                Op::Request,
                Op::Refused,
                Op::Release,
                Op::Release,
                Op::Release,
            ]
            .map(|op| op(lock, mode)),
        );
    }
    for label in [None, Some(label)] {
        ops.extend([Op::Begin, Op::End, Op::Branch].map(|op| op(label)));
    }
    ops.extend([
        Op::Fork(thread),
        Op::Join(thread),
        Op::Send(message),
        Op::Recv(message),
    ]);
    ops.extend([Region::Traced, Region::Atomic].map(|region| Op::Enter(label, region)));
    ops.extend([Op::Exit(label), Op::Mark(label), Op::Drop(variable)]);
    ops
}

/// A builder with [`OBJECTS`] of each kind.
pub fn named(names: [&str; OBJECTS]) -> RunBuilder {
    let mut builder = RunBuilder::default();
    for (index, name) in names.into_iter().enumerate() {
        builder.add_thread(name);
        builder.add_variable(name);
        builder.add_lock(name);
        builder.add_message(name);
        builder.label(&format!("{name}{index}"));
    }
    builder
}

pub fn any_run() -> impl Strategy<Value = Sample> {
    let name = || "[a-cT1 |()#\"\n\0\u{feff}é漢]{0,4}";
    let number = prop_oneof![
        0..40_000_u64,
        any::<u32>().prop_map(u64::from),
        any::<u64>()
    ];
    let event = (0..OBJECTS, 0..OBJECTS, any::<Index>(), 0..4_u32, number);
    let events = prop::collection::vec(event, 0..30);
    ([name(), name(), name()], events, any::<[bool; 4]>()).prop_map(|(names, events, marks)| {
        let mut builder = named(names.each_ref().map(String::as_str));
        for (thread, object, op, kind, number) in events {
            let (file, line, column) = (names[object].as_str(), number as u32, kind);
            let locations = [
                Location::Unknown,
                Location::Number(number),
                Location::Text(file),
                Location::Source { file, line, column },
            ];
            let site = builder.site(locations[kind as usize]);
            builder.push(Event::new(
                ThreadId::from_index(thread),
                *op.get(&every_op(object)),
                site,
            ));
        }
        marks[0].then(|| builder.mark_foreign(ThreadId::from_index(1)));
        marks[1].then(|| builder.pin_variable(VariableId::from_index(2)));
        marks[2].then(|| builder.pin_lock(LockId::from_index(0)));
        marks[3].then(|| builder.warn(names[0].clone()));
        Sample(builder.finish())
    })
}

/// All that the run's methods tell, but for its origin.
pub fn everything_about(run: &Run) -> String {
    let mut text = format!("{:?}\n", run.warnings());
    for id in run.threads() {
        writeln!(
            text,
            "thread {:?} {}",
            run.thread_name(id),
            run.is_foreign(id)
        )
        .unwrap();
    }
    for id in run.variables() {
        writeln!(
            text,
            "variable {:?} {}",
            run.variable_name(id),
            run.is_variable_pinned(id)
        )
        .unwrap();
    }
    for id in run.locks() {
        writeln!(
            text,
            "lock {:?} {}",
            run.lock_name(id),
            run.is_lock_pinned(id)
        )
        .unwrap();
    }
    let messages = run.messages().map(|id| run.message_name(id));
    let labels = run.labels().map(|id| run.label_name(id));
    writeln!(
        text,
        "{:?} {:?}",
        Vec::from_iter(messages),
        Vec::from_iter(labels)
    )
    .unwrap();
    for event in run.events() {
        writeln!(
            text,
            "{:?} {:?} {:?}",
            event.thread,
            event.op,
            run.location(event.site)
        )
        .unwrap();
    }
    text
}
