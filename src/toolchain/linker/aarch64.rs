//! The relocations of static code on AArch64, most of which are fields of an instruction.

use object::elf::*;

use super::LinkError;
use super::relocate::{Site, unknown_kind};

pub const TABLE_KINDS: [u32; 2] = [R_AARCH64_ADR_GOT_PAGE, R_AARCH64_LD64_GOT_LO12_NC];

/// `adrp` counts in pages of this many bits, whatever the kernel's are.
const PAGE_BITS: u32 = 12;
const WITHIN_PAGE: i64 = (1 << PAGE_BITS) - 1;

/// The width of the distance in `adr` and `adrp`.
const ADR_BITS: u32 = 21;

/// `value` is the address that the site is to refer to.
pub fn relocate(kind: u32, mut site: Site, value: i64) -> Result<(), LinkError> {
    let distance = value.wrapping_sub(site.address);
    match kind {
        R_AARCH64_ABS64 => site.put_64(value),
        R_AARCH64_ABS32 => site.put_unsigned_32(value),
        R_AARCH64_PREL64 => site.put_64(distance),
        R_AARCH64_PREL32 => site.put_signed_32(distance),
        R_AARCH64_CALL26 | R_AARCH64_JUMP26 => put_signed(&mut site, distance >> 2, 0, 26),
        R_AARCH64_CONDBR19 | R_AARCH64_LD_PREL_LO19 => put_signed(&mut site, distance >> 2, 5, 19),
        R_AARCH64_TSTBR14 => put_signed(&mut site, distance >> 2, 5, 14),
        R_AARCH64_ADR_PREL_LO21 => put_adr_distance(&mut site, distance),
        R_AARCH64_ADR_PREL_PG_HI21 | R_AARCH64_ADR_GOT_PAGE => put_page(&mut site, value & !WITHIN_PAGE),
        R_AARCH64_ADD_ABS_LO12_NC | R_AARCH64_LDST8_ABS_LO12_NC => put_within_page(&mut site, value, 0),
        R_AARCH64_LDST16_ABS_LO12_NC => put_within_page(&mut site, value, 1),
        R_AARCH64_LDST32_ABS_LO12_NC => put_within_page(&mut site, value, 2),
        R_AARCH64_LDST64_ABS_LO12_NC | R_AARCH64_LD64_GOT_LO12_NC => put_within_page(&mut site, value, 3),
        R_AARCH64_LDST128_ABS_LO12_NC => put_within_page(&mut site, value, 4),
        _ => Err(unknown_kind(kind)),
    }
}

fn put_page(site: &mut Site, page: i64) -> Result<(), LinkError> {
    put_adr_distance(site, (page >> PAGE_BITS) - (site.address >> PAGE_BITS))
}

fn put_adr_distance(site: &mut Site, distance: i64) -> Result<(), LinkError> {
    put_bits(site, distance, 29, 2)?;
    put_signed(site, distance >> 2, 5, ADR_BITS - 2)
}

/// A load or a store counts in units of its own size, which is `1 << scale` bytes.
fn put_within_page(site: &mut Site, value: i64, scale: u32) -> Result<(), LinkError> {
    put_bits(site, (value & WITHIN_PAGE) >> scale, 10, PAGE_BITS)
}

fn put_signed(site: &mut Site, value: i64, lowest: u32, width: u32) -> Result<(), LinkError> {
    if fits(value, width) { put_bits(site, value, lowest, width) } else { Err(LinkError::TooLarge) }
}

fn put_bits(site: &mut Site, value: i64, lowest: u32, width: u32) -> Result<(), LinkError> {
    let (field, mask) = (site.field()?, ((1 << width) - 1) << lowest);
    *field = (u32::from_le_bytes(*field) & !mask | (value as u32) << lowest & mask).to_le_bytes();
    Ok(())
}

fn fits(value: i64, width: u32) -> bool {
    matches!(value >> (width - 1), 0 | -1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BL: u32 = 0x9400_0000;

    fn patched(instruction: u32, kind: u32, address: i64, value: i64) -> Result<u32, LinkError> {
        let mut bytes = instruction.to_le_bytes();
        relocate(kind, Site { bytes: &mut bytes, address }, value).map(|()| u32::from_le_bytes(bytes))
    }

    #[test]
    fn a_call_reaches_128_mebibytes_each_way_and_no_further() {
        let (from, reach) = (1 << 30, 128 << 20);
        assert_eq!(patched(BL, R_AARCH64_CALL26, from, from + reach - 4), Ok(0x95ff_ffff));
        assert_eq!(patched(BL, R_AARCH64_CALL26, from, from - reach), Ok(0x9600_0000));
        assert_eq!(patched(BL, R_AARCH64_CALL26, from, from + reach), Err(LinkError::TooLarge));
        assert_eq!(patched(BL, R_AARCH64_CALL26, from, from - reach - 4), Err(LinkError::TooLarge));
    }

    #[test]
    fn an_unknown_kind_is_named() {
        let refusal = LinkError::Unsupported("a relocation of type 1027".into());
        assert_eq!(patched(BL, R_AARCH64_RELATIVE, 0, 0), Err(refusal));
    }
}
