//! Values that the host holds. The collector moves cells, so the host has only a slot among the machine's roots.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;

use super::Raw;

/// An atom or a cell of one [`Interpreter`](super::Interpreter). It survives collections until its last clone is
/// dropped.
#[derive(Clone)]
pub struct Value(Rc<Root>);

impl Value {
    /// The number of an atom, or `None` for a cell. `()` is 0, and names are atoms too.
    pub fn as_number(&self) -> Option<u32> {
        self.0.number
    }

    /// Whether this is `()`.
    pub fn is_nil(&self) -> bool {
        self.0.number == Some(0)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.as_number() {
            Some(number) => write!(formatter, "Value(№{number})"),
            None => formatter.write_str("Value(cell)"),
        }
    }
}

/// The slots that were dropped since their owner last looked. Its address is the owner's identity.
type Dropped = Rc<RefCell<Vec<usize>>>;

struct Root {
    slot: usize,
    number: Option<u32>,
    owner: Dropped,
}

impl Drop for Root {
    fn drop(&mut self) {
        self.owner.borrow_mut().push(self.slot);
    }
}

/// Keeps track of which of a machine's roots are in use.
#[derive(Default)]
pub struct Slots {
    dropped: Dropped,
    free: Vec<usize>,
    /// Whether a root that held a cell has been cleared since this was reset.
    pub has_dropped_cells: bool,
}

impl Slots {
    pub fn hold(&mut self, roots: &mut Vec<Raw>, raw: Raw) -> Value {
        self.clear_dropped(roots);
        let slot = self.free.pop().unwrap_or(roots.len());
        roots.resize(roots.len().max(slot + 1), Raw::NIL);
        roots[slot] = raw;
        Value(Rc::new(Root { slot, number: raw.as_atom(), owner: self.dropped.clone() }))
    }

    /// `None` for a value of another interpreter.
    pub fn slot_of(&self, value: &Value) -> Option<usize> {
        Rc::ptr_eq(&self.dropped, &value.0.owner).then_some(value.0.slot)
    }

    pub fn clear_dropped(&mut self, roots: &mut [Raw]) {
        for slot in self.dropped.borrow_mut().drain(..) {
            self.has_dropped_cells |= !roots[slot].is_atom();
            roots[slot] = Raw::NIL;
            self.free.push(slot);
        }
    }
}
