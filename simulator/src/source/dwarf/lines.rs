//! The lines of a compilation unit, by address.
//!
//! DWARF keeps them as a program whose *sequences* each begin afresh, and rustc makes a sequence of each
//! function. gimli can start at a sequence only once it has run them all, so they are run here.

use std::path::PathBuf;

use foldhash::HashMap;
use gimli::{AttributeValue, LineProgramHeader, LittleEndian, Reader, Result, UnitRef};

use super::{Bytes, Unit};

const END_OF_SEQUENCE: [u8; 3] = [0, 1, gimli::DW_LNE_end_sequence.0];

/// A line or a column is 0 if it is not known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Position {
    /// Its number in the unit.
    pub file: Option<u64>,
    pub line: u32,
    pub column: u32,
}

impl Position {
    /// Where an inlined call was made.
    pub fn of_call(entry: &gimli::DebuggingInformationEntry<Bytes>) -> Self {
        let number = |name| entry.attr(name).and_then(|it| it.udata_value());
        Self {
            file: match entry.attr_value(gimli::DW_AT_call_file) {
                Some(AttributeValue::FileIndex(number)) => Some(number),
                _ => None,
            },
            line: number(gimli::DW_AT_call_line).unwrap_or(0) as u32,
            column: number(gimli::DW_AT_call_column).unwrap_or(0) as u32,
        }
    }
}

pub struct Lines {
    header: Option<LineProgramHeader<Bytes>>,
    /// By the address of its first row: where in the program a sequence begins.
    sequences: HashMap<u64, usize>,
}

impl Lines {
    pub fn new(unit: &Unit) -> Self {
        let header = unit.line_program.as_ref().map(|it| it.header().clone());
        let mut sequences = HashMap::default();
        if let Some(header) = &header {
            // These bytes may also be operands. What follows them then sets no address before its first
            // row, so that row is not where any function begins.
            let ends =
                memchr::memmem::find_iter(header.raw_program_buf().slice(), &END_OF_SEQUENCE);
            for start in std::iter::once(0).chain(ends.map(|it| it + END_OF_SEQUENCE.len())) {
                if let Ok(first) = Rows::new(header, start).next() {
                    sequences.entry(first.address).or_insert(start);
                }
            }
        }
        Self { header, sequences }
    }

    /// That of `address`, which is in the function that begins at `function`.
    pub fn position(&self, function: Option<u64>, address: u64) -> Position {
        // A C compiler may give all its functions one sequence.
        let start = function.and_then(|it| self.sequences.get(&it).copied());
        let rows = (self.header.as_ref()).map(|it| Rows::new(it, start.unwrap_or(0)));
        (rows.and_then(|it| it.find(address).ok())).unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
struct Row {
    address: u64,
    file: u64,
    line: u32,
    column: u32,
    /// If so, its address is the first after its sequence.
    is_last: bool,
}

impl Row {
    const FIRST: Self = Self {
        address: 0,
        file: 1,
        line: 1,
        column: 0,
        is_last: false,
    };
}

struct Rows<'a> {
    header: &'a LineProgramHeader<Bytes>,
    program: Bytes,
    row: Row,
}

impl<'a> Rows<'a> {
    fn new(header: &'a LineProgramHeader<Bytes>, start: usize) -> Self {
        Self {
            header,
            program: Bytes::new(&header.raw_program_buf().slice()[start..], LittleEndian),
            row: Row::FIRST,
        }
    }

    /// It fails at the end of the program.
    fn find(mut self, address: u64) -> Result<Position> {
        let (mut row, mut is_dropped) = (self.next()?, None);
        loop {
            // The linker leaves a function that it has dropped at address 0.
            let is_live = !*is_dropped.get_or_insert(row.address == 0);
            let next = self.next()?;
            if row.is_last {
                is_dropped = None;
            } else if is_live && (row.address..next.address).contains(&address) {
                return Ok(Position {
                    file: Some(row.file),
                    line: row.line,
                    column: if row.line > 0 { row.column } else { 0 },
                });
            }
            row = next;
        }
    }

    #[inline(always)]
    fn next(&mut self) -> Result<Row> {
        let (header, program, row) = (self.header, &mut self.program, &mut self.row);
        let advance = |row: &mut Row, instructions: u64| {
            let bytes = instructions.wrapping_mul(header.minimum_instruction_length().into());
            row.address = row.address.wrapping_add(bytes);
        };
        let special = |opcode: u8| {
            let both = opcode - header.opcode_base();
            let lines = i32::from(header.line_base()) + i32::from(both % header.line_range());
            (u64::from(both / header.line_range()), lines)
        };
        loop {
            match gimli::DwLns(program.read_u8()?) {
                gimli::DwLns(opcode) if opcode >= header.opcode_base() => {
                    let (instructions, lines) = special(opcode);
                    advance(row, instructions);
                    row.line = row.line.wrapping_add_signed(lines);
                    return Ok(*row);
                }
                gimli::DW_LNS_copy => return Ok(*row),
                gimli::DW_LNS_advance_pc => advance(row, program.read_uleb128()?),
                gimli::DW_LNS_advance_line => {
                    row.line = row.line.wrapping_add(program.read_sleb128()? as u32);
                }
                gimli::DW_LNS_set_file => row.file = program.read_uleb128()?,
                gimli::DW_LNS_set_column => row.column = program.read_uleb128()? as u32,
                gimli::DW_LNS_const_add_pc => advance(row, special(u8::MAX).0),
                gimli::DW_LNS_fixed_advance_pc => {
                    row.address = row.address.wrapping_add(program.read_u16()?.into());
                }
                gimli::DwLns(0) => {
                    let length = program.read_uleb128()?;
                    let mut extended = program.split(length as usize)?;
                    match gimli::DwLne(extended.read_u8()?) {
                        gimli::DW_LNE_set_address => row.address = extended.read_u64()?,
                        gimli::DW_LNE_end_sequence => {
                            row.is_last = true;
                            return Ok(std::mem::replace(row, Row::FIRST));
                        }
                        _ => {}
                    }
                }
                gimli::DwLns(other) => {
                    for _ in 0..header.standard_opcode_lengths()[usize::from(other) - 1] {
                        program.skip_leb128()?;
                    }
                }
            }
        }
    }
}

/// The unit's file with this number. It is empty if there is none.
pub fn path(unit: UnitRef<Bytes>, number: u64) -> Result<PathBuf> {
    let header = unit.line_program.as_ref().map(|it| it.header());
    // Before DWARF 5 they count from 1.
    let header = header.filter(|it| number > 0 || it.version() >= 5);
    let Some((header, file)) = header.and_then(|it| Some((it, it.file(number)?))) else {
        return Ok(PathBuf::new());
    };
    let folder = (file.directory(header)).filter(|_| file.directory_index() > 0);
    let mut path = PathBuf::from_iter(unit.comp_dir.map(|it| it.to_string_lossy().into_owned()));
    for part in folder.into_iter().chain([file.path_name()]) {
        path.push(&*unit.attr_string(part)?.to_string_lossy());
    }
    Ok(path)
}
