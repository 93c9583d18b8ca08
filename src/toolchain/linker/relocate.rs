//! Copies the live sections to their places, and fills in the addresses that they refer to.

use muc_compiler::Target;

use super::input::{Inputs, Kind, Relocation, unsupported};
use super::layout::{BASE, Layout, TABLE_ENTRY_BYTES};
use super::live::Live;
use super::{LinkError, aarch64, erratum, unwind, x86_64};

/// The place that a relocation changes.
pub struct Site<'a> {
    /// From there to the end of the section.
    pub bytes: &'a mut [u8],
    pub address: i64,
}

impl Site<'_> {
    pub fn field<const BYTES: usize>(&mut self) -> Result<&mut [u8; BYTES], LinkError> {
        self.bytes.first_chunk_mut().ok_or_else(|| unsupported("a relocation outside its section"))
    }

    pub fn put_64(&mut self, value: i64) -> Result<(), LinkError> {
        self.field().map(|field| *field = value.to_le_bytes())
    }

    pub fn put_unsigned_32(&mut self, value: i64) -> Result<(), LinkError> {
        let value = u32::try_from(value).map_err(|_| LinkError::TooLarge)?;
        self.field().map(|field| *field = value.to_le_bytes())
    }

    pub fn put_signed_32(&mut self, value: i64) -> Result<(), LinkError> {
        let value = i32::try_from(value).map_err(|_| LinkError::TooLarge)?;
        self.field().map(|field| *field = value.to_le_bytes())
    }
}

/// Whether this kind of relocation means the symbol's entry in the global offset table, and not the symbol.
pub fn uses_table(kind: u32, target: Target) -> bool {
    match target {
        Target::X86_64 => x86_64::TABLE_KINDS.contains(&kind),
        Target::Aarch64 => aarch64::TABLE_KINDS.contains(&kind),
    }
}

pub fn unknown_kind(kind: u32) -> LinkError {
    unsupported(format!("a relocation of type {kind}"))
}

/// The file up to `layout.end`, with zeros where its headers go.
pub fn contents(inputs: &Inputs, live: &Live, layout: &Layout, target: Target) -> Result<Vec<u8>, LinkError> {
    let mut file = vec![0; layout.end as usize];
    let slots = file[layout.table as usize..].chunks_mut(TABLE_ENTRY_BYTES as usize);
    for (slot, &entry) in slots.zip(&live.table_entries) {
        slot.copy_from_slice(&layout.address_of(entry)?.to_le_bytes());
    }
    let code = layout.part_of(Kind::Code);
    let mut veneers = layout.veneers.clone().step_by(erratum::VENEER_BYTES as usize);
    for (id, section) in inputs.sections.iter().enumerate() {
        let Some(placement) = layout.placements[id].filter(|_| section.kind != Kind::Zeros) else { continue };
        let (before, after) = file.split_at_mut(placement.offset as usize + section.bytes.len());
        let (end, bytes) = (before.len() as u64, &mut before[placement.offset as usize..]);
        bytes.copy_from_slice(section.bytes);
        let mut unfilled = Vec::new();
        for relocation in inputs.relocations(id) {
            let relocation = relocation?;
            if section.kind == Kind::Unwind && layout.address_of(relocation.target).is_err() {
                unfilled.push(relocation.offset);
                continue;
            }
            let value = value_of(&relocation, live, layout, target)?;
            let address = placement.address.wrapping_add(relocation.offset);
            let site = Site {
                bytes: bytes.get_mut(relocation.offset as usize..).unwrap_or_default(),
                address: address as i64,
            };
            match target {
                Target::X86_64 => x86_64::relocate(relocation.kind, site, value)?,
                Target::Aarch64 if section.kind == Kind::Code && erratum::affects(relocation.kind, address) => {
                    let offset = veneers.next().expect("the layout has a veneer for each");
                    let address = (code.address + offset - code.offset) as i64;
                    let veneer = Site { bytes: &mut after[(offset - end) as usize..], address };
                    erratum::divert(relocation.kind, site, veneer, value)?;
                }
                Target::Aarch64 => aarch64::relocate(relocation.kind, site, value)?,
            }
        }
        if section.kind == Kind::Unwind {
            unfilled.sort_unstable();
            unwind::empty_dead_records(bytes, &unfilled)?;
        }
    }
    Ok(file)
}

/// The address that the relocation's site is to refer to.
fn value_of(relocation: &Relocation, live: &Live, layout: &Layout, target: Target) -> Result<i64, LinkError> {
    let symbol = if uses_table(relocation.kind, target) {
        let index = live.table_entries.partition_point(|&entry| entry < relocation.target);
        BASE + layout.table + index as u64 * TABLE_ENTRY_BYTES
    } else {
        layout.address_of(relocation.target)?
    };
    Ok((symbol as i64).wrapping_add(relocation.addend))
}
