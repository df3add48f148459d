//! Shorthand for runs with operations that STD cannot spell.

use graintrace_analysis::internal::RunBuilder;
use graintrace_analysis::{
    Access, Event, Finding, Location, MemoryOrder, Mode, Op, Region, Report, Run, Wait,
};

/// A run from lines such as `T1: acq(l) load(x,Relaxed) rel(l)`, also split at `;`.
///
/// Threads whose names start with `F` are foreign. An event's line in `a.rs` is its number, unless
/// it ends in `@LINE`.
pub fn script(text: &str) -> Run {
    let mut builder = RunBuilder::default();
    let mut number = 0;
    for (name, steps) in text
        .split(['\n', ';'])
        .filter_map(|line| line.trim().split_once(':'))
    {
        let thread = builder.thread(name);
        if name.starts_with('F') {
            builder.mark_foreign(thread);
        }
        for step in steps.split_whitespace() {
            number += 1;
            let (step, line) = step
                .split_once('@')
                .map_or((step, number), |(step, line)| (step, line.parse().unwrap()));
            let op = op(&mut builder, step);
            let site = builder.site(Location::Source {
                file: "src/a.rs",
                line,
                column: 5,
            });
            builder.push(Event::new(thread, op, site));
        }
    }
    builder.finish()
}

fn op(builder: &mut RunBuilder, step: &str) -> Op {
    let (verb, operands) = step.trim_end_matches(')').split_once('(').unwrap();
    let (name, order) = operands.split_once(',').unwrap_or((operands, operands));
    let order = match order {
        "Relaxed" => MemoryOrder::Relaxed,
        "Acquire" => MemoryOrder::Acquire,
        "Release" => MemoryOrder::Release,
        _ => MemoryOrder::SeqCst,
    };
    match verb {
        "r" => Op::Read(builder.variable(name), Access::Plain),
        "w" => Op::Write(builder.variable(name), Access::Plain),
        "rmw" => Op::Rmw(builder.variable(name), Access::Plain),
        "own" => Op::Read(builder.variable(name), Access::Owned),
        "drop" => Op::Drop(builder.variable(name)),
        "load" => Op::Read(builder.variable(name), Access::Atomic(order)),
        "store" => Op::Write(builder.variable(name), Access::Atomic(order)),
        "add" => Op::Rmw(builder.variable(name), Access::Atomic(order)),
        "cas" => Op::Rmw(builder.variable(name), Access::CompareExchange(order)),
        "failed_cas" => Op::Read(builder.variable(name), Access::CompareExchange(order)),
        "fence" => Op::Fence(order),
        "acq" => Op::Acquire(builder.lock(name), Mode::Exclusive, Wait::Blocking),
        "try" => Op::Acquire(builder.lock(name), Mode::Exclusive, Wait::Try),
        "req" => Op::Request(builder.lock(name), Mode::Exclusive),
        "rel" => Op::Release(builder.lock(name), Mode::Exclusive),
        "read" => Op::Acquire(builder.lock(name), Mode::Shared, Wait::Blocking),
        "unread" => Op::Release(builder.lock(name), Mode::Shared),
        "fork" => Op::Fork(builder.thread(name)),
        "join" => Op::Join(builder.thread(name)),
        "send" => Op::Send(builder.message(name)),
        "recv" => Op::Recv(builder.message(name)),
        "mark" => Op::Mark(builder.label(name)),
        "call" => Op::Enter(builder.label(name), Region::Traced),
        "atomic" => Op::Enter(builder.label(name), Region::Atomic),
        "exit" => Op::Exit(builder.label(name)),
        _ => panic!("no such step: {step}"),
    }
}

/// Each finding as `severity kind object events`, after a check of its witness.
pub fn summary(report: &Report) -> Vec<String> {
    assert_eq!(report.unknown(), 0);
    let line = |finding: &Finding| {
        assert_eq!(finding.witness().check(), Ok(()));
        let events: Vec<_> = finding
            .events()
            .iter()
            .map(|event| event.number())
            .collect();
        format!(
            "{} {} {} {events:?}",
            finding.severity(),
            finding.kind(),
            finding.object()
        )
    };
    report.findings().iter().map(line).collect()
}
