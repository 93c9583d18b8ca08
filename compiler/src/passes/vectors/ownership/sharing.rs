//! Where a function must share a vector.
//!
//! A variable either *holds* its vector, or *borrows* it: as a parameter that is only lent, or as an item that was
//! read from another vector. One that holds may give the vector away if that is its last use. Before then, the items
//! read from it that are still needed are shared, since the new holder may update them.

use cranelift_entity::SecondaryMap;
use muc_runtime::system::VectorOperation;
use rustc_hash::FxHashSet;

use super::flow::{Flow, Use};
use super::slots::{Place, Slots};
use crate::ir::flow::live_in;
use crate::ir::{Block, BlockData, Edge, Exit, ExitKind, Function, FunctionId, Inst, Op, Operand, Var};

struct Sharing<'a> {
    function: &'a Function,
    id: FunctionId,
    flow: &'a Flow,
    live_in: &'a SecondaryMap<Block, Vec<Var>>,
    slots: Slots<'a>,
}

pub fn place_shares(function: &mut Function, id: FunctionId, flow: &Flow) {
    let is_tracked = |var: Var| flow.may_be_owned(id, var);
    if !function.blocks.values().flat_map(BlockData::definitions).any(is_tracked) {
        return;
    }
    let (original, live_in) = (function.clone(), live_in(function, is_tracked));
    let sharing = Sharing { function: &original, id, flow, live_in: &live_in, slots: Slots::of(&original, &live_in) };
    for (block, data) in original.blocks.iter() {
        let mut before_exit = Vec::new();
        for (index, edge) in data.exit.edges.iter().enumerate() {
            let insts = sharing.along_edge(edge);
            if data.exit.kind == ExitKind::Jump {
                before_exit = insts;
            } else if !insts.is_empty() {
                let exit = Exit::jump(edge.target, edge.args.clone());
                let target = function.blocks.push(BlockData { params: Vec::new(), insts, exit });
                function.blocks[block].exit.edges[index] = Edge { target, args: Vec::new() };
            }
        }
        function.blocks[block].insts = sharing.in_block(block);
        function.blocks[block].insts.append(&mut before_exit);
    }
}

impl Sharing<'_> {
    fn along_edge(&self, edge: &Edge) -> Vec<Inst> {
        let params = &self.function.blocks[edge.target].params;
        let uses = self.tracked(&edge.args, |position| self.flow.use_by_edge(self.id, params[position]));
        self.before(&uses, &self.live_in[edge.target].iter().copied().collect(), Place::Entering(edge.target))
    }

    /// The block's instructions, with the shares that they and its exit's own arguments need.
    fn in_block(&self, block: Block) -> Vec<Inst> {
        let BlockData { insts, exit, .. } = &self.function.blocks[block];
        let mut live: FxHashSet<Var> = exit.edges.iter().flat_map(|edge| &self.live_in[edge.target]).copied().collect();
        let uses = self.tracked(&exit.args, |position| self.flow.use_by_exit(self.id, exit.kind, position));
        let mut groups = vec![self.before(&uses, &live, Place::Leaving)];
        live.extend(exit.operands().filter_map(|operand| self.tracked_var(*operand)));
        for (position, inst) in insts.iter().enumerate().rev() {
            inst.results.iter().for_each(|result| _ = live.remove(result));
            let uses = self.tracked(&inst.args, |position| self.flow.use_by_operation(inst.op, position));
            let mut group = self.before(&uses, &live, Place::After(block, position));
            let may_be_owned = |vector: Operand| {
                self.tracked_var(vector).is_some() && !group.iter().any(|it| it.op == Op::Share && it.args[0] == vector)
            };
            let op = match inst.op {
                Op::Vector(update @ (VectorOperation::Set | VectorOperation::Push)) if may_be_owned(inst.args[0]) => {
                    Op::InPlace(update)
                }
                op => op,
            };
            group.push(Inst { op, ..inst.clone() });
            groups.push(group);
            live.extend(uses.iter().map(|(var, _)| var));
        }
        groups.into_iter().rev().flatten().collect()
    }

    /// The shares that must come before some uses that happen at once, given what is live after them.
    fn before(&self, uses: &[(Var, Use)], live: &FxHashSet<Var>, place: Place) -> Vec<Inst> {
        let mut insts: Vec<Inst> = Vec::new();
        let mut add = |op: Op, vars: &[Var]| {
            let inst = Inst::new(None, op, &vars.iter().map(|&var| var.into()).collect::<Vec<Operand>>());
            insts.extend((!insts.contains(&inst)).then_some(inst));
        };
        for (position, &(var, _)) in
            uses.iter().enumerate().filter(|(_, (_, how))| matches!(how, Use::Give | Use::Escape))
        {
            let others = || uses.iter().enumerate().filter(|(other, _)| *other != position).map(|(_, (var, _))| *var);
            let ancestry: Vec<Var> = self.slots.ancestry(var).collect();
            let holder = ancestry[ancestry.len() - 1];
            let can_give = uses[position].1 == Use::Give
                && self.holds(holder)
                && !live.contains(&var)
                && !others().any(|other| ancestry.contains(&other))
                && ancestry[..ancestry.len() - 1].iter().all(|&item| self.slots.is_vacated(item, place));
            if !can_give {
                add(Op::Share, &[var]);
                continue;
            }
            let mut borrowers: Vec<Var> = live.iter().copied().chain(others()).collect();
            borrowers.retain(|other| !ancestry.contains(other) && self.slots.ancestry(*other).last() == Some(holder));
            borrowers.sort_unstable();
            borrowers.into_iter().for_each(|borrower| add(Op::Share, &[borrower]));
            ancestry.windows(2).rev().for_each(|pair| add(Op::ShareUnlessOwned, &[pair[1], pair[0]]));
        }
        insts
    }

    fn holds(&self, var: Var) -> bool {
        self.flow.may_be_owned(self.id, var)
            && !self.slots.is_item(var)
            && (!self.function.params().contains(&var) || self.flow.is_given(self.id, var))
    }

    fn tracked(&self, args: &[Operand], use_at: impl Fn(usize) -> Use) -> Vec<(Var, Use)> {
        args.iter()
            .enumerate()
            .filter_map(|(position, &arg)| Some((self.tracked_var(arg)?, use_at(position))))
            .collect()
    }

    fn tracked_var(&self, operand: Operand) -> Option<Var> {
        operand.var().filter(|&var| self.flow.may_be_owned(self.id, var))
    }
}
