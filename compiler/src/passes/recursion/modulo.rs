//! Tail recursion modulo cons, and modulo addition and its like: what would be done to a call's result is done first.
//!
//! ```text
//! function upto.0 {              function upto.0 accumulates {
//!     v2 = call upto.0(v1)           v2 = open-cons v0
//!     v3 = cons v0, v2               tail call upto.1(v1, v2, v2)
//!     return v3              ⇒   function upto.1 accumulates {
//!                                b0(v0, v1, v2):
//!                                    v4 = open-cons v0
//!                                    set-tail v2, v4
//!                                    tail call upto.1(v3, v1, v4)
//! ```
//!
//! The new function is the *helper*. It is passed the first and the last cell so far, or the sum.
//!
//! Only pure instructions may follow the call, so the order of effects and faults stays as it was. The first round has
//! its own copy of the code if there is room to grow, and also if it can end in a tail call of another function, which
//! must stay one.

use muc_runtime::builtin::Arithmetic;
use muc_runtime::value::{MAX_ATOM, Value};
use rustc_hash::FxHashSet;

use crate::ir::{Block, BlockData, ENTRY, Exit, ExitKind, Function, FunctionId, Inst, Module, Op, Operand, Var};
use crate::passes::growth::{Room, recursions_by_cost};
use crate::passes::types::{Facts, find_facts};

/// A larger function stays a recursion.
const LARGEST_COPIED: usize = 400;
/// The most instructions that copies of first rounds add to a program, beside those that tail calls need.
const MOST_GROWTH: usize = 1000;

/// A block that applies `op` to the result of a call of its own function, with each of `others` in turn.
struct Candidate {
    block: Block,
    op: Op,
    call: usize,
    /// The positions of the instructions that lead from the call to the result, and their other operands.
    others: Vec<(usize, Operand)>,
}

pub fn make_tail_calls(module: &mut Module) {
    let (mut room, mut facts) = (Room::new(module, MOST_GROWTH), None);
    for id in recursions_by_cost(module) {
        let function = &module.functions[id];
        let mut candidates: Vec<Candidate> =
            function.blocks.iter().filter_map(|(block, data)| candidate(id, block, data)).collect();
        // A recursion with no way out stays one, so that it ends in a fault and does not spin.
        let ends = function.blocks.iter().any(|(block, data)| {
            let leaves = matches!(data.exit.kind, ExitKind::Return | ExitKind::TailCall(_))
                && data.exit.kind != ExitKind::TailCall(Op::Call(id));
            leaves && candidates.iter().all(|candidate| candidate.block != block)
        });
        let Some(op) = candidates.first().map(|first| first.op).filter(|_| ends && function.size() <= LARGEST_COPIED)
        else {
            continue;
        };
        candidates.retain(|candidate| candidate.op == op);
        let starts_from_identity = op != Op::Cons && only_returns_atoms(module, id, &mut facts);
        let helper_id = module.functions.next_key();
        module.functions[id].accumulates = true;
        let helper = with_accumulator(module.functions[id].clone(), [id, helper_id], op, &candidates);
        let function = &mut module.functions[id];
        match op {
            Op::Arithmetic(operation) if starts_from_identity => {
                let args: Vec<Operand> =
                    function.params().iter().map(|&param| param.into()).chain([identity(operation)]).collect();
                function.blocks[ENTRY].insts.clear();
                function.blocks[ENTRY].exit = Exit::new(ExitKind::TailCall(Op::Call(helper_id)), &args);
            }
            Op::Cons if !has_other_tail_call(id, function) && !room.take(function.size()) => {
                start_from_spare_cell(function, helper_id)
            }
            _ => candidates.iter().for_each(|candidate| call_helper(function, candidate, helper_id, &[])),
        }
        module.functions.push(helper);
    }
}

fn has_other_tail_call(id: FunctionId, function: &Function) -> bool {
    function.blocks.values().any(|block| matches!(block.exit.kind, ExitKind::TailCall(op) if op != Op::Call(id)))
}

/// Leaves all the rounds to the helper, which adds to a cell that is not part of the result.
fn start_from_spare_cell(function: &mut Function, helper: FunctionId) {
    function.blocks[ENTRY].insts.clear();
    let spare = function.append(ENTRY, Op::OpenCons, &[Operand::NIL]);
    let args: Vec<Operand> = function.params().iter().map(|&param| param.into()).chain([spare, spare]).collect();
    let first = function.append(ENTRY, Op::Call(helper), &args);
    let result = function.append(ENTRY, Op::Tail, &[first]);
    function.blocks[ENTRY].exit = Exit::new(ExitKind::Return, &[result]);
}

/// Finding `facts` means inferring types for the whole program, so that is put off until a returned value needs it.
fn only_returns_atoms(module: &Module, id: FunctionId, facts: &mut Option<Facts>) -> bool {
    let function = &module.functions[id];
    let computed: FxHashSet<Var> =
        function.insts().filter(|inst| matches!(inst.op, Op::Arithmetic(_))).map(|inst| inst.results[0]).collect();
    function.blocks.values().all(|block| match (block.exit.kind, block.exit.args.first()) {
        (ExitKind::Return, Some(&Operand::Const(value))) => value.is_atom(),
        (ExitKind::Return, Some(&Operand::Var(var))) => {
            computed.contains(&var) || facts.get_or_insert_with(|| find_facts(module))[id][var].is_atom
        }
        (ExitKind::TailCall(op), _) => op == Op::Call(id),
        _ => true,
    })
}

fn candidate(id: FunctionId, block: Block, data: &BlockData) -> Option<Candidate> {
    let call = data.insts.iter().rposition(|inst| !inst.op.is_pure())?;
    if data.exit.kind != ExitKind::Return || data.exit.args.len() != 1 || data.insts[call].op != Op::Call(id) {
        return None;
    }
    let (mut carried, mut others, mut chain_op) = (Operand::Var(data.insts[call].results[0]), Vec::new(), None);
    let mut spent = Vec::new();
    for (position, inst) in data.insts.iter().enumerate().skip(call + 1) {
        if inst.args.iter().any(|arg| spent.contains(arg)) {
            return None;
        }
        if !inst.args.contains(&carried) {
            continue;
        }
        let other = match (inst.op, &inst.args[..]) {
            (_, &[first, second]) if first == second => return None,
            (Op::Cons, &[head, tail]) if tail == carried => head,
            (
                Op::Arithmetic(Arithmetic::Add | Arithmetic::Mul | Arithmetic::And | Arithmetic::Or | Arithmetic::Xor),
                &[left, right],
            ) => {
                if left == carried {
                    right
                } else {
                    left
                }
            }
            _ => return None,
        };
        if *chain_op.get_or_insert(inst.op) != inst.op {
            return None;
        }
        others.push((position, other));
        spent.push(std::mem::replace(&mut carried, inst.results[0].into()));
    }
    (data.exit.args[0] == carried).then_some(Candidate { block, op: chain_op?, call, others })
}

/// The function with more parameters for the result so far: the first and last cell, or the sum.
fn with_accumulator(
    mut helper: Function,
    [id, helper_id]: [FunctionId; 2],
    op: Op,
    candidates: &[Candidate],
) -> Function {
    let params: Vec<_> = (0..if op == Op::Cons { 2 } else { 1 }).map(|_| helper.new_var()).collect();
    let so_far: Vec<Operand> = params.iter().map(|&param| param.into()).collect();
    helper.blocks[ENTRY].params.extend(params);
    for block in helper.blocks.keys() {
        if let Some(candidate) = candidates.iter().find(|candidate| candidate.block == block) {
            call_helper(&mut helper, candidate, helper_id, &so_far);
            continue;
        }
        let Exit { kind, args, .. } = helper.blocks[block].exit.clone();
        let result = match kind {
            ExitKind::TailCall(Op::Call(callee)) if callee == id => {
                helper.blocks[block].exit =
                    Exit::new(ExitKind::TailCall(Op::Call(helper_id)), &[&args[..], &so_far].concat());
                continue;
            }
            ExitKind::TailCall(call) => helper.append(block, call, &args),
            ExitKind::Return => args[0],
            _ => continue,
        };
        let whole = if let [first, last] = so_far[..] {
            helper.blocks[block].insts.push(Inst::new(None, Op::SetTail, &[last, result]));
            first
        } else {
            helper.append(block, op, &[so_far[0], result])
        };
        helper.blocks[block].exit = Exit::new(ExitKind::Return, &[whole]);
    }
    helper
}

/// Ends a candidate with a tail call of the helper. `so_far` is empty in the first round.
fn call_helper(function: &mut Function, candidate: &Candidate, helper: FunctionId, so_far: &[Operand]) {
    let (block, insts) = (candidate.block, &mut function.blocks[candidate.block].insts);
    candidate.others.iter().rev().for_each(|&(position, _)| drop(insts.remove(position)));
    let mut call = insts.remove(candidate.call);
    let mut state = so_far.to_vec();
    for &(_, other) in candidate.others.iter().rev() {
        state = match (candidate.op, &state[..]) {
            (Op::Cons, _) => {
                let cell = function.append(block, Op::OpenCons, &[other]);
                function.blocks[block]
                    .insts
                    .extend(state.get(1).map(|&last| Inst::new(None, Op::SetTail, &[last, cell])));
                vec![state.first().copied().unwrap_or(cell), cell]
            }
            (op, &[sum]) => vec![function.append(block, op, &[sum, other])],
            _ => vec![other],
        };
    }
    call.args.extend(state);
    function.blocks[block].exit =
        Exit { line: call.line, ..Exit::new(ExitKind::TailCall(Op::Call(helper)), &call.args) };
}

fn identity(operation: Arithmetic) -> Operand {
    Operand::Const(Value::atom(match operation {
        Arithmetic::Mul => 1,
        Arithmetic::And => MAX_ATOM,
        _ => 0,
    }))
}
