//! Trace files: our own `.trace`, RAPID's STD text, and RapidBin.
//!
//! Each reader hands its events one at a time to a [`Sink`], so that loading a run and
//! streaming one share all their parsing.

mod compression;
mod error;
mod input;
mod limits;
mod output;
mod rapidbin;
mod sink;
mod text;
mod trace;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::str::FromStr;

pub use error::ReadError;
pub use output::write_whole;
pub(crate) use sink::Sink;
pub use trace::TraceWriter;

use crate::Run;
use error::Fault;
use input::Input;
use sink::Loader;

/// How many bytes at the start of a file tell its format.
const HEAD: usize = 32;

impl Run {
    /// Reads a `.trace`, STD or RapidBin file, telling which from its content.
    ///
    /// With the `compression` feature it may be gzip- or zstd-compressed. Whatever is odd about
    /// the file but no reason to refuse it is in [`warnings`](Self::warnings).
    pub fn load(path: impl AsRef<Path>) -> Result<Run, ReadError> {
        let name = path.as_ref().display().to_string();
        match File::open(path) {
            Ok(file) => Run::read(file, &name),
            Err(error) => Err(Fault::from(error).in_file(&name)),
        }
    }

    /// Like [`load`](Self::load), from any source. Errors call the source `name`.
    pub fn read(mut source: impl Read, name: &str) -> Result<Run, ReadError> {
        let mut loader = Loader::default();
        read_into(&mut source, name, &mut loader)?;
        Ok(loader.finish().with_origin(name))
    }

    /// Writes the run as a `.trace` file, whole or not at all. Nothing is lost.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        write_whole(path, |out| trace::write(self, out))
    }
}

/// Parses STD text: one `thread|op(object)|location` a line, the location being optional.
impl FromStr for Run {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Run, ReadError> {
        let mut loader = Loader::default();
        text::read(Input::new(text.as_bytes()), &mut loader).map_err(|fault| fault.in_file(""))?;
        Ok(loader.finish().with_origin(""))
    }
}

/// Hands every event of `source` to `sink`.
pub(crate) fn read_into(
    source: &mut dyn Read,
    name: &str,
    sink: &mut impl Sink,
) -> Result<(), ReadError> {
    read_any(source, sink).map_err(|fault| fault.in_file(name))
}

fn read_any(source: &mut dyn Read, sink: &mut impl Sink) -> Result<(), Fault> {
    let mut input = compression::unpack(Input::new(source))?;
    let head = input.peek(HEAD)?;
    if trace::is_trace(head) {
        trace::read(input, sink)
    } else if text::is_text(head) {
        text::read(input, sink)
    } else {
        rapidbin::read(input, sink)
    }
}
