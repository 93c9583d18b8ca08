//! Going a few versions back without the runtime, as a search does each time that it gives up a branch.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use muc_runtime::layout::vector::{FUEL_WORD, ITEM_WORD, NEXT_WORD, STORE_HEADER, STORE_WORD, TURNED, UNDO_HEADER};
use muc_runtime::value::PACKED_TAG;

use super::emitter::{Emitter, ins};
use super::memory::load_word;
use super::updates::{rewrite_handle, store_leaf};
use super::vectors::{leave_unless_positive, load_leaf, slot};

/// Each step walks the chain again, which is quadratic. So a longer chain is left to the runtime, which walks it twice.
const MOST_LINKS: u32 = 64;

/// Makes an earlier version the flat one, if it is near. Any other value stays as it is.
pub fn go_back_to(emitter: &mut Emitter, version: Value) {
    let [head, at_root, done] = [false; 3].map(|is_cold| emitter.new_block(is_cold));
    let is_other = emitter.lacks_tag(version, PACKED_TAG);
    emitter.leave_if(is_other, done);
    let links = emitter.word(MOST_LINKS);
    emitter.jump(head, &[version, links]);
    emitter.block = head;
    let [record, links] = [(); 2].map(|()| emitter.param(head, I32));
    leave_unless_earlier(emitter, record, done);
    let links = ins!(emitter, isub(links, emitter.word(1)));
    leave_unless_positive(emitter, links, done);
    let next = load_word(emitter, record, PACKED_TAG, NEXT_WORD);
    let header = load_word(emitter, next, PACKED_TAG, 0);
    let is_flat = ins!(emitter, icmp(IntCC::SignedGreaterThanOrEqual, header, emitter.word(0)));
    emitter.leave_if(is_flat, at_root);
    emitter.jump(head, &[next, links]);
    emitter.block = at_root;
    exchange_roles(emitter, record, next);
    emitter.jump(head, &[version, links]);
    emitter.block = done;
}

fn leave_unless_earlier(emitter: &mut Emitter, record: Value, otherwise: Block) {
    let header = load_word(emitter, record, PACKED_TAG, 0);
    let is_other = ins!(emitter, icmp(IntCC::SignedGreaterThanOrEqual, header, emitter.word(STORE_HEADER)));
    emitter.leave_if(is_other, otherwise);
    let index = load_word(emitter, record, PACKED_TAG, 1);
    let is_later = emitter.masked(index, TURNED);
    emitter.leave_if(is_later, otherwise);
}

/// Undoes one record, which takes the store over from the flat handle that it leads to.
fn exchange_roles(emitter: &mut Emitter, record: Value, root: Value) {
    let [length, index, item] = [0, 1, ITEM_WORD].map(|word| load_word(emitter, record, PACKED_TAG, word));
    let [root_length, store, fuel] = [0, STORE_WORD, FUEL_WORD].map(|word| load_word(emitter, root, PACKED_TAG, word));
    let [length, plain_index] = [length, index].map(|word| emitter.masked(word, !UNDO_HEADER));
    let slot = slot(emitter, root, plain_index);
    let redo = [
        ins!(emitter, bor(root_length, emitter.word(UNDO_HEADER))),
        ins!(emitter, bor(index, emitter.word(TURNED))),
        record,
        load_leaf(emitter, slot),
    ];
    let flat = [length, emitter.word(0), store, fuel];
    rewrite_handle(emitter, root, redo);
    rewrite_handle(emitter, record, flat);
    store_leaf(emitter, slot, item, false);
}
