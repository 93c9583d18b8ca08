//! Scripts: the forms and functions of `std`.

use super::{Generator, Type};

impl Generator<'_> {
    pub(super) fn top_level_forms(&mut self) -> String {
        let mut forms = Vec::new();
        for _ in 0..12 {
            self.size = self.random.usize(3..20);
            let name = self.fresh("global");
            let defined = match self.random.u8(..4) {
                0 => Type::function(&self.parameter_types(1), &self.some_type(1)),
                1 => self.some_type(2),
                _ => {
                    let shown = self.printable_type();
                    let attempt = self.use_of_variable(&shown);
                    forms.push(format!("(print (catch (lambda () {attempt}) list))"));
                    continue;
                }
            };
            forms.push(format!("(define {name} {})", self.construction(&defined)));
            self.scope.push((name, defined));
        }
        forms.join("\n")
    }

    pub(super) fn library_binding(&mut self, pattern: &str, value: &str, body: &str) -> String {
        match self.random.u8(..4) {
            0 => format!("(match {value} (#'other (raise #0)) ({pattern} {body}))"),
            1 => {
                let name = self.fresh("inner");
                format!("(let () (define ({name} {pattern}) {body}) ({name} {value}))")
            }
            _ => format!("({} (({pattern} {value})) {body})", self.word("let let*")),
        }
    }

    /// In a template, `N` is a number, `L` a list, `B` a condition, `W` what is wanted, and `F`, `G` and `P` are functions.
    pub(super) fn library_call(&mut self, wanted: &Type) -> String {
        let templates: &[&str] = match wanted {
            Type::Number => &[
                "(+ N N N )",
                "(max N (bitwise-xor N N ))",
                "(signed-quotient N (bitwise-or N #1))",
                "(length L )",
                "(fold-left G N L )",
                "(apply + L )",
                "(map-ref (map-set (list->map (map cons L L )) N N ) N N )",
                "(vector-ref (vector-push (list->vector L ) N ) #0)",
            ],
            Type::List => &[
                "(map F L )",
                "(map G L L )",
                "(filter P L )",
                "(sort < L )",
                "(append (reverse L ) L )",
                "(range (bitwise-and N #7))",
                "(number->string N )",
                "(quasiquote (#1 (unquote-splicing L ) (unquote N )))",
            ],
            Type::Boolean => &["(and B B B )", "(or B (not B ))", "(< N N N )", "(signed<= N N )", "(any? P L )"],
            _ => &[
                "(match L (() W ) ((#1 . _) W ) ((_ _) (guard B ) W ) (else W ))",
                "(begin (when B (print N )) W )",
                "((vau (form) env (eval form env)) W )",
                "((macro (one other) (list #'if #'(odd? b) one other)) W W )",
            ],
        };
        let template = self.pick(templates);
        let fill = |word| {
            let hole = match word {
                "N" => Type::Number,
                "L" => Type::List,
                "B" => Type::Boolean,
                "W" => wanted.clone(),
                "F" => Type::function(&[Type::Number], &Type::Number),
                "G" => Type::function(&[Type::Number, Type::Number], &Type::Number),
                "P" => Type::function(&[Type::Number], &Type::Boolean),
                _ => return String::from(word),
            };
            self.part(&hole)
        };
        template.split(' ').map(fill).collect::<Vec<_>>().join(" ")
    }
}
