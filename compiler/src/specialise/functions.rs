//! The functions of the residual program: one for each key that is called, and the entries of packed closures.

use cranelift_entity::{EntityRef, PrimaryMap};
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::calls::Call;
use super::code::{Code, var_of};
use super::history::Frame;
use super::values::{LOCAL, USER, from_source};
use super::{Flow, Reason, Site, Specialiser, Strategy};
use crate::ir::{
    BlockData, ClosureId, ENTRY, Exit, ExitKind, Function, FunctionId, Inst, Op, Operand, Var, operand_count,
};

/// Data with variables in it is passed to a function part by part, up to this many cells.
const LARGEST_SPREAD_DATA: usize = 20;

/// A function up to this size is kept even if only the first round of a recursion uses it.
const LARGEST_FIRST_ROUND: usize = 100;

#[derive(Default)]
pub struct Functions {
    pub all: PrimaryMap<FunctionId, Function>,
    by_key: FxHashMap<Value, FunctionId>,
    unpacked_callers: [Option<FunctionId>; LIST_ENTRY + 1],
    /// Those that have been asked for but not specialised. Many never are: what asked was rolled back.
    waiting: FxHashMap<FunctionId, (Task, Site)>,
    /// Those that are parts of another, and whose callees have not been looked at.
    lifted: FxHashSet<FunctionId>,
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
    Entry {
        closure: ClosureId,
        key: Value,
        captures: usize,
        entry: usize,
    },
}

enum Visit {
    Function(FunctionId),
    /// The callees of this function are done.
    Leave(FunctionId, Task, Site),
}

impl Specialiser<'_> {
    /// Specialises the program and all that it calls, depth first, so that each function knows those that led to it.
    pub(super) fn specialise_all(&mut self) -> FunctionId {
        let main = self.request(Task::Main, "main".into());
        let mut pending = vec![Visit::Function(main)];
        while let Some(visit) = pending.pop().or_else(|| self.next_entry().map(Visit::Function)) {
            match visit {
                Visit::Leave(id, task, site) => {
                    pending.extend(self.leave_function(id, task, site).into_iter().map(Visit::Function))
                }
                Visit::Function(id) => {
                    if let Some((task, site)) = self.functions.waiting.remove(&id) {
                        pending
                            .extend(self.specialise_function(id, task, site).then_some(Visit::Leave(id, task, site)));
                    } else if !self.functions.lifted.remove(&id) {
                        continue;
                    }
                    let callees: Vec<FunctionId> = self.functions.all[id].references().collect();
                    self.reach_closures_of(id);
                    pending.extend(callees.into_iter().rev().map(Visit::Function));
                }
            }
        }
        main
    }

    pub(super) fn call_function(&mut self, key: Value, call: Call) -> Value {
        if self.budget.has_too_many_variants(self.values.shape(call.body)) {
            return self.interpret(call.body, call.env, Reason::Budget);
        }
        let whole = self.key_of(call);
        let fit = self.values.fit(key, whole, LARGEST_SPREAD_DATA);
        let (env, body) = self.values.pair(fit.key).unwrap_or_default();
        self.history.outlined.insert(self.fingerprint(call), fit.key);
        let id = self.functions.by_key.get(&fit.key).copied().unwrap_or_else(|| {
            let general = Call { body, env, bound: call.bound, is_known: false };
            self.history.outlined.entry(self.fingerprint(general)).or_insert(fit.key);
            let id =
                self.request(Task::Body { call: general, parameters: fit.arguments.len() }, self.name_text(self.name));
            self.functions.by_key.insert(fit.key, id);
            id
        });
        self.closures.is_passing = true;
        let mut args: Vec<Operand> = fit.arguments.into_iter().map(|argument| self.materialise(argument)).collect();
        self.closures.is_passing = false;
        args.extend(self.takes_site(body).then(|| self.site_operand()));
        self.emit(Op::Call(id), &args)
    }

    pub(super) fn request_entry(
        &mut self,
        closure: ClosureId,
        key: Value,
        captures: usize,
        entry: usize,
        name: String,
    ) -> FunctionId {
        self.request(Task::Entry { closure, key, captures, entry }, name)
    }

    pub(super) fn unpacked_caller(&mut self, entry: usize) -> FunctionId {
        let id = self.functions.unpacked_callers[entry]
            .unwrap_or_else(|| self.request(Task::Unpacked(entry), "builtin".into()));
        *self.functions.unpacked_callers[entry].insert(id)
    }

    /// Makes a function of some blocks. Returns it with the variables that it needs from outside.
    pub(super) fn lift(&mut self, mut blocks: Vec<BlockData>) -> (FunctionId, Vec<Operand>) {
        let mut seen: FxHashSet<Var> = blocks.iter().flat_map(BlockData::definitions).collect();
        let used = blocks.iter().flat_map(BlockData::operands).filter_map(|operand| operand.var());
        let free: Vec<Var> = used.filter(|&var| seen.insert(var)).collect();
        blocks[0].params = free.clone();
        let id = self.declare(self.name_text(self.name));
        self.functions.all[id].blocks = blocks.into_iter().collect();
        self.functions.lifted.insert(id);
        (id, free.into_iter().map(Operand::Var).collect())
    }

    pub(super) fn name_text(&self, name: Value) -> String {
        self.values.names.spelling(name).map_or("lambda".into(), |name| String::from_utf8_lossy(name).into_owned())
    }

    /// Stores each variable of the main function that is needed elsewhere, and numbers each function's own variables.
    pub(super) fn finish_functions(&mut self) -> PrimaryMap<FunctionId, Function> {
        let mut functions = std::mem::take(&mut self.functions.all);
        let store = |var: &Var| {
            Some(Inst::new(
                None,
                Op::SetGlobal(self.constants.global_of(Value::packed(var.index()))?),
                &[(*var).into()],
            ))
        };
        for function in functions.values_mut() {
            for (block, data) in function.blocks.iter_mut() {
                let mut insts: Vec<Inst> = data.params.iter().filter(|_| block != ENTRY).filter_map(store).collect();
                for inst in std::mem::take(&mut data.insts) {
                    let stored: Vec<Inst> = inst.results.iter().filter_map(store).collect();
                    insts.extend([inst].into_iter().chain(stored));
                }
                data.insts = insts;
            }
            function.compact();
        }
        functions
    }

    fn declare(&mut self, name: String) -> FunctionId {
        let site = if let Site::Cell(cell) = self.site { self.site_number(cell) } else { 0 };
        let blocks = [BlockData::default()].into_iter().collect();
        self.functions.all.push(Function { name, site, blocks, results: 1, ..Function::default() })
    }

    fn request(&mut self, task: Task, name: String) -> FunctionId {
        let id = self.declare(name);
        let site = if let Site::Cell(_) = self.site { self.site } else { Site::Cell(0) };
        self.functions.waiting.insert(id, (task, site));
        id
    }

    /// A fault in `std` points at the user's call, so a function of `std` is told where that is.
    fn takes_site(&self, body: Value) -> bool {
        self.program.first_user_cell > 1 && !self.values.has(body, USER)
    }

    /// Returns whether it left a frame for the function.
    fn specialise_function(&mut self, id: FunctionId, task: Task, site: Site) -> bool {
        (self.code, self.site) = (Code::default(), site);
        self.name = self.values.names.find(self.functions.all[id].name.as_bytes()).unwrap_or_default();
        self.history.size_in_large = 0;
        self.budget.begin_function();
        let last_new_cell = self.budget.last_new_cell;
        if let Task::Body { call, .. } = task {
            self.history.push(Frame {
                call,
                slot: self.slot(call),
                branches: 0,
                size: 0,
                steps: self.budget.steps,
                widened: None,
            });
        }
        self.history.first_unfolded = self.history.frames.len();
        let (outcome, body) = match task {
            Task::Main => (self.main_body(), None),
            Task::Unpacked(entry) => {
                let (parameters, candidates) = (self.entry_parameters(operand_count(entry)), self.primitives(entry));
                (self.call_unpacked(parameters[0], &parameters[2..], &candidates, entry), None)
            }
            Task::Body { call, parameters } => (self.function_body(call, parameters), Some(call.body)),
            Task::Entry { closure, key, captures, entry } => {
                (self.entry_body(closure, key, captures, entry), self.values.exactly(key).map(|[_, body, _]| body))
            }
        };
        self.finish_body(id, outcome);
        if let Some(body) = body.filter(|_| self.budget.last_new_cell == last_new_cell) {
            self.budget.count_variant(self.values.shape(body));
        }
        matches!(task, Task::Body { .. })
    }

    /// A large function whose recursion needed a wider key serves only the first call, so it becomes a call of the
    /// wider one. Returns the functions that it now calls.
    fn leave_function(&mut self, id: FunctionId, task: Task, site: Site) -> Vec<FunctionId> {
        let widened = self.history.frames.last().and_then(|frame| frame.widened);
        self.history.pop();
        let (Task::Body { call, parameters }, Some(key)) = (task, widened) else { return Vec::new() };
        let whole = self.key_of(call);
        let wider = self.values.fit(key, whole, LARGEST_SPREAD_DATA).key;
        if self.functions.all[id].size() <= LARGEST_FIRST_ROUND
            || self.functions.by_key.get(&wider).is_none_or(|&other| other <= id)
        {
            return Vec::new();
        }
        (self.code, self.site) = (Code::default(), site);
        self.function_parameters(call, parameters);
        let result = self.call_function(key, call);
        self.finish_body(id, Ok(result));
        self.reach_closures_of(id);
        self.functions.all[id].references().collect()
    }

    fn finish_body(&mut self, id: FunctionId, outcome: Flow<Value>) {
        if let Ok(result) = outcome {
            let result = self.materialise(result);
            self.code.end(Exit::new(ExitKind::Return, &[result]));
        }
        self.functions.all[id].blocks = std::mem::take(&mut self.code.blocks).into_iter().collect();
    }

    fn main_body(&mut self) -> Flow<Value> {
        self.code.is_main = true;
        self.entry_parameters(0);
        self.site = Site::Cell(0);
        let program = from_source(self.program.expression);
        match self.strategy {
            Strategy::Nothing => Ok(self.interpret(program, Value::NIL, Reason::Unoptimised)),
            _ => self.enter(Call { body: program, env: Value::NIL, bound: 0, is_known: true }),
        }
    }

    fn function_parameters(&mut self, call: Call, parameters: usize) {
        let mut params: Vec<Var> = (0..parameters).map(|position| var_of(self.values.parameter(position))).collect();
        if self.takes_site(call.body) {
            let site = self.values.new_variable(LOCAL);
            params.push(var_of(site));
            self.site = Site::Passed(site);
        }
        self.code.block(ENTRY).params = params;
    }

    fn function_body(&mut self, call: Call, parameters: usize) -> Flow<Value> {
        self.function_parameters(call, parameters);
        match self.values.mark_env(call.env) {
            true => self.eval(call.body, call.env),
            false => Ok(self.interpret(call.body, call.env, Reason::BuiltEnvironment)),
        }
    }

    fn entry_body(&mut self, closure: ClosureId, key: Value, captures: usize, entry: usize) -> Flow<Value> {
        let parameters = self.entry_parameters(operand_count(entry));
        for index in 0..captures {
            let captured = Inst::new(
                Some(var_of(self.values.parameter(index))),
                Op::Captured(closure, index),
                &[var_of(parameters[0]).into()],
            );
            self.code.block(ENTRY).insts.push(captured);
        }
        let [pattern, body, env] = self.values.exactly(key).unwrap_or_default();
        let operands = if entry == LIST_ENTRY { parameters[2] } else { self.values.list(&parameters[2..]) };
        assert!(self.is_enterable(pattern, body, env), "only a closure that can be entered is packed");
        self.enter_with(pattern, operands, body, env)
    }

    /// The closure, the site, and `count` operands.
    fn entry_parameters(&mut self, count: usize) -> Vec<Value> {
        let parameters: Vec<Value> = (0..count + 2).map(|_| self.values.new_variable(LOCAL)).collect();
        self.code.block(ENTRY).params = parameters.iter().map(|&parameter| var_of(parameter)).collect();
        self.site = Site::Passed(parameters[1]);
        parameters
    }
}
