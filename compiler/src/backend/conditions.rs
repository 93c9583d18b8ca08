//! Lowering conditions and checks.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::builtin::MAX_SHIFT;
use muc_runtime::fault::Cause;
use muc_runtime::layout::{Exchange, Quick};
use muc_runtime::value::{self as mu, CELL_TAG, PACKED_TAG};

use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::memory::{leave_unless_closure, load_word};
use super::text::leave_unless_text;
use crate::ir::{Condition, Exit, Operand, Requirement};

impl Lowering<'_> {
    pub fn branch_on(&mut self, condition: Condition, operands: &[Operand], [yes, no]: [Block; 2]) {
        let (left, right, left_is_atom) =
            (self.operand(operands[0]), self.operand(operands[1]), self.is_known_atom(operands[0]));
        let may_be_text = self.may_be_text(operands);
        let (may_be_data, emitter) = (self.fact(operands[0]).may_be_packed_data(), &mut self.emitter);
        if let Condition::IsKind(closure) = condition {
            let header = load_word(emitter, left, PACKED_TAG, 0);
            let holds = ins!(emitter, icmp(IntCC::Equal, header, emitter.word(self.statics.header(closure).bits())));
            return emitter.branch(holds, [yes, no]);
        }
        if condition == Condition::IsText {
            leave_unless_text(emitter, left, no);
            return emitter.jump(yes, &[]);
        }
        if let Some(holds) = simple_condition(emitter, condition, left, right) {
            return emitter.branch(holds, [yes, no]);
        }
        let (cold, one) = (emitter.new_block(true), mu::Value::atom(1).bits());
        let (request, relation) = match condition {
            Condition::Equal => {
                let is_same = ins!(emitter, icmp(IntCC::Equal, left, right));
                emitter.leave_if(is_same, yes);
                let both = ins!(emitter, band(left, right));
                let are_cells = emitter.masked(both, 1);
                emitter.branch(are_cells, [cold, no]);
                (Quick::Order, IntCC::Equal)
            }
            Condition::Ordered => {
                let either = if left_is_atom { right } else { ins!(emitter, bor(left, right)) };
                let has_cell = emitter.masked(either, 1);
                emitter.leave_if(has_cell, cold);
                let holds = ins!(emitter, icmp(IntCC::UnsignedLessThanOrEqual, left, right));
                emitter.branch(holds, [yes, no]);
                (Quick::Compare, IntCC::UnsignedLessThanOrEqual)
            }
            _ => {
                leave_unless_closure(emitter, left, may_be_data, cold);
                emitter.jump(yes, &[]);
                (Quick::IsFunction, IntCC::Equal)
            }
        };
        emitter.block = cold;
        let answer = match request {
            Quick::Order => order_of_cells(emitter, [left, right], may_be_text),
            _ => emitter.quick(request, &[left, right], None),
        };
        let holds = ins!(emitter, icmp(relation, answer, emitter.word(one)));
        emitter.branch(holds, [yes, no]);
    }

    /// The atom 0, 1 or 2.
    pub fn order(&mut self, operands: &[Operand], [left, right]: [Value; 2]) -> Value {
        let (may_be_text, emitter) = (self.may_be_text(operands), &mut self.emitter);
        let either = ins!(emitter, bor(left, right));
        let has_cell = emitter.masked(either, 1);
        let of_cells = |emitter: &mut Emitter| order_of_cells(emitter, [left, right], may_be_text);
        emitter.either(has_cell, |emitter| order_of_words(emitter, left, right), of_cells)
    }

    fn may_be_text(&self, operands: &[Operand]) -> bool {
        operands.iter().any(|&operand| self.fact(operand).may_be_text)
    }

    /// The arguments for a branch's only target, chosen without a jump, which in `max` or `min` is often mispredicted.
    pub fn choose(&mut self, condition: Condition, exit: &Exit) -> Option<Vec<Value>> {
        let [yes, no] = &exit.edges[..] else { return None };
        let pairs = || yes.args.iter().copied().zip(no.args.iter().copied());
        if yes.target != no.target
            || self.registers.has_fusion(yes.target)
            || pairs().filter(|(first, second)| first != second).count() > 1
        {
            return None;
        }
        let (left, right) = (self.operand(exit.args[0]), self.operand(exit.args[1]));
        let holds = simple_condition(&mut self.emitter, condition, left, right)?;
        let mut chosen = |first: Operand, second: Operand| match [first, second].map(|arg| self.operand(arg)) {
            [value, _] if first == second => value,
            [first, second] => ins!(self.emitter, select(holds, first, second)),
        };
        Some(pairs().map(|(first, second)| chosen(first, second)).collect())
    }

    pub fn test(&mut self, condition: Condition, operands: &[Operand]) -> Value {
        let (left, right) = (self.operand(operands[0]), self.operand(operands[1]));
        let [yes, no] = [true, false].map(|truth| self.emitter.word(self.module.names.boolean(truth).bits()));
        if let Some(holds) = simple_condition(&mut self.emitter, condition, left, right) {
            return ins!(self.emitter, select(holds, yes, no));
        }
        let [holds, fails, next] = [false; 3].map(|is_cold| self.emitter.new_block(is_cold));
        self.branch_on(condition, operands, [holds, fails]);
        for (block, result) in [(holds, yes), (fails, no)] {
            self.emitter.block = block;
            self.emitter.jump(next, &[result]);
        }
        self.emitter.block = next;
        self.emitter.param(next, I32)
    }

    pub fn check(&mut self, requirement: Requirement, cause: Cause, operand: Operand, args: &[Value]) {
        let (emitter, value) = (&mut self.emitter, args[0]);
        let (bits, fails_if_set) = match requirement {
            Requirement::Atom => (emitter.masked(value, 1), true),
            Requirement::Cell | Requirement::NotAtom => (emitter.masked(value, 1), false),
            Requirement::Nil => (value, true),
            Requirement::NotZero => (value, false),
            Requirement::Byte => (emitter.masked(value, !mu::Value::atom(255).bits()), true),
            Requirement::Shift => (
                ins!(emitter, icmp(IntCC::UnsignedGreaterThan, value, emitter.word(mu::Value::atom(MAX_SHIFT).bits()))),
                true,
            ),
        };
        let (failed, next) = (emitter.new_block(true), emitter.new_block(false));
        emitter.branch(bits, if fails_if_set { [failed, next] } else { [next, failed] });
        emitter.block = failed;
        self.fault(cause, value, args[1]);
        self.emitter.block = next;
        if let Some(home) = operand.var().and_then(|var| self.roots.homes.get_mut(&var)) {
            home.is_atom |= !matches!(requirement, Requirement::Cell | Requirement::NotAtom);
        }
    }
}

/// The order of two cells.
fn order_of_cells(emitter: &mut Emitter, values: [Value; 2], may_be_text: bool) -> Value {
    if !may_be_text {
        return emitter.quick(Quick::Order, &values, None);
    }
    emitter.pass_operands(&values, None);
    emitter.call(&emitter.symbols.order, &[]);
    emitter.load_exchange(I32, offset_of!(Exchange, result))
}

/// The atom 0, 1 or 2, for two unsigned numbers.
pub fn order_of_words(emitter: &mut Emitter, left: Value, right: Value) -> Value {
    let [is_above, is_at_least] = [IntCC::UnsignedGreaterThan, IntCC::UnsignedGreaterThanOrEqual]
        .map(|relation| ins!(emitter, uextend(I32, ins!(emitter, icmp(relation, left, right)))));
    ins!(emitter, ishl(ins!(emitter, iadd(is_above, is_at_least)), emitter.word(1)))
}

/// The conditions that never need the runtime.
fn simple_condition(emitter: &mut Emitter, condition: Condition, left: Value, right: Value) -> Option<Value> {
    Some(match condition {
        Condition::Same | Condition::Identical => ins!(emitter, icmp(IntCC::Equal, left, right)),
        Condition::AtMost => ins!(emitter, icmp(IntCC::UnsignedLessThanOrEqual, left, right)),
        Condition::IsAtom => ins!(emitter, icmp(IntCC::Equal, emitter.masked(left, 1), emitter.word(0))),
        Condition::IsCell => ins!(emitter, icmp(IntCC::Equal, emitter.lacks_tag(left, CELL_TAG), emitter.word(0))),
        Condition::Equal | Condition::Ordered | Condition::IsText | Condition::IsFunction | Condition::IsKind(_) => {
            return None;
        }
    })
}
