//! Partly known values: atoms, variables that stand for run-time values, and pairs of values.
//!
//! They use the runtime's encoding, with variables in the place of packed closures. Source cells keep their identity
//! and place; built pairs are hash-consed. Closures and environments are just pairs, so each pair has *marks* that say
//! what it has been used as. They only steer the specialiser: all but [`ENV`] may be wrong without making the code
//! wrong.

mod choices;
mod configurations;
mod environment;
mod generalise;
mod groups;
mod join;
mod results;
mod scratch;
mod shadowing;
mod sketches;
mod source;
#[cfg(test)]
mod tests;
mod uses;

use std::hash::BuildHasher;

use muc_runtime::names::Names;
use muc_runtime::value::{Cells, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

pub use choices::Choice;
pub use environment::{Applicable, Content};
pub use generalise::{Generaliser, Tolerance};
pub use groups::Group;
pub use results::Returns;
pub use scratch::{Scratch, Use};
pub use sketches::Path;
pub use source::from_source;

use crate::source::Program;

pub type Flags = u16;

/// Has a variable of the function at hand in it.
pub const LOCAL: Flags = 1;
/// Has a variable of the main function in it. That runs once, so to other functions such a variable is a constant.
pub const GLOBAL: Flags = 1 << 1;
/// Has a cell of the user's source in it.
pub const USER: Flags = 1 << 2;
/// Has a source cell with a name in it, or an environment, and so may have syntax in it.
pub const HAS_NAMES: Flags = 1 << 3;
const INHERITED: Flags = LOCAL | GLOBAL | USER | HAS_NAMES;
pub const SOURCE: Flags = 1 << 4;
/// A source cell with the name of a builtin in it, other than a condition.
pub const BUILTIN: Flags = 1 << 5;
/// A source list that is an item of another, and so could be evaluated.
pub const ITEM: Flags = 1 << 6;
/// A source list that is directly under a quote.
pub const QUOTED: Flags = 1 << 7;
/// An environment whose bindings and names are all known.
pub const ENV: Flags = 1 << 8;
/// Has been evaluated.
pub const CODE: Flags = 1 << 9;
/// Not a pair, but a view (see `shadowing.rs`). The head is what is visible, and the tail a variable for the real list.
pub const VIEW: Flags = 1 << 10;
/// A variable that is `~~true` or `~~false`.
pub const BOOLEAN: Flags = 1 << 11;
/// Not a pair, but the environment that `groups.rs` describes.
const GROUP: Flags = 1 << 12;
/// A list that a group can be made of.
const DEFINITIONS: Flags = 1 << 13;
/// Has been taken apart. A closure that has been is being used as code, and must stay known.
pub const OPENED: Flags = 1 << 14;
/// A cell of a constant that steers a recursion. See `uses.rs`.
pub const PROGRAM: Flags = 1 << 15;

/// Names have numbers from here on, and most other atoms are below.
const NAMES_START: u32 = 1 << 29;

const NAME_CLASSES: usize = 1 << 16;

#[derive(Clone, Copy)]
struct Node {
    head: Value,
    tail: Value,
    flags: Flags,
    /// The number of variables in it, as a tree and outside environments, up to 255.
    size: u8,
    /// For a source cell, its innermost quotation. For a view, the number of names that it may rebind.
    region: u32,
}

/// How many pairs, variables and uses there were at some time.
#[derive(Clone, Copy, Default)]
pub struct Age {
    nodes: usize,
    variables: usize,
    uses: usize,
}

impl Age {
    /// Whether the variable existed by then.
    pub fn has_seen(self, variable: Value) -> bool {
        variable.index() < self.variables
    }

    /// Whether it is a pair that existed by then.
    pub fn has_built(self, value: Value) -> bool {
        value.is_cell() && value.index() < self.nodes
    }
}

pub struct Values {
    pub names: Names,
    /// Pairs visited by walks that have not been charged to the budget yet.
    pub work: usize,
    /// Whether a choice among bound names, or lists that start with one, is taken to be a choice of code.
    pub expects_code: bool,
    nodes: Vec<Node>,
    /// The nodes from this one on are built, and each has an entry in the next two.
    first_built: usize,
    skeletons: Vec<u64>,
    /// For each built node, the first pair that has it as its newer part, or `()`. Most nodes have only one such pair,
    /// which is then found here and need not be in the hash table `built`.
    parents: Vec<Value>,
    /// The index of the oldest cell that binds an atom, by its number modulo [`NAME_CLASSES`].
    first_bound: Vec<u32>,
    choices: choices::Choices,
    uses: uses::Uses,
    sketches: sketches::Sketches,
    /// For a variable that holds a vector whose items are known, the cells that it stands for.
    pub vectors: FxHashMap<Value, Value>,
    built: FxHashMap<(Value, Value, u32), Value>,
    variables: Vec<Flags>,
    /// The variables that configurations use as parameters, and the position of each.
    parameters: Vec<Value>,
    positions: FxHashMap<Value, usize>,
    /// What each quotation holds. The first stands for what is not quoted.
    regions: Vec<source::Region>,
    lookups: FxHashMap<(Value, Value), Option<Value>>,
}

pub type Items = SmallVec<[Value; 4]>;

#[inline]
pub fn is_variable(value: Value) -> bool {
    value.is_packed()
}

impl Values {
    pub fn new(program: &Program, names: Names) -> Values {
        let mut values = Values {
            names,
            work: 0,
            expects_code: false,
            nodes: Vec::with_capacity(program.cells.len()),
            first_built: program.cells.len(),
            skeletons: Vec::new(),
            parents: Vec::new(),
            first_bound: vec![u32::MAX; NAME_CLASSES],
            choices: FxHashMap::default(),
            uses: uses::Uses::default(),
            sketches: sketches::Sketches::default(),
            vectors: FxHashMap::default(),
            built: FxHashMap::default(),
            variables: Vec::new(),
            parameters: Vec::new(),
            positions: FxHashMap::default(),
            regions: vec![source::Region::Syntax],
            lookups: FxHashMap::default(),
        };
        values.add_source(program);
        values
    }

    /// The head and tail of a pair.
    #[inline]
    pub fn pair(&self, value: Value) -> Option<(Value, Value)> {
        self.node(value).filter(|node| node.flags & (VIEW | GROUP) == 0).map(|node| (node.head, node.tail))
    }

    pub fn all_pairs(&self) -> impl Iterator<Item = Value> {
        (0..self.nodes.len()).map(Value::cell)
    }

    /// The items of a list whose length is known.
    #[inline]
    pub fn items(&self, mut list: Value) -> Option<Items> {
        let mut items = Items::new();
        while let Some((item, rest)) = self.pair(list) {
            items.push(item);
            list = rest;
        }
        list.is_nil().then_some(items)
    }

    /// The items of a list of just this length.
    #[inline]
    pub fn exactly<const COUNT: usize>(&self, mut list: Value) -> Option<[Value; COUNT]> {
        let mut items = [Value::NIL; COUNT];
        for item in &mut items {
            (*item, list) = self.pair(list)?;
        }
        list.is_nil().then_some(items)
    }

    /// What is visible, the variable for the real list, and how many names may be rebound.
    #[inline]
    pub fn view(&self, value: Value) -> Option<(Value, Value, usize)> {
        self.node(value).filter(|node| node.flags & VIEW != 0).map(|node| (node.head, node.tail, node.region as usize))
    }

    pub fn new_view(&mut self, visible: Value, real: Value, count: usize) -> Value {
        let view = self.build(visible, real, count as u32);
        self.mark(view, VIEW | ENV | HAS_NAMES);
        view
    }

    /// A pair of new parts that is an environment if `model` is.
    pub fn rebuild(&mut self, model: Value, head: Value, tail: Value) -> Value {
        let pair = self.cons(head, tail);
        if self.has(model, ENV) {
            self.mark_env(pair);
        }
        pair
    }

    pub fn age(&self) -> Age {
        Age { nodes: self.nodes.len(), variables: self.variables.len(), uses: self.uses.clock }
    }

    /// `value` with each variable that was made since `age` replaced. `done` caches results, so it serves one `replace`
    /// only.
    pub fn substitute(
        &mut self,
        value: Value,
        age: Age,
        done: &mut FxHashMap<Value, Value>,
        replace: &mut impl FnMut(&mut Values, Value) -> Value,
    ) -> Value {
        let stays = |values: &Values, part: Value| {
            values.is_known(part) || part.index() < if is_variable(part) { age.variables } else { age.nodes }
        };
        self.substitute_where(value, &stays, done, replace)
    }

    /// The same for each variable that is not within a part that `stays`.
    fn substitute_where(
        &mut self,
        value: Value,
        stays: &impl Fn(&Values, Value) -> bool,
        done: &mut FxHashMap<Value, Value>,
        replace: &mut impl FnMut(&mut Values, Value) -> Value,
    ) -> Value {
        if stays(self, value) {
            return value;
        }
        if let Some(&result) = done.get(&value) {
            return result;
        }
        self.work += 1;
        let result = match self.node(value).copied() {
            None => replace(self, value),
            Some(Node { head, tail, flags, region, .. }) => {
                let [head, tail] =
                    super::deep(|| [head, tail].map(|part| self.substitute_where(part, stays, done, replace)));
                let pair = self.build(head, tail, region);
                self.mark(pair, flags & !(LOCAL | GLOBAL | OPENED | PROGRAM));
                if flags & (ENV | VIEW | GROUP) == ENV {
                    self.mark_binding(pair, 0);
                }
                pair
            }
        };
        done.insert(value, result);
        result
    }

    pub fn new_variable(&mut self, flags: Flags) -> Value {
        self.variables.push(flags);
        Value::packed(self.variables.len() - 1)
    }

    pub fn parameter(&mut self, position: usize) -> Value {
        while self.parameters.len() <= position {
            let parameter = self.new_variable(LOCAL);
            self.positions.insert(parameter, self.parameters.len());
            self.parameters.push(parameter);
        }
        self.parameters[position]
    }

    pub fn position_of(&self, parameter: Value) -> usize {
        self.positions[&parameter]
    }

    /// Whether it has any of `flags`.
    #[inline]
    pub fn has(&self, value: Value, flags: Flags) -> bool {
        self.flags(value) & flags != 0
    }

    #[inline]
    pub fn mark(&mut self, pair: Value, flags: Flags) {
        self.nodes[pair.index()].flags |= flags;
    }

    /// Marks the first cell of an environment, whose binding is known.
    #[inline]
    fn mark_binding(&mut self, env: Value, flags: Flags) {
        self.mark(env, ENV | flags);
        let name = self.nodes[self.nodes[env.index()].head.index()].head.number() as usize;
        let first = &mut self.first_bound[name % NAME_CLASSES];
        *first = (*first).min(env.index() as u32);
    }

    /// The oldest cell that may bind `name`. A lookup stops there, which is at once for most numbers and builtins.
    #[inline]
    fn first_bound(&self, name: Value) -> usize {
        self.first_bound[name.number() as usize % NAME_CLASSES] as usize
    }

    #[inline]
    pub fn is_known(&self, value: Value) -> bool {
        !self.has(value, LOCAL | GLOBAL)
    }

    /// Whether it means the same in every function.
    #[inline]
    pub fn is_closed(&self, value: Value) -> bool {
        !self.has(value, LOCAL)
    }

    pub fn size(&self, value: Value) -> usize {
        self.node(value).map_or(usize::from(is_variable(value)), |node| node.size.into())
    }

    /// Whether building it would take more cells than this, outside its constants and environments.
    pub fn takes_more_cells(&self, value: Value, most: usize) -> bool {
        let (mut pending, mut count) = (SmallVec::<[Value; 16]>::from_elem(value, 1), 0);
        while let Some(part) = pending.pop().filter(|_| count <= most) {
            if let Some((head, tail)) = self.pair(part).filter(|_| !self.is_known(part) && !self.has(part, ENV)) {
                count += 1;
                pending.extend([tail, head]);
            }
        }
        count > most
    }

    /// A hash that ignores variables, and the numbers and strings that names are bound to.
    #[inline]
    pub fn skeleton(&self, value: Value) -> u64 {
        match self.node(value) {
            Some(_) => value
                .index()
                .checked_sub(self.first_built)
                .map_or_else(|| hash((value.index(), ())), |built| self.skeletons[built]),
            None if is_variable(value) => 1,
            None => value.bits().into(),
        }
    }

    /// Whether it is a number, a variable or a string from the source: something that cannot be syntax.
    pub fn is_nameless(&self, value: Value) -> bool {
        match self.node(value) {
            Some(node) => node.flags & (SOURCE | HAS_NAMES) == SOURCE,
            None => is_variable(value) || value.number() < NAMES_START,
        }
    }

    #[inline]
    pub fn is_name(&self, value: Value) -> bool {
        self.names.spelling(value).is_some()
    }

    pub fn show(&self, value: Value) -> String {
        muc_runtime::printer::show_short(&mut Shown(self), &self.names, value)
    }

    /// The name that a function is printed by, if it is not printed as a list.
    pub fn printed_name(&self, function: Value) -> Option<Value> {
        muc_runtime::printer::Labels::new(&self.names).of(&mut Shown(self), function).map(|label| label.name)
    }

    #[inline]
    fn node(&self, value: Value) -> Option<&Node> {
        value.is_cell().then(|| &self.nodes[value.index()])
    }

    #[inline]
    fn flags(&self, value: Value) -> Flags {
        match self.node(value) {
            Some(node) => node.flags,
            None if is_variable(value) => self.variables[value.index()],
            None => 0,
        }
    }

    fn size_of_pair(&self, head: Value, tail: Value) -> u8 {
        let size = |part: Value| if self.has(part, ENV) || self.is_known(part) { 0 } else { self.size(part) };
        (size(head) + size(tail)).min(255) as u8
    }

    fn build(&mut self, head: Value, tail: Value, region: u32) -> Value {
        let next = Value::cell(self.nodes.len());
        let newest = [head, tail].map(|part| if part.is_cell() { part.index() } else { 0 });
        let parent = newest[0].max(newest[1]).checked_sub(self.first_built).map(|built| &mut self.parents[built]);
        let is_it = |node: &Node| (node.head, node.tail, node.region) == (head, tail, region);
        let pair = match parent {
            Some(parent) if parent.is_nil() => {
                *parent = next;
                next
            }
            Some(&mut parent) if is_it(&self.nodes[parent.index()]) => parent,
            _ => *self.built.entry((head, tail, region)).or_insert(next),
        };
        if pair == next {
            let extends_env = self.has(tail, ENV) && self.pair(head).is_some_and(|(name, _)| name.is_atom());
            let flags = (self.flags(head) | self.flags(tail)) & INHERITED | if extends_env { ENV } else { 0 };
            // A name that is bound to a number has the skeleton of one that is bound to a variable.
            let number_bound = self.pair(head).filter(|&(_, value)| extends_env && self.is_nameless(value));
            let head_skeleton = number_bound.map_or(self.skeleton(head), |(name, _)| name.bits().into());
            let (size, skeleton) = (self.size_of_pair(head, tail), hash((head_skeleton, self.skeleton(tail))));
            self.nodes.push(Node { head, tail, flags, size, region });
            self.skeletons.push(skeleton);
            self.parents.push(Value::NIL);
            if extends_env {
                self.mark_binding(pair, 0);
            }
        }
        pair
    }
}

impl Cells for Values {
    fn cons(&mut self, head: Value, tail: Value) -> Value {
        self.build(head, tail, 0)
    }

    #[inline]
    fn open(&mut self, value: Value) -> Option<(Value, Value)> {
        self.pair(value).or_else(|| self.open_group(self.group(value)?))
    }
}

/// The values as the printer takes them. It never builds a cell.
struct Shown<'a>(&'a Values);

impl Cells for Shown<'_> {
    fn cons(&mut self, _: Value, _: Value) -> Value {
        unreachable!("printing builds nothing")
    }

    fn open(&mut self, value: Value) -> Option<(Value, Value)> {
        // The printer looks at an environment only for what it ends in, so views and groups are skipped.
        let inner =
            |env: &Value| self.0.view(*env).map(|(visible, ..)| visible).or(self.0.group(*env).map(|group| group.rest));
        self.0.pair(std::iter::successors(Some(value), inner).last()?)
    }
}

pub fn hash(parts: impl std::hash::Hash) -> u64 {
    // Without the 1, any parts that are all zero would have the same hash.
    let hash = FxBuildHasher.hash_one((1_u8, parts));
    (hash ^ hash >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
