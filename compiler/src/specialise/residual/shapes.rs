//! Packing the environments and macros that escape, so that their *shape* can be told at run time by a kind.
//!
//! They are packed as closures are, with no entries. That is done only where the interpreter would otherwise run.

use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::{Emitter, Mode, Residual};
use crate::ir::{ClosureId, Datum};
use crate::specialise::Strategy;
use crate::specialise::values::{CODE, ENV, QUOTED, SOURCE};

#[derive(Clone, Copy)]
pub struct Shape {
    pub kind: ClosureId,
    pub configuration: Value,
    pub captures: usize,
    pub is_env: bool,
}

#[derive(Default)]
pub struct Shapes {
    by_configuration: FxHashMap<Value, ClosureId>,
    /// By skeleton, the most general configuration so far.
    configurations: FxHashMap<u64, Value>,
    unreached: FxHashMap<ClosureId, Shape>,
    reached: Vec<Shape>,
}

impl Shapes {
    /// Notes that finished code makes this kind. Returns whether it is a shape that had not been reached.
    pub fn reach(&mut self, kind: ClosureId) -> bool {
        self.unreached.remove(&kind).map(|shape| self.reached.push(shape)).is_some()
    }
}

impl Residual<'_> {
    /// Those that finished code makes, in order.
    pub fn shapes(&self) -> &[Shape] {
        &self.shapes.reached
    }
}

impl Emitter<'_, '_> {
    /// The kind for an environment or a macro, and what it captures.
    pub(super) fn pack_shape(&mut self, value: Value) -> Option<(ClosureId, Vec<Value>)> {
        let values = &mut *self.values;
        let is_code = values.has(value, CODE) || (values.has(value, SOURCE) && !values.has(value, QUOTED));
        if self.out.strategy != Strategy::ForInterpreter || is_code || self.policy.is_spent() {
            return None;
        }
        let (is_env, skeleton) = (values.has(value, ENV), values.skeleton(value));
        let fit = values.fit(self.out.shapes.configurations.get(&skeleton).copied().unwrap_or(value), value, 0);
        if !(if is_env { values.has(fit.configuration, ENV) } else { values.is_macro(fit.configuration) }) {
            return None;
        }
        self.out.shapes.configurations.insert(skeleton, fit.configuration);
        if let Some(&kind) = self.out.shapes.by_configuration.get(&fit.configuration) {
            return Some((kind, fit.arguments));
        }
        let (template, captures) = (self.datum(fit.configuration, Mode::Interpreted), fit.arguments.len());
        // The template must build a pair, since unpacking may not give something that is packed again.
        self.out.constants.data.get(template).filter(|it| matches!(it, Datum::Pair(..) | Datum::Functions(..)))?;
        let closure = crate::ir::Closure { captures, template, outline: template, entries: [None; LIST_ENTRY + 1] };
        let kind = self.out.closures.all.push(closure);
        self.out.shapes.by_configuration.insert(fit.configuration, kind);
        self.out.shapes.unreached.insert(kind, Shape { kind, configuration: fit.configuration, captures, is_env });
        Some((kind, fit.arguments))
    }
}
