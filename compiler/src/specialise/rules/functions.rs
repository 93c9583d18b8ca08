//! The functions of the residual program: one for each configuration that is called, and the entries of packed
//! closures.

use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::operands::Helper;
use super::{Flow, Specialiser};
use crate::ir::{FunctionId, operand_count};
use crate::specialise::policy::Call;
use crate::specialise::residual::{Entry, Site};
use crate::specialise::values::{LOCAL, USER, from_source};
use crate::specialise::{Reason, Strategy};

#[derive(Default)]
pub struct Functions {
    by_configuration: FxHashMap<Value, FunctionId>,
    unpacked_callers: [Option<FunctionId>; LIST_ENTRY + 1],
    helpers: [Option<FunctionId>; 2],
    /// Functions that have been asked for but not specialised. Many never are, since the call was rolled back.
    waiting: FxHashMap<FunctionId, (Task, Site)>,
    /// Functions that already have their code, but whose callees have not been visited.
    pub unvisited: FxHashSet<FunctionId>,
    /// The skeletons of the bodies in which a known computation has outlasted its fuel.
    pub costly: FxHashSet<u64>,
    /// Functions that were first asked for by the code for a guess.
    guessed: FxHashSet<FunctionId>,
}

#[derive(Clone, Copy)]
enum Task {
    Main,
    /// What stands in for this entry when the function is not a packed closure.
    Unpacked(usize),
    Body {
        call: Call,
        parameters: usize,
    },
    Entry(Entry),
    Helper(Helper),
}

enum Visit {
    Function(FunctionId),
    /// The callees of this function are done.
    Leave(FunctionId, Task, Site),
    /// The same for one that was specialised when it was first called.
    LeaveInferred,
}

impl Specialiser<'_> {
    /// Specialises the program and all that it calls, depth first, so that each function knows those that led to it.
    pub(super) fn specialise_all(&mut self) -> FunctionId {
        let main = self.request(Task::Main, "main".into());
        let mut pending = vec![Visit::Function(main)];
        while let Some(visit) =
            pending.pop().or_else(|| self.request_entry().or_else(|| self.extend_dispatch()).map(Visit::Function))
        {
            match visit {
                Visit::Leave(id, task, site) => {
                    pending.extend(self.leave_function(id, task, site).into_iter().map(Visit::Function))
                }
                Visit::LeaveInferred => _ = self.policy.leave_function(&self.values),
                Visit::Function(id) => {
                    self.dispatches.reach(id);
                    if let Some((task, site)) = self.functions.waiting.remove(&id) {
                        pending
                            .extend(self.specialise_function(id, task, site).then_some(Visit::Leave(id, task, site)));
                    } else if !self.functions.unvisited.remove(&id) {
                        continue;
                    } else if let Some(call) = self.results.call_of(id) {
                        self.policy.enter_function(&self.values, call);
                        pending.push(Visit::LeaveInferred);
                    }
                    let callees: Vec<FunctionId> = self.residual.function(id).references().collect();
                    self.out().reach_closures_of(id);
                    pending.extend(callees.into_iter().rev().map(Visit::Function));
                }
            }
        }
        self.finish_dispatches();
        main
    }

    pub(super) fn call_function(&mut self, configuration: Value, call: Call) -> Flow<Value> {
        if self.context.memo_depth > 0 {
            self.out().note_unknown_expansion();
        }
        let is_allowed = self.policy.allows_variant(self.values.skeleton(call.body));
        self.note_limit();
        if !is_allowed {
            return Ok(self.interpret(call.body, call.env, Reason::Budget));
        }
        let whole = call.configuration(&mut self.values);
        let fit = self.values.fit_call(configuration, whole);
        self.policy.note_called(&self.values, call, fit.configuration);
        let id = self.function_for(fit.configuration, call, fit.arguments.len());
        self.residual.note_arguments(id, &fit.arguments);
        if let Some(wider) = self.infer_result(id).filter(|&wider| self.has_later_function(wider, call, id)) {
            return self.call_function(wider, call);
        }
        let mut args = self.out().arguments(&fit.arguments);
        let takes_site = self.takes_site(self.body_of(fit.configuration));
        args.extend(takes_site.then(|| self.out().site_operand()));
        let is_costly = self.functions.costly.contains(&self.values.skeleton(call.body));
        self.residual.note_call(id, is_costly, takes_site);
        self.emit_call(id, &fit.arguments, &args)
    }

    fn function_for(&mut self, configuration: Value, call: Call, parameters: usize) -> FunctionId {
        if let Some(&id) = self.functions.by_configuration.get(&configuration) {
            return id;
        }
        let (env, body) = self.values.pair(configuration).expect("a call's configuration is a pair");
        let general = Call { body, env, is_known: false, ..call };
        self.policy.note_function(&self.values, general, configuration);
        self.policy.note_width(self.values.skeleton(body), parameters);
        let name = self.out().current_name();
        let id = self.out().declare(name);
        if self.context.is_guessed {
            self.functions.guessed.insert(id);
        }
        let is_inferred = self.context.memo_depth == 0 && general.may_return_structure(&self.values);
        match is_inferred {
            true => self.results.add(id, general, parameters, self.site_for_function()),
            false => _ = self.postpone(id, Task::Body { call: general, parameters }),
        }
        self.functions.by_configuration.insert(configuration, id);
        id
    }

    fn body_of(&self, configuration: Value) -> Value {
        self.values.pair(configuration).expect("a call's configuration is a pair").1
    }

    /// Whether a function that was made after `id` is the one for `call` under `configuration`.
    fn has_later_function(&mut self, configuration: Value, call: Call, id: FunctionId) -> bool {
        let whole = call.configuration(&mut self.values);
        let fitted = self.values.fit_call(configuration, whole).configuration;
        self.functions.by_configuration.get(&fitted).is_some_and(|&other| other > id)
    }

    pub(super) fn unpacked_caller(&mut self, entry: usize) -> FunctionId {
        let id = self.functions.unpacked_callers[entry]
            .unwrap_or_else(|| self.request(Task::Unpacked(entry), "builtin".into()));
        *self.functions.unpacked_callers[entry].insert(id)
    }

    pub(super) fn helper(&mut self, helper: Helper) -> FunctionId {
        let id = self.functions.helpers[helper as usize]
            .unwrap_or_else(|| self.request(Task::Helper(helper), "operands".into()));
        *self.functions.helpers[helper as usize].insert(id)
    }

    fn request(&mut self, task: Task, name: String) -> FunctionId {
        let id = self.out().declare(name);
        self.postpone(id, task)
    }

    fn postpone(&mut self, id: FunctionId, task: Task) -> FunctionId {
        self.functions.waiting.insert(id, (task, self.site_for_function()));
        id
    }

    fn site_for_function(&self) -> Site {
        Site::Cell(self.residual.cell())
    }

    fn request_entry(&mut self) -> Option<FunctionId> {
        let (id, entry) = self.out().next_entry()?;
        Some(self.postpone(id, Task::Entry(entry)))
    }

    /// Whether the function gets the site of its call as a parameter, so that a fault in `std` points at the user's
    /// code.
    fn takes_site(&self, body: Value) -> bool {
        self.program.first_user_cell > 1 && !self.values.has(body, USER)
    }

    /// Returns whether the function stays in the history, until its callees are done.
    fn specialise_function(&mut self, id: FunctionId, task: Task, site: Site) -> bool {
        self.out().begin_function(id, site, matches!(task, Task::Main));
        self.policy.begin_function(&self.values, if let Task::Body { call, .. } = task { Some(call) } else { None });
        self.context.is_guessed = self.functions.guessed.contains(&id);
        let (outcome, body) = match task {
            Task::Main => (self.main_body(), None),
            Task::Helper(helper) => {
                let parameters = [(); 2].map(|()| self.values.new_variable(LOCAL));
                self.residual.set_parameters(&parameters);
                match helper {
                    Helper::Reverse => (self.reverse_onto(parameters[0], parameters[1]), None),
                    Helper::CheckList => (self.check_list(parameters[0], parameters[1]), None),
                }
            }
            Task::Unpacked(entry) => {
                let (parameters, candidates) = (self.entry_parameters(operand_count(entry)), self.primitives(entry));
                (self.call_unpacked(parameters[0], &parameters[2..], &candidates, entry), None)
            }
            Task::Body { call, parameters } => (self.function_body(call, parameters), Some(call.body)),
            Task::Entry(entry) => {
                (self.entry_body(entry), self.values.exactly(entry.configuration).map(|[_, body, _]| body))
            }
        };
        self.out().end_function(id, outcome.ok());
        self.context.is_guessed = false;
        if let Task::Main = task {
            self.policy.begin_guessing();
        }
        self.note_limit();
        body.into_iter().for_each(|body| self.policy.end_function(&self.values, body));
        matches!(task, Task::Body { .. })
    }

    /// A function whose recursive call needed a more general configuration would serve only the first round, so it
    /// becomes a call of the more general function. Returns the functions that it now calls.
    fn leave_function(&mut self, id: FunctionId, task: Task, site: Site) -> Vec<FunctionId> {
        let widened = self.policy.leave_function(&self.values);
        let (Task::Body { call, parameters }, Some(configuration)) = (task, widened) else { return Vec::new() };
        if !self.has_later_function(configuration, call, id) {
            return Vec::new();
        }
        self.out().begin_function(id, site, false);
        self.function_parameters(call, parameters);
        let result = self.call_function(configuration, call);
        self.out().end_function(id, result.ok());
        self.out().reach_closures_of(id);
        self.residual.function(id).references().collect()
    }

    fn main_body(&mut self) -> Flow<Value> {
        self.entry_parameters(0);
        self.residual.site = Site::Cell(0);
        let program = from_source(self.program.expression);
        match self.strategy {
            Strategy::Nothing => Ok(self.interpret(program, Value::NIL, Reason::Unoptimised)),
            _ => self.enter(Call { is_known: true, ..Call::of(program, Value::NIL) }),
        }
    }

    fn function_parameters(&mut self, call: Call, parameters: usize) {
        let mut params: Vec<Value> = (0..parameters).map(|position| self.values.parameter(position)).collect();
        if self.takes_site(call.body) {
            let site = self.values.new_variable(LOCAL);
            params.push(site);
            self.residual.site = Site::Passed(site);
        }
        self.residual.set_parameters(&params);
    }

    pub(super) fn function_body(&mut self, call: Call, parameters: usize) -> Flow<Value> {
        self.function_parameters(call, parameters);
        match self.values.mark_env(call.env) {
            true => self.eval(call.body, call.env),
            false => Ok(self.interpret(call.body, call.env, Reason::BuiltEnvironment)),
        }
    }

    fn entry_body(&mut self, Entry { closure, configuration, index: entry }: Entry) -> Flow<Value> {
        let parameters = self.entry_parameters(operand_count(entry));
        self.out().load_captured(closure, parameters[0]);
        let [pattern, body, env] = self.values.exactly(configuration).expect("a closure has three parts");
        let operands = if entry == LIST_ENTRY { parameters[2] } else { self.values.list(&parameters[2..]) };
        assert!(self.values.is_enterable(pattern, body, env), "only a closure that can be entered is packed");
        self.enter_with(pattern, operands, body, env)
    }

    /// The closure, the site, and `count` operands.
    fn entry_parameters(&mut self, count: usize) -> Vec<Value> {
        let parameters: Vec<Value> = (0..count + 2).map(|_| self.values.new_variable(LOCAL)).collect();
        self.residual.set_parameters(&parameters);
        self.residual.site = Site::Passed(parameters[1]);
        parameters
    }
}
