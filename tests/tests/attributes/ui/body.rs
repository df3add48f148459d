use graintrace::trace_accesses;

static mut COUNT: u8 = 0;

// The compiler's own errors still point into the body.
#[trace_accesses(watch(COUNT))]
fn mismatched() -> String {
    unsafe { COUNT = "one" };
    1
}

fn main() {}
