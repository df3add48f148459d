//! Which failures count, and when two are the same.

use graintrace_protocol::{Failure, Settings};

use super::{Case, CaseKind};

fn is_known(failure: &Failure, settings: &Settings) -> bool {
    settings.known.iter().any(|known| known.matches(failure))
}

/// Whether it makes the test fail: it is no warning, and it is not known.
pub fn counts(failure: &Failure, settings: &Settings) -> bool {
    !failure.is_warning() && !is_known(failure, settings)
}

/// The first of each signature, except that a warning gives way to a failure. `known` looks at
/// more lines than a signature holds, so a known failure never stands for one that is not.
pub fn distinct(all: Vec<Failure>, settings: &Settings) -> Vec<Failure> {
    let mut kept: Vec<Failure> = Vec::new();
    for failure in all {
        let is_same = |other: &Failure| {
            failure.signature.is_some()
                && other.identity() == failure.identity()
                && is_known(other, settings) == is_known(&failure, settings)
        };
        kept.retain(|other| !(is_same(other) && other.is_warning() && !failure.is_warning()));
        if !kept.iter().any(is_same) {
            kept.push(failure);
        }
    }
    kept
}

/// Says where a warning can really happen, and how to be rid of it.
pub fn add_caveats(failure: &mut Failure, case: &Case<'_>) {
    let table = match case.kind {
        CaseKind::Test { .. } => format!("package.metadata.graintrace.tests.{:?}", case.name),
        CaseKind::Program { .. } => "package.metadata.graintrace".into(),
    };
    for caveat in failure.needs.iter().filter_map(|it| it.caveat()) {
        failure.notes.push(caveat.explanation.into());
        let switch = caveat.switch;
        (failure.help).push(format!(
            "to rule that out, put `{switch}` under `[{table}]` in Cargo.toml"
        ));
    }
}
