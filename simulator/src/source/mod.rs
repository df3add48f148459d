//! From addresses in the executable to its source code.

mod caller;
mod dwarf;
pub mod elf;
mod executors;
mod roles;
mod spelling;
mod symbols;

pub use caller::{Caller, Stack};
pub use executors::Executors;
pub use graintrace_protocol::Place;
pub use roles::Roles;
pub use spelling::Spelling;
pub use symbols::{PlaceHash, Symbols};
