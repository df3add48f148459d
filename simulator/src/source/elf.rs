//! What the executable's file says of how it was linked.

use std::borrow::Cow;
use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::LazyLock;

use graintrace_protocol::link::{STD_SECTION, WRAPPED};
use memmap2::Mmap;
use object::elf::{PF_W, PT_GNU_RELRO, PT_LOAD};
use object::read::elf::{ElfFile64, ElfSymbol64, ProgramHeader};
use object::{
    Endianness, Object, ObjectSection, ObjectSymbol, ObjectSymbolTable, RelocationTarget,
    SymbolIndex, SymbolKind,
};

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

pub type Elf<'a> = ElfFile64<'a, Endianness>;

/// The executable's file. Once it has been opened, it no longer matters whether the program may open any.
pub fn executable() -> Result<&'static Elf<'static>, String> {
    static ELF: LazyLock<Result<Elf<'static>, String>> = LazyLock::new(|| {
        let file = map(EXECUTABLE).map_err(|error| error.to_string())?;
        Elf::parse(&**Box::leak(Box::new(file))).map_err(|error| error.to_string())
    });
    ELF.as_ref().map_err(String::clone)
}

/// `path` must be that of the executable or of a library that is loaded.
fn map(path: &str) -> io::Result<Mmap> {
    // SAFETY: the loader has mapped the same file, so the process relies on it not to change anyway.
    unsafe { Mmap::map(&File::open(path)?) }
}

/// The bytes of a section, which are none if there is no such section.
pub fn section(elf: &Elf<'static>, name: &str) -> Result<&'static [u8], String> {
    match elf.section_by_name(name).map(|it| it.uncompressed_data()) {
        Some(Ok(Cow::Borrowed(bytes))) => Ok(bytes),
        Some(Ok(Cow::Owned(bytes))) => Ok(bytes.leak()),
        Some(Err(error)) => Err(format!("{name}: {error}")),
        None => Ok(&[]),
    }
}

/// Why the program can be neither simulated nor recorded, if it was not linked as both need.
pub fn fault() -> Option<String> {
    fault_of(executable().ok()?).map(|cause| format!("the executable {cause}"))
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
        || executable().is_ok_and(|elf| dynamic_symbols(elf).any(|(name, _)| keeps_state(name)))
}

/// Whether it has C or C++ beside the C library, whose accesses nobody sees.
pub fn has_c_code() -> bool {
    let has_c_file = |elf: &Elf<'_>| {
        let mut files = elf.symbols().filter(|it| it.kind() == SymbolKind::File);
        files.any(|it| it.name().is_ok_and(is_extra_c_file))
    };
    extra_libraries().next().is_some() || executable().is_ok_and(has_c_file)
}

/// Each place in `library` where the loader has put the address of a function that it imports, with the
/// function's name.
pub fn imports(library: &Library) -> Option<Vec<(usize, String)>> {
    let file = map(&library.path).ok()?;
    let elf = Elf::parse(&*file).ok()?;
    let symbols = elf.dynamic_symbol_table()?;
    let imports = elf.dynamic_relocations()?.filter_map(|(offset, it)| {
        let RelocationTarget::Symbol(index) = it.target() else {
            return None;
        };
        let symbol = (symbols.symbol_by_index(index).ok()).filter(|it| it.is_undefined())?;
        Some((library.bias + offset as usize, symbol.name().ok()?.into()))
    });
    Some(imports.collect())
}

/// The executable's symbols of one kind, in the order of their addresses in memory.
pub struct SymbolTable(Vec<(Range<usize>, SymbolIndex)>);

impl SymbolTable {
    /// A label in assembly has no size, and is taken to reach up to the next.
    pub fn functions() -> Self {
        Self::of(&IMAGE.code, |it| match (it.kind(), it.size()) {
            (SymbolKind::Text | SymbolKind::Unknown, 0) => Some(IMAGE.code.len() as u64),
            (SymbolKind::Text | SymbolKind::Unknown, size) => Some(size),
            _ => None,
        })
    }

    /// Those that can be written.
    pub fn statics() -> Self {
        Self::of(&IMAGE.statics, |it| {
            (it.kind() == SymbolKind::Data && it.size() > 0).then(|| it.size())
        })
    }

    /// Those that begin `within` and that are given a size.
    fn of(within: &Range<usize>, size: impl Fn(&ElfSymbol64<Endianness>) -> Option<u64>) -> Self {
        let all = executable().into_iter().flat_map(Elf::symbols);
        let mut symbols = Vec::from_iter(all.filter_map(|it| {
            let start = it.address() as usize + IMAGE.bias;
            let size = within.contains(&start).then(|| size(&it))?? as usize;
            Some((start..within.end.min(start + size), it.index()))
        }));
        symbols.sort_by_key(|it| it.0.start);
        Self(symbols)
    }

    /// The mangled name of the one that `address` lies in, and how far into it.
    pub fn at(&self, address: usize) -> Option<(&'static str, usize)> {
        let found = self.0[..self.0.partition_point(|it| it.0.start <= address)].last();
        let (range, index) = found.filter(|it| it.0.contains(&address))?;
        let symbol = executable().ok()?.symbol_by_index(*index).ok()?;
        Some((symbol.name().ok()?, address - range.start))
    }
}

pub fn demangle(name: &str) -> String {
    rustc_demangle::try_demangle(name).map_or_else(|_| name.into(), |it| format!("{it:#}"))
}
