//! What the code that the attributes generate calls. It may change in any release.

pub use crate::explore::{TestResult, test};
pub use crate::traced::{Function, here, report};

/// The hooks of `watch(..)`.
pub mod watch {
    pub use crate::watch::*;
}
