//! Well-typed uses of environments, functions and code as data.

use super::{Dialect, Generator, Type};
use crate::tree::Tree;

impl Generator<'_> {
    pub(super) fn reflective(&mut self, wanted: &Type) -> String {
        match self.random.u8(..13) {
            0 => format!("(eval #'{} (~~env))", self.expression(wanted)),
            1 => {
                let (test, then, otherwise) = (self.unknown_condition(), self.part(wanted), self.expression(wanted));
                format!("(eval ({test} #'{then} #'{otherwise}) (~~env))")
            }
            2 => {
                let code = self.expression(wanted);
                format!("(eval {} (~~env))", self.built(&code))
            }
            3 => {
                let (bound, name) = (self.some_type(1), self.name());
                let value = self.part(&bound);
                let code = self.within(&[(name.clone(), bound)], |this| this.expression(wanted));
                format!("(eval #'{code} (~~cons (~~cons #'{name} {value}) (~~env)))")
            }
            4 if self.dialect != Dialect::Std => {
                // The binding is reached by position, though a later one hides it.
                let inner = self.bind("hidden", "#1", "(~~tail (~~head (~~tail (~~env))))");
                let value = self.expression(wanted);
                self.bind("hidden", &value, &inner)
            }
            4 | 5 => {
                let (parameter, name) = (self.some_type(1), self.name());
                let body = self.within(&[(name.clone(), Type::Any)], |this| this.part(wanted));
                format!("(#'(({name}) {body}) {})", self.expression(&parameter))
            }
            6 => self.rebound_builtin(wanted),
            7 => self.code_from_table(wanted),
            8 | 9 => self.in_rebound_environment(wanted),
            10 if *wanted == Type::List => {
                let count = self.random.usize(10..16);
                let front: String = (0..count).map(|_| format!("(~~cons #{} ", self.random.u8(..))).collect();
                format!("{front}{}{}", self.expression(wanted), ")".repeat(count))
            }
            _ => self.rebuilt_function(wanted),
        }
    }

    /// Evaluates an item of quoted data, which a loop finds.
    fn code_from_table(&mut self, wanted: &Type) -> String {
        let rows = [(); 4].map(|()| self.part(wanted)).join(" ");
        let find = "#'((again at rows) ((~~eq at ()) (~~head rows) (again again (~~sub at #1) (~~tail rows))) ())";
        format!("(eval ({find} {find} (~~and {} #3) #'({rows})) (~~env))", self.word("b c"))
    }

    /// Evaluates in an environment in which branches and loops have rebound some numbers.
    fn in_rebound_environment(&mut self, wanted: &Type) -> String {
        let (env, name) = (self.fresh("env"), self.fresh("v"));
        let start = format!("(~~cons (~~cons #'{name} b) (~~env))");
        let names = format!("{name} b c");
        self.within(&[(name, Type::Number)], |this| {
            let rebound = this.sharing(2, |this| this.rebound(&start, &names, 3));
            let code = match wanted {
                Type::Number if this.one_in(3) => format!("(~~tail (~~head {env}))"),
                _ => format!("(eval #'{} {env})", this.expression(wanted)),
            };
            this.bind(&env, &rebound, &code)
        })
    }

    /// Code for `env` with other numbers for some of `names`.
    fn rebound(&mut self, env: &str, names: &str, depth: usize) -> String {
        let inner = self.fresh("env");
        let body = match self.random.u8(..if depth == 0 { 1 } else { 5 }) {
            0 => format!(
                "(~~cons (~~cons #'{} (eval #'{} {inner})) {inner})",
                self.word(names),
                self.part(&Type::Number)
            ),
            1 => {
                let (test, then) = (self.part(&Type::Boolean), self.rebound(&inner, names, depth - 1));
                self.choose(&format!("(eval #'{test} {inner})"), &then, &inner)
            }
            2 => {
                let first = self.rebound(&inner, names, depth - 1);
                self.rebound(&first, names, depth - 1)
            }
            _ => {
                let (again, count) = (self.fresh("loop"), self.fresh("n"));
                let round = format!("({again} {again} (~~sub {count} #1) {})", self.rebound(&inner, names, depth - 1));
                let body = self.choose(&format!("(~~eq {count} ())"), &inner, &round);
                let function = self.lambda(&format!("({again} {count} {inner})"), &body);
                self.bind(&again, &function, &format!("({again} {again} (~~and c #3) {inner})"))
            }
        };
        self.bind(&inner, env, &body)
    }

    /// Code that builds `code` at run time, with some of its numbers from the input.
    pub(super) fn built(&mut self, code: &str) -> String {
        self.build(&Tree::parse(code).items()[0])
    }

    fn build(&mut self, code: &Tree) -> String {
        let is_dotted = code.items().contains(&Tree::Word(".".into()));
        match code {
            // Masks, bounds and steps are numbers too, and must stay as they are.
            Tree::Word(word) if word.len() > 6 && word.starts_with('#') => "b".into(),
            Tree::Word(_) if self.one_in(12) => format!("((~~lte b #300) #'{code} ())"),
            Tree::List(items) if !is_dotted && !self.one_in(4) => {
                format!("(list {})", items.iter().map(|item| self.build(item)).collect::<Vec<_>>().join(" "))
            }
            _ => format!("#'{code}"),
        }
    }

    /// Only builtins that no loop needs in order to end.
    fn rebound_builtin(&mut self, wanted: &Type) -> String {
        let (name, meaning) = match self.random.u8(..3) {
            0 => (self.word("~~true ~~false"), Type::Boolean),
            _ => (self.word("~~add ~~or"), Type::function(&[Type::Number, Type::Number], &Type::Number)),
        };
        let value = self.part(&meaning);
        let body = self.within(&[(name.clone(), meaning)], |this| this.expression(wanted));
        format!("({} {value})", self.lambda(&format!("({name})"), &body))
    }

    /// Takes a function apart, and calls another made of the parts.
    fn rebuilt_function(&mut self, wanted: &Type) -> String {
        let parameters = self.parameter_types(1);
        let [one, other] = [(); 2].map(|()| {
            let (patterns, body) = self.sharing(3, |this| this.function_parts(&parameters, wanted));
            self.lambda(&format!("({patterns})"), &body)
        });
        let function = if self.one_in(2) { one } else { format!("({} {one} {other})", self.unknown_condition()) };
        let rebuilt = self.pick(
            &[
                "(list pattern body env)",
                "(list pattern body (~~cons (~~cons #'b #5) env))",
                "(list pattern (list (list () ~~sub) body ()) env)",
                "(list pattern (list #'(~~eq b b) body ()) env)",
            ][if *wanted == Type::Number { 0..4 } else { 0..2 }],
        );
        let rebuilder = self.lambda("((pattern body env))", rebuilt);
        format!("(({rebuilder} {function}) {})", self.operands(&parameters))
    }
}
