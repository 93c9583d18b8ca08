//! Moves work out of the usual path: an allocation to the only block that uses it, and the load of a captured value to
//! each rare block that wants it, so that the value need not be kept until then.
//!
//! ```text
//! b0: v = captured 2 of c; p = cons a, b; … then b1 else b2         b0: … then b1 else b2
//! b2: fault p, v                                              ⇒     b2: v = captured 2 of c; p = cons a, b; fault p, v
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{Block, Function, Inst, Module, Op, Operand, Var, flow};

#[derive(Clone, Copy, Default, PartialEq)]
enum Users {
    #[default]
    None,
    One(Block),
    Several,
}

/// It must come after the last value numbering, which would undo it.
pub fn sink(module: &mut Module) {
    for function in module.functions.values_mut() {
        sink_allocations(function);
        reload_in_cold_blocks(function);
        super::dead_code::remove(function);
    }
}

fn sink_allocations(function: &mut Function) {
    let (entries, mut users) = (flow::predecessors(function), SecondaryMap::<Var, Users>::new());
    // A block with one way in runs no more often than the block before it, so no allocation moves into a loop.
    let mut tops: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    function
        .blocks
        .keys()
        .for_each(|block| tops[block] = if let [from] = entries[block][..] { tops[from] } else { Some(block) });
    let mut arriving: FxHashMap<Block, Vec<Inst>> = FxHashMap::default();
    for (block, data) in function.blocks.iter_mut().rev() {
        note_uses(&mut users, data.exit.operands(), block);
        for inst in std::mem::take(&mut data.insts).into_iter().rev() {
            let home = match inst.results.first().map(|&result| users[result]) {
                Some(Users::One(user))
                    if matches!(inst.op, Op::Cons | Op::Pack(_) | Op::Instantiate(_)) && tops[user] == tops[block] =>
                {
                    user
                }
                _ => block,
            };
            note_uses(&mut users, inst.args.iter(), home);
            if home == block { data.insts.push(inst) } else { arriving.entry(home).or_default().push(inst) }
        }
        data.insts.reverse();
    }
    for (block, insts) in arriving {
        function.blocks[block].insts.splice(..0, insts.into_iter().rev());
    }
}

fn note_uses<'a>(users: &mut SecondaryMap<Var, Users>, operands: impl Iterator<Item = &'a Operand>, block: Block) {
    for var in operands.filter_map(|operand| operand.var()) {
        users[var] =
            if [Users::None, Users::One(block)].contains(&users[var]) { Users::One(block) } else { Users::Several };
    }
}

fn reload_in_cold_blocks(function: &mut Function) {
    let (is_cold, mut loads) = (flow::cold_blocks(function), FxHashMap::<Var, Inst>::default());
    for block in function.blocks.keys() {
        let mut data = std::mem::take(&mut function.blocks[block]);
        if is_cold[block] {
            let mut copies: Vec<Inst> = Vec::new();
            for operand in data.operands_mut() {
                if let Some(load) = operand.var().and_then(|var| loads.get(&var)) {
                    copies.push(Inst::new(Some(function.new_var()), load.op, &load.args));
                    *operand = copies[copies.len() - 1].results[0].into();
                }
            }
            data.insts.splice(..0, copies);
        } else {
            let captured = data.insts.iter().filter(|inst| matches!(inst.op, Op::Captured(..)));
            loads.extend(captured.map(|inst| (inst.results[0], inst.clone())));
        }
        function.blocks[block] = data;
    }
}
