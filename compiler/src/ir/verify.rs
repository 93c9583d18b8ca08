//! Checks that a module is well formed, so that a faulty pass is caught where it runs.

use cranelift_entity::EntityRef;

use super::flow::Dominators;
use super::{ENTRY, ExitKind, Function, Module, Op, Operand};

/// The error names the function and what is wrong with it.
pub fn verify(module: &Module) -> Result<(), String> {
    for (id, function) in module.functions.iter() {
        let mut function = function.clone();
        function.compact();
        let outcome = verify_shapes(module, &function).and_then(|()| verify_definitions(&function));
        outcome.map_err(|problem| format!("{}: {problem}", module.function_name(id)))?;
    }
    Ok(())
}

fn require(holds: bool, problem: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem()) }
}

fn verify_shapes(module: &Module, function: &Function) -> Result<(), String> {
    let results = |op: Op| if let Op::Call(callee) = op { module.functions[callee].results } else { op.result_count() };
    for (block, data) in function.blocks.iter() {
        for (op, args) in data.operations() {
            let wanted = match op {
                Op::Call(callee) => module.functions[callee].params().len(),
                Op::Pack(closure) => module.closures[closure].captures,
                _ => args.len(),
            };
            require(args.len() == wanted, || format!("{block}: {op:?} has the wrong number of arguments"))?;
        }
        for inst in &data.insts {
            require(inst.results.len() == results(inst.op), || {
                format!("{block}: {:?} has the wrong number of results", inst.op)
            })?;
        }
        for edge in &data.exit.edges {
            let fits = edge.target != ENTRY && edge.args.len() == function.blocks[edge.target].params.len();
            require(fits, || format!("{block}: the edge to {} does not fit it", edge.target))?;
        }
        let returned = match data.exit.kind {
            ExitKind::Return => data.exit.args.len(),
            ExitKind::TailCall(op) => results(op),
            _ => function.results,
        };
        require(returned == function.results, || format!("{block}: returns the wrong number of values"))?;
        let is_constant = |operand: &Operand| operand.constant().is_none_or(|value| module.data.is_constant(value));
        require(data.operands().all(is_constant), || format!("{block}: a template is used as a constant"))?;
    }
    Ok(())
}

/// Every variable is defined once, and every use is dominated by the definition.
fn verify_definitions(function: &Function) -> Result<(), String> {
    let mut homes = vec![None; function.var_count as usize];
    let mut path = Vec::new();
    for (block, depth) in Dominators::of(function).preorder {
        path.truncate(depth);
        path.push(block);
        let data = &function.blocks[block];
        let steps = [(Vec::new(), &data.params[..])].into_iter();
        let steps = steps.chain(data.insts.iter().map(|inst| (inst.args.to_vec(), &inst.results[..])));
        for (used, defined) in steps.chain([(data.exit.operands().copied().collect(), &[][..])]) {
            for var in used.iter().filter_map(|operand| operand.var()) {
                let is_visible = homes[var.index()].is_some_and(|(home, depth)| path.get(depth) == Some(&home));
                require(is_visible, || format!("{block}: {var} is used where it is not defined"))?;
            }
            for var in defined {
                require(homes[var.index()].replace((block, depth)).is_none(), || format!("{var} is defined twice"))?;
            }
        }
    }
    Ok(())
}
