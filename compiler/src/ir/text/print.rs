//! From a module to its text.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use muc_runtime::fault::Cause;
use muc_runtime::layout::LIST_ENTRY;
use muc_runtime::system;

use super::constants::Constants;
use super::{escaped, is_unary_test, kebab, mnemonic, site_position, usual_cause};
use crate::ir::{Closure, ClosureId, Edge, Exit, ExitKind, Function, FunctionId, Module, Op, Operand, Var};

struct Printer<'a> {
    module: &'a Module,
    constants: Constants<'a>,
}

impl Display for Module {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let printer = Printer { module: self, constants: Constants::of(self) };
        let declarations = printer.declarations();
        if !declarations.is_empty() {
            writeln!(out, "{}\n", declarations.join("\n"))?;
        }
        self.functions.iter().try_for_each(|(id, function)| printer.print_function(out, id, function))?;
        printer.constants.print_list(out)
    }
}

impl Printer<'_> {
    /// The lines before the functions. Without a `start` line, the program starts at the first function.
    fn declarations(&self) -> Vec<String> {
        let module = self.module;
        let start = (module.main.0 != 0).then(|| format!("start {}", self.function(module.main)));
        let read = module.operations().filter_map(|(op, _)| if let Op::GetGlobal(it) = op { Some(it) } else { None });
        let lazy: BTreeSet<_> = read.filter(|global| module.lazy_globals.contains(global)).collect();
        let closures = module.closures.iter().filter_map(|(id, closure)| self.closure(id, closure));
        start.into_iter().chain(lazy.into_iter().map(|global| format!("lazy {global}"))).chain(closures).collect()
    }

    /// `None` for a kind that has been emptied, because nothing makes it.
    fn closure(&self, id: ClosureId, closure: &Closure) -> Option<String> {
        let mut parts = vec![format!("{id} captures {}", closure.captures)];
        for (entry, function) in closure.entries.iter().enumerate() {
            let operands = if entry == LIST_ENTRY { "list".into() } else { entry.to_string() };
            parts.extend(function.map(|function| format!("enters {} with {operands}", self.function(function))));
        }
        for (label, value) in [("template", closure.template), ("outline", closure.outline)] {
            parts.extend((!value.is_nil()).then(|| format!("{label} {}", self.constants.show(value))));
        }
        (closure.captures > 0 || parts.len() > 1).then(|| parts.join(", "))
    }

    fn print_function(&self, out: &mut Formatter, id: FunctionId, function: &Function) -> fmt::Result {
        let results = if function.results == 1 { String::new() } else { format!(" gives {}", function.results) };
        let accumulates = if function.accumulates { " accumulates" } else { "" };
        writeln!(out, "function {}{results}{accumulates} {{", self.function(id))?;
        for (block, data) in function.blocks.iter() {
            writeln!(out, "{block}{}:", parenthesised(joined(data.params.iter().map(Var::to_string))))?;
            for inst in &data.insts {
                let results = joined(inst.results.iter().map(Var::to_string));
                let equals = if results.is_empty() { "" } else { " = " };
                writeln!(out, "    {results}{equals}{}", self.operation(inst.op, &inst.args))?;
            }
            writeln!(out, "    {}", self.exit(&data.exit))?;
        }
        writeln!(out, "}}\n")
    }

    fn operation(&self, op: Op, args: &[Operand]) -> String {
        let mut args = args[..args.len() - usize::from(is_unary_test(op))].to_vec();
        let site = site_position(op, args.len().saturating_sub(1)).map(|position| args.remove(position));
        let operands = self.operands(&args);
        let rest = match op {
            Op::Wide(_, part) => format!("part {part} of {operands}"),
            Op::PaddedVector(length) => format!("{length} of {operands}"),
            Op::Pack(closure) => format!("{closure} {operands}"),
            Op::Captured(closure, index) => format!("{index} of {closure} {operands}"),
            Op::GetGlobal(global) => global.to_string(),
            Op::SetGlobal(global) => format!("{global} to {operands}"),
            Op::Instantiate(template) | Op::CallOther(template) => {
                format!("{}({operands})", self.constants.show(template))
            }
            Op::System(code) if system::definition(code as usize - 1).is_none() => format!("{code} {operands}"),
            Op::Call(callee) => format!("{}({operands})", self.function(callee)),
            Op::CallEntry { .. } => format!("{}({})", self.operands(&args[..1]), self.operands(&args[1..])),
            _ => operands,
        };
        let otherwise = match op {
            Op::Check(requirement, cause) if cause != usual_cause(requirement) => format!(" else {}", kebab(cause)),
            Op::AsCell(cause) if cause != Cause::NotACell => format!(" else {}", kebab(cause)),
            Op::CallEntry { otherwise: Some(function), .. } => {
                format!(" else {}", self.function(function))
            }
            _ => String::new(),
        };
        format!("{}{}{otherwise}", format!("{} {rest}", mnemonic(op)).trim_end(), site.map_or(String::new(), at))
    }

    fn exit(&self, exit: &Exit) -> String {
        let edge = |edge: &Edge| format!("{}{}", edge.target, parenthesised(self.operands(&edge.args)));
        match exit.kind {
            ExitKind::Jump => format!("jump {}", edge(&exit.edges[0])),
            ExitKind::Branch(condition) => {
                let test = self.operation(Op::Test(condition), &exit.args);
                format!("if {test} then {} else {}", edge(&exit.edges[0]), edge(&exit.edges[1]))
            }
            ExitKind::Return => format!("return {}", self.operands(&exit.args)),
            ExitKind::TailCall(op) => format!("tail {}", self.operation(op, &exit.args)),
            ExitKind::Catch(op) => {
                let call = self.operation(op, &exit.args);
                format!("catch {call} returns {} raises {}", edge(&exit.edges[0]), edge(&exit.edges[1]))
            }
            ExitKind::Fault(cause) => {
                format!("fault {} {}{}", kebab(cause), self.operands(&exit.args[..1]), at(exit.args[1]))
            }
            ExitKind::Unreachable => "unreachable".into(),
        }
    }

    fn operands(&self, operands: &[Operand]) -> String {
        joined(operands.iter().map(|operand| match *operand {
            Operand::Var(var) => var.to_string(),
            Operand::Const(value) => self.constants.show(value),
        }))
    }

    fn function(&self, id: FunctionId) -> String {
        escaped(self.module.function_name(id).as_bytes())
    }
}

fn at(site: Operand) -> String {
    site.var().map_or(String::new(), |var| format!(" at {var}"))
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<String>>().join(", ")
}

fn parenthesised(text: String) -> String {
    if text.is_empty() { text } else { format!("({text})") }
}
