//! Turns a function's tail calls of itself into a loop.
//!
//! ```text
//! function down.0 {              function down.0 {
//! b0(v0):                        b0(v0):
//!                            ⇒       jump b1(v0)
//!     …                          b1(v1):
//!     v1 = sub v0, 1                 v2 = sub v1, 1
//!     tail call down.0(v1)           jump b1(v2)
//! ```

use crate::ir::{BlockData, ENTRY, Exit, ExitKind, Module, Op, Operand, Var};

pub fn make_loops(module: &mut Module) {
    for (id, function) in module.functions.iter_mut() {
        let self_call = ExitKind::TailCall(Op::Call(id));
        if !function.blocks.values().any(|block| block.exit.kind == self_call) {
            continue;
        }
        let params: Vec<Var> = (0..function.params().len()).map(|_| function.new_var()).collect();
        let body = std::mem::take(&mut function.blocks[ENTRY]);
        let head = function.blocks.push(body);
        let exit = Exit::jump(head, params.iter().map(|&param| Operand::Var(param)).collect());
        function.blocks[ENTRY] = BlockData { params, insts: Vec::new(), exit };
        for block in function.blocks.values_mut().filter(|block| block.exit.kind == self_call) {
            block.exit = Exit::jump(head, block.exit.args.to_vec());
        }
    }
}
