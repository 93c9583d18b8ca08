//! Scripts that branch, keep and revisit versions of vectors, in loops, rows, records, closures and handlers.

use fastrand::Rng;

/// What every script starts with. All its vectors have at least `size` items, and most indices are below `span`.
const HELPERS: &str = "
    (define span (min size #3))
    (define (mix sum x) (bitwise-and (+ (* sum #31) x) #65535))
    (define (digest0 item) (unwrap item))
    (define (digest1 v) (let walk ((i #0) (sum (vector-length v))) (if (= i span) sum (walk (+ i #1) (mix sum (digest0 (vector-ref v i)))))))
    (define (digest2 v) (let walk ((i #0) (sum (vector-length v))) (if (= i span) sum (walk (+ i #1) (mix sum (digest1 (vector-ref v i)))))))
    (define (digest3 v) (let walk ((i #0) (sum (vector-length v))) (if (= i span) sum (walk (+ i #1) (mix sum (digest2 (vector-ref v i)))))))
    (define (copy x) (if (pair? x) (cons (copy (head x)) (copy (tail x))) x))
    (define (opaque x) (if (= a #200) () x))
    (define-record box (count left right))";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Number,
    /// A number below `size`.
    Index,
    /// Nested this deep. At 0 it is an item, which in some scripts is a cell.
    Vector(u8),
    /// A record of a number and two vectors.
    Box,
}

const VECTOR: Kind = Kind::Vector(1);

struct Function {
    name: String,
    parameters: Vec<Kind>,
    result: Kind,
}

struct Writer<'a> {
    random: &'a mut Rng,
    scope: Vec<(String, Kind)>,
    functions: Vec<Function>,
    names: usize,
    loops: usize,
    /// Whether it takes vectors apart, and hands them to closures and the interpreter, which blunts the types.
    is_reflective: bool,
}

pub fn script(random: &mut Rng) -> String {
    let size = *random.choice(&[2, 5, 31, 32, 33, 40, 48, 64, 65, 100]).expect("there are sizes");
    let items = if random.bool() {
        "(define (wrap n) n) (define (unwrap n) n)"
    } else {
        "(define wrap list) (define unwrap head)"
    };
    let (scope, is_reflective) = (["a", "b", "c"].map(|name| (name.into(), Kind::Number)).into(), random.u8(..3) == 0);
    let mut writer = Writer { random, scope, functions: Vec::new(), names: 0, loops: 0, is_reflective };
    let mut forms = vec![format!("(define size (+ #{size} (shift-right a #7))) {items} {HELPERS}")];
    forms.extend((0..4).map(|_| writer.function()).collect::<Vec<String>>());
    forms.extend((0..3).map(|_| writer.history()).collect::<Vec<String>>());
    forms.join("\n")
}

impl Writer<'_> {
    fn function(&mut self) -> String {
        let result = self.some_kind();
        let parameters: Vec<Kind> = [result, Kind::Index, self.some_kind()][..self.random.usize(1..4)].into();
        let (name, outer) = (self.fresh("f"), self.scope.len());
        let names: Vec<String> = parameters.iter().map(|&kind| self.bind(kind)).collect();
        self.loops = 1;
        let body = self.expression(result, 3);
        self.loops = 0;
        self.scope.truncate(outer);
        self.functions.push(Function { name: name.clone(), parameters, result });
        format!("(define ({name} {}) {body})", names.join(" "))
    }

    /// A series of values, each made from earlier ones, of which some are looked at afterwards.
    fn history(&mut self) -> String {
        let (outer, favourite, mut bindings) = (self.scope.len(), self.some_kind(), Vec::new());
        for _ in 0..self.random.usize(4..12) {
            let kind = if self.random.bool() { favourite } else { self.some_kind() };
            let value = self.expression(kind, 2);
            bindings.push(format!("({} {value})", self.bind(kind)));
        }
        let mut made = self.scope.split_off(outer);
        let last = made.pop();
        made.retain(|_| self.random.u8(..3) == 0);
        let shown = made.into_iter().chain(last).map(|(name, kind)| match kind {
            VECTOR if self.random.bool() => name,
            _ => digest(&name, kind),
        });
        format!("(let* ({}) (print (list {})))", bindings.join(" "), shown.collect::<Vec<String>>().join(" "))
    }

    fn expression(&mut self, kind: Kind, depth: u8) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(kind) };
        match (self.random.u8(..20), kind) {
            (_, Kind::Index) => self.leaf(kind),
            (_, Kind::Vector(0)) if self.random.bool() => format!("(wrap {})", self.expression(Kind::Number, depth)),
            (0, _) => {
                let [test, then, otherwise] = [Kind::Number, kind, kind].map(|part| self.expression(part, depth));
                format!("(if (odd? {test}) {then} {otherwise})")
            }
            (1..=3, _) => {
                let (bound, outer) =
                    (if self.random.bool() { Kind::Index } else { self.some_kind() }, self.scope.len());
                let (value, name) = (self.expression(bound, depth), self.bind(bound));
                let body = self.expression(kind, depth + 1);
                self.scope.truncate(outer);
                format!("(let (({name} {value})) {body})")
            }
            (4..=6, Kind::Vector(1..) | Kind::Box) if self.loops < 2 => self.repetition(kind, depth),
            (7 | 8, _) if let Some(call) = self.call(kind, depth) => call,
            (9, _) => self.detour(kind, depth),
            (10 | 11, Kind::Vector(nesting @ ..3)) | (_, Kind::Vector(nesting @ 0)) => {
                format!("(vector-ref {} {})", self.expression(Kind::Vector(nesting + 1), depth), self.leaf(Kind::Index))
            }
            (_, Kind::Number) => {
                let subject = self.some_kind();
                let value = self.leaf(subject);
                format!("(mix {} {})", digest(&value, subject), self.expression(Kind::Number, depth))
            }
            (_, Kind::Box) => {
                let (record, side) = (self.leaf(kind), if self.random.bool() { "left" } else { "right" });
                let updated = self.update(&format!("(box-{side} {record})"), 1, depth);
                format!("(box-with-{side} {record} {updated})")
            }
            (12, VECTOR) => format!("(box-left {})", self.expression(Kind::Box, depth)),
            (13, Kind::Vector(nesting)) => {
                format!(
                    "(vector-push {} {})",
                    self.expression(kind, depth),
                    self.expression(Kind::Vector(nesting - 1), depth)
                )
            }
            (_, Kind::Vector(nesting)) => {
                let vector = if self.random.bool() { self.leaf(kind) } else { self.expression(kind, depth) };
                self.update(&vector, nesting, depth)
            }
        }
    }

    /// Often of the row that is there, as programs update a table.
    fn update(&mut self, vector: &str, nesting: u8, depth: u8) -> String {
        let (index, outer, inner) = (self.leaf(Kind::Index), self.scope.len(), Kind::Vector(nesting - 1));
        let name = self.bind(Kind::Vector(nesting));
        let item = match self.random.u8(..4) {
            0 | 1 if nesting > 1 => self.update(&format!("(vector-ref {name} {index})"), nesting - 1, depth),
            2 if nesting > 1 => {
                let row = self.bind(inner);
                format!("(let (({row} (vector-ref {name} {index}))) {})", self.expression(inner, depth + 1))
            }
            _ => self.expression(inner, depth),
        };
        self.scope.truncate(outer);
        format!("(let (({name} {vector})) (vector-set {name} {index} {item}))")
    }

    fn repetition(&mut self, kind: Kind, depth: u8) -> String {
        let (other, outer) = (self.some_kind(), self.scope.len());
        let (first, second, again) = (self.expression(kind, depth), self.leaf(other), self.fresh("again"));
        let rounds = format!("(+ #{} (bitwise-and b #3))", self.random.u8(..if self.loops == 0 { 12 } else { 3 }));
        let [count, carried, state] = [Kind::Number, other, kind].map(|kind| self.bind(kind));
        self.loops += 1;
        let (next, beside) = (self.expression(kind, depth + 1), self.expression(other, depth.min(1)));
        self.loops -= 1;
        let call = format!("({again} {next} {beside} (+ {count} #1))");
        // What follows a call that is not in tail position sees the older version, as backtracking does.
        let step = match self.random.u8(..5) {
            0 => format!(
                "(let ((later {call})) (if (odd? {}) later {}))",
                digest(&state, kind),
                self.expression(kind, 1)
            ),
            _ => call,
        };
        let result = if other == kind && self.random.bool() { &carried } else { &state };
        self.scope.truncate(outer);
        format!(
            "(let {again} (({state} {first}) ({carried} {second}) ({count} #0)) (if (= {count} {rounds}) {result} {step}))"
        )
    }

    fn call(&mut self, kind: Kind, depth: u8) -> Option<String> {
        let fitting: Vec<&Function> = self.functions.iter().filter(|function| function.result == kind).collect();
        let (name, parameters) = self.random.choice(fitting).map(|it| (it.name.clone(), it.parameters.clone()))?;
        let operator = if self.random.u8(..4) == 0 { format!("(opaque {name})") } else { name };
        let operands: Vec<String> = parameters.into_iter().map(|kind| self.expression(kind, depth)).collect();
        Some(format!("({operator} {})", operands.join(" ")))
    }

    /// The value, after a way through something else.
    fn detour(&mut self, kind: Kind, depth: u8) -> String {
        let [value, other] = [(); 2].map(|()| self.expression(kind, depth));
        match self.random.u8(..if self.is_reflective { 9 } else { 5 }) {
            0 => format!("(catch (lambda () (let ((x {value})) (if (odd? c) (raise #1) x))) (lambda (_) {other}))"),
            1 => format!("(catch (lambda () (raise {value})) (lambda (x) x))"),
            2 => format!("(list-ref (list {value} {other}) (bitwise-and b #1))"),
            3 => format!("(map-ref (map-set (map-set empty-map b {value}) c {other}) b)"),
            4 => format!("(let ((x {value})) ((system #'heap:collect)) x)"),
            5 if kind == VECTOR => format!("(copy {value})"),
            6 => format!("(let ((x {value}) (y {other})) (if (eq? (compare x y) #'less) x y))"),
            7 if matches!(kind, Kind::Vector(1..)) => {
                format!("(let ((x {value})) (eval (opaque #'(vector-set x #0 (vector-ref x #1))) (~~env)))")
            }
            _ => format!("(let ((x {value})) ((opaque (lambda () x))))"),
        }
    }

    /// Mostly the newest variable, so that most versions are used once.
    fn leaf(&mut self, kind: Kind) -> String {
        let names: Vec<&String> = self.scope.iter().filter(|(_, found)| *found == kind).map(|(name, _)| name).collect();
        let chosen = if self.random.u8(..4) > 0 { names.last() } else { self.random.choice(&names) };
        if let Some(name) = chosen.filter(|_| self.random.u8(..if kind == Kind::Index { 2 } else { 16 }) > 0) {
            return name.to_string();
        }
        match (kind, self.random.u8(..6)) {
            (Kind::Number, _) => format!("#{}", self.random.u8(..)),
            (Kind::Index, 0) => format!("(remainder (* {} #7) size)", self.leaf(Kind::Number)),
            (Kind::Index, 1 | 2) => format!("#{}", self.random.u8(..2)),
            (Kind::Index, _) => format!("(remainder {} span)", self.leaf(Kind::Number)),
            (Kind::Vector(0), _) => format!("(wrap {})", self.leaf(Kind::Number)),
            (VECTOR, 0) => format!("(make-vector (+ size #{}) (wrap c))", self.random.u16(150..900)),
            (VECTOR, 1 | 2) => "(list->vector (map wrap (range size)))".into(),
            (Kind::Vector(nesting), _) => format!("(make-vector size {})", self.leaf(Kind::Vector(nesting - 1))),
            (Kind::Box, _) => format!("(make-box b {} {})", self.leaf(VECTOR), self.leaf(VECTOR)),
        }
    }

    fn some_kind(&mut self) -> Kind {
        let kinds =
            [Kind::Number, Kind::Box, VECTOR, VECTOR, VECTOR, Kind::Vector(2), Kind::Vector(2), Kind::Vector(3)];
        kinds[self.random.usize(..kinds.len())]
    }

    fn bind(&mut self, kind: Kind) -> String {
        let name = self.fresh("v");
        self.scope.push((name.clone(), kind));
        name
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }
}

/// A number that depends on the items that most updates change.
fn digest(value: &str, kind: Kind) -> String {
    match kind {
        Kind::Number | Kind::Index => value.into(),
        Kind::Vector(nesting) => format!("(digest{nesting} {value})"),
        Kind::Box => format!("(mix (digest1 (box-left {value})) (digest1 (box-right {value})))"),
    }
}
