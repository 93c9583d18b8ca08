//! The ELF file around the linked sections: headers, a build ID and the symbol table.

use std::borrow::Cow;

use muc_compiler::Target;
use object::Endianness;
use object::elf;
use object::write::elf::{FileHeader, ProgramHeader, SectionHeader, SectionIndex, Sym, Writer};
use xxhash_rust::xxh3::Xxh3;

use super::input::{Definition, Inputs, Kind, Symbol, machine_of, unsupported};
use super::layout::{BASE, Layout, Part};
use super::live::Live;
use super::{LinkError, relocate, symbol_names};

/// Three that are loaded, the build ID's, and the stack's.
const PROGRAM_HEADERS: u32 = 5;

/// A header, the name of the owner, and an ID of 16 bytes, which is the least that rpm takes.
const NOTE_BYTES: usize = 32;
const NOTE_ALIGNMENT: u64 = 4;

/// A symbol that the executable lists.
struct Listed<'a> {
    name: Cow<'a, [u8]>,
    symbol: &'a Symbol<'a>,
    part: usize,
    address: u64,
}

pub fn write(inputs: &Inputs, live: &Live, target: Target, has_symbols: bool) -> Result<Vec<u8>, LinkError> {
    let mut file = Vec::new();
    let mut writer = Writer::new(Endianness::Little, true, &mut file);
    writer.reserve_file_header();
    writer.reserve_program_headers(PROGRAM_HEADERS);
    let note = writer.reserve(NOTE_BYTES, NOTE_ALIGNMENT as usize) as u64;
    let start = writer.reserved_len();
    let layout = Layout::new(inputs, live, target, start as u64)?;
    let contents = relocate::contents(inputs, live, &layout, target)?;
    writer.reserve_until(contents.len());

    writer.reserve_section_index();
    let note_header = note_section(writer.add_section_name(b".note.gnu.build-id"), note);
    let sections: Vec<(SectionIndex, SectionHeader)> =
        layout.parts.iter().map(|part| (writer.reserve_section_index(), section(&mut writer, part))).collect();
    let listed = if has_symbols { list_symbols(inputs, &layout) } else { Vec::new() };
    let symbols = reserve_symbols(&mut writer, &listed, &sections);
    writer.reserve_shstrtab_section_index();
    writer.reserve_shstrtab();
    writer.reserve_section_headers();

    let (e_machine, e_entry) = (machine_of(target), layout.address_of(live.entry)?);
    let header = FileHeader { os_abi: 0, abi_version: 0, e_type: elf::ET_EXEC, e_machine, e_entry, e_flags: 0 };
    writer.write_file_header(&header).map_err(|error| unsupported(error.to_string()))?;
    writer.write_align_program_headers();
    for header in layout.segments().into_iter().chain([note_segment(note), stack_segment()]) {
        writer.write_program_header(&header);
    }
    writer.write(&build_id_note(&contents, &listed));
    writer.write(&contents[start..]);
    writer.write_null_symbol();
    symbols.iter().for_each(|symbol| writer.write_symbol(symbol));
    writer.write_strtab();
    writer.write_shstrtab();
    writer.write_null_section_header();
    writer.write_section_header(&note_header);
    sections.iter().for_each(|(_, header)| writer.write_section_header(header));
    let locals = listed.partition_point(|listed| listed.symbol.binding == elf::STB_LOCAL);
    writer.write_symtab_section_header(1 + locals as u32);
    writer.write_strtab_section_header();
    writer.write_shstrtab_section_header();
    Ok(file)
}

/// Local ones come first, as ELF demands.
fn list_symbols<'a>(inputs: &'a Inputs, layout: &Layout) -> Vec<Listed<'a>> {
    let list = |symbol: &'a Symbol| {
        let Some(Definition::At { section, offset }) = symbol.definition else { return None };
        let placement = layout.placements[section]?;
        // The others are an assembler's labels and marks.
        let is_named = matches!(symbol.kind, elf::STT_FUNC | elf::STT_OBJECT) || symbol.binding != elf::STB_LOCAL;
        (is_named && !symbol.name.starts_with(b".L")).then(|| Listed {
            name: symbol_names::shorten(symbol.name),
            symbol,
            part: placement.part,
            address: placement.address.wrapping_add(offset),
        })
    };
    let mut listed: Vec<Listed> = inputs.symbols.iter().filter_map(list).collect();
    listed.sort_by_key(|listed| (listed.symbol.binding != elf::STB_LOCAL, listed.address));
    listed
}

fn reserve_symbols<'a>(
    writer: &mut Writer<'a>,
    listed: &'a [Listed],
    sections: &[(SectionIndex, SectionHeader)],
) -> Vec<Sym> {
    let reserve = |Listed { name, symbol, part, address }: &'a Listed| {
        let section = Some(sections[*part].0);
        writer.reserve_symbol_index(section);
        Sym {
            name: (!name.is_empty() && !name.contains(&0)).then(|| writer.add_string(name)),
            section,
            st_info: symbol.binding << 4 | symbol.kind,
            st_other: 0,
            st_shndx: 0,
            st_value: *address,
            st_size: symbol.size,
        }
    };
    let symbols: Vec<Sym> = listed.iter().map(reserve).collect();
    if !symbols.is_empty() {
        writer.reserve_symtab_section_index();
        writer.reserve_strtab_section_index();
        writer.reserve_symtab();
        writer.reserve_strtab();
    }
    symbols
}

fn section<'a>(writer: &mut Writer<'a>, part: &Part<'a>) -> SectionHeader {
    let flags = match part.kind {
        Kind::Constants | Kind::Unwind => elf::SHF_ALLOC,
        Kind::Code => elf::SHF_ALLOC | elf::SHF_EXECINSTR,
        Kind::Variables | Kind::Zeros => elf::SHF_ALLOC | elf::SHF_WRITE,
        Kind::Debug | Kind::Unused => 0,
    };
    SectionHeader {
        name: Some(writer.add_section_name(part.name)),
        sh_type: if part.kind == Kind::Zeros { elf::SHT_NOBITS } else { elf::SHT_PROGBITS },
        sh_flags: flags.into(),
        sh_addr: part.address,
        sh_offset: part.offset,
        sh_size: part.size,
        sh_link: 0,
        sh_info: 0,
        sh_addralign: part.alignment,
        sh_entsize: 0,
    }
}

/// `perf` keeps a copy of each executable under this ID, so it must change whenever the code or a name does.
fn build_id_note(contents: &[u8], listed: &[Listed]) -> Vec<u8> {
    let mut hasher = Xxh3::new();
    hasher.update(contents);
    listed.iter().for_each(|listed| hasher.update(&listed.name));
    let (owner, id) = (b"GNU\0", hasher.digest128().to_le_bytes());
    let header = [owner.len() as u32, id.len() as u32, elf::NT_GNU_BUILD_ID].map(u32::to_le_bytes);
    [header.as_flattened(), owner, &id].concat()
}

fn note_section(name: object::write::StringId, offset: u64) -> SectionHeader {
    SectionHeader {
        name: Some(name),
        sh_type: elf::SHT_NOTE,
        sh_flags: elf::SHF_ALLOC.into(),
        sh_addr: BASE + offset,
        sh_offset: offset,
        sh_size: NOTE_BYTES as u64,
        sh_link: 0,
        sh_info: 0,
        sh_addralign: NOTE_ALIGNMENT,
        sh_entsize: 0,
    }
}

fn note_segment(offset: u64) -> ProgramHeader {
    ProgramHeader {
        p_type: elf::PT_NOTE,
        p_flags: elf::PF_R,
        p_offset: offset,
        p_vaddr: BASE + offset,
        p_paddr: BASE + offset,
        p_filesz: NOTE_BYTES as u64,
        p_memsz: NOTE_BYTES as u64,
        p_align: NOTE_ALIGNMENT,
    }
}

/// Without it, the kernel would make the stack executable.
fn stack_segment() -> ProgramHeader {
    ProgramHeader {
        p_type: elf::PT_GNU_STACK,
        p_flags: elf::PF_R | elf::PF_W,
        p_offset: 0,
        p_vaddr: 0,
        p_paddr: 0,
        p_filesz: 0,
        p_memsz: 0,
        p_align: 16,
    }
}
