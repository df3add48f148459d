use graintrace::trace_accesses;

static mut COUNT: u8 = 0;

macro_rules! twice {
    ($e:expr) => {
        ($e, $e)
    };
}

#[trace_accesses(watch(COUNT, CONUT))]
fn never_occurs() {
    unsafe { COUNT = 1 };
}

#[trace_accesses(watch(COUNT))]
fn only_its_address() -> *mut u8 {
    &raw mut COUNT
}

#[trace_accesses(watch(COUNT))]
fn in_an_unknown_macro() -> (u8, u8) {
    unsafe { twice!(COUNT) }
}

struct Node(u8);

#[trace_accesses(watch(self.0, self.1))]
impl Node {
    fn touch(&mut self) {
        self.0 += 1;
    }
}

#[trace_accesses(watch(*node))]
fn unknown_method(node: *mut Node) {
    unsafe { (*node).touch() };
}

fn main() {}
