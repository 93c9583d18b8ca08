//! Passes a recursion's state as its items, where each round builds it anew but the first gets it whole.
//!
//! `unbox` needs every value of a parameter to be built in sight. Here the function tests whether it was given as many
//! cells as its rounds build, and if so goes on in a copy that takes the items. Types often remove the other case.
//!
//! ```text
//! function count.0 {                     function count.0 {
//!                                            if is-cell v0 then b1 else b2
//!                                            tail call count.1(v1, v4, v5)
//!                                    ⇒   function count.1 {
//!                                            v3 = cons v1, v2
//!     v5 = cons v3, v4                       v7 = cons v5, v6
//!                                            v9 = head v7
//!                                            v10 = tail v7
//!     tail call count.0(v5, v6)              tail call count.1(v8, v9, v10)
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::unbox::MOST_VALUES;
use crate::ir::flow::cold_blocks;
use crate::ir::{
    Block, BlockData, Condition, ENTRY, Exit, ExitKind, Function, FunctionId, Inst, Module, Op, Operand, Operands, Var,
};
use crate::passes::growth::{Room, recursions_by_cost};

/// How many instructions may be copied.
const MOST_COPIED: usize = 1000;
/// Joins can multiply the ways in which a state is built.
const MOST_WAYS: usize = 64;

/// The cells of a state: for each head and then for the last tail, the atom that it always is, if any.
type Spine = Vec<Option<Operand>>;

/// One way in which a round builds the next state.
struct Way {
    heads: Vec<Operand>,
    /// `None` if the rest is that of the old state.
    end: Option<Operand>,
}

/// What a function does with one parameter.
struct State<'a> {
    function: &'a Function,
    id: FunctionId,
    definitions: FxHashMap<Var, &'a Inst>,
    /// The parameter and its tails, each with the number of cells before it.
    suffixes: FxHashMap<Var, usize>,
    ways: Vec<Way>,
    /// Whether they include those in which it builds its result.
    has_returned_ways: bool,
    /// The cells and the joins that the next state is made of.
    parts: FxHashSet<Var>,
}

/// It needs code with no loops.
pub fn open(module: &mut Module) {
    let mut room = Room::new(module, MOST_COPIED);
    for id in recursions_by_cost(module) {
        let (copy_id, function) = (module.functions.next_key(), &module.functions[id]);
        let with_spine = |position: usize| Some((position, State::spine_of(function, id, position)?));
        let Some((position, spine)) = (0..function.params().len()).find_map(with_spine) else { continue };
        if room.take(function.size()) {
            module.functions.push(with_items(function, [id, copy_id], position, &spine));
            test_first(&mut module.functions[id], copy_id, position, &spine);
            [id, copy_id].into_iter().for_each(|changed| module.functions[changed].compact());
        }
    }
}

impl<'a> State<'a> {
    fn spine_of(function: &'a Function, id: FunctionId, position: usize) -> Option<Spine> {
        let param = function.params()[position];
        if function.calls_of(id).all(|args| args[position] == param.into()) {
            return None;
        }
        let mut state = State::of(function, id, param);
        for args in function.calls_of(id) {
            state.add_ways(args[position], Vec::new())?;
        }
        let complete = state.ways.iter().filter(|way| way.end.is_some()).map(|way| way.heads.len()).min();
        let cells = complete.or(state.ways.iter().map(|way| way.heads.len()).max()).filter(|&cells| cells > 0)?;
        let spine: Spine = (0..=cells).map(|index| state.constant_at(index, cells)).collect();
        let width = function.params().len() - 1 + spine.iter().filter(|part| part.is_none()).count();
        (width <= MOST_VALUES && state.is_only_read(position, cells)).then_some(spine)
    }

    fn of(function: &'a Function, id: FunctionId, param: Var) -> State<'a> {
        let (mut definitions, mut suffixes) = (FxHashMap::default(), FxHashMap::from_iter([(param, 0)]));
        for inst in function.insts().filter(|inst| inst.results.len() == 1) {
            definitions.insert(inst.results[0], inst);
            if matches!(inst.op, Op::Tail | Op::AsCell(_))
                && let Some(&depth) = inst.args[0].var().and_then(|whole| suffixes.get(&whole))
            {
                suffixes.insert(inst.results[0], depth + usize::from(inst.op == Op::Tail));
            }
        }
        State {
            function,
            id,
            definitions,
            suffixes,
            ways: Vec::new(),
            has_returned_ways: false,
            parts: FxHashSet::default(),
        }
    }

    /// `rest` follows cells with these heads. Gives `None` for a list that grows or shrinks.
    fn add_ways(&mut self, rest: Operand, mut heads: Vec<Operand>) -> Option<()> {
        if self.ways.len() == MOST_WAYS || heads.len() > MOST_VALUES {
            return None;
        }
        if let Some(depth) = self.depth_of(rest) {
            return (depth == heads.len()).then(|| self.ways.push(Way { heads, end: None }));
        }
        if let Some(cell) = self.definition(rest).filter(|inst| inst.op == Op::Cons) {
            self.parts.extend(rest.var());
            heads.push(cell.args[0]);
            return self.add_ways(cell.args[1], heads);
        }
        let joined = match self.definition(rest) {
            Some(inst) if inst.op == Op::Call(self.id) && heads.is_empty() => {
                // Another call gives nothing that the first cannot.
                if std::mem::replace(&mut self.has_returned_ways, true) {
                    return Some(());
                }
                self.returned()?
            }
            Some(_) => Vec::new(),
            None => rest.var().map(|var| self.joined(var)).unwrap_or_default(),
        };
        if joined.is_empty() {
            self.ways.push(Way { heads, end: Some(rest) });
            return Some(());
        }
        self.parts.extend(rest.var());
        joined.into_iter().try_for_each(|value| self.add_ways(value, heads.clone()))
    }

    /// The values that the function returns, unless it may return another's.
    fn returned(&self) -> Option<Vec<Operand>> {
        let mut values = Vec::new();
        for BlockData { exit, .. } in self.function.blocks.values() {
            match exit.kind {
                ExitKind::Return => values.push(exit.args[0]),
                ExitKind::TailCall(op) if op != Op::Call(self.id) => return None,
                _ => {}
            }
        }
        Some(values)
    }

    /// The values that edges pass to a block's parameter.
    fn joined(&self, var: Var) -> Vec<Operand> {
        let blocks = &self.function.blocks;
        let edges = blocks.values().flat_map(|data| &data.exit.edges);
        let passed = edges.flat_map(|edge| blocks[edge.target].params.iter().zip(&edge.args));
        passed.filter(|(param, _)| **param == var).map(|(_, &arg)| arg).collect()
    }

    /// The atom that every way has in this place, unless it keeps what was there.
    fn constant_at(&self, index: usize, cells: usize) -> Option<Operand> {
        let is_kept = |head: Operand| {
            self.definition(head).is_some_and(|inst| inst.op == Op::Head && self.depth_of(inst.args[0]) == Some(index))
        };
        let mut found = None;
        for Way { heads, end } in &self.ways {
            let part = match (heads.get(index), end) {
                (Some(_), _) if index == cells => return None,
                (Some(&head), _) if is_kept(head) => continue,
                (None, None) => continue,
                (Some(&part), _) | (None, &Some(part)) => part,
            };
            if part.number().is_none() || *found.get_or_insert(part) != part {
                return None;
            }
        }
        found
    }

    /// Whether no round needs one of the first cells itself, for which it would have to be built after all.
    fn is_only_read(&self, position: usize, cells: usize) -> bool {
        let is_cell = |arg: Operand| self.depth_of(arg).is_some_and(|depth| depth < cells);
        let is_part = |var: &Var| self.parts.contains(var);
        let reads = |op: Op, args: &Operands| match op {
            Op::Head | Op::Tail | Op::AsCell(_) | Op::Check(..) | Op::Test(Condition::IsAtom | Condition::Same) => true,
            _ => (0..args.len()).all(|at| !is_cell(args[at]) || (op == Op::Call(self.id) && at == position)),
        };
        let is_cold = cold_blocks(self.function);
        self.function.blocks.iter().filter(|(block, _)| !is_cold[*block]).all(|(_, BlockData { insts, exit, .. })| {
            let passes_on = |inst: &Inst| inst.op == Op::Cons && is_part(&inst.results[0]) && !is_cell(inst.args[0]);
            let mut passed =
                exit.edges.iter().flat_map(|edge| self.function.blocks[edge.target].params.iter().zip(&edge.args));
            insts.iter().all(|inst| passes_on(inst) || reads(inst.op, &inst.args))
                && passed.all(|(param, &arg)| is_part(param) || !is_cell(arg))
                && !matches!(exit.kind, ExitKind::TailCall(op) | ExitKind::Catch(op) if !reads(op, &exit.args))
        })
    }

    fn depth_of(&self, operand: Operand) -> Option<usize> {
        self.suffixes.get(&operand.var()?).copied()
    }

    fn definition(&self, operand: Operand) -> Option<&'a Inst> {
        self.definitions.get(&operand.var()?).copied()
    }
}

/// A copy that takes the items, and builds the state from them. Numbering then finds most reads, and `sink` leaves the
/// cells to the paths that end the recursion.
fn with_items(function: &Function, [id, copy_id]: [FunctionId; 2], position: usize, spine: &Spine) -> Function {
    let mut copy = function.clone();
    for block in copy.blocks.keys() {
        for mut inst in std::mem::take(&mut copy.blocks[block].insts) {
            if inst.op == Op::Call(id) {
                (inst.op, inst.args) = (Op::Call(copy_id), spread(&mut copy, block, &inst.args, position, spine));
            }
            copy.blocks[block].insts.push(inst);
        }
        let Exit { kind, args, .. } = copy.blocks[block].exit.clone();
        if kind == ExitKind::TailCall(Op::Call(id)) {
            let args = spread(&mut copy, block, &args, position, spine);
            let exit = &mut copy.blocks[block].exit;
            (exit.kind, exit.args) = (ExitKind::TailCall(Op::Call(copy_id)), args);
        }
    }
    let parts: Vec<Operand> = spine.iter().map(|part| part.unwrap_or_else(|| copy.new_var().into())).collect();
    let (state, body) = (copy.blocks[ENTRY].params.remove(position), std::mem::take(&mut copy.blocks[ENTRY].insts));
    copy.blocks[ENTRY].params.extend(parts.iter().filter_map(|part| part.var()));
    let (&end, heads) = parts.split_last().expect("a spine has an end");
    let built = heads.iter().rev().fold(end, |rest, &head| copy.append(ENTRY, Op::Cons, &[head, rest]));
    copy.blocks[ENTRY].insts.extend(body);
    copy.substitute(&FxHashMap::from_iter([(state, built)]));
    copy
}

/// The arguments for the copy, where the state is known to have the spine.
fn spread(function: &mut Function, block: Block, args: &[Operand], position: usize, spine: &Spine) -> Operands {
    let mut spread = Operands::from_slice(args);
    let (mut rest, mut parts) = (spread.remove(position), Vec::new());
    for _ in 1..spine.len() {
        parts.push(function.append(block, Op::Head, &[rest]));
        rest = function.append(block, Op::Tail, &[rest]);
    }
    parts.push(rest);
    spread.extend(parts.into_iter().zip(spine).filter(|(_, constant)| constant.is_none()).map(|(part, _)| part));
    spread
}

/// Has the function go on in the copy if its state has the spine.
fn test_first(function: &mut Function, copy_id: FunctionId, position: usize, spine: &Spine) {
    let args: Operands = function.params().iter().map(|&param| param.into()).collect();
    let BlockData { insts, exit, .. } = &mut function.blocks[ENTRY];
    let body = BlockData { params: Vec::new(), insts: std::mem::take(insts), exit: std::mem::take(exit) };
    let (otherwise, mut block, mut rest) = (function.blocks.push(body), ENTRY, args[position]);
    let require = |function: &mut Function, block: Block, condition: Condition, args: [Operand; 2]| {
        let next = function.blocks.push(BlockData::default());
        function.blocks[block].exit = Exit::branch(condition, args, [next, otherwise]);
        next
    };
    for (index, &constant) in spine.iter().enumerate() {
        let mut part = rest;
        if index + 1 < spine.len() {
            block = require(function, block, Condition::IsCell, [rest, Operand::NIL]);
            [part, rest] = [Op::Head, Op::Tail].map(|op| function.append(block, op, &[rest]));
        }
        if let Some(constant) = constant {
            block = require(function, block, Condition::Same, [part, constant]);
        }
    }
    let args = spread(function, block, &args, position, spine);
    function.blocks[block].exit = Exit::new(ExitKind::TailCall(Op::Call(copy_id)), &args);
}
