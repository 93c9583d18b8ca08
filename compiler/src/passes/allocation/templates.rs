//! Builds the pairs of a template inline, where the runtime would follow the template each time.
//!
//! ```text
//!     v2 = instantiate data2(v0)           v2 = get global1
//!                                          if same v2, 0 then b1 else b2(v2)
//!                                      b1:
//!                                          v3 = instantiate data0()
//!                                  ⇒       set global1 to v3
//!                                      b2(v4):
//!                                          v5 = cons 'x, v0
//!                                          v6 = cons v5, v4
//! ```
//!
//! That is mostly an environment for `eval`: a few bindings of variables, and then a *closed* part with no argument in
//! it. The runtime builds the closed part once, and a new global keeps it.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use crate::ir::flow::{cold_blocks, predecessors};
use crate::ir::{
    Block, BlockData, Condition, Data, Datum, Exit, Function, Global, Inst, Line, Module, Op, Operand, Visited,
};
use crate::passes::growth::Room;

/// The most instructions that this adds to a program.
const MOST_GROWTH: usize = 1000;
/// The instructions that read a closed part from its global.
const CLOSED_COST: usize = 5;

pub fn build_inline(module: &mut Module) {
    if !module.operations().any(|(op, _)| matches!(op, Op::Instantiate(_))) {
        return;
    }
    let mut room = Room::new(module, MOST_GROWTH);
    let mut keepers = Keepers { next: first_free_global(module), globals: FxHashMap::default() };
    for (id, function) in module.functions.iter_mut() {
        function.compact();
        for (block, position) in sites(function, id == module.main).into_iter().rev() {
            let Op::Instantiate(template) = function.blocks[block].insts[position].op else { continue };
            let Some(parts) = parts_of(&module.data, template) else { continue };
            if room.take(parts.iter().map(|&part| cost(&module.data, part)).sum()) {
                write_out(function, (block, position), &parts, &module.data, &mut keepers);
            }
        }
        function.compact();
    }
    module.lazy_globals.extend(keepers.globals.into_values());
}

/// The global for each closed part.
struct Keepers {
    next: usize,
    globals: FxHashMap<Value, Global>,
}

impl Keepers {
    fn global_for(&mut self, part: Value) -> Global {
        let unused = Global::new(self.next + self.globals.len());
        *self.globals.entry(part).or_insert(unused)
    }
}

fn first_free_global(module: &Module) -> usize {
    let (mut used, mut seen) = (Vec::new(), Visited::default());
    for (op, _) in module.operations() {
        if let Op::GetGlobal(global) | Op::SetGlobal(global) = op {
            used.push(global);
        }
    }
    for root in module.data_roots() {
        module.data.walk_references(root, &mut seen, |_, datum| {
            if let Datum::Global(global) = datum {
                used.push(global);
            }
        });
    }
    used.into_iter().map(|global| global.index() + 1).max().unwrap_or(0)
}

/// The instantiations that may run more than once. In `main` those are within loops.
fn sites(function: &Function, is_main: bool) -> Vec<(Block, usize)> {
    let (is_cold, entries) = (cold_blocks(function), predecessors(function));
    let (mut sites, mut end_of_loops) = (Vec::new(), None);
    for (block, data) in function.blocks.iter() {
        end_of_loops = end_of_loops.max(entries[block].iter().copied().max());
        if !is_cold[block] && (!is_main || end_of_loops >= Some(block)) {
            let found = data.insts.iter().enumerate().filter(|(_, inst)| matches!(inst.op, Op::Instantiate(_)));
            sites.extend(found.map(|(position, _)| (block, position)));
        }
    }
    sites
}

/// What the template is made of, each part before those that hold it. Only parts with arguments are opened. `None` if
/// there are none, or if one is a closure or a group of functions.
fn parts_of(data: &Data, template: Value) -> Option<Vec<Value>> {
    let (mut parts, mut pending) = (BTreeSet::new(), vec![template]);
    while let Some(part) = pending.pop() {
        if data.is_constant(part) || !parts.insert(part.index()) || !data.has_arguments(part) {
            continue;
        }
        match data.get(part)? {
            Datum::Pair(head, tail, _) => pending.extend([head, tail]),
            Datum::Argument(_) => {}
            _ => return None,
        }
    }
    // A datum is added after its parts.
    let is_pair = matches!(data.get(template), Some(Datum::Pair(..)));
    (is_pair && data.has_arguments(template)).then(|| parts.into_iter().map(Value::cell).collect())
}

fn cost(data: &Data, part: Value) -> usize {
    if data.has_arguments(part) { 1 } else { CLOSED_COST }
}

fn write_out(function: &mut Function, at: (Block, usize), parts: &[Value], data: &Data, keepers: &mut Keepers) {
    let (mut block, position) = at;
    let mut rest = function.blocks[block].insts.split_off(position);
    let (original, exit) = (rest.remove(0), std::mem::take(&mut function.blocks[block].exit));
    let mut operands = FxHashMap::<Value, Operand>::default();
    // The closed parts come first, so that one heap check covers all the pairs.
    for &part in parts.iter().filter(|&&part| !data.has_arguments(part)) {
        let operand = match data.get(part) {
            Some(Datum::Global(global)) => function.append(block, Op::GetGlobal(global), &[]),
            _ => {
                block = build_once(function, block, part, keepers.global_for(part), original.line);
                function.blocks[block].params[0].into()
            }
        };
        operands.insert(part, operand);
    }
    for (index, &part) in parts.iter().enumerate() {
        match data.get(part) {
            Some(Datum::Argument(position)) => _ = operands.insert(part, original.args[position as usize]),
            Some(Datum::Pair(head, tail, _)) if data.has_arguments(part) => {
                let args = [head, tail].map(|it| operands.get(&it).copied().unwrap_or(Operand::Const(it)));
                let pair = if index + 1 == parts.len() { original.results[0] } else { function.new_var() };
                function.blocks[block]
                    .insts
                    .push(Inst { line: original.line, ..Inst::new(Some(pair), Op::Cons, &args) });
                operands.insert(part, pair.into());
            }
            _ => {}
        }
    }
    function.blocks[block].insts.extend(rest);
    function.blocks[block].exit = exit;
}

/// Ends `block`, and gives the block that goes on. Its parameter is the closed part.
fn build_once(function: &mut Function, block: Block, part: Value, global: Global, line: Line) -> Block {
    let [built, either] = [function.new_var(), function.new_var()];
    let after = function.blocks.push(BlockData { params: vec![either], ..BlockData::default() });
    let insts =
        [Inst::new(Some(built), Op::Instantiate(part), &[]), Inst::new(None, Op::SetGlobal(global), &[built.into()])];
    let insts = insts.map(|inst| Inst { line, ..inst }).into();
    let first_time =
        function.blocks.push(BlockData { params: Vec::new(), insts, exit: Exit::jump(after, vec![built.into()]) });
    let kept = function.append(block, Op::GetGlobal(global), &[]);
    let mut exit = Exit::branch(Condition::Same, [kept, Operand::NIL], [first_time, after]);
    exit.edges[1].args.push(kept);
    function.blocks[block].exit = exit;
    after
}
