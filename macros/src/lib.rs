//! The attributes of graintrace. Use them through the `graintrace` crate.
