//! Lowering a function's blocks and exits.

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{self as clif, InstBuilder, SourceLoc, Value};
use cranelift_entity::SecondaryMap;

use super::anchors::Anchors;
use super::arithmetic::Unmasked;
use super::emitter::{Emitter, UNREACHABLE, ins};
use super::registers::Registers;
use super::roots::{Home, Roots};
use super::statics::Statics;
use super::symbols::Symbols;
use super::text::polling_blocks;
use crate::ir::{
    Block, BlockData, Chain, ENTRY, Edge, Exit, ExitKind, Function, FunctionId, Line, Module, Op, Operand, Var, flow,
};
use crate::passes::Fact;

pub struct Lowering<'a> {
    pub emitter: Emitter<'a>,
    pub module: &'a Module,
    pub statics: &'a Statics,
    pub roots: Roots,
    pub registers: Registers<'a>,
    pub unmasked: Unmasked,
    /// The allocation pointer after the last heap check, and how many units above it are still unused.
    pub reserved: Option<(Value, usize)>,
    /// Whether the block at hand may be in a loop, or in a function that calls itself.
    pub is_repeated: bool,
    function: &'a Function,
    facts: &'a SecondaryMap<Var, Fact>,
    atoms: SecondaryMap<Var, Option<Value>>,
    live_in: SecondaryMap<Block, Vec<Var>>,
    anchors: Anchors,
    /// In the block at hand, the position after the last use of each root.
    needed_until: SecondaryMap<Var, (Option<Block>, usize)>,
    block: Block,
    /// What Cranelift's source locations stand for.
    lines: Vec<Line>,
    arrivals: SecondaryMap<Block, Vec<Arrival>>,
    merges: SecondaryMap<Block, Option<Merge>>,
}

/// An edge whose jump is emitted once its target knows where it wants each root.
#[derive(Clone)]
struct Arrival {
    from: clif::Block,
    roots: Roots,
    args: Vec<Value>,
}

#[derive(Clone)]
struct Merge {
    block: clif::Block,
    /// The roots that are passed in registers, after the block's own parameters.
    passed: Vec<Var>,
}

pub fn lower(
    function: &Function,
    id: FunctionId,
    facts: &SecondaryMap<Var, Fact>,
    module: &Module,
    statics: &Statics,
    symbols: &Symbols,
) -> (clif::Function, Vec<Line>) {
    let (mut emitter, params) = Emitter::new(symbols, &symbols.functions[id]);
    emitter.line = SourceLoc::new(0);
    let mut lowering = Lowering {
        roots: Roots::new(emitter.new_slot()),
        registers: Registers::of(function),
        anchors: Anchors::of(function),
        emitter,
        module,
        statics,
        unmasked: Unmasked::default(),
        reserved: None,
        is_repeated: false,
        function,
        facts,
        atoms: SecondaryMap::new(),
        live_in: flow::live_in(function, |var| !facts[var].is_atom),
        needed_until: SecondaryMap::new(),
        block: ENTRY,
        lines: vec![Line { number: module.sites[function.site as usize].place.line, chain: Chain::EMPTY }],
        arrivals: SecondaryMap::new(),
        merges: SecondaryMap::new(),
    };
    let (entries, is_cold) = (flow::predecessors(function), flow::cold_blocks(function));
    let polls = polling_blocks(function, facts);
    // The blocks of a loop lie between its head and its last edge back.
    let (is_recursive, mut end_of_loops) = (function.callees().any(|callee| callee == id), None);
    for (block, data) in function.blocks.iter() {
        end_of_loops = end_of_loops.max(entries[block].iter().copied().max());
        lowering.is_repeated = !is_cold[block] && (is_recursive || end_of_loops >= Some(block));
        let values =
            if block == ENTRY { params.clone() } else { lowering.arrive(block, entries[block].len(), is_cold[block]) };
        let values = lowering.registers.receive(&mut lowering.emitter, block, &data.params, &values);
        lowering.define(&data.params, &values);
        lowering.lower_block(block, data, polls[block], &is_cold);
    }
    (lowering.emitter.function, lowering.lines)
}

impl Lowering<'_> {
    pub fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Const(value) => self.emitter.word(self.statics.constant(value).bits()),
            Operand::Var(var) => self.atoms[var]
                .or_else(|| self.roots.get(&mut self.emitter, var))
                .expect("a variable that is used is live"),
        }
    }

    pub fn operands(&mut self, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|&operand| self.operand(operand)).collect()
    }

    pub fn is_known_atom(&self, operand: Operand) -> bool {
        operand.var().map_or(operand.number().is_some(), |var| {
            self.facts[var].is_atom || self.roots.homes.get(&var).is_some_and(|home| home.is_atom)
        })
    }

    pub fn fact(&self, operand: Operand) -> Fact {
        let fact = operand.var().map(|var| self.facts[var]).unwrap_or_default();
        Fact { is_atom: self.is_known_atom(operand), ..fact }
    }

    pub fn define(&mut self, vars: &[Var], values: &[Value]) {
        for (&var, &value) in vars.iter().zip(values) {
            self.anchors.hold(&mut self.emitter, var, value);
            if self.facts[var].is_atom { self.atoms[var] = Some(value) } else { self.roots.define(var, value) }
        }
    }

    /// Forgets the roots that no instruction from `position` on needs.
    pub fn drop_dead_roots(&mut self, position: usize) {
        self.roots.homes.retain(
            |&var, _| matches!(self.needed_until[var], (block, until) if block == Some(self.block) && until > position),
        );
    }

    pub fn set_line(&mut self, line: Line) {
        let last = self.lines[self.lines.len() - 1];
        let number = if line.number == 0 { last.number } else { line.number };
        let chain = if line.chain == Chain::UNKNOWN { last.chain } else { line.chain };
        if (number, chain) != (last.number, last.chain) {
            self.emitter.line = SourceLoc::new(self.lines.len() as u32);
            self.lines.push(Line { number, chain });
        }
    }

    fn lower_block(&mut self, block: Block, data: &BlockData, polls: bool, is_cold: &SecondaryMap<Block, bool>) {
        (self.block, self.unmasked) = (block, Unmasked::default());
        let uses = data
            .insts
            .iter()
            .enumerate()
            .flat_map(|(position, inst)| inst.args.iter().map(move |arg| (*arg, position + 1)));
        let live_out = data.exit.edges.iter().flat_map(|edge| &self.live_in[edge.target]).map(|&var| Operand::Var(var));
        for (operand, until) in
            uses.chain(data.exit.operands().copied().chain(live_out).map(|operand| (operand, usize::MAX)))
        {
            operand.var().into_iter().for_each(|var| self.needed_until[var] = (Some(block), until));
        }
        if polls && data.insts.iter().all(|inst| self.units(inst) == 0) {
            self.drop_dead_roots(0);
            self.check_heap(1);
        }
        (0..data.insts.len()).for_each(|position| self.lower_inst(&data.insts, position));
        self.set_line(data.exit.line);
        self.lower_exit(&data.exit, is_cold);
    }

    fn lower_exit(&mut self, exit: &Exit, is_cold: &SecondaryMap<Block, bool>) {
        let args = self.operands(&exit.args);
        match exit.kind {
            ExitKind::Jump => self.leave_by(&exit.edges[0]),
            ExitKind::Branch(condition) if let Some(args) = self.choose(condition, exit) => {
                self.enter(exit.edges[0].target, args)
            }
            ExitKind::Branch(condition) => {
                let targets = [0, 1].map(|index| self.emitter.new_block(is_cold[exit.edges[index].target]));
                self.branch_on(condition, &exit.args, targets);
                let roots = self.roots.clone();
                for (edge, target) in exit.edges.iter().zip(targets) {
                    (self.emitter.block, self.roots) = (target, roots.clone());
                    self.leave_by(edge);
                }
            }
            ExitKind::Catch(op) => self.catch(op, exit, &args, is_cold),
            ExitKind::Return => super::results::give(&mut self.emitter, &args),
            ExitKind::TailCall(op) => self.tail_call(op, &args, self.may_call_data(&exit.args)),
            ExitKind::Fault(cause) => self.fault(cause, args[0], args[1]),
            ExitKind::Unreachable => _ = ins!(self.emitter, trap(UNREACHABLE)),
        }
    }

    fn catch(&mut self, op: Op, exit: &Exit, args: &[Value], is_cold: &SecondaryMap<Block, bool>) {
        let (landings, may_be_data) = ([0, 1].map(|index| exit.edges[index].target), self.may_call_data(&exit.args));
        self.roots.homes.retain(|var, _| landings.iter().any(|&it| self.live_in[it].binary_search(var).is_ok()));
        let [outcome, has_raised] = self.call_catching(op, args, may_be_data);
        let [returned, raised] = landings.map(|landing| self.emitter.new_block(is_cold[landing]));
        self.emitter.branch(has_raised, [raised, returned]);
        let roots = self.roots.clone();
        for (landing, start) in landings.into_iter().zip([returned, raised]) {
            (self.emitter.block, self.roots) = (start, roots.clone());
            self.enter(landing, vec![outcome]);
        }
    }

    fn leave_by(&mut self, edge: &Edge) {
        let args = self.edge_args(edge);
        self.enter(edge.target, args);
    }

    fn enter(&mut self, target: Block, args: Vec<Value>) {
        let live = &self.live_in[target];
        self.roots.homes.retain(|var, _| live.binary_search(var).is_ok());
        let arrival = Arrival { from: self.emitter.block, roots: self.roots.clone(), args };
        match self.merges[target].clone() {
            Some(head_of_loop) => self.jump_to(&head_of_loop, arrival),
            None => self.arrivals[target].push(arrival),
        }
    }

    /// Starts a block, all of whose forward edges have been seen. Gives the values of its parameters.
    fn arrive(&mut self, block: Block, entries: usize, is_cold: bool) -> Vec<Value> {
        let mut arrivals = std::mem::take(&mut self.arrivals[block]);
        if entries == 1 {
            let only = arrivals.remove(0);
            (self.emitter.block, self.roots) = (only.from, only.roots);
            return only.args;
        }
        let is_loop = arrivals.len() < entries;
        let warmest =
            arrivals.iter().map(|arrival| arrival.from).min_by_key(|&from| self.emitter.function.layout.is_cold(from));
        self.emitter.block = warmest.unwrap_or(self.emitter.block);
        let mut merge = Merge { block: self.emitter.new_block(is_cold), passed: Vec::new() };
        let types = self.registers.param_types(block, self.function.blocks[block].params.len());
        let params = types.into_iter().map(|kind| self.emitter.param(merge.block, kind)).collect();
        let mut roots = arrivals[0].roots.clone();
        for (&var, home) in &mut roots.homes {
            let others: Vec<Home> = arrivals.iter().map(|arrival| arrival.roots.homes[&var]).collect();
            home.is_atom = others.iter().all(|other| other.is_atom);
            home.slot = home.slot.filter(|_| others.iter().all(|other| other.slot == home.slot));
            let shares_register = home.register.is_some() && others.iter().all(|other| other.register == home.register);
            if !shares_register || (is_loop && !home.is_atom) {
                home.register = home.slot.is_none().then(|| self.emitter.param(merge.block, I32));
                merge.passed.extend(home.register.map(|_| var));
            }
        }
        arrivals.into_iter().for_each(|arrival| self.jump_to(&merge, arrival));
        (self.emitter.block, self.roots) = (merge.block, roots);
        self.merges[block] = Some(merge);
        params
    }

    fn jump_to(&mut self, merge: &Merge, Arrival { from, mut roots, mut args }: Arrival) {
        self.emitter.block = from;
        args.extend(merge.passed.iter().filter_map(|&var| roots.get(&mut self.emitter, var)));
        self.emitter.jump(merge.block, &args);
    }
}
