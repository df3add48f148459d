//! The `graintrace` command.

fn main() {}
