//! Instructions and their operands.

use muc_runtime::builtin::{Arithmetic, MAX_SHIFT};
use muc_runtime::fault::Cause;
use muc_runtime::layout::Service;
use muc_runtime::system::{self, Operation, VectorOperation};
use muc_runtime::text::TextOperation;
use muc_runtime::value::Value;
use muc_runtime::wide::WideOperation;
use smallvec::SmallVec;

use super::{Chain, ClosureId, FunctionId, Global, Var};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Inst {
    pub results: SmallVec<[Var; 2]>,
    pub op: Op,
    pub args: Operands,
    pub line: Line,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Operand {
    Var(Var),
    /// An atom, or a constant in the module's [`super::Data`].
    Const(Value),
}

pub type Operands = SmallVec<[Operand; 3]>;

/// The comment on each says what its arguments are, where that is not plain.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Op {
    /// Two atoms, which have been checked.
    Arithmetic(Arithmetic),
    /// The checked atoms of each double or word. Gives this atom of the result, or for a comparison 1 or 0.
    Wide(WideOperation, usize),
    /// Gives `~~true` or `~~false`.
    Test(Condition),
    /// A value and a site: faults unless the value meets the requirement.
    Check(Requirement, Cause),
    /// A value and a site: gives a cell as it is, unpacks a packed value, and faults on an atom.
    AsCell(Cause),
    Head,
    Tail,
    Cons,
    /// A cell that was made with [`Op::OpenCons`], and its tail.
    SetTail,
    /// A cell with the given head, whose tail is set later. Unlike `Cons`, it has an identity.
    OpenCons,
    /// Gives 0, 1 or 2, as the first value is below, equal to or above the second. Atoms are below cells.
    Order,
    /// A short vector of its arguments.
    NewVector,
    /// A short vector of this length. Its arguments are all its leaves, with the padding beyond the length.
    PaddedVector(u32),
    /// The operands of the system operation, of which an index or a length has been checked to be an atom, and a site.
    Vector(VectorOperation),
    /// The same for an update whose vector may be owned, and is then changed in place.
    InPlace(VectorOperation),
    /// If the value is a vector, ends its ownership, so that it is not updated in place. See the pass `ownership`.
    Share,
    /// The same for the second value, unless the first is an owned vector.
    ShareUnlessOwned,
    Pack(ClosureId),
    Captured(ClosureId, usize),
    GetGlobal(Global),
    SetGlobal(Global),
    /// Builds a template in [`super::Data`] from its arguments.
    Instantiate(Value),
    /// A handle and a site.
    ReadByte,
    /// A handle, a checked byte and a site.
    WriteByte,
    /// A site, then the operands of the system operation with this code, which calls no μ code.
    System(u32),
    Call(FunctionId),
    /// A function, a site, and what this entry takes. One that is not a packed closure goes to `otherwise`.
    CallEntry {
        entry: usize,
        otherwise: Option<FunctionId>,
    },
    /// Has the interpreter call a receiver that is no function, such as a macro. Takes a site, the receiver, its
    /// unevaluated operands as a constant, and the arguments for this template of the environment.
    CallOther(Value),
    /// A site, then what the service takes.
    Service(Service),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Requirement {
    Atom,
    /// Only for a value that is known not to be packed.
    Cell,
    NotAtom,
    Nil,
    Byte,
    /// A distance to shift by. This and `NotZero` are only for a value that is known to be an atom.
    Shift,
    NotZero,
}

/// A question about two operands. Those about one ignore the second.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Condition {
    /// Equality, where one side is an atom.
    Same,
    /// Equality of any values.
    Equal,
    /// `~~lte`, where both sides are atoms.
    AtMost,
    /// `~~lte` of any values.
    Ordered,
    /// Whether they are the same atom or in the same place. Equal values need not be.
    Identical,
    IsAtom,
    /// Whether it is a cell that is not packed.
    IsCell,
    /// Whether it is packed text.
    IsText,
    /// Whether it is a receiver that evaluates its operands.
    IsFunction,
    /// Whether a packed closure is of this kind.
    IsKind(ClosureId),
}

/// Where a piece of code comes from.
#[derive(Clone, Copy, Default, Eq)]
pub struct Line {
    /// For line tables, or 0. It has no bearing on whether two pieces of code are equal.
    pub number: u32,
    pub chain: Chain,
}

impl Inst {
    pub fn new(result: Option<Var>, op: Op, args: &[Operand]) -> Inst {
        Inst { results: result.into_iter().collect(), op, args: Operands::from_slice(args), line: Line::default() }
    }
}

impl Operand {
    pub const NIL: Operand = Operand::Const(Value::NIL);

    pub fn var(self) -> Option<Var> {
        match self {
            Operand::Var(var) => Some(var),
            Operand::Const(_) => None,
        }
    }

    pub fn constant(self) -> Option<Value> {
        match self {
            Operand::Var(_) => None,
            Operand::Const(value) => Some(value),
        }
    }

    pub fn number(self) -> Option<u32> {
        self.constant()?.as_atom()
    }
}

impl From<Var> for Operand {
    fn from(var: Var) -> Operand {
        Operand::Var(var)
    }
}

impl Op {
    /// Whether it can be dropped when its result is not used.
    pub fn is_pure(self) -> bool {
        use Op::*;
        matches!(
            self,
            Arithmetic(_)
                | Wide(..)
                | Test(_)
                | Head
                | Tail
                | Cons
                | OpenCons
                | Order
                | NewVector
                | PaddedVector(_)
                | Pack(_)
                | Captured(..)
                | GetGlobal(_)
                | Instantiate(_)
        )
    }

    /// Whether it may run μ code.
    pub fn is_call(self) -> bool {
        matches!(self, Op::Call(_) | Op::CallEntry { .. } | Op::CallOther(_) | Op::Service(_))
    }

    /// Whether it gives a new version of the vector that is its first argument.
    pub fn is_update(self) -> bool {
        matches!(self, Op::Vector(VectorOperation::Set | VectorOperation::Push) | Op::InPlace(_))
    }

    /// Which standard operation an [`Op::System`] is.
    pub fn system_operation(self) -> Option<Operation> {
        let Op::System(code) = self else { return None };
        system::definition(code as usize - 1).map(|definition| definition.operation)
    }

    pub fn text_operation(self) -> Option<TextOperation> {
        if let Some(Operation::Text(operation)) = self.system_operation() { Some(operation) } else { None }
    }

    /// Whether it is a system operation that only computes its result from its operands, or else faults.
    pub fn only_computes(self) -> bool {
        self.system_operation() == Some(Operation::Hash) || self.text_operation().is_some_and(|it| !it.has_effect())
    }

    pub fn gives_vector(self) -> bool {
        matches!(self, Op::NewVector | Op::PaddedVector(_) | Op::InPlace(_))
            || matches!(self, Op::Vector(it) if it.gives_vector())
    }

    /// The length of the vector that it makes, if the items are its first arguments.
    pub fn listed_length(self, args: &[Operand]) -> Option<u32> {
        match self {
            Op::NewVector => Some(args.len() as u32),
            Op::PaddedVector(length) => Some(length),
            _ => None,
        }
    }

    /// Whether it hands the interpreter a receiver, with operands that are not evaluated.
    pub fn is_call_of_other(self) -> bool {
        matches!(self, Op::CallOther(_) | Op::Service(Service::Call))
    }

    pub fn callee(self) -> Option<FunctionId> {
        if let Op::Call(callee) = self { Some(callee) } else { None }
    }

    /// The function that it calls, by name or in place of an entry.
    pub fn function_mut(&mut self) -> Option<&mut FunctionId> {
        if let Op::Call(function) | Op::CallEntry { otherwise: Some(function), .. } = self {
            Some(function)
        } else {
            None
        }
    }

    pub fn result_count(self) -> usize {
        match self {
            Op::Check(..) | Op::SetTail | Op::SetGlobal(_) | Op::WriteByte | Op::Share | Op::ShareUnlessOwned => 0,
            _ => 1,
        }
    }
}

/// The result of an [`Op::Wide`] whose arguments are all known.
pub fn fold_wide(operation: WideOperation, part: usize, args: &[Operand]) -> Option<Value> {
    let numbers: SmallVec<[u32; 6]> = args.iter().map(|arg| arg.number()).collect::<Option<_>>()?;
    let (format, count) = (operation.format(), operation.format().parts().len());
    let bits = operation.on_bits(format.join(&numbers[..count]), format.join(&numbers[numbers.len() - count..]));
    Some(Value::atom(if operation.is_comparison() { bits as u32 } else { format.part(bits, part) }))
}

impl Requirement {
    /// Whether the atom `number` meets it.
    pub fn admits(self, number: u32) -> bool {
        match self {
            Requirement::Atom => true,
            Requirement::Cell | Requirement::NotAtom => false,
            Requirement::Nil => number == 0,
            Requirement::Byte => number <= u8::MAX.into(),
            Requirement::Shift => number <= MAX_SHIFT,
            Requirement::NotZero => number != 0,
        }
    }
}

impl PartialEq for Line {
    fn eq(&self, other: &Line) -> bool {
        self.chain == other.chain
    }
}

impl std::hash::Hash for Line {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}
