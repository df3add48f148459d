//! Compiles and runs the manual's Rust snippets.

#[cfg(doctest)]
#[doc = include_str!("../../docs/recording.md")]
struct Recording;

#[cfg(doctest)]
#[doc = include_str!("../../docs/command.md")]
struct Command;
