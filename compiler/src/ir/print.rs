//! The IR as text, for `--emit ir`. Sites are left out, so that the text depends only on what the code does.

use std::fmt::{self, Display, Formatter};

use muc_runtime::printer::show_within;
use muc_runtime::system;
use muc_runtime::value::Value;

use super::{Condition, Datum, Edge, Exit, ExitKind, Function, FunctionId, Module, Op, Operand, Var};

const LONGEST_CONSTANT: usize = 48;

impl Display for Module {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (id, closure) in self.closures.iter().filter(|(_, closure)| closure.entries.iter().any(Option::is_some)) {
            let entries = closure.entries.iter().flatten().map(|&entry| self.function_name(entry));
            writeln!(out, "{id} captures {}, enters {}\n", closure.captures, joined(entries))?;
        }
        self.functions.iter().try_for_each(|(id, function)| self.print_function(out, id, function))
    }
}

impl Module {
    /// The name in the source, and a number that makes it unique.
    pub fn function_name(&self, id: FunctionId) -> String {
        format!("{}.{}", self.functions[id].name, id.0)
    }

    fn print_function(&self, out: &mut Formatter, id: FunctionId, function: &Function) -> fmt::Result {
        writeln!(out, "function {} {{", self.function_name(id))?;
        for (block, data) in function.blocks.iter() {
            writeln!(out, "{block}{}:", parenthesised(joined(data.params.iter().map(Var::to_string))))?;
            for inst in &data.insts {
                let results = joined(inst.results.iter().map(Var::to_string));
                writeln!(
                    out,
                    "    {results}{}{}",
                    if results.is_empty() { "" } else { " = " },
                    self.operation(inst.op, &inst.args)
                )?;
            }
            writeln!(out, "    {}", self.exit(&data.exit))?;
        }
        writeln!(out, "}}\n")
    }

    fn operation(&self, op: Op, args: &[Operand]) -> String {
        let (name, shown) = match op {
            Op::Arithmetic(operation) => (kebab(operation), args),
            Op::Float(operation, part) => (format!("float-{} part {part} of", kebab(operation)), args),
            Op::Test(condition) => return self.condition(condition, args),
            Op::Check(requirement, _) => (format!("check-{}", kebab(requirement)), &args[..1]),
            Op::AsCell(_) => ("as-cell".into(), &args[..1]),
            Op::Pack(closure) => (format!("pack {closure}"), args),
            Op::Captured(_, index) => (format!("captured {index} of"), args),
            Op::GetGlobal(global) => (format!("get {global}"), args),
            Op::SetGlobal(global) => (format!("set {global} to"), args),
            Op::Instantiate(template) => (format!("instantiate {}", self.constant(template)), args),
            Op::ReadByte | Op::WriteByte => (kebab(op), &args[..args.len() - 1]),
            Op::System(code) => {
                (system::definition(code as usize - 1).map_or("foreign", |known| known.name).into(), &args[1..])
            }
            Op::Call(callee) => return format!("call {}({})", self.function_name(callee), self.operands(args)),
            Op::CallEntry { otherwise, .. } => {
                let kind = if otherwise.is_none() { "closure" } else { "function" };
                return format!("call-{kind} {}({})", self.operands(&args[..1]), self.operands(&args[2..]));
            }
            Op::CallOther(_) => ("runtime-call".into(), &args[1..]),
            Op::Service(service) => (format!("runtime-{}", kebab(service)), &args[1..]),
            Op::Catch { .. } => ("catch".into(), &args[..1]),
            Op::Vector(operation) => (format!("vector-{}", kebab(operation)), &args[..args.len() - 1]),
            Op::InPlace(operation) => (format!("vector-{}-in-place", kebab(operation)), &args[..args.len() - 1]),
            Op::Head | Op::Tail | Op::Cons | Op::OpenCons | Op::SetTail | Op::Order => (kebab(op), args),
            Op::NewVector | Op::Share | Op::ShareUnlessOwned => (kebab(op), args),
        };
        format!("{name} {}", self.operands(shown)).trim_end().into()
    }

    fn exit(&self, exit: &Exit) -> String {
        let edge = |edge: &Edge| format!("{}{}", edge.target, parenthesised(self.operands(&edge.args)));
        match exit.kind {
            ExitKind::Jump => format!("jump {}", edge(&exit.edges[0])),
            ExitKind::Branch(condition) => {
                format!(
                    "if {} then {} else {}",
                    self.condition(condition, &exit.args),
                    edge(&exit.edges[0]),
                    edge(&exit.edges[1])
                )
            }
            ExitKind::Return => format!("return {}", self.operands(&exit.args)),
            ExitKind::TailCall(op) => format!("tail {}", self.operation(op, &exit.args)),
            ExitKind::Fault(cause) => format!("fault {} {}", kebab(cause), self.operands(&exit.args[..1])),
            ExitKind::Unreachable => "unreachable".into(),
        }
    }

    fn condition(&self, condition: Condition, args: &[Operand]) -> String {
        if let Condition::IsKind(closure) = condition {
            return format!("is-{closure} {}", self.operands(&args[..1]));
        }
        let count =
            if matches!(condition, Condition::IsAtom | Condition::IsCell | Condition::IsFunction) { 1 } else { 2 };
        format!("{} {}", kebab(condition), self.operands(&args[..count]))
    }

    fn operands(&self, operands: &[Operand]) -> String {
        joined(operands.iter().map(|operand| match *operand {
            Operand::Var(var) => var.to_string(),
            Operand::Const(value) => self.constant(value),
        }))
    }

    fn constant(&self, value: Value) -> String {
        match (self.data.get(value), value.as_atom()) {
            (Some(Datum::Closure(closure, _)), _) => closure.to_string(),
            (_, Some(number)) if self.names.spelling(value).is_none() => number.to_string(),
            _ => {
                let (text, is_whole) = show_within(&mut &self.data, &self.names, value, LONGEST_CONSTANT);
                format!("'{}{}", String::from_utf8_lossy(&text), if is_whole { "" } else { "…" })
            }
        }
    }
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<String>>().join(", ")
}

fn parenthesised(text: String) -> String {
    if text.is_empty() { text } else { format!("({text})") }
}

/// `NotZero` as `not-zero`.
fn kebab(name: impl fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{name:?}").chars() {
        text.extend((letter.is_uppercase() && !text.is_empty()).then_some('-'));
        text.push(letter.to_ascii_lowercase());
    }
    text
}
