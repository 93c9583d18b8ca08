//! Inlines the functions that are small or are called once, and one of two that tail-call each other.
//!
//! ```text
//!     v2 = call square.1(v0)           v2 = mul v0, v0
//!     tail call square.1(v2)   ⇒       v3 = mul v2, v2
//! function square.1 {                  return v3
//!     v1 = mul v0, v0
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::LARGEST_FUNCTION;
use crate::ir::{
    Block, BlockData, Chain, Chains, ENTRY, Exit, ExitKind, Function, FunctionId, Inst, Module, Op, Operand, Var, flow,
};
use crate::passes::growth::Room;
use crate::passes::prune::unreachable;
use crate::passes::simplify::simplify_function;

/// A function up to this size is inlined even if it is called from many places.
pub const SMALL: usize = 14;
/// The same for a function that only cold blocks call, which is inlined only if that adds no code.
const TINY: usize = 2;
/// Of two functions that tail-call each other, one is inlined up to this size, so that the two make a loop.
const LARGEST_IN_LOOP: usize = 60;
/// Inlining a larger function is *deferred* until its caller is known not to be inlined in turn. In a long chain of
/// calls, the same code would otherwise be copied and simplified once for each link.
const LARGEST_EAGER: usize = 150;
/// The most instructions that copies of loops add to a program, each time that the pass runs.
const MOST_GROWTH: usize = 400;

pub fn inline(module: &mut Module) {
    let (exposed, mut uses) = (module.exposed(), SecondaryMap::<FunctionId, usize>::new());
    module.functions.values().flat_map(copies_needed).for_each(|callee| uses[callee] += 1);
    // These count the code of deferred calls too.
    let mut sizes: Vec<usize> = module.functions.values().map(Function::size).collect();
    let (mut room, mut is_deferred, mut unfinished) = (Room::new(module, MOST_GROWTH), SecondaryMap::new(), Vec::new());
    for id in callees_first(module) {
        if module.functions[id].callees().next().is_none() {
            continue;
        }
        let (mut function, mut size) = (std::mem::take(&mut module.functions[id]), sizes[id.index()]);
        let tail_calls = count_tail_calls(&function);
        let warm_callees: FxHashSet<FunctionId> = flow::warm_operations(&function).filter_map(Op::callee).collect();
        inline_calls(&mut function, &mut module.chains, |callee_id| {
            let (callee, callee_size) = (&module.functions[callee_id], sizes[callee_id.index()]);
            let is_only_use = uses[callee_id] == 1 && !exposed[callee_id];
            let small = if warm_callees.contains(&callee_id) { SMALL } else { TINY };
            let is_small = callee_size <= small && !callee.callees().any(|inner| inner == callee_id);
            // One that also tail-calls itself would bring along a new call to inline, each time that the pass runs.
            let closes_loop = callee_size <= LARGEST_IN_LOOP
                && tail_calls.contains_key(&callee_id)
                && tail_callees(callee).any(|next| next == id)
                && tail_callees(callee).all(|next| next != callee_id);
            if callee_id == id || !(is_only_use || is_small || closes_loop) || size + callee_size > LARGEST_FUNCTION {
                return None;
            }
            // A loop makes up for its call over many rounds, so a copy of one gains little.
            if !is_only_use && (!is_small || callee.repeats(callee_id)) && !room.take(callee_size) {
                return None;
            }
            size += callee_size;
            uses[callee_id] = uses[callee_id].saturating_sub(1);
            callee.callees().filter(|_| !is_only_use).for_each(|inner| uses[inner] += 1);
            is_deferred[callee_id] =
                callee_size > LARGEST_EAGER && tail_calls.get(&callee_id).is_none_or(|&it| it == 1);
            (!is_deferred[callee_id]).then_some(callee)
        });
        module.functions[id] = function;
        if size > sizes[id.index()].max(LARGEST_EAGER) && uses[id] == 1 && !exposed[id] {
            sizes[id.index()] = size;
            unfinished.push(id);
        } else if size > sizes[id.index()] {
            finish(module, id, &mut is_deferred);
            sizes[id.index()] = module.functions[id].size();
        }
    }
    unfinished.into_iter().filter(|&id| uses[id] > 0).for_each(|id| finish(module, id, &mut is_deferred));
    unreachable::remove(module);
}

/// Inlines the deferred calls, from the outermost in, and simplifies the result.
fn finish(module: &mut Module, id: FunctionId, is_deferred: &mut SecondaryMap<FunctionId, bool>) {
    let mut function = std::mem::take(&mut module.functions[id]);
    is_deferred[id] = false;
    while function.callees().any(|callee| is_deferred[callee]) {
        inline_calls(&mut function, &mut module.chains, |callee| {
            std::mem::take(&mut is_deferred[callee]).then(|| &module.functions[callee])
        });
    }
    simplify_function(&mut function, module);
    module.functions[id] = function;
}

/// Each callee, as often as inlining would copy it: all tail calls of a function can jump to one copy.
fn copies_needed(function: &Function) -> impl Iterator<Item = FunctionId> {
    let mut tail_called = FxHashSet::default();
    let calls = function.insts().filter_map(|inst| inst.op.callee());
    calls.chain(tail_callees(function).filter(move |&callee| tail_called.insert(callee)))
}

fn tail_callees(function: &Function) -> impl Iterator<Item = FunctionId> {
    function
        .blocks
        .values()
        .filter_map(|block| if let ExitKind::TailCall(op) = block.exit.kind { op.callee() } else { None })
}

fn count_tail_calls(function: &Function) -> FxHashMap<FunctionId, usize> {
    let mut counts = FxHashMap::default();
    tail_callees(function).for_each(|callee| *counts.entry(callee).or_default() += 1);
    counts
}

/// Replaces each call for which `choose` gives a body by that body. Calls within those bodies are left as they are.
pub fn inline_calls<'a>(
    function: &mut Function,
    chains: &mut Chains,
    mut choose: impl FnMut(FunctionId) -> Option<&'a Function>,
) {
    let mut tail_copies: FxHashMap<FunctionId, Block> = FxHashMap::default();
    let tail_calls = count_tail_calls(function);
    for mut block in function.blocks.keys() {
        let BlockData { insts, exit, .. } = &mut function.blocks[block];
        if !matches!(exit.kind, ExitKind::TailCall(_)) && insts.iter().all(|inst| inst.op.callee().is_none()) {
            continue;
        }
        let (insts, exit) = (std::mem::replace(insts, Vec::with_capacity(insts.len())), std::mem::take(exit));
        for inst in insts {
            let Some(callee) = inst.op.callee().and_then(&mut choose) else {
                function.blocks[block].insts.push(inst);
                continue;
            };
            let after = function.blocks.push(BlockData { params: inst.results.to_vec(), ..BlockData::default() });
            let copy = copy_body(function, callee, Some(after));
            place_within(function, copy, inst.line.chain, chains);
            function.blocks[block].exit = Exit::jump(copy, inst.args.to_vec());
            block = after;
        }
        function.blocks[block].exit = match exit.kind {
            ExitKind::TailCall(Op::Call(id)) if let Some(&copy) = tail_copies.get(&id) => {
                Exit::jump(copy, exit.args.to_vec())
            }
            ExitKind::TailCall(Op::Call(id)) if let Some(callee) = choose(id) => {
                let copy = copy_body(function, callee, None);
                // A small function gains more from a copy for each call, which is simplified for its arguments.
                if callee.size() > SMALL && tail_calls[&id] > 1 {
                    tail_copies.insert(id, copy);
                } else {
                    place_within(function, copy, exit.line.chain, chains);
                }
                Exit::jump(copy, exit.args.to_vec())
            }
            _ => exit,
        };
    }
}

/// Adds `outer` to the chains of the blocks from `first` on, so that a fault there still names the inlined call.
pub fn place_within(function: &mut Function, first: Block, outer: Chain, chains: &mut Chains) {
    for block in function.blocks.values_mut().skip(first.index()) {
        for line in block.insts.iter_mut().map(|inst| &mut inst.line).chain([&mut block.exit.line]) {
            line.chain = chains.joined(line.chain, outer);
        }
    }
}

/// Returns the copy of the entry. The copy returns to `after`, or from the function if there is none.
pub fn copy_body(function: &mut Function, callee: &Function, after: Option<Block>) -> Block {
    let (first_block, first_var) = (function.blocks.len(), function.var_count as usize);
    function.var_count += callee.var_count;
    for original in callee.blocks.values() {
        let mut block = original.clone();
        block.rename(|var| Var::new(first_var + var.index()));
        block.exit.edges.iter_mut().for_each(|edge| edge.target = Block::new(first_block + edge.target.index()));
        match (block.exit.kind, after) {
            (ExitKind::Return, Some(after)) => block.exit = Exit::jump(after, block.exit.args.to_vec()),
            (ExitKind::TailCall(op), Some(after)) => {
                let results: Vec<Var> = (0..callee.results).map(|_| function.new_var()).collect();
                let call = std::mem::replace(
                    &mut block.exit,
                    Exit::jump(after, results.iter().map(|&var| Operand::Var(var)).collect()),
                );
                block.insts.push(Inst { results: results.into(), op, args: call.args, line: call.line });
            }
            _ => {}
        }
        function.blocks.push(block);
    }
    Block::new(first_block + ENTRY.index())
}

fn callees_first(module: &Module) -> Vec<FunctionId> {
    let (mut order, mut is_seen) = (Vec::new(), SecondaryMap::<FunctionId, bool>::new());
    let mut pending: Vec<(FunctionId, bool)> = module.functions.keys().rev().map(|id| (id, false)).collect();
    while let Some((id, is_finished)) = pending.pop() {
        if is_finished {
            order.push(id);
        } else if !std::mem::replace(&mut is_seen[id], true) {
            pending.push((id, true));
            pending.extend(module.functions[id].callees().map(|callee| (callee, false)));
        }
    }
    order
}
