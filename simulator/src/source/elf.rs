//! What the executable's file says of how it was linked.

use std::ffi::CStr;
use std::fs::File;
use std::ops::Range;

use graintrace_protocol::link::{STD_SECTION, WRAPPED};
use memmap2::Mmap;
use object::elf::{PF_W, PT_GNU_RELRO, PT_LOAD};
use object::read::elf::{ElfFile64, ProgramHeader};
use object::{Endianness, Object, ObjectSymbol, ObjectSymbolTable, RelocationTarget, SymbolKind};

use crate::machine::image::{IMAGE, Library};
use crate::machine::process;
use crate::rules::libc::{is_extra_c_file, is_extra_library, keeps_state};

/// A function of each sanitizer's runtime.
const SANITIZERS: [&CStr; 4] = [
    c"__asan_init",
    c"__lsan_init",
    c"__msan_init",
    c"__tsan_init",
];

pub const EXECUTABLE: &str = "/proc/self/exe";

type Elf<'a> = ElfFile64<'a, Endianness>;

fn inspect<T>(look: impl FnOnce(Elf<'_>) -> T) -> Option<T> {
    inspect_file(EXECUTABLE, look)
}

/// `path` must be that of the executable or of a library that is loaded.
fn inspect_file<T>(path: &str, look: impl FnOnce(Elf<'_>) -> T) -> Option<T> {
    // SAFETY: the loader has mapped the same file, so the process relies on it not to change anyway.
    let file = unsafe { Mmap::map(&File::open(path).ok()?) }.ok()?;
    ElfFile64::parse(&*file).ok().map(look)
}

/// Why the program can be neither simulated nor recorded, if it was not linked as both need.
pub fn fault() -> Option<String> {
    inspect(|elf| fault_of(&elf).map(|cause| format!("the executable {cause}")))?
}

fn fault_of(elf: &Elf<'_>) -> Option<String> {
    let has = |section| elf.section_by_name(section).is_some();
    Some(
        if ![".symtab", ".debug_info", ".debug_line"]
            .into_iter()
            .all(has)
        {
            "has been stripped of the symbols or debug information by which locks are recognised. \
         Take the linker's option for that out of the flags"
                .into()
        } else if !has(STD_SECTION) {
            "is not linked to the instrumented std, so its locks and channels would go unseen. \
         `-Zbuild-std`, a `dylib` crate or a wrapper that changes `--sysroot` brings another"
                .into()
        } else if has("__llvm_prf_cnts") || has_sanitizer() {
            "has the runtime of a coverage tool or a sanitizer, which cannot share a process with \
         graintrace. Turn off the rustc wrapper or the linker's flag that adds it"
                .into()
        } else if segments_of_statics(elf) > 1 {
            "has its statics in several segments, and graintrace follows only one. Take \
         the linker script out of the flags, and `-mcmodel` out of those for C"
                .into()
        } else {
            let name = bypassed_hook(elf)?;
            format!(
                "does not call graintrace's `{name}`. The linker has ignored `--wrap`, or some other \
             library wraps that function too"
            )
        },
    )
}

fn has_sanitizer() -> bool {
    SANITIZERS
        .into_iter()
        .any(|it| process::find_symbol(it).is_some())
}

/// How many segments stay writable once the loader has relocated the program.
fn segments_of_statics(elf: &Elf<'_>) -> usize {
    let (headers, endian) = (elf.elf_program_headers(), elf.endian());
    let ends_of = |kind, flags| {
        let all = headers.iter();
        all.filter(move |it| it.p_type(endian) == kind && it.p_flags(endian) & flags == flags)
            .map(move |it| it.p_vaddr(endian) + it.p_memsz(endian))
    };
    let read_only_up_to = ends_of(PT_GNU_RELRO, Default::default()).max().unwrap_or(0);
    (ends_of(PT_LOAD, PF_W).filter(|&end| end > read_only_up_to)).count()
}

/// A function that the executable takes from libc itself, or whose wrapper it has brought along.
fn bypassed_hook(elf: &Elf<'_>) -> Option<String> {
    dynamic_symbols(elf).find_map(|(name, is_imported)| {
        let name = match is_imported {
            true => name,
            false => name.strip_prefix("__wrap_")?,
        };
        WRAPPED.contains(&name).then(|| name.into())
    })
}

/// The name of each, and whether it is imported.
fn dynamic_symbols<'a>(elf: &Elf<'a>) -> impl Iterator<Item = (&'a str, bool)> {
    (elf.dynamic_symbols()).filter_map(|it| Some((it.name().ok()?, it.is_undefined())))
}

/// The shared libraries that the program has brought along.
pub fn extra_libraries() -> impl Iterator<Item = &'static Library> {
    IMAGE
        .libraries
        .iter()
        .filter(|it| is_extra_library(&it.path))
}

/// Whether an execution may change statics of a shared library, which are not rolled back.
pub fn may_keep_state() -> bool {
    extra_libraries().next().is_some()
        || inspect(|elf| dynamic_symbols(&elf).any(|(name, _)| keeps_state(name))) == Some(true)
}

/// Whether it has C or C++ beside the C library, whose accesses nobody sees.
pub fn has_c_code() -> bool {
    let has_c_file = |elf: Elf<'_>| {
        let mut files = elf.symbols().filter(|it| it.kind() == SymbolKind::File);
        files.any(|it| it.name().is_ok_and(is_extra_c_file))
    };
    extra_libraries().next().is_some() || inspect(has_c_file) == Some(true)
}

/// Each place in `library` where the loader has put the address of a function that it imports, with the
/// function's name.
pub fn imports(library: &Library) -> Option<Vec<(usize, String)>> {
    inspect_file(&library.path, |elf| {
        let symbols = elf.dynamic_symbol_table()?;
        let imports = elf.dynamic_relocations()?.filter_map(|(offset, it)| {
            let RelocationTarget::Symbol(index) = it.target() else {
                return None;
            };
            let symbol = (symbols.symbol_by_index(index).ok()).filter(|it| it.is_undefined())?;
            Some((library.bias + offset as usize, symbol.name().ok()?.into()))
        });
        Some(imports.collect())
    })?
}

pub struct Static {
    pub range: Range<usize>,
    /// Mangled.
    pub name: String,
}

/// Those that can be written, in the order of their addresses.
pub fn statics() -> Vec<Static> {
    let mut statics = Vec::new();
    inspect(|elf| {
        let data = (elf.symbols()).filter(|it| it.kind() == SymbolKind::Data && it.size() > 0);
        statics.extend(data.filter_map(|symbol| {
            let start = symbol.address() as usize + IMAGE.bias;
            let name = IMAGE
                .statics
                .contains(&start)
                .then(|| symbol.name().ok())??;
            Some(Static {
                range: start..start + symbol.size() as usize,
                name: name.into(),
            })
        }));
    });
    statics.sort_by_key(|it| it.range.start);
    statics
}
