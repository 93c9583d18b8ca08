//! DWARF line tables, so that debuggers and profilers show lines of μ.

use cranelift_object::ObjectProduct;
use cranelift_object::object::write::{Relocation as ObjectRelocation, SectionId as ObjectSection};
use cranelift_object::object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use gimli::write::{
    Address, AttributeValue, DwarfUnit, EndianVec, LineProgram, LineString, Range, RangeList, RelocateWriter,
    Relocation, RelocationTarget, Sections,
};
use gimli::{Encoding, Format, LineEncoding, LittleEndian, SectionId};
use muc_runtime::places::Place;
use rustc_hash::FxHashMap;

use super::symbols::Symbols;
use super::{Compiled, Fallible, internal};
use crate::ir::Module;
use crate::source::Program;

#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

pub fn add(
    product: &mut ObjectProduct,
    module: &Module,
    program: &Program,
    symbols: &Symbols,
    compiled: &[Compiled],
) -> Fallible<()> {
    let mut sections = Sections::new(Section { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() });
    describe(module, program, compiled).write(&mut sections).map_err(internal)?;
    let functions: Vec<_> = symbols.functions.values().map(|function| product.function_symbol(function.id)).collect();
    let (object, mut added) = (&mut product.object, FxHashMap::<SectionId, ObjectSection>::default());
    sections.for_each(|id, section| -> Fallible<()> {
        if !section.bytes.slice().is_empty() {
            added.insert(id, object.add_section(Vec::new(), id.name().into(), SectionKind::Debug));
            object.set_section_data(added[&id], section.bytes.slice().to_vec(), 1);
        }
        Ok(())
    })?;
    sections.for_each(|id, section| {
        section.relocations.iter().try_for_each(|relocation| {
            let symbol = match relocation.target {
                RelocationTarget::Symbol(function) => functions[function],
                RelocationTarget::Section(other) => object.section_symbol(added[&other]),
            };
            let flags = RelocationFlags::Generic {
                kind: RelocationKind::Absolute,
                encoding: RelocationEncoding::Generic,
                size: relocation.size * 8,
            };
            let relocation =
                ObjectRelocation { offset: relocation.offset as u64, symbol, addend: relocation.addend, flags };
            object.add_relocation(added[&id], relocation).map_err(internal)
        })
    })
}

fn describe(module: &Module, program: &Program, compiled: &[Compiled]) -> DwarfUnit {
    let encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 8 };
    let folder = std::env::current_dir().map_or(".".into(), |folder| folder.display().to_string());
    let main = program.file_at(module.sites[0].place).name.clone();
    let text = |text: &str| LineString::String(text.replace('\0', "_").into_bytes());
    let mut lines = LineProgram::new(encoding, LineEncoding::default(), text(&folder), None, text(&main), None);
    let (mut dwarf, mut ranges) = (DwarfUnit::new(encoding), Vec::new());
    let root = dwarf.unit.root();
    for (symbol, (function, code)) in module.functions.values().zip(compiled).enumerate() {
        let (start, length) = (Address::Symbol { symbol, addend: 0 }, code.code.len() as u64);
        lines.begin_sequence(Some(start));
        for (offset, line) in
            [(0, module.sites[function.site as usize].place.line)].into_iter().chain(code.lines.iter().copied())
        {
            let file = program.file_at(Place { line, column: 1 });
            lines.row().file = lines.add_file(text(&file.name), lines.default_directory(), None);
            (lines.row().address_offset, lines.row().line) = (offset.into(), (line - file.first_line + 1).into());
            lines.generate_row();
        }
        lines.end_sequence(length);
        ranges.push(Range::StartLength { begin: start, length });
        let entry = dwarf.unit.add(root, gimli::DW_TAG_subprogram);
        let entry = dwarf.unit.get_mut(entry);
        entry.set(gimli::DW_AT_name, AttributeValue::String(function.name.replace('\0', "_").into_bytes()));
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(start));
        entry.set(gimli::DW_AT_high_pc, AttributeValue::Udata(length));
    }
    dwarf.unit.line_program = lines;
    let ranges = dwarf.unit.ranges.add(RangeList(ranges));
    let unit = dwarf.unit.get_mut(root);
    unit.set(gimli::DW_AT_producer, AttributeValue::String(b"muc".into()));
    unit.set(gimli::DW_AT_name, AttributeValue::String(main.into_bytes()));
    unit.set(gimli::DW_AT_comp_dir, AttributeValue::String(folder.into_bytes()));
    unit.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    unit.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    dwarf
}
