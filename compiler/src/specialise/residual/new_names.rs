//! Names that `atom:intern` makes from known strings.
//!
//! Names are numbered in the order in which they are made, and a program can see that order. So a new name may be
//! made at build time only if it is *in turn*: nothing can have made another at run time before it. The exception is
//! a name that a macro makes for a binding of its own. That must be known, and its number is never seen.
//!
//! Which of the two a name is shows only at the end, so [`Naming`] says what to assume, and a wrong guess makes the
//! specialiser start again.

use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Emitter;
use crate::ir::{BlockData, Op};
use crate::specialise::values::ENV;

/// Which names are made at build time although they are out of turn.
#[derive(Default)]
pub struct Naming {
    /// Also those that are made outside `value:memo`, as by a `vau`. Otherwise they are taken to be data.
    is_eager: bool,
    /// The spellings that are left to run time in any case.
    deferred: FxHashSet<Vec<u8>>,
}

#[derive(Default)]
pub struct NewNames {
    naming: Naming,
    /// Whether a name was left to run time on the guess that it is data.
    has_guessed: bool,
    /// Whether a macro's expansion has then needed a function, which such a name would explain.
    has_misled_expansion: bool,
    out_of_turn: FxHashSet<Value>,
    /// Those of them that are in the program's data.
    observed: FxHashSet<Value>,
    /// Whether code has been emitted that could make a name at run time.
    may_have_run: bool,
    /// The spellings of the variables that stand for names that are made at run time.
    late: FxHashMap<Value, Vec<u8>>,
}

impl NewNames {
    pub fn new(naming: Naming) -> NewNames {
        NewNames { naming, ..NewNames::default() }
    }

    pub fn note_emitted(&mut self, op: Op) {
        self.may_have_run |= op.is_call() || (matches!(op, Op::System(_)) && op.text_operation().is_none());
    }

    pub fn note_data(&mut self, atom: Value) {
        self.observed.extend(self.out_of_turn.get(&atom));
    }
}

impl Emitter<'_, '_> {
    pub fn known_name(&mut self, string: Value, is_expanding: bool) -> Option<Value> {
        let new_names = &mut self.out.new_names;
        let text = self.values.bytes(string).filter(|text| !new_names.naming.deferred.contains(text))?;
        if let Some(name) = self.values.names.find(&text) {
            return Some(name);
        }
        let is_in_turn = self.out.code.is_main && self.out.code.branches == 0 && !new_names.may_have_run;
        if !is_in_turn && !is_expanding && !new_names.naming.is_eager {
            new_names.has_guessed = true;
            new_names.naming.deferred.insert(text);
            return None;
        }
        let name = self.values.names.intern(&text)?;
        new_names.out_of_turn.extend((!is_in_turn).then_some(name));
        Some(name)
    }

    /// A variable for the name with this spelling, which is left to run time. `intern` emits the code that makes it,
    /// and that runs once.
    pub fn late_name(&mut self, string: Value, intern: impl FnOnce(&mut Self) -> Value) -> Value {
        let Some(text) = self.values.bytes(string) else { return intern(self) };
        let identity = self.values.cons(string, Value::atom(1));
        let name = if self.out.code.is_main { intern(self) } else { self.computed_once(identity, intern) };
        self.out.new_names.late.insert(name, text);
        name
    }

    /// Whether two values are equal, if one is such a variable and the other a name too.
    pub fn are_same_name(&self, left: Value, right: Value) -> Option<bool> {
        let late = &self.out.new_names.late;
        if !late.contains_key(&left) && !late.contains_key(&right) {
            return None;
        }
        let spelling = |name: Value| late.get(&name).map(Vec::as_slice).or(self.values.names.spelling(name));
        Some(spelling(left)? == spelling(right)?)
    }

    /// Notes that an expansion is left to run time. If a guess about a name may be the cause, there will be another
    /// attempt, so this one ends as soon as it can.
    pub fn note_unknown_expansion(&mut self) {
        if self.out.new_names.has_guessed {
            self.out.new_names.has_misled_expansion = true;
            self.policy.spend_all();
        }
    }

    /// What to assume in another attempt, if this one was wrong about a name. `leaves_code` says that the
    /// interpreter is needed, which an unknown name in a pattern would explain.
    pub fn better_naming(&mut self, leaves_code: bool) -> Option<Naming> {
        if self.out.new_names.has_guessed && (leaves_code || self.out.new_names.has_misled_expansion) {
            return Some(Naming { is_eager: true, ..Naming::default() });
        }
        let (wrong, mut naming) = (self.names_to_defer(), std::mem::take(&mut self.out.new_names.naming));
        let was_wrong = !wrong.is_empty();
        naming.deferred.extend(wrong);
        was_wrong.then_some(naming)
    }

    /// The spellings of the names that were made out of turn, and are not only the names of bindings.
    fn names_to_defer(&mut self) -> Vec<Vec<u8>> {
        if self.out.new_names.out_of_turn.is_empty() {
            return Vec::new();
        }
        let blocks = self.out.functions.values().flat_map(|function| function.blocks.values());
        for atom in blocks.flat_map(BlockData::operands).filter_map(|operand| operand.constant()) {
            self.out.new_names.note_data(atom);
        }
        let (values, NewNames { out_of_turn, observed, .. }) = (&self.values, &self.out.new_names);
        let environments = values.all_pairs().filter(|&pair| values.has(pair, ENV));
        let bound: FxHashSet<Value> = environments.filter_map(|env| Some(values.first_binding(env)?.0)).collect();
        let wrong = out_of_turn.iter().filter(|name| observed.contains(name) || !bound.contains(name));
        wrong.filter_map(|&name| values.names.spelling(name).map(<[u8]>::to_vec)).collect()
    }
}
