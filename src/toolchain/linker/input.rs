//! The sections and symbols of both objects, in one numbering and with names resolved.

use std::collections::HashMap;

use muc_compiler::Target;
use object::LittleEndian as Le;
use object::elf::{self, FileHeader64, Rela64, SectionHeader64};
use object::read::elf::{FileHeader, SectionHeader, Sym};

use super::{Extras, LinkError, unwind};

/// The runtime runs the constructors between these. With no C there are none, so all four are the same address.
const CONSTRUCTOR_BOUNDS: [&[u8]; 4] =
    [b"__preinit_array_start", b"__preinit_array_end", b"__init_array_start", b"__init_array_end"];

/// A page on x86-64, and far more than either compiler asks for.
const MAX_ALIGNMENT: u64 = 4096;

/// `R_X86_64_NONE` and `R_AARCH64_NONE`, and the number that older tools give the latter.
const EMPTY_RELOCATIONS: [u32; 2] = [0, 256];

/// An index into [`Inputs::sections`].
pub type SectionId = usize;

/// What a section holds, which decides where it goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Constants,
    Code,
    Variables,
    Zeros,
    Unwind,
    Debug,
    Unused,
}

pub struct Section<'a> {
    pub name: &'a [u8],
    pub kind: Kind,
    pub bytes: &'a [u8],
    pub size: u64,
    pub alignment: u64,
    relocations: &'a [Rela64<Le>],
    /// The symbols of its object, as a range of [`Inputs::symbols`].
    symbols: std::ops::Range<usize>,
    /// For a pool of constants, the first of the sections that stand for them, and the size of each.
    pool: Option<(SectionId, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Definition {
    At { section: SectionId, offset: u64 },
    Absolute(u64),
}

pub struct Symbol<'a> {
    pub name: &'a [u8],
    pub definition: Option<Definition>,
    pub size: u64,
    pub binding: u8,
    pub kind: u8,
}

pub struct Relocation {
    pub offset: u64,
    pub kind: u32,
    pub target: Definition,
    pub addend: i64,
}

#[derive(Default)]
pub struct Inputs<'a> {
    pub sections: Vec<Section<'a>>,
    pub symbols: Vec<Symbol<'a>>,
    globals: HashMap<&'a [u8], Definition>,
}

pub fn machine_of(target: Target) -> u16 {
    match target {
        Target::X86_64 => elf::EM_X86_64,
        Target::Aarch64 => elf::EM_AARCH64,
    }
}

pub fn is_object_for(bytes: &[u8], target: Target) -> bool {
    FileHeader64::<Le>::parse(bytes)
        .is_ok_and(|header| header.e_type(Le) == elf::ET_REL && header.e_machine(Le) == machine_of(target))
}

impl<'a> Inputs<'a> {
    pub fn read(program: &'a [u8], runtime: &'a [u8], extras: Extras) -> Result<Inputs<'a>, LinkError> {
        let mut inputs = Inputs::default();
        let if_debugging = |kind| if extras == Extras::Debugging { kind } else { Kind::Unused };
        inputs.add(program, if_debugging(Kind::Debug))?;
        // Its only debug information is what Rust's precompiled `core` brings along.
        inputs.add(runtime, if_debugging(Kind::Unwind))?;
        inputs.globals.extend(CONSTRUCTOR_BOUNDS.map(|name| (name, Definition::Absolute(0))));
        Ok(inputs)
    }

    pub fn global(&self, name: &[u8]) -> Result<Definition, LinkError> {
        self.globals.get(name).copied().ok_or_else(|| LinkError::Undefined(String::from_utf8_lossy(name).into()))
    }

    pub fn relocations(&self, section: SectionId) -> impl Iterator<Item = Result<Relocation, LinkError>> {
        let Section { relocations, symbols, .. } = &self.sections[section];
        relocations.iter().filter(|entry| !EMPTY_RELOCATIONS.contains(&entry.r_type(Le, false))).map(|entry| {
            let symbol = self.symbols[symbols.clone()].get(entry.r_sym(Le, false) as usize);
            let symbol = symbol.ok_or_else(|| unsupported("a relocation with no symbol"))?;
            let (target, addend) = self.leave_pool(self.resolve(symbol)?, symbol.kind, entry.r_addend.get(Le))?;
            Ok(Relocation { offset: entry.r_offset.get(Le), kind: entry.r_type(Le, false), target, addend })
        })
    }

    /// Turns a reference into a pool into one to the section of its constant. With the pool's own symbol, it is the
    /// addend that says which.
    fn leave_pool(&self, target: Definition, symbol_kind: u8, addend: i64) -> Result<(Definition, i64), LinkError> {
        let Definition::At { section, offset } = target else { return Ok((target, addend)) };
        let Some((first, size)) = self.sections[section].pool else { return Ok((target, addend)) };
        let (offset, addend) =
            if symbol_kind == elf::STT_SECTION { (addend.cast_unsigned(), 0) } else { (offset, addend) };
        if offset / size >= self.sections[section].size / size {
            return Err(unsupported("a reference beyond a pool of constants"));
        }
        Ok((Definition::At { section: first + (offset / size) as usize, offset: offset % size }, addend))
    }

    /// The small constants of all functions share a few sections. With one for each, only those that are used are live.
    fn split_pool(&mut self, pool: SectionId, size: u64) {
        self.sections[pool].pool = Some((self.sections.len(), size));
        let Section { name, kind, bytes, alignment, .. } = self.sections[pool];
        let constant =
            |bytes| Section { name, kind, bytes, size, alignment, relocations: &[], symbols: 0..0, pool: None };
        self.sections.extend(bytes.chunks_exact(size as usize).map(constant));
    }

    fn resolve(&self, symbol: &Symbol) -> Result<Definition, LinkError> {
        match (symbol.binding, symbol.definition) {
            (elf::STB_LOCAL, Some(definition)) => Ok(definition),
            (elf::STB_WEAK, _) => Ok(self.global(symbol.name).unwrap_or(Definition::Absolute(0))),
            _ => self.global(symbol.name),
        }
    }

    /// `extra` is the kind of section for debuggers that is kept, if any.
    fn add(&mut self, object: &'a [u8], extra: Kind) -> Result<(), LinkError> {
        let headers = FileHeader64::<Le>::parse(object)?.sections(Le, object)?;
        let table = headers.symbols(Le, object, elf::SHT_SYMTAB)?;
        let (first_section, first_symbol) = (self.sections.len(), self.symbols.len());
        for header in headers.iter() {
            let (name, alignment) = (headers.section_name(Le, header)?, header.sh_addralign(Le).max(1));
            if !alignment.is_power_of_two() || alignment > MAX_ALIGNMENT {
                return Err(unsupported(format!("a section that is aligned to {alignment} bytes")));
            }
            self.sections.push(Section {
                name,
                kind: classify(name, header, extra)?,
                bytes: header.data(Le, object)?,
                size: header.sh_size(Le),
                alignment,
                relocations: &[],
                symbols: first_symbol..first_symbol + table.len(),
                pool: None,
            });
        }
        for header in headers.iter() {
            if let Some((relocations, _)) = header.rela(Le, object)? {
                headers.section(header.info_link(Le))?;
                self.sections[first_section + header.info_link(Le).0].relocations = relocations;
            }
        }
        for (id, header) in (first_section..).zip(headers.iter()) {
            let is_pool =
                header.sh_flags(Le) & u64::from(elf::SHF_MERGE | elf::SHF_STRINGS) == u64::from(elf::SHF_MERGE);
            let section = &self.sections[id];
            if is_pool && section.kind == Kind::Constants && section.relocations.is_empty() && header.sh_entsize(Le) > 0
            {
                self.split_pool(id, header.sh_entsize(Le));
            }
        }
        for (index, entry) in table.enumerate() {
            let definition = match table.symbol_section(Le, entry, index)? {
                Some(section) => {
                    headers.section(section)?;
                    Some(Definition::At { section: first_section + section.0, offset: entry.st_value(Le) })
                }
                None => entry.is_absolute(Le).then(|| Definition::Absolute(entry.st_value(Le))),
            };
            let (name, size) = (table.symbol_name(Le, entry)?, entry.st_size(Le));
            self.define(Symbol { name, definition, size, binding: entry.st_bind(), kind: entry.st_type() })?;
        }
        Ok(())
    }

    fn define(&mut self, symbol: Symbol<'a>) -> Result<(), LinkError> {
        if symbol.kind == elf::STT_GNU_IFUNC {
            return Err(unsupported("a function that is chosen at start-up (an ifunc)"));
        }
        match (symbol.binding, symbol.definition) {
            (elf::STB_LOCAL, _) | (_, None) => {}
            (elf::STB_WEAK, Some(definition)) => _ = self.globals.entry(symbol.name).or_insert(definition),
            // The program comes first and has no weak symbols, so an earlier definition is a strong one.
            (_, Some(definition)) => {
                if self.globals.insert(symbol.name, definition).is_some() {
                    return Err(unsupported(format!("a second `{}`", String::from_utf8_lossy(symbol.name))));
                }
            }
        }
        self.symbols.push(symbol);
        Ok(())
    }
}

fn classify(name: &[u8], header: &SectionHeader64<Le>, extra: Kind) -> Result<Kind, LinkError> {
    let has = |flag: u32| header.sh_flags(Le) & u64::from(flag) != 0;
    Ok(match header.sh_type(Le) {
        elf::SHT_INIT_ARRAY | elf::SHT_PREINIT_ARRAY | elf::SHT_FINI_ARRAY => {
            return Err(unsupported("a constructor or a destructor"));
        }
        _ if has(elf::SHF_TLS) => return Err(unsupported("thread-local storage")),
        _ if extra == Kind::Debug && name.starts_with(b".debug_") => Kind::Debug,
        _ if extra == Kind::Unwind && name == unwind::SECTION.as_bytes() => Kind::Unwind,
        _ if !has(elf::SHF_ALLOC) || name == unwind::SECTION.as_bytes() => Kind::Unused,
        elf::SHT_NOBITS => Kind::Zeros,
        _ if has(elf::SHF_EXECINSTR) => Kind::Code,
        // Only a dynamic loader would write to `.data.rel.ro`.
        _ if has(elf::SHF_WRITE) && !name.starts_with(b".data.rel.ro") => Kind::Variables,
        _ => Kind::Constants,
    })
}

pub fn unsupported(what: impl Into<String>) -> LinkError {
    LinkError::Unsupported(what.into())
}
