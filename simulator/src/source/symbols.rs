//! The executable's debug information.

use std::cell::LazyCell;
use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::quality::FixedState;
use graintrace_protocol::{Frame, Place};

use super::dwarf::Dwarf;
use super::elf::{self, SymbolTable, demangle};
use super::spelling::{Sources, Spelling};
use crate::machine::image::IMAGE;
use crate::rules::{self, executors, stdlib, without_generics};

/// A hash of a place that is the same in any checkout, and short enough for a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct PlaceHash(pub u32);

impl PlaceHash {
    pub fn of(place: &Place) -> Self {
        let frames = [&place.user, &place.dependency].map(|frame| {
            let frame = frame.as_ref()?;
            Some((without_generics(&frame.function), frame.line, frame.column))
        });
        Self(FixedState::default().hash_one(frames) as u32)
    }
}

pub struct Symbols {
    /// A test with one thread needs none of these three.
    dwarf: Option<Dwarf>,
    functions: LazyCell<SymbolTable>,
    statics: LazyCell<SymbolTable>,
    workspace: PathBuf,
    sources: Sources,
    frames: HashMap<usize, Arc<[Frame]>>,
}

impl Symbols {
    /// The executable's file is read once something is looked up.
    pub fn new(workspace: &Path) -> Self {
        Self {
            dwarf: None,
            functions: LazyCell::new(SymbolTable::functions),
            statics: LazyCell::new(SymbolTable::statics),
            workspace: workspace.to_owned(),
            sources: Sources::default(),
            frames: HashMap::default(),
        }
    }

    /// Opens it now, since a program on real threads may later lose the right to, or run out of descriptors.
    pub fn load(workspace: &Path) -> Result<Self, String> {
        Ok(Self {
            dwarf: Some(open(workspace)?),
            ..Self::new(workspace)
        })
    }

    /// The mangled name of the function around `return_address`, whatever was inlined.
    fn symbol(&self, return_address: usize) -> &'static str {
        (self.functions.at(return_address.wrapping_sub(1))).map_or("", |it| it.0)
    }

    /// The calls that `return_address` lies in: those that were inlined, the innermost first, and
    /// then the function that holds them.
    pub fn frames(&mut self, return_address: usize) -> Arc<[Frame]> {
        if let Some(frames) = self.frames.get(&return_address) {
            return frames.clone();
        }
        let opened = || open(&self.workspace).unwrap_or_else(|error| panic!("{error}"));
        let address = return_address.wrapping_sub(1 + IMAGE.bias) as u64;
        let dwarf = self.dwarf.get_or_insert_with(opened);
        let mut frames = dwarf.frames(address).unwrap_or_default();
        if frames.is_empty() {
            frames.push(Frame {
                function: self.function(return_address),
                file: String::new(),
                line: 0,
                column: 0,
            });
        }
        let known = self.frames.entry(return_address);
        known.or_insert(frames.into()).clone()
    }

    /// All the calls of a stack, the innermost first.
    pub fn frames_of(&mut self, stack: impl IntoIterator<Item = usize>) -> Vec<Frame> {
        let mut frames = Vec::new();
        for address in stack {
            frames.extend_from_slice(&self.frames(address));
        }
        frames
    }

    /// The return addresses that have been looked up.
    pub fn addresses(&self) -> Vec<usize> {
        self.frames.keys().copied().collect()
    }

    pub fn place(&mut self, stack: &[usize]) -> Place {
        let mut place = Place::default();
        let mut callees: Vec<Frame> = Vec::new();
        for &address in stack {
            for frame in self.frames(address).iter() {
                let is_users = rules::is_users(frame);
                if is_users
                    || (place.dependency.is_none() && !rules::is_std(frame) && frame.line > 0)
                {
                    // A macro such as `join!` makes closures that are named after the user's function.
                    let is_own = |it: &&Frame| is_users && it.function.starts_with(&frame.function);
                    let callee = callees.iter().rfind(|it| !is_own(it));
                    place.callee = callee.map(|it| without_generics(&it.function));
                    let slot = if is_users {
                        &mut place.user
                    } else {
                        &mut place.dependency
                    };
                    *slot = Some(frame.clone());
                }
                if is_users {
                    return place;
                }
                // Drop glue and the like say nothing about what is done.
                let function = &frame.function;
                if callees.is_empty()
                    || !(stdlib::is_glue(function) || executors::is_glue(function))
                {
                    callees.push(frame.clone());
                }
            }
        }
        place
    }

    pub fn spelling(&mut self, frame: &Frame) -> Spelling {
        self.sources.spelling(&self.workspace, frame)
    }

    pub fn code(&mut self, frame: &Frame) -> String {
        let code = self.sources.code(&self.workspace, frame);
        code.unwrap_or_default().into()
    }

    pub fn operand(&mut self, frame: &Frame) -> Option<String> {
        self.sources.operand(&self.workspace, frame)
    }

    /// Whether the innermost call of this stack that is outside std is in the user's code.
    pub fn is_users(&mut self, mut stack: impl Iterator<Item = usize>) -> bool {
        let owner = |address| {
            let frames = self.frames(address);
            let frame = frames.iter().find(|it| !rules::is_std(it) && it.line > 0);
            frame.map(rules::is_users)
        };
        stack.find_map(owner) == Some(true)
    }

    /// Those of `paths` that the function around `return_address` has in its name or its generic
    /// arguments. It reads no debug information, which is slow.
    pub fn mentions<'a>(
        &self,
        return_address: usize,
        paths: &[&'a str],
    ) -> impl Iterator<Item = &'a str> {
        let symbol = self.symbol(return_address);
        let name = LazyCell::new(move || demangle(symbol));
        paths.iter().copied().filter(move |path| {
            let last = path.trim_end_matches(':').rsplit(':').next();
            symbol.contains(last.unwrap_or(path)) && name.contains(path)
        })
    }

    /// The function around `return_address`, whatever was inlined. It reads no debug information.
    pub fn function(&self, return_address: usize) -> String {
        demangle(self.symbol(return_address))
    }

    /// The static that `address` lies in, and how far into it.
    pub fn static_at(&self, address: usize) -> Option<(String, usize)> {
        let statics = IMAGE.statics.contains(&address).then(|| &*self.statics)?;
        let (name, offset) = statics.at(address)?;
        Some((demangle(name), offset))
    }
}

fn open(workspace: &Path) -> Result<Dwarf, String> {
    (elf::executable().and_then(|it| Dwarf::new(it, workspace)))
        .map_err(|error| format!("the executable's debug information is unreadable: {error}"))
}
