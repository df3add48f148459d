//! A search whose failures are reported only once they have failed again in a fresh process.
//!
//! One that does not may come from state that an earlier execution left in a C library, or from
//! workers that got in each other's way over a file or a port. Neither is the test's fault, so the
//! test is explored again, alone and with a process for each execution. If its executions have only
//! differed, to roll back the state of its shared libraries is tried first.

use std::mem;

use graintrace_protocol::{Failure, Outcome, Settings, Summary};

use super::{failures, interrupt};

const NOT_REPLAYED: &str = "the command was interrupted before it had replayed this";

/// Runs the simulator: a search, or the replay that the settings name.
pub type Simulate<'a> = &'a dyn Fn(&Settings) -> Summary;

/// A failure that did not happen again.
struct Unconfirmed {
    execution: u64,
    /// Whether the simulator went wrong in its replay, which then says nothing against it.
    is_untried: bool,
    /// What it was, and what its replay did.
    story: String,
}

pub fn search(simulate: Simulate<'_>, settings: &Settings) -> Summary {
    let (mut first, mut doubt) = confirmed(simulate, settings);
    if doubt.is_none() && !matches!(first.outcome, Outcome::Unrepeatable) {
        return first;
    }
    // A first execution has no earlier one to blame.
    let has_earlier = first.has_restarted || doubt.as_ref().is_none_or(|it| it.execution > 1);
    let mut second = None;
    // Only libc's own allocator can clear a failure that was met with it.
    if doubt.is_none() {
        let rolled_back = Settings {
            rolls_back_libraries: true,
            ..settings.clone()
        };
        let mut summary;
        (summary, doubt) = confirmed(simulate, &rolled_back);
        match summary.outcome {
            Outcome::Passed | Outcome::Failed if doubt.is_none() => second = Some((summary, None)),
            _ => first.failures.append(&mut summary.failures),
        }
    }
    let isolated = Settings {
        is_isolated: true,
        ..settings.clone()
    };
    let (mut summary, unconfirmed) = second.unwrap_or_else(|| confirmed(simulate, &isolated));
    let mut error = unconfirmed.map(|it| format!("{}, even in isolation", it.story));
    if let Some(Unconfirmed {
        execution,
        is_untried,
        story,
    }) = doubt.filter(|_| error.is_none())
    {
        // A shorter search clears nothing.
        let is_cleared =
            !is_untried && has_earlier && (summary.complete || summary.executions >= execution);
        let counts = |failure| failures::counts(failure, settings);
        match is_cleared || summary.failures.iter().any(counts) {
            true => (summary.notes).push(format!("{story}, so the test was explored again")),
            false => {
                error = Some(format!(
                    "{story}, and a search in isolation did not explain it"
                ))
            }
        }
    }
    if let Outcome::Error(reason) = first.outcome {
        error.get_or_insert(reason);
    }
    if let Some(reason) = error {
        summary.outcome = Outcome::Error(reason);
    }
    let all = [first.failures, mem::take(&mut summary.failures)].concat();
    summary.failures = failures::distinct(all, settings);
    summary
}

/// Runs one execution, by its token or the token's file.
pub fn replay(simulate: Simulate<'_>, settings: &Settings, token: &str) -> Summary {
    let with = |is_isolated| {
        simulate(&Settings {
            replay: Some(token.into()),
            rolls_back_libraries: false,
            is_isolated,
            ..settings.clone()
        })
    };
    let summary = with(false);
    match summary.outcome {
        Outcome::Unrepeatable => with(true),
        _ => summary,
    }
}

/// One search with only the failures that replay, and the first of the others.
fn confirmed(simulate: Simulate<'_>, settings: &Settings) -> (Summary, Option<Unconfirmed>) {
    let mut summary = simulate(settings);
    let unsaved = Settings {
        save: None,
        ..settings.clone()
    };
    let (mut kept, mut unconfirmed) = (Vec::new(), None);
    for mut sent in mem::take(&mut summary.failures) {
        let replayed = match interrupt::is_requested() {
            true => Summary::of(Outcome::Ignored),
            false => replay(simulate, &unsaved, &sent.replay),
        };
        // A replay that died before it had explained the failure has still met it.
        let is_same = |again: &Failure| match (sent.signature, again.signature) {
            (Some(one), Some(other)) => one == other,
            (Some(_), None) => again.kind == sent.kind,
            (None, _) => true,
        };
        match replayed.failures.into_iter().find(is_same) {
            Some(_) if sent.signature.is_some() => kept.push(sent),
            Some(again) => {
                // The search could not tell that it should go on, so the rest was never explored.
                if !failures::counts(&again, settings) && matches!(summary.outcome, Outcome::Failed)
                {
                    let reason = "the search ended at a failure that it could not explain";
                    summary.outcome = Outcome::Error(reason.into());
                }
                kept.push(Failure {
                    execution: sent.execution,
                    ..again
                });
            }
            None if interrupt::is_requested() => {
                sent.notes.push(NOT_REPLAYED.into());
                kept.push(sent);
            }
            None => {
                unconfirmed.get_or_insert_with(|| Unconfirmed::new(&sent, &replayed.outcome));
            }
        }
    }
    summary.failures = failures::distinct(kept, settings);
    (summary, unconfirmed)
}

impl Unconfirmed {
    fn new(failure: &Failure, replay: &Outcome) -> Self {
        let instead = match replay {
            Outcome::Unsupported(why) | Outcome::Error(why) | Outcome::BadToken(why) => why,
            Outcome::Unfinished { reason, .. } => reason,
            Outcome::Failed => "it failed in another way",
            _ => "it did not fail",
        };
        let (execution, title) = (failure.execution, &failure.title);
        Self {
            execution,
            is_untried: matches!(replay, Outcome::Error(_)),
            story: format!(
                "execution {execution} failed ({title}), but did not replay ({instead})"
            ),
        }
    }
}
