//! From an address to the calls that it lies in, by the executable's DWARF.
//!
//! A test asks about a few thousand addresses in tens of megabytes, and often ends within milliseconds.
//! addr2line decodes all of each compilation unit that it is asked about, which takes longer than most
//! bugs take to find. This only finds where a unit's functions begin, and decodes those that are asked
//! about. The tests hold its answers against addr2line's.

mod lines;
mod scopes;

use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use gimli::{AttributeValue, DebugInfoOffset, EndianSlice, LittleEndian, Result, UnitOffset};
use graintrace_protocol::{Frame, own_path};

use super::elf::{self, demangle};
use lines::{Lines, Position};
use scopes::Scopes;

type Bytes = EndianSlice<'static, LittleEndian>;
type Unit = gimli::Unit<Bytes>;

/// A name is looked for through so many references, since damaged ones could go in a circle.
const MOST_REFERENCES: u32 = 16;

pub struct Dwarf {
    sections: gimli::Dwarf<Bytes>,
    /// Files in it are named relative to it.
    workspace: PathBuf,
    /// Which unit has which code.
    ranges: Ranges<DebugInfoOffset>,
    /// Where those units begin that `.debug_aranges` lists, in order.
    listed: Vec<DebugInfoOffset>,
    /// Whether `ranges` also has the code of the others.
    has_all_ranges: bool,
    units: HashMap<DebugInfoOffset, Arc<Unit>>,
    indexes: HashMap<DebugInfoOffset, (Scopes, Lines)>,
    /// By unit and entry, and by unit and number.
    functions: HashMap<(DebugInfoOffset, UnitOffset), String>,
    files: HashMap<(DebugInfoOffset, u64), String>,
}

impl Dwarf {
    pub fn new(elf: &elf::Elf<'static>, workspace: &Path) -> std::result::Result<Self, String> {
        let section = |id: gimli::SectionId| elf::section(elf, id.name());
        let sections = gimli::Dwarf::load(|id| section(id).map(|it| Bytes::new(it, LittleEndian)))?;
        let (ranges, listed) = listed_ranges(&sections).map_err(|error| error.to_string())?;
        Ok(Self {
            ranges,
            listed,
            has_all_ranges: false,
            sections,
            workspace: workspace.into(),
            units: HashMap::default(),
            indexes: HashMap::default(),
            functions: HashMap::default(),
            files: HashMap::default(),
        })
    }

    /// The calls that were inlined at `address`, the innermost first, and then the function that holds them.
    pub fn frames(&mut self, address: u64) -> Result<Vec<Frame>> {
        if self.ranges.find(address).is_none() && !std::mem::replace(&mut self.has_all_ranges, true)
        {
            self.add_unlisted_ranges()?;
        }
        let Some((_, offset)) = self.ranges.find(address) else {
            return Ok(Vec::new());
        };
        let unit = self.unit(offset)?;
        let index = || (Scopes::new(&unit), Lines::new(&unit));
        let (scopes, lines) = self.indexes.entry(offset).or_insert_with(index);
        let around = scopes.around(unit.unit_ref(&self.sections), address)?;
        let mut position = lines.position(around.first().map(|it| it.0), address);
        let mut frames = Vec::new();
        for (_, entry) in around.into_iter().rev() {
            let function = self.function(offset, entry, MOST_REFERENCES)?;
            frames.push(self.frame(offset, function, position)?);
            position = Position::of_call(&unit.entry(entry)?);
        }
        // Assembly has lines and no functions.
        if frames.is_empty() && position.file.is_some() {
            frames.push(self.frame(offset, String::new(), position)?);
        }
        Ok(frames)
    }

    fn frame(&mut self, unit: DebugInfoOffset, function: String, at: Position) -> Result<Frame> {
        let file = at.file.map(|number| self.file(unit, number)).transpose()?;
        Ok(Frame {
            file: file.unwrap_or_default(),
            line: at.line,
            column: at.column,
            function,
        })
    }

    fn unit(&mut self, offset: DebugInfoOffset) -> Result<Arc<Unit>> {
        if !self.units.contains_key(&offset) {
            let unit = self.sections.unit(self.sections.unit_header(offset)?)?;
            self.units.insert(offset, unit.into());
        }
        Ok(self.units[&offset].clone())
    }

    /// Adds the code of the units that `.debug_aranges` leaves out, as it does those from clang.
    fn add_unlisted_ranges(&mut self) -> Result<()> {
        let (mut ranges, mut headers) = (self.ranges.0.clone(), self.sections.units());
        while let Some(header) = headers.next()? {
            let offset = DebugInfoOffset(header.offset().0);
            if self.listed.binary_search(&offset).is_err() {
                let mut own = self.sections.unit_ranges(&self.sections.unit(header)?)?;
                while let Some(range) = own.next()? {
                    ranges.push((range.begin..range.end, offset));
                }
            }
        }
        self.ranges = Ranges::new(ranges);
        Ok(())
    }

    /// Where the unit begins that has this entry.
    fn unit_with(&self, entry: DebugInfoOffset) -> Result<DebugInfoOffset> {
        let earlier = &self.listed[..self.listed.partition_point(|&it| it <= entry)];
        let mut start = earlier.last().copied().unwrap_or(DebugInfoOffset(0));
        loop {
            let end = start.0 + self.sections.unit_header(start)?.length_including_self();
            if entry.0 < end {
                return Ok(start);
            }
            start.0 = end;
        }
    }

    /// The name of the function that the entry is, or is a copy of.
    fn function(&mut self, offset: DebugInfoOffset, at: UnitOffset, left: u32) -> Result<String> {
        if let Some(known) = self.functions.get(&(offset, at)) {
            return Ok(known.clone());
        }
        let unit = self.unit(offset)?;
        let entry = unit.entry(at)?;
        let any_of = |names: &[gimli::DwAt]| names.iter().find_map(|&it| entry.attr_value(it));
        let own = any_of(&[
            gimli::DW_AT_linkage_name,
            gimli::DW_AT_MIPS_linkage_name,
            gimli::DW_AT_name,
        ]);
        let origin = any_of(&[gimli::DW_AT_abstract_origin, gimli::DW_AT_specification]);
        let name = match (own, origin.filter(|_| left > 0)) {
            (Some(name), _) => demangle(&self.sections.attr_string(&unit, name)?.to_string_lossy()),
            (_, Some(AttributeValue::UnitRef(at))) => return self.function(offset, at, left - 1),
            (_, Some(AttributeValue::DebugInfoRef(at))) => {
                let other = self.unit_with(at)?;
                return self.function(other, UnitOffset(at.0 - other.0), left - 1);
            }
            _ => String::new(),
        };
        self.functions.insert((offset, at), name.clone());
        Ok(name)
    }

    fn file(&mut self, offset: DebugInfoOffset, number: u64) -> Result<String> {
        if let Some(known) = self.files.get(&(offset, number)) {
            return Ok(known.clone());
        }
        let unit = self.unit(offset)?;
        let path = lines::path(unit.unit_ref(&self.sections), number)?;
        let file = shorten(&path, &self.workspace);
        self.files.insert((offset, number), file.clone());
        Ok(file)
    }
}

/// What `.debug_aranges` says, and of which units.
fn listed_ranges(
    sections: &gimli::Dwarf<Bytes>,
) -> Result<(Ranges<DebugInfoOffset>, Vec<DebugInfoOffset>)> {
    let (mut ranges, mut units) = (Vec::new(), Vec::new());
    let mut headers = sections.debug_aranges.headers();
    while let Some(header) = headers.next()? {
        let (unit, mut entries) = (header.debug_info_offset(), header.entries());
        while let Some(range) = entries.next()?.map(|it| it.range()) {
            ranges.push((range.begin..range.end, unit));
        }
        units.push(unit);
    }
    units.sort_unstable();
    Ok((Ranges::new(ranges), units))
}

/// Stretches of code, in order, each with what it belongs to.
struct Ranges<T>(Vec<(Range<u64>, T)>);

impl<T: Copy> Ranges<T> {
    fn new(mut all: Vec<(Range<u64>, T)>) -> Self {
        // The linker leaves a function that it has dropped at address 0.
        all.retain(|(range, _)| range.start > 0 && !range.is_empty());
        all.sort_by_key(|it| it.0.start);
        Self(all)
    }

    /// Where the stretch with `address` begins, and whose it is.
    fn find(&self, address: u64) -> Option<(u64, T)> {
        let (range, owner) = self.0[..self.0.partition_point(|it| it.0.start <= address)].last()?;
        range.contains(&address).then_some((range.start, *owner))
    }
}

/// Makes a path in the workspace relative to it.
fn shorten(file: &Path, workspace: &Path) -> String {
    let mut path = PathBuf::new();
    for part in file.components() {
        if part != Component::ParentDir || !path.pop() {
            path.push(part);
        }
    }
    let shortest = own_path(&path, workspace).unwrap_or(&path);
    shortest.to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests;
