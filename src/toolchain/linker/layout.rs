//! Where each section goes, in the file and in memory.
//!
//! The file has no padding to pages. Instead each segment is mapped one page further from its offset than the one
//! before, so that no page of memory has to have two kinds of permission.

use std::cmp::Reverse;
use std::ops::Range;

use muc_compiler::Target;
use object::elf;
use object::write::elf::ProgramHeader;

use super::input::{Definition, Inputs, Kind, Relocation, SectionId, unsupported};
use super::live::Live;
use super::{LinkError, erratum, unwind};
use crate::toolchain::inspect::RESERVED;

/// The address of the file's first byte.
pub const BASE: u64 = 0x40_0000;

pub const TABLE_ENTRY_BYTES: u64 = 8;

/// The sections of the executable that are loaded, in order, each with the number of its segment.
const LOADED: [(&str, Kind, u64); 5] = [
    (unwind::SECTION, Kind::Unwind, 0),
    (".rodata", Kind::Constants, 0),
    (".text", Kind::Code, 1),
    (".data", Kind::Variables, 2),
    (".bss", Kind::Zeros, 2),
];

/// A section of the executable.
pub struct Part<'a> {
    pub name: &'a [u8],
    pub kind: Kind,
    pub offset: u64,
    pub address: u64,
    pub size: u64,
    pub alignment: u64,
}

/// Where a section of an object went.
#[derive(Clone, Copy)]
pub struct Placement {
    /// An index into [`Layout::parts`].
    pub part: usize,
    pub offset: u64,
    pub address: u64,
}

pub struct Layout<'a> {
    /// Those of [`LOADED`], less the unwind tables if there are none, then the debug information.
    pub parts: Vec<Part<'a>>,
    pub placements: Vec<Option<Placement>>,
    /// The offset of the global offset table, which ends `.rodata`.
    pub table: u64,
    /// The offsets of the veneers, which end `.text`.
    pub veneers: Range<u64>,
    /// The offset after the last part.
    pub end: u64,
    pub page_bytes: u64,
}

impl<'a> Layout<'a> {
    /// `start` is the offset after the file's headers.
    pub fn new(inputs: &Inputs<'a>, live: &Live, target: Target, start: u64) -> Result<Layout<'a>, LinkError> {
        let page_bytes = match target {
            Target::X86_64 => 4 << 10,
            // The largest that a kernel may be set to.
            Target::Aarch64 => 64 << 10,
        };
        let placements = vec![None; inputs.sections.len()];
        let mut layout = Layout { parts: Vec::new(), placements, table: 0, veneers: 0..0, end: start, page_bytes };
        let of_kind = |kind| live.sections.iter().copied().filter(move |&id| inputs.sections[id].kind == kind);
        for (name, kind, segment) in LOADED {
            let mut members: Vec<SectionId> = of_kind(kind).collect();
            if kind == Kind::Unwind && members.is_empty() {
                continue;
            }
            // This order needs the least padding.
            members.sort_by_key(|&id| Reverse(inputs.sections[id].alignment));
            layout.add(inputs, name.as_bytes(), kind, &members, Some(BASE + segment * page_bytes))?;
            if kind == Kind::Constants {
                layout.table = layout.append(live.table_entries.len() as u64, TABLE_ENTRY_BYTES).start;
            }
            if kind == Kind::Code && target == Target::Aarch64 {
                layout.veneers = layout.append(layout.count_veneers(inputs, &members)?, erratum::VENEER_BYTES);
            }
        }
        for id in of_kind(Kind::Debug) {
            layout.add(inputs, inputs.sections[id].name, Kind::Debug, &[id], None)?;
        }
        Ok(layout)
    }

    /// `shift` is the distance from an offset to its address, for a part that is loaded.
    fn add(
        &mut self,
        inputs: &Inputs,
        name: &'a [u8],
        kind: Kind,
        members: &[SectionId],
        shift: Option<u64>,
    ) -> Result<(), LinkError> {
        let alignment = members.iter().map(|&id| inputs.sections[id].alignment).max().unwrap_or(1);
        let start = self.end.next_multiple_of(alignment);
        let address = shift.map_or(0, |shift| start + shift);
        let mut size: u64 = 0;
        for &id in members {
            let section = &inputs.sections[id];
            size = size.next_multiple_of(section.alignment);
            self.placements[id] =
                Some(Placement { part: self.parts.len(), offset: start + size, address: address + size });
            size = size.saturating_add(section.size);
            if address.saturating_add(size) > RESERVED.start {
                return Err(LinkError::TooLarge);
            }
        }
        if kind != Kind::Zeros {
            self.end = start + size;
        }
        self.parts.push(Part { name, kind, offset: start, address, size, alignment });
        Ok(())
    }

    /// Makes room for aligned items at the end of the last part, and gives its offsets. Outside a section, `strip`
    /// would drop them.
    fn append(&mut self, count: u64, item_bytes: u64) -> Range<u64> {
        let start = self.end.next_multiple_of(item_bytes);
        self.end = start + count * item_bytes;
        let part = self.parts.last_mut().expect("a part has been added");
        part.size = self.end - part.offset;
        start..self.end
    }

    fn count_veneers(&self, inputs: &Inputs, code: &[SectionId]) -> Result<u64, LinkError> {
        let mut count = 0;
        for &section in code {
            for relocation in inputs.relocations(section) {
                let Relocation { kind, offset, .. } = relocation?;
                count += u64::from(erratum::affects(kind, self.address_of(Definition::At { section, offset })?));
            }
        }
        Ok(count)
    }

    pub fn part_of(&self, kind: Kind) -> &Part<'a> {
        self.parts.iter().find(|part| part.kind == kind).expect("every executable has a part of this kind")
    }

    pub fn address_of(&self, definition: Definition) -> Result<u64, LinkError> {
        match definition {
            Definition::Absolute(address) => Ok(address),
            Definition::At { section, offset } => self.placements[section]
                .map(|placement| placement.address.wrapping_add(offset))
                .ok_or_else(|| unsupported("a reference to a section that is not loaded")),
        }
    }

    pub fn segments(&self) -> [ProgramHeader; 3] {
        let [constants, code, variables, zeros] =
            [Kind::Constants, Kind::Code, Kind::Variables, Kind::Zeros].map(|kind| self.part_of(kind));
        let segment = |p_flags, p_offset, address, p_filesz, p_memsz| ProgramHeader {
            p_type: elf::PT_LOAD,
            p_flags,
            p_offset,
            p_vaddr: address,
            p_paddr: address,
            p_filesz,
            p_memsz,
            p_align: self.page_bytes,
        };
        // The first one has the file's headers too.
        let first_size = constants.offset + constants.size;
        let last_size = zeros.address + zeros.size - variables.address;
        [
            segment(elf::PF_R, 0, BASE, first_size, first_size),
            segment(elf::PF_R | elf::PF_X, code.offset, code.address, code.size, code.size),
            segment(elf::PF_R | elf::PF_W, variables.offset, variables.address, variables.size, last_size),
        ]
    }
}
