//! From the IR to an object file, through Cranelift. It knows nothing of environments or macros.
//!
//! `function` lowers control flow, and `operations` the rest with `conditions`, `memory`, `wide`, `naturals`,
//! `vectors`, `updates` and `bytes`. `roots` tracks what the collector must find, and `registers` the
//! doubles and words.
//! `glue` is the fixed code between compiled code and the runtime; `statics` and `image` are the data.

mod anchors;
mod arithmetic;
mod backtracking;
mod bytes;
mod call_tables;
mod conditions;
mod emitter;
mod function;
mod glue;
mod image;
mod line_tables;
mod memory;
mod naturals;
mod operations;
mod registers;
mod results;
mod roots;
mod short_vectors;
mod statics;
mod symbols;
mod text;
mod updates;
mod vectors;
mod wide;

use std::fmt::Write;
use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, ir as clif};
use cranelift_entity::EntityRef;
use cranelift_module::{FuncId, Module as _, ModuleReloc, ModuleRelocTarget};
use cranelift_object::{ObjectBuilder, ObjectModule};
use rustc_hash::FxHashMap;

use self::statics::Statics;
use self::symbols::Symbols;
use crate::ir::{Chain, FunctionId, Line, Module};
use crate::source::Program;
use crate::{Emit, Options, passes};

/// The error is a message for the user.
type Fallible<T> = Result<T, String>;

/// What Cranelift made of one function.
struct Compiled {
    code: Vec<u8>,
    alignment: u64,
    relocations: Vec<ModuleReloc>,
    /// Return offsets, each with how far below the frame pointer its roots are.
    safepoints: Vec<(u32, Vec<u32>)>,
    /// Offsets, each with the line whose code starts there.
    lines: Vec<(u32, u32)>,
    /// The return offset of each call, with the calls of the source that it is in.
    returns: Vec<(u32, Chain)>,
    listing: String,
}

pub fn emit(module: &Module, program: &Program, options: &Options, emit: Emit) -> Fallible<Vec<u8>> {
    let isa = configure(options)?;
    let builder = ObjectBuilder::new(isa.clone(), "program", cranelift_module::default_libcall_names());
    let mut object = ObjectModule::new(builder.map_err(internal)?);
    let symbols = Symbols::declare(&mut object, module, options)?;
    let (statics, facts) = (Statics::lay_out(module), passes::find_facts(module));
    let compiled = in_parallel(module.functions.len(), |index| {
        let id = FunctionId::new(index);
        let (lowered, lines) = function::lower(&module.functions[id], id, &facts[id], module, &statics, &symbols);
        let mut compiled = compile(lowered, &lines, symbols.functions[id].id, &*isa, emit)?;
        // It starts a cache line, so that the speed of its loops does not depend on what precedes it.
        if compiled.code.len() > 128 && module.functions[id].repeats(id) {
            compiled.alignment = 64;
        }
        Ok(compiled)
    })?;
    if emit != Emit::Object {
        let mut text = String::new();
        for (id, function) in module.functions.keys().zip(&compiled) {
            writeln!(text, "; {}\n{}", module.function_name(id), function.listing).map_err(internal)?;
        }
        return Ok(text.into_bytes());
    }
    let glue = compile_glue(&compiled, &symbols, !statics.closures.is_empty(), &*isa)?;
    let functions = symbols.functions.values().map(|function| function.id).zip(&compiled);
    for (id, function) in functions.chain(glue.iter().map(|(id, function)| (*id, function))) {
        symbols::make_local(&mut object, id)?;
        object
            .define_function_bytes(id, function.alignment, &function.code, &function.relocations)
            .map_err(internal)?;
    }
    image::define(&mut object, module, program, options, &statics, &symbols, &compiled)?;
    let mut product = object.finish();
    if options.has_line_tables {
        line_tables::add(&mut product, module, program, &symbols, &compiled)?;
    }
    product.emit().map_err(internal)
}

/// Only the glue that is needed, so that the linker can leave out the parts of the runtime that the rest leads to.
fn compile_glue(
    program: &[Compiled],
    symbols: &Symbols,
    has_closures: bool,
    isa: &dyn TargetIsa,
) -> Fallible<Vec<(FuncId, Compiled)>> {
    let mut waiting: FxHashMap<FuncId, clif::Function> =
        glue::build(symbols, isa.frontend_config()).into_iter().collect();
    let mut needed: Vec<FuncId> = program.iter().flat_map(Compiled::callees).chain([symbols.enter.id]).collect();
    needed.extend(symbols.applies.iter().map(|apply| apply.id).filter(|_| has_closures));
    let mut glue = Vec::new();
    while let Some(id) = needed.pop() {
        if let Some(function) = waiting.remove(&id) {
            let compiled = compile(function, &[], id, isa, Emit::Object)?;
            needed.extend(compiled.callees());
            glue.push((id, compiled));
        }
    }
    Ok(glue)
}

impl Compiled {
    fn callees(&self) -> impl Iterator<Item = FuncId> {
        self.relocations.iter().filter_map(|relocation| match relocation.name {
            ModuleRelocTarget::User { namespace: 0, index } => Some(FuncId::from_u32(index)),
            _ => None,
        })
    }
}

fn configure(options: &Options) -> Fallible<OwnedTargetIsa> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        // The allocation pointer.
        ("enable_pinned_reg", "true"),
        // For tail calls and the collector.
        ("preserve_frame_pointers", "true"),
        // A large frame must not step over the guard page.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("probestack_size_log2", "15"),
        // It would keep the constants of cold paths in registers throughout a loop.
        ("enable_licm", "false"),
        ("unwind_info", "false"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
    ] {
        flags.set(name, value).map_err(internal)?;
    }
    let mut builder =
        isa::lookup(options.target.triple().parse::<target_lexicon::Triple>().map_err(internal)?).map_err(internal)?;
    if options.uses_native_cpu {
        cranelift_native::infer_native_flags(&mut builder).map_err(internal)?;
    }
    builder.finish(settings::Flags::new(flags)).map_err(internal)
}

fn compile(
    function: clif::Function,
    lines: &[Line],
    id: FuncId,
    isa: &dyn TargetIsa,
    emit: Emit,
) -> Fallible<Compiled> {
    let clif_listing = (emit == Emit::Clif).then(|| function.display().to_string());
    let mut context = Context::for_function(function);
    context.set_disasm(emit == Emit::Asm);
    context.compile(isa, &mut ControlPlane::default()).map_err(|error| internal(format!("{:?}", error.inner)))?;
    let code = context.compiled_code().ok_or_else(|| internal("no code"))?;
    let buffer = &code.buffer;
    let ranges = buffer.get_srclocs_sorted().iter();
    let located: Vec<(u32, Line)> =
        ranges.filter_map(|range| Some((range.start, *lines.get(range.loc.bits() as usize)?))).collect();
    let line_before = |end: u32| Some(located[located.partition_point(|&(start, _)| start < end).checked_sub(1)?].1);
    Ok(Compiled {
        code: buffer.data().to_vec(),
        alignment: 16,
        relocations: buffer
            .relocs()
            .iter()
            .map(|relocation| ModuleReloc::from_mach_reloc(relocation, &context.func, id))
            .collect(),
        safepoints: buffer
            .user_stack_maps()
            .iter()
            .map(|(offset, span, map)| (*offset, map.entries().map(|(_, slot)| span - slot).collect()))
            .collect(),
        lines: located.iter().map(|(start, line)| (*start, line.number)).collect(),
        returns: buffer
            .call_sites()
            .filter_map(|call| Some((call.ret_addr, line_before(call.ret_addr)?.chain)))
            .collect(),
        listing: clif_listing.or_else(|| code.vcode.clone()).unwrap_or_default(),
    })
}

/// The results of `work` on `0..count`, in that order whatever the timing.
fn in_parallel<T: Send>(count: usize, work: impl Fn(usize) -> Fallible<T> + Sync) -> Fallible<Vec<T>> {
    const FUNCTIONS_PER_THREAD: usize = 8;
    let next = AtomicUsize::new(0);
    let worker = || -> Vec<(usize, Fallible<T>)> {
        let indices =
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&index| index < count);
        indices.map(|index| (index, work(index))).collect()
    };
    let helpers = (std::thread::available_parallelism().map_or(1, usize::from) - 1).min(count / FUNCTIONS_PER_THREAD);
    let mut results = std::thread::scope(|scope| {
        // If a thread cannot be had, the others do its share.
        let threads: Vec<_> = (0..helpers)
            .filter_map(|_| std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, worker).ok())
            .collect();
        let mut results = stacker::maybe_grow(2 << 20, 8 << 20, worker);
        results.extend(
            threads
                .into_iter()
                .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
        );
        results
    });
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

fn internal(error: impl std::fmt::Display) -> String {
    format!("code generation failed, which is a bug in muc: {error}")
}
