//! What kind of receiver a value is, and whether a list of operands has the right form for it.

use crate::builtin::Builtin;
use crate::fault::{Cause, Fault};
use crate::machine::Machine;
use crate::places::Site;
use crate::system::{OPERATIONS, Operands};
use crate::value::{Cells, Value};

pub(super) enum Receiver {
    Quote,
    Choice(bool),
    Env,
    Macro { pattern: Value, body: Value },
    Function,
    Host(usize),
}

impl Machine {
    /// Whether `receiver` evaluates its operands.
    pub(crate) fn is_function(&mut self, receiver: Value) -> bool {
        matches!(self.classify(receiver, Site::default()), Ok(Receiver::Function))
    }

    #[inline(always)]
    pub(super) fn classify(&mut self, receiver: Value, site: Site) -> Result<Receiver, Fault> {
        let bad = || Fault::new(Cause::BadReceiver, receiver, site);
        if receiver.is_atom() {
            return match self.names.builtin(receiver) {
                Some(Builtin::True) => Ok(Receiver::Choice(true)),
                Some(Builtin::False) => Ok(Receiver::Choice(false)),
                Some(Builtin::Env) => Ok(Receiver::Env),
                Some(_) => Ok(Receiver::Function),
                None if receiver.is_nil() => Ok(Receiver::Quote),
                None => Err(bad()),
            };
        }
        // With no compiled entry, it may stand for an environment or a macro.
        if self.heap.is_packed_closure(receiver) && self.heap.descriptor_of(receiver).compiled != 0 {
            return Ok(Receiver::Function);
        }
        let (pattern, rest) = self.heap.open(receiver).unwrap_or_default();
        let Some((body, rest)) = self.heap.open(rest) else {
            if rest != self.names.of_builtin(Builtin::Sys) {
                return Err(bad());
            }
            let extension = self.system_index(pattern, site)?.checked_sub(OPERATIONS.len());
            let host = extension
                .filter(|&index| self.extensions.get(index).is_some_and(|it| it.operands == Operands::Unevaluated));
            return Ok(host.map_or(Receiver::Function, Receiver::Host));
        };
        match self.heap.open(rest) {
            Some((_, Value::NIL)) => Ok(Receiver::Function),
            None if rest.is_nil() => Ok(Receiver::Macro { pattern, body }),
            _ => Err(bad()),
        }
    }

    #[inline(always)]
    pub(super) fn exactly<const COUNT: usize>(
        &mut self,
        receiver: Value,
        operands: Value,
        site: Site,
    ) -> Result<[Value; COUNT], Fault> {
        let (mut items, mut rest, mut found) = ([Value::NIL; COUNT], operands, 0);
        while found < COUNT
            && let Some((item, tail)) = self.heap.open(rest)
        {
            (items[found], rest, found) = (item, tail, found + 1);
        }
        if found == COUNT && rest.is_nil() {
            return Ok(items);
        }
        self.require_list(rest, site)?;
        Err(Fault::new(Cause::OperandCount, receiver, site))
    }

    #[inline(always)]
    pub(super) fn require_list(&mut self, mut list: Value, site: Site) -> Result<(), Fault> {
        while let Some((_, tail)) = self.heap.open(list) {
            list = tail;
        }
        if list.is_nil() { Ok(()) } else { Err(Fault::new(Cause::ImproperCall, list, site)) }
    }
}
