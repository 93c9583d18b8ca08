//! Where owned vectors can get to, across the program, and where it pays to keep them owned.
//!
//! A place is *wanted* if a vector can get from there to an update. On its way to any other place, a vector is shared.

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::fault::Cause;
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::system::VectorOperation;

use crate::ir::{ExitKind, Function, FunctionId, Module, Op, Operand, Var};
use crate::passes::find_facts;

/// What one use does with a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Only looks at it.
    Read,
    /// Passes it to a function that looks at it, or else shares it.
    Lend,
    /// Hands it over, with its ownership.
    Give,
    /// Puts it where ownership is not followed.
    Escape,
}

/// A place that holds values: a variable, a result of a function, or one of those below.
type Node = usize;

/// The slots of all vectors.
const ITEMS: Node = 0;
/// The results of all closures, and then their parameters by position.
const ENTRY_RESULT: Node = 1;
const FIRST_FREE: Node = ENTRY_RESULT + 1 + 2 + LIST_ENTRY;

/// Where an argument goes.
#[derive(Clone, Copy)]
enum Target {
    Nowhere,
    Update,
    Heap,
    /// It must be shared on its way there, unless that place is wanted.
    Place(Node),
    /// The callee shares it if it must.
    Parameter(Node),
}

pub struct Flow {
    /// Each function's variables, which start with its parameters, and then its results.
    first_nodes: SecondaryMap<FunctionId, (Node, Node)>,
    /// Whether what is there may get to an update.
    is_wanted: Vec<bool>,
    may_be_owned: Vec<bool>,
}

impl Flow {
    pub fn of(module: &Module) -> Flow {
        let (mut first_nodes, mut count) = (SecondaryMap::new(), FIRST_FREE);
        for (id, function) in module.functions.iter() {
            first_nodes[id] = (count, count + function.var_count as usize);
            count += function.var_count as usize + function.results;
        }
        let mut flow = Flow { first_nodes, is_wanted: Vec::new(), may_be_owned: Vec::new() };
        let (mut graph, facts, exposed) = (Graph::default(), find_facts(module), module.exposed());
        for (id, function) in module.functions.iter() {
            graph.add_function(&flow, id, function, |var| facts[id][var].may_be_vector);
            if exposed[id] {
                let params = function.params().iter().enumerate().filter(|(_, param)| facts[id][**param].may_be_vector);
                graph
                    .always
                    .extend(params.map(|(position, &param)| (ENTRY_RESULT + 1 + position, flow.node(id, param))));
                graph.always.push((flow.result(id, 0), ENTRY_RESULT));
            }
        }
        let backwards = graph.always.iter().chain(&graph.if_wanted).map(|&(from, to)| (to, from));
        flow.is_wanted = reached(count, graph.updated, backwards.chain(graph.wants));
        let open = graph.if_wanted.iter().filter(|(_, to)| flow.is_wanted[*to]);
        flow.may_be_owned = reached(count, graph.made, open.chain(&graph.always).copied());
        flow
    }

    pub fn may_be_owned(&self, id: FunctionId, var: Var) -> bool {
        self.may_be_owned[self.node(id, var)]
    }

    /// Whether callers give this parameter, and do not merely lend it.
    pub fn is_given(&self, id: FunctionId, param: Var) -> bool {
        self.is_wanted[self.node(id, param)]
    }

    pub fn use_by_operation(&self, op: Op, position: usize) -> Use {
        self.use_for(self.target_of_operation(op, position))
    }

    pub fn use_by_exit(&self, id: FunctionId, kind: ExitKind, position: usize) -> Use {
        self.use_for(self.target_of_exit(id, kind, position))
    }

    pub fn use_by_edge(&self, id: FunctionId, param: Var) -> Use {
        self.use_for(Target::Place(self.node(id, param)))
    }

    fn use_for(&self, target: Target) -> Use {
        match target {
            Target::Nowhere => Use::Read,
            Target::Update => Use::Give,
            Target::Place(node) | Target::Parameter(node) if self.is_wanted[node] => Use::Give,
            Target::Parameter(_) => Use::Lend,
            Target::Place(_) | Target::Heap => Use::Escape,
        }
    }

    fn target_of_operation(&self, op: Op, position: usize) -> Target {
        match (op, position) {
            (_, 0) if op.is_update() => Target::Update,
            (Op::Vector(VectorOperation::Set), 2) | (Op::Vector(VectorOperation::Push), 1) => Target::Place(ITEMS),
            (Op::Vector(VectorOperation::Make), 1) => Target::Heap,
            (Op::Call(callee), _) => Target::Parameter(self.node(callee, Var::new(position))),
            (Op::CallEntry { .. }, 2..) => Target::Place(ENTRY_RESULT + 1 + position),
            (Op::Vector(_) | Op::Arithmetic(_) | Op::Wide(..) | Op::Test(_) | Op::Check(..) | Op::Order, _) => {
                Target::Nowhere
            }
            (Op::AsCell(_) | Op::Head | Op::Tail | Op::Captured(..) | Op::ReadByte | Op::WriteByte, _) => {
                Target::Nowhere
            }
            _ => Target::Heap,
        }
    }

    fn target_of_exit(&self, id: FunctionId, kind: ExitKind, position: usize) -> Target {
        match kind {
            ExitKind::Return => Target::Place(self.result(id, position)),
            ExitKind::TailCall(op) | ExitKind::Catch(op) => self.target_of_operation(op, position),
            ExitKind::Fault(Cause::Raised) => Target::Heap,
            _ => Target::Nowhere,
        }
    }

    /// Where an operation's result comes from, if an owned vector may.
    fn source(&self, op: Op, position: usize) -> Option<Node> {
        match (op, position) {
            (Op::Call(callee), _) => Some(self.result(callee, position)),
            // The interpreter may end by a tail call of a closure.
            (Op::CallEntry { .. } | Op::CallOther(_) | Op::Service(_), 0) => Some(ENTRY_RESULT),
            (Op::Vector(VectorOperation::Ref), _) => Some(ITEMS),
            _ => None,
        }
    }

    fn node(&self, id: FunctionId, var: Var) -> Node {
        self.first_nodes[id].0 + var.index()
    }

    fn result(&self, id: FunctionId, position: usize) -> Node {
        self.first_nodes[id].1 + position
    }
}

/// The ways that values take, each from one node to another.
#[derive(Default)]
struct Graph {
    /// Those with no place for a `share`, so that an owned vector always arrives owned.
    always: Vec<(Node, Node)>,
    /// Those on which a vector stays owned only if the place that it goes to is wanted.
    if_wanted: Vec<(Node, Node)>,
    /// If the first is wanted, so is the second.
    wants: Vec<(Node, Node)>,
    made: Vec<Node>,
    updated: Vec<Node>,
}

impl Graph {
    fn add_function(&mut self, flow: &Flow, id: FunctionId, function: &Function, may_be_vector: impl Fn(Var) -> bool) {
        let node = |operand: Operand| operand.var().filter(|&var| may_be_vector(var)).map(|var| flow.node(id, var));
        for block in function.blocks.values() {
            for inst in &block.insts {
                for (position, &arg) in inst.args.iter().enumerate() {
                    self.add_use(node(arg), flow.target_of_operation(inst.op, position));
                }
                for (position, &result) in inst.results.iter().enumerate() {
                    self.always.extend(flow.source(inst.op, position).zip(node(result.into())));
                    self.made.extend(inst.op.gives_vector().then(|| flow.node(id, result)));
                }
                // A row can be updated in place only if its vector is owned.
                if inst.op == Op::Vector(VectorOperation::Ref) {
                    self.wants.extend(node(inst.results[0].into()).zip(node(inst.args[0])));
                }
            }
            for (position, &arg) in block.exit.args.iter().enumerate() {
                self.add_use(node(arg), flow.target_of_exit(id, block.exit.kind, position));
            }
            if let ExitKind::TailCall(op) = block.exit.kind {
                let results = (0..function.results).filter_map(|at| Some((flow.source(op, at)?, flow.result(id, at))));
                self.always.extend(results);
            }
            if let Some([result, _]) = function.outcomes(&block.exit) {
                self.always.extend(node(result.into()).map(|result| (ENTRY_RESULT, result)));
            }
            for edge in &block.exit.edges {
                for (&param, &arg) in function.blocks[edge.target].params.iter().zip(&edge.args) {
                    self.add_use(node(arg), Target::Place(flow.node(id, param)));
                }
            }
        }
    }

    fn add_use(&mut self, from: Option<Node>, target: Target) {
        match (from, target) {
            (Some(from), Target::Update) => self.updated.push(from),
            (Some(from), Target::Place(to)) => self.if_wanted.push((from, to)),
            (Some(from), Target::Parameter(to)) => self.always.push((from, to)),
            _ => {}
        }
    }
}

fn reached(count: usize, mut pending: Vec<Node>, edges: impl Iterator<Item = (Node, Node)>) -> Vec<bool> {
    let mut edges: Vec<(Node, Node)> = edges.collect();
    edges.sort_unstable();
    let mut is_reached = vec![false; count];
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut is_reached[node], true) {
            let onwards = edges[edges.partition_point(|edge| edge.0 < node)..].iter().take_while(|edge| edge.0 == node);
            pending.extend(onwards.map(|edge| edge.1));
        }
    }
    is_reached
}
