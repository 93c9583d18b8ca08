//! Expressions of a given type. They fault only on purpose, and seldom.

use super::{Binding, Dialect, Generator, Type};

impl Generator<'_> {
    pub(super) fn expression(&mut self, wanted: &Type) -> String {
        if self.size == 0 {
            return self.leaf(wanted);
        }
        self.size -= 1;
        match (self.random.u8(..32), self.dialect) {
            (0, Dialect::Wild) if self.one_in(3) => self.wild(),
            (0..=2, Dialect::Wild) if *wanted == Type::Any => self.wild(),
            (0..=2, Dialect::Wild) => {
                let (wild, rest) = (self.sharing(2, Self::wild), self.expression(wanted));
                self.bind("_", &format!("(log {wild})"), &rest)
            }
            (0..=4, Dialect::Std) => self.library_call(wanted),
            (3..=7, _) => self.binding(wanted),
            (8..=10, _) => {
                let parts = self.each(&[Type::Boolean, wanted.clone(), wanted.clone()]);
                self.choose(&parts[0], &parts[1], &parts[2])
            }
            (11..=14, _) => self.use_of_variable(wanted),
            (15..=18, _) if self.loops < 2 => self.recursion(wanted),
            (19 | 20, _) => self.after_effect(wanted),
            (21, _) => self.catching(wanted),
            (22 | 23, _) => self.reflective(wanted),
            _ => self.construction(wanted),
        }
    }

    pub(super) fn each(&mut self, types: &[Type]) -> Vec<String> {
        let with_share = |(index, wanted)| self.sharing(types.len() - index, |this| this.expression(wanted));
        types.iter().enumerate().map(with_share).collect()
    }

    pub(super) fn operands(&mut self, types: &[Type]) -> String {
        self.each(types).join(" ")
    }

    /// A part of a larger expression.
    pub(super) fn part(&mut self, wanted: &Type) -> String {
        self.sharing(2, |this| this.expression(wanted))
    }

    /// A condition that the compiler cannot decide.
    pub(super) fn unknown_condition(&mut self) -> String {
        format!("(~~eq (~~and {} #{}) ())", self.word("b c"), self.word("1 2 4"))
    }

    pub(super) fn literal(&mut self) -> String {
        match self.random.u8(..8) {
            0 => self.word("#30 #31 #255 #256 #65536 #x3fffffff #x40000000 #x7ffffffe #x7fffffff"),
            1 => format!("#{}", self.random.u32(..1 << 31)),
            _ => format!("#{}", self.random.u8(..9)),
        }
    }

    pub(super) fn leaf(&mut self, wanted: &Type) -> String {
        let mut variables = self.visible();
        variables.retain(|(_, found)| found == wanted || *wanted == Type::Any);
        if !variables.is_empty() && !self.one_in(4) {
            // The innermost are the likeliest.
            let start = self.random.usize(..variables.len());
            return self.pick(&variables[start..]).0;
        }
        match wanted {
            Type::Number => self.literal(),
            Type::Boolean if self.one_in(4) => self.word("~~true ~~false"),
            Type::Boolean => self.unknown_condition(),
            Type::List => self.pick(&["()", "#'(#3 #1 #2)", "(list b c)", "(list c #7 b b)"]).into(),
            Type::Any => self.pick(&["name", "#'(p (q) . r)", "~~head", "(~~env)"]).into(),
            _ => self.construction(wanted),
        }
    }

    /// A pattern for a value of this type. It adds its names to `bindings`.
    pub(super) fn pattern(&mut self, matched: &Type, bindings: &mut Vec<Binding>) -> String {
        match matched {
            Type::Pair(head, tail) if !self.one_in(3) => {
                format!("({} . {})", self.pattern(head, bindings), self.pattern(tail, bindings))
            }
            _ => {
                let name = self.name();
                bindings.push((name.clone(), matched.clone()));
                name
            }
        }
    }

    /// The patterns and the body of a function.
    pub(super) fn function_parts(&mut self, parameters: &[Type], result: &Type) -> (String, String) {
        let mut bindings = Vec::new();
        let patterns: Vec<String> = parameters.iter().map(|matched| self.pattern(matched, &mut bindings)).collect();
        (patterns.join(" "), self.within(&bindings, |this| this.expression(result)))
    }

    fn binding(&mut self, wanted: &Type) -> String {
        // A function that gives what is wanted is likely to be called.
        let bound = if self.one_in(3) { Type::function(&self.parameter_types(1), wanted) } else { self.some_type(2) };
        let (value, mut bindings) = (self.part(&bound), Vec::new());
        let pattern = self.pattern(&bound, &mut bindings);
        let body = self.within(&bindings, |this| match &bound {
            Type::Function(..) => this.use_of_variable(wanted),
            _ => this.expression(wanted),
        });
        self.bind(&pattern, &value, &body)
    }

    /// Calls a function or takes a pair apart, and goes on from there.
    pub(super) fn use_of_variable(&mut self, wanted: &Type) -> String {
        let mut variables = self.visible();
        variables.retain(|(_, found)| matches!(found, Type::Function(..) | Type::Pair(..)));
        let (source, found) = if variables.is_empty() {
            let function = Type::function(&self.parameter_types(1), wanted);
            (self.part(&function), function)
        } else {
            let start = self.random.usize(..variables.len());
            self.pick(&variables[start..])
        };
        let (value, result) = match found {
            Type::Function(parameters, result) => {
                let operands = self.sharing(2, |this| this.operands(&parameters));
                match self.random.u8(..12) {
                    0 => (format!("(spread {source} (list {operands}))"), result),
                    1 if parameters.len() == 1 => (format!("(memo {source} {operands})"), result),
                    _ => (format!("({source} {operands})"), result),
                }
            }
            Type::Pair(head, _) if self.one_in(2) => (format!("(~~head {source})"), head),
            Type::Pair(_, tail) => (format!("(~~tail {source})"), tail),
            _ => unreachable!("only functions and pairs were kept"),
        };
        if *result == *wanted && (self.size == 0 || self.one_in(2)) {
            return value;
        }
        let (pattern, body) = self.function_parts(&[*result], wanted);
        self.bind(&pattern, &value, &body)
    }

    pub(super) fn after_effect(&mut self, wanted: &Type) -> String {
        let (effect, rest) = (self.sharing(3, Self::effect), self.expression(wanted));
        self.bind("_", &effect, &rest)
    }

    /// Output, a collection, or for some inputs an early end.
    pub(super) fn effect(&mut self) -> String {
        let number = self.part(&Type::Number);
        let ending = match self.random.u8(..20) {
            0..=6 => return format!("(log {})", self.shown()),
            7..=11 => return format!("(write (~~and {number} #127))"),
            12 => return "(collect)".into(),
            13..=15 => format!("(raise {})", self.leaf(&Type::Number)),
            16 => "(quit #3)".into(),
            _ => self
                .pick(&["(~~head b)", "(~~add (list b) c)", "(div b ())", "(~~shl b #31)", "(b c)", "(~~not)"])
                .into(),
        };
        format!("((~~eq (~~and {number} #7) #{}) {ending} ())", self.random.u8(..8))
    }

    fn catching(&mut self, wanted: &Type) -> String {
        let (test, raised) = (self.unknown_condition(), self.leaf(&Type::Number));
        let attempt = match self.random.u8(..3) {
            0 => format!("({test} (raise {raised}) {})", self.part(wanted)),
            1 => self.sharing(2, |this| this.after_effect(wanted)),
            _ => self.part(wanted),
        };
        format!("(catch {} {})", self.lambda("()", &attempt), self.expression(&Type::function(&[Type::Number], wanted)))
    }

    /// The operations that make a value of this type in particular.
    pub(super) fn construction(&mut self, wanted: &Type) -> String {
        match wanted {
            Type::Number => self.arithmetic(),
            Type::Boolean => self.condition(),
            Type::List => format!("(~~cons {})", self.operands(&[Type::Number, Type::List])),
            Type::Pair(head, tail) => format!("(~~cons {})", self.operands(&[(**head).clone(), (**tail).clone()])),
            Type::Function(parameters, result) => match (&parameters[..], &**result) {
                ([Type::Number, Type::Number], Type::Number) if self.one_in(2) => self.word("~~add ~~sub ~~or mul"),
                ([Type::Number, ..], Type::List)
                    if parameters.iter().all(|found| *found == Type::Number) && self.one_in(2) =>
                {
                    self.lambda("(_ . rest)", "rest")
                }
                _ => {
                    let (patterns, body) = self.function_parts(parameters, result);
                    self.lambda(&format!("({patterns})"), &body)
                }
            },
            Type::Operator => self.operator(),
            Type::Any => {
                let any = self.some_type(1);
                self.expression(&any)
            }
        }
    }

    fn arithmetic(&mut self) -> String {
        let [left, right]: [String; 2] = self.each(&[Type::Number, Type::Number]).try_into().expect("there are two");
        match self.random.u8(..20) {
            0 => format!("(~~not {left})"),
            1 | 2 => format!("({} {left} (~~and {right} #{}))", self.word("~~shl ~~shr"), self.word("7 15 30 31")),
            3 => format!("({} {left} #{})", self.word("~~shl ~~shr div rem"), self.word("1 2 3 8 10 30")),
            4 => format!("({} {left} (~~or {right} #1))", self.word("div rem")),
            5 => {
                let xor = self.lambda("(p q)", "(~~sub (~~or p q) (~~and p q))");
                format!("({xor} {left} {right})")
            }
            6 => "(read)".into(),
            7 => {
                let items = self.expression(&Type::List);
                self.bind("items", &items, "((~~eq items ()) #9 (~~head items))")
            }
            8 if self.dialect != Dialect::Std => {
                let any = self.expression(&Type::Any);
                self.bind("any", &any, "((~~lte () any) any #9)")
            }
            9..=11 => format!("({} {left} {right})", self.expression(&Type::Operator)),
            _ => format!("({} {left} {right})", self.word("~~add ~~add ~~sub ~~and ~~or mul")),
        }
    }

    fn condition(&mut self) -> String {
        match self.random.u8(..8) {
            0 => format!("({} ~~false ~~true)", self.expression(&Type::Boolean)),
            1 => format!("({} {})", self.operands(&[Type::Boolean, Type::Boolean]), self.word("~~true ~~false")),
            2 => format!("(~~lte () {})", self.expression(&Type::List)),
            3 | 4 => {
                let compared = self.some_type(1);
                format!("({} {})", self.word("~~eq ~~lte"), self.operands(&[compared.clone(), compared]))
            }
            _ => format!("({} {})", self.word("~~eq ~~lte ~~lte"), self.operands(&[Type::Number, Type::Number])),
        }
    }

    fn operator(&mut self) -> String {
        match self.random.u8(..8) {
            0 => self.word("~~true ~~false"),
            1 => self.word("~~add ~~sub ~~and mul"),
            2 => "#'((%p %q) (~~sub (eval %q (~~tail (~~tail (~~env)))) (eval %p (~~tail (~~tail (~~env))))))".into(),
            3 => "#'(%all (eval (~~head %all) (~~tail (~~env))))".into(),
            4 => self.construction(&Type::function(&[Type::Number, Type::Number], &Type::Number)),
            _ => format!("({} {} {})", self.unknown_condition(), self.operator(), self.operator()),
        }
    }
}
