//! What generated code asks of the runtime, and how the runtime calls generated code.

use super::calls::{Suspended, trace_from};
use super::{exchange, finish, frames, items, process};
use crate::compare;
use crate::fault::{Cause, Fault};
use crate::heap::{Caller, Generation};
use crate::interpreter::{Activation, Outcome, Step};
use crate::layout::{Exchange, LIST_ENTRY, MAX_FOREIGN_OPERANDS, Quick, Service};
use crate::machine::Machine;
use crate::os::processor;
use crate::places::Site;
use crate::system::{self, Operation, Part, VectorOperation};
use crate::text::{Shortcut, TextOperation};
use crate::value::{Cells, Value};

/// The nursery has no room for the units that the exchange asks for.
pub fn collect() {
    let (machine, needed) = (take_over(), exchange().request as usize);
    if let Err(fault) = machine.collect(Generation::Young, needed, Site::default()) {
        throw(Fault { site: frames::innermost_site(0, processor::frame_pointer()), ..fault });
    }
    exchange().allocation = machine.heap.lend_nursery(needed);
}

pub fn quick() {
    let (machine, &mut Exchange { request, operands: [first, second, ..], site, .. }) = (take_over(), exchange());
    // SAFETY: generated code stored one of the requests.
    let request = unsafe { core::mem::transmute::<u32, Quick>(request) };
    let outcome = match request {
        Quick::Unpack if first.is_atom() => Err(Fault::new(Cause::NotACell, first, site)),
        Quick::UnpackForPattern if first.is_atom() => Err(Fault::new(Cause::PatternMismatch, first, site)),
        Quick::Unpack | Quick::UnpackForPattern => Ok(machine.heap.unpack(first)),
        Quick::Compare => Ok(Value::atom((machine.compare(first, second) as i32 + 1) as u32)),
        Quick::IsFunction => Ok(Value::atom(machine.is_function(first).into())),
        Quick::ReadByte => machine.read_byte(first, site),
        Quick::WriteByte => machine.write_byte(first, second, site),
        Quick::Remember => {
            machine.heap.remember(&[2 * first.index() as u32 + 1]);
            Ok(first)
        }
        Quick::TakeRemembered => Ok(first),
        Quick::Order => Ok(compare::order(&mut machine.heap, first, second)),
        Quick::VectorLength | Quick::VectorRef => {
            let operation = if request == Quick::VectorRef { VectorOperation::Ref } else { VectorOperation::Length };
            machine.operate_on_vector(operation, [first, second, Value::NIL], Caller::Compiled, site)
        }
    };
    exchange().result = give_back(outcome, site);
}

/// An operation that gives a vector. It may collect.
pub fn vector() {
    let (machine, &mut Exchange { request, operands: [first, second, third, ..], site, .. }) =
        (take_over(), exchange());
    // SAFETY: generated code stored one of the operations.
    let operation = unsafe { core::mem::transmute::<u32, VectorOperation>(request) };
    let outcome = machine.operate_on_vector(operation, [first, second, third], Caller::Compiled, site);
    exchange().result = give_back(outcome.and_then(|vector| after_poll(machine, vector, site)), site);
}

/// A standard operation that calls no μ code. A program that makes no other request has no interpreter in it. This is
/// inlined into the symbol of each part, which then leads to the code of no other.
#[inline(always)]
pub fn system(part: Part, code: Value, site: Site, operands: [Value; 2]) -> Value {
    let machine = take_over();
    if matches!(part, Part::General | Part::Reader) {
        // A memoised call that the interpreter has in progress may have led here.
        machine.effects = machine.effects.wrapping_add(1);
    }
    let outcome = match (part, system::operation(code)) {
        (Part::General, operation) => machine.operate(operation, operands[0], operands[1], site),
        (Part::Reader, _) => machine.read_value(operands[0], site),
        (Part::Naturals, Operation::Natural(operation)) => machine.operate_on_naturals(operation, operands, site),
        (Part::Hash, _) => Ok(machine.hash_of(operands[0])),
        (Part::Text, Operation::Text(operation)) => {
            return give_back(text(machine, operation, [operands[0], operands[1], exchange().operands[0]], site), site);
        }
        (Part::Naturals | Part::Text, _) => unreachable!("the compiler chose the part by the code"),
        (Part::Decimal(conversion), _) => machine.convert(conversion, operands, site),
    };
    give_back(outcome.and_then(|value| after_poll(machine, value, site)), site)
}

/// It collects before the operation and not after, when the caller still holds the operands in case it was declined.
/// So a long text that another has replaced is not copied once more.
#[inline(always)]
fn text(machine: &mut Machine, operation: TextOperation, mut operands: [Value; 3], site: Site) -> Result<Value, Fault> {
    if machine.heap.wants_collection() {
        // Without a third operand, the exchange has whatever was there last.
        if operation != TextOperation::Shortcut(Shortcut::Replace) {
            operands[2] = Value::NIL;
        }
        machine.push(operands, site)?;
        machine.poll(site)?;
        operands = machine.stack.pop();
    }
    let outcome = machine.operate_on_text(operation, operands, site);
    machine.heap.hasten_collection();
    outcome
}

/// With `is_tail`, a last call into compiled code is left pending in the exchange, for the caller to make.
pub fn service(request: Service, values: &[Value], site: Site, is_tail: bool) -> Value {
    let machine = take_over();
    // The interpreter keeps no track of ownership.
    values.iter().for_each(|&value| machine.heap.share(value));
    let mut activation = machine.activate(site);
    let step = match request {
        Service::Eval => machine.start_eval(values[0], values[1], site),
        Service::Call => Ok(Step::Call { receiver: values[0], operands: values[1], env: values[2] }),
        Service::CallInTemplate => {
            let env = machine.heap.instantiate(values[0].number(), &values[3..]);
            Ok(Step::Call { receiver: values[1], operands: values[2], env })
        }
        Service::Apply => machine.start_apply(values[0], &values[1..], site),
        Service::ApplyList => machine.start_apply_list(values[0], values[1], site),
        Service::System => machine
            .system_receiver(values[0], site)
            .and_then(|receiver| machine.start_apply(receiver, &values[1..], site)),
        Service::Instantiate => {
            let value = machine.heap.instantiate(values[0].number(), &values[1..]);
            return give_back(after_poll(machine, value, site), site);
        }
    };
    give_back(interpret(&mut activation, step.unwrap_or_else(Step::Fail), is_tail), site)
}

pub fn fault(cause: Cause, value: Value, site: Site) -> ! {
    take_over();
    throw(Fault::new(cause, value, site))
}

/// Calls generated code with what is in the exchange.
pub(super) fn enter(code: usize, entry: usize) -> Result<Value, Fault> {
    exchange().allocation = process().machine.heap.lend_nursery(0);
    let outer = process().escape_frame;
    // SAFETY: `enter` is generated to be called so, and `code` is an entry of this kind.
    let result =
        unsafe { processor::guarded_call(code, entry, process().image.enter, &raw mut process().escape_frame) };
    process().escape_frame = outer;
    if let Some(fault) = process().raised.take() {
        return Err(fault);
    }
    take_over().heap.share(Value::from_bits(result as u32));
    Ok(Value::from_bits(result as u32))
}

fn interpret(activation: &mut Activation, mut step: Step, is_tail: bool) -> Result<Value, Fault> {
    loop {
        let machine = &mut process().machine;
        // A plan often gets this far by itself.
        let outcome = match step {
            Step::Return(value) if machine.is_finished(activation) => return Ok(value),
            Step::Leave(outcome) => outcome,
            _ => machine.resume(activation, step)?,
        };
        step = match outcome {
            Outcome::Done(value) => return Ok(value),
            Outcome::Compiled { entry, count } => {
                let code = prepare_call(machine, entry, count, activation.site);
                if is_tail && machine.is_finished(activation) {
                    (exchange().pending, exchange().entry) = (code, entry as u32);
                    return Ok(Value::NIL);
                }
                let suspended = Suspended { activation, outer: process().suspended };
                process().suspended = &suspended;
                let outcome = enter(code, entry);
                process().suspended = suspended.outer;
                outcome.and_then(|value| process().machine.start_return(activation, value)).unwrap_or_else(Step::Fail)
            }
            Outcome::Foreign { index, count } => Step::Return(call_foreign(machine, index, count)),
            Outcome::Host { .. } => unreachable!("an executable has no host"),
        }
    }
}

/// Moves a closure and its operands from the interpreter's stack to the exchange, and returns the code to call.
fn prepare_call(machine: &mut Machine, entry: usize, count: usize, site: Site) -> usize {
    let (values, exchange) = (machine.stack.top(count + 1), exchange());
    (exchange.closure, exchange.site) = (values[0], site);
    if entry == LIST_ENTRY {
        exchange.operands[0] = machine.heap.list(&values[1..]);
    } else {
        exchange.operands[..count].copy_from_slice(&values[1..]);
    }
    machine.stack.truncate(machine.stack.height() - count - 1);
    machine.heap.descriptor_of(exchange.closure).entries[entry]
}

fn call_foreign(machine: &mut Machine, index: usize, count: usize) -> Value {
    let mut numbers = [0; MAX_FOREIGN_OPERANDS];
    numbers.iter_mut().zip(machine.stack.top(count)).for_each(|(number, atom)| *number = atom.number());
    machine.stack.truncate(machine.stack.height() - count - 1);
    let address = items(&process().image.foreign)[index].address;
    // SAFETY: the user declared a C function of 32-bit integers. Both targets pass six in registers, so extra ones do
    // no harm.
    let function =
        unsafe { core::mem::transmute::<usize, extern "C" fn(u32, u32, u32, u32, u32, u32) -> u32>(address) };
    Value::atom(function(numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5]))
}

/// Collects if that is due, and gives the value as it then is.
#[inline(always)]
fn after_poll(machine: &mut Machine, value: Value, site: Site) -> Result<Value, Fault> {
    if machine.heap.wants_collection() { after_collection(machine, value, site) } else { Ok(value) }
}

#[cold]
#[inline(never)]
fn after_collection(machine: &mut Machine, value: Value, site: Site) -> Result<Value, Fault> {
    machine.push([value], site)?;
    machine.poll(site)?;
    Ok(machine.stack.pop::<1>()[0])
}

#[inline(always)]
fn take_over() -> &'static mut Machine {
    let machine = &mut process().machine;
    let Exchange { allocation, remembered_count, remembered, .. } = exchange();
    machine.heap.reclaim_nursery(*allocation);
    if *remembered_count > 0 {
        machine.heap.remember(&remembered[..core::mem::take(remembered_count) as usize]);
    }
    machine
}

/// Returns to generated code with a value, or not at all.
#[inline(always)]
fn give_back(outcome: Result<Value, Fault>, site: Site) -> Value {
    let heap = &mut process().machine.heap;
    match outcome {
        Ok(_) if heap.is_exhausted() => throw(Fault::new(Cause::HeapExhausted, Value::NIL, site)),
        Ok(value) => {
            exchange().allocation = heap.lend_nursery(0);
            value
        }
        Err(fault) => throw(fault),
    }
}

/// Goes to the innermost `catch` in generated code, or to the interpreter that called that code if it comes first.
#[inline(never)]
fn throw(mut fault: Fault) -> ! {
    let (process, exchange) = (process(), exchange());
    if process.machine.heap.is_exhausted() {
        fault = Fault::new(Cause::HeapExhausted, Value::NIL, fault.site);
    }
    // SAFETY: a handler is in the frame of a `catch` in progress, which puts the outer one back when it ends.
    let handler = unsafe { exchange.handler.as_ref() };
    if fault.cause != Cause::Raised || (handler.is_none() && !process.machine.is_catching()) {
        if fault.cause != Cause::Exit {
            trace_from(processor::frame_pointer());
        }
        finish(Err(fault));
    }
    process.machine.trace.clear();
    if let Some(handler) = handler.filter(|handler| handler.frame < process.escape_frame) {
        (exchange.result, exchange.allocation) = (fault.value, process.machine.heap.lend_nursery(0));
        frames::discard_below(handler.frame);
        // SAFETY: as above, and no frame below it has anything to drop. Its code expects nothing of other registers.
        unsafe { processor::land(handler.stack, handler.frame, handler.code) }
    }
    process.raised = Some(fault);
    frames::discard_below(process.escape_frame);
    // SAFETY: the frame is that of a `guarded_call` in progress, and no frame below it has anything to drop.
    unsafe { processor::escape(process.escape_frame) }
}
