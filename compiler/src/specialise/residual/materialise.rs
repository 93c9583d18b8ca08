//! Making partly known values exist at run time: as constants, as code that allocates, or from templates.

use cranelift_entity::EntityRef;
use muc_runtime::places::Place;
use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::variable_of;
use super::{Emitter, var_of};
use crate::ir::{ClosureId, Condition, Data, Datum, Global, Op, Operand};
use crate::specialise::limits::LARGEST_BUILT_DATA;
use crate::specialise::values::{CODE, ENV, GLOBAL, HAS_NAMES, ITEM, SOURCE, USER, is_variable};
use crate::specialise::{Strategy, deep};

/// Which of the closures in a value are packed. Packing one means compiling it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    /// All: the value is the program's data.
    Packed,
    /// Those of the user, which the interpreter is expected to call by name.
    Interpreted,
    /// Those of libraries too, for code that may call any name in its environment.
    UnknownCode,
    Unpacked,
}

#[derive(Default)]
pub struct Constants {
    pub data: Data,
    pub lazy_globals: FxHashSet<Global>,
    pub has_escaping_macro: bool,
    pub has_escaping_env: bool,
    known: FxHashMap<(Value, Mode), Value>,
    /// For a variable of the main function, or a pair that holds such variables and is built once.
    globals: FxHashMap<Value, Global>,
    global_count: usize,
    /// Whether the code at hand builds a value that is kept in a global, so that its parts need no globals of their
    /// own.
    is_building_once: bool,
}

impl Constants {
    pub fn global_of(&self, value: Value) -> Option<Global> {
        self.globals.get(&value).copied()
    }

    pub fn new_lazy_global(&mut self) -> Global {
        self.global_count += 1;
        self.lazy_globals.insert(Global::new(self.global_count - 1));
        Global::new(self.global_count - 1)
    }

    fn global(&mut self, value: Value) -> Global {
        *self.globals.entry(value).or_insert_with(|| {
            self.global_count += 1;
            Global::new(self.global_count - 1)
        })
    }
}

impl Emitter<'_, '_> {
    /// An operand that holds `value`. A pair that exists on this path is not built again.
    pub fn materialise(&mut self, value: Value) -> Operand {
        if value.is_atom() {
            self.note_quoted_name(value);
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
        let samples = self.out.code.samples.len();
        let operand = deep(|| self.build(value));
        if !is_variable(value) {
            self.out.code.samples.truncate(samples);
            self.out.code.samples.push(value);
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

    /// Code for the interpreter, if it can be a constant.
    pub fn constant_code(&mut self, code: Value) -> Option<Operand> {
        let datum = self.values.is_known(code).then(|| self.datum(code, Mode::Unpacked))?;
        self.out.constants.data.is_constant(datum).then_some(Operand::Const(datum))
    }

    /// An operand that holds `value`, only to be shown in a message.
    pub fn describe(&mut self, value: Value) -> Operand {
        match self.values.closure(value).map(|_| self.outline(value)) {
            Some(Some(outline)) => Operand::Const(outline),
            None if self.values.holds_only_data(value) => self.materialise(value),
            _ => self.by_template(value, Mode::Unpacked),
        }
    }

    /// `value` as a constant or a template. Its local variables must be parameters.
    pub fn datum(&mut self, value: Value, mode: Mode) -> Value {
        if value.is_atom() {
            if mode == Mode::Packed {
                self.out.new_names.note_data(value);
                self.note_quoted_name(value);
            }
            return value;
        }
        let packs_nothing = self.out.strategy != Strategy::ForInterpreter
            || self.values.has(value, SOURCE)
            || (mode == Mode::Interpreted && !self.values.has(value, USER));
        let mode = if mode != Mode::Packed && packs_nothing { Mode::Unpacked } else { mode };
        if let Some(&known) = self.out.constants.known.get(&(value, mode)) {
            return known;
        }
        let quotation = (mode == Mode::Packed).then(|| self.begin_quotation(value)).flatten();
        let datum = deep(|| self.literal(value, mode).unwrap_or_else(|| self.new_datum(value, mode)));
        quotation.into_iter().for_each(|position| self.end_quotation(position, datum));
        self.out.constants.known.insert((value, mode), datum);
        datum
    }

    /// A template of `value`, and its arguments.
    pub fn template(&mut self, value: Value, mode: Mode) -> (Value, Vec<Operand>) {
        let fit = self.values.fit(value, value, usize::MAX);
        (
            self.datum(fit.configuration, mode),
            fit.arguments.into_iter().map(|argument| self.materialise(argument)).collect(),
        )
    }

    /// Makes the template that the interpreter will get for `env`, while its functions may still be packed.
    pub fn prepare_for_unknown_code(&mut self, env: Value) {
        let configuration = self.values.fit(env, env, usize::MAX).configuration;
        self.datum(configuration, Mode::UnknownCode);
    }

    fn build(&mut self, value: Value) -> Operand {
        if is_variable(value) {
            let global = self.out.constants.global(value);
            return self.emit_operand(Op::GetGlobal(global), &[]);
        }
        if self.out.strategy != Strategy::ForInterpreter && self.values.binds_numbers_over_view(value) {
            return self.allocate(value);
        }
        if self.is_escaping_env(value) || self.is_escaping_macro(value) {
            let Some((kind, captured)) = self.pack_shape(value) else { return self.for_interpreter(value) };
            let args = self.materialise_all(&captured);
            return self.emit_operand(Op::Pack(kind), &args);
        }
        if !self.values.is_closed(value) {
            return self.allocate(value);
        }
        // A closure reads globals where it needs them, so a table of closures can be a constant although it has some.
        let is_large = self.values.takes_more_cells(value, LARGEST_BUILT_DATA);
        let may_be_constant = self.values.is_known(value) || !self.values.holds_only_data(value);
        let datum = (is_large || may_be_constant).then(|| self.datum(value, Mode::Packed));
        if let Some(constant) = datum.filter(|&datum| self.out.constants.data.is_constant(datum)) {
            return Operand::Const(constant);
        }
        let make = |this: &mut Self| match datum.filter(|_| is_large) {
            Some(template) => this.emit_operand(Op::Instantiate(template), &[]),
            None => this.allocate(value),
        };
        if self.out.code.is_main || self.out.constants.is_building_once {
            return make(self);
        }
        let built = self.computed_once(value, |this| {
            this.out.constants.is_building_once = true;
            let operand = make(this);
            this.out.constants.is_building_once = false;
            operand.var().map_or(Value::NIL, variable_of)
        });
        var_of(built).into()
    }

    /// For a value that every call would compute alike: the first call keeps it in the global for `identity`. It must
    /// not be `()`, which marks the global as empty.
    pub fn computed_once(&mut self, identity: Value, compute: impl FnOnce(&mut Self) -> Value) -> Value {
        let global = self.out.constants.global(identity);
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
        if let Some(list) = self.with_copied_prefix(pair) {
            return list;
        }
        let (head, tail) = self.values.pair(pair).expect("a group escapes as an environment");
        let args = [head, tail].map(|part| self.materialise(part));
        self.emit_operand(Op::Cons, &args)
    }

    pub fn by_template(&mut self, value: Value, mode: Mode) -> Operand {
        if self.values.pair(value).is_none() && self.values.group(value).is_none() {
            return self.materialise(value);
        }
        let (template, args) = self.template(value, mode);
        self.emit_operand(Op::Instantiate(template), &args)
    }

    fn new_datum(&mut self, value: Value, mut mode: Mode) -> Value {
        if let Some((_, real, _)) = self.values.view(value) {
            return self.datum(real, mode);
        }
        if is_variable(value) {
            let datum = match self.values.has(value, GLOBAL) {
                true => Datum::Global(self.out.constants.global(value)),
                false => Datum::Argument(self.values.position_of(value) as u32),
            };
            return self.out.constants.data.add(datum);
        }
        if mode == Mode::Packed
            && (self.is_escaping_env(value) || self.values.has(value, CODE) || self.is_escaping_macro(value))
        {
            // A row such as `(0 (f x))` looks like a macro, but its second item may be evaluated alone.
            if let Some([_, body]) = self.values.exactly(value).filter(|_| self.values.has(value, SOURCE))
                && let Some(position) = self.begin_quotation(body)
            {
                let constant = self.datum(body, Mode::Unpacked);
                self.end_quotation(position, constant);
            }
            if let Some(packed) = self.pack_shape(value) {
                return self.packed_datum(packed, mode);
            }
            mode = Mode::Interpreted;
        }
        let packs_nothing = mode == Mode::Unpacked || !self.packs_for_interpreter();
        if let Some(group) = self.values.group(value).filter(|_| packs_nothing) {
            let [definitions, home, rest] =
                [group.definitions, group.home, group.rest].map(|part| self.datum(part, Mode::Unpacked));
            let others = self.out.constants.data.add(Datum::Pair(home, rest, None));
            return self.out.constants.data.add(Datum::Functions(definitions, others));
        }
        let is_packed = mode == Mode::Packed || (mode != Mode::Unpacked && self.is_for_interpreter(value));
        if let Some(packed) = is_packed.then(|| self.pack(value)).flatten() {
            return self.packed_datum(packed, if mode == Mode::UnknownCode { Mode::Interpreted } else { mode });
        }
        let (head, tail) = self.values.open(value).expect("all else has been dealt with");
        let head = if mode == Mode::UnknownCode && self.values.has(value, ENV) {
            self.binding_for_unknown_code(head)
        } else {
            self.datum(head, mode)
        };
        let tail = self.datum(tail, mode);
        match self.place_of(value) {
            Some(place) => self.out.constants.data.add_placed(head, tail, place),
            None => self.out.constants.data.add(Datum::Pair(head, tail, None)),
        }
    }

    fn packed_datum(&mut self, (kind, captured): (ClosureId, Vec<Value>), mode: Mode) -> Value {
        let captured: Vec<Value> = captured.into_iter().map(|value| self.datum(value, mode)).collect();
        let list = self.out.constants.data.list(&captured);
        self.out.constants.data.add(Datum::Closure(kind, list))
    }

    /// Packs the function that a name is bound to, but not the helpers that a library's macros hold.
    fn binding_for_unknown_code(&mut self, binding: Value) -> Value {
        let (name, value) = self.values.pair(binding).expect("a marked environment has known bindings");
        let Some(packed) = self.packs_for_interpreter().then(|| self.pack(value)).flatten() else {
            return self.datum(binding, Mode::Interpreted);
        };
        let function = self.packed_datum(packed, Mode::Interpreted);
        self.out.constants.data.add(Datum::Pair(name, function, None))
    }

    /// A long list from the source as data. It takes no recursion, and remembers only one cell in [`LARGEST_BUILT_DATA`].
    fn literal(&mut self, list: Value, mode: Mode) -> Option<Value> {
        if !self.values.has(list, SOURCE) || !self.values.is_long(list) {
            return None;
        }
        let (mut starts, mut rest, mut count) = (Vec::new(), list, 0);
        // The last three cells may look like a closure, and a marked cell changes the mode.
        while let Some((_, tail)) = self.values.pair(rest)
            && (mode != Mode::Packed || !self.values.has(rest, ENV | CODE))
            && self.values.exactly::<3>(rest).is_none()
            && !self.out.constants.known.contains_key(&(rest, mode))
        {
            starts.extend((count % LARGEST_BUILT_DATA == 0).then_some(rest));
            (rest, count) = (tail, count + 1);
        }
        starts.first()?;
        self.out.constants.data.reserve(2 * count);
        let mut datum = self.datum(rest, mode);
        for start in starts.into_iter().rev() {
            let spine = std::iter::successors(Some(start), |&cell| Some(self.values.pair(cell)?.1));
            for cell in spine.take_while(|&cell| cell != rest).collect::<Vec<Value>>().into_iter().rev() {
                let head = self.datum(self.values.pair(cell)?.0, mode);
                datum = match self.place_of(cell) {
                    Some(place) => self.out.constants.data.add_placed(head, datum, place),
                    None => self.out.constants.data.add_unshared(Datum::Pair(head, datum, None)),
                };
            }
            self.out.constants.known.insert((start, mode), datum);
            rest = start;
        }
        Some(datum)
    }

    /// For a cell that may be evaluated as code that the user wrote.
    fn place_of(&self, cell: Value) -> Option<Place> {
        let may_be_evaluated = self.values.has(cell, ITEM | CODE) && self.values.has(cell, HAS_NAMES);
        (self.values.is_users(cell) && may_be_evaluated).then(|| self.out.program.places[cell.index()])
    }

    fn is_escaping_env(&mut self, value: Value) -> bool {
        // A promise `(code . env)` has the form of an environment, but a binding is not a piece of syntax.
        let is_env = self.values.has(value, ENV)
            && !self.values.pair(value).is_some_and(|(head, _)| self.values.is_syntax(head));
        self.out.constants.has_escaping_env |= is_env;
        is_env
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
