//! Making partly known values exist at run time: as constants, as code that allocates, or from templates.

use cranelift_entity::EntityRef;
use muc_runtime::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Emitter, var_of};
use crate::ir::{Condition, Data, Datum, Global, Op, Operand};
use crate::specialise::values::{CODE, Content, ENV, GLOBAL, ITEM, SOURCE, USER, WORDS, is_variable};
use crate::specialise::{Strategy, deep};

/// Which of the closures in a value are packed. Each one that is costs compiled code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    /// All: the value is the program's data.
    Packed,
    /// Those that the interpreter is expected to call by name.
    Interpreted,
    Plain,
}

#[derive(Default)]
pub struct Constants {
    pub data: Data,
    pub lazy_globals: FxHashSet<Global>,
    pub has_escaping_macro: bool,
    known: FxHashMap<(Value, Mode), Value>,
    /// For a variable of the main function, or a pair that holds such variables and is built once.
    globals: FxHashMap<Value, Global>,
}

impl Constants {
    pub fn global_of(&self, value: Value) -> Option<Global> {
        self.globals.get(&value).copied()
    }

    fn global(&mut self, value: Value) -> Global {
        let next = Global::new(self.globals.len());
        *self.globals.entry(value).or_insert(next)
    }
}

impl Emitter<'_, '_> {
    /// An operand that holds `value`. A pair that exists on this path is not built again.
    pub fn materialise(&mut self, value: Value) -> Operand {
        if value.is_atom() {
            return Operand::Const(value);
        }
        if let Some(operand) = self.out.code.fact(value) {
            return operand;
        }
        if let Some((_, real, _)) = self.values.view(value) {
            return self.materialise(real);
        }
        if is_variable(value) && (self.out.code.is_main || !self.values.has(value, GLOBAL)) {
            return var_of(value).into();
        }
        let operand = deep(|| self.build(value));
        if !is_variable(value) {
            self.out.code.learn(value, operand);
        }
        operand
    }

    pub fn materialise_all(&mut self, values: &[Value]) -> Vec<Operand> {
        values.iter().map(|&value| self.materialise(value)).collect()
    }

    /// An operand that holds code or an environment for the interpreter.
    pub fn for_interpreter(&mut self, value: Value) -> Operand {
        self.by_template(value, Mode::Interpreted)
    }

    /// An operand that holds `value`, only to be shown in a message.
    pub fn describe(&mut self, value: Value) -> Operand {
        match self.values.closure(value) {
            Some([pattern, ..]) => {
                let outline = self.outline(value, pattern);
                Operand::Const(outline)
            }
            None if self.values.content(value) == Content::Data => self.materialise(value),
            None => self.by_template(value, Mode::Plain),
        }
    }

    /// `value` as a constant or a template. Its local variables must be parameters.
    pub fn datum(&mut self, value: Value, mode: Mode) -> Value {
        if value.is_atom() {
            if mode == Mode::Packed {
                self.out.new_names.note_data(value);
            }
            return value;
        }
        let packs_nothing = self.out.strategy != Strategy::ForInterpreter
            || self.values.has(value, SOURCE)
            || !self.values.has(value, USER);
        let mode = if mode == Mode::Interpreted && packs_nothing { Mode::Plain } else { mode };
        if let Some(&known) = self.out.constants.known.get(&(value, mode)) {
            return known;
        }
        let datum = deep(|| self.new_datum(value, mode));
        self.out.constants.known.insert((value, mode), datum);
        datum
    }

    /// A template of `value`, and its arguments.
    pub fn template(&mut self, value: Value, mode: Mode) -> (Value, Vec<Operand>) {
        let fit = self.values.fit(value, value, usize::MAX);
        (self.datum(fit.key, mode), fit.arguments.into_iter().map(|argument| self.materialise(argument)).collect())
    }

    fn build(&mut self, value: Value) -> Operand {
        if is_variable(value) {
            let global = self.out.constants.global(value);
            return self.emit_operand(Op::GetGlobal(global), &[]);
        }
        if self.values.has(value, ENV) || self.is_escaping_macro(value) {
            return self.for_interpreter(value);
        }
        if self.values.is_known(value) {
            let datum = self.datum(value, Mode::Packed);
            return Operand::Const(datum);
        }
        if self.out.code.is_main || !self.values.is_closed(value) {
            return self.allocate(value);
        }
        let built = self.computed_once(value, |this| {
            let operand = this.allocate(value);
            operand.var().map_or(Value::NIL, |var| Value::packed(var.index()))
        });
        var_of(built).into()
    }

    /// For what every call would compute alike, and is not `()`: the first call keeps it in the global for `key`.
    pub fn computed_once(&mut self, key: Value, compute: impl FnOnce(&mut Self) -> Value) -> Value {
        let global = self.out.constants.global(key);
        self.out.constants.lazy_globals.insert(global);
        let kept = self.emit(Op::GetGlobal(global), &[]);
        let mut fork = self.fork(Condition::Same, [var_of(kept).into(), Operand::NIL]);
        self.enter_arm(&fork, true);
        let computed = compute(self);
        self.emit(Op::SetGlobal(global), &[var_of(computed).into()]);
        self.leave_arm(&mut fork, Some(computed));
        self.enter_arm(&fork, false);
        self.leave_arm(&mut fork, Some(kept));
        self.close(fork).unwrap_or(kept)
    }

    fn allocate(&mut self, pair: Value) -> Operand {
        if let Some((closure, captured)) = self.pack(pair) {
            let args: Vec<Operand> = captured.into_iter().map(|value| self.materialise(value)).collect();
            return self.emit_operand(Op::Pack(closure), &args);
        }
        let (head, tail) = self.values.pair(pair).unwrap_or_default();
        let args = [head, tail].map(|part| self.materialise(part));
        self.emit_operand(Op::Cons, &args)
    }

    fn by_template(&mut self, value: Value, mode: Mode) -> Operand {
        if self.values.pair(value).is_none() {
            return self.materialise(value);
        }
        let (template, args) = self.template(value, mode);
        self.emit_operand(Op::Instantiate(template), &args)
    }

    fn new_datum(&mut self, value: Value, mut mode: Mode) -> Value {
        if let Some((_, real, _)) = self.values.view(value) {
            return self.datum(real, mode);
        }
        let Some((head, tail)) = self.values.pair(value) else {
            let datum = match self.values.has(value, GLOBAL) {
                true => Datum::Global(self.out.constants.global(value)),
                false => Datum::Argument(self.values.position_of(value)),
            };
            return self.out.constants.data.add(datum);
        };
        if mode == Mode::Packed && (self.values.has(value, ENV | CODE) || self.is_escaping_macro(value)) {
            mode = Mode::Interpreted;
        }
        let is_packed = mode == Mode::Packed || (mode == Mode::Interpreted && self.is_for_interpreter(value));
        if let Some((closure, captured)) = is_packed.then(|| self.pack(value)).flatten() {
            let captured: Vec<Value> = captured.into_iter().map(|value| self.datum(value, mode)).collect();
            let list = self.out.constants.data.list(&captured);
            return self.out.constants.data.add(Datum::Closure(closure, list));
        }
        let may_be_evaluated = self.values.has(value, ITEM | CODE) && self.values.has(value, WORDS);
        let place = (self.values.is_users(value) && may_be_evaluated).then(|| self.out.program.places[value.index()]);
        let datum = Datum::Pair(self.datum(head, mode), self.datum(tail, mode), place);
        self.out.constants.data.add(datum)
    }

    fn is_escaping_macro(&mut self, value: Value) -> bool {
        let is_macro = self.values.is_macro(value);
        self.out.constants.has_escaping_macro |= is_macro;
        is_macro
    }

    fn emit_operand(&mut self, op: Op, args: &[Operand]) -> Operand {
        var_of(self.emit(op, args)).into()
    }
}
