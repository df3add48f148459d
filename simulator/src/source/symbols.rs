//! The executable's debug information.

use std::cell::{LazyCell, OnceCell};
use std::hash::BuildHasher;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use addr2line::Loader;
use foldhash::HashMap;
use foldhash::quality::FixedState;
use graintrace_protocol::{Frame, Place, own_path};

use super::cache::Cache;
use super::elf::{self, EXECUTABLE, Static};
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
    /// Reading it takes longer than all else that a small test does.
    loader: OnceCell<Loader>,
    /// It too is opened once something is looked up.
    cache: OnceCell<Option<Cache>>,
    statics: LazyCell<Vec<Static>>,
    workspace: PathBuf,
    sources: Sources,
    frames: HashMap<usize, Arc<[Frame]>>,
    names: HashMap<usize, String>,
}

/// What the cache is asked about an address.
#[derive(Clone, Copy)]
enum Question {
    Frames,
    Symbol,
}

impl Symbols {
    /// The executable's file is read once something is looked up.
    pub fn new(workspace: &Path) -> Self {
        Self {
            loader: OnceCell::new(),
            cache: OnceCell::new(),
            statics: LazyCell::new(elf::statics),
            workspace: workspace.to_owned(),
            sources: Sources::default(),
            frames: HashMap::default(),
            names: HashMap::default(),
        }
    }

    /// Reads it now, since a program on real threads may later lose the right to, or run out of descriptors.
    pub fn load(workspace: &Path) -> Result<Self, String> {
        let symbols = Self {
            loader: open()?.into(),
            cache: None.into(),
            ..Self::new(workspace)
        };
        LazyCell::force(&symbols.statics);
        Ok(symbols)
    }

    fn loader(&self) -> &Loader {
        (self.loader).get_or_init(|| open().unwrap_or_else(|error| panic!("{error}")))
    }

    /// The fields that `look_up` gives for the call before `return_address`, here or in an earlier process.
    fn ask(
        &mut self,
        question: Question,
        return_address: usize,
        look_up: fn(&Self, u64) -> Vec<String>,
    ) -> Vec<String> {
        let address = (return_address - 1 - IMAGE.bias) as u64;
        let key = address << 1 | question as u64;
        let cache = (self.cache).get_or_init(|| Cache::open(EXECUTABLE.as_ref(), &self.workspace));
        if let Some(fields) = cache.as_ref().and_then(|it| it.get(key)) {
            return fields.map(String::from).collect();
        }
        let fields = look_up(self, address);
        if let Some(Some(cache)) = self.cache.get_mut() {
            cache.put(key, &fields);
        }
        fields
    }

    /// Leaves what has been looked up to later processes of this executable.
    pub fn save(&mut self) {
        self.cache
            .get_mut()
            .into_iter()
            .flatten()
            .for_each(Cache::save);
    }

    /// The mangled name of the function around `return_address`, whatever was inlined.
    fn symbol(&mut self, return_address: usize) -> &str {
        if !self.names.contains_key(&return_address) {
            let name = self.ask(Question::Symbol, return_address, |symbols, address| {
                vec![
                    symbols
                        .loader()
                        .find_symbol(address)
                        .unwrap_or_default()
                        .into(),
                ]
            });
            self.names.insert(return_address, name.concat());
        }
        &self.names[&return_address]
    }

    /// The calls that `return_address` lies in: those that were inlined, the innermost first, and
    /// then the function that holds them.
    pub fn frames(&mut self, return_address: usize) -> Arc<[Frame]> {
        if let Some(frames) = self.frames.get(&return_address) {
            return frames.clone();
        }
        let mut fields = (self.ask(Question::Frames, return_address, Self::look_up)).into_iter();
        let frames = Arc::from_iter(std::iter::from_fn(|| {
            Some(Frame {
                file: fields.next()?,
                line: fields.next()?.parse().ok()?,
                column: fields.next()?.parse().ok()?,
                function: fields.next()?,
            })
        }));
        self.frames.insert(return_address, frames.clone());
        frames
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

    /// Whether the function around `return_address` has `path` in its name or its generic arguments.
    /// It reads no debug information, which is slow.
    pub fn mentions(&mut self, return_address: usize, path: &str) -> bool {
        let symbol = self.symbol(return_address);
        let last = path
            .trim_end_matches(':')
            .rsplit(':')
            .next()
            .unwrap_or(path);
        symbol.contains(last) && demangle(symbol).contains(path)
    }

    /// The function around `return_address`, whatever was inlined. It reads no debug information.
    pub fn function(&mut self, return_address: usize) -> String {
        demangle(self.symbol(return_address))
    }

    /// The static that `address` lies in, and how far into it.
    pub fn static_at(&self, address: usize) -> Option<(String, usize)> {
        let statics = IMAGE.statics.contains(&address).then(|| &*self.statics)?;
        let found = statics[..statics.partition_point(|it| it.range.start <= address)].last();
        let found = found.filter(|it| it.range.contains(&address))?;
        Some((demangle(&found.name), address - found.range.start))
    }

    /// The file, line, column and function of each frame.
    fn look_up(&self, address: u64) -> Vec<String> {
        let mut found = Vec::new();
        let mut frames = self.loader().find_frames(address).ok();
        while let Some(frame) = frames.as_mut().and_then(|frames| frames.next().ok()?) {
            let name = frame.function.as_ref().and_then(|it| it.raw_name().ok());
            let location = frame.location.as_ref();
            found.extend([
                self.shorten(location.and_then(|it| it.file).unwrap_or_default()),
                location.and_then(|it| it.line).unwrap_or(0).to_string(),
                location.and_then(|it| it.column).unwrap_or(0).to_string(),
                demangle(name.as_deref().unwrap_or_default()),
            ]);
        }
        if found.is_empty() {
            let function = demangle(self.loader().find_symbol(address).unwrap_or_default());
            found.extend([String::new(), "0".into(), "0".into(), function]);
        }
        found
    }

    /// Makes a path in the workspace relative to it.
    fn shorten(&self, file: &str) -> String {
        let mut path = PathBuf::new();
        for part in Path::new(file).components() {
            if part != Component::ParentDir || !path.pop() {
                path.push(part);
            }
        }
        let shortest = own_path(&path, &self.workspace).unwrap_or(&path);
        shortest.to_string_lossy().into_owned()
    }
}

fn open() -> Result<Loader, String> {
    (Loader::new(EXECUTABLE))
        .map_err(|error| format!("the executable's debug information is unreadable: {error}"))
}

fn demangle(name: &str) -> String {
    addr2line::demangle_auto(name.into(), None).into_owned()
}
