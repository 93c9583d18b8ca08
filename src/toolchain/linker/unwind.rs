//! The runtime's unwind tables. Only debuggers read them, and they are a twentieth of a small executable.

use std::mem::offset_of;

use object::LittleEndian as Le;
use object::elf::{FileHeader64, SHF_EXCLUDE, SectionHeader64};
use object::read::elf::FileHeader;

use super::LinkError;
use super::input::unsupported;

pub const SECTION: &str = ".eh_frame";

/// A record starts with these words: its length, 0 unless it describes a function, and that function's start and size.
const WORD_BYTES: usize = 4;

/// Makes the records of functions that were left out cover no code. `unfilled` has the offsets, in order, of the
/// relocations that refer to anything left out.
pub fn empty_dead_records(tables: &mut [u8], unfilled: &[u64]) -> Result<(), LinkError> {
    let mut offset = 0;
    while let Some(record) = tables.get_mut(offset..) {
        let ([length, owner, _start, size, ..], _) = record.as_chunks_mut::<WORD_BYTES>() else { return Ok(()) };
        if *owner != [0; WORD_BYTES] && unfilled.binary_search(&((offset + 2 * WORD_BYTES) as u64)).is_ok() {
            *size = [0; WORD_BYTES];
        }
        offset += WORD_BYTES + u32::from_le_bytes(*length) as usize;
    }
    Err(unsupported("a damaged unwind table"))
}

/// The object, with its tables marked for a C compiler's linker to leave out. That linker reports a damaged object.
pub fn without_unwind_tables(object: &[u8]) -> Vec<u8> {
    let mut marked = object.to_vec();
    if let Some((offset, flags)) = find_flags(object) {
        marked[offset..][..size_of_val(&flags)].copy_from_slice(&(flags | u64::from(SHF_EXCLUDE)).to_le_bytes());
    }
    marked
}

/// Where the flags of the section are, and their value.
fn find_flags(object: &[u8]) -> Option<(usize, u64)> {
    let header = FileHeader64::<Le>::parse(object).ok()?;
    let (index, tables) = header.sections(Le, object).ok()?.section_by_name(Le, SECTION.as_bytes())?;
    let start = header.e_shoff(Le) as usize + index.0 * size_of_val(tables);
    Some((start + offset_of!(SectionHeader64<Le>, sh_flags), tables.sh_flags.get(Le)))
}
