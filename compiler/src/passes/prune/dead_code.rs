//! Removes what nothing needs: instructions and block parameters, and across functions also parameters, captured
//! values and globals.
//!
//! ```text
//! f(n, env): e = cons n, env; tail call f(n - 1, e)    ⇒    f(n): tail call f(n - 1)
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use crate::ir::{
    Block, ClosureId, Data, Datum, ENTRY, ExitKind, Function, FunctionId, Global, Module, Op, Operand, Var, Visited,
};

/// Which things are needed. Nodes are numbered by the user of the graph.
#[derive(Default)]
struct Needs {
    /// If the first is needed, so is the second.
    edges: Vec<(u32, u32)>,
    roots: Vec<u32>,
}

/// Why the arguments of an operation are needed.
enum Demand {
    Always,
    /// When this node is.
    All(u32),
    /// Each when its own node is, counting from this one.
    Each(u32),
}

pub fn remove(function: &mut Function) {
    let count = function.var_count as usize;
    let mut needs = Needs { edges: Vec::with_capacity(2 * count), roots: Vec::with_capacity(2 * count) };
    needs.add_function(function, 0, |_| None);
    let is_needed = needs.solve(count);
    sweep(function, |var| is_needed[var.index()]);
}

pub fn remove_across_functions(module: &mut Module) {
    module.functions.values_mut().for_each(Function::compact);
    let nodes = Nodes::of(module);
    let is_needed = nodes.needs(module).solve(nodes.count as usize);
    let kept = |first: u32, count: usize| &is_needed[first as usize..][..count];
    for (id, function) in module.functions.iter_mut() {
        for block in function.blocks.values_mut() {
            block.insts.retain(
                |inst| !matches!(inst.op, Op::SetGlobal(global) if !is_needed[nodes.globals[&global] as usize]),
            );
            for (op, args) in block.operations_mut() {
                let mut is_kept = match *op {
                    Op::Call(callee) => kept(nodes.vars[callee], args.len()).iter(),
                    Op::Pack(closure) => kept(nodes.captures[closure], args.len()).iter(),
                    Op::Captured(closure, index) => {
                        *op = Op::Captured(
                            closure,
                            kept(nodes.captures[closure], index).iter().filter(|&&kept| kept).count(),
                        );
                        continue;
                    }
                    _ => continue,
                };
                args.retain(|_| is_kept.next() == Some(&true));
            }
        }
        let is_var_needed = |var: Var| is_needed[nodes.vars[id] as usize + var.index()];
        function.blocks[ENTRY].params.retain(|&param| is_var_needed(param));
        sweep(function, is_var_needed);
        make_empty_closures_constant(function, &mut module.data);
    }
    let (mut seen, mut trimmed) = (Visited::default(), Vec::new());
    if module.closures.iter().any(|(id, closure)| kept(nodes.captures[id], closure.captures).contains(&false)) {
        module.data_roots().for_each(|root| {
            module.data.walk_references(root, &mut seen, |value, datum| {
                if let Datum::Closure(id, _) = datum {
                    trimmed.push((value, kept(nodes.captures[id], module.closures[id].captures)));
                }
            });
        });
    }
    for (closure, is_kept) in trimmed.into_iter().filter(|(_, is_kept)| is_kept.contains(&false)) {
        module.data.retain_captured(closure, is_kept);
    }
    for (id, closure) in module.closures.iter_mut() {
        closure.captures = kept(nodes.captures[id], closure.captures).iter().filter(|&&kept| kept).count();
    }
}

pub fn retain_block_parameters(function: &mut Function, keeps: impl Fn(Var) -> bool) {
    let mut masks: FxHashMap<Block, Vec<bool>> = FxHashMap::default();
    for (block, data) in
        function.blocks.iter_mut().skip(1).filter(|(_, data)| !data.params.iter().all(|&param| keeps(param)))
    {
        masks.insert(block, data.params.iter().map(|&param| keeps(param)).collect());
        data.params.retain(|&param| keeps(param));
    }
    if masks.is_empty() {
        return;
    }
    for edge in function.blocks.values_mut().flat_map(|data| &mut data.exit.edges) {
        if let Some(mask) = masks.get(&edge.target) {
            let mut mask = mask.iter();
            edge.args.retain(|_| mask.next() == Some(&true));
        }
    }
}

fn make_empty_closures_constant(function: &mut Function, data: &mut Data) {
    let mut constants = FxHashMap::default();
    for block in function.blocks.values_mut() {
        block.insts.retain(|inst| {
            let (Op::Pack(closure), []) = (inst.op, &inst.args[..]) else { return true };
            constants.insert(inst.results[0], Operand::Const(data.add(Datum::Closure(closure, Value::NIL))));
            false
        });
    }
    function.substitute(&constants);
}

fn sweep(function: &mut Function, is_needed: impl Fn(Var) -> bool) {
    for block in function.blocks.values_mut() {
        block.insts.retain(|inst| !inst.op.is_pure() || is_needed(inst.results[0]));
    }
    retain_block_parameters(function, is_needed);
}

/// The first node of each function's variables, which start with its parameters, and of each closure's captures.
struct Nodes {
    vars: SecondaryMap<FunctionId, u32>,
    captures: SecondaryMap<ClosureId, u32>,
    globals: FxHashMap<Global, u32>,
    count: u32,
}

impl Nodes {
    fn of(module: &Module) -> Nodes {
        let mut nodes =
            Nodes { vars: SecondaryMap::new(), captures: SecondaryMap::new(), globals: FxHashMap::default(), count: 0 };
        for (id, function) in module.functions.iter() {
            nodes.vars[id] = nodes.count;
            nodes.count += function.var_count;
        }
        for (id, closure) in module.closures.iter() {
            nodes.captures[id] = nodes.count;
            nodes.count += closure.captures as u32;
        }
        module.operations().for_each(|(op, _)| {
            if let Op::SetGlobal(global) = op {
                nodes.globals.insert(global, nodes.count);
                nodes.count += 1;
            }
        });
        nodes
    }

    fn needs(&self, module: &Module) -> Needs {
        let (mut needs, exposed) = (Needs::default(), module.exposed());
        for (id, function) in module.functions.iter() {
            let base = self.vars[id];
            needs.roots.extend(function.params().iter().filter(|_| exposed[id]).map(|param| base + param.as_u32()));
            needs.add_function(function, base, |op| match op {
                Op::Call(callee) => Some(Demand::Each(self.vars[callee])),
                Op::Pack(closure) if !module.may_unpack(&module.closures[closure]) => {
                    Some(Demand::Each(self.captures[closure]))
                }
                Op::SetGlobal(global) => Some(Demand::All(self.globals[&global])),
                _ => None,
            });
            for inst in function.insts() {
                let source = match inst.op {
                    Op::GetGlobal(global) => self.globals.get(&global).copied(),
                    Op::Captured(closure, index) => Some(self.captures[closure] + index as u32),
                    _ => None,
                };
                needs.edges.extend(source.map(|source| (base + inst.results[0].as_u32(), source)));
            }
        }
        let all_captures = |id: ClosureId| self.captures[id]..self.captures[id] + module.closures[id].captures as u32;
        needs.roots.extend(
            module
                .closures
                .iter()
                .filter(|(_, closure)| module.may_unpack(closure))
                .flat_map(|(id, _)| all_captures(id)),
        );
        let mut seen = Visited::default();
        module.data_roots().for_each(|root| {
            module.data.walk_references(root, &mut seen, |value, datum| match datum {
                Datum::Global(global) => needs.roots.extend(self.globals.get(&global)),
                Datum::Closure(closure, _) if !module.data.is_constant(value) => {
                    needs.roots.extend(all_captures(closure))
                }
                _ => {}
            });
        });
        needs
    }
}

impl Needs {
    /// The function's variables are the nodes from `base` on.
    fn add_function(&mut self, function: &Function, base: u32, special: impl Fn(Op) -> Option<Demand>) {
        let node = |var: Var| base + var.as_u32();
        for block in function.blocks.values() {
            for inst in &block.insts {
                let usual = if inst.op.is_pure() { Demand::All(node(inst.results[0])) } else { Demand::Always };
                self.add(special(inst.op).unwrap_or(usual), &inst.args, base);
            }
            let tail_call = if let ExitKind::TailCall(op) = block.exit.kind { special(op) } else { None };
            self.add(tail_call.unwrap_or(Demand::Always), &block.exit.args, base);
            for edge in &block.exit.edges {
                let passed = function.blocks[edge.target].params.iter().zip(&edge.args);
                self.edges.extend(passed.filter_map(|(&param, arg)| Some((node(param), node(arg.var()?)))));
            }
        }
    }

    fn add(&mut self, demand: Demand, args: &[Operand], base: u32) {
        for (index, arg) in (0..).zip(args).filter_map(|(index, arg)| Some((index, base + arg.var()?.as_u32()))) {
            match demand {
                Demand::Always => self.roots.push(arg),
                Demand::All(node) => self.edges.push((node, arg)),
                Demand::Each(first) => self.edges.push((first + index, arg)),
            }
        }
    }

    fn solve(mut self, count: usize) -> Vec<bool> {
        // Each node's edges form a linked list.
        let (mut first, mut next) = (vec![usize::MAX; count], Vec::with_capacity(self.edges.len()));
        for (index, &(from, _)) in self.edges.iter().enumerate() {
            next.push(std::mem::replace(&mut first[from as usize], index));
        }
        let mut is_needed = vec![false; count];
        while let Some(node) = self.roots.pop() {
            is_needed[node as usize] = true;
            let mut edge = std::mem::replace(&mut first[node as usize], usize::MAX);
            while edge != usize::MAX {
                self.roots.push(self.edges[edge].1);
                edge = next[edge];
            }
        }
        is_needed
    }
}
