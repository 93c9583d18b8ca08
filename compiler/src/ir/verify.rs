//! Checks that a module is well formed, so that a faulty pass is caught where it runs.

use cranelift_entity::EntityRef;
use muc_runtime::vector_tree::leaf_count;

use super::flow::{Dominators, predecessors};
use super::{ENTRY, Edge, ExitKind, Function, Module, Op, Operand};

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
    let entries = predecessors(function);
    for (block, data) in function.blocks.iter() {
        for (op, args) in data.operations() {
            let wanted = match op {
                Op::Call(callee) => module.functions[callee].params().len(),
                Op::Pack(closure) => module.closures[closure].captures,
                Op::PaddedVector(length) => leaf_count(length),
                _ => args.len(),
            };
            require(args.len() == wanted, || format!("{block}: {op:?} has the wrong number of arguments"))?;
        }
        for inst in &data.insts {
            require(inst.results.len() == results(inst.op), || {
                format!("{block}: {:?} has the wrong number of results", inst.op)
            })?;
        }
        if let ExitKind::Catch(op) = data.exit.kind {
            let calls_thunk = matches!(op, Op::CallEntry { entry: 0, .. }) && data.exit.args.len() == 2;
            require(calls_thunk && data.exit.edges.len() == 2, || format!("{block}: the catch is malformed"))?;
        }
        for Edge { target, args } in &data.exit.edges {
            let params = function.blocks[*target].params.len();
            if data.exit.is_catch() {
                require(entries[*target].len() == 1, || format!("{block}: the landing {target} has another way in"))?;
            }
            let fits = if data.exit.is_catch() { args.is_empty() && params == 1 } else { args.len() == params };
            require(fits && *target != ENTRY, || format!("{block}: the edge to {target} does not fit it"))?;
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

#[test]
fn an_outcome_of_a_catch_exists_only_on_its_own_edge() {
    for (landings, problem) in [
        ("b1(v2):\n return v2\nb2(v3):\n return v3", None),
        ("b1(v2):\n return v2\nb2(v3):\n return v2", Some("b2: v2 is used where it is not defined")),
        ("b1(v2):\n return v3\nb2(v3):\n return v3", Some("b1: v3 is used where it is not defined")),
        ("b1(v2):\n jump b2(v2)\nb2(v3):\n return v3", Some("b0: the landing b2 has another way in")),
        ("b1(v2, v3):\n return v3\nb2(v4):\n return v4", Some("b0: the edge to b1 does not fit it")),
    ] {
        let catch = "catch call-closure v0() returns b1 raises b2";
        let module =
            super::read(&format!("function main.0 {{\nb0(v0, v1):\n {catch}\n{landings}\n}}")).expect("it reads");
        assert_eq!(verify(&module).err(), problem.map(|problem| format!("main.0: {problem}")));
    }
}
