//! Findings in the manner of the compiler's errors.

use annotate_snippets::{Annotation, AnnotationKind, Element, Level as Tone, Origin, Snippet};

use super::printable::{Name, Printable};
use super::scene::{Detail, Scene};
use super::sources::{Excerpt, Place, Sources};
use super::subject::Subject;
use super::words::{self, counted};
use super::{Renderer, steps, story};
use crate::{EventId, Finding, Kind, Report, Severity};

const MOST_OF_A_KIND: usize = 20;

impl Renderer {
    /// The report as [`Display`](std::fmt::Display) shows it.
    pub fn text(&self, report: &Report) -> String {
        let warnings = report.warnings().iter().filter(|_| self.shows_warnings);
        let mut parts: Vec<String> = warnings.map(|warning| self.warning(warning)).collect();
        let shown = self.first_of_each_kind(report, MOST_OF_A_KIND);
        parts.extend(self.diagnostics(&shown, report.runs > 1));
        parts.push(self.closing(report, &shown));
        parts.join("\n\n")
    }

    pub(super) fn diagnostics(&self, findings: &[&Finding], names_runs: bool) -> Vec<String> {
        let mut sources = Sources::new(&self.source_roots);
        let subjects = findings.iter().map(|finding| Subject::of_finding(finding));
        let scenes = Scene::all(subjects.collect(), Detail::Brief);
        let diagnostic = |(finding, scene): (&&Finding, &Scene<'_>)| {
            let tone = match finding.severity() {
                Severity::Error => Tone::ERROR,
                Severity::Warning => Tone::WARNING,
                Severity::Note => Tone::NOTE,
            };
            let title = tone.primary_title(story::title(finding));
            let labelled = labelled_events(finding, scene, &mut sources);
            let group = (title.id(finding.kind().name()))
                .elements(pointers(finding, &labelled))
                .elements(explanation(finding, scene, names_runs));
            self.painter().render(&[group])
        };
        findings.iter().zip(&scenes).map(diagnostic).collect()
    }

    fn painter(&self) -> annotate_snippets::Renderer {
        match self.has_color {
            true => annotate_snippets::Renderer::styled(),
            false => annotate_snippets::Renderer::plain(),
        }
    }

    fn warning(&self, warning: &str) -> String {
        let title = Tone::WARNING.primary_title(Printable(warning).to_string());
        (self.painter()).render(&[annotate_snippets::Group::with_title(title)])
    }

    fn closing(&self, report: &Report, shown: &[&Finding]) -> String {
        let title = Tone::INFO
            .with_name("summary")
            .primary_title(summary(report));
        let notes = closing_notes(report, shown).into_iter();
        let notes = notes.map(|note| format!("\n  = note: {note}"));
        let head = (self.painter()).render(&[annotate_snippets::Group::with_title(title)]);
        head + &notes.collect::<String>()
    }
}

/// How many findings there are of each severity, and how many are undecided or silenced.
pub(super) fn summary(report: &Report) -> String {
    let tally = |severity: Severity| {
        let findings = report.findings().iter();
        let count = findings.filter(|f| f.severity() == severity).count();
        (count > 0).then(|| counted(count, severity))
    };
    let severities = [Severity::Error, Severity::Warning, Severity::Note];
    let mut parts: Vec<String> = severities.into_iter().filter_map(tally).collect();
    if parts.is_empty() {
        parts.push("no findings".to_owned());
    }
    if report.unknown() > 0 {
        parts.push(counted(report.unknown(), "undecided candidate"));
    }
    if report.silenced() > 0 {
        parts.push(counted(report.silenced(), "silenced finding"));
    }
    match report.runs {
        0 | 1 => parts.join(", "),
        runs => format!("{} in {runs} runs", parts.join(", ")),
    }
}

/// What the findings that are shown leave unsaid.
pub(super) fn closing_notes(report: &Report, shown: &[&Finding]) -> Vec<String> {
    let left_out = Kind::ALL.iter().filter_map(|&kind| {
        let all = report.findings().iter().filter(|f| f.kind() == kind);
        let count = all.count() - shown.iter().filter(|f| f.kind() == kind).count();
        (count > 0).then(|| counted(count, format_args!("more {kind} finding")))
    });
    let left_out = words::list(left_out);
    let mut notes = Vec::new();
    if !left_out.is_empty() {
        notes.push(format!(
            "not shown: {left_out}; raise the limit, or filter by object"
        ));
    }
    if report.unknown() > 0 {
        notes.push("an undecided candidate may be a finding; a larger budget can settle it".into());
    }
    if report.findings().is_empty() && report.runs <= 1 {
        notes.push(words::SAME_READS.to_owned());
    }
    notes
}

struct Labelled<'a> {
    event: EventId,
    label: String,
    excerpt: Option<Excerpt<'a>>,
}

fn labelled_events<'a>(
    finding: &'a Finding,
    scene: &Scene<'_>,
    sources: &mut Sources,
) -> Vec<Labelled<'a>> {
    let labelled = |&event: &EventId| Labelled {
        event,
        label: story::label(finding, event, scene.standing(event)),
        excerpt: sources.excerpt(finding.run(), event),
    };
    finding.events().iter().map(labelled).collect()
}

/// A snippet for each source file, and a line for each event whose source is not at hand.
fn pointers<'a>(finding: &Finding, events: &'a [Labelled<'_>]) -> Vec<Element<'a>> {
    let run = finding.run();
    let mut files: Vec<Vec<(&Excerpt<'_>, &str)>> = Vec::new();
    let mut lines: Vec<Element<'a>> = Vec::new();
    for Labelled {
        event,
        label,
        excerpt,
    } in events
    {
        let Some(excerpt) = excerpt else {
            let at = words::in_brackets(words::place(run, *event));
            let name = Tone::NOTE.with_name(format!("event {event}"));
            lines.push(name.message(format!("{label}{at}")).into());
            continue;
        };
        match (files.iter_mut()).find(|file| file[0].0.place.file == excerpt.place.file) {
            Some(file) => file.push((excerpt, label)),
            None => files.push(vec![(excerpt, label)]),
        }
    }
    let first_place = events.iter().find_map(|one| Place::of(run, one.event));
    let origin = first_place.filter(|_| files.is_empty()).map(|place| {
        let origin = Origin::path(Name(place.file).to_string()).line(place.line);
        origin.char_column(place.column.unwrap_or(1)).into()
    });
    let snippets = files.iter().map(|file| snippet(file).into());
    origin.into_iter().chain(snippets).chain(lines).collect()
}

fn snippet<'a>(marks: &[(&'a Excerpt<'_>, &'a str)]) -> Snippet<'a, Annotation<'a>> {
    let Excerpt { place, file, .. } = marks[0].0;
    let lines = || marks.iter().map(|(excerpt, _)| excerpt.place.line);
    let (first, last) = (lines().min().unwrap_or(1), lines().max().unwrap_or(1));
    let span_of = |line| file.line_span(line).unwrap_or_default();
    let start = span_of(first).start;
    let annotation = |&(excerpt, label): &(&Excerpt<'_>, &'a str)| {
        let word = excerpt.word.start - start..excerpt.word.end - start;
        AnnotationKind::Primary.span(word).label(label)
    };
    Snippet::source(file.text(start..span_of(last).end + 1))
        .line_start(first)
        .path(Name(place.file).to_string())
        .annotations(marks.iter().map(annotation))
}

fn explanation(finding: &Finding, scene: &Scene<'_>, names_run: bool) -> Vec<Element<'static>> {
    let part = |name: &'static str, text: String| Tone::NOTE.with_name(name).message(text).into();
    let steps = steps::beside_snippets(scene);
    let mut parts = vec![part(
        "witness",
        format!("{}\n{steps}", story::outcome(finding)),
    )];
    if !scene.subject.grains_text.is_empty() {
        parts.push(part("grains", scene.subject.grains_text.clone()));
    }
    if let Some(origin) = finding.run().origin().filter(|_| names_run) {
        parts.push(part("run", Name(origin).to_string()));
    }
    parts.extend(
        story::notes(finding)
            .into_iter()
            .map(|note| part("note", note)),
    );
    parts.push(part("help", story::help(finding).to_owned()));
    parts
}
