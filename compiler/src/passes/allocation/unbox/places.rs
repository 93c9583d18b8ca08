//! Numbers the *places* that hold a value, which are variables and results, and says where each operand goes.

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::system::VectorOperation;

use crate::ir::{Block, ExitKind, Function, FunctionId, Module, Op, Operand, Var};

pub type Place = usize;

pub struct Places {
    /// The variables that receive a function's result all have the place of that result.
    variables: SecondaryMap<FunctionId, Vec<Place>>,
    /// Of each function's first result. Functions that tail-call each other share their results.
    results: SecondaryMap<FunctionId, Place>,
    pub count: usize,
}

/// Where an operand is used: in a block, or on only one of its edges.
#[derive(Clone, Copy)]
pub struct Point {
    pub block: Block,
    pub edge: Option<usize>,
}

#[derive(Clone, Copy)]
pub enum Role<'a> {
    /// It goes to this place, as it is or as a new version.
    Passed(Place),
    /// It is the first of the arguments of this operation or test.
    Subject(Op, &'a [Operand]),
    Other,
}

/// Whether the result is the first argument again, with at most one part changed.
pub fn gives_version(op: Op) -> bool {
    matches!(op, Op::AsCell(_) | Op::Vector(VectorOperation::Set))
}

impl Places {
    pub fn of(module: &Module) -> Places {
        let mut places = Places { variables: SecondaryMap::new(), results: SecondaryMap::new(), count: 0 };
        let leaders = leaders_of_tail_calls(module);
        for (id, function) in module.functions.iter() {
            let leader = leaders[id.index()];
            places.results[id] = if leader == id { places.add(function.results) } else { places.results[leader] };
        }
        for (id, function) in module.functions.iter() {
            let first = places.add(function.var_count as usize);
            places.variables[id] = (first..places.count).collect();
            for inst in function.insts() {
                let Op::Call(callee) = inst.op else { continue };
                for (var, result) in inst.results.iter().zip(places.results[callee]..) {
                    places.variables[id][var.index()] = result;
                }
            }
        }
        places
    }

    pub fn variable(&self, id: FunctionId, var: Var) -> Place {
        self.variables[id][var.index()]
    }

    /// A function's parameters are its first variables.
    pub fn parameter(&self, id: FunctionId, position: usize) -> Place {
        self.variables[id][position]
    }

    pub fn result(&self, id: FunctionId, position: usize) -> Place {
        self.results[id] + position
    }

    pub fn for_each_use<'a>(
        &self,
        id: FunctionId,
        function: &'a Function,
        mut visit: impl FnMut(Operand, Role<'a>, Point),
    ) {
        for (block, data) in function.blocks.iter() {
            let mut visit_all = |args: &[Operand], edge: Option<usize>, role: &dyn Fn(usize) -> Role<'a>| {
                args.iter().enumerate().for_each(|(position, &arg)| visit(arg, role(position), Point { block, edge }));
            };
            for inst in &data.insts {
                visit_all(&inst.args, None, &|position| match position {
                    0 if gives_version(inst.op) => Role::Passed(self.variable(id, inst.results[0])),
                    _ => self.role(inst.op, &inst.args, position),
                });
            }
            let exit = &data.exit;
            visit_all(&exit.args, None, &|position| match exit.kind {
                ExitKind::Return => Role::Passed(self.result(id, position)),
                ExitKind::TailCall(op) => self.role(op, &exit.args, position),
                ExitKind::Branch(condition) => self.role(Op::Test(condition), &exit.args, position),
                _ => Role::Other,
            });
            for (index, edge) in exit.edges.iter().enumerate() {
                let params = &function.blocks[edge.target].params;
                visit_all(&edge.args, Some(index), &|position| Role::Passed(self.variable(id, params[position])));
            }
        }
    }

    fn role<'a>(&self, op: Op, args: &'a [Operand], position: usize) -> Role<'a> {
        match (op, position) {
            (Op::Call(callee), _) => Role::Passed(self.parameter(callee, position)),
            (_, 0) => Role::Subject(op, args),
            _ => Role::Other,
        }
    }

    /// Gives the first of the new places.
    fn add(&mut self, count: usize) -> Place {
        self.count += count;
        self.count - count
    }
}

/// For each function, the first of those that tail calls connect it with.
fn leaders_of_tail_calls(module: &Module) -> Vec<FunctionId> {
    let mut groups = Groups::new(module.functions.len());
    for (id, function) in module.functions.iter() {
        for block in function.blocks.values() {
            if let ExitKind::TailCall(Op::Call(callee)) = block.exit.kind {
                groups.unite(id.index(), callee.index());
            }
        }
    }
    module.functions.keys().map(|id| FunctionId::new(groups.first(id.index()))).collect()
}

/// A union-find forest of numbers.
pub struct Groups {
    parents: Vec<usize>,
}

impl Groups {
    pub fn new(count: usize) -> Groups {
        Groups { parents: (0..count).collect() }
    }

    /// The least member of the group.
    pub fn first(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    pub fn unite(&mut self, one: usize, other: usize) {
        let (one, other) = (self.first(one), self.first(other));
        self.parents[one.max(other)] = one.min(other);
    }
}
