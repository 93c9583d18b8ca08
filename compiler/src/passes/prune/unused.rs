//! Removes the parameters, captured values and globals that nothing depends on, with the code that computes them. It is
//! `dead_code` across the whole program.
//!
//! ```text
//! function count.1 {                  function count.1 {
//! b0(v0, v1):                         b0(v0):
//!     v2 = cons v0, v1            ⇒
//!     v3 = sub v0, 1                      v1 = sub v0, 1
//!     tail call count.1(v3, v2)           tail call count.1(v1)
//! ```

use cranelift_entity::{EntityRef, SecondaryMap};
use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use crate::ir::{ClosureId, Data, Datum, ENTRY, Function, FunctionId, Global, Module, Op, Operand, Var, Visited};
use crate::passes::simplify::dead_code::{Demand, Needs, sweep};

pub fn remove(module: &mut Module) {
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

/// The numbers of the nodes in [`Needs`]: the first for each function's variables, which start with its parameters, the
/// first for each closure's captured values, and one for each global.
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
