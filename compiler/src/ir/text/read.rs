//! From text to a module. Blank lines, and lines that start with `#`, are skipped.

use cranelift_entity::{EntityRef, PrimaryMap};
use muc_runtime::builtin::Arithmetic;
use muc_runtime::fault::Cause;
use muc_runtime::layout::{LIST_ENTRY, Service};
use muc_runtime::names::Names;
use muc_runtime::system::{self, VectorOperation};
use muc_runtime::value::{MAX_ATOM, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::words::{Outcome, Words, unescaped};
use super::{is_unary_test, kebab, mnemonic, site_position, usual_cause};
use crate::ir::{
    Block, BlockData, Closure, ClosureId, Condition, Datum, Edge, Exit, ExitKind, Function, FunctionId, Global, Inst,
    Line, Module, Op, Operand, Operands, Requirement, Var,
};

struct Reader {
    module: Module,
    /// The operations by their mnemonics. What follows a mnemonic in the text is still to be filled in.
    operations: FxHashMap<String, Op>,
    listed: Vec<Value>,
}

/// An error gives the line and what was expected there. The module is not verified.
pub fn read(text: &str) -> Result<Module, String> {
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'));
    let (data, code): (Vec<(usize, &str)>, Vec<_>) = lines.partition(|(_, line)| line.starts_with("data"));
    let mut reader = Reader::new(text);
    for (number, line) in data.into_iter().chain(code) {
        let mut words = Words::of(line.strip_suffix(':').filter(|_| line.starts_with('b')).unwrap_or(line));
        let outcome = if line.starts_with(' ') { reader.code(&mut words) } else { reader.declaration(&mut words) };
        outcome.and_then(|()| words.end()).map_err(|problem| format!("line {number}: {problem}"))?;
    }
    Ok(reader.module)
}

impl Reader {
    fn new(text: &str) -> Reader {
        // Names get new numbers, which must not be those that the text writes out.
        let numbers = text.split(|letter: char| !letter.is_ascii_digit()).filter_map(|digits| digits.parse().ok());
        let module = Module {
            functions: PrimaryMap::new(),
            main: FunctionId::new(0),
            closures: PrimaryMap::new(),
            data: Default::default(),
            lazy_globals: Default::default(),
            names: Names::new(numbers.collect(), false),
            sites: Vec::new(),
            chains: Default::default(),
        };
        Reader { module, operations: all_operations().map(|op| (mnemonic(op), op)).collect(), listed: Vec::new() }
    }

    fn declaration(&mut self, words: &mut Words) -> Outcome<()> {
        if words.take("start") {
            self.module.main = function_id(words)?;
        } else if words.take("lazy") {
            self.module.lazy_globals.insert(Global::new(words.numbered("global")?));
        } else if words.take("function") {
            self.function(words)?;
        } else if words.is_numbered("closure") {
            self.closure(words)?;
        } else if words.is_numbered("data") {
            self.datum(words)?;
        } else if !words.take("}") {
            self.block(words)?;
        }
        Ok(())
    }

    fn function(&mut self, words: &mut Words) -> Outcome<()> {
        let suffix = format!(".{}", self.module.functions.len());
        let name =
            words.parse(&format!("a name that ends in `{suffix}`"), |word| unescaped(word.strip_suffix(&suffix)?))?;
        let results = if words.take("gives") { words.numbered("")? } else { 1 };
        let (name, accumulates) = (String::from_utf8_lossy(&name).into(), words.take("accumulates"));
        self.module.functions.push(Function { name, results, accumulates, ..Function::default() });
        words.expect("{")
    }

    fn closure(&mut self, words: &mut Words) -> Outcome<()> {
        let id = self.closure_id(words)?;
        words.expect("captures")?;
        self.module.closures[id].captures = words.numbered("")?;
        while words.take(",") {
            if words.take("template") {
                self.module.closures[id].template = self.constant(words)?;
            } else if words.take("outline") {
                self.module.closures[id].outline = self.constant(words)?;
            } else {
                words.expect("enters")?;
                let function = function_id(words)?;
                words.expect("with")?;
                let entry = words.parse("a count of operands, or `list`", |word| match word {
                    "list" => Some(LIST_ENTRY),
                    _ => word.parse().ok().filter(|&count| count < LIST_ENTRY),
                })?;
                self.module.closures[id].entries[entry] = Some(function);
            }
        }
        Ok(())
    }

    fn datum(&mut self, words: &mut Words) -> Outcome<()> {
        words.expect(&format!("data{}", self.listed.len()))?;
        words.expect("=")?;
        let kind = words.parse("`cons`, `pack` or `functions`", |word| {
            ["cons", "pack", "functions"].contains(&word).then_some(word)
        })?;
        let closure = if kind == "pack" { Some(self.closure_id(words)?) } else { None };
        let (parts, data) = (words.separated(|words| self.constant(words))?, &mut self.module.data);
        let value = match (closure, &parts[..]) {
            (Some(closure), _) => {
                let captured = data.list(&parts);
                data.add_unshared(Datum::Closure(closure, captured))
            }
            (None, &[first, second]) if kind == "functions" => data.add_unshared(Datum::Functions(first, second)),
            (None, [items @ .., tail]) if kind == "cons" => {
                items.iter().rfold(*tail, |tail, &head| data.add_unshared(Datum::Pair(head, tail, None)))
            }
            _ => return Err(format!("`{kind}` has the wrong number of parts")),
        };
        self.listed.push(value);
        Ok(())
    }

    fn block(&mut self, words: &mut Words) -> Outcome<()> {
        words.expect(&self.last_function()?.blocks.next_key().to_string())?;
        let params = words.parenthesised(|words| self.var(words))?;
        self.last_function()?.blocks.push(BlockData { params, ..BlockData::default() });
        Ok(())
    }

    /// An instruction or an exit.
    fn code(&mut self, words: &mut Words) -> Outcome<()> {
        if let Some(exit) = self.exit(words)? {
            self.last_block()?.exit = exit;
            return Ok(());
        }
        let mut results = Vec::new();
        if words.is_numbered("v") {
            results = words.separated(|words| self.var(words))?;
            words.expect("=")?;
        }
        let (op, args) = self.operation(words)?;
        self.last_block()?.insts.push(Inst { results: results.into(), op, args, line: Line::default() });
        Ok(())
    }

    fn exit(&mut self, words: &mut Words) -> Outcome<Option<Exit>> {
        Ok(Some(if words.take("jump") {
            let Edge { target, args } = self.edge(words)?;
            Exit::jump(target, args)
        } else if words.take("if") {
            let (Op::Test(condition), args) = self.operation(words)? else { return Err("expected a test".into()) };
            Exit { edges: self.edges(words, ["then", "else"])?, ..Exit::new(ExitKind::Branch(condition), &args) }
        } else if words.take("catch") {
            let (op, args) = self.operation(words)?;
            Exit { edges: self.edges(words, ["returns", "raises"])?, ..Exit::new(ExitKind::Catch(op), &args) }
        } else if words.take("return") {
            Exit::new(ExitKind::Return, &self.operands(words)?)
        } else if words.take("tail") {
            let (op, args) = self.operation(words)?;
            Exit::new(ExitKind::TailCall(op), &args)
        } else if words.take("fault") {
            Exit::new(ExitKind::Fault(cause(words)?), &[self.operand(words)?, self.site(words)?])
        } else if words.take("unreachable") {
            Exit::default()
        } else {
            return Ok(None);
        }))
    }

    /// One after each keyword.
    fn edges(&mut self, words: &mut Words, keywords: [&str; 2]) -> Outcome<SmallVec<[Edge; 2]>> {
        keywords.into_iter().map(|keyword| words.expect(keyword).and_then(|()| self.edge(words))).collect()
    }

    fn edge(&mut self, words: &mut Words) -> Outcome<Edge> {
        Ok(Edge { target: Block::new(words.numbered("b")?), args: words.parenthesised(|words| self.operand(words))? })
    }

    fn operation(&mut self, words: &mut Words) -> Outcome<(Op, Operands)> {
        let mut op = match words.is_numbered("is-closure") {
            true => Op::Test(Condition::IsKind(self.declared(words.numbered("is-closure")?))),
            false => words.parse("an operation", |word| self.operations.get(word).copied())?,
        };
        self.fill_in(&mut op, words)?;
        let mut args = match op {
            Op::Call(_) | Op::Instantiate(_) | Op::CallOther(_) => words.parenthesised(|words| self.operand(words))?,
            Op::CallEntry { .. } => [vec![self.operand(words)?], words.parenthesised(|it| self.operand(it))?].concat(),
            _ => self.operands(words)?,
        };
        if let Op::CallEntry { entry: entry @ 0, .. } = &mut op {
            *entry = args.len() - 1;
        }
        args.extend(is_unary_test(op).then_some(Operand::NIL));
        if let Some(position) = site_position(op, args.len()) {
            args.insert(position.min(args.len()), self.site(words)?);
        }
        match &mut op {
            Op::Check(_, given) | Op::AsCell(given) if words.take("else") => *given = cause(words)?,
            Op::CallEntry { otherwise, .. } => {
                *otherwise = if words.take("else") { Some(function_id(words)?) } else { None }
            }
            _ => {}
        }
        Ok((op, args.into()))
    }

    /// Reads what stands between a mnemonic and the operands.
    fn fill_in(&mut self, op: &mut Op, words: &mut Words) -> Outcome<()> {
        match op {
            Op::Wide(_, part) => {
                words.expect("part")?;
                *part = words.numbered("")?;
                words.expect("of")?;
            }
            Op::PaddedVector(length) => {
                *length = words.numbered("")? as u32;
                words.expect("of")?;
            }
            Op::Captured(closure, index) => {
                *index = words.numbered("")?;
                words.expect("of")?;
                *closure = self.closure_id(words)?;
            }
            Op::SetGlobal(global) => {
                *global = Global::new(words.numbered("global")?);
                words.expect("to")?;
            }
            Op::GetGlobal(global) => *global = Global::new(words.numbered("global")?),
            Op::Pack(closure) => *closure = self.closure_id(words)?,
            Op::Instantiate(template) | Op::CallOther(template) => *template = self.constant(words)?,
            Op::System(code @ FOREIGN) => *code = words.numbered("")? as u32,
            Op::Call(callee) => *callee = function_id(words)?,
            _ => {}
        }
        Ok(())
    }

    fn site(&mut self, words: &mut Words) -> Outcome<Operand> {
        if words.take("at") { self.operand(words) } else { Ok(Operand::NIL) }
    }

    fn operands(&mut self, words: &mut Words) -> Outcome<Vec<Operand>> {
        if matches!(words.peek(), "" | "at") { Ok(Vec::new()) } else { words.separated(|words| self.operand(words)) }
    }

    fn operand(&mut self, words: &mut Words) -> Outcome<Operand> {
        if words.is_numbered("v") {
            self.var(words).map(Operand::Var)
        } else {
            self.constant(words).map(Operand::Const)
        }
    }

    fn var(&mut self, words: &mut Words) -> Outcome<Var> {
        let (var, function) = (Var::new(words.numbered("v")?), self.last_function()?);
        function.var_count = function.var_count.max(var.0 + 1);
        Ok(var)
    }

    fn constant(&mut self, words: &mut Words) -> Outcome<Value> {
        let datum = if words.take("'") {
            return self.quoted(words);
        } else if words.is_numbered("data") {
            return words.parse("a datum of an earlier line", |word| {
                self.listed.get(word[4..].parse::<usize>().ok()?).copied()
            });
        } else if words.is_numbered("closure") {
            Datum::Closure(self.closure_id(words)?, Value::NIL)
        } else if words.is_numbered("global") {
            Datum::Global(Global::new(words.numbered("global")?))
        } else if words.is_numbered("argument") {
            Datum::Argument(words.numbered("argument")? as u32)
        } else {
            return words.parse("an operand", atom);
        };
        Ok(self.module.data.add(datum))
    }

    fn quoted(&mut self, words: &mut Words) -> Outcome<Value> {
        if !words.take("(") {
            return words.parse("a name or a number", |word| match word.strip_prefix('№') {
                Some(digits) => atom(digits),
                None => self.module.names.intern(&unescaped(word)?),
            });
        }
        let mut items = Vec::new();
        while !matches!(words.peek(), ")" | ".") {
            items.push(self.quoted(words)?);
        }
        let tail = if words.take(".") { self.quoted(words)? } else { Value::NIL };
        words.expect(")")?;
        Ok(items.into_iter().rfold(tail, |tail, head| self.module.data.add(Datum::Pair(head, tail, None))))
    }

    fn closure_id(&mut self, words: &mut Words) -> Outcome<ClosureId> {
        Ok(self.declared(words.numbered("closure")?))
    }

    /// A kind of closure is empty until its line is read, and stays so if it has none.
    fn declared(&mut self, index: usize) -> ClosureId {
        while self.module.closures.len() <= index {
            let (template, outline, entries) = Default::default();
            self.module.closures.push(Closure { captures: 0, template, outline, entries });
        }
        ClosureId::new(index)
    }

    fn last_function(&mut self) -> Outcome<&mut Function> {
        self.module.functions.values_mut().next_back().ok_or_else(|| "this is in no function".into())
    }

    fn last_block(&mut self) -> Outcome<&mut BlockData> {
        self.last_function()?.blocks.values_mut().next_back().ok_or_else(|| "this is in no block".into())
    }
}

fn function_id(words: &mut Words) -> Outcome<FunctionId> {
    words.parse("a function, such as `f.1`", |word| Some(FunctionId::new(word.rsplit_once('.')?.1.parse().ok()?)))
}

fn atom(digits: &str) -> Option<Value> {
    digits.parse().ok().filter(|&number| number <= MAX_ATOM).map(Value::atom)
}

fn cause(words: &mut Words) -> Outcome<Cause> {
    use Cause::*;
    let of_operands = [NotACell, NotAnAtom, NotAByte, NotAString, OperandCount, ShiftTooFar, DivisionByZero];
    let of_calls = [PatternMismatch, BadReceiver, ImproperCall, MalformedEnvironment, UnknownSystemCode];
    let mut causes = of_operands.into_iter().chain(of_calls).chain([TooManyNames, Raised, StackExhausted, Exit]);
    words.parse("the cause of a fault", |word| causes.find(|&cause| kebab(cause) == word))
}

/// Stands for the code of a system operation that is not a standard one, until that is read.
const FOREIGN: u32 = u32::MAX;

/// One operation for each mnemonic.
fn all_operations() -> impl Iterator<Item = Op> {
    let arithmetic = {
        use Arithmetic::*;
        [Add, Sub, And, Or, Xor, Shl, Shr, Mul, Div, Rem].map(Op::Arithmetic)
    };
    let wide = system::LATER_OPERATIONS.iter().filter_map(|definition| match definition.operation {
        system::Operation::Wide(operation) => Some(Op::Wide(operation, 0)),
        _ => None,
    });
    let tests = {
        use Condition::*;
        [Same, Equal, AtMost, Ordered, Identical, IsAtom, IsCell, IsText, IsFunction].map(Op::Test)
    };
    let checks = {
        use Requirement::*;
        [Atom, Cell, NotAtom, Nil, Byte, Shift, NotZero].map(|it| Op::Check(it, usual_cause(it)))
    };
    let vectors = {
        use VectorOperation::*;
        [Make, FromList, Length, Ref, Set, Push].map(Op::Vector).into_iter().chain([Set, Push].map(Op::InPlace))
    };
    let services = {
        use Service::*;
        [Eval, Call, CallInTemplate, Apply, ApplyList, System, Instantiate].map(Op::Service)
    };
    let codes = system::entries(&Names::default(), &[]).into_iter().map(|(_, code)| code.number());
    let (function, closure, global) = (FunctionId::new(0), ClosureId::new(0), Global::new(0));
    let entries =
        [0, LIST_ENTRY].map(|entry| [None, Some(function)].map(|otherwise| Op::CallEntry { entry, otherwise }));
    let others = [
        &[Op::AsCell(Cause::NotACell), Op::Head, Op::Tail, Op::Cons, Op::OpenCons, Op::SetTail, Op::Order][..],
        &[Op::NewVector, Op::PaddedVector(0), Op::Share, Op::ShareUnlessOwned, Op::ReadByte, Op::WriteByte],
        &[Op::Pack(closure), Op::Captured(closure, 0), Op::GetGlobal(global), Op::SetGlobal(global)],
        &[Op::Instantiate(Value::NIL), Op::CallOther(Value::NIL), Op::Call(function)],
    ];
    let fixed = [&arithmetic[..], &tests, &checks, &services, entries.as_flattened(), &others.concat()].concat();
    fixed.into_iter().chain(wide).chain(vectors).chain(codes.chain([FOREIGN]).map(Op::System))
}
