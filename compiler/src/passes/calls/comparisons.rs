//! Writes out `order`, and a test of equality that is in a loop or a recursion, as a loop along two lists of atoms.
//! Types then cut it down: to one test for atoms, and to a tight loop for strings. Anything nested is left to the
//! runtime.
//!
//! ```text
//!     v2 = order v0, v1           if is-atom v0 then b1 else b8
//!     return v2                   …
//!                             b16(v6, v7):
//!                                 …
//!                         ⇒       v10 = tail v6
//!                                 v11 = tail v7
//!                                 jump b16(v10, v11)
//!                             b52(v15):
//!                                 return v15
//! ```

use muc_runtime::value::Value;

use crate::ir::{Block, BlockData, Condition, Exit, ExitKind, Function, Inst, Module, Op, Operand, Var};
use crate::passes::growth::Room;

/// The most comparisons that are written out. Each takes some thirty instructions, and few are hot.
const MOST_EXPANDED: usize = 24;
/// The same for tests of equality. They get less room in a large program, where they are far more common.
const MOST_EQUALITIES: usize = 24;

const BELOW: u32 = 0;
const EQUAL: u32 = 1;
const ABOVE: u32 = 2;

/// It makes loops, so it must come after the passes that need code with none.
pub fn expand(module: &mut Module) {
    let mut smallest_first: Vec<_> = module.functions.keys().collect();
    smallest_first.sort_by_cached_key(|&id| module.functions[id].size());
    let (mut room, mut equalities) = (MOST_EXPANDED, Room::new(module, MOST_EQUALITIES));
    for id in smallest_first {
        let function = &mut module.functions[id];
        let compares = |data: &BlockData| {
            data.exit.kind == ExitKind::Branch(Condition::Equal)
                || data.insts.iter().any(|inst| matches!(inst.op, Op::Order | Op::Test(Condition::Equal)))
        };
        if !function.blocks.values().any(compares) {
            continue;
        }
        function.compact();
        let repeats = function.repeats(id);
        for block in function.blocks.keys() {
            let is_order = |inst: &Inst| inst.op == Op::Order;
            if repeats && room > 0 {
                equality_by_order(function, block, &mut equalities);
            }
            while room > 0
                && let Some(position) = function.blocks[block].insts.iter().rposition(is_order)
            {
                write_out(function, block, position);
                room -= 1;
            }
        }
    }
}

/// Turns the block's tests of equality into tests of the order.
fn equality_by_order(function: &mut Function, block: Block, room: &mut Room) {
    for mut inst in std::mem::take(&mut function.blocks[block].insts) {
        if inst.op == Op::Test(Condition::Equal) && room.take(1) {
            let order = function.append(block, Op::Order, &inst.args);
            (inst.op, inst.args) = (Op::Test(Condition::Same), [order, number(EQUAL)][..].into());
        }
        function.blocks[block].insts.push(inst);
    }
    let Exit { kind, args, .. } = function.blocks[block].exit.clone();
    if kind == ExitKind::Branch(Condition::Equal) && room.take(1) {
        let order = function.append(block, Op::Order, &args);
        let exit = &mut function.blocks[block].exit;
        (exit.kind, exit.args) = (ExitKind::Branch(Condition::Same), [order, number(EQUAL)][..].into());
    }
}

fn write_out(function: &mut Function, block: Block, position: usize) {
    let data = &mut function.blocks[block];
    let (mut insts, exit) = (data.insts.split_off(position), std::mem::take(&mut data.exit));
    let order = insts.remove(0);
    let after = function.blocks.push(BlockData { params: order.results.to_vec(), insts, exit });
    let params: [Var; 2] = [function.new_var(), function.new_var()];
    let head = function.blocks.push(BlockData { params: params.to_vec(), ..BlockData::default() });
    let mut writer = Writer { function, block, after };
    // The first round stands apart, since the first cells are often known, and atoms need no loop.
    let rests = writer.round([order.args[0], order.args[1]], true);
    writer.function.blocks[writer.block].exit = Exit::jump(head, rests.to_vec());
    writer.block = head;
    let rests = writer.round(params.map(Operand::Var), false);
    writer.function.blocks[writer.block].exit = Exit::jump(head, rests.to_vec());
}

struct Writer<'a> {
    function: &'a mut Function,
    block: Block,
    after: Block,
}

impl Writer<'_> {
    /// Writes code that either jumps out with the order, or goes on. Gives the two tails that it goes on with.
    fn round(&mut self, [left, right]: [Operand; 2], is_first: bool) -> [Operand; 2] {
        self.leave_when(Condition::IsAtom, [left, Operand::NIL], true, |this| {
            this.leave_when(Condition::IsAtom, [right, Operand::NIL], false, |this| this.give(number(BELOW)));
            this.leave_when(Condition::Same, [left, right], true, |this| this.give(number(EQUAL)));
            this.give_order_of_atoms([left, right]);
        });
        self.leave_when(Condition::IsAtom, [right, Operand::NIL], true, |this| this.give(number(ABOVE)));
        let by_runtime = self.function.blocks.push(BlockData::default());
        let order = self.function.append(by_runtime, Op::Order, &[left, right]);
        self.function.blocks[by_runtime].exit = Exit::jump(self.after, vec![order]);
        let to_runtime = |this: &mut Self| this.function.blocks[this.block].exit = Exit::jump(by_runtime, Vec::new());
        for list in [left, right] {
            self.leave_when(Condition::IsCell, [list, Operand::NIL], false, to_runtime);
        }
        let heads = [left, right].map(|list| self.function.append(self.block, Op::Head, &[list]));
        self.leave_when(Condition::Identical, heads, false, |this| {
            this.leave_when(Condition::IsAtom, [heads[0], Operand::NIL], false, to_runtime);
            // Not the shared call, so that `sink` can build a key that is still in parts on this path alone.
            this.leave_when(Condition::IsAtom, [heads[1], Operand::NIL], false, |this| match is_first {
                true => {
                    let order = this.function.append(this.block, Op::Order, &[left, right]);
                    this.give(order)
                }
                false => to_runtime(this),
            });
            this.give_order_of_atoms(heads);
        });
        self.leave_when(Condition::Identical, [left, right], true, |this| this.give(number(EQUAL)));
        [left, right].map(|list| self.function.append(self.block, Op::Tail, &[list]))
    }

    /// The atoms are known to differ.
    fn give_order_of_atoms(&mut self, atoms: [Operand; 2]) {
        self.leave_when(Condition::AtMost, atoms, true, |this| this.give(number(BELOW)));
        self.give(number(ABOVE));
    }

    /// Writes a branch. `leave` writes the arm for this outcome, and writing then goes on in the other.
    fn leave_when(&mut self, condition: Condition, args: [Operand; 2], holds: bool, leave: impl FnOnce(&mut Self)) {
        let [out, on] = [(); 2].map(|()| self.function.blocks.push(BlockData::default()));
        self.function.blocks[self.block].exit =
            Exit::branch(condition, args, if holds { [out, on] } else { [on, out] });
        self.block = out;
        leave(self);
        self.block = on;
    }

    fn give(&mut self, order: Operand) {
        self.function.blocks[self.block].exit = Exit::jump(self.after, vec![order]);
    }
}

fn number(order: u32) -> Operand {
    Operand::Const(Value::atom(order))
}
