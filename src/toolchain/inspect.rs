//! What a linked executable shows about the C in it: what it needs of the C library, and where its static data lies.

use std::ops::Range;

use muc_runtime::layout::{EXCHANGE_ADDRESS, HEAP_ADDRESS};
use object::elf::SHF_TLS;
use object::{File, Object, ObjectSection, ObjectSegment, SectionFlags};

/// The addresses that an executable's runtime maps.
pub const RESERVED: Range<u64> = EXCHANGE_ADDRESS as u64..HEAP_ADDRESS as u64 + (8 << 30) + (4 << 20);

/// The kernel starts C's own heap at random, up to about this far beyond the static data.
const BREAK_DISTANCE: u64 = (1 << 30) + (64 << 20);

/// What is in the executable that only the C library's start-up or exit code would serve.
pub fn need_for_libc(executable: &[u8]) -> Option<&'static str> {
    File::parse(executable).ok()?.sections().filter(|section| section.size() > 0).find_map(|section| {
        match (section.name().ok()?, section.flags()) {
            (_, SectionFlags::Elf { sh_flags }) if sh_flags & u64::from(SHF_TLS) != 0 => Some("thread-local storage"),
            (".fini_array", _) => Some("a destructor"),
            (".rela.plt" | ".rela.iplt" | ".rela.dyn", _) => Some("a function that is chosen at start-up (an ifunc)"),
            _ => None,
        }
    })
}

pub fn overlaps_heap(executable: &[u8]) -> bool {
    segments(executable).iter().any(|segment| segment.start < RESERVED.end && RESERVED.start < segment.end)
}

/// Whether what follows the static data at run time could land where the heap belongs.
pub fn ends_near_heap(executable: &[u8]) -> bool {
    let end = segments(executable).iter().map(|segment| segment.end).max().unwrap_or_default();
    (RESERVED.start - BREAK_DISTANCE..RESERVED.end).contains(&end)
}

fn segments(executable: &[u8]) -> Vec<Range<u64>> {
    let Ok(file) = File::parse(executable) else { return Vec::new() };
    file.segments().map(|segment| segment.address()..segment.address().saturating_add(segment.size())).collect()
}
