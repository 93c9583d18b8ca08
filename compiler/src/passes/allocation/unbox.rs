//! Passes the parts of a new closure or pair, where the callee only takes it apart.
//!
//! ```text
//! c = pack closure1 a, b; call f(c)                 call f(a, b)
//! f(c): x = captured 0 of c; y = captured 1 of c  ⇒  f(x, y):
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Block, ENTRY, ExitKind, Function, FunctionId, Inst, Module, Op, Operands, Var, flow};

/// More would be passed on the stack, which is no cheaper than the heap.
const MOST_PARAMETERS: usize = 10;

/// For a parameter's position, the loads that its callers now do. The parameter itself is left for dead.
type Loads = Vec<(usize, Op)>;

pub fn unbox_parameters(module: &mut Module) {
    let (exposed, given_new) = (module.exposed(), given_new_values(module));
    let mut loads: SecondaryMap<FunctionId, Loads> = SecondaryMap::new();
    for (id, function) in module.functions.iter_mut().filter(|(id, _)| !exposed[*id]) {
        let uses = flow::use_counts(function);
        for (position, param) in function
            .params()
            .to_vec()
            .into_iter()
            .enumerate()
            .filter(|&(position, _)| given_new.contains(&(id, position)))
        {
            loads[id].extend(take_apart(function, param, uses[param] as usize).into_iter().map(|op| (position, op)));
        }
    }
    for function in module.functions.values_mut() {
        for block in function.blocks.keys() {
            for mut inst in std::mem::take(&mut function.blocks[block].insts) {
                pass_parts(function, block, inst.op, &mut inst.args, &loads);
                function.blocks[block].insts.push(inst);
            }
            let mut exit = std::mem::take(&mut function.blocks[block].exit);
            if let ExitKind::TailCall(op) = exit.kind {
                pass_parts(function, block, op, &mut exit.args, &loads);
            }
            function.blocks[block].exit = exit;
        }
    }
}

/// The parameters that some call passes a closure or pair for that it has just made.
fn given_new_values(module: &Module) -> FxHashSet<(FunctionId, usize)> {
    let mut given = FxHashSet::default();
    for function in module.functions.values() {
        let allocations = function.insts().filter(|inst| matches!(inst.op, Op::Cons | Op::Pack(_)));
        let made: FxHashSet<Var> = allocations.map(|inst| inst.results[0]).collect();
        for (callee, args) in function.operations().filter_map(|(op, args)| Some((op.callee()?, args))) {
            given.extend(
                (0..args.len())
                    .filter(|&position| args[position].var().is_some_and(|var| made.contains(&var)))
                    .map(|position| (callee, position)),
            );
        }
    }
    given
}

/// Turns the loads from `param` into parameters, if they are all its uses. Gives their operations.
///
/// One of them must be in the first block: then no test guards it, and the caller may safely do them all.
fn take_apart(function: &mut Function, param: Var, uses: usize) -> Vec<Op> {
    let is_load =
        |inst: &Inst| matches!(inst.op, Op::Head | Op::Tail | Op::Captured(..)) && inst.args[0] == param.into();
    let all: Vec<Inst> = function.insts().filter(|inst| is_load(inst)).cloned().collect();
    if all.len() != uses
        || !function.blocks[ENTRY].insts.iter().any(is_load)
        || function.params().len() + uses > MOST_PARAMETERS
    {
        return Vec::new();
    }
    function.blocks.values_mut().for_each(|block| block.insts.retain(|inst| !is_load(inst)));
    let (mut ops, mut parts, mut aliases) = (Vec::new(), FxHashMap::default(), FxHashMap::default());
    for load in all {
        let part = *parts.entry(load.op).or_insert_with(|| {
            ops.push(load.op);
            function.blocks[ENTRY].params.push(load.results[0]);
            load.results[0]
        });
        aliases.extend((part != load.results[0]).then_some((load.results[0], part.into())));
    }
    function.substitute(&aliases);
    ops
}

fn pass_parts(
    function: &mut Function,
    block: Block,
    op: Op,
    args: &mut Operands,
    loads: &SecondaryMap<FunctionId, Loads>,
) {
    for &(position, load) in op.callee().into_iter().flat_map(|callee| &loads[callee]) {
        let part = function.append(block, load, &[args[position]]);
        args.push(part);
    }
}
