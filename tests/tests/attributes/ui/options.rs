use graintrace::trace_accesses;

#[trace_accesses(atomc)]
fn misspelt() {}

#[trace_accesses(atomic, atomic)]
fn twice() {}

#[trace_accesses(watch())]
fn nothing_to_watch() {}

#[trace_accesses(watch(1 + 1))]
fn not_a_place() {}

#[trace_accesses]
const fn constant() {}

#[trace_accesses]
struct NotAFunction;

#[trace_accesses]
fn malformed() {
    let x = ;
}

// The items are still there, so these add no errors.
fn main() {
    let _ = (misspelt(), twice(), nothing_to_watch(), not_a_place(), constant(), NotAFunction);
}
