use std::fs;
use std::process::Command;

use object::{Object, ObjectSection};

use super::*;

/// Asks both about addresses all over the executable's code. Returns the most frames of any.
fn agrees_with_addr2line(path: &Path, samples: u64) -> usize {
    let elf = elf::Elf::parse(&*fs::read(path).unwrap().leak()).unwrap();
    let mut ours = Dwarf::new(&elf, "/nowhere".as_ref()).unwrap();
    let (theirs, mut most) = (addr2line::Loader::new(path).unwrap(), 0);
    let code = elf.section_by_name(".text").unwrap();
    let step = (code.size() / samples) as usize | 1;
    for address in (code.address()..code.address() + code.size()).step_by(step) {
        let (mut frames, mut expected) = (theirs.find_frames(address).unwrap(), Vec::new());
        while let Some(frame) = frames.next().unwrap() {
            let (at, name) = (frame.location.as_ref(), frame.function.as_ref());
            let file = at.and_then(|it| it.file).unwrap_or_default();
            expected.push(Frame {
                file: shorten(file.as_ref(), "/nowhere".as_ref()),
                line: at.and_then(|it| it.line).unwrap_or(0),
                column: at.and_then(|it| it.column).unwrap_or(0),
                function: demangle(
                    &name.map_or_else(Default::default, |it| it.raw_name().unwrap()),
                ),
            });
        }
        assert_eq!(ours.frames(address).unwrap(), expected, "at {address:#x}");
        most = most.max(expected.len());
    }
    most
}

/// It has unoptimised code of its own, and std's, which is optimised across crates.
#[test]
fn this_executable_has_the_frames_that_addr2line_finds() {
    assert!(agrees_with_addr2line(elf::EXECUTABLE.as_ref(), 20_000) > 10);
}

#[test]
fn so_has_c_in_each_form_of_dwarf() {
    const PROGRAM: &str = "
        volatile int sink;
        static inline __attribute__((always_inline)) void inner(int n) { while (n--) sink += n; }
        static inline __attribute__((always_inline)) void outer(int n) { inner(n); sink = 0; }
        void dropped(void) { outer(sink); }
        __attribute__((noinline)) void first(int n) { outer(n); if (sink) inner(sink); }
        int main(int count, char **arguments) { first(count); outer(count); }";
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.c"), PROGRAM).unwrap();
    for (number, line) in [
        "cc a.c -O0 -gdwarf-4 -o 0",
        "cc a.c -O2 -gdwarf-5 -o 1",
        "cc a.c -O2 -gdwarf-5 -ffunction-sections -Wl,--gc-sections,--compress-debug-sections=zlib -o 2",
        "objcopy --remove-section=.debug_aranges 1 3",
    ]
    .into_iter()
    .enumerate()
    {
        let mut words = line.split(' ');
        let mut command = Command::new(words.next().unwrap());
        assert!((command.args(words).current_dir(&folder).status().unwrap()).success());
        let path = folder.path().join(number.to_string());
        assert_eq!(agrees_with_addr2line(&path, u64::MAX), 3, "{line}");
    }
}
