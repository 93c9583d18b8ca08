//! Lowering instructions. The usual case is inline; the rare one calls the runtime out of line.

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::fault::Cause;
use muc_runtime::layout::{Quick, Service};
use muc_runtime::text::TextOperation;
use muc_runtime::value::{self as mu, CELL_TAG, PACKED_TAG};

use super::bytes::transfer_byte;
use super::emitter::{Emitter, UNREACHABLE, ins};
use super::function::Lowering;
use super::memory::{entry_code, load_word, set_tail};
use super::statics::Statics;
use super::symbols::entry_signature;
use crate::ir::{Inst, Op, Operand, Var};

impl Lowering<'_> {
    pub fn lower_inst(&mut self, insts: &[Inst], position: usize) {
        let inst = &insts[position];
        self.set_line(inst.line);
        if self.units(inst) > self.reserved.map_or(0, |(_, units)| units) {
            self.drop_dead_roots(position);
            self.reserve(&insts[position..]);
        }
        let results = if self.may_collect(inst.op) {
            let (args, may_be_data) = (self.operands(&inst.args), self.may_call_data(&inst.args));
            // The vector of an update, and its item, which comes last but for the site.
            let facts = inst.op.gives_vector().then(|| [0, args.len() - 2].map(|at| self.fact(inst.args[at])));
            self.drop_dead_roots(position + 1);
            match facts {
                Some(facts) => vec![self.give_vector(inst, &args, facts)],
                None if inst.op.text_operation() == Some(TextOperation::Ref) => vec![self.item_of_text(inst.op, &args)],
                None => self.call(inst.op, &args, may_be_data),
            }
        } else {
            self.simple(inst).into_iter().collect()
        };
        self.define(&inst.results, &results);
    }

    /// Whether the first of a call's arguments, which for a closure's entry is the function, may be packed but no closure.
    pub fn may_call_data(&self, args: &[Operand]) -> bool {
        args.first().is_some_and(|&function| self.fact(function).may_be_packed_data())
    }

    pub fn tail_call(&mut self, op: Op, args: &[Value], may_be_data: bool) {
        match op {
            Op::Call(callee) => self.emitter.tail_call(&self.emitter.symbols.functions[callee], args),
            Op::CallEntry { entry, otherwise } => {
                let code = entry_code(&mut self.emitter, (args[0], may_be_data), entry, otherwise);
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
        self.emitter.call(&self.emitter.symbols.faults[cause as usize], &[site, value]);
        ins!(self.emitter, trap(UNREACHABLE));
    }

    pub fn may_collect(&self, op: Op) -> bool {
        match op {
            Op::Instantiate(template) => !self.module.data.is_constant(template),
            Op::NewVector | Op::PaddedVector(_) => false,
            _ => op.is_call() || op.gives_vector() || matches!(op, Op::System(_)),
        }
    }

    pub fn call(&mut self, op: Op, args: &[Value], may_be_data: bool) -> Vec<Value> {
        let statics = self.statics;
        let call = self.roots.around_call(&mut self.emitter, |emitter| match op {
            Op::Call(callee) => emitter.call(&emitter.symbols.functions[callee], args),
            Op::CallEntry { entry, otherwise } => {
                let code = entry_code(emitter, (args[0], may_be_data), entry, otherwise);
                ins!(emitter, call_indirect(emitter.function.import_signature(entry_signature(entry)), code, args))
            }
            Op::System(code) if let Some(operation) = op.system_operation() => {
                let [code, nil] = [code, 0].map(|number| emitter.word(mu::Value::atom(number).bits()));
                let [first, second] = [1, 2].map(|at| args.get(at).copied().unwrap_or(nil));
                // A third operand is rare, and goes through the exchange.
                emitter.pass_operands(args.get(3..).unwrap_or_default(), None);
                emitter.call(emitter.symbols.for_system(operation), &[code, args[0], first, second])
            }
            _ => {
                let (service, site, values) = request(emitter, statics, op, args);
                emitter.request(service, site, &values, false)
            }
        });
        let mut results = self.emitter.results(call);
        if let Op::Call(callee) = op {
            super::results::receive(&mut self.emitter, &mut results, self.module.functions[callee].results);
        }
        results
    }

    /// Writes the path of an operation that `call` leaves to the runtime, which may collect. It then goes on in `next`,
    /// where the paths that [`finish_inline`] ends arrive too, and gives the result.
    pub fn finish_by_call(&mut self, [start, next]: [Block; 2], call: impl FnOnce(&mut Self) -> Value) -> Value {
        let (before, kept) = (self.roots.clone(), self.roots.in_registers());
        self.emitter.block = start;
        let result = call(self);
        let values = kept.iter().filter_map(|&(var, _)| self.roots.get(&mut self.emitter, var));
        let values: Vec<Value> = values.chain([result]).collect();
        self.emitter.jump(next, &values);
        (self.emitter.block, self.roots) = (next, before);
        for (var, _) in kept {
            let value = self.emitter.param(next, I32);
            self.roots.homes.entry(var).and_modify(|home| home.register = Some(value));
        }
        self.emitter.param(next, I32)
    }

    /// Gives the result or the raised value, and a word that is not zero for the latter.
    pub fn call_catching(&mut self, op: Op, args: &[Value], may_be_data: bool) -> [Value; 2] {
        let Op::CallEntry { entry, otherwise } = op else { unreachable!("a catch calls a closure") };
        let call = self.roots.around_call(&mut self.emitter, |emitter| {
            let code = entry_code(emitter, (args[0], may_be_data), entry, otherwise);
            emitter.call(&emitter.symbols.catch, &[args[0], args[1], code])
        });
        self.emitter.results(call).try_into().expect("it has two results")
    }

    /// Lowers an instruction that cannot collect.
    fn simple(&mut self, inst: &Inst) -> Option<Value> {
        let (args, statics) = (self.operands(&inst.args), self.statics);
        let emitter = &mut self.emitter;
        Some(match inst.op {
            Op::Arithmetic(operation) => self.unmasked.arithmetic(emitter, operation, inst, &args),
            Op::Wide(operation, part) => self.wide_operation(operation, part, inst),
            Op::Test(condition) => self.test(condition, &inst.args),
            Op::Check(requirement, cause) => {
                self.check(requirement, cause, inst.args[0], &args);
                return None;
            }
            Op::AsCell(cause) => {
                let is_other = emitter.lacks_tag(args[0], CELL_TAG);
                let request = if cause == Cause::PatternMismatch { Quick::UnpackForPattern } else { Quick::Unpack };
                emitter.unless_rare(is_other, &args[..1], |emitter| {
                    vec![emitter.quick(request, &args[..1], Some(args[1]))]
                })[0]
            }
            Op::Head | Op::Tail => load_word(emitter, args[0], CELL_TAG, usize::from(inst.op == Op::Tail)),
            Op::Captured(_, index) => load_word(emitter, args[0], PACKED_TAG, index + 1),
            Op::Order => self.order(&inst.args, [args[0], args[1]]),
            Op::NewVector => self.new_vector(args.len() as u32, &args),
            Op::PaddedVector(length) => self.new_vector(length, &args),
            Op::Vector(_) => self.read_vector(inst, &args),
            Op::Share | Op::ShareUnlessOwned => {
                self.share(&inst.args, &args);
                return None;
            }
            Op::Cons => self.allocate(CELL_TAG, &args),
            Op::OpenCons => {
                let nil = emitter.word(0);
                self.allocate(CELL_TAG, &[args[0], nil])
            }
            Op::Pack(closure) => {
                let header = emitter.word(statics.header(closure).bits());
                self.allocate(PACKED_TAG, &[&[header], &args[..]].concat())
            }
            // An open cell's tail is `()` until it is set, which happens once.
            Op::SetTail if inst.args[1] == Operand::NIL => return None,
            Op::SetTail => {
                set_tail(emitter, args[0], args[1]);
                return None;
            }
            Op::GetGlobal(global) | Op::SetGlobal(global) => {
                let (globals, offset) = (emitter.data_address(emitter.symbols.globals), 4 * statics.global(global));
                match args[..] {
                    [value] => {
                        emitter.store(value, globals, offset);
                        return None;
                    }
                    _ => emitter.load(I32, globals, offset),
                }
            }
            Op::Instantiate(constant) => self.operand(Operand::Const(constant)),
            Op::ReadByte => transfer_byte(emitter, (args[0], inst.args[0].number()), None, args[1]),
            Op::WriteByte if !self.is_repeated => {
                emitter.call(&emitter.symbols.write_byte, &args);
                return None;
            }
            Op::WriteByte => transfer_byte(emitter, (args[0], inst.args[0].number()), Some(args[1]), args[2]),
            Op::System(_) | Op::Call(_) | Op::CallEntry { .. } | Op::CallOther(_) | Op::Service(_) | Op::InPlace(_) => {
                unreachable!("these may collect")
            }
        })
    }
}

/// See [`Lowering::finish_by_call`]. `kept` are the roots that are in registers.
pub fn finish_inline(emitter: &mut Emitter, kept: &[(Var, Value)], result: Value, next: Block) {
    let values: Vec<Value> = kept.iter().map(|&(_, value)| value).chain([result]).collect();
    emitter.jump(next, &values);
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
