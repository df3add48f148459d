//! Loom runs every schedule of a ticket counter, and graintrace records and analyses them.
//!
//! Two clerks each draw a ticket. One version looks at the counter and raises it in two sections,
//! so both can get the same number.

use graintrace::sync::Mutex;
use graintrace::{loom, thread};
use graintrace_examples::failure_of;

fn draw_in_two_sections(next: &Mutex<u32>) -> u32 {
    let ticket = *next.lock().unwrap();
    *next.lock().unwrap() = ticket + 1;
    ticket
}

fn draw_in_one_section(next: &Mutex<u32>) -> u32 {
    let mut next = next.lock().unwrap();
    *next += 1;
    *next - 1
}

fn two_clerks(draw: fn(&Mutex<u32>) -> u32) {
    let (next, printer) = (Mutex::named("next", 0), Mutex::named("printer", ()));
    let clerk = || {
        drop(printer.lock());
        draw(&next)
    };
    thread::scope(|s| {
        let [one, other] = [s.spawn(clerk), s.spawn(clerk)].map(|it| it.join().unwrap());
        assert_ne!(one, other, "both clerks drew the same ticket");
    });
}

fn main() {
    let failure = failure_of(|| loom::model(|| two_clerks(draw_in_two_sections)));
    println!("{failure}\n");
    assert!(failure.contains("the same ticket"));

    let fixed = loom::model(|| two_clerks(draw_in_one_section));
    let report = fixed.report();
    println!("With one section: {fixed}\n\n{report}");
    assert!(fixed.is_complete() && !report.has_errors());
    assert_eq!(report.findings()[0].seen_reversed(), Some(true));
}

#[test]
fn the_story_holds() {
    main();
}
