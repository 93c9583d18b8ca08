//! Packing the closures that escape, and deciding which entries they get.

use std::collections::VecDeque;

use cranelift_entity::PrimaryMap;
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::places::Place;
use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::{Emitter, Mode, Site};
use crate::ir::{Closure, ClosureId, Datum, FunctionId, Visited, entry_for};
use crate::specialise::limits::{FAVOURED_VARIANTS, NEAREST};
use crate::specialise::values::{Generaliser, Tolerance, USER, hash, is_variable};
use crate::specialise::{Reason, Strategy};

#[derive(Default)]
pub struct Closures {
    pub all: PrimaryMap<ClosureId, Closure>,
    /// Where each kind of closure comes from. The kind of a packed environment or macro has no entry here.
    origins: FxHashMap<ClosureId, Origin>,
    by_configuration: FxHashMap<Value, ClosureId>,
    by_skeleton: FxHashMap<u64, Value>,
    /// The configurations so far, by the skeleton of the body.
    configurations: FxHashMap<u64, Vec<Value>>,
    /// By body, the first name under which such a closure was passed.
    names: FxHashMap<Value, Value>,
    /// The kinds that finished code makes, in order.
    reached: Vec<ClosureId>,
    seen_data: Visited,
    /// The entries that some call may use.
    wanted: [bool; LIST_ENTRY + 1],
    /// Whether the runtime may call a closure with any number of operands.
    all_are_callable: bool,
    /// Whether the arguments of a function are being built. A closure among them is often a continuation that wraps
    /// the last one, where each variant would only unroll the recursion once more.
    pub is_passing: bool,
    /// Where a closure could not be packed, and why.
    pub uncompiled: Vec<(Place, Reason)>,
    /// Closures that may lack an entry.
    unchecked: VecDeque<ClosureId>,
}

/// One entry of a kind of closure.
#[derive(Clone, Copy)]
pub struct Entry {
    pub closure: ClosureId,
    pub configuration: Value,
    pub index: usize,
}

struct Origin {
    configuration: Value,
    name: String,
    site: Site,
    is_reached: bool,
}

impl Emitter<'_, '_> {
    /// The kind of packed closure for `value` and what it captures, if it is a closure that can be compiled.
    pub fn pack(&mut self, value: Value) -> Option<(ClosureId, Vec<Value>)> {
        let [pattern, body, env] = self.values.closure(value)?;
        let place = self.out.place();
        self.values.mark_syntax(body);
        let body_skeleton = self.values.skeleton(body);
        if !self.values.is_enterable(pattern, body, env) {
            let reason = if is_variable(body) { Reason::BuiltCode } else { Reason::BuiltEnvironment };
            self.out.closures.uncompiled.push((place, reason));
            return None;
        }
        if !self.policy.allows_variant(body_skeleton) || self.policy.is_spent() {
            self.out.closures.uncompiled.push((place, Reason::Budget));
            return None;
        }
        let skeleton = hash((body_skeleton, self.values.skeleton(pattern), self.values.skeleton(env)));
        let configuration = self
            .out
            .closures
            .by_skeleton
            .get(&skeleton)
            .copied()
            .or_else(|| self.similar_closure(value, body_skeleton))
            .unwrap_or(value);
        // Data is captured whole, so that the closure's code shares it and does not build it again.
        let fit = self.values.fit(configuration, value, 0);
        let [pattern, body, env] = self.values.closure(fit.configuration)?;
        if !self.values.is_enterable(pattern, body, env) {
            return None;
        }
        self.out.closures.by_skeleton.insert(skeleton, fit.configuration);
        if let Some(&id) = self.out.closures.by_configuration.get(&fit.configuration) {
            return Some((id, fit.arguments));
        }
        self.policy.note_width(body_skeleton, fit.arguments.len());
        let template = self.datum(fit.configuration, Mode::Unpacked);
        let outline = self.outline(fit.configuration).unwrap_or(template);
        let id = self.out.closures.all.push(Closure {
            captures: fit.arguments.len(),
            template,
            outline,
            entries: [None; LIST_ENTRY + 1],
        });
        let site = self.values.first_users_cell(body).map_or(self.out.site, |cell| Site::Cell(cell.index()));
        let name = self.name_text(self.out.closures.names.get(&body).copied().unwrap_or_default());
        self.out
            .closures
            .origins
            .insert(id, Origin { configuration: fit.configuration, name, site, is_reached: false });
        self.out.closures.by_configuration.insert(fit.configuration, id);
        self.out.closures.configurations.entry(body_skeleton).or_default().push(fit.configuration);
        Some((id, fit.arguments))
    }

    /// A small stand-in for a function in messages, so that its environment need not be kept: one that prints by the
    /// same name, or else `(pattern … …)`. There is none for what may well be data: a list with no environment, or with
    /// one that lacks the library that the program uses.
    pub fn outline(&mut self, function: Value) -> Option<Value> {
        let [pattern, _, env] = self.values.exactly(function)?;
        let elided = self.values.names.of_ellipsis();
        let label = self.values.names.find(muc_runtime::printer::NAME_KEY.as_bytes());
        let parts = match label.and_then(|label| Some((label, self.values.printed_name(function)?))) {
            // The runtime applies it to operands that no entry takes, and they must not fit.
            Some(binding) => [pattern, Value::NIL, self.values.pairs(&[binding])],
            None if env.is_nil() || label.is_some() => return None,
            None => [pattern, elided, elided],
        };
        let outline = self.values.list(&parts);
        Some(self.datum(outline, Mode::Unpacked))
    }

    pub fn want_entry(&mut self, entry: usize) {
        if !std::mem::replace(&mut self.out.closures.wanted[entry], true) {
            self.out.closures.unchecked.extend(&self.out.closures.reached);
        }
    }

    pub fn want_every_closure_callable(&mut self) {
        if !std::mem::replace(&mut self.out.closures.all_are_callable, true) {
            self.out.closures.unchecked.extend(&self.out.closures.reached);
        }
    }

    /// Notes the closures that a finished function makes or has as constants.
    pub fn reach_closures_of(&mut self, id: FunctionId) {
        let (function, closures) = (&self.out.functions[id], &mut self.out.closures);
        let (mut found, mut roots): (Vec<ClosureId>, Vec<Value>) =
            (function.packs().collect(), function.data_roots().collect());
        while !found.is_empty() || !roots.is_empty() {
            for root in roots.drain(..) {
                self.out.constants.data.walk(root, &mut closures.seen_data, |_, datum| {
                    if let Datum::Closure(closure, _) = datum {
                        found.push(closure);
                    }
                });
            }
            for closure in found.drain(..) {
                if self.out.shapes.reach(closure) {
                    roots.push(closures.all[closure].template);
                } else if closures
                    .origins
                    .get_mut(&closure)
                    .is_some_and(|it| !std::mem::replace(&mut it.is_reached, true))
                {
                    closures.reached.push(closure);
                    closures.unchecked.push_back(closure);
                }
            }
        }
    }

    /// Offers a name for the closures with this body.
    pub fn name_closure(&mut self, body: Value, name: Value) {
        self.out.closures.names.entry(body).or_insert(name);
    }

    /// Declares one entry that a closure needs and lacks, and moves to its site.
    pub fn next_entry(&mut self) -> Option<(FunctionId, Entry)> {
        while let Some(&id) = self.out.closures.unchecked.front() {
            let Some(entry) = (0..=LIST_ENTRY)
                .find(|&entry| self.out.closures.all[id].entries[entry].is_none() && self.needs_entry(id, entry))
            else {
                self.out.closures.unchecked.pop_front();
                continue;
            };
            let origin = &self.out.closures.origins[&id];
            self.out.site = origin.site;
            let configuration = origin.configuration;
            let function = self.declare(origin.name.clone());
            self.out.closures.all[id].entries[entry] = Some(function);
            return Some((function, Entry { closure: id, configuration, index: entry }));
        }
        None
    }

    /// Whether functions are packed for the interpreter to call. That stops once dispatches get their cases, since each
    /// function that was packed there would ask for more cases.
    pub(super) fn packs_for_interpreter(&self) -> bool {
        self.out.strategy == Strategy::ForInterpreter && !self.policy.has_begun_cases()
    }

    /// Whether the interpreter should find `value` packed when it is bound to a name.
    pub fn is_for_interpreter(&self, value: Value) -> bool {
        self.packs_for_interpreter()
            && self.values.closure(value).is_some_and(|[_, body, _]| self.values.has(body, USER))
    }

    fn needs_entry(&self, id: ClosureId, entry: usize) -> bool {
        let [mut pattern, ..] =
            self.values.exactly::<3>(self.out.closures.origins[&id].configuration).expect("a closure has three parts");
        let mut required = 0;
        while let Some((_, rest)) = self.values.pair(pattern) {
            (pattern, required) = (rest, required + 1);
        }
        let is_always_callable = self.out.closures.all_are_callable || self.out.strategy == Strategy::ForInterpreter;
        match pattern.is_nil() {
            true => entry == entry_for(required) && (self.out.closures.wanted[entry] || is_always_callable),
            false => {
                entry >= entry_for(required)
                    && (self.out.closures.wanted[entry] || (is_always_callable && entry == LIST_ENTRY))
            }
        }
    }

    fn similar_closure(&mut self, value: Value, body_skeleton: u64) -> Option<Value> {
        let earlier: Vec<Value> =
            self.out.closures.configurations.get(&body_skeleton)?.iter().rev().take(NEAREST).copied().collect();
        let tolerance = if earlier.len() < FAVOURED_VARIANTS && !self.out.closures.is_passing {
            Tolerance::FirstOrderData
        } else {
            self.policy.tolerance(body_skeleton)
        };
        let now = self.values.age();
        earlier
            .into_iter()
            .find_map(|configuration| Generaliser::new(self.values, tolerance, now).closure(configuration, value).ok())
    }
}
