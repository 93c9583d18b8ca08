//! Which of the places with a shape are unboxed. It starts with all, and drops those that break a rule.
//!
//! A *source* is the result of an instruction that builds a value. Every other place with a shape is a *carrier*.

use std::hash::Hash;

use cranelift_entity::SecondaryMap;
use muc_runtime::system::VectorOperation;
use rustc_hash::{FxHashMap, FxHashSet};

use super::MOST_VALUES;
use super::places::{Groups, Place, Places, Point, Role};
use super::shapes::{Shapes, construction};
use crate::ir::flow::{self, Predecessors};
use crate::ir::{Block, Function, FunctionId, Module, Op, Operand, Var};

type PlaceSet = FxHashSet<Place>;

/// A variable whose place has a shape.
struct Holder {
    place: Place,
    function: FunctionId,
    home: Block,
    /// Its uses outside cold blocks, other than readings: each with the place that it is passed to, if it is passed.
    uses: Vec<(Point, Option<Place>)>,
}

struct Choice<'a> {
    module: &'a Module,
    places: &'a Places,
    shapes: Shapes,
    /// With the places of their parts.
    sources: FxHashMap<Place, Vec<Place>>,
    /// The results of updates of vectors.
    updates: PlaceSet,
    /// The places that are taken apart or tested.
    read: PlaceSet,
    onwards: FxHashMap<Place, Vec<Place>>,
    backwards: FxHashMap<Place, Vec<Place>>,
    holders: Vec<Holder>,
    predecessors: FxHashMap<FunctionId, Predecessors>,
}

pub fn worth_unboxing(module: &Module, places: &Places, shapes: Shapes) -> Shapes {
    let mut choice = Choice::new(module, places, shapes);
    choice.drop_carriers(choice.handed_down());
    // Room comes last, so that none goes to a place that another rule drops.
    let rules = [Choice::unread, Choice::self_containing, Choice::without_saving, Choice::without_room];
    while let Some(broken) = rules.iter().map(|rule| rule(&choice)).find(|broken| !broken.is_empty()) {
        choice.drop_carriers(broken);
    }
    let is_idle = |source: &Place| choice.neighbours(&choice.onwards, *source).next().is_none();
    let idle: Vec<Place> = choice.sources.keys().copied().filter(is_idle).collect();
    idle.iter().for_each(|source| _ = choice.shapes.remove(source));
    choice.shapes
}

impl<'a> Choice<'a> {
    fn new(module: &'a Module, places: &'a Places, shapes: Shapes) -> Choice<'a> {
        let (sources, updates, read, onwards, backwards, holders, predecessors) = Default::default();
        let mut choice =
            Choice { module, places, shapes, sources, updates, read, onwards, backwards, holders, predecessors };
        module.functions.iter().for_each(|(id, function)| choice.add_function(id, function));
        // No value ever gets to some places, such as the result of a function that only faults. They have no parts.
        let is_fed_by_none = |to: &&Place| choice.backwards[to].iter().any(|from| !choice.shapes.contains_key(from));
        choice.drop_carriers(choice.backwards.keys().filter(is_fed_by_none).copied().collect());
        choice
    }

    fn add_function(&mut self, id: FunctionId, function: &Function) {
        let (places, is_cold) = (self.places, flow::cold_blocks(function));
        let mut holders = SecondaryMap::<Var, Option<usize>>::new();
        for (home, data) in function.blocks.iter() {
            for var in data.definitions().filter(|&var| self.shapes.contains_key(&places.variable(id, var))) {
                holders[var] = Some(self.holders.len());
                self.holders.push(Holder { place: places.variable(id, var), function: id, home, uses: Vec::new() });
                self.predecessors.entry(id).or_insert_with(|| flow::predecessors(function));
            }
        }
        for inst in function.insts().filter(|inst| inst.results.first().is_some_and(|&var| holders[var].is_some())) {
            let place = places.variable(id, inst.results[0]);
            if let Some((_, parts)) = construction(inst) {
                let parts = parts.iter().filter_map(|part| part.var()).map(|var| places.variable(id, var));
                self.sources.insert(place, parts.collect());
            } else if inst.op == Op::Vector(VectorOperation::Set) {
                self.updates.insert(place);
            }
        }
        places.for_each_use(id, function, |operand, role, point| {
            let Operand::Var(var) = operand else { return };
            let place = places.variable(id, var);
            let target = match role {
                Role::Passed(to) if self.shapes.contains_key(&to) => {
                    self.onwards.entry(place).or_default().push(to);
                    self.backwards.entry(to).or_default().push(place);
                    Some(to)
                }
                Role::Subject(op, args)
                    if self.shapes.get(&place).is_some_and(|it| it.form.read(op, args).is_some()) =>
                {
                    self.read.insert(place);
                    return;
                }
                _ => None,
            };
            if let Some(holder) = holders[var].filter(|_| !is_cold[point.block]) {
                self.holders[holder].uses.push((point, target));
            }
        });
    }

    /// The parameters of a recursion that never gives them a new value. Each call would copy all their parts, to save one
    /// allocation before it starts.
    fn handed_down(&self) -> Vec<Place> {
        let makers =
            self.holders.iter().filter(|it| self.sources.contains_key(&it.place) || self.updates.contains(&it.place));
        let makers: FxHashMap<Place, FunctionId> = makers.map(|holder| (holder.place, holder.function)).collect();
        let mut found = Vec::new();
        for (id, function) in self.module.functions.iter() {
            let params = function.params().iter().map(|&param| self.places.variable(id, param));
            let params: Vec<Place> = params.filter(|param| self.shapes.contains_key(param)).collect();
            if params.is_empty() {
                continue;
            }
            let called = walk(function.callees(), None, |callee| self.module.functions[callee].callees());
            let is_renewed = |param: Place| {
                let origins = self.reached([param], &self.backwards);
                origins.iter().any(|origin| makers.get(origin).is_some_and(|maker| called.contains(maker)))
            };
            if called.contains(&id) {
                found.extend(params.into_iter().filter(|&param| !is_renewed(param)));
            }
        }
        found
    }

    /// The carriers whose values are only handed on, and never read or updated.
    fn unread(&self) -> Vec<Place> {
        let useful = self.reached(self.read.iter().chain(&self.updates).copied(), &self.backwards);
        self.carriers().filter(|carrier| !useful.contains(carrier)).collect()
    }

    /// The carriers of a list or a tree that grows: each value is a part of the next, so all must be built.
    fn self_containing(&self) -> Vec<Place> {
        let mut webs = Groups::new(self.places.count);
        let mut pending = Vec::new();
        for &from in self.shapes.keys() {
            self.neighbours(&self.onwards, from).for_each(|to| webs.unite(from, to));
        }
        for &source in self.sources.keys().filter(|&&source| self.neighbours(&self.onwards, source).next().is_some()) {
            pending.push((source, webs.first(source)));
        }
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        while let Some((place, web)) = pending.pop() {
            match self.sources.get(&place) {
                Some(parts) if seen.insert((place, web)) => pending.extend(parts.iter().map(|&part| (part, web))),
                None if webs.first(place) == web => found.push(place),
                _ => {}
            }
        }
        found
    }

    /// The carriers that would build a value a second time, and those that get only values that are built anyway.
    fn without_saving(&self) -> Vec<Place> {
        let is_unboxed = |target: Option<Place>| target.filter(|to| self.shapes.contains_key(to));
        let holders = || self.holders.iter().filter(|holder| self.shapes.contains_key(&holder.place));
        let escaping = holders().filter(|holder| holder.uses.iter().any(|&(_, to)| is_unboxed(to).is_none()));
        let built = self.reached(escaping.map(|holder| holder.place), &self.backwards);
        let (mut twice, mut saving) = (Vec::new(), Vec::from_iter(self.updates.iter().copied()));
        for holder in holders() {
            let builds = |index: usize| is_unboxed(holder.uses[index].1).is_none_or(|to| built.contains(&to));
            for (index, &(_, target)) in holder.uses.iter().enumerate() {
                let Some(to) = is_unboxed(target) else { continue };
                if built.contains(&holder.place) && self.shares_a_path(holder, index, builds) {
                    twice.extend(built.get(&to));
                } else if self.sources.contains_key(&holder.place) {
                    saving.push(to);
                }
            }
        }
        if !twice.is_empty() {
            return twice;
        }
        // What leads to a saving must be unboxed too.
        let saving = self.reached(self.reached(saving, &self.onwards), &self.backwards);
        self.carriers().filter(|carrier| !saving.contains(carrier)).collect()
    }

    /// The carriers that would make a list of parameters or results too long.
    fn without_room(&self) -> Vec<Place> {
        let mut found = Vec::new();
        let mut fit = |list: &mut dyn ExactSizeIterator<Item = Place>| {
            let mut room = MOST_VALUES.saturating_sub(list.len());
            for (place, shape) in list.filter_map(|place| Some((place, self.shapes.get(&place)?))) {
                match (room + 1).checked_sub(shape.width()) {
                    Some(left) => room = left,
                    None => found.push(place),
                }
            }
        };
        for (id, function) in self.module.functions.iter() {
            fit(&mut (0..function.results).map(|position| self.places.result(id, position)));
            for block in function.blocks.values() {
                fit(&mut block.params.iter().map(|&param| self.places.variable(id, param)));
            }
        }
        found
    }

    /// Whether one value can get to the holder's use `index` and also to a use that `counts`, in either order.
    fn shares_a_path(&self, holder: &Holder, index: usize, counts: impl Fn(usize) -> bool) -> bool {
        let blocks = &self.module.functions[holder.function].blocks;
        let (predecessors, own) = (&self.predecessors[&holder.function], holder.uses[index].0);
        let successors = |Point { block, edge }: Point| {
            let edges = blocks[block].exit.edges.iter().enumerate();
            edges.filter(move |&(index, _)| edge.is_none_or(|only| only == index)).map(|(_, edge)| edge.target)
        };
        // A path through the holder's home gives it a new value.
        let later = walk(successors(own), Some(holder.home), |block| successors(Point { block, edge: None }));
        let leading = walk([own.block], Some(holder.home), |block| predecessors[block].iter().copied());
        let meets = |(other_index, &(other, _)): (usize, &(Point, Option<Place>))| {
            let on_one_edge = own.edge.zip(other.edge).is_none_or(|(own, other)| own == other);
            counts(other_index)
                && ((other_index != index && other.block == own.block && on_one_edge)
                    || later.contains(&other.block)
                    || successors(other).any(|next| leading.contains(&next)))
        };
        holder.uses.iter().enumerate().any(meets)
    }

    /// A place that gets a whole value cannot give parts, so all that they lead to are dropped too.
    fn drop_carriers(&mut self, carriers: Vec<Place>) {
        for place in self.reached(carriers, &self.onwards) {
            self.shapes.remove(&place);
        }
    }

    fn carriers(&self) -> impl Iterator<Item = Place> {
        self.shapes.keys().copied().filter(|place| !self.sources.contains_key(place))
    }

    /// Of those that are still to be unboxed.
    fn neighbours(&self, flows: &FxHashMap<Place, Vec<Place>>, place: Place) -> impl Iterator<Item = Place> {
        flows.get(&place).into_iter().flatten().copied().filter(|next| self.shapes.contains_key(next))
    }

    /// The same, for any number of steps.
    fn reached(&self, starts: impl IntoIterator<Item = Place>, flows: &FxHashMap<Place, Vec<Place>>) -> PlaceSet {
        let mut pending: Vec<Place> = starts.into_iter().filter(|start| self.shapes.contains_key(start)).collect();
        let mut reached = PlaceSet::default();
        while let Some(place) = pending.pop() {
            if reached.insert(place) {
                pending.extend(self.neighbours(flows, place));
            }
        }
        reached
    }
}

/// The blocks or functions that `steps` lead to from `starts`, without entering `barrier`.
fn walk<Node: Copy + Eq + Hash, Steps: Iterator<Item = Node>>(
    starts: impl IntoIterator<Item = Node>,
    barrier: Option<Node>,
    steps: impl Fn(Node) -> Steps,
) -> FxHashSet<Node> {
    let (mut pending, mut reached) = (Vec::from_iter(starts), FxHashSet::default());
    while let Some(node) = pending.pop() {
        if Some(node) != barrier && reached.insert(node) {
            pending.extend(steps(node));
        }
    }
    reached
}
