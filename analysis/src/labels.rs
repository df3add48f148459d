//! Questions and asserts about marks and traced functions.

use std::fmt;

use crate::internal::{Printable, steps};
use crate::{Analysis, Answer, EventId, Level, Op, Run, Verdict};

/// A label that is neither a mark of the run nor a traced function that made an access in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownLabel {
    label: String,
    known: Vec<String>,
}

impl fmt::Display for UnknownLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = Printable(&self.label);
        if self.known.contains(&self.label) {
            return write!(
                f,
                "`{label}` was called, but made no access that was recorded"
            );
        }
        write!(
            f,
            "`{label}` never occurs in the run, as a mark or as a traced function"
        )?;
        for (at, known) in self.known.iter().enumerate() {
            let lead = if at == 0 { "; its labels are" } else { "," };
            write!(f, "{lead} `{}`", Printable(known))?;
        }
        Ok(())
    }
}

impl std::error::Error for UnknownLabel {}

/// The events that a label stands for, in order: its marks, and the accesses
/// inside calls of the function with that name.
pub fn labelled(run: &Run, name: &str) -> Result<Vec<EventId>, UnknownLabel> {
    let label = run.labels().find(|&label| run.label_name(label) == name);
    let mut depths = vec![0_usize; run.threads().len()];
    let mut events = Vec::new();
    for (id, event) in run.iter() {
        let depth = &mut depths[event.thread.index()];
        match event.op {
            Op::Enter(other, _) if Some(other) == label => *depth += 1,
            Op::Exit(other) if Some(other) == label => *depth = depth.saturating_sub(1),
            Op::Mark(other) if Some(other) == label => events.push(id),
            op if *depth > 0 && op.access().is_some() => events.push(id),
            _ => {}
        }
    }
    if events.is_empty() {
        let known = run
            .labels()
            .map(|label| run.label_name(label).to_owned())
            .collect();
        return Err(UnknownLabel {
            label: name.to_owned(),
            known,
        });
    }
    Ok(events)
}

/// `Err` with the message that `assert_ordered` panics with.
pub fn check_ordered(analysis: &Analysis, first: &str, second: &str) -> Result<(), String> {
    let run = analysis.run();
    let events = |name| labelled(run, name).map_err(|unknown| unknown.to_string());
    let (firsts, seconds) = (events(first)?, events(second)?);
    let (first, second) = (Printable(first), Printable(second));
    let (last_first, first_second) = (firsts[firsts.len() - 1], seconds[0]);
    if first_second < last_first {
        let steps = steps(run, [first_second, last_first]);
        return Err(format!(
            "`{second}` went before `{first}` in this run:\n{steps}"
        ));
    }
    let answer = analysis.query_any(&firsts, &seconds, Level::Prefix);
    match answer.verdict() {
        Verdict::Ordered => Ok(()),
        Verdict::Concurrent => Err(format!("`{second}` can go before `{first}`\n{answer}")),
        Verdict::Unknown => Err(format!(
            "cannot tell whether `{second}` can go before `{first}`\n{answer}"
        )),
    }
}

impl Run {
    /// Whether any event of one label can change places with any of the other, at any level.
    ///
    /// A label is a mark, or the name of a traced function, which stands for its accesses.
    ///
    /// # Errors
    /// If a label never occurs.
    pub fn query(&self, one: &str, other: &str) -> Result<Answer, UnknownLabel> {
        let (these, those) = (labelled(self, one)?, labelled(self, other)?);
        Ok(Analysis::new(self).query_any(&these, &those, Level::Prefix))
    }

    /// Asserts that every `first` comes before every `second`, in each schedule in which the reads
    /// before them see the same writes as in this run.
    ///
    /// # Panics
    /// With a witness, if a `second` went or can go before a `first`. Also if a label never
    /// occurs, or if the search runs out of budget.
    #[track_caller]
    pub fn assert_ordered(&self, first: &str, second: &str) {
        if let Err(message) = check_ordered(&Analysis::new(self), first, second) {
            panic!("{message}");
        }
    }

    /// Asserts that some event of one label can change places with some event of the other.
    ///
    /// # Panics
    /// If none can, if a label never occurs, or if the search runs out of budget.
    #[track_caller]
    pub fn assert_concurrent(&self, one: &str, other: &str) {
        let answer = match self.query(one, other) {
            Ok(answer) => answer,
            Err(unknown) => panic!("{unknown}"),
        };
        let (one, other) = (Printable(one), Printable(other));
        assert!(
            answer.verdict() == Verdict::Concurrent,
            "`{one}` and `{other}` were not shown to be concurrent\n{answer}"
        );
    }
}
