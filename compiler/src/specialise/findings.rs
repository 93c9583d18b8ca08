//! What the specialiser sees that the user should hear about: likely mistakes, and where the interpreter is needed.

use std::collections::{BTreeMap, BTreeSet};

use muc_runtime::builtin::Builtin;
use muc_runtime::fault::Cause;
use muc_runtime::places::Place;
use muc_runtime::system::Extension;
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use super::limits::{LONGEST_SEARCH, MOST_MISTAKES};
use super::values::{Applicable, Values};
use crate::advice::{is_literal, nearest};
use crate::source::Program;

#[derive(Default)]
pub struct Findings {
    /// By the call that they are in.
    pub mistakes: BTreeSet<(Place, Mistake)>,
    /// By site, for each call of the interpreter that was emitted. The optimiser removes many.
    pub reasons: BTreeMap<u32, BTreeSet<Reason>>,
    /// Whether something like a macro exists at run time, so that an unknown receiver may well be one.
    pub has_escaping_macro: bool,
    /// Where a function is made that only the interpreter could run, and why.
    pub uncompiled_closures: BTreeSet<(Place, Reason)>,
    /// How much work it took.
    pub steps: usize,
    /// The budgets that were exceeded, and where.
    pub limits: BTreeSet<(Place, Limit)>,
    /// Where each name was last found unbound, and in what environment.
    unbound: FxHashMap<Value, (usize, Value)>,
}

impl Findings {
    pub(super) fn has_found_unbound(&self, name: Value) -> bool {
        self.unbound.contains_key(&name)
    }

    /// A number that happens to be that of an unbound name is still a number.
    pub(super) fn note_computed(&mut self, number: Value) {
        self.unbound.remove(&number);
    }

    /// One origin is enough for a place.
    pub(super) fn note_not_known(&mut self, place: Place, origin: Place) {
        if self.mistakes.iter().all(|(other, _)| *other != place) {
            self.mistakes.insert((place, Mistake::NotKnown { origin }));
        }
    }

    /// Whether code or an environment was too little known to be specialised.
    pub(super) fn has_built_code(&self) -> bool {
        self.reasons.values().flatten().any(|reason| matches!(reason, Reason::BuiltCode | Reason::BuiltEnvironment))
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Mistake {
    Called {
        name: String,
        similar: Option<String>,
    },
    UsedAsNumber {
        name: String,
        similar: Option<String>,
    },
    /// An unbound name that would be a number or a quotation in another Lisp.
    Literal {
        name: String,
    },
    Semicolon {
        name: String,
    },
    MustFault {
        message: String,
    },
    /// The operand of `value:known` is not, from this place on.
    NotKnown {
        origin: Place,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Reason {
    Unoptimised,
    BuiltCode,
    BuiltEnvironment,
    ImproperCall,
    Budget,
    UnknownReceiver,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Limit {
    Fuel,
    Runaway,
    Variants,
    Cases,
    Steps,
}

/// The way to add to the findings, from one point of the evaluation.
pub struct Observer<'a> {
    pub findings: &'a mut Findings,
    pub values: &'a mut Values,
    pub program: &'a Program,
    pub extensions: &'a [Extension],
    /// The last cell of the user's source to be evaluated, if that is known. Code for a guess has none, since it may
    /// be for a value that never comes there.
    pub cell: Option<usize>,
    pub is_expanding: bool,
    /// Whether this is the code for one of several environments, which the program may never choose.
    pub is_in_chosen_scope: bool,
    /// The same for one option of an operand. A name that some environment binds may be bound in the others.
    pub is_in_split: bool,
    pub is_always_reached: bool,
}

impl Observer<'_> {
    /// The value of an atom that has no binding: itself.
    pub fn unbound(&mut self, atom: Value, env: Value) -> Value {
        let (Some(spelling), Some(cell)) = (self.values.names.spelling(atom), self.cell) else { return atom };
        if self.values.names.builtin(atom).is_some() || spelling.starts_with(b";") || !self.is_running_users_code(cell)
        {
            return atom;
        }
        if is_literal(spelling) {
            self.note(cell, Mistake::Literal { name: self.values.show(atom) });
        } else if !(self.is_in_chosen_scope || (self.is_in_split && self.values.has_been_bound(atom))) {
            self.findings.unbound.insert(atom, (cell, env));
        }
        atom
    }

    /// Macros and the loader of scripts evaluate names to see whether they are bound, which is no mistake of the
    /// user's.
    fn is_running_users_code(&self, cell: usize) -> bool {
        !self.is_expanding && cell < self.program.first_glue_cell
    }

    pub fn check_number(&mut self, operand: Value) {
        if let Some((cell, env)) = self.findings.unbound.remove(&operand) {
            let mistake =
                Mistake::UsedAsNumber { name: self.values.show(operand), similar: self.similar(operand, env) };
            self.note(cell, mistake);
        }
    }

    /// For a receiver that is bad.
    pub fn check_receiver(&mut self, operator: Value, receiver: Value, env: Value) {
        if let Some(&(cell, _)) =
            self.findings.unbound.get(&receiver).filter(|_| operator == receiver || !self.is_expanding)
        {
            let mistake = Mistake::Called { name: self.values.show(receiver), similar: self.similar(receiver, env) };
            self.note(cell, mistake);
        }
    }

    /// Looks at a call that the user wrote for what must fault whenever it is reached.
    pub fn check_call(&mut self, function: Applicable, operands: &[Value], values: &[Value], env: Value) {
        let (fits, receiver) = match function {
            Applicable::Builtin(builtin) => (values.len() == builtin.arity(), self.values.names.of_builtin(builtin)),
            Applicable::System(index) => {
                let (name, arity) = self.values.system_signature(index, self.extensions);
                (values.len() == arity, name)
            }
            Applicable::Closure([pattern, ..]) => (self.takes(pattern, values.len()), pattern),
        };
        if !fits {
            let count = format!("{} operand{}", values.len(), if values.len() == 1 { "" } else { "s" });
            let message = match function {
                Applicable::Closure(_) => format!("the pattern {} does not take {count}", self.values.show(receiver)),
                _ => format!("{} does not take {count}", self.values.show(receiver)),
            };
            return self.note_here(Mistake::MustFault { message });
        }
        // A bad value is certain only if it is written there. One that is merely known may be on a path that is never
        // taken.
        let mut is_literal = |operand: Value| match self.values.exactly(operand) {
            Some([Value::NIL, _]) => true,
            _ => operand.is_atom() && self.values.lookup(operand, env).is_none(),
        };
        match (function, operands, values) {
            (Applicable::Builtin(Builtin::Head | Builtin::Tail), &[operand], &[atom])
                if atom.is_atom() && is_literal(operand) =>
            {
                self.note_fault(Cause::NotACell, atom, true);
            }
            (Applicable::System(index), &[_, operand], &[_, Value::NIL]) if divides(index) && is_literal(operand) => {
                self.note_fault(Cause::DivisionByZero, Value::NIL, true);
            }
            _ => {}
        }
    }

    /// A fault is a mistake if it `is_certain` from the text, or every run gets here, or a macro cannot expand.
    pub fn note_fault(&mut self, cause: Cause, value: Value, is_certain: bool) {
        let is_meant = cause == Cause::Exit || (cause == Cause::Raised && !self.is_expanding);

        let is_expanding = self.is_expanding && self.values.is_known(value);
        if !is_meant && (is_certain || self.is_always_reached || is_expanding) {
            let shown = if cause.shows_value() { format!(": {}", self.values.show(value)) } else { String::new() };
            self.note_here(Mistake::MustFault { message: format!("{}{shown}", cause.describe()) });
        }
    }

    pub fn note_interpreter(&mut self, site: u32, reason: Reason) {
        if reason == Reason::ImproperCall {
            self.note_here(Mistake::MustFault { message: Cause::ImproperCall.describe().into() });
        }

        self.findings.reasons.entry(site).or_default().insert(reason);
    }

    /// Finds names in code that start with `;`, which are nearly always meant as comments.
    pub fn find_semicolons(&mut self) {
        for cell in self.program.first_user_cell..self.program.cells.len() {
            let name = self.program.cells[cell][0];
            if self.values.names.spelling(name).is_some_and(|text| text.starts_with(b";"))
                && self.values.is_syntax(Value::cell(cell))
            {
                self.note(cell, Mistake::Semicolon { name: self.values.show(name) });
            }
        }
    }

    fn takes(&self, mut pattern: Value, mut count: usize) -> bool {
        while let Some((_, rest)) = self.values.pair(pattern) {
            let Some(left) = count.checked_sub(1) else { return false };
            (pattern, count) = (rest, left);
        }
        count == 0 || !pattern.is_nil()
    }

    fn similar(&self, name: Value, env: Value) -> Option<String> {
        let (wanted, names) = (self.values.show(name), &self.values.names);
        let bound = self.values.bound_names(env).take(LONGEST_SEARCH);
        let builtins = muc_runtime::builtin::BUILTINS.iter().map(|&(builtin, _)| names.of_builtin(builtin));
        let candidates = bound.chain(builtins).filter_map(|name| str::from_utf8(names.spelling(name)?).ok());
        nearest(&wanted, candidates).map(String::from)
    }

    fn note_here(&mut self, mistake: Mistake) {
        if let Some(cell) = self.cell {
            self.note(cell, mistake);
        }
    }

    /// One mistake is enough for a call: the fault that follows from it says less.
    fn note(&mut self, cell: usize, mistake: Mistake) {
        let (place, mistakes) = (self.program.places[cell], &mut self.findings.mistakes);
        let is_consequence =
            matches!(mistake, Mistake::MustFault { .. }) && mistakes.iter().any(|(other, _)| *other == place);
        if !is_consequence && mistakes.len() < MOST_MISTAKES {
            mistakes.insert((place, mistake));
        }
    }
}

fn divides(index: usize) -> bool {
    use muc_runtime::builtin::Arithmetic::{Div, Rem};
    use muc_runtime::system::{OPERATIONS, Operation};
    matches!(OPERATIONS.get(index).map(|definition| definition.operation), Some(Operation::Arithmetic(Div | Rem)))
}
