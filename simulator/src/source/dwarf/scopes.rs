//! The functions of a compilation unit, and the calls that were inlined into them, by address.
//!
//! They are entries of a tree that has no links, so the only way to a later entry is past all before it.

use foldhash::HashMap;
use gimli::{Abbreviation, Result, UnitOffset, UnitRef};

use super::{Bytes, Ranges, Unit};

pub struct Scopes {
    /// By the first byte of an entry, if that tells all this. It nearly always does, and to skip an entry
    /// by it takes a fraction of the time that gimli needs.
    shapes: Box<[Option<Shape>; 256]>,
    /// By entry: the functions or inlined calls that lie directly in it.
    inner: HashMap<UnitOffset, Ranges<UnitOffset>>,
}

#[derive(Clone, Copy)]
struct Shape {
    size: u32,
    /// 1 for an entry with children, and -1 for the mark that ends them.
    descent: i8,
    has_code: bool,
}

impl Shape {
    fn new(size: usize, abbreviation: Option<&Abbreviation>) -> Self {
        let has_code = |it: &Abbreviation| {
            let mut names = it.attributes().iter().map(|it| it.name());
            matches!(
                it.tag(),
                gimli::DW_TAG_subprogram | gimli::DW_TAG_inlined_subroutine
            ) && names.any(|it| matches!(it, gimli::DW_AT_low_pc | gimli::DW_AT_ranges))
        };
        Self {
            size: size as u32,
            descent: abbreviation.map_or(-1, |it| it.has_children().into()),
            has_code: abbreviation.is_some_and(has_code),
        }
    }

    fn of_all_that_begin_with(byte: u8, unit: &Unit) -> Option<Self> {
        if byte == 0 {
            return Some(Self::new(1, None));
        }
        let abbreviation = (unit.abbreviations.get(byte.into())).filter(|_| byte < 0x80)?;
        let sizes = abbreviation.attributes().iter();
        let size: Option<usize> = sizes.map(|it| it.size(&unit.header)).sum();
        Some(Self::new(1 + size?, Some(abbreviation)))
    }

    fn of_entry(at: UnitOffset, unit: &Unit) -> Result<Self> {
        let mut entries = unit.entries_raw(Some(at))?;
        let abbreviation = entries.read_abbreviation()?;
        entries.skip_attributes(abbreviation.map_or(&[], Abbreviation::attributes))?;
        Ok(Self::new(entries.next_offset().0 - at.0, abbreviation))
    }
}

impl Scopes {
    pub fn new(unit: &Unit) -> Self {
        let shapes = std::array::from_fn(|byte| Shape::of_all_that_begin_with(byte as u8, unit));
        Self {
            shapes: Box::new(shapes),
            inner: HashMap::default(),
        }
    }

    /// The entries whose code has `address`, the outermost first, each with where that stretch begins.
    pub fn around(&mut self, unit: UnitRef<Bytes>, address: u64) -> Result<Vec<(u64, UnitOffset)>> {
        let (mut around, mut entry) = (Vec::new(), unit.header.root_offset());
        loop {
            if !self.inner.contains_key(&entry) {
                self.inner.insert(entry, self.read_inner(unit, entry)?);
            }
            let Some(found) = self.inner[&entry].find(address) else {
                return Ok(around);
            };
            around.push(found);
            entry = found.1;
        }
    }

    fn read_inner(&self, unit: UnitRef<Bytes>, outer: UnitOffset) -> Result<Ranges<UnitOffset>> {
        let bytes = unit.header.range_from(outer..)?.slice();
        let (mut ranges, mut at, mut depth) = (Vec::new(), 0, 0);
        // That of the last entry with code, while its children are being passed.
        let mut deepest = isize::MAX;
        while let Some(&byte) = bytes.get(at).filter(|_| depth > 0 || at == 0) {
            let entry = UnitOffset(outer.0 + at);
            let shape = self.shapes[usize::from(byte)];
            let shape = shape.map_or_else(|| Shape::of_entry(entry, &unit), Ok)?;
            if depth <= deepest {
                deepest = isize::MAX;
                if shape.has_code && at > 0 {
                    deepest = depth;
                    let mut own = unit.die_ranges(&unit.entry(entry)?)?;
                    while let Some(range) = own.next()? {
                        ranges.push((range.begin..range.end, entry));
                    }
                }
            }
            at += shape.size as usize;
            depth += isize::from(shape.descent);
        }
        Ok(Ranges::new(ranges))
    }
}
