//! The indexed searches and the findings, held against known answers and exhaustive search.

mod atomicity;
mod conformance;
mod findings;
mod labels;
mod long_runs;
mod properties;
mod public_traces;
mod script;
