//! What the code that the attributes generate calls. It may change in any release.

use std::fmt::Debug;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::Checker;
pub use crate::explore::{TestResult, test};
pub use crate::traced::{Function, here, report};

/// Runs one case of a property test. An error that only rejects the case is returned, for the
/// test's runner to try another.
#[track_caller]
pub fn test_case<E: Debug + Send + 'static>(
    checker: Checker,
    body: impl Fn() -> Result<(), E> + Send + Sync + 'static,
    is_rejection: fn(&E) -> bool,
) -> Result<(), E> {
    let verdict = Arc::new(Mutex::new(Ok(())));
    let rejection = Arc::clone(&verdict);
    test(checker, move || match body() {
        Err(error) if is_rejection(&error) => {
            *rejection.lock() = Err(error);
            Ok(())
        }
        result => result,
    })?;
    std::mem::replace(&mut verdict.lock(), Ok(()))
}

/// The hooks of `watch(..)`.
pub mod watch {
    pub use crate::watch::*;
}
