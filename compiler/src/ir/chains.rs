//! The calls in the source that a piece of code was unfolded or inlined from, for the message of a fault.

use muc_runtime::trace::Call;
use rustc_hash::FxHashMap;

/// Some calls in progress within one function, the innermost first.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Chain(u32);

impl Chain {
    /// For code that a pass has made. It counts as having the chain of the code before it.
    pub const UNKNOWN: Chain = Chain(0);
    pub const EMPTY: Chain = Chain(1);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    One(Call),
    Joined { inner: Chain, outer: Chain },
}

#[derive(Clone, Default)]
pub struct Chains {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Chain>,
}

impl Chains {
    pub fn extended(&mut self, outer: Chain, call: Call) -> Chain {
        let inner = self.add(Node::One(call));
        self.joined(inner, outer)
    }

    pub fn joined(&mut self, inner: Chain, outer: Chain) -> Chain {
        match (inner, outer) {
            (_, Chain::UNKNOWN) => inner,
            (Chain::UNKNOWN | Chain::EMPTY, _) => outer,
            (_, Chain::EMPTY) => inner,
            _ => self.add(Node::Joined { inner, outer }),
        }
    }

    pub fn calls(&self, chain: Chain) -> impl Iterator<Item = Call> {
        let mut pending = vec![chain];
        std::iter::from_fn(move || {
            loop {
                match self.nodes[pending.pop()?.0.checked_sub(2)? as usize] {
                    Node::One(call) => return Some(call),
                    Node::Joined { inner, outer } => pending.extend([outer, inner]),
                }
            }
        })
    }

    fn add(&mut self, node: Node) -> Chain {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Chain(self.nodes.len() as u32 + 1)
        })
    }
}
