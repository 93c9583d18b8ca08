//! Shortcuts: a library may give the interpreter a quicker way to the result of a function or macro.
//!
//! The body is then `((() ~~true) code (mark kind . data))`, where the mark is a name that source cannot spell. By μ's
//! rules that is just `code`, which is what the compiler sees, and what runs where the shortcut does not apply.
//!
//! | Kind | Data | Says |
//! |---|---|---|
//! | `m` | An expander | The macro evaluates `(value:memo expander operands)` where it is called |
//! | `g` | A body | The function evaluates that body, in its group tied anew: see `std/recursion.μ` |
//! | `G` | A body and a function | The same, in `(value:memo function group)` |
//! | Any other | | For operands that are atoms, the function is an operation of [`Machine::on_atoms`] |

use core::sync::atomic::Ordering;

use crate::builtin::{Arithmetic, Builtin};
use crate::machine::Machine;
use crate::names::Names;
use crate::system::{self, Operation};
use crate::value::{Cells, Value};

/// The kind of a function's shortcut, if it has one.
pub fn kind_of_shortcut(cells: &mut impl Cells, names: &Names, function: Value) -> Option<u32> {
    let mut item = |list: Value, position: usize| {
        let rest = (0..position).try_fold(list, |rest, _| Some(cells.open(rest)?.1))?;
        Some(cells.open(rest)?.0)
    };
    let hint = item(function, 1).and_then(|body| item(body, 2))?;
    item(hint, 0).filter(|&mark| mark == names.of_shortcut())?;
    item(hint, 1)?.as_atom()
}

pub(super) enum Shortcut {
    Result(Value),
    /// Bind the function's own pattern over `base`, and evaluate `body`.
    Enter {
        body: Value,
        base: Value,
    },
}

impl Machine {
    /// What a macro with this body has expanded these operands to before.
    #[inline(always)]
    pub(super) fn known_expansion(&mut self, body: Value, operands: Value) -> Option<Value> {
        let (b'm', expander) = self.hint(body)? else { return None };
        // A macro may loop with no other safe point.
        let is_due = self.interrupt.load(Ordering::Relaxed) || self.heap.wants_collection();
        self.memo.get(expander, operands).filter(|_| !is_due)
    }

    /// For a call of a function, whose `count` operands are on the stack.
    #[inline(always)]
    pub(super) fn shortcut(&mut self, pattern: Value, body: Value, base: Value, count: usize) -> Option<Shortcut> {
        if pattern == body && body.is_atom() && !body.is_nil() {
            return Some(Shortcut::Result(self.heap.list(self.stack.top(count))));
        }
        let (kind, data) = self.hint(body)?;
        if !matches!(kind, b'g' | b'G') {
            return self.on_atoms(kind, self.stack.top(count)).map(Shortcut::Result);
        }
        let (group, (body, tie)) = (self.cell(self.cell(base)?.0)?.1, self.cell(data)?);
        if kind == b'G' {
            return Some(Shortcut::Enter { body, base: self.memo.get(tie, group)? });
        }
        let (members, env) = self.cell(group)?;
        let (functions, Value::NIL) = self.cell(members)? else { return None };
        Some(Shortcut::Enter { body, base: self.heap.bind_functions(functions, base, env).ok()? })
    }

    #[inline(always)]
    pub(super) fn on_atoms(&self, kind: u8, operands: &[Value]) -> Option<Value> {
        let truth = |holds: bool| Some(self.names.boolean(holds));
        match *operands {
            [only] => match kind {
                b'?' => self.names.truth(only).map(|_| only),
                b'!' => truth(!self.names.truth(only)?),
                // These three take cells too.
                b'n' => truth(only.is_nil()),
                b'a' => truth(only.is_atom()),
                b'p' => truth(!only.is_atom()),
                _ => None,
            },
            [left, right] if left.is_atom() && right.is_atom() => match kind {
                b'+' => Arithmetic::Add.apply(left, right).ok(),
                b'-' => Arithmetic::Sub.apply(left, right).ok(),
                b'*' => Arithmetic::Mul.apply(left, right).ok(),
                b'&' => Arithmetic::And.apply(left, right).ok(),
                b'|' => Arithmetic::Or.apply(left, right).ok(),
                b'^' => Arithmetic::Xor.apply(left, right).ok(),
                b'/' => Arithmetic::Div.apply(left, right).ok(),
                b'%' => Arithmetic::Rem.apply(left, right).ok(),
                b'l' => Arithmetic::Shl.apply(left, right).ok(),
                b'r' => Arithmetic::Shr.apply(left, right).ok(),
                b'=' => truth(left == right),
                b'<' => truth(left < right),
                b'>' => truth(left > right),
                b'L' => truth(left <= right),
                b'M' => truth(left >= right),
                _ => None,
            },
            [_, _, _, ..] => on_many_atoms(kind, operands),
            _ => None,
        }
    }

    /// The kind of shortcut for a call of a function with `count` operands, or 0. Built-in arithmetic has one too.
    pub(super) fn shortcut_of(&self, function: Value, count: usize) -> u8 {
        if let Some(operation) = self.arithmetic_of(function).filter(|_| count == 2) {
            return match operation {
                Arithmetic::Add => b'+',
                Arithmetic::Sub => b'-',
                Arithmetic::Mul => b'*',
                Arithmetic::Div => b'/',
                Arithmetic::Rem => b'%',
                Arithmetic::And => b'&',
                Arithmetic::Or => b'|',
                Arithmetic::Xor => b'^',
                Arithmetic::Shl => b'l',
                Arithmetic::Shr => b'r',
            };
        }
        if function.is_packed() {
            return self.packed_shortcut(function);
        }
        let body = self.cell(function).and_then(|(_, rest)| self.cell(rest));
        body.and_then(|(body, _)| self.hint(body)).map_or(0, |(kind, _)| kind)
    }

    #[inline(always)]
    pub(super) fn packed_shortcut(&self, function: Value) -> u8 {
        if self.heap.is_packed_closure(function) { self.heap.descriptor_of(function).shortcut as u8 } else { 0 }
    }

    fn arithmetic_of(&self, function: Value) -> Option<Arithmetic> {
        let Some((code, rest)) = self.cell(function) else { return self.names.builtin(function)?.arithmetic() };
        match system::definition((code.as_atom()? as usize).wrapping_sub(1))?.operation {
            Operation::Arithmetic(operation) if rest == self.names.of_builtin(Builtin::Sys) => Some(operation),
            _ => None,
        }
    }

    /// The kind and the data of a body's shortcut, if it has one.
    #[inline(always)]
    fn hint(&self, body: Value) -> Option<(u8, Value)> {
        let (operator, operands) = self.cell(body)?;
        self.cell(operator).filter(|(quote, _)| quote.is_nil())?;
        let (mark, rest) = self.cell(self.cell(self.cell(operands)?.1)?.0)?;
        let (kind, data) = self.cell(rest).filter(|_| mark == self.names.of_shortcut())?;
        Some((kind.number() as u8, data))
    }

    #[inline(always)]
    pub(super) fn cell(&self, value: Value) -> Option<(Value, Value)> {
        value.is_cell().then(|| self.heap.parts(value))
    }
}

#[inline(never)]
fn on_many_atoms(kind: u8, operands: &[Value]) -> Option<Value> {
    let operation = match kind {
        b'+' => Arithmetic::Add,
        b'-' => Arithmetic::Sub,
        b'*' => Arithmetic::Mul,
        b'&' => Arithmetic::And,
        b'|' => Arithmetic::Or,
        b'^' => Arithmetic::Xor,
        _ => return None,
    };
    operands[1..].iter().try_fold(operands[0], |result, &operand| operation.apply(result, operand).ok())
}
