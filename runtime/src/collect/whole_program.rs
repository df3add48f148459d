//! Records a whole program into the folder that `GRAINTRACE_OUT` names.

use std::sync::Arc;

use crate::rt::Recording;

pub(crate) fn recording() -> Option<Arc<Recording>> {
    None
}

pub(crate) fn is_main_thread_of(_: &Recording) -> bool {
    false
}
