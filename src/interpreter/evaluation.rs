//! Running the machine, and answering its requests for host operations.

use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;

use muc_compiler::check_operation_name;
use muc_runtime::builtin::Builtin;
use muc_runtime::fault::{Cause, Fault};
use muc_runtime::heap::Generation;
use muc_runtime::interpreter::{Activation, Outcome, Step};
use muc_runtime::machine::Machine;
use muc_runtime::places::Site;
use muc_runtime::system::{Extension, OPERATIONS, Operands};
use muc_runtime::value::Cells;

use super::{Interpreter, Raw, Value};
use crate::{Error, ErrorKind};

/// How many host operations may be in progress at once. Each takes room on the host's stack.
const MAX_DEPTH: usize = 10_000;

pub type Operation = Rc<dyn Fn(&mut Interpreter, Value, Value) -> Result<Value, Error>>;

impl Interpreter {
    /// Adds an operation to the `~~sys` table, and returns its receiver. With `std`, `(system #'name)` finds it.
    ///
    /// The operation gets the list of its operands as they were written, and the environment of the call. It may
    /// evaluate them or not. If it returns the error of its last call into the interpreter, that failure carries on as
    /// what it was. Any other error is raised as `(host-error "message" name)`.
    ///
    /// ```
    /// let mut mu = muc::Interpreter::new()?;
    /// mu.add_operation("host:root", |mu, operands, env| {
    ///     let operand = mu.head(&operands)?;
    ///     let number = mu.eval(&operand, &env)?.as_number().ok_or(muc::Error::new("expected a number"))?;
    ///     mu.number(number.isqrt())
    /// })?;
    /// assert_eq!(mu.run("((system #'host:root) (+ #80 #1))")?.as_number(), Some(9));
    /// # Ok::<(), muc::Error>(())
    /// ```
    pub fn add_operation(
        &mut self,
        name: &str,
        operation: impl Fn(&mut Interpreter, Value, Value) -> Result<Value, Error> + 'static,
    ) -> Result<Value, Error> {
        let misuse = |problem: String| Error::of_kind(ErrorKind::Misuse, problem);
        check_operation_name(name).map_err(misuse)?;
        self.require_room()?;
        let atom =
            self.machine.names.intern(name.as_bytes()).ok_or_else(|| self.fault(Cause::TooManyNames, Raw::NIL))?;
        if self.machine.extensions.iter().any(|added| added.name == atom) {
            return Err(misuse(format!("the operation `{name}` has been added already")));
        }
        let code = Raw::atom((OPERATIONS.len() + self.operations.len() + 1) as u32);
        let receiver = self.machine.heap.cons(code, self.machine.names.of_builtin(Builtin::Sys));
        let receiver = self.keep(receiver)?;
        self.machine.extensions.push(Extension { name: atom, operands: Operands::Unevaluated });
        self.operations.push(Rc::new(operation));
        Ok(receiver)
    }

    /// Runs from the step that `start` gives to the end, and flushes what was written.
    pub(crate) fn evaluate(&mut self, start: impl FnOnce(&mut Machine) -> Result<Step, Fault>) -> Result<Value, Error> {
        self.last_failure = None;
        self.slots.clear_dropped(&mut self.machine.roots);
        let mut activation = self.machine.activate(Site::default());
        let mut step = start(&mut self.machine).unwrap_or_else(Step::Fail);
        let outcome = loop {
            step = match self.machine.resume(&mut activation, step) {
                Ok(Outcome::Host { index, operands, env }) => self.call_host(&mut activation, index, operands, env)?,
                Ok(Outcome::Done(value)) => break self.keep(value),
                Ok(_) => unreachable!("an embedded interpreter has no compiled code"),
                Err(fault) => break Err(self.fault(fault.cause, fault.value)),
            }
        };
        if self.depth == 0 && outcome.is_err() {
            // The fault is what matters, and the flush below meets any failure of the stream again.
            let _ = self.machine.streams.release_captures();
        }
        let flushed = if self.depth == 0 { self.machine.flush(Site::default()) } else { Ok(()) };
        let outcome =
            outcome.and_then(|value| flushed.map(|()| value).map_err(|fault| self.fault(fault.cause, fault.value)));
        if self.machine.heap.is_exhausted() || self.machine.heap.is_full() {
            // What filled the heap may be garbage now. If not, the next allocation says so.
            self.slots.clear_dropped(&mut self.machine.roots);
            let _ = self.machine.collect(Generation::All, 0, Site::default());
        }
        outcome
    }

    /// The step with which the machine goes on.
    fn call_host(&mut self, activation: &mut Activation, index: usize, operands: Raw, env: Raw) -> Result<Step, Error> {
        let fail = |cause: Cause, value: Raw| Step::Fail(Fault::new(cause, value, Site::default()));
        if self.depth == MAX_DEPTH {
            return Ok(fail(Cause::StackExhausted, Raw::NIL));
        }
        if self.machine.heap.is_exhausted() {
            // The operands may be incomplete, and the operation could make the machine forget that.
            return Ok(fail(Cause::HeapExhausted, Raw::NIL));
        }
        let (operation, witness) = (self.operations[index].clone(), self.nil());
        let (operands, env) = (self.hold(operands), self.hold(env));
        self.depth += 1;
        let call = AssertUnwindSafe(|| operation(self, operands, env));
        let outcome = stacker::maybe_grow(256 << 10, 4 << 20, || panic::catch_unwind(call));
        // The operation could have swapped `self` for another interpreter, which must not be resumed.
        self.raw(&witness)?;
        self.depth -= 1;
        let outcome = outcome.unwrap_or_else(|payload| {
            // This takes the activation's frames off the stack, for a host that catches the panic.
            let _ = self.machine.resume(activation, fail(Cause::Interrupted, Raw::NIL));
            panic::resume_unwind(payload)
        });
        Ok(match (outcome.and_then(|value| self.raw(&value)), self.last_failure.take()) {
            (Ok(value), _) => Step::Return(value),
            (Err(error), Some((last, cause, value))) if error.is(&last) => fail(cause, self.raw(&value)?),
            (Err(error), _) => {
                let Machine { heap, names, extensions, .. } = &mut self.machine;
                let kind = names.intern(b"host-error").unwrap_or_default();
                let items = [kind, heap.string(error.to_string().as_bytes()), extensions[index].name];
                fail(Cause::Raised, heap.list(&items))
            }
        })
    }
}
