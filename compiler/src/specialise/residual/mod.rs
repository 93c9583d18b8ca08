//! The residual program, as it is being made.

mod calls;
mod closures;
mod code;
mod functions;
mod guards;
mod materialise;
mod new_names;
mod once;
mod origins;
mod prefixes;
mod quotations;
mod shapes;

use cranelift_entity::PrimaryMap;
use muc_runtime::places::Place;
use muc_runtime::trace::Call;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

pub use closures::Entry;
pub use code::{Fork, var_of};
pub use functions::Suspended;
pub use materialise::Mode;
pub use new_names::Naming;
pub use quotations::Quotation;
pub use shapes::Shape;

use super::policy::Policy;
use super::values::Values;
use super::{Reason, Strategy};
use crate::ir::{Function, FunctionId, Module};
use crate::source::Program;

pub struct Residual<'a> {
    program: &'a Program,
    strategy: Strategy,
    /// The code of the function at hand.
    code: code::Code,
    pub site: Site,
    /// The name by which the user's function at hand was called.
    pub name: Value,
    functions: PrimaryMap<FunctionId, Function>,
    closures: closures::Closures,
    shapes: shapes::Shapes,
    constants: materialise::Constants,
    new_names: new_names::NewNames,
    calls: calls::Calls,
    places: Vec<Call>,
    /// The position in `places` of each source cell that needed one.
    sites: FxHashMap<usize, u32>,
    /// The cell of the call that first asked for the function at hand.
    home: usize,
    known_calls: once::KnownCalls,
    quotations: quotations::Quotations,
    origins: origins::Origins,
    /// See `prefixes.rs`.
    prepend: Option<FunctionId>,
}

/// Where a fault would point: its *site*.
#[derive(Clone, Copy)]
pub enum Site {
    /// The last cell of the user's source to be evaluated.
    Cell(usize),
    /// In a function of `std` that several places call, the variable that says which.
    Passed(Value),
}

/// The way to add to the residual program. It needs the values to make variables, and the policy to ask for variants.
pub struct Emitter<'a, 'b> {
    out: &'b mut Residual<'a>,
    values: &'b mut Values,
    policy: &'b mut Policy,
}

impl<'a> Residual<'a> {
    pub fn new(program: &'a Program, strategy: Strategy, naming: Naming) -> Residual<'a> {
        Residual {
            program,
            strategy,
            code: code::Code::default(),
            site: Site::Cell(0),
            name: Value::NIL,
            functions: PrimaryMap::new(),
            closures: closures::Closures::default(),
            shapes: shapes::Shapes::default(),
            constants: materialise::Constants::default(),
            new_names: new_names::NewNames::new(naming),
            calls: calls::Calls::default(),
            places: vec![Call { place: program.places[0], name: Value::NIL }],
            sites: FxHashMap::from_iter([(0, 0)]),
            home: 0,
            known_calls: once::KnownCalls::default(),
            quotations: quotations::Quotations::default(),
            origins: origins::Origins::default(),
            prepend: None,
        }
    }

    #[inline]
    pub fn emitter<'b>(&'b mut self, values: &'b mut Values, policy: &'b mut Policy) -> Emitter<'a, 'b> {
        Emitter { out: self, values, policy }
    }

    /// Whether something like a macro exists at run time, so that an unknown receiver may well be one.
    pub fn has_escaping_macro(&self) -> bool {
        self.constants.has_escaping_macro
    }

    /// Whether an environment exists at run time as the program's data.
    pub fn has_escaping_env(&self) -> bool {
        self.constants.has_escaping_env
    }

    /// Where a function exists at run time that could not be compiled, and why.
    pub fn take_uncompiled_closures(&mut self) -> Vec<(Place, Reason)> {
        std::mem::take(&mut self.closures.uncompiled)
    }

    /// The nearest place in the user's source.
    pub fn place(&self) -> Place {
        self.program.places[self.cell()]
    }

    pub fn finish(mut self, main: FunctionId, values: Values) -> Module {
        self.finish_functions();
        self.keep_constant_results(main);
        let Residual { functions, closures, constants, places, calls, .. } = self;
        let (data, lazy_globals) = (constants.data, constants.lazy_globals);
        Module {
            functions,
            main,
            closures: closures.all,
            data,
            lazy_globals,
            names: values.names,
            sites: places,
            chains: calls.chains,
        }
    }
}
