//! Making, copying and doubling short vectors without the runtime. It still gets those with packed items, which a copy
//! would have to share.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::layout::Exchange;
use muc_runtime::layout::vector::{HANDLE_UNITS, LARGEST_COPIED, PAID, STORE_HEADER, STORE_WORD};
use muc_runtime::value::{self as mu, PACKED_TAG};

use super::emitter::{Emitter, ins};
use super::memory::{doubled, load_word};
use super::updates::{Finish, Update, allocate_or_leave, store_size, store_words};
use super::vectors::{LEAF_OFFSET, bound, leave_unless_below};
use crate::passes::Fact;

const ONE: u32 = mu::Value::atom(1).bits();

/// The body of the function that makes a vector of so many equal items. It uses the exchange.
pub fn make_out_of_line(emitter: &mut Emitter) {
    let by_runtime = emitter.new_block(false);
    let [length, item] = [0, 4].map(|at| emitter.load_exchange(I32, offset_of!(Exchange, operands) + at));
    let is_packed = ins!(emitter, icmp(IntCC::Equal, emitter.masked(item, 3), emitter.word(PACKED_TAG)));
    emitter.leave_if(is_packed, by_runtime);
    let is_long = ins!(emitter, icmp(IntCC::UnsignedGreaterThan, length, emitter.word(LARGEST_COPIED as u32 * ONE)));
    emitter.leave_if(is_long, by_runtime);
    // One more word stands for the padding, if there is any.
    let padding = ins!(emitter, band(length, ins!(emitter, isub(length, emitter.word(ONE)))));
    let size = ins!(emitter, iadd(length, ins!(emitter, umin(padding, emitter.word(ONE)))));
    let size = ins!(emitter, band(ins!(emitter, iadd(size, emitter.word(ONE))), emitter.word(!(2 * ONE - 1))));
    let size = ins!(emitter, umax(size, emitter.word(2 * ONE)));
    let (handle, store) = allocate(emitter, length, size, by_runtime);
    let pair = ins!(emitter, imul(ins!(emitter, uextend(I64, item)), emitter.address(1 << 32 | 1)));
    write_pairs(emitter, store, size, |_, _| pair);
    emitter.store_exchange(handle, offset_of!(Exchange, result));
    ins!(emitter, return_(&[]));
    emitter.block = by_runtime;
    emitter.call(&emitter.symbols.vector.glue, &[]);
    ins!(emitter, return_(&[]));
}

/// A push on a vector that is full doubles it, with the old items as the padding.
pub fn update_copy(update: Update, emitter: &mut Emitter, otherwise: Block, finish: Finish) {
    let Update { vector, index, item, .. } = update;
    let wide_length = bound(emitter, vector, Fact::default(), 0, otherwise);
    let length = ins!(emitter, ireduce(I32, wide_length));
    let place = index.unwrap_or(length);
    let is_not_flat = ins!(emitter, icmp(IntCC::SignedLessThan, length, emitter.word(0)));
    emitter.leave_if(is_not_flat, otherwise);
    let old_size = store_size(emitter, vector);
    let (length, size, mask) = match index {
        Some(index) => {
            leave_unless_below(emitter, index, wide_length, otherwise);
            (length, old_size, emitter.word(!0))
        }
        None => room_for_push(emitter, length, old_size, otherwise),
    };
    let is_long = ins!(emitter, icmp(IntCC::UnsignedGreaterThan, size, emitter.word(LARGEST_COPIED as u32 * ONE)));
    emitter.leave_if(is_long, otherwise);
    let (handle, store) = allocate(emitter, length, size, otherwise);
    let old = load_word(emitter, vector, PACKED_TAG, STORE_WORD);
    let has_packed = write_pairs(emitter, store, size, |emitter, index| {
        let slot = ins!(emitter, iadd(old, ins!(emitter, band(index, mask))));
        let address = doubled(emitter, slot);
        emitter.load(I64, address, LEAF_OFFSET)
    });
    emitter.leave_if(has_packed, otherwise);
    let slot = ins!(emitter, iadd(store, place));
    let address = doubled(emitter, slot);
    emitter.store(item, address, LEAF_OFFSET);
    finish(emitter, handle);
}

/// The length and the size of the store after a push, and the mask that turns an index in that into one in the old.
fn room_for_push(emitter: &mut Emitter, length: Value, size: Value, otherwise: Block) -> (Value, Value, Value) {
    let longer = ins!(emitter, iadd(length, emitter.word(ONE)));
    let last = ins!(emitter, isub(size, emitter.word(ONE)));
    // Unless its size is a power of two, a store's last word stands for more leaves, and the runtime makes room.
    let (has_more_leaves, reaches_last) =
        (ins!(emitter, band(size, last)), ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, longer, size)));
    let is_in_the_way = ins!(emitter, select(reaches_last, has_more_leaves, emitter.word(0)));
    emitter.leave_if(is_in_the_way, otherwise);
    let is_full = ins!(emitter, icmp(IntCC::Equal, length, size));
    let size = ins!(emitter, select(is_full, ins!(emitter, iadd(size, size)), size));
    (longer, size, ins!(emitter, select(is_full, last, emitter.word(!0))))
}

/// An owned handle, and its store of `size` words, which have yet to be filled. Both numbers are atoms.
fn allocate(emitter: &mut Emitter, length: Value, size: Value, otherwise: Block) -> (Value, Value) {
    let room = ins!(emitter, iadd(ins!(emitter, uextend(I64, size)), emitter.address(4 * (HANDLE_UNITS + 1))));
    let handle = allocate_or_leave(emitter, room, otherwise);
    let store = ins!(emitter, iadd(handle, emitter.word(4 * HANDLE_UNITS as u32)));
    let header = ins!(emitter, bor(ins!(emitter, ushr(size, emitter.word(1))), emitter.word(STORE_HEADER)));
    let [paid, nothing] = [PAID, 0].map(|bits| emitter.word(bits));
    store_words(emitter, handle, &[length, length, store, nothing]);
    store_words(emitter, store, &[header, paid]);
    (handle, store)
}

/// Fills a store with the two items that `pair_at` gives for each even index. The result is not zero if any is packed.
fn write_pairs(
    emitter: &mut Emitter,
    store: Value,
    size: Value,
    pair_at: impl Fn(&mut Emitter, Value) -> Value,
) -> Value {
    let ([head, after], none) = ([false; 2].map(|is_cold| emitter.new_block(is_cold)), emitter.address(0));
    emitter.jump(head, &[size, none]);
    emitter.block = head;
    let [index, tags] = [I32, I64].map(|kind| emitter.param(head, kind));
    let index = ins!(emitter, isub(index, emitter.word(2 * ONE)));
    let (pair, slot) = (pair_at(emitter, index), ins!(emitter, iadd(store, index)));
    let address = doubled(emitter, slot);
    emitter.store(pair, address, LEAF_OFFSET);
    // Only a packed value has both of its lowest bits set.
    let tags = ins!(emitter, bor(tags, ins!(emitter, band(pair, ins!(emitter, iadd(pair, pair))))));
    emitter.cursor().ins().brif(index, head, &[index.into(), tags.into()], after, &[]);
    emitter.block = after;
    ins!(emitter, band(tags, emitter.address(2 << 32 | 2)))
}
