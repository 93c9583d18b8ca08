//! Beginning and finishing the functions of the residual program.

use cranelift_entity::EntityRef;
use muc_runtime::value::Value;
use rustc_hash::FxHashSet;

use super::code::{Checkpoint, Code, variable_of};
use super::{Emitter, Residual, Site, var_of};
use crate::ir::{
    Block, BlockData, Chain, ClosureId, Condition, ENTRY, Exit, ExitKind, Function, FunctionId, Inst, Op, Operand, Var,
};

/// A function that waits while another is specialised.
pub struct Suspended {
    code: Code,
    site: Site,
    name: Value,
    home: usize,
    calls: (Vec<usize>, Vec<Chain>),
}

impl Residual<'_> {
    pub fn suspend(&mut self) -> Suspended {
        let (code, calls) = (std::mem::take(&mut self.code), self.suspend_calls());
        Suspended { code, site: self.site, name: self.name, home: self.home, calls }
    }

    pub fn resume(&mut self, Suspended { code, site, name, home, calls }: Suspended) {
        (self.code, self.site, self.name, self.home) = (code, site, name, home);
        self.resume_calls(calls);
    }

    pub fn set_result_count(&mut self, id: FunctionId, count: usize) {
        self.functions[id].results = count;
    }

    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id]
    }

    pub fn set_parameters(&mut self, parameters: &[Value]) {
        self.code.block(ENTRY).params = parameters.iter().map(|&parameter| var_of(parameter)).collect();
    }

    /// Starts code that is rolled back, or becomes a function by [`Emitter::lift`].
    pub fn begin_aside(&mut self) -> Checkpoint {
        let before = self.code.checkpoint();
        self.code.current = self.code.new_block();
        self.code.branches += 1;
        before
    }

    /// Stores each variable of the main function that is needed elsewhere, and numbers each function's own variables.
    pub(super) fn finish_functions(&mut self) {
        let store = |var: &Var| {
            Some(Inst::new(None, Op::SetGlobal(self.constants.global_of(variable_of(*var))?), &[(*var).into()]))
        };
        // That function has its own variables already.
        for (_, function) in self.functions.iter_mut().filter(|&(id, _)| Some(id) != self.prepend) {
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
    }
}

impl Emitter<'_, '_> {
    pub fn declare(&mut self, name: String) -> FunctionId {
        let site = self.site_number(self.out.cell());
        let blocks = [BlockData::default()].into_iter().collect();
        self.out.functions.push(Function { name, site, blocks, results: 1, ..Function::default() })
    }

    pub fn begin_function(&mut self, id: FunctionId, site: Site, is_main: bool) {
        (self.out.code, self.out.site) = (Code::default(), site);
        (self.out.code.id, self.out.code.is_main) = (Some(id), is_main);
        self.out.home = if let Site::Cell(cell) = site { cell } else { 0 };
        self.out.name = self.values.names.find(self.out.functions[id].name.as_bytes()).unwrap_or_default();
    }

    /// A function that always faults has no result.
    pub fn end_function(&mut self, id: FunctionId, result: Option<Value>) {
        result.into_iter().for_each(|result| self.give(&[result]));
        self.out.origins.not_known.append(&mut self.out.code.not_known);
        self.values.add_samples(std::mem::take(&mut self.out.code.samples));
        self.out.functions[id].blocks = std::mem::take(&mut self.out.code.blocks).into_iter().collect();
    }

    /// Returns `result` if the condition holds of `value`, and else goes on.
    pub fn return_if(&mut self, condition: Condition, value: Value, result: Value) {
        let args = [self.materialise(value), Operand::NIL];
        let mut fork = self.fork(condition, args);
        self.enter_arm(&fork, true);
        self.give(&[result]);
        self.leave_arm(&mut fork, None);
        self.enter_arm(&fork, false);
        self.leave_arm(&mut fork, Some(Value::NIL));
        self.close(fork);
    }

    /// Defines the parameters of a closure's configuration.
    pub fn load_captured(&mut self, kind: ClosureId, closure: Value) {
        for index in 0..self.out.closures.all[kind].captures {
            let parameter = var_of(self.values.parameter(index));
            let captured = Inst::new(Some(parameter), Op::Captured(kind, index), &[var_of(closure).into()]);
            self.out.code.block(ENTRY).insts.push(captured);
            self.policy.count_instruction(1);
        }
    }

    /// The arguments of a call of a function.
    pub fn arguments(&mut self, values: &[Value]) -> Vec<Operand> {
        self.out.closures.is_passing = true;
        let args = self.materialise_all(values);
        self.out.closures.is_passing = false;
        args
    }

    /// Makes a function of the code since [`Residual::begin_aside`]. Returns it with the variables that it needs.
    pub fn lift(&mut self, before: Checkpoint, result: Option<Value>) -> (FunctionId, Vec<Operand>) {
        result.into_iter().for_each(|result| self.give(&[result]));
        let size = self.out.code.size;
        let mut blocks = self.out.code.roll_back(before);
        self.out.code.size = size;
        for edge in blocks.iter_mut().flat_map(|block| &mut block.exit.edges) {
            edge.target = Block::new(edge.target.index() - before.blocks);
        }
        let mut seen: FxHashSet<Var> = blocks.iter().flat_map(BlockData::definitions).collect();
        let used = blocks.iter().flat_map(BlockData::operands).filter_map(|operand| operand.var());
        let free: Vec<Var> = used.filter(|&var| seen.insert(var)).collect();
        blocks[0].params = free.clone();
        let id = self.declare(self.current_name());
        self.out.functions[id].blocks = blocks.into_iter().collect();

        (id, free.into_iter().map(Operand::Var).collect())
    }

    pub fn current_name(&self) -> String {
        self.name_text(self.out.name)
    }

    pub(super) fn name_text(&self, name: Value) -> String {
        self.values.names.spelling(name).map_or("lambda".into(), |name| String::from_utf8_lossy(name).into_owned())
    }

    /// Ends this path with a return.
    pub fn give(&mut self, results: &[Value]) {
        let results = self.materialise_all(results);
        self.out.code.end(Exit::new(ExitKind::Return, &results));
    }
}
