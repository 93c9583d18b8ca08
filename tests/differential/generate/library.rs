//! Scripts: the forms and functions of `std`.

use super::{Generator, Type};

/// What the templates may use.
const DECLARATIONS: &str = "
    (define-record point (x y items))
    (define (made-name stem n) (string->symbol (cons stem (number->string (bitwise-and n #3)))))
    (define (tally keys) (fold-left (lambda (counts key) (map-update counts key (lambda (n) (+ n #1)) #0)) empty-map keys))
    (define (moved points n) (map (lambda (p) (point-with-x p (+ (point-y p) n))) points))";

impl Generator<'_> {
    pub(super) fn top_level_forms(&mut self) -> String {
        let mut forms = vec![String::from(DECLARATIONS)];
        for _ in 0..12 {
            self.size = self.random.usize(3..20);
            let name = self.fresh("global");
            let defined = match self.random.u8(..4) {
                0 => Type::function(&self.parameter_types(1), &self.some_type(1)),
                1 => self.some_type(2),
                2 if self.one_in(2) => {
                    forms.push(self.statement());
                    continue;
                }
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

    /// Shows what a value's structure or the order of names is, or for some inputs ends in a raise that shows data.
    fn statement(&mut self) -> String {
        let template = self.pick(&[
            "(print (tally (map (lambda (n) (remainder n #11)) (append L (range (bitwise-and N #31))))))",
            "(print (fold-left map-remove (tally (map number->string (range (bitwise-and N #31)))) (map number->string L )))",
            "(print (map-keys (tally (list (made-name #107 N ) (string->symbol \"k2\") (made-name #106 N ) (string->symbol \"j1\")))))",
            "(begin (when (and B (= b #200)) (string->symbol \"k0\")) (print (compare (made-name #107 N ) (made-name #107 N ))))",
            "(print (map point-x (moved (map (lambda (n) (make-point n N L )) L ) N )))",
            "(print (vector-push (vector-map F (list->vector L )) N ))",
            "(when (= (bitwise-and c #7) #1) (raise (list #'bad #'(> i #2) ())))",
            "(assert (or B (> c #20)) (head (list () N )))",
            "(when (= (bitwise-and b #7) #2) (raise (list #'(x) (cons #'+ L ) ())))",
        ]);
        self.filled(template, &Type::Number)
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

    /// In a template, `N` is a number, `L` a list, `B` a condition, `W` what is wanted, and `F`, `G` and `P` are
    /// functions.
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
                "(vector-ref (vector-set (vector N N N ) (bitwise-and N #1) N ) (remainder N #3))",
                "(map-fold (lambda (sum key count) (+ sum (* (length key) count))) N (tally (list L L L )))",
                "(map-size (map-remove (tally (map cons L L )) (cons N N )))",
                "(point-x (fold-left (lambda (p n) (point-with-x (point-with-y p n) (point-y p))) (make-point N N L ) L ))",
                "(string->number (number->string N ))",
                "(match (make-point N N L ) ((#'point x #0 _) x) ((_ _ y (first . _)) (+ y first)) (_ N ))",
            ],
            Type::List => &[
                "(map F L )",
                "(map G L L )",
                "(filter P L )",
                "(sort < L )",
                "(append (reverse L ) L )",
                "(range (bitwise-and N #7))",
                "(number->string N )",
                "(string-join (sort string<? (map number->string L )) #44)",
                "(append-map string-trim (string-split (map (lambda (n) (+ #32 (bitwise-and n #3))) L ) #33))",
                "(map-values (tally L ))",
                "(vector->list (vector-map F (fold-left vector-push (make-vector (bitwise-and N #3) N ) L )))",
                "(point-items (point-with-items (make-point N N L ) L ))",
                "(quasiquote (#1 (unquote-splicing L ) (unquote N )))",
            ],
            Type::Boolean => &[
                "(and B B B )",
                "(or B (not B ))",
                "(< N N N )",
                "(signed<= N N )",
                "(any? P L )",
                "(string<? L L )",
                "(member? L (list L L ))",
            ],
            _ => &[
                "(match L (() W ) ((#1 . _) W ) ((_ _) (guard B ) W ) (else W ))",
                "(begin (when B (print N )) W )",
                "((vau (form) env (eval form env)) W )",
                "((macro (one other) (list #'if #'(odd? b) one other)) W W )",
            ],
        };
        let template = self.pick(templates);
        self.filled(template, wanted)
    }

    fn filled(&mut self, template: &str, wanted: &Type) -> String {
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
