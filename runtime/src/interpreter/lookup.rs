//! Looking names up, in time that does not grow with the number of top-level definitions.
//!
//! The most recent bindings are searched one by one, and beyond them answers are cached by cell. An answer about old
//! cells holds until a major collection, and one about young cells until any.

use alloc::vec;
use alloc::vec::Vec;

use crate::fault::{Cause, Fault};
use crate::heap::{Generation, Heap};
use crate::machine::Machine;
use crate::places::Site;
use crate::value::{Cells, Value};

const CACHE_BITS: u32 = 13;
/// Young environments are mostly short-lived, so their first bindings are not worth caching.
const UNCACHED_BINDINGS: usize = 24;

#[derive(Default)]
pub struct LookupCache {
    entries: Vec<Entry>,
    /// The number of collections since the cache was cleared.
    epoch: u32,
}

#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Entry {
    env: Value,
    name: Value,
    found: Value,
    last_epoch: u32,
}

impl LookupCache {
    pub fn note_collection(&mut self, generation: Generation) {
        self.epoch += 1;
        if generation == Generation::All || self.epoch == u32::MAX {
            self.entries.fill(Entry::default());
            self.epoch = 0;
        }
    }

    #[inline(always)]
    fn get(&self, env: Value, name: Value) -> Option<Value> {
        self.entries
            .get(slot(env, name))
            .filter(|entry| entry.env == env && entry.name == name && entry.last_epoch >= self.epoch)
            .map(|entry| entry.found)
    }

    fn insert(&mut self, env: Value, name: Value, found: Value) {
        if self.entries.is_empty() {
            self.entries = vec![Entry::default(); 1 << CACHE_BITS];
        }
        let stays = Heap::is_old(env) && (found.is_atom() || Heap::is_old(found));
        self.entries[slot(env, name)] =
            Entry { env, name, found, last_epoch: if stays { u32::MAX } else { self.epoch } };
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
        for _ in 0..UNCACHED_BINDINGS {
            if !env.is_cell() {
                break;
            }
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

    /// Searches the long way, and caches the answer at distances 0, 1, 2, 4 and so on, for environments that join this
    /// one.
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
            if let Some(found) = self.lookups.get(env, name) {
                break found;
            }
            if count < passed.len() && distance & distance.wrapping_sub(1) == 0 {
                passed[count] = env;
                count += 1;
            }
            (env, distance) = (rest, distance + 1);
        };
        passed[..count].iter().for_each(|&env| self.lookups.insert(env, name, found));
        Ok(found)
    }
}
