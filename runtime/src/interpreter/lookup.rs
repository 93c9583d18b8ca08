//! Looking names up, in time that does not grow with the number of top-level definitions.
//!
//! Recent bindings are searched one by one. Old cells stay where they are until a major collection, so from the
//! first old cell of an environment on, the answer is cached.

use alloc::vec;
use alloc::vec::Vec;

use crate::fault::{Cause, Fault};
use crate::heap::Heap;
use crate::machine::Machine;
use crate::places::Site;
use crate::value::{Cells, Value};

const CACHE_BITS: u32 = 13;

#[derive(Default)]
pub struct LookupCache {
    entries: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Entry {
    env: Value,
    name: Value,
    found: Value,
}

impl LookupCache {
    pub fn clear(&mut self) {
        self.entries.fill(Entry::default());
    }

    #[inline(always)]
    fn get(&self, env: Value, name: Value) -> Option<Value> {
        self.entries
            .get(slot(env, name))
            .filter(|entry| entry.env == env && entry.name == name)
            .map(|entry| entry.found)
    }

    fn insert(&mut self, env: Value, name: Value, found: Value) {
        if self.entries.is_empty() {
            self.entries = vec![Entry::default(); 1 << CACHE_BITS];
        }
        self.entries[slot(env, name)] = Entry { env, name, found };
    }
}

#[inline(always)]
fn slot(env: Value, name: Value) -> usize {
    ((env.bits() ^ name.bits().wrapping_mul(0x85eb_ca6b)).wrapping_mul(0x9e37_79b9) >> (32 - CACHE_BITS)) as usize
}

impl Machine {
    /// The value of an atom: that of its first binding, or the atom itself.
    #[inline(always)]
    pub fn lookup(&mut self, name: Value, mut env: Value, site: Site) -> Result<Value, Fault> {
        if name.is_nil() {
            return Ok(name);
        }
        while env.is_cell() {
            let (binding, rest) = self.heap.parts(env);
            if !binding.is_cell() {
                break;
            }
            let (key, value) = self.heap.parts(binding);
            if key == name {
                return Ok(value);
            }
            if Heap::is_old(env) {
                match self.lookups.get(env, name) {
                    Some(found) => return Ok(found),
                    None => break,
                }
            }
            env = rest;
        }
        if env.is_nil() { Ok(name) } else { self.search(name, env, site) }
    }

    /// Searches the long way, and caches the answer at distances 0, 1, 2, 4 and so on, for environments that join this one.
    #[inline(never)]
    fn search(&mut self, name: Value, mut env: Value, site: Site) -> Result<Value, Fault> {
        let (mut passed, mut count, mut distance) = ([Value::NIL; 6], 0, 0_usize);
        let found = loop {
            if env.is_nil() {
                break name;
            }
            let malformed = |value: Value| Fault::new(Cause::MalformedEnvironment, value, site);
            let (binding, rest) = self.heap.open(env).ok_or_else(|| malformed(env))?;
            let (key, value) = self.heap.open(binding).ok_or_else(|| malformed(binding))?;
            if key == name {
                break value;
            }
            if Heap::is_old(env) {
                if let Some(found) = self.lookups.get(env, name) {
                    break found;
                }
                if count < passed.len() && distance & distance.wrapping_sub(1) == 0 {
                    passed[count] = env;
                    count += 1;
                }
                distance += 1;
            }
            env = rest;
        };
        if found.is_atom() || Heap::is_old(found) {
            passed[..count].iter().for_each(|&env| self.lookups.insert(env, name, found));
        }
        Ok(found)
    }
}
