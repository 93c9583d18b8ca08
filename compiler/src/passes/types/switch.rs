//! Makes a call that only a few kinds of closure can reach test the kind, and call each entry directly.
//!
//! ```text
//! b1(v2):                          b1(v2):
//!     tail call-closure v2()           if is-closure0 v2 then b2 else b3
//!                              ⇒   b2:
//!                                      tail call one.1(v2, 0)
//!                                  b3:
//!                                      tail call two.2(v2, 0)
//! ```

use crate::ir::{
    Block, BlockData, ClosureId, Condition, Exit, ExitKind, Function, FunctionId, Inst, Module, Op, Operand, Var,
};

const MOST_KINDS: usize = 3;

/// Runs `types`, and switches only if that makes no call direct: inlining a direct call may yet leave another call with
/// just one kind.
pub fn specialise_and_switch(module: &mut Module) {
    super::specialise(module, MOST_KINDS);
}

/// A call to replace. With one target it needs no test.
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
