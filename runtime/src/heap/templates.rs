//! Building the value of a template. The parts with no argument in them are built once, and the steps that build the
//! others are worked out once.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::{Collector, Heap};
use crate::layout::{NodeKind, TemplateNode};
use crate::table::Table;
use crate::value::{Cells, Value};

#[derive(Default)]
pub(super) struct Instances {
    /// The shared parts built so far, and their positions by node.
    shared: Vec<Value>,
    shared_positions: Table,
    /// For templates whose shared parts have all been built, and their positions by template.
    recipes: Vec<Option<Box<Recipe>>>,
    recipe_positions: Table,
}

/// Each node of a template has a slot, and the last is the template's own.
#[derive(Default)]
struct Recipe {
    /// Those of constants are filled from the start. The others mean nothing between two uses, so they are no roots.
    slots: Vec<Value>,
    /// Slots, each with the position of its argument.
    arguments: Vec<(u32, u32)>,
    /// The same for the shared parts that have been built.
    shared: Vec<(u32, u32)>,
    /// Slots, each with a node that refers to earlier slots where the template has nodes.
    steps: Vec<(u32, TemplateNode)>,
    /// Slots of shared parts that the steps build, each with its node.
    kept: Vec<(u32, u32)>,
}

impl Instances {
    pub(super) fn visit_roots(&mut self, collector: &mut Collector) {
        collector.visit_all(&mut self.shared);
    }

    fn recipe_for(&self, nodes: &[TemplateNode], template: u32) -> Recipe {
        let (mut recipe, mut slots, mut pending) = (Recipe::default(), Table::default(), Vec::from([template]));
        while let Some(&id) = pending.last() {
            if slots.get(id, 0).is_some() {
                pending.pop();
                continue;
            }
            let (node, slot) = (nodes[id as usize], recipe.slots.len() as u32);
            let part = |id: u32| slots.get(id, 0).ok_or(id);
            let parts = match node.kind {
                NodeKind::Constant | NodeKind::Argument | NodeKind::Global => Ok((node.first, node.second)),
                NodeKind::Closure => part(node.second).map(|second| (node.first, second)),
                _ => part(node.first).and_then(|first| Ok((first, part(node.second)?))),
            };
            match (self.shared_positions.get(id, 0), parts, node.kind) {
                (Some(position), _, _) => recipe.shared.push((slot, position)),
                (_, Err(missing), _) => {
                    pending.push(missing);
                    continue;
                }
                (_, _, NodeKind::Constant) => {}
                (_, _, NodeKind::Argument) => recipe.arguments.push((slot, node.first)),
                (_, Ok((first, second)), kind) => {
                    recipe.steps.push((slot, TemplateNode { kind, first, second }));
                    if matches!(kind, NodeKind::SharedPair | NodeKind::SharedFunctions) {
                        recipe.kept.push((slot, id));
                    }
                }
            }
            slots.insert(id, 0, slot);
            recipe.slots.push(if node.kind == NodeKind::Constant { Value::from_bits(node.first) } else { Value::NIL });
        }
        recipe
    }
}

impl Heap {
    pub fn instantiate(&mut self, template: u32, arguments: &[Value]) -> Value {
        let instances = &mut self.packed.instances;
        let Some(position) = instances.recipe_positions.get(template, 0) else {
            return self.instantiate_anew(template, arguments);
        };
        // A step may unpack an argument, and so come here again while the recipe is taken.
        let Some(mut recipe) = instances.recipes[position as usize].take() else {
            return self.instantiate_anew(template, arguments);
        };
        let value = self.follow(&mut recipe, arguments);
        self.packed.instances.recipes[position as usize] = Some(recipe);
        value
    }

    #[cold]
    #[inline(never)]
    fn instantiate_anew(&mut self, template: u32, arguments: &[Value]) -> Value {
        let mut recipe = Box::new(self.packed.instances.recipe_for(self.packed.templates, template));
        let value = self.follow(&mut recipe, arguments);
        let instances = &mut self.packed.instances;
        for &(slot, id) in &recipe.kept {
            instances.shared_positions.insert(id, 0, instances.shared.len() as u32);
            instances.shared.push(recipe.slots[slot as usize]);
        }
        if recipe.kept.is_empty() && instances.recipe_positions.get(template, 0).is_none() {
            instances.recipe_positions.insert(template, 0, instances.recipes.len() as u32);
            instances.recipes.push(Some(recipe));
        }
        value
    }

    fn follow(&mut self, recipe: &mut Recipe, arguments: &[Value]) -> Value {
        let slots = &mut recipe.slots[..];
        for &(slot, position) in &recipe.arguments {
            slots[slot as usize] = arguments[position as usize];
        }
        for &(slot, position) in &recipe.shared {
            slots[slot as usize] = self.packed.instances.shared[position as usize];
        }
        for &(slot, node) in &recipe.steps {
            slots[slot as usize] = match node.kind {
                NodeKind::Pair | NodeKind::SharedPair => {
                    self.cons(slots[node.first as usize], slots[node.second as usize])
                }
                _ => self.make_other(node, slots),
            };
        }
        slots[slots.len() - 1]
    }

    #[inline(never)]
    fn make_other(&mut self, TemplateNode { kind, first, second }: TemplateNode, slots: &[Value]) -> Value {
        match kind {
            NodeKind::Global => self.packed.globals[first as usize].get(),
            NodeKind::Closure => self.pack(Value::from_bits(first), slots[second as usize]),
            _ => {
                let (home, rest) = self.parts(slots[second as usize]);
                // It fails only on the dummy cells of an exhausted heap, which the next safe point reports.
                self.bind_functions(slots[first as usize], home, rest).unwrap_or(Value::NIL)
            }
        }
    }
}
