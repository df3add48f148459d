//! Distinct objects get distinct names, whatever they ask for.

use graintrace_analysis::internal::RunBuilder;
use graintrace_tests::seeded;
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_taken_name_gets_the_first_free_number(
        requests in prop::collection::vec((any::<bool>(), "[ab]?(#0?[1-4]){0,2}"), 0..200)
    ) {
        let (mut builder, mut expected) = (RunBuilder::default(), Vec::new());
        for (is_new, name) in requests {
            let numbered = (2..).map(|number| format!("{name}#{number}"));
            let mut candidates = std::iter::once(name.clone()).chain(numbered);
            let given = candidates.find(|it| !is_new || !expected.contains(it)).unwrap();
            if !expected.contains(&given) {
                expected.push(given.clone());
            }
            let id = if is_new { builder.add_variable(&name) } else { builder.variable(&name) };
            prop_assert_eq!(&expected[id.index()], &given);
        }
        let run = builder.finish();
        let names: Vec<_> = run.variables().map(|id| run.variable_name(id)).collect();
        prop_assert_eq!(names, expected);
    }
}
