//! Source files may hold anything, and may have changed since the run.

use graintrace::{Renderer, Run};
use graintrace_tests::seeded;
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_place_in_any_source_is_shown_harmlessly(
        source in "(([a-z_:*( \t\r\u{1b}\u{9b}\u{202e}é口\u{301}🦀]{0,12}| {150}|口{120}){0,4}\n){0,4}",
        places in [(0..6u32, 0..400u32), (0..6u32, 0..20u32)],
    ) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a.rs"), source).unwrap();
        let [one, other] = places.map(|(line, column)| format!("a.rs:{line}:{column}"));
        let run: Run = format!("T1|w(x)|{one}\nT2|w(x)|{other}").parse().unwrap();
        let (renderer, report) = (Renderer::default().source_root(folder.path()), run.report());

        let text = renderer.text(&report);
        prop_assert!(text.contains("T1 writes `x`") && text.contains("T2 writes `x`"), "{text}");
        prop_assert!(text.chars().all(|c| c == '\n' || !c.is_control() && c != '\u{202e}'), "{text}");
        renderer.write_html(&report, std::io::sink()).unwrap();
    }
}
