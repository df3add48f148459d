#[graintrace::test(execution = 1)]
fn misspelt() {}

#[graintrace::test(seconds)]
fn no_value() {}

#[graintrace::test]
async fn asynchronous() {}

#[graintrace::test]
fn with_arguments(_count: u8) {}

#[graintrace::test]
struct NotAFunction;

fn main() {}
