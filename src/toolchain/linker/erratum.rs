//! Erratum 843419 of the Cortex-A53: after an `adrp` in the last two words of a page, a load or a store can get a wrong
//! address. So each such `adrp` moves to a *veneer* after the code, and a branch takes its place.

use object::elf::{R_AARCH64_ADR_GOT_PAGE, R_AARCH64_ADR_PREL_PG_HI21, R_AARCH64_JUMP26};

use super::relocate::Site;
use super::{LinkError, aarch64};

/// The `adrp`, a branch back, and padding so that no veneer starts in the last two words of a page.
pub const VENEER_BYTES: u64 = 16;

const BRANCH: [u8; 4] = 0x1400_0000_u32.to_le_bytes();

pub fn affects(kind: u32, address: u64) -> bool {
    matches!(kind, R_AARCH64_ADR_PREL_PG_HI21 | R_AARCH64_ADR_GOT_PAGE) && address & 0xfff >= 0xff8
}

/// Relocates the `adrp` at `site` by way of the veneer.
pub fn divert(kind: u32, mut site: Site, mut veneer: Site, value: i64) -> Result<(), LinkError> {
    *veneer.field()? = std::mem::replace(site.field()?, BRANCH);
    let (first, second) = veneer.bytes.split_at_mut(BRANCH.len());
    let mut back = Site { bytes: second, address: veneer.address + 4 };
    *back.field()? = BRANCH;
    aarch64::relocate(R_AARCH64_JUMP26, back, site.address + 4)?;
    aarch64::relocate(kind, Site { bytes: first, address: veneer.address }, value)?;
    aarch64::relocate(R_AARCH64_JUMP26, site, veneer.address)
}
