//! The indexed searches and the findings, held against known answers and exhaustive search.

mod conformance;
mod properties;
mod public_traces;
