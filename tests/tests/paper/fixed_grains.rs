//! The grain graph, splitting, and the one-pass monitor.

use graintrace_analysis::{Analysis, EventId, Grains, Level, Run, Verdict};
use graintrace_tests::oracles::{Grain, Pairs, Word, numbers};
use graintrace_tests::runs::{Sample, Shape, event, pairs, run_of, runs};
use graintrace_tests::seeded;
use proptest::prelude::*;

use crate::definitions::expressible;
use crate::{RUNNING_EXAMPLE, concurrent_pairs};

/// A colour for each event, of which the first four make grains.
fn colours() -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(0..7_usize, 20)
}

/// Random grains are seldom complete, so most reads and releases join the grain of their write.
fn scattered(run: &Run, colours: &[usize]) -> Vec<Grain> {
    let mut colours = colours.to_vec();
    let mut grains = vec![0; 4];
    for (id, event) in run.iter() {
        let is_source = |earlier: &usize| {
            run.object_name(run.events()[*earlier].op) == run.object_name(event.op)
        };
        let follows = event.op.reads() || matches!(event.op, graintrace_analysis::Op::Release(..));
        if follows
            && colours[id.index()] > 0
            && let Some(source) = (0..id.index()).rfind(is_source)
        {
            colours[id.index()] = colours[source];
        }
        if let Some(grain) = grains.get_mut(colours[id.index()]) {
            *grain |= 1 << id.index();
        }
    }
    grains.retain(|&grain| grain != 0);
    grains
}

fn fixed(run: &Run, grains: &[Grain]) -> Grains {
    Grains::new(run, grains.iter().map(|&grain| numbers(grain))).unwrap()
}

fn by_graph(grains: &Grains) -> Pairs {
    let graph = grains.graph();
    concurrent_pairs(grains.run(), |a, b| graph.query(a, b))
}

fn by_monitor(grains: &Grains) -> Pairs {
    let is_concurrent = |&[a, b]: &[EventId; 2]| grains.monitor(a, b) == Verdict::Concurrent;
    pairs(grains.run()).filter(is_concurrent).collect()
}

/// Paths over every edge as it is defined, where the graph itself stores few of them.
fn by_defined_edges(grains: &Grains) -> Pairs {
    let (graph, count) = (grains.graph(), grains.run().len());
    let is_step = |a, b| grains.grain_of(a) == grains.grain_of(b) || graph.has_edge(a, b);
    let row = |a| {
        (1..=count).fold(0_u32, |row, b| {
            row | u32::from(is_step(event(a), event(b))) << (b - 1)
        })
    };
    let mut reach: Vec<_> = (1..=count).map(row).collect();
    for via in 0..count {
        let onward = reach[via];
        reach
            .iter_mut()
            .filter(|row| **row >> via & 1 == 1)
            .for_each(|row| *row |= onward);
    }
    pairs(grains.run())
        .filter(|[a, b]| reach[a.index()] >> b.index() & 1 == 0)
        .collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_graph_is_as_defined(Sample(run) in expressible(12), colours in colours()) {
        let (word, given) = (Word::new(&run), scattered(&run, &colours));
        let (grains, all) = (fixed(&run, &given), word.with_singles(&given));
        prop_assert_eq!(by_graph(&grains), word.graph_concurrent(&all));
        let graph = grains.graph();
        let grain_of = |id: EventId| *all.iter().find(|&grain| grain >> id.index() & 1 == 1).unwrap();
        for [a, b] in pairs(&run) {
            prop_assert_eq!(grains.commute(a, b), word.commute(grain_of(a), grain_of(b)));
            if run.locks().len() + run.messages().len() == 0 && run.events().iter().all(|e| e.op.access().is_some()) {
                prop_assert_eq!(graph.has_edge(b, a), word.has_edge(grain_of(b), grain_of(a)));
            }
        }
    }

    #[test]
    fn for_contiguous_grains_the_graph_equals_swapping(Sample(run) in expressible(9), joins in 0..256_u32) {
        let word = Word::new(&run);
        let given = word.contiguous(joins & ((1 << run.len().saturating_sub(1)) - 1));
        let own: Vec<_> = given.iter().copied().filter(|grain| grain >> run.len() == 0).collect();
        let grains = fixed(&run, &own);
        prop_assert!(grains.are_contiguous());
        prop_assert_eq!(by_graph(&grains), word.swap_concurrent(&given));
    }

    #[test]
    fn the_graph_of_any_run_keeps_its_paths_and_is_sound(Sample(run) in runs(Shape::everything(16)), colours in colours()) {
        let grains = fixed(&run, &scattered(&run, &colours));
        let (concurrent, analysis) = (by_graph(&grains), Analysis::new(&run));
        prop_assert_eq!(&concurrent, &by_defined_edges(&grains));
        let level = if grains.are_contiguous() { Level::Grain } else { Level::Scattered };
        for [a, b] in concurrent {
            prop_assert_eq!(analysis.query(a, b, level).verdict(), Verdict::Concurrent);
        }
    }

    #[test]
    fn splitting_never_loses_concurrency(Sample(run) in runs(Shape::everything(16)), colours in colours()) {
        let grains = fixed(&run, &scattered(&run, &colours));
        let minimal = grains.split();
        prop_assert!(by_graph(&grains).is_subset(&by_graph(&minimal)));
        prop_assert!(minimal.split().iter().eq(minimal.iter()));
    }

    #[test]
    fn the_one_pass_monitor_agrees_with_the_graph(
        Sample(run) in prop_oneof![runs(Shape::everything(11)), runs(Shape::accesses(11))],
        colours in colours(),
        is_split: bool,
    ) {
        let grains = fixed(&run, &scattered(&run, &colours));
        let grains = if is_split { grains.split() } else { grains };
        prop_assert_eq!(by_monitor(&grains), by_graph(&grains));
    }

    #[test]
    fn the_grains_behind_a_verdict_justify_it(Sample(run) in runs(Shape::everything(12))) {
        let analysis = Analysis::new(&run);
        for ([a, b], level) in pairs(&run).flat_map(|pair| [(pair, Level::Grain), (pair, Level::Scattered)]) {
            let answer = analysis.query(a, b, level);
            if answer.verdict() == Verdict::Concurrent {
                let shown = answer.grains();
                let grains = Grains::new(&run, shown.iter().map(|g| g.iter().map(|id| id.number()))).unwrap();
                prop_assert!(level == Level::Scattered || grains.are_contiguous());
                prop_assert_eq!(grains.graph().query(a, b).verdict(), Verdict::Concurrent, "{} {} {:?}", a, b, grains);
            }
        }
    }
}

/// The two runs on which the paper's printed monitor differs from its own grain graph.
#[test]
fn the_errata_runs_follow_the_definition() {
    let errata = [
        (
            "T2|w(z) T3|w(x) T1|w(x) T1|r(z) T2|w(z)",
            [1, 2, 4],
            Verdict::Ordered,
        ),
        (
            "T3|w(x) T3|w(y) T1|w(y) T3|w(y) T1|r(x) T1|r(y)",
            [1, 4, 5],
            Verdict::Concurrent,
        ),
    ];
    for (text, grain, verdict) in errata {
        let (run, [a, b]) = (run_of(text), [1, 3].map(event));
        let grains = Grains::new(&run, [grain]).unwrap();
        assert_eq!(grains.graph().query(a, b).verdict(), verdict, "{text}");
        assert_eq!(grains.monitor(a, b), verdict, "{text}");
        let (word, bits) = (
            Word::new(&run),
            grain.map(|number| 1 << (number - 1)).iter().sum(),
        );
        let is_concurrent = word
            .graph_concurrent(&word.with_singles(&[bits]))
            .contains(&[a, b]);
        assert_eq!(is_concurrent, verdict == Verdict::Concurrent, "{text}");
    }
}

#[test]
fn a_signature_has_the_symbols_and_the_complete_variables() {
    let run = run_of(RUNNING_EXAMPLE);
    let signature = Grains::new(&run, [[1, 2, 3]]).unwrap().signature(event(2));
    let symbols: Vec<_> = signature.symbols.iter().map(ToString::to_string).collect();
    assert_eq!(symbols, ["T1|w(z)", "T2|r(z)", "T2|w(x)"]);
    let complete = signature
        .complete_variables
        .iter()
        .map(|&id| run.variable_name(id));
    assert_eq!(complete.collect::<Vec<_>>(), ["z"]);
}

#[test]
fn a_grain_splits_only_where_no_read_crosses() {
    let run = run_of("T1|w(x) T1|w(y) T1|r(x) T2|r(y) T1|w(z) T1|acq(l) T2|w(x) T1|rel(l)");
    let minimal = Grains::new(&run, [[1, 2, 3, 4, 5, 6, 8]]).unwrap().split();
    assert_eq!(format!("{minimal:?}"), "[[1, 2, 3, 4], [6, 8]]");
}

#[test]
fn bad_grains_are_refused() {
    let run = run_of(RUNNING_EXAMPLE);
    let error = |grains: &[&[usize]]| {
        Grains::new(&run, grains.iter().map(|g| g.to_vec()))
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        error(&[&[1, 2], &[2, 3]]),
        "grains 1 and 2 overlap: both have event 2"
    );
    assert_eq!(error(&[&[1, 1]]), "grain 1 names event 1 twice");
    assert_eq!(error(&[&[1], &[]]), "grain 2 has no events");
    assert_eq!(
        error(&[&[9]]),
        "grain 1 is out of range: there is no event 9: the run has events 1 to 8"
    );
    assert!(error(&[&[0]]).contains("no event 0"));
}

#[test]
fn graphviz_draws_every_edge_and_keeps_names_as_text() {
    let run: Run = "T\"]1|w(\\N&lt;\x1b)\nT2|r(\\N&lt;\x1b)\nT2|w(y)"
        .parse()
        .unwrap();
    let drawn = Grains::new(&run, [[2, 3]])
        .unwrap()
        .graph()
        .graphviz()
        .to_string();
    let expected = r#"digraph grains {
  node [shape=box, fontname="monospace"];
  g1 [label="1: T\"]1|w(\\N&amp;lt;\\u{1b})\l"];
  g2 [label="2: T2|r(\\N&amp;lt;\\u{1b})\l3: T2|w(y)\l", style="rounded,bold"];
  g1 -> g2;
}
"#;
    assert_eq!(drawn, expected);
}

/// Every read of `hot` conflicts with every write of it: 400 million defined edges.
#[test]
fn a_long_run_with_few_grains_needs_few_edges() {
    let middle = "T3|r(hot)\n".repeat(20_000) + &"T4|w(hot)\n".repeat(20_000);
    let run: Run = format!("T1|w(x)\n{middle}T1|r(x)\nT2|w(x)\nT2|r(x)")
        .parse()
        .unwrap();
    let last = run.len();
    let graph = Grains::new(&run, [[1, last - 2], [last - 1, last]])
        .unwrap()
        .graph();
    assert_eq!(
        graph.query(event(1), event(last)).verdict(),
        Verdict::Concurrent
    );
    assert_eq!(
        graph.query(event(2), event(last - 3)).verdict(),
        Verdict::Ordered
    );
    assert!(graph.graphviz().to_string().matches("->").count() < 3 * last);
}
