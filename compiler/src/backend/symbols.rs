//! The symbols of the object file, and the signatures of its functions.

use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{AbiParam, Signature, Type};
use cranelift_codegen::isa::CallConv;
use cranelift_entity::PrimaryMap;
use cranelift_module::{DataId, FuncId, Linkage, Module as _};
use cranelift_object::ObjectModule;
use muc_runtime::fault::Cause;
use muc_runtime::float::Function;
use muc_runtime::layout::{LIST_ENTRY, Quick};
use muc_runtime::natural::NaturalOperation;
use muc_runtime::system::{Operation, PARTS, Part, VectorOperation};

use super::{Fallible, internal};
use crate::Options;
use crate::ir::{FunctionId, Module, RESULTS_IN_REGISTERS, operand_count};

/// Nearly all heap checks are for fewer units than this.
const SMALL_RESERVATIONS: u32 = 8;

pub struct Callee {
    pub id: FuncId,
    pub signature: Signature,
}

/// One of the runtime's functions, and the glue that hands it the allocation pointer.
pub struct Request {
    pub glue: Callee,
    pub runtime: Callee,
}

pub struct Symbols {
    pub functions: PrimaryMap<FunctionId, Callee>,
    pub collect: Request,
    pub quick: Callee,
    pub vector: Request,
    /// Out-of-line code for the cases that need no runtime. It makes the request if none applies.
    pub make: Callee,
    pub set: Callee,
    pub push: Callee,
    pub read: Callee,
    pub order: Callee,
    /// Takes a handle, a byte and a site, for the writes that are not worth their inline code.
    pub write_byte: Callee,
    /// For each of the [`PARTS`] of the system operations.
    pub parts: Vec<Request>,
    /// For each operation on naturals, code for the small ones. It makes the request for the others.
    pub naturals: Vec<Callee>,
    /// For each elementary function, the runtime's. It needs no glue, since it neither allocates nor fails.
    pub elementary: Vec<Callee>,
    pub fault: Callee,
    pub service: Request,
    /// Makes the call that the runtime left pending, if it left one.
    pub resume: Callee,
    /// Takes a thunk, a site and the code of the thunk's entry. Gives a value, and whether that was raised.
    pub catch: Callee,
    /// For each cause and each quick request, glue that passes its number, which keeps the many call sites short.
    pub faults: Vec<Callee>,
    pub quicks: Vec<Callee>,
    /// The same for a collection that must leave room for so few units.
    pub collects: Vec<Callee>,
    pub dispatch: Callee,
    pub enter: Callee,
    /// For each entry, what stands in for it where it is not compiled.
    pub applies: Vec<Callee>,
    pub foreign: Vec<FuncId>,
    pub c_exit: Option<FuncId>,
    pub descriptors: DataId,
    pub globals: DataId,
    /// See `results.rs`.
    pub results: DataId,
}

impl Symbols {
    pub fn for_vector(&self, operation: VectorOperation) -> &Callee {
        match operation {
            VectorOperation::Make => &self.make,
            VectorOperation::Set => &self.set,
            VectorOperation::Push => &self.push,
            _ => &self.vector.glue,
        }
    }

    /// It takes the operation's code, a site and two operands.
    pub fn for_system(&self, operation: Operation) -> &Callee {
        match operation {
            Operation::Natural(operation) => &self.naturals[operation as usize],
            _ => self.for_part(operation.part()),
        }
    }

    pub fn for_part(&self, part: Part) -> &Callee {
        let position = PARTS.iter().position(|listed| listed.0 == part);
        &self.parts[position.expect("every part is listed")].glue
    }

    pub fn declare(object: &mut ObjectModule, module: &Module, options: &Options) -> Fallible<Symbols> {
        let (descriptors, globals, results) = (
            object.declare_anonymous_data(false, false).map_err(internal)?,
            object.declare_anonymous_data(true, false).map_err(internal)?,
            object.declare_anonymous_data(true, false).map_err(internal)?,
        );
        let mut declare = |name: &str, linkage: Linkage, signature: Signature| {
            object.declare_function(name, linkage, &signature).map_err(internal).map(|id| Callee { id, signature })
        };
        let mut functions = PrimaryMap::new();
        for (id, function) in module.functions.iter() {
            let name = module.function_name(id).replace(['\0', '@'], "_");
            functions.push(declare(
                &name,
                Linkage::Local,
                compiled_signature(function.params().len(), function.results),
            )?);
        }
        let mut request = |name: &str, convention: CallConv, params: &[Type], results: &[Type]| -> Fallible<Request> {
            Ok(Request {
                glue: declare(&format!("mu_{name}_glue"), Linkage::Import, signature(convention, params, results))?,
                runtime: declare(
                    &format!("mu_{name}"),
                    Linkage::Import,
                    signature(CallConv::SystemV, params, results),
                )?,
            })
        };
        // The rare requests preserve all registers, and take none, so that the usual path is laid out as without them.
        let (collect, vector, service) = (
            request("collect", CallConv::PreserveAll, &[], &[])?,
            request("vector", CallConv::PreserveAll, &[], &[])?,
            request("service", CallConv::SystemV, &[I32, I32, I32, I32, I64], &[I32])?,
        );
        let parts = PARTS.iter().map(|(_, name)| request(name, CallConv::SystemV, &[I32; 4], &[I32]));
        let parts = parts.collect::<Fallible<_>>()?;
        let mut import =
            |name: &str| declare(name, Linkage::Import, signature(CallConv::SystemV, &[], &[])).map(|callee| callee.id);
        let foreign = options.foreign.iter().map(|added| import(&added.symbol)).collect::<Fallible<_>>()?;
        let c_exit = options.links_libc.then(|| import("exit")).transpose()?;
        let mut series = |stem: &str, count: u32, signature: Signature| -> Fallible<Vec<Callee>> {
            (0..count).map(|at| declare(&format!("mu_{stem}_{at}"), Linkage::Import, signature.clone())).collect()
        };
        let faults = series("fault", Cause::Exit as u32 + 1, signature(CallConv::SystemV, &[I32; 2], &[]))?;
        let quicks = series("quick", Quick::COUNT, signature(CallConv::PreserveAll, &[], &[]))?;
        let collects = series("collect", SMALL_RESERVATIONS, signature(CallConv::PreserveAll, &[], &[]))?;
        let naturals =
            series("natural", NaturalOperation::ALL.len() as u32, signature(CallConv::SystemV, &[I32; 4], &[I32]))?;
        let elementary = Function::ALL.iter().map(|(_, name)| {
            declare(&format!("mu_{name}"), Linkage::Import, signature(CallConv::SystemV, &[F64; 2], &[F64]))
        });
        let elementary = elementary.collect::<Fallible<_>>()?;
        let applies = (0..=LIST_ENTRY)
            .map(|entry| declare(&format!("mu_apply_{entry}"), Linkage::Import, entry_signature(entry)));
        Ok(Symbols {
            applies: applies.collect::<Fallible<_>>()?,
            resume: declare("mu_resume", Linkage::Import, compiled_signature(1, 1))?,
            catch: declare("mu_catch", Linkage::Import, signature(CallConv::Tail, &[I32, I32, I64], &[I32; 2]))?,
            make: declare("mu_make", Linkage::Import, signature(CallConv::PreserveAll, &[], &[]))?,
            set: declare("mu_set", Linkage::Import, signature(CallConv::PreserveAll, &[], &[]))?,
            push: declare("mu_push", Linkage::Import, signature(CallConv::PreserveAll, &[], &[]))?,
            read: declare("mu_ref", Linkage::Import, signature(CallConv::PreserveAll, &[], &[]))?,
            order: declare("mu_order", Linkage::Import, signature(CallConv::PreserveAll, &[], &[]))?,
            write_byte: declare("mu_write_byte", Linkage::Import, signature(CallConv::PreserveAll, &[I32; 3], &[]))?,
            dispatch: declare("mu_dispatch", Linkage::Import, signature(CallConv::Tail, &[I64, I32], &[I32]))?,
            enter: declare("mu_enter", Linkage::Import, signature(CallConv::SystemV, &[I64, I32], &[I32]))?,
            functions,
            collect,
            quick: declare("mu_quick", Linkage::Import, signature(CallConv::SystemV, &[], &[]))?,
            vector,
            parts,
            naturals,
            elementary,
            fault: declare("mu_fault", Linkage::Import, signature(CallConv::SystemV, &[I32; 3], &[]))?,
            faults,
            quicks,
            collects,
            service,
            foreign,
            c_exit,
            descriptors,
            globals,
            results,
        })
    }
}

/// Glue is declared as imported, since only what is needed gets defined.
pub fn make_local(object: &mut ObjectModule, id: FuncId) -> Fallible<()> {
    let declared = object.declarations().get_function_decl(id);
    let (name, signature) = (declared.linkage_name(id).into_owned(), declared.signature.clone());
    object.declare_function(&name, Linkage::Local, &signature).map(drop).map_err(internal)
}

/// The closure, the site and the operands.
pub fn entry_signature(entry: usize) -> Signature {
    compiled_signature(2 + operand_count(entry), 1)
}

fn compiled_signature(params: usize, results: usize) -> Signature {
    signature(CallConv::Tail, &vec![I32; params], &vec![I32; results.min(RESULTS_IN_REGISTERS)])
}

fn signature(call_conv: CallConv, params: &[Type], results: &[Type]) -> Signature {
    let abi = |types: &[Type]| types.iter().map(|&kind| AbiParam::new(kind)).collect();
    Signature { params: abi(params), returns: abi(results), call_conv }
}
