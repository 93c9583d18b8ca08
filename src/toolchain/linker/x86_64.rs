//! The relocations of static code on x86-64.

use object::elf::*;

use super::LinkError;
use super::relocate::{Site, unknown_kind};

pub const TABLE_KINDS: [u32; 3] = [R_X86_64_GOTPCREL, R_X86_64_GOTPCRELX, R_X86_64_REX_GOTPCRELX];

/// `value` is the address that the site is to refer to.
pub fn relocate(kind: u32, mut site: Site, value: i64) -> Result<(), LinkError> {
    let distance = value.wrapping_sub(site.address);
    match kind {
        R_X86_64_64 => site.put_64(value),
        R_X86_64_32 => site.put_unsigned_32(value),
        R_X86_64_32S => site.put_signed_32(value),
        R_X86_64_PC64 => site.put_64(distance),
        R_X86_64_PC32 | R_X86_64_PLT32 => site.put_signed_32(distance),
        _ if TABLE_KINDS.contains(&kind) => site.put_signed_32(distance),
        _ => Err(unknown_kind(kind)),
    }
}
