//! Where in the source something happened.

use alloc::borrow::Cow;
use alloc::format;
use alloc::string::String;

use crate::layout::STATIC_START;
use crate::value::Value;

/// A line and a column, both from 1. Lines count on from one file of a program to the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default)]
#[repr(C)]
pub struct Place {
    pub line: u32,
    pub column: u32,
}

/// The index of a [`Place`], held as an atom so that it can stand wherever values do.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[repr(transparent)]
pub struct Site(pub Value);

/// The places of a program.
#[derive(Default)]
pub struct Places {
    /// The sites of generated code, as `trace` describes them. They come before those of `table`.
    pub compiled: &'static [u8],
    pub compiled_count: u32,
    pub table: Cow<'static, [Place]>,
    /// The first line of each file.
    pub file_lines: Cow<'static, [u32]>,
    /// The files' names, each ended by a NUL.
    pub file_names: Cow<'static, [u8]>,
    pub cells: PlacedCells,
}

/// The run of static cells that the user wrote. A fault points at the last of them to be evaluated.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct PlacedCells {
    pub first: u32,
    pub count: u32,
    pub first_site: u32,
}

impl PlacedCells {
    #[inline(always)]
    pub fn site_of(self, cell: Value) -> Option<Site> {
        let offset = cell.index().wrapping_sub(STATIC_START + self.first as usize);
        (offset < self.count as usize).then(|| Site(Value::atom(self.first_site + offset as u32)))
    }

    pub fn cell_of(self, site: Site) -> Option<Value> {
        let offset = site.0.number().wrapping_sub(self.first_site);
        (offset < self.count).then(|| Value::cell(STATIC_START + (self.first + offset) as usize))
    }
}

impl Places {
    /// As `file:line:column`.
    pub fn describe(&self, place: Place) -> Option<String> {
        let file = self.file_lines.iter().rposition(|&first| first <= place.line)?;
        let name = String::from_utf8_lossy(self.file_names.split(|&byte| byte == 0).nth(file)?);
        Some(format!("{name}:{}:{}", place.line - self.file_lines[file] + 1, place.column))
    }
}
