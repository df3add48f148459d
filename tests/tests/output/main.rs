//! What the library shows of runs, answers and findings.

mod recorded;
mod scenes;
mod sources;
