//! Reading, writing and converting trace files.

mod public;
