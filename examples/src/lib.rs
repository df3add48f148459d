//! Runnable stories. Run one with `cargo run --example NAME`.
