//! Replaces a parameter by a constant, if that is all that any call passes.
//!
//! ```text
//!     v2 = call scale.1(v0, 7)           v2 = call scale.1(v0, 7)
//!     tail call scale.1(v2, 7)   ⇒       tail call scale.1(v2, 7)
//! function scale.1 {                 function scale.1 {
//!     v2 = mul v0, v1                    v2 = mul v0, 7
//! ```

use muc_runtime::value::Value;
use rustc_hash::FxHashMap;

use crate::ir::{FunctionId, Module, Op, Operand, Var};

type Parameter = (FunctionId, Var);

pub fn propagate(module: &mut Module) {
    let exposed = module.exposed();
    // `None` stands for more than one value.
    let (mut arriving, mut passed_on) =
        (Vec::<(Parameter, Option<Value>)>::new(), FxHashMap::<Parameter, Vec<Parameter>>::default());
    for (id, function) in module.functions.iter() {
        arriving.extend(function.params().iter().filter(|_| exposed[id]).map(|&param| ((id, param), None)));
        for (op, args) in function.operations() {
            let Op::Call(callee) = op else { continue };
            for (&param, &arg) in module.functions[callee].params().iter().zip(args) {
                match arg {
                    Operand::Var(var) if function.params().binary_search(&var).is_ok() => {
                        passed_on.entry((id, var)).or_default().push((callee, param))
                    }
                    _ => arriving.push(((callee, param), arg.constant())),
                }
            }
        }
    }
    let mut known: FxHashMap<Parameter, Option<Value>> = FxHashMap::default();
    while let Some((parameter, value)) = arriving.pop() {
        let merged = value.filter(|_| known.get(&parameter).is_none_or(|&earlier| earlier == value));
        if known.insert(parameter, merged) != Some(merged) {
            arriving.extend(passed_on.get(&parameter).into_iter().flatten().map(|&next| (next, merged)));
        }
    }
    for (id, function) in module.functions.iter_mut() {
        let constant = |&param: &Var| Some((param, Operand::Const((*known.get(&(id, param))?)?)));
        function.substitute(&function.params().iter().filter_map(constant).collect());
    }
}
