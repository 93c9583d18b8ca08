//! Generalisation, joins and configurations, on values written as text. Names that start with `?` are variables.

use muc_runtime::names::Names;
use muc_runtime::places::Place;
use muc_runtime::reader::{Builder, Reader};
use muc_runtime::value::{Cells, Value};
use rustc_hash::FxHashMap;

use super::generalise::{Generaliser, Tolerance};
use super::{Age, LOCAL, Values, from_source};
use crate::source::{Input, Program};

struct Bench {
    values: Values,
    /// `?a`, `?b` and so on, and `f` and `g`, which are two pieces of program text.
    special: FxHashMap<String, Value>,
}

impl Builder for Bench {
    fn name(&mut self, text: &str) -> Option<Value> {
        if text.starts_with('?') && !self.special.contains_key(text) {
            self.special.insert(text.into(), self.values.new_variable(LOCAL));
        }
        self.special.get(text).copied().or_else(|| self.values.names.intern(text.as_bytes()))
    }

    fn cons(&mut self, head: Value, tail: Value, _: Place) -> Value {
        self.values.cons(head, tail)
    }
}

impl Bench {
    fn new() -> Bench {
        let program = Program::load(&Input::Text { name: "test".into(), text: "((one) (two))".into() }, false).unwrap();
        let values = Values::new(&program, Names::clone(&program.names));
        let [f, g] = values.exactly(from_source(program.expression)).unwrap();
        Bench { values, special: [("f".into(), f), ("g".into(), g)].into_iter().collect() }
    }

    fn value(&mut self, text: &str) -> Value {
        Reader::new(text, 1).only_expression(self).unwrap()
    }

    fn env(&mut self, text: &str) -> Value {
        let env = self.value(text);
        assert!(self.values.mark_env(env));
        env
    }

    /// Defines `name` as a closure with no parameters.
    fn closure(&mut self, name: &str, body: &str, env: &str) {
        let parts = [Value::NIL, self.value(body), self.env(env)];
        self.special.insert(name.into(), self.values.list(&parts));
    }

    fn generalise_calls(&mut self, old: &str, new: &str, tolerance: Tolerance) -> Option<String> {
        let (old, new) = (self.env(old), self.env(new));
        let configuration = Generaliser::new(&mut self.values, tolerance, Age::default()).env(old, new).ok()?;
        Some(self.values.show(configuration))
    }
}

#[test]
fn data_that_differs_becomes_a_variable() {
    let merged =
        Bench::new().generalise_calls("((n . #1) (m . #7) (xs))", "((n . ?a) (m . #7) (xs ?b))", Tolerance::Data);
    assert_eq!(merged.as_deref(), Some("((n . _) (m . №7) (xs . _))"));
}

#[test]
fn lists_of_one_length_stay_apart() {
    let merged = Bench::new().generalise_calls("((args #1 #2))", "((args ?a #2))", Tolerance::Data);
    assert_eq!(merged.as_deref(), Some("((args _ №2))"));
}

#[test]
fn text_and_names_conflict() {
    let mut bench = Bench::new();
    assert_eq!(bench.generalise_calls("((code . f))", "((code . g))", Tolerance::Closures), None);
    assert_eq!(bench.generalise_calls("((x . #1))", "((y . #1))", Tolerance::Syntax), None);
    assert_eq!(bench.generalise_calls("((x . #1))", "((x . #1) (x . #2))", Tolerance::Syntax), None);
    assert_eq!(
        bench.generalise_calls("((code . f))", "((code . g))", Tolerance::Syntax).as_deref(),
        Some("((code . _))")
    );
}

#[test]
fn closures_are_kin_only_with_one_body() {
    let mut bench = Bench::new();
    bench.closure("first", "f", "((x . #1))");
    bench.closure("second", "f", "((x . #2))");
    bench.closure("other", "g", "((x . #1))");
    assert_eq!(
        bench.generalise_calls("((k . first))", "((k . second))", Tolerance::Data).as_deref(),
        Some("((k () (one) ((x . _))))")
    );
    assert_eq!(bench.generalise_calls("((k . first))", "((k . other))", Tolerance::Data), None);
    assert_eq!(
        bench.generalise_calls("((k . first))", "((k . other))", Tolerance::Closures).as_deref(),
        Some("((k . _))")
    );
}

#[test]
fn a_closure_that_holds_its_earlier_self_has_grown() {
    let mut bench = Bench::new();
    bench.closure("start", "g", "((x . #1))");
    bench.closure("once", "f", "((k . start))");
    bench.closure("twice", "f", "((k . once))");
    assert_eq!(bench.generalise_calls("((k . once))", "((k . twice))", Tolerance::Data).as_deref(), Some("((k . _))"));
}

#[test]
fn shadowing_keeps_what_is_visible() {
    let mut bench = Bench::new();
    let (old, new) = (bench.env("((n . #1) (c . f))"), bench.env("((n . ?a) (n . #1) (c . f))"));
    let configuration =
        Generaliser::new(&mut bench.values, Tolerance::Data, Age::default()).shadowed_env(old, new, 0).ok().unwrap();
    let visible = bench
        .values
        .bindings(configuration)
        .map(|(name, value, _)| [name, value].map(|part| bench.values.show(part)).join("="));
    assert_eq!(visible.collect::<Vec<String>>(), ["n=_", "n=_", "c=(one)"]);
    let (deeper, real) = (bench.env("((n . #9) (n . ?a) (n . #1) (c . f))"), bench.env("((n . ?a) (n . #1) (c . f))"));
    assert_eq!(bench.values.fit(configuration, deeper, 0).arguments, [Value::atom(9), bench.value("?a"), real]);
}

#[test]
fn keys_that_differ_only_in_their_variables_are_one() {
    let mut bench = Bench::new();
    let [first, second] = ["((x . ?a) (y . ?b))", "((x . ?c) (y . ?a))"].map(|text| bench.env(text));
    assert_eq!(bench.values.fit(first, first, 0).configuration, bench.values.fit(second, second, 0).configuration);
}

#[test]
fn a_key_widens_where_it_does_not_cover() {
    let mut bench = Bench::new();
    let [configuration, call] =
        ["((x . ?a) (y . ?a) (z . #1))", "((x . #5) (y . #6) (z . #7))"].map(|text| bench.env(text));
    assert_eq!(bench.values.fit(configuration, call, 0).arguments, [5, 6, 7].map(Value::atom));
}

#[test]
fn a_join_keeps_what_the_arms_share() {
    let mut bench = Bench::new();
    let sides = ["(?a #1 . f)", "(#2 #1 . f)"].map(|text| bench.value(text));
    let (joined, holes) = bench.values.join(sides, LOCAL, bench.values.age(), &|_| false);
    assert_eq!((bench.values.show(joined).as_str(), holes.len()), ("(_ №1 one)", 1));
}
