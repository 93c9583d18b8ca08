//! A call that only a few kinds of closure can reach tests the kind and calls each directly.
//!
//! ```text
//! r = call-closure f(x)    ⇒    if is-closure1 f then r = call entry1(f, x) else r = call entry2(f, x)
//! ```

use crate::ir::{Block, BlockData, ClosureId, Condition, Exit, ExitKind, Function, FunctionId, Inst, Op, Operand, Var};

pub const MOST_KINDS: usize = 3;

pub struct Switch {
    pub block: Block,
    /// The result of the call, which a tail call does not have.
    pub result: Option<Var>,
    pub targets: Vec<(ClosureId, FunctionId)>,
}

/// The switches of one block must come last to first.
pub fn insert(function: &mut Function, Switch { mut block, result, targets }: Switch) {
    let data = &mut function.blocks[block];
    let position = data.insts.iter().position(|inst| result.is_some() && inst.results.first() == result.as_ref());
    let (args, line, after) = match position {
        None => (data.exit.args.clone(), data.exit.line, None),
        Some(position) => {
            let (mut insts, exit) = (data.insts.split_off(position), std::mem::take(&mut data.exit));
            let call = insts.remove(0);
            (call.args, call.line, Some(function.blocks.push(BlockData { params: call.results.to_vec(), insts, exit })))
        }
    };
    for (index, &(closure, entry)) in targets.iter().enumerate() {
        let mut case = block;
        if index + 1 < targets.len() {
            let arms = [(); 2].map(|()| function.blocks.push(BlockData::default()));
            function.blocks[block].exit = Exit::branch(Condition::IsKind(closure), [args[0], Operand::NIL], arms);
            [case, block] = arms;
        }
        function.blocks[case].exit = match after {
            None => Exit { line, ..Exit::new(ExitKind::TailCall(Op::Call(entry)), &args) },
            Some(after) => {
                let result = function.new_var();
                function.blocks[case].insts.push(Inst { line, ..Inst::new(Some(result), Op::Call(entry), &args) });
                Exit::jump(after, vec![result.into()])
            }
        };
    }
}
