//! The role of each place that calls the simulator, which the rules tell once for each chain of calls.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use foldhash::{HashMap, HashSet};
use graintrace_engine::Site;
use graintrace_protocol::Rule;

use super::caller::Caller;
use super::symbols::Symbols;
use crate::rules::executors::EXECUTORS;
use crate::rules::{self, Role};

/// The rules that do not fit the toolchain. Under `record` each thread has its own [`Roles`].
static UNMATCHED: OnceLock<Vec<Rule>> = OnceLock::new();

/// The file that gets the frames of every operation, for the tests of the rules.
static FRAME_LOG: LazyLock<Option<PathBuf>> =
    LazyLock::new(|| std::env::var_os("GRAINTRACE_FRAMES").map(PathBuf::from));

/// The site of a step on a lock takes in so many more callers.
const LOCK_CALLERS: usize = 3;

/// Remembers the answer for each chain of calls.
#[derive(Debug, Default)]
pub struct Roles {
    /// By a hash of the innermost return addresses. `None` if the next one is needed too.
    known: HashMap<Site, Option<Role>>,
    /// A cache of the calls that tell without their callers, as nearly all do once they are inlined.
    recent: Recent,
    /// A cache of `known`, by the top bits of the hash.
    nearby: Nearby,
    /// The return addresses that are known not to be in one of [`EXECUTORS`] that is new.
    looked_at: HashSet<usize>,
    /// Those of [`EXECUTORS`] that have been on a stack.
    pub executors: HashSet<&'static str>,
}

#[derive(Debug)]
struct Recent([(usize, Role); 256]);

impl Default for Recent {
    fn default() -> Self {
        Self([(usize::MAX, Role::Program); _])
    }
}

#[derive(Debug)]
struct Nearby(Box<[(Site, Option<Role>); 1 << Self::BITS]>);

impl Default for Nearby {
    fn default() -> Self {
        Self(Box::new([(Site(0), None); _]))
    }
}

impl Nearby {
    const BITS: u32 = 12;

    #[inline(always)]
    fn entry(&mut self, site: Site) -> &mut (Site, Option<Role>) {
        &mut self.0[(site.0 >> (u64::BITS - Self::BITS)) as usize]
    }
}

impl Recent {
    #[inline(always)]
    fn index(return_address: usize) -> usize {
        (return_address ^ return_address >> 8) % 256
    }
}

impl Roles {
    /// Keeps these rules from being applied in this process. Call it before the program begins.
    pub fn leave_out(unmatched: &[Rule]) {
        UNMATCHED.get_or_init(|| unmatched.into());
        // Later the program may change its environment, or have other threads that do.
        LazyLock::force(&FRAME_LOG);
    }

    /// The answer, if the call alone has given it lately.
    #[inline(always)]
    pub fn recent(&self, return_address: usize) -> Option<Role> {
        let (known, role) = self.recent.0[Recent::index(return_address)];
        (known == return_address).then_some(role)
    }

    /// The site tells the operation's place in the program from others, although in a debug build
    /// all of them are made by a few functions of `core`.
    #[inline(always)]
    pub fn classify(&mut self, symbols: &mut Symbols, caller: Caller) -> (Role, Site) {
        let site = called_from(Site(0), caller.return_address);
        match *self.nearby.entry(site) {
            (cached, Some(role)) if cached == site && !matches!(role, Role::Lock(..)) => {
                (role, site)
            }
            _ => self.classify_by_callers(symbols, caller),
        }
    }

    #[inline(never)]
    fn classify_by_callers(&mut self, symbols: &mut Symbols, caller: Caller) -> (Role, Site) {
        let mut site = Site(0);
        let mut addresses = caller.return_addresses().enumerate();
        while let Some((depth, address)) = addresses.next() {
            site = called_from(site, address);
            let known = match *self.nearby.entry(site) {
                (cached, known) if cached == site => known,
                _ => self.look_up(symbols, caller, depth, site),
            };
            match known {
                // A lock is known by its own functions, which are the same wherever it is taken.
                Some(role @ Role::Lock(..)) => {
                    return (
                        role,
                        addresses
                            .take(LOCK_CALLERS)
                            .fold(site, |site, it| called_from(site, it.1)),
                    );
                }
                Some(role) => return (role, site),
                None => {}
            }
        }
        (Role::Program, site)
    }

    /// The same without debug information, if this chain of calls has been classified before.
    #[inline]
    pub fn known(&mut self, caller: Caller) -> Option<Role> {
        let mut site = Site(0);
        for (depth, address) in caller.return_addresses().enumerate() {
            site = called_from(site, address);
            if let Some(role) = *self.known.get(&site)? {
                if depth == 0 {
                    self.recent.0[Recent::index(address)] = (address, role);
                }
                return Some(role);
            }
        }
        Some(Role::Program)
    }

    #[inline(never)]
    fn look_up(
        &mut self,
        symbols: &mut Symbols,
        caller: Caller,
        depth: usize,
        site: Site,
    ) -> Option<Role> {
        let Some(&known) = self.known.get(&site) else {
            return self.learn(symbols, caller, depth, site);
        };
        *self.nearby.entry(site) = (site, known);
        known
    }

    #[cold]
    fn learn(
        &mut self,
        symbols: &mut Symbols,
        caller: Caller,
        depth: usize,
        site: Site,
    ) -> Option<Role> {
        for address in caller.return_addresses() {
            if self.looked_at.insert(address) {
                // Most stacks have the same one many times over.
                let mut unseen = EXECUTORS.to_vec();
                unseen.retain(|it| !self.executors.contains(it));
                self.executors.extend(symbols.mentions(address, &unseen));
            }
        }
        let addresses = caller.return_addresses().take(depth + 1);
        let frames = symbols.frames_of(addresses);
        let unmatched = UNMATCHED.get().map_or(&[][..], Vec::as_slice);
        let role = rules::role(&frames).map(|role| role.without(unmatched));
        match &*FRAME_LOG {
            // It is not remembered, so that the same calls from another place are logged too.
            Some(path) if role.is_some() => log_frames(path, symbols, caller),
            _ => _ = self.known.insert(site, role),
        }
        role
    }
}

/// Appends a line with each frame's function and file, the outermost first, and tabs between frames.
fn log_frames(path: &Path, symbols: &mut Symbols, caller: Caller) {
    let frames = symbols.frames_of(caller.return_addresses());
    let spelled = (frames.iter().rev()).map(|it| format!("{} @ {}", it.function, it.file));
    let line = Vec::from_iter(spelled).join("\t") + "\n";
    let file = File::options().append(true).create(true).open(path);
    if let Err(error) = file.and_then(|mut file| file.write_all(line.as_bytes())) {
        panic!("cannot write {}: {error}", path.display());
    }
}

#[inline(always)]
fn called_from(site: Site, address: usize) -> Site {
    Site((site.0.rotate_left(23) ^ address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}
