//! Tests that use a shared C library which keeps state.

use serde_json::Value;

use crate::Ran;
use crate::scratch::{COUNT, Scratch};

const LIBRARY: &str = r#"
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static int in_static, *in_heap;
static __thread int in_local;
static pthread_key_t key;

/* 1111 on the first call in a process. */
int calls(void) {
    if (!in_heap) {
        in_heap = calloc(1, sizeof *in_heap);
        if (pthread_key_create(&key, 0)) abort();
    }
    long in_key = (long)pthread_getspecific(key) + 1;
    pthread_setspecific(key, (void *)in_key);
    return 1000 * ++in_static + 100 * ++*in_heap + 10 * ++in_local + in_key;
}

int calls_in_thread(void) { return ++in_local; }

void *for_the_caller(void) { return malloc(8); }
void give_back(void *block) { free(block); }

static int *from_constructor;
__attribute__((constructor)) static void load(void) {
    in_local = 5; /* No other thread may inherit this. */
    if (getenv("ALLOCATES_EARLY")) from_constructor = calloc(1, sizeof(int));
}
int early_calls(void) { return ++*from_constructor; }

/* libc itself makes this block larger. */
int read_line(void) {
    size_t size = 2;
    char *line = malloc(size), text[] = "a long line\n";
    FILE *file = fmemopen(text, sizeof text, "r");
    int length = getline(&line, &size, file);
    fclose(file);
    free(line);
    return length;
}
"#;

const BUILD: &str = r#"
fn main() {
    let out = std::env::var("OUT_DIR").unwrap();
    let mut cc = std::process::Command::new("cc");
    cc.args(["-shared", "-fPIC", "kept.c", "-o", &format!("{out}/libkept.so")]);
    assert!(cc.status().unwrap().success());
    println!("cargo::rustc-link-search={out}\ncargo::rustc-link-lib=kept");
}"#;

const TESTS: &str = r#"
unsafe extern "C" {
    safe fn calls() -> i32;
    safe fn calls_in_thread() -> i32;
    safe fn read_line() -> i32;
    safe fn for_the_caller() -> *mut u8;
    safe fn early_calls() -> i32;
    fn give_back(block: *mut u8);
    fn realloc(block: *mut u8, size: usize) -> *mut u8;
    fn free(block: *mut u8);
}

/// It has so many behaviours that no search of it ends early.
fn busy() {
    (0..10).for_each(|_| _ = count());
}

#[test]
fn passes() {
    assert_eq!(calls(), 1111);
    assert_eq!(std::thread::spawn(|| calls_in_thread()).join().unwrap(), 1);
    unsafe { free(realloc(for_the_caller(), 100)) };
    busy();
}

#[test]
fn fails() {
    assert_eq!(calls(), 1111);
    assert_eq!(count(), 2, "an update is lost");
}

#[test]
fn frees_twice() {
    assert_eq!(calls(), 1111);
    let block = for_the_caller();
    (count()..3).for_each(|_| unsafe { give_back(block) });
}

#[test]
fn loses_an_update_in_a_first_call() {
    assert_eq!(calls(), 1111);
    assert!(early_calls() > 1 || count() == 2);
}

#[test]
fn shares_a_block_with_libc() {
    assert_eq!((calls(), read_line()), (1111, 12));
    busy();
}"#;

#[test]
fn a_librarys_state_is_rolled_back_where_that_works_and_isolated_where_not() {
    let scratch = Scratch::new(&format!("{COUNT}{TESTS}"));
    scratch.write("app/kept.c", LIBRARY);
    scratch.write("app/build.rs", BUILD);
    let explore = |options: &str| -> Value {
        let ran = scratch.run(&format!("test --lib --json --jobs 1 {options}"));
        ran.results().remove(0)
    };
    let check = |result: &Value, outcome: &str, note: &str| {
        assert_eq!(result["outcome"], outcome, "{result}");
        assert!(result["notes"].to_string().contains(note), "{result}");
    };

    // More executions than libc has keys.
    let passed = explore("--executions 1100 passes");
    check(&passed, "passed", "were put back");
    assert_eq!(passed["executions"], 1100);

    let isolated = explore("--executions 20 shares_a_block");
    check(&isolated, "passed", "a process of its own");

    let twice = explore("--executions 1000 frees_twice");
    assert_eq!(twice["failure"]["kind"], "crash", "{twice}");

    let mut early = scratch.command("test --lib --json --executions 1000 first_call");
    let early = Ran::from(early.env("ALLOCATES_EARLY", "1").output().unwrap());
    check(&early.results()[0], "failed", "a process of its own");

    let failed = explore("--executions 1000 fails");
    check(&failed, "failed", "were put back");
    let token = failed["failure"]["replay"].as_str().unwrap();
    for result in [&failed, &explore(&format!("fails --replay {token}"))] {
        let title = result["failure"]["title"].to_string();
        assert!(title.contains("an update is lost"), "{result}");
    }
}
