//! The data of the object file, in the layouts that `muc_runtime::layout` defines.

use std::mem::offset_of;

use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module as _};
use cranelift_object::ObjectModule;
use muc_runtime::interpreter::kind_of_shortcut;
use muc_runtime::layout::statics::Encoder;
use muc_runtime::layout::{Descriptor, Foreign, FunctionRecord, IMAGE_SYMBOL, Image, rows};
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::Compiled;
use super::statics::{Statics, closure_units};
use super::symbols::Symbols;
use super::{Fallible, call_tables, internal};
use crate::Options;
use crate::ir::Module;
use crate::source::Program;

/// Bytes, with the addresses that the linker fills in.
#[derive(Default)]
struct Table {
    bytes: Vec<u8>,
    functions: Vec<(usize, FuncId)>,
    data: Vec<(usize, DataId)>,
}

pub fn define(
    object: &mut ObjectModule,
    module: &Module,
    program: &Program,
    options: &Options,
    statics: &Statics,
    symbols: &Symbols,
    compiled: &[Compiled],
) -> Fallible<()> {
    let mut image = Table { bytes: vec![0; size_of::<Image>()], ..Table::default() };
    image.functions.extend([
        (offset_of!(Image, main), symbols.functions[module.main].id),
        (offset_of!(Image, enter), symbols.enter.id),
    ]);
    image.functions.extend(symbols.c_exit.map(|exit| (offset_of!(Image, c_exit), exit)));
    image.set(offset_of!(Image, placed_cells), &[0, statics.places.len() as u32, module.sites.len() as u32]);
    image.set(offset_of!(Image, name_base), &[module.names.base]);
    image.set(offset_of!(Image, prints_result), &[u32::from(!program.is_script)]);

    let (names, (file_lines, file_names)) = (&module.names, program.file_table());
    let [functions, safepoints, roots] = frame_tables(module, symbols, compiled);
    let places = statics.places.iter().flat_map(|place| [place.line, place.column]);
    let [stretches, chains] =
        if options.has_call_chains { call_tables::chains(module, compiled) } else { Default::default() };
    let bytes = |bytes: Vec<u8>| Table { bytes, ..Table::default() };
    let templates = statics.templates.iter().flat_map(|node| [node.kind as u32, node.first, node.second]);
    let mut cells = Encoder::default();
    statics.write_words(module, |word| cells.push(word, names.base));
    // Each span: its field, the size of an item, its symbol if code refers to it, and its content.
    for (field, item_size, symbol, table) in [
        (offset_of!(Image, statics), 1, None, Table::compressed(&cells.bytes)),
        (offset_of!(Image, globals), 4, Some(symbols.globals), Table::of_words((0..statics.global_count()).map(|_| 0))),
        (
            offset_of!(Image, descriptors),
            size_of::<Descriptor>(),
            Some(symbols.descriptors),
            descriptors(module, statics, symbols),
        ),
        (offset_of!(Image, templates), 1, None, Table::of_rows(templates, 3)),
        (offset_of!(Image, functions), size_of::<FunctionRecord>(), None, functions),
        (offset_of!(Image, safepoints), 1, None, safepoints),
        (offset_of!(Image, roots), 1, None, roots),
        (offset_of!(Image, foreign), size_of::<Foreign>(), None, foreign(module, options, symbols)),
        (offset_of!(Image, name_text), 1, None, bytes(names.text.to_vec())),
        (offset_of!(Image, name_ends), 1, None, Table::of_rows(names.ends.iter().copied(), 1)),
        (offset_of!(Image, reserved_numbers), 4, None, Table::of_words(names.reserved.iter().copied())),
        (offset_of!(Image, sites), 1, None, bytes(call_tables::sites(module))),
        (offset_of!(Image, chains), 1, None, bytes(chains)),
        (offset_of!(Image, stretches), 1, None, bytes(stretches)),
        (offset_of!(Image, places), 1, None, Table::of_rows(places, 2)),
        (offset_of!(Image, file_lines), 4, None, Table::of_words(file_lines)),
        (offset_of!(Image, file_names), 1, None, bytes(file_names)),
    ] {
        let symbol = symbol.map_or_else(|| object.declare_anonymous_data(false, false).map_err(internal), Ok)?;
        image.data.push((field, symbol));
        image.set(field + 8, &[(table.bytes.len() / item_size) as u32]);
        table.define(object, symbol)?;
    }
    Table::of_words((0..super::results::words_in_memory(module)).map(|_| 0)).define(object, symbols.results)?;
    let symbol = object.declare_data(IMAGE_SYMBOL, Linkage::Export, false, false).map_err(internal)?;
    image.define(object, symbol)
}

fn descriptors(module: &Module, statics: &Statics, symbols: &Symbols) -> Table {
    let mut table = Table::default();
    for closure in statics.closures.iter().map(|&id| &module.closures[id]) {
        for (entry, fallback) in closure.entries.iter().zip(&symbols.applies) {
            table.push_function(entry.map_or(fallback.id, |function| symbols.functions[function].id));
        }
        let compiled = closure.entries.iter().rev().fold(0, |bits, entry| bits << 1 | u32::from(entry.is_some()));
        let shortcut = kind_of_shortcut(&mut &module.data, &module.names, closure.template).unwrap_or(0);
        table.push([compiled, closure_units(closure.captures) as u32, statics.template(closure.template), shortcut]);
    }
    table
}

/// The functions, their safepoints, and the lists of roots, which safepoints share.
fn frame_tables(module: &Module, symbols: &Symbols, compiled: &[Compiled]) -> [Table; 3] {
    let (mut functions, mut safepoints, mut roots) = (Table::default(), Vec::new(), Vec::new());
    let mut runs: FxHashMap<&[u32], u32> = FxHashMap::default();
    for ((id, function), code) in module.functions.iter().zip(compiled) {
        functions.push_function(symbols.functions[id].id);
        let first = safepoints.len() as u32 / 2;
        functions.push([
            code.code.len() as u32,
            Value::atom(function.site).bits(),
            first,
            code.safepoints.len() as u32,
        ]);
        for (offset, distances) in &code.safepoints {
            let run = *runs.entry(distances).or_insert_with(|| {
                let start = roots.len() as u32;
                roots.extend([distances.len() as u32].into_iter().chain(distances.iter().copied()));
                start
            });
            safepoints.extend([*offset, run]);
        }
    }
    [functions, Table::of_rows(safepoints, 2), Table::of_rows(roots, 1)]
}

fn foreign(module: &Module, options: &Options, symbols: &Symbols) -> Table {
    let mut table = Table::default();
    for (added, &function) in options.foreign.iter().zip(&symbols.foreign) {
        table.push_function(function);
        let name =
            module.names.all().find(|(_, text)| *text == added.name.as_bytes()).map_or(Value::NIL, |(name, _)| name);
        table.push([name.bits(), added.arity as u32]);
    }
    table
}

impl Table {
    fn of_words(words: impl IntoIterator<Item = u32>) -> Table {
        let mut table = Table::default();
        table.push(words);
        table
    }

    fn of_rows(words: impl IntoIterator<Item = u32>, width: usize) -> Table {
        Table::compressed(&rows::encode(&Vec::from_iter(words), width))
    }

    fn compressed(bytes: &[u8]) -> Table {
        Table { bytes: lz4_flex::block::compress(bytes), ..Table::default() }
    }

    fn push(&mut self, words: impl IntoIterator<Item = u32>) {
        self.bytes.extend(words.into_iter().flat_map(u32::to_le_bytes));
    }

    fn push_function(&mut self, function: FuncId) {
        self.functions.push((self.bytes.len(), function));
        self.push([0, 0]);
    }

    fn set(&mut self, offset: usize, words: &[u32]) {
        self.bytes[offset..][..4 * words.len()].copy_from_slice(&Table::of_words(words.iter().copied()).bytes);
    }

    fn define(self, object: &mut ObjectModule, symbol: DataId) -> Fallible<()> {
        let mut description = DataDescription::new();
        description.set_align(8);
        description.define(self.bytes.into());
        for (offset, function) in self.functions {
            let reference = object.declare_func_in_data(function, &mut description);
            description.write_function_addr(offset as u32, reference);
        }
        for (offset, data) in self.data {
            let reference = object.declare_data_in_data(data, &mut description);
            description.write_data_addr(offset as u32, reference, 0);
        }
        object.define_data(symbol, &description).map_err(internal)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_runtime_expands_what_is_compressed() {
        let noise = |count: u32| (0..count).map(|it| (it.wrapping_mul(0x9e37_79b9).rotate_left(it) >> 9) as u8);
        for count in [0, 1, 14, 15, 16, 19, 20, 269, 270, 274, 70_000] {
            let bytes: Vec<u8> = noise(count).chain((0..count).map(|_| 7)).chain(noise(count)).collect();
            assert!(
                muc_runtime::layout::compressed::expand(&super::Table::compressed(&bytes).bytes) == bytes,
                "{count}"
            );
        }
    }
}
