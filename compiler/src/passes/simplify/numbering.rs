//! Value numbering: folds constants and idioms, and drops what has already been computed, checked or tested on the way.
//!
//! ```text
//!     v2 = or v0, v1                                v2 = or v0, v1
//!     v3 = and v0, v1                               v3 = and v0, v1
//!     v4 = sub v2, v3                               v4 = xor v0, v1
//!     v5 = add 4, 5
//!     v6 = at-most v4, v5                   ⇒       v5 = at-most v4, 9
//!     if same v6, '~~true then b1 else b2           if at-most v4, 9 then b1 else b2
//! b1:                                           b1:
//!     v7 = or v1, v0
//!     return v7                                     return v2
//! ```
//!
//! What is left unused is for `dead_code` to remove.

use cranelift_entity::EntityRef;
use muc_runtime::builtin::Arithmetic;
use muc_runtime::fault::Cause;
use muc_runtime::system::VectorOperation;
use muc_runtime::value::{MAX_ATOM, Value};

use super::available::Available;
use crate::ir::flow::Dominators;
use crate::ir::{
    Block, BlockData, ClosureId, Condition, Datum, Edge, Exit, ExitKind, Function, Inst, Module, Op, Operand,
    Requirement, Var, fold_wide,
};

/// The most tests that one edge is led past in a round. Without a limit the time could be quadratic.
const MOST_SKIPPED: usize = 64;

/// Returns whether a branch was decided.
pub fn number_values(function: &mut Function, module: &Module) -> bool {
    let (dominators, count) = (Dominators::of(function), function.var_count as usize);
    let mut numbering = Numbering {
        module,
        replacements: vec![None; count],
        definitions: vec![None; count],
        defining_args: Vec::with_capacity(2 * count),
        available: Available::with_capacity(count + function.blocks.len()),
    };
    let (mut marks, mut decided) = (Vec::new(), false);
    for &(block, depth) in &dominators.preorder {
        if let Some(&mark) = marks.get(depth) {
            numbering.available.forget_since(mark);
        }
        marks.truncate(depth);
        marks.push(numbering.available.mark());
        if let Some((from, holds)) = dominators.only_way_in(function, block)
            && let Exit { kind: ExitKind::Branch(condition), args, .. } = &function.blocks[from].exit
        {
            numbering.available.insert(Op::Test(*condition), args, numbering.boolean(holds));
        }
        let data = &mut function.blocks[block];
        data.insts.retain_mut(|inst| numbering.keeps(inst));
        decided |= numbering.simplify_exit(&mut data.exit);
        decided |= numbering.skip_known_tests(function, &dominators, block);
    }
    decided
}

struct Numbering<'a> {
    module: &'a Module,
    replacements: Vec<Option<Operand>>,
    /// The operation that gives each variable, and where its arguments start and end in `defining_args`.
    definitions: Vec<Option<(Op, u32, u32)>>,
    defining_args: Vec<Operand>,
    available: Available,
}

impl Numbering<'_> {
    /// Simplifies an instruction, and returns whether it is still needed.
    fn keeps(&mut self, inst: &mut Inst) -> bool {
        inst.args.iter_mut().for_each(|operand| self.replace(operand));
        self.rewrite_idiom(inst);
        self.call_directly(&mut inst.op, &inst.args);
        let (op, args) = match inst.op {
            // The site and the cause do not matter: the first check is the one that faults.
            Op::Check(requirement, _) => (Op::Check(requirement, Cause::NotAnAtom), &inst.args[..1]),
            Op::AsCell(_) => (Op::AsCell(Cause::NotACell), &inst.args[..1]),
            Op::Vector(VectorOperation::Length | VectorOperation::Ref) => (inst.op, &inst.args[..inst.args.len() - 1]),
            Op::SetGlobal(global) => {
                self.available.insert(Op::GetGlobal(global), &[], inst.args[0]);
                return true;
            }
            // Two equal vectors stay two, since one with two uses could not be updated in place.
            Op::NewVector | Op::PaddedVector(_) => {
                self.define(inst);
                return true;
            }
            op if op.is_pure() && !matches!(op, Op::OpenCons | Op::Instantiate(_)) => (op, &inst.args[..]),
            _ => return true,
        };
        let result = inst.results.first().copied();
        if let Some(known) = self.fold(inst.op, &inst.args).or_else(|| self.available.get(op, args)) {
            result.into_iter().for_each(|result| self.replacements[result.index()] = Some(known));
            return false;
        }
        self.available.insert(op, args, result.map_or(Operand::NIL, Operand::Var));
        self.define(inst);
        true
    }

    fn define(&mut self, inst: &Inst) {
        if let Some(result) = inst.results.first() {
            let start = self.defining_args.len() as u32;
            self.defining_args.extend(inst.args.iter().copied());
            self.definitions[result.index()] = Some((inst.op, start, self.defining_args.len() as u32));
        }
    }

    /// Returns whether it was a branch whose outcome is known.
    fn simplify_exit(&mut self, exit: &mut Exit) -> bool {
        exit.operands_mut().for_each(|operand| self.replace(operand));
        if let ExitKind::TailCall(op) = &mut exit.kind {
            self.call_directly(op, &exit.args);
        }
        if exit.kind == ExitKind::Branch(Condition::Same)
            && let Some((Op::Test(condition), args)) = self.definition(exit.args[0])
            && let Some(holds) = [true, false].into_iter().find(|&truth| exit.args[1] == self.boolean(truth))
        {
            (exit.kind, exit.args) = (ExitKind::Branch(condition), args.into());
            if !holds {
                exit.edges.reverse();
            }
        }
        let is_idle = matches!(exit.kind, ExitKind::Branch(_)) && exit.edges[0] == exit.edges[1];
        self.outcome(exit).or(is_idle.then_some(true)).map(|holds| exit.decide(holds)).is_some()
    }

    /// Leads the edges of a block past the joins that only test what is known on them, as the clauses of a `match` do.
    fn skip_known_tests(&mut self, function: &mut Function, dominators: &Dominators, block: Block) -> bool {
        let mut skipped = false;
        for index in 0..function.blocks[block].exit.edges.len() {
            let (exit, mark) = (&function.blocks[block].exit, self.available.mark());
            if !is_bare_join(exit.edges[index].target, function, dominators) {
                continue;
            }
            if let ExitKind::Branch(condition) = exit.kind {
                self.available.insert(Op::Test(condition), &exit.args, self.boolean(index == 0));
            }
            let onward = |edge: &&Edge| {
                let exit = &function.blocks[edge.target].exit;
                let holds = is_bare_join(edge.target, function, dominators).then(|| self.outcome(exit))??;
                Some(&exit.edges[usize::from(!holds)])
            };
            let last = std::iter::successors(onward(&&exit.edges[index]), onward).take(MOST_SKIPPED).last().cloned();
            if let Some(mut edge) = last {
                edge.args.iter_mut().for_each(|operand| self.replace(operand));
                (function.blocks[block].exit.edges[index], skipped) = (edge, true);
            }
            self.available.forget_since(mark);
        }
        skipped
    }

    /// Whether a branch takes its first edge, if that is known.
    fn outcome(&self, exit: &Exit) -> Option<bool> {
        let ExitKind::Branch(condition) = exit.kind else { return None };
        let test = Op::Test(condition);
        let known = self.fold(test, &exit.args).or_else(|| self.available.get(test, &exit.args));
        known.filter(|known| known.var().is_none()).map(|known| known == self.boolean(true))
    }

    /// The result, if it is a constant or an existing operand. A check that is known to pass gives any operand.
    fn fold(&self, op: Op, args: &[Operand]) -> Option<Operand> {
        match op {
            Op::Arithmetic(operation) => self.fold_arithmetic(operation, args[0], args[1]),
            Op::Wide(operation, part) => fold_wide(operation, part, args).map(Operand::Const),
            Op::Test(Condition::Same)
                if args[1] == self.boolean(true) && matches!(self.definition(args[0]), Some((Op::Test(_), _))) =>
            {
                Some(args[0])
            }
            Op::Test(Condition::IsKind(wanted)) => self.closure(args[0]).map(|kind| self.boolean(kind == wanted)),
            Op::Test(Condition::IsFunction) => self.closure(args[0]).map(|_| self.boolean(true)),
            Op::Test(Condition::IsCell) if self.is_plain_cell(args[0]) => Some(self.boolean(true)),
            Op::Test(Condition::IsText) if self.is_plain_cell(args[0]) => Some(self.boolean(false)),
            // `Identical` only guards a quicker path, so "no" is safe. The test would force the cell to be built.
            Op::Test(Condition::Identical) if args[0] != args[1] && args.iter().any(|&arg| self.is_new_cell(arg)) => {
                Some(self.boolean(false))
            }
            Op::Test(condition) => {
                decide(condition, [args[0], args[1]], |operand| self.is_atom(operand)).map(|holds| self.boolean(holds))
            }
            Op::Check(Requirement::Atom, _) => self.is_atom(args[0])?.then_some(Operand::NIL),
            Op::Check(Requirement::NotAtom, _) => (!self.is_atom(args[0])?).then_some(Operand::NIL),
            Op::Check(Requirement::Cell, _) | Op::AsCell(_) => self.is_plain_cell(args[0]).then_some(args[0]),
            Op::Check(requirement, _) => {
                let bound = args[0]
                    .number()
                    .or_else(|| self.upper_bound(args[0]).filter(|_| requirement != Requirement::NotZero))?;
                requirement.admits(bound).then_some(Operand::NIL)
            }
            Op::Head | Op::Tail => self.parts(args[0]).map(|parts| parts[usize::from(op == Op::Tail)]),
            Op::Captured(kind, index) => match (self.definition(args[0]), self.datum(args[0])) {
                (Some((Op::Pack(made), captured)), _) if made == kind => Some(captured[index]),
                (_, Some(Datum::Closure(made, captured))) if made == kind => {
                    self.module.data.items(captured).nth(index).map(Operand::Const)
                }
                _ => None,
            },
            Op::Vector(operation) => {
                let (maker, items) = self.definition(args[0])?;
                let length = maker.listed_length(items)?;
                match operation {
                    VectorOperation::Length => Some(Operand::Const(Value::atom(length))),
                    VectorOperation::Ref => items[..length as usize].get(args[1].number()? as usize).copied(),
                    _ => None,
                }
            }
            Op::Pack(kind) => {
                let (_, &[whole]) = self.definition(*args.first()?)? else { return None };
                let is_own = |(index, &arg): (usize, &Operand)| {
                    self.definition(arg) == Some((Op::Captured(kind, index), &[whole]))
                };
                args.iter().enumerate().all(is_own).then_some(whole)
            }
            // A pair that was taken apart and put together again.
            Op::Cons => match (self.definition(args[0])?, self.definition(args[1])?) {
                ((Op::Head, first), (Op::Tail, second)) if first == second => Some(first[0]),
                _ => None,
            },
            _ => None,
        }
    }

    fn call_directly(&self, op: &mut Op, args: &[Operand]) {
        if let Op::CallEntry { entry, .. } = *op
            && let Some(function) =
                self.closure(args[0]).and_then(|closure| self.module.closures[closure].entries[entry])
        {
            *op = Op::Call(function);
        }
    }

    fn closure(&self, operand: Operand) -> Option<ClosureId> {
        match (self.definition(operand), self.datum(operand)) {
            (Some((Op::Pack(closure), _)), _) | (_, Some(Datum::Closure(closure, _))) => Some(closure),
            _ => None,
        }
    }

    fn fold_arithmetic(&self, operation: Arithmetic, left: Operand, right: Operand) -> Option<Operand> {
        use Arithmetic::*;
        match (operation, left.constant(), right.number()) {
            (_, Some(left), Some(right)) => operation.apply(left, Value::atom(right)).ok().map(Operand::Const),
            (Add | Sub | Or | Xor | Shl | Shr, _, Some(0)) | (Mul | Div, _, Some(1)) | (And, _, Some(MAX_ATOM)) => {
                Some(left)
            }
            (Mul | And, _, Some(0)) => Some(right),
            _ => None,
        }
    }

    /// Puts operands in a standard order, finds the xor that μ has no builtin for, and adds up constant offsets.
    fn rewrite_idiom(&self, inst: &mut Inst) {
        use Arithmetic::*;
        let is_commutative = matches!(
            inst.op,
            Op::Arithmetic(Add | Mul | And | Or | Xor) | Op::Test(Condition::Same | Condition::Equal)
        );
        if is_commutative && order(inst.args[0]) > order(inst.args[1]) {
            inst.args.swap(0, 1);
        }
        let Op::Arithmetic(operation) = inst.op else { return };
        let (left, right) = (self.arithmetic(inst.args[0]), self.arithmetic(inst.args[1]));
        let xor_of = match (operation, left, right) {
            (Sub, Some((Or, first)), Some((And, second))) if first == second => Some(first),
            (And, Some(first), Some(second)) => {
                [(first, second), (second, first)].into_iter().find_map(|(either, not_both)| {
                    let (inner, both) = self.arithmetic(self.negated(not_both)?)?;
                    (either == (Or, both) && inner == And).then_some(both)
                })
            }
            (Or | Add, Some((And, first)), Some((And, second))) => {
                self.difference(first).filter(|&[a, b]| self.difference(second) == Some([b, a]))
            }
            _ => None,
        };
        if let Some(args) = xor_of {
            (inst.op, inst.args) = (Op::Arithmetic(Xor), args[..].into());
        } else if let (Add | Sub, Some((inner @ (Add | Sub), [base, first]))) = (operation, left)
            && let (Some(first), Some(second)) = (first.number(), inst.args[1].number())
        {
            let amount = if inner == operation { second.wrapping_add(first) } else { second.wrapping_sub(first) };
            inst.args = [base, Operand::Const(Value::atom(amount))][..].into();
        }
    }

    /// `[a, b]`, if these are the operands of `a and not b`.
    fn difference(&self, [first, second]: [Operand; 2]) -> Option<[Operand; 2]> {
        [(first, second), (second, first)]
            .into_iter()
            .find_map(|(kept, other)| Some([kept, self.negated(self.arithmetic(other)?)?]))
    }

    fn negated(&self, (operation, [operand, mask]): (Arithmetic, [Operand; 2])) -> Option<Operand> {
        (operation == Arithmetic::Xor && mask.number() == Some(MAX_ATOM)).then_some(operand)
    }

    fn upper_bound(&self, operand: Operand) -> Option<u32> {
        match self.arithmetic(operand)? {
            (Arithmetic::And, [_, mask]) => mask.number(),
            (Arithmetic::Rem, [_, divisor]) => divisor.number()?.checked_sub(1),
            _ => None,
        }
    }

    fn arithmetic(&self, operand: Operand) -> Option<(Arithmetic, [Operand; 2])> {
        if let (Op::Arithmetic(operation), &[left, right]) = self.definition(operand)? {
            Some((operation, [left, right]))
        } else {
            None
        }
    }

    fn parts(&self, cell: Operand) -> Option<[Operand; 2]> {
        match (self.definition(cell), self.datum(cell)) {
            (Some((Op::Cons, &[head, tail])), _) => Some([head, tail]),
            (_, Some(Datum::Pair(head, tail, _))) => Some([head, tail].map(Operand::Const)),
            _ => None,
        }
    }

    fn is_new_cell(&self, operand: Operand) -> bool {
        matches!(self.definition(operand), Some((Op::Cons, _)))
    }

    fn is_plain_cell(&self, operand: Operand) -> bool {
        self.parts(operand).is_some() || matches!(self.definition(operand), Some((Op::AsCell(_), _)))
    }

    fn is_atom(&self, operand: Operand) -> Option<bool> {
        match self.definition(operand) {
            Some((Op::Arithmetic(_) | Op::Wide(..) | Op::Test(_) | Op::Order, _)) => Some(true),
            Some((Op::Cons | Op::Pack(_) | Op::NewVector | Op::PaddedVector(_) | Op::AsCell(_), _)) => Some(false),
            _ => operand.constant().map(Value::is_atom),
        }
    }

    fn datum(&self, operand: Operand) -> Option<Datum> {
        self.module.data.get(operand.constant()?)
    }

    fn definition(&self, operand: Operand) -> Option<(Op, &[Operand])> {
        let (op, start, end) = self.definitions[operand.var()?.index()]?;
        Some((op, &self.defining_args[start as usize..end as usize]))
    }

    fn replace(&self, operand: &mut Operand) {
        *operand = operand.var().and_then(|var| self.replacements[var.index()]).unwrap_or(*operand);
    }

    fn boolean(&self, truth: bool) -> Operand {
        Operand::Const(self.module.names.boolean(truth))
    }
}

/// Whether it has only an exit, and several ways in of which none comes from a loop.
fn is_bare_join(block: Block, function: &Function, dominators: &Dominators) -> bool {
    let BlockData { params, insts, .. } = &function.blocks[block];
    params.is_empty() && insts.is_empty() && dominators.predecessors[block].len() > 1 && !dominators.is_loop_head(block)
}

/// Variables before constants.
fn order(operand: Operand) -> (Option<Value>, Option<Var>) {
    (operand.constant(), operand.var())
}

/// Whether the condition holds, if that follows from the operands and from what `is_atom` knows of them.
pub fn decide(
    condition: Condition,
    [left, right]: [Operand; 2],
    is_atom: impl Fn(Operand) -> Option<bool>,
) -> Option<bool> {
    let order = match condition {
        Condition::IsAtom => return is_atom(left),
        Condition::IsCell | Condition::IsText => return is_atom(left)?.then_some(false),
        Condition::IsFunction | Condition::IsKind(_) => return None,
        Condition::AtMost if left.number() == Some(0) || right.number() == Some(MAX_ATOM) => return Some(true),
        _ if left == right => std::cmp::Ordering::Equal,
        _ => match (left.number().zip(right.number()), is_atom(left)?, is_atom(right)?) {
            (Some((left, right)), ..) => left.cmp(&right),
            (None, left, right) if left != right => left.cmp(&right),
            _ => return None,
        },
    };
    Some(if matches!(condition, Condition::AtMost | Condition::Ordered) { order.is_le() } else { order.is_eq() })
}
