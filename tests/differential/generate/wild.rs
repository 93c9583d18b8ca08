//! Expressions with no regard for types.

use super::{Binding, Generator, Type};

/// `~~sys` is left out: with any code it could reach files, the clock or random numbers.
const BUILTINS: &str = "~~true ~~false ~~head ~~tail ~~cons ~~lte ~~eq ~~add ~~sub ~~and ~~or ~~not ~~shl ~~shr ~~env";

impl Generator<'_> {
    pub(super) fn wild(&mut self) -> String {
        if self.size == 0 {
            return self.wild_leaf();
        }
        self.size -= 1;
        match self.random.u8(..24) {
            0..=2 => format!("({} {})", self.word("~~cons ~~cons list ~~eq ~~lte"), self.wilds(2)),
            3 => format!("({} {})", self.word("~~head ~~tail ~~not log log raise"), self.wild()),
            4 => format!("({} {})", self.unknown_condition(), self.wilds(2)),
            5..=8 => {
                let (receiver, count) = (self.sharing(2, Self::receiver), self.pick(&[2, 2, 2, 2, 2, 2, 1, 1, 0, 3]));
                let ending = if count > 0 && self.one_in(25) { " . x" } else { "" };
                format!("({receiver} {}{ending})", self.wilds(count))
            }
            9..=11 => {
                let name = if self.one_in(3) { self.word(BUILTINS) } else { self.name() };
                let value = self.sharing(2, |this| if this.one_in(2) { this.receiver() } else { this.wild() });
                let body = self.within(&[(name.clone(), Type::Any)], Self::wild);
                self.bind(&name, &value, &body)
            }
            12 | 13 => {
                let code = self.sharing(2, Self::wild);
                let code = match self.random.u8(..4) {
                    0 => code,
                    1 => format!("#'{code}"),
                    2 => self.built(&code),
                    _ => format!("(list {} #'{code} {})", self.leaf(&Type::Operator), self.wild_leaf()),
                };
                format!("(eval {code} {})", self.environment())
            }
            14 => self.environment(),
            15 => self.receiver(),
            16 => {
                let (attempt, handler) = (self.sharing(2, Self::wild), self.receiver());
                format!("(catch {} {handler})", self.lambda("()", &format!("(raise {attempt})")))
            }
            17 => format!("(spread {} (list {}))", self.sharing(2, Self::receiver), self.wilds(2)),
            18 if self.loops < 2 => self.recursion(&Type::Any),
            _ => self.shown(),
        }
    }

    fn wilds(&mut self, count: usize) -> String {
        (0..count).map(|index| self.sharing(count - index, Self::wild)).collect::<Vec<_>>().join(" ")
    }

    fn wild_leaf(&mut self) -> String {
        match self.random.u8(..8) {
            0 => self.word(BUILTINS),
            1 => self.word("x y z () unbound"),
            2 | 3 => self.leaf(&Type::Number),
            _ => self.leaf(&Type::Any),
        }
    }

    /// Mostly one that can take two operands.
    fn receiver(&mut self) -> String {
        self.size = self.size.saturating_sub(1);
        match self.random.u8(..if self.size == 0 { 7 } else { 20 }) {
            0 => self.word(BUILTINS),
            1 | 2 => self.word("~~true ~~false ~~cons ~~eq ~~lte list"),
            3 => self.word("() mul rem log eval spread memo"),
            4 => self.leaf(&Type::Any),
            5 => self.leaf(&Type::Operator),
            6 => self
                .pick(&["(~~sys (~~and b #3))", "(~~add ~~true (~~and b #7))", "#'(all all)", "#'(all (~~env))"])
                .into(),
            7..=10 => format!("({} {} {})", self.unknown_condition(), self.sharing(2, Self::receiver), self.receiver()),
            11..=13 => {
                let (pattern, body) = self.wild_parts();
                self.lambda(&pattern, &body)
            }
            14 | 15 => {
                let (pattern, body) = self.wild_parts();
                format!("#'({pattern} {body})")
            }
            16 => {
                let (pattern, body) = self.sharing(2, Self::wild_parts);
                format!("(list {} {} {})", self.built(&pattern), self.built(&body), self.environment())
            }
            _ => {
                let (pattern, body) = self.wild_parts();
                let function = self.lambda(&pattern, &body);
                let altered = self.pick(&[
                    "(list (~~head f) (~~head (~~tail f)))",
                    "(~~cons #'all (~~tail f))",
                    "(~~cons (~~head f) (~~cons #'(~~env) (~~tail (~~tail f))))",
                    "(list (~~head f) (~~head (~~tail f)) (~~env))",
                    "(list (~~head f) (~~head (~~tail f)) (~~tail (~~head (~~tail (~~tail f)))))",
                    "((~~eq (~~and c #3) ()) (~~cons () f) f)",
                    "((~~eq (~~and c #3) ()) (~~tail f) f)",
                ]);
                self.bind("f", &function, altered)
            }
        }
    }

    /// A pattern and a body.
    fn wild_parts(&mut self) -> (String, String) {
        let shapes = [
            "(P Q)",
            "(P Q)",
            "(P Q)",
            "(P . Q)",
            "(P . Q)",
            "P",
            "P",
            "(P)",
            "(P P)",
            "((P . Q) R)",
            "(P Q . R)",
            "(P ())",
        ];
        let (mut pattern, mut bindings) = (self.pick(&shapes).to_string(), Vec::<Binding>::new());
        for hole in ['P', 'Q', 'R'] {
            let name = if self.one_in(12) { self.word(BUILTINS) } else { self.name() };
            if pattern.contains(hole) {
                pattern = pattern.replace(hole, &name);
                bindings.push((name, Type::Any));
            }
        }
        (pattern, self.within(&bindings, Self::wild))
    }

    fn environment(&mut self) -> String {
        self.size = self.size.saturating_sub(1);
        match self.random.u8(..if self.size == 0 { 5 } else { 12 }) {
            0..=2 => "(~~env)".into(),
            3 => "(~~tail (~~env))".into(),
            4 => self.pick(&["()", "#'((x . #1) (x . #2) (b . #3))", "(~~head (~~tail (~~tail (fn () ()))))"]).into(),
            5 | 6 => {
                format!("({} {} {})", self.unknown_condition(), self.sharing(2, Self::environment), self.environment())
            }
            7 => format!("(~~cons {} {})", self.wild_leaf(), self.wild_leaf()),
            _ => {
                let key = self.pick(&["#'x", "#'~~add", "#'b", "((~~lte b c) #'x #'y)", "(~~and b #3)"]);
                format!("(~~cons (~~cons {key} {}) {})", self.sharing(2, Self::wild), self.environment())
            }
        }
    }
}
