//! Lowering instructions and conditions. The usual case is inline; the rare one calls the runtime out of line.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::builtin::{Arithmetic, MAX_SHIFT};
use muc_runtime::fault::Cause;
use muc_runtime::layout::{
    self, CURSORS_ADDRESS, Cursors, Exchange, HEAP_ADDRESS, MAX_HANDLES, Quick, STATIC_START, Service,
};
use muc_runtime::value::{self as mu, CELL_TAG, CLOSURE_TAG};

use super::emitter::{Emitter, UNREACHABLE, ins};
use super::function::Lowering;
use super::statics::{Statics, closure_units};
use super::symbols::entry_signature;
use crate::ir::{Condition, FunctionId, Inst, Op, Operand, Requirement};

/// One heap check covers at most this many units, which is well within the smallest nursery.
const LONGEST_RUN: usize = 1024;

impl Lowering<'_> {
    pub fn lower_inst(&mut self, insts: &[Inst], position: usize) {
        let inst = &insts[position];
        self.set_line(inst.line);
        if self.units(inst.op) > self.reserved.map_or(0, |(_, units)| units) {
            self.drop_dead_roots(position);
            self.reserve(&insts[position..]);
        }
        let results = if self.may_collect(inst.op) {
            let args = self.operands(&inst.args);
            self.drop_dead_roots(position + 1);
            self.call(inst.op, &args)
        } else {
            self.simple(inst).into_iter().collect()
        };
        self.define(&inst.results, &results);
    }

    pub fn tail_call(&mut self, op: Op, args: &[Value]) {
        match op {
            Op::Call(callee) => self.emitter.tail_call(&self.emitter.symbols.functions[callee], args),
            Op::CallEntry { entry, otherwise } => {
                let code = entry_code(&mut self.emitter, args[0], entry, otherwise);
                ins!(
                    self.emitter,
                    return_call_indirect(self.emitter.function.import_signature(entry_signature(entry)), code, args)
                );
            }
            _ => {
                let (service, site, values) = request(&mut self.emitter, self.statics, op, args);
                self.emitter.tail_request(service, site, &values);
            }
        }
    }

    pub fn fault(&mut self, cause: Cause, value: Value, site: Value) {
        let cause = self.emitter.word(cause as u32);
        self.emitter.call(&self.emitter.symbols.fault.glue, &[cause, site, value]);
        ins!(self.emitter, trap(UNREACHABLE));
    }

    pub fn branch_on(&mut self, condition: Condition, operands: &[Operand], [yes, no]: [Block; 2]) {
        let (left, right) = (self.operand(operands[0]), self.operand(operands[1]));
        let left_is_atom = self.is_known_atom(operands[0]);
        let emitter = &mut self.emitter;
        if let Some(holds) = simple_condition(emitter, condition, left, right) {
            return emitter.branch(holds, [yes, no]);
        }
        let (next, cold) = (emitter.new_block(false), emitter.new_block(true));
        let (first, first_targets, second, second_targets) = match condition {
            Condition::Equal => (ins!(emitter, icmp(IntCC::Equal, left, right)), [yes, next], None, [cold, no]),
            Condition::Ordered => {
                let either = if left_is_atom { right } else { ins!(emitter, bor(left, right)) };
                (masked(emitter, either, 1), [cold, next], Some(Condition::AtMost), [yes, no])
            }
            _ => (lacks_tag(emitter, left, CLOSURE_TAG), [cold, next], None, [yes, yes]),
        };
        emitter.branch(first, first_targets);
        emitter.block = next;
        let both_are_cells = |emitter: &mut Emitter| {
            let both = ins!(emitter, band(left, right));
            masked(emitter, both, 1)
        };
        match second.and_then(|condition| simple_condition(emitter, condition, left, right)) {
            _ if condition == Condition::IsFunction => emitter.jump(yes, &[]),
            second => {
                let second = second.unwrap_or_else(|| both_are_cells(emitter));
                emitter.branch(second, second_targets);
            }
        }
        emitter.block = cold;
        let no_site = emitter.word(0);
        let answer = quick(
            emitter,
            if condition == Condition::IsFunction { Quick::IsFunction } else { Quick::Compare },
            [left, right, no_site],
        );
        let relation = if condition == Condition::Ordered { IntCC::UnsignedLessThanOrEqual } else { IntCC::Equal };
        let holds = ins!(emitter, icmp(relation, answer, emitter.word(mu::Value::atom(1).bits())));
        emitter.branch(holds, [yes, no]);
    }

    fn may_collect(&self, op: Op) -> bool {
        match op {
            Op::Instantiate(template) => !self.module.data.is_constant(template),
            _ => op.is_call() || matches!(op, Op::System(_)),
        }
    }

    fn call(&mut self, op: Op, args: &[Value]) -> Vec<Value> {
        let statics = self.statics;
        let call = self.roots.around_call(&mut self.emitter, |emitter| match op {
            Op::Call(callee) => emitter.call(&emitter.symbols.functions[callee], args),
            Op::CallEntry { entry, otherwise } => {
                let code = entry_code(emitter, args[0], entry, otherwise);
                ins!(emitter, call_indirect(emitter.function.import_signature(entry_signature(entry)), code, args))
            }
            _ => {
                let (service, site, values) = request(emitter, statics, op, args);
                emitter.request(service, site, &values, false)
            }
        });
        self.emitter.results(call)
    }

    /// An instruction during which nothing moves.
    fn simple(&mut self, inst: &Inst) -> Option<Value> {
        let (args, statics) = (self.operands(&inst.args), self.statics);
        let emitter = &mut self.emitter;
        Some(match inst.op {
            Op::Arithmetic(operation) => arithmetic(emitter, operation, args[0], args[1], inst.args[1].number()),
            Op::Test(condition) => self.test(condition, &inst.args),
            Op::Check(requirement, cause) => return self.check(requirement, cause, inst.args[0], &args).and(None),
            Op::AsCell(cause) => {
                let is_other = lacks_tag(emitter, args[0], CELL_TAG);
                emitter.unless_rare(is_other, &args[..1], |emitter| {
                    let cause = emitter.word(mu::Value::atom(u32::from(cause == Cause::PatternMismatch)).bits());
                    vec![quick(emitter, Quick::Unpack, [args[0], cause, args[1]])]
                })[0]
            }
            Op::Head | Op::Tail => load_word(emitter, args[0], CELL_TAG, usize::from(inst.op == Op::Tail)),
            Op::Captured(_, index) => load_word(emitter, args[0], CLOSURE_TAG, index + 1),
            Op::Cons => self.allocate(CELL_TAG, &args),
            Op::OpenCons => {
                let nil = emitter.word(0);
                self.allocate(CELL_TAG, &[args[0], nil])
            }
            Op::Pack(closure) => {
                let header = emitter.word(statics.header(closure).bits());
                self.allocate(CLOSURE_TAG, &[&[header], &args[..]].concat())
            }
            Op::SetTail => return set_tail(emitter, args[0], args[1]).and(None),
            Op::GetGlobal(global) | Op::SetGlobal(global) => {
                let (globals, offset) = (emitter.data_address(emitter.symbols.globals), 4 * statics.global(global));
                match args[..] {
                    [value] => return Some(emitter.store(value, globals, offset)).and(None),
                    _ => emitter.load(I32, globals, offset),
                }
            }
            Op::Instantiate(constant) => self.operand(Operand::Const(constant)),
            Op::ReadByte => transfer_byte(emitter, (args[0], inst.args[0].number()), None, args[1]),
            Op::WriteByte => transfer_byte(emitter, (args[0], inst.args[0].number()), Some(args[1]), args[2]),
            Op::System(_) | Op::Call(_) | Op::CallEntry { .. } | Op::CallOther(_) | Op::Service(_) => {
                unreachable!("these may collect")
            }
        })
    }

    fn test(&mut self, condition: Condition, operands: &[Operand]) -> Value {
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

    fn check(&mut self, requirement: Requirement, cause: Cause, operand: Operand, args: &[Value]) -> Option<()> {
        let (emitter, value) = (&mut self.emitter, args[0]);
        let (bits, fails_if_set) = match requirement {
            Requirement::Atom => (masked(emitter, value, 1), true),
            Requirement::Cell => (masked(emitter, value, 1), false),
            Requirement::Nil => (value, true),
            Requirement::NotZero => (value, false),
            Requirement::Byte => (masked(emitter, value, !mu::Value::atom(255).bits()), true),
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
        self.roots.homes.get_mut(&operand.var()?)?.is_atom |= requirement != Requirement::Cell;
        Some(())
    }

    fn units(&self, op: Op) -> usize {
        match op {
            Op::Cons | Op::OpenCons => 1,
            Op::Pack(closure) => closure_units(self.module.closures[closure].captures),
            _ => 0,
        }
    }

    /// One heap check for all that `insts` allocate before something can collect.
    fn reserve(&mut self, insts: &[Inst]) {
        let mut total = 0;
        for units in insts.iter().take_while(|inst| !self.may_collect(inst.op)).map(|inst| self.units(inst.op)) {
            if total > 0 && total + units > LONGEST_RUN {
                break;
            }
            total += units;
        }
        let bump = |emitter: &mut Emitter| {
            ins!(emitter, iadd(ins!(emitter, get_pinned_reg(I64)), emitter.address((4 * total).wrapping_neg())))
        };
        let (pointer, (vars, mut values)) =
            (bump(&mut self.emitter), self.roots.in_registers().into_iter().unzip::<_, _, Vec<_>, Vec<_>>());
        let is_full = ins!(self.emitter, icmp(IntCC::SignedLessThan, pointer, self.emitter.address(0)));
        values.push(pointer);
        let mut roots = self.roots.clone();
        let values = self.emitter.unless_rare(is_full, &values, |emitter| {
            let needed = emitter.word(total as u32);
            roots.around_call(emitter, |emitter| emitter.call(&emitter.symbols.collect.glue, &[needed]));
            let mut values: Vec<Value> = vars.iter().filter_map(|&var| roots.get(emitter, var)).collect();
            values.push(bump(emitter));
            values
        });
        for (var, &value) in vars.iter().zip(&values) {
            self.roots.homes.entry(*var).and_modify(|home| home.register = Some(value));
        }
        ins!(self.emitter, set_pinned_reg(values[vars.len()]));
        self.reserved = Some((values[vars.len()], total));
    }

    /// Takes reserved units, from the top down, and fills them with `words`.
    fn allocate(&mut self, tag: u32, words: &[Value]) -> Value {
        let (pointer, units) = self.reserved.expect("the heap was checked");
        let (emitter, offset) = (&mut self.emitter, units - words.len().div_ceil(2));
        self.reserved = Some((pointer, offset));
        let (address, padding) =
            (ins!(emitter, iadd(pointer, pointer)), (words.len() % 2 == 1).then(|| emitter.word(0)));
        for (index, &word) in words.iter().chain(&padding).enumerate() {
            emitter.store(word, address, word_offset(CELL_TAG, 2 * offset + index));
        }
        ins!(emitter, iadd(ins!(emitter, ireduce(I32, pointer)), emitter.word(4 * offset as u32 + tag - CELL_TAG)))
    }
}

/// The service that does `op`, with its site and its values.
fn request(emitter: &mut Emitter, statics: &Statics, op: Op, args: &[Value]) -> (Service, Value, Vec<Value>) {
    let (service, number) = match op {
        Op::Service(service) => return (service, args[0], args[1..].to_vec()),
        Op::System(code) => (Service::System, code),
        Op::CallOther(template) => (Service::CallInTemplate, statics.template(template)),
        Op::Instantiate(template) => (Service::Instantiate, statics.template(template)),
        _ => unreachable!("nothing else is a service"),
    };
    let (site, args) = if service == Service::Instantiate { (emitter.word(0), args) } else { (args[0], &args[1..]) };
    (service, site, [&[emitter.word(mu::Value::atom(number).bits())], args].concat())
}

/// Atoms are doubled, so most operations work on them as they are.
fn arithmetic(emitter: &mut Emitter, operation: Arithmetic, left: Value, right: Value, constant: Option<u32>) -> Value {
    let number = |emitter: &mut Emitter| match constant {
        Some(number) => emitter.word(number),
        None => ins!(emitter, ushr(right, emitter.word(1))),
    };
    match operation {
        Arithmetic::Add => ins!(emitter, iadd(left, right)),
        Arithmetic::Sub => ins!(emitter, isub(left, right)),
        Arithmetic::And => ins!(emitter, band(left, right)),
        Arithmetic::Or => ins!(emitter, bor(left, right)),
        Arithmetic::Xor => ins!(emitter, bxor(left, right)),
        Arithmetic::Shl => ins!(emitter, ishl(left, number(emitter))),
        Arithmetic::Shr => ins!(emitter, band(ins!(emitter, ushr(left, number(emitter))), emitter.word(!1))),
        Arithmetic::Mul => ins!(emitter, imul(left, number(emitter))),
        Arithmetic::Div => ins!(emitter, ishl(ins!(emitter, udiv(left, right)), emitter.word(1))),
        Arithmetic::Rem => ins!(emitter, urem(left, right)),
    }
}

/// The conditions that never need the runtime.
fn simple_condition(emitter: &mut Emitter, condition: Condition, left: Value, right: Value) -> Option<Value> {
    Some(match condition {
        Condition::Same => ins!(emitter, icmp(IntCC::Equal, left, right)),
        Condition::AtMost => ins!(emitter, icmp(IntCC::UnsignedLessThanOrEqual, left, right)),
        Condition::IsAtom => ins!(emitter, icmp(IntCC::Equal, masked(emitter, left, 1), emitter.word(0))),
        Condition::Equal | Condition::Ordered | Condition::IsFunction => return None,
    })
}

fn masked(emitter: &mut Emitter, value: Value, mask: u32) -> Value {
    ins!(emitter, band(value, emitter.word(mask)))
}

fn lacks_tag(emitter: &mut Emitter, value: Value, tag: u32) -> Value {
    let untagged = ins!(emitter, iadd(value, emitter.word(tag.wrapping_neg())));
    masked(emitter, untagged, 3)
}

/// Twice the bits of a value, plus this, is the address of one of its words.
fn word_offset(tag: u32, index: usize) -> usize {
    HEAP_ADDRESS - 2 * tag as usize + 4 * index
}

fn doubled(emitter: &mut Emitter, value: Value) -> Value {
    let wide = ins!(emitter, uextend(I64, value));
    ins!(emitter, iadd(wide, wide))
}

fn load_word(emitter: &mut Emitter, object: Value, tag: u32, index: usize) -> Value {
    let address = doubled(emitter, object);
    emitter.load(I32, address, word_offset(tag, index))
}

/// If a collection has made the cell old, the collector must hear that it now points to a young one.
fn set_tail(emitter: &mut Emitter, cell: Value, tail: Value) -> Option<()> {
    let address = doubled(emitter, cell);
    emitter.store(tail, address, word_offset(CELL_TAG, 1));
    let is_old = ins!(
        emitter,
        icmp(IntCC::UnsignedGreaterThanOrEqual, cell, emitter.word(mu::Value::cell(STATIC_START).bits()))
    );
    emitter.unless_rare(is_old, &[], |emitter| {
        quick(emitter, Quick::Remember, [cell; 3]);
        Vec::new()
    });
    None
}

fn entry_code(emitter: &mut Emitter, function: Value, entry: usize, otherwise: Option<FunctionId>) -> Value {
    let from_descriptor = |emitter: &mut Emitter| {
        let header = ins!(emitter, uextend(I64, load_word(emitter, function, CLOSURE_TAG, 0)));
        let descriptor = ins!(emitter, iadd(emitter.data_address(emitter.symbols.descriptors), header));
        emitter.load(I64, descriptor, offset_of!(layout::Descriptor, entries) + 8 * entry)
    };
    let Some(otherwise) = otherwise else { return from_descriptor(emitter) };
    let is_other = lacks_tag(emitter, function, CLOSURE_TAG);
    either(emitter, is_other, from_descriptor, |emitter| {
        ins!(emitter, func_addr(I64, emitter.reference(&emitter.symbols.functions[otherwise])))
    })
}

/// Reads a byte, or writes one, through the handle's cursor if that has room.
fn transfer_byte(
    emitter: &mut Emitter,
    (handle, number): (Value, Option<u32>),
    byte: Option<Value>,
    site: Value,
) -> Value {
    let direction = if byte.is_some() { offset_of!(Cursors, write) } else { offset_of!(Cursors, read) };
    // Every handle that is too large uses the cursor after the last, which never has room.
    let cursor = match number {
        Some(number) => emitter.address(size_of::<Cursors>() * MAX_HANDLES.min(number as usize)),
        None => {
            let bounded = ins!(emitter, umin(handle, emitter.word(mu::Value::atom(MAX_HANDLES as u32).bits())));
            ins!(emitter, imul(ins!(emitter, uextend(I64, bounded)), emitter.address(size_of::<Cursors>() / 2)))
        }
    };
    let [next_offset, end_offset] = [offset_of!(layout::Cursor, next), offset_of!(layout::Cursor, end)]
        .map(|field| CURSORS_ADDRESS + direction + field);
    let next = emitter.load(I64, cursor, next_offset);
    let is_used_up =
        ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, next, emitter.load(I64, cursor, end_offset)));
    let inline = |emitter: &mut Emitter| {
        let after = ins!(emitter, iadd(next, emitter.address(1)));
        emitter.store(after, cursor, next_offset);
        match byte {
            Some(byte) => {
                let narrow = ins!(emitter, ireduce(I8, ins!(emitter, ushr(byte, emitter.word(1)))));
                emitter.store(narrow, next, 0);
                byte
            }
            None => {
                let wide = ins!(emitter, uextend(I32, emitter.load(I8, next, 0)));
                ins!(emitter, iadd(wide, wide))
            }
        }
    };
    let request = if byte.is_some() { Quick::WriteByte } else { Quick::ReadByte };
    either(emitter, is_used_up, inline, |emitter| quick(emitter, request, [handle, byte.unwrap_or(handle), site]))
}

/// The value of `usual`, or of `rare` if `is_rare`.
fn either(
    emitter: &mut Emitter,
    is_rare: Value,
    usual: impl FnOnce(&mut Emitter) -> Value,
    rare: impl FnOnce(&mut Emitter) -> Value,
) -> Value {
    let [cold, warm, next] = [true, false, false].map(|is_cold| emitter.new_block(is_cold));
    emitter.branch(is_rare, [cold, warm]);
    emitter.block = warm;
    let value = usual(emitter);
    emitter.jump(next, &[value]);
    emitter.block = cold;
    let replacement = rare(emitter);
    emitter.jump(next, &[replacement]);
    emitter.block = next;
    emitter.param(next, emitter.function.dfg.value_type(value))
}

/// Two values and a site.
fn quick(emitter: &mut Emitter, request: Quick, args: [Value; 3]) -> Value {
    let request = emitter.word(request as u32);
    emitter.call(&emitter.symbols.quick.glue, &[request, args[0], args[1], args[2]]);
    emitter.load_exchange(I32, offset_of!(Exchange, result))
}
