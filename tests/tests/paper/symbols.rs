//! Queries between symbols.

use graintrace_analysis::{
    Analysis, EventId, Format, Grains, Level, Monitor, Symbol, Target, Verdict,
};
use graintrace_tests::runs::{Sample, Shape, event, run_of, runs};
use graintrace_tests::seeded;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::streaming::stream;
use crate::{RUNNING_EXAMPLE, STREAMED_LEVELS};

fn symbol(text: &str) -> Symbol {
    text.parse().unwrap()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn symbols_are_concurrent_when_some_pair_of_their_events_is(
        Sample(run) in prop_oneof![runs(Shape::everything(20)), runs(Shape::accesses(20))],
        picks: [Index; 2],
    ) {
        prop_assume!(!run.is_empty());
        let chosen = picks.map(|pick| EventId::from_index(pick.index(run.len())));
        let [one, other] = chosen.map(|id| Symbol::of(&run, id));
        let (these, those) = (one.events(&run), other.events(&run));
        let any_pair = |is_concurrent: &dyn Fn(EventId, EventId) -> Verdict| {
            let found = these.iter().any(|&a| those.iter().any(|&b| is_concurrent(a, b) == Verdict::Concurrent));
            if found { Verdict::Concurrent } else { Verdict::Ordered }
        };
        let (analysis, mut saved) = (Analysis::new(&run), Vec::new());
        run.write(&mut saved, Format::Trace).unwrap();
        for &level in Level::ALL {
            let expected = any_pair(&|a, b| analysis.query(a, b, level).verdict());
            let answer = analysis.query_symbols(&one, &other, level).unwrap();
            prop_assert_eq!(answer.verdict(), expected, "{}", level);
            if let Some([a, b]) = answer.events() {
                prop_assert!(these.contains(&a) && those.contains(&b) || these.contains(&b) && those.contains(&a));
                prop_assert_eq!(analysis.query(a, b, level).verdict(), Verdict::Concurrent);
            }
            if STREAMED_LEVELS.contains(&level) {
                let streamed = stream(&saved[..], &one.to_string(), &other.to_string(), level).unwrap();
                prop_assert_eq!(streamed.verdict(), expected, "{}", level);
                let [a, b] = chosen.map(|id| (run[id].thread, run[id].op));
                let mut monitor = Monitor::between_symbols(a, b, level).unwrap();
                run.events().iter().for_each(|event| monitor.push(event));
                prop_assert_eq!(monitor.finish().unwrap().verdict(), expected, "{}", level);
            }
        }
        let graph = Grains::new(&run, [1..=run.len().min(3)]).unwrap().graph();
        prop_assert_eq!(graph.query_any(&these, &those).verdict(), any_pair(&|a, b| graph.query(a, b).verdict()));
    }
}

#[test]
fn the_answer_names_a_pair() {
    let analysis = Analysis::new(&run_of(RUNNING_EXAMPLE));
    let query = |level| {
        analysis
            .query_symbols(&symbol("T1|w(x)"), &symbol(" T2 | W( x ) "), level)
            .unwrap()
    };
    assert_eq!(query(Level::Grain).verdict(), Verdict::Ordered);
    assert_eq!(query(Level::Scattered).events(), Some([1, 7].map(event)));
}

#[test]
fn a_symbol_means_the_same_loaded_and_streamed() {
    let text = "T1|begin(a)\nT1|fork(2)\nT2|begin(b)\nT2|end\nT1|begin(c)\nT1|join(T2)\n";
    let run = text.parse().unwrap();
    for (spelling, expected) in [
        ("T1|begin", &[1, 5][..]),
        ("T1|begin(c)", &[5]),
        ("T1|fork(2)", &[2]),
        ("T1|fork(T2)", &[2]),
        ("T1|join(2)", &[6]),
        ("T1|begin(b)", &[]),
        ("t1|begin", &[]),
    ] {
        let found: Vec<_> = symbol(spelling)
            .events(&run)
            .iter()
            .map(|id| id.number())
            .collect();
        assert_eq!(found, expected, "{spelling}");
        let verdict = stream(text.as_bytes(), spelling, "4", Level::Trace)
            .ok()
            .map(|s| s.verdict());
        let is_concurrent = |_| {
            if expected.contains(&5) {
                Verdict::Concurrent
            } else {
                Verdict::Ordered
            }
        };
        assert_eq!(verdict, expected.first().map(is_concurrent), "{spelling}");
    }
}

#[test]
fn bad_targets_say_what_is_wrong() {
    for (text, cause) in [
        ("0", "numbered from 1"),
        ("w(x)", "neither an event number nor a symbol"),
        ("T1|w(x)|17", "with no location"),
        ("|w(x)", "expected a thread"),
        ("T1|write(x)", "must be one of r, w, rmw"),
        ("T1|w", "`w` needs an object"),
        ("\x1b[2J", "`\\u{1b}[2J`"),
    ] {
        let error = text.parse::<Target>().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let analysis = Analysis::new(&run_of(RUNNING_EXAMPLE));
    let absent = analysis.query_symbols(&symbol("T1|w(x)"), &symbol("T2|w(z)"), Level::Trace);
    assert_eq!(
        absent.unwrap_err().to_string(),
        "no event of the run is `T2|w(z)`"
    );
}
