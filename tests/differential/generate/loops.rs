//! Recursion of the shapes that the passes act on. Its counter or list has a name that nothing hides.

use super::{Binding, Dialect, Generator, Type};

/// A function that is being written, whose first parameter shrinks at each call.
struct Loop {
    name: String,
    /// How a call to it begins: in bare μ, a function recurs by being passed itself.
    callee: String,
    /// The first parameter.
    measure: Binding,
    start: String,
}

impl Loop {
    fn is_over(&self) -> String {
        format!("(~~eq {} ())", self.measure.0)
    }

    fn smaller(&self) -> String {
        match &self.measure {
            (items, Type::List) => format!("(~~tail {items})"),
            (counter, _) => format!("(~~sub {counter} #1)"),
        }
    }

    fn current(&self) -> String {
        match &self.measure {
            (items, Type::List) => format!("(~~head {items})"),
            (counter, _) => counter.clone(),
        }
    }
}

impl Generator<'_> {
    pub(super) fn recursion(&mut self, wanted: &Type) -> String {
        let (name, outer_loops) = (self.fresh("loop"), self.loops);
        let callee = if self.dialect == Dialect::Std { name.clone() } else { format!("{name} {name}") };
        // Enough turns to outlast unrolling. Only numbers stay small through so many.
        let is_long = outer_loops == 0 && *wanted == Type::Number && self.one_in(10);
        let (measured, start) = match self.random.u8(..8) {
            _ if is_long => (Type::Number, self.pick(&["#250", "(~~sub #250 (~~and b #7))"]).into()),
            0 | 1 => (Type::List, self.sharing(3, |this| this.expression(&Type::List))),
            2 => (Type::Number, format!("#{}", self.random.u8(..6))),
            _ => (Type::Number, format!("(~~and {} #7)", self.sharing(4, |this| this.expression(&Type::Number)))),
        };
        let shape = Loop { name, callee, measure: (self.fresh("n"), measured), start };
        self.loops += if is_long { 2 } else { 1 };
        let text = match self.random.u8(..10) {
            _ if is_long => self.iteration(&shape, wanted, vec![Type::Number; 2]),
            0 | 1 if self.dialect != Dialect::Std => self.macro_recursion(&shape, wanted),
            2 => self.mutual_recursion(&shape, wanted),
            3..=5 => {
                let carried = self.parameter_types(1);
                self.iteration(&shape, wanted, carried)
            }
            _ => self.descent(&shape, wanted),
        };
        self.loops = outer_loops;
        text
    }

    /// Ties the knot. `parameters` are the patterns after the measure, each with its first value.
    fn start_loop(&mut self, shape: &Loop, parameters: &[(String, String)], body: &str) -> String {
        let Loop { name, callee, measure: (measure, _), start } = shape;
        if self.dialect == Dialect::Std {
            let bindings: String = parameters.iter().map(|(pattern, value)| format!(" ({pattern} {value})")).collect();
            return format!("(let {name} (({measure} {start}){bindings}) {body})");
        }
        let (patterns, values): (Vec<String>, Vec<String>) = parameters.iter().cloned().unzip();
        let function = self.lambda(&format!("({name} {measure} {})", patterns.join(" ")), body);
        self.bind(name, &function, &format!("({callee} {start} {})", values.join(" ")))
    }

    /// The body of a loop. `step` is generated with the current item in scope.
    fn loop_body(&mut self, shape: &Loop, wanted: &Type, step: impl FnOnce(&mut Self) -> String) -> String {
        let base = self.sharing(3, |this| this.expression(wanted));
        let item = self.fresh("item");
        let step = self.within(&[shape.measure.clone(), (item.clone(), Type::Number)], step);
        let step = if step.contains(&item) { self.bind(&item, &shape.current(), &step) } else { step };
        self.choose(&shape.is_over(), &base, &step)
    }

    /// Tail calls that carry the result and other values.
    fn iteration(&mut self, shape: &Loop, wanted: &Type, mut carried: Vec<Type>) -> String {
        carried.push(wanted.clone());
        let (values, mut bindings) = (self.sharing(4, |this| this.each(&carried)), Vec::new());
        let patterns: Vec<String> = carried.iter().map(|matched| self.pattern(matched, &mut bindings)).collect();
        let body = self.within(&bindings, |this| {
            this.loop_body(shape, wanted, |this| {
                let again =
                    |this: &mut Self| format!("({} {} {})", shape.callee, shape.smaller(), this.operands(&carried));
                this.varied(again)
            })
        });
        self.start_loop(shape, &patterns.into_iter().zip(values).collect::<Vec<_>>(), &body)
    }

    /// A step as it is, or after an effect, or one of two.
    fn varied(&mut self, step: impl Fn(&mut Self) -> String) -> String {
        match self.random.u8(..4) {
            0 => {
                let (effect, step) = (self.sharing(3, Self::effect), step(self));
                self.bind("_", &effect, &step)
            }
            1 => {
                let test = self.sharing(3, |this| this.expression(&Type::Boolean));
                let (then, otherwise) = (self.sharing(2, &step), step(self));
                self.choose(&test, &then, &otherwise)
            }
            _ => step(self),
        }
    }

    /// Calls that are not in tail position, or would be but for a `cons` or an addition.
    fn descent(&mut self, shape: &Loop, wanted: &Type) -> String {
        let again = format!("({} {})", shape.callee, shape.smaller());
        // A list may be too long to recur twice on.
        let may_fork = shape.measure.1 == Type::Number && self.loops == 1;
        let step = |this: &mut Self| {
            let operand = |this: &mut Self| match this.random.u8(..3) {
                0 => this.sharing(2, |this| this.after_effect(&Type::Number)),
                _ => this.part(&Type::Number),
            };
            match (wanted, this.random.u8(..8)) {
                (_, 0) => again.clone(),
                (Type::List, 1..=4) => format!("(~~cons {} {again})", operand(this)),
                (Type::List, 5) => format!("(~~cons {} (~~cons {} {again}))", operand(this), operand(this)),
                (Type::Any, 1 | 2) => format!("(~~cons {again} {})", operand(this)),
                (Type::Number, 1 | 2) => format!("({} {} {again})", this.word("~~add ~~add mul ~~sub"), operand(this)),
                (Type::Number, 3 | 4) => format!("({} {again} {})", this.word("~~add ~~add ~~or ~~sub"), operand(this)),
                (Type::Number, 5) if may_fork => format!("(~~add {again} {again})"),
                (Type::Any, 3..=5) if may_fork => format!("(~~cons {again} {again})"),
                _ => {
                    let (pattern, rest) = this.function_parts(std::slice::from_ref(wanted), wanted);
                    this.bind(&pattern, &again, &rest)
                }
            }
        };
        let body = self.loop_body(shape, wanted, |this| this.varied(step));
        self.start_loop(shape, &[], &body)
    }

    fn mutual_recursion(&mut self, shape: &Loop, wanted: &Type) -> String {
        let (first, second, measure) = (&shape.name, self.fresh("other"), &shape.measure.0);
        let passed = if self.dialect == Dialect::Std { String::new() } else { format!("{first} {second}") };
        let (initial, carried) = (self.sharing(4, |this| this.expression(wanted)), self.name());
        let [one, other] = [&second, first].map(|next| {
            let step = |this: &mut Self| format!("({next} {passed} {} {})", shape.smaller(), this.part(wanted));
            let bindings = [(carried.clone(), wanted.clone())];
            let body = self.within(&bindings, |this| this.loop_body(shape, wanted, |this| this.varied(step)));
            self.lambda(&format!("({passed} {measure} {carried})"), &body)
        });
        let call = format!("({first} {passed} {} {initial})", shape.start);
        match self.dialect {
            Dialect::Std => format!("(letrec (({first} {one}) ({second} {other})) {call})"),
            _ => format!("({} {one} {other})", self.lambda(&format!("({passed})"), &call)),
        }
    }

    /// A macro that calls itself by name, so that each turn hides the bindings of the one before.
    fn macro_recursion(&mut self, shape: &Loop, wanted: &Type) -> String {
        let Loop { name, measure: (measure, _), start, .. } = shape;
        let (initial, carried) = (self.sharing(4, |this| this.expression(wanted)), self.fresh("v"));
        let body = self.within(&[(carried.clone(), wanted.clone())], |this| {
            this.loop_body(shape, wanted, |this| {
                let (turn, next) =
                    (this.lambda(&format!("({measure} {carried})"), &format!("({name})")), this.part(wanted));
                let again = format!("({turn} {} {next})", shape.smaller());
                if this.one_in(2) {
                    return again;
                }
                let (pattern, rest) = this.function_parts(std::slice::from_ref(wanted), wanted);
                this.bind(&pattern, &again, &rest)
            })
        });
        let entry = self.lambda(&format!("({name} {measure} {carried})"), &format!("({name})"));
        format!("({entry} #'(() {body}) {start} {initial})")
    }
}
