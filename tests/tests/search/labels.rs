use graintrace_analysis::Verdict;

use crate::script::script;

#[test]
fn a_hand_over_orders_two_marks() {
    let run = script("T1: mark(publish) w(x); T2: r(x) mark(consume)");
    run.assert_ordered("publish", "consume");
    assert_eq!(
        run.query("consume", "publish").unwrap().verdict(),
        Verdict::Ordered
    );
}

#[test]
#[should_panic(expected = "`consume` can go before `publish`")]
fn a_function_stands_for_its_accesses_at_every_level() {
    let run =
        script("T1: call(publish) store(x) exit(publish); T2: call(consume) load(x) exit(consume)");
    run.assert_concurrent("publish", "consume");
    run.assert_ordered("publish", "consume");
}

#[test]
#[should_panic(expected = "`consume` went before `publish`")]
fn the_wrong_order_fails_even_when_it_is_fixed() {
    script("T1: mark(consume) mark(publish)").assert_ordered("publish", "consume");
}

#[test]
#[should_panic(expected = "`left` and `right` were not shown to be concurrent")]
fn ordered_marks_are_not_concurrent() {
    script("T1: mark(left) fork(T2); T2: mark(right)").assert_concurrent("left", "right");
}

#[test]
#[should_panic(
    expected = "`pubish` never occurs in the run, as a mark or as a traced function; its labels are `publish`"
)]
fn a_label_that_never_occurs_fails() {
    script("T1: mark(publish)").assert_ordered("pubish", "publish");
}
