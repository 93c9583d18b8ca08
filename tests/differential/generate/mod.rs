//! Random programs.
//!
//! Expressions are made to have a type, so no function can reach itself, and the only recursion is that of
//! [`loops`], on a counter or a list that shrinks. Those programs always end. A wild one breaks the types here and
//! there; the few that then run away are discarded by the harness.

mod grammar;
mod library;
mod loops;
mod reflection;
mod typed;
mod versions;
mod wild;

use std::sync::LazyLock;

use fastrand::Rng;

use self::grammar::Grammar;
use crate::program::{FIRST_SELECTOR, Program};
use crate::tree::Tree;

static SCRIPTS: LazyLock<Grammar> = LazyLock::new(|| Grammar::parse(include_str!("scripts.grammar")));
static INTERPRETERS: LazyLock<Grammar> = LazyLock::new(|| Grammar::parse(include_str!("interpreters.grammar")));
static TEXT: LazyLock<Grammar> = LazyLock::new(|| Grammar::parse(include_str!("text.grammar")));

pub fn typed(random: &mut Rng) -> Program {
    let mut generator = Generator::new(random, Dialect::Typed);
    let text = generator.shown();
    generator.finish(&text)
}

pub fn wild(random: &mut Rng) -> Program {
    let mut generator = Generator::new(random, Dialect::Wild);
    let text = if generator.one_in(2) { generator.wild() } else { generator.shown() };
    generator.finish(&text)
}

pub fn library_calls(random: &mut Rng) -> Program {
    let mut generator = Generator::new(random, Dialect::Std);
    let text = generator.top_level_forms();
    generator.finish(&text)
}

pub fn script(random: &mut Rng) -> Program {
    let text = SCRIPTS.text("script", random);
    // More inputs reach more of its handlers, and cost far less than more builds.
    Program { forms: Tree::parse(&text), uses_std: true, inputs: inputs(random, 3) }
}

pub fn interpreter(random: &mut Rng) -> Program {
    let text = INTERPRETERS.text("language", random);
    Program { forms: Tree::parse(&text), uses_std: true, inputs: inputs(random, 2) }
}

pub fn text(random: &mut Rng) -> Program {
    let (text, mut inputs) = (TEXT.text("script", random), inputs(random, 3));
    for input in &mut inputs {
        let length = random.choice([0, 10, 100, 1500]).unwrap_or_default();
        input.extend((0..length).filter_map(|_| random.choice(b"aaabbbAB,,  \t\r\n\xff")));
    }
    Program { forms: Tree::parse(&text), uses_std: true, inputs }
}

pub fn versions(random: &mut Rng) -> Program {
    let text = versions::script(random);
    Program { forms: Tree::parse(&text), uses_std: true, inputs: inputs(random, 2) }
}

fn inputs(random: &mut Rng, count: usize) -> Vec<Vec<u8>> {
    let mut byte = || if random.bool() { random.u8(..8) } else { random.u8(..FIRST_SELECTOR) };
    (0..count).map(|_| (0..24).map(|_| byte()).collect()).collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    Typed,
    Wild,
    Std,
}

#[derive(Clone, PartialEq, Eq, Debug)]
enum Type {
    Number,
    Boolean,
    /// Of numbers.
    List,
    Pair(Box<Type>, Box<Type>),
    Function(Vec<Type>, Box<Type>),
    /// A receiver of any kind that makes a number of two operands that give numbers.
    Operator,
    Any,
}

impl Type {
    fn function(parameters: &[Type], result: &Type) -> Type {
        Type::Function(parameters.to_vec(), Box::new(result.clone()))
    }
}

/// A name or a pattern, and the type of what it is bound to.
type Binding = (String, Type);

struct Generator<'a> {
    random: &'a mut Rng,
    dialect: Dialect,
    /// The innermost last.
    scope: Vec<Binding>,
    /// How many more compound expressions the current one may hold.
    size: usize,
    /// How many loops are around it.
    loops: usize,
    fresh_names: usize,
}

impl<'a> Generator<'a> {
    fn new(random: &'a mut Rng, dialect: Dialect) -> Generator<'a> {
        let scope = ["a", "b", "c"].map(|name| (name.into(), Type::Number)).into();
        Generator { size: random.usize(4..40), random, dialect, scope, loops: 0, fresh_names: 0 }
    }

    fn finish(&mut self, text: &str) -> Program {
        Program { forms: Tree::parse(text), uses_std: self.dialect == Dialect::Std, inputs: inputs(self.random, 2) }
    }

    /// An expression whose value can be printed.
    fn shown(&mut self) -> String {
        let shown = self.printable_type();
        self.expression(&shown)
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.random.usize(..count) == 0
    }

    fn pick<Item: Clone>(&mut self, items: &[Item]) -> Item {
        items[self.random.usize(..items.len())].clone()
    }

    /// One of the words in `choices`.
    fn word(&mut self, choices: &str) -> String {
        self.pick(&choices.split(' ').collect::<Vec<_>>()).into()
    }

    /// A name that nothing else binds.
    fn fresh(&mut self, stem: &str) -> String {
        self.fresh_names += 1;
        format!("{stem}{}", self.fresh_names)
    }

    /// A name that often hides another.
    fn name(&mut self) -> String {
        if self.one_in(2) { self.word("x y z a") } else { self.fresh("v") }
    }

    fn some_type(&mut self, depth: usize) -> Type {
        match self.random.u8(..if depth == 0 { 8 } else { 14 }) {
            0..=4 => Type::Number,
            5 => Type::Boolean,
            6 | 7 => Type::List,
            8 | 9 => Type::Pair(Box::new(self.some_type(depth - 1)), Box::new(self.some_type(depth - 1))),
            10 | 11 => Type::function(&self.parameter_types(depth - 1), &self.some_type(depth - 1)),
            12 => Type::Operator,
            _ if self.dialect == Dialect::Std => Type::List,
            _ => Type::Any,
        }
    }

    /// Now and then more than fit in registers.
    fn parameter_types(&mut self, depth: usize) -> Vec<Type> {
        let (count, depth) =
            if self.one_in(8) { (self.random.usize(5..14), 0) } else { (self.random.usize(..4), depth) };
        (0..count).map(|_| self.some_type(depth)).collect()
    }

    /// A function of a script holds all of `std`, which is too much to print.
    fn printable_type(&mut self) -> Type {
        match (self.dialect, self.one_in(2)) {
            (_, true) => self.some_type(0),
            (Dialect::Std, _) => Type::Pair(Box::new(self.some_type(0)), Box::new(self.some_type(0))),
            _ => self.some_type(2),
        }
    }

    /// The bindings that no later one hides.
    fn visible(&self) -> Vec<Binding> {
        let is_visible = |index: usize| self.scope[index + 1..].iter().all(|later| later.0 != self.scope[index].0);
        (0..self.scope.len()).filter(|&index| is_visible(index)).map(|index| self.scope[index].clone()).collect()
    }

    /// Generates with the names of one pattern in scope, of which the leftmost wins.
    fn within<Made>(&mut self, bindings: &[Binding], generate: impl FnOnce(&mut Self) -> Made) -> Made {
        let outer = self.scope.len();
        self.scope.extend(bindings.iter().rev().cloned());
        let made = generate(self);
        self.scope.truncate(outer);
        made
    }

    /// Generates with a share of the size that is left, so that later operands get some too.
    fn sharing<Made>(&mut self, parts: usize, generate: impl FnOnce(&mut Self) -> Made) -> Made {
        let kept = self.size - self.size / parts.max(1);
        self.size -= kept;
        let made = generate(self);
        self.size += kept;
        made
    }

    /// Code for a function, made where it stands.
    fn lambda(&mut self, pattern: &str, body: &str) -> String {
        match (self.dialect, self.one_in(4)) {
            (Dialect::Std, _) => format!("(lambda {pattern} {body})"),
            (_, true) => format!("(~~cons #'{pattern} (~~cons #'{body} (~~cons (~~env) ())))"),
            _ => format!("(fn {pattern} {body})"),
        }
    }

    fn bind(&mut self, pattern: &str, value: &str, body: &str) -> String {
        match self.dialect {
            Dialect::Std => self.library_binding(pattern, value, body),
            _ => format!("({} {value})", self.lambda(&format!("({pattern})"), body)),
        }
    }

    fn choose(&mut self, test: &str, then: &str, otherwise: &str) -> String {
        match (self.dialect, self.random.u8(..2)) {
            (Dialect::Std, 0) => format!("(if {test} {then} {otherwise})"),
            (Dialect::Std, _) => format!("(cond ({test} {then}) (else {otherwise}))"),
            _ => format!("({test} {then} {otherwise})"),
        }
    }
}
