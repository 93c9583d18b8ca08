//! Where each value that the collector may move is kept, along one path through a function.
//!
//! Such a value is stored in the frame before the first call that it outlives, and loaded when it is next used.
//! Cranelift's own stack maps would store it where it is defined, which costs on paths that never call.

use std::collections::BTreeMap;

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Inst, StackSlot, UserStackMapEntry, Value};

use super::emitter::Emitter;
use crate::ir::Var;

/// A root is in a register, in the frame, or in both.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Home {
    pub register: Option<Value>,
    pub slot: Option<usize>,
    /// A check on this path has shown that it does not move after all.
    pub is_atom: bool,
}

#[derive(Clone)]
pub struct Roots {
    frame: StackSlot,
    pub homes: BTreeMap<Var, Home>,
}

impl Roots {
    pub fn new(frame: StackSlot) -> Roots {
        Roots { frame, homes: BTreeMap::new() }
    }

    pub fn define(&mut self, var: Var, value: Value) {
        self.homes.insert(var, Home { register: Some(value), slot: None, is_atom: false });
    }

    pub fn get(&mut self, emitter: &mut Emitter, var: Var) -> Option<Value> {
        let (frame, home) = (self.frame, self.homes.get_mut(&var)?);
        home.register = home.register.or_else(|| Some(load(emitter, frame, home.slot?)));
        home.register
    }

    /// Makes a call during which the collector may run, with every root in the frame.
    pub fn around_call(&mut self, emitter: &mut Emitter, call: impl FnOnce(&mut Emitter) -> Inst) -> Inst {
        let mut taken: Vec<usize> = self.homes.values().filter_map(|home| home.slot).collect();
        taken.sort_unstable();
        let mut free = (0..).filter(|slot| taken.binary_search(slot).is_err());
        for home in self.homes.values_mut().filter(|home| !home.is_atom) {
            if let (Some(value), None) = (home.register.take(), home.slot) {
                home.slot = free.next();
                let address = emitter.slot_word(self.frame, home.slot.unwrap_or_default());
                emitter.store(value, address, 0);
            }
        }
        let call = call(emitter);
        for slot in self.homes.values().filter_map(|home| home.slot) {
            let entry = UserStackMapEntry { ty: I32, slot: self.frame, offset: 4 * slot as u32 };
            emitter.function.dfg.append_user_stack_map_entry(call, entry);
        }
        call
    }

    /// The roots whose copies in registers would be out of date after a collection.
    pub fn in_registers(&self) -> Vec<(Var, Value)> {
        self.homes
            .iter()
            .filter(|(_, home)| !home.is_atom)
            .filter_map(|(&var, home)| Some((var, home.register?)))
            .collect()
    }
}

fn load(emitter: &mut Emitter, frame: StackSlot, slot: usize) -> Value {
    let address = emitter.slot_word(frame, slot);
    emitter.load(I32, address, 0)
}
