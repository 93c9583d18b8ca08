//! Lowering arithmetic on atoms. They are doubled, so most operations work on them as they are.
//!
//! A shift to the right must clear the tag again, and code that works on bits masks most of its results. So within a
//! block each result is also kept as a word that has yet to be masked. Words with the same mask are combined as they
//! are, and Cranelift drops the masking that nothing then uses.

use cranelift_codegen::ir::{InstBuilder, Value};
use muc_runtime::builtin::Arithmetic;
use muc_runtime::value as mu;
use rustc_hash::FxHashMap;

use super::emitter::{Emitter, ins};
use crate::ir::{Inst, Var};

/// Every atom is its own word under this mask.
const WITHOUT_TAG: u32 = !1;

/// For the results in the block at hand, the word and the mask that give each.
#[derive(Default)]
pub struct Unmasked(FxHashMap<Var, (Value, u32)>);

impl Unmasked {
    pub fn arithmetic(&mut self, emitter: &mut Emitter, operation: Arithmetic, inst: &Inst, args: &[Value]) -> Value {
        let form = |at: usize| inst.args[at].var().and_then(|var| self.0.get(&var).copied());
        let [(left, left_mask), (right, right_mask)] = [0, 1].map(|at| form(at).unwrap_or((args[at], WITHOUT_TAG)));
        let constant = inst.args[1].number();
        let (word, mask) = match (operation, constant) {
            (Arithmetic::Shr, _) => (ins!(emitter, ushr(args[0], number(emitter, args[1], constant))), WITHOUT_TAG),
            (Arithmetic::And, Some(number)) => (left, left_mask & mu::Value::atom(number).bits()),
            _ if form(0).is_none() && form(1).is_none() => return exact(emitter, operation, args, constant),
            (Arithmetic::Or, _) if left_mask == right_mask => (ins!(emitter, bor(left, right)), left_mask),
            (Arithmetic::Xor, _) if left_mask == right_mask => (ins!(emitter, bxor(left, right)), left_mask),
            _ => return exact(emitter, operation, args, constant),
        };
        self.0.insert(inst.results[0], (word, mask));
        emitter.masked(word, mask)
    }
}

fn exact(emitter: &mut Emitter, operation: Arithmetic, args: &[Value], constant: Option<u32>) -> Value {
    let (left, right) = (args[0], args[1]);
    match operation {
        Arithmetic::Add => ins!(emitter, iadd(left, right)),
        Arithmetic::Sub => ins!(emitter, isub(left, right)),
        Arithmetic::And => ins!(emitter, band(left, right)),
        Arithmetic::Or => ins!(emitter, bor(left, right)),
        Arithmetic::Xor => ins!(emitter, bxor(left, right)),
        Arithmetic::Shl => ins!(emitter, ishl(left, number(emitter, right, constant))),
        Arithmetic::Shr => unreachable!("its result is always masked"),
        Arithmetic::Mul => ins!(emitter, imul(left, number(emitter, right, constant))),
        Arithmetic::Div => ins!(emitter, ishl(ins!(emitter, udiv(left, right)), emitter.word(1))),
        Arithmetic::Rem => ins!(emitter, urem(left, right)),
    }
}

/// The number that an atom stands for.
fn number(emitter: &mut Emitter, atom: Value, constant: Option<u32>) -> Value {
    match constant {
        Some(number) => emitter.word(number),
        None => ins!(emitter, ushr(atom, emitter.word(1))),
    }
}
