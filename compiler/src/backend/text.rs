//! What compiled code itself does with packed text. The runtime does the rest.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use cranelift_entity::SecondaryMap;
use muc_runtime::layout::text::{BUFFER_WORD, BYTES_OFFSET, LONGEST_PIECE, REST_WORD, START_MARK, TEXT_HEADER};
use muc_runtime::layout::{Exchange, HEAP_ADDRESS, Quick};
use muc_runtime::value::{self as mu, CELL_TAG, PACKED_TAG};

use super::conditions::order_of_words;
use super::emitter::{Emitter, ins};
use super::function::Lowering;
use super::memory::{doubled, load_word};
use super::operations::finish_inline;
use crate::ir::{self, ENTRY, Function, Op, Var, flow};
use crate::passes::Fact;

/// A byte's *place* plus this is its address.
const PLACE_OFFSET: i32 = (HEAP_ADDRESS - 2 * PACKED_TAG as usize + BYTES_OFFSET) as i32;

impl Lowering<'_> {
    /// `list:ref`, whose arguments are a site, a list and an index. Within the first piece it takes no call.
    pub fn item_of_text(&mut self, op: Op, args: &[Value]) -> Value {
        let (kept, emitter) = (self.roots.in_registers(), &mut self.emitter);
        let [by_runtime, next] = [true, false].map(|is_cold| emitter.new_block(is_cold));
        let last = leave_unless_text(emitter, args[1], by_runtime);
        // The rotation makes whatever is no atom too large.
        let index = ins!(emitter, rotr(args[2], emitter.word(1)));
        let is_beyond = ins!(emitter, icmp(IntCC::UnsignedGreaterThan, index, last));
        emitter.leave_if(is_beyond, by_runtime);
        let place = ins!(emitter, iadd(first_place(emitter, args[1]), ins!(emitter, uextend(I64, index))));
        let byte = byte_at(emitter, place);
        finish_inline(emitter, &kept, byte, next);
        self.finish_by_call([by_runtime, next], |this| this.call(op, args, false)[0])
    }
}

/// The body of the function that orders two lists, of which one may be text. It uses the exchange.
pub fn order_out_of_line(emitter: &mut Emitter) {
    let [only_left, not_left, by_runtime] = [false; 3].map(|is_cold| emitter.new_block(is_cold));
    let [left, right] = [0, 4].map(|at| emitter.load_exchange(I32, offset_of!(Exchange, operands) + at));
    let left_last = leave_unless_text(emitter, left, not_left);
    let right_last = leave_unless_text(emitter, right, only_left);
    order_pieces(emitter, [left, right], [left_last, right_last], by_runtime);
    emitter.block = only_left;
    order_against_cells(emitter, [left, left_last], right, false, by_runtime);
    emitter.block = not_left;
    let right_last = leave_unless_text(emitter, right, by_runtime);
    order_against_cells(emitter, [right, right_last], left, true, by_runtime);
    emitter.block = by_runtime;
    emitter.call(&emitter.symbols.quicks[Quick::Order as usize], &[]);
    ins!(emitter, return_(&[]));
}

/// Eight bytes at a time. The last eight may overlap those before them.
fn order_pieces(emitter: &mut Emitter, pieces: [Value; 2], lasts: [Value; 2], by_runtime: Block) {
    let [head, differ, alike] = [false; 3].map(|is_cold| emitter.new_block(is_cold));
    let shorter = ins!(emitter, uextend(I64, ins!(emitter, umin(lasts[0], lasts[1]))));
    let last_word = ins!(emitter, isub(shorter, emitter.address(7)));
    let is_short = ins!(emitter, icmp(IntCC::SignedLessThan, last_word, emitter.address(0)));
    emitter.leave_if(is_short, by_runtime);
    let (places, start) = (pieces.map(|piece| first_place(emitter, piece)), emitter.address(0));
    emitter.jump(head, &[start]);
    emitter.block = head;
    let at = emitter.param(head, I64);
    let words = places.map(|place| {
        let place = ins!(emitter, iadd(place, at));
        emitter.cursor().ins().load(I64, MemFlagsData::new().with_notrap(), place, PLACE_OFFSET)
    });
    let is_different = ins!(emitter, icmp(IntCC::NotEqual, words[0], words[1]));
    emitter.leave_if(is_different, differ);
    let is_done = ins!(emitter, icmp(IntCC::Equal, at, last_word));
    emitter.leave_if(is_done, alike);
    let next = ins!(emitter, umin(ins!(emitter, iadd(at, emitter.address(8))), last_word));
    emitter.jump(head, &[next]);
    emitter.block = differ;
    let words = words.map(|word| ins!(emitter, bswap(word)));
    give_order(emitter, words, false);
    emitter.block = alike;
    let rests = pieces.map(|piece| load_word(emitter, piece, PACKED_TAG, REST_WORD));
    let goes_on = ins!(emitter, bor(rests[0], rests[1]));
    emitter.leave_if(goes_on, by_runtime);
    give_order(emitter, lasts, false);
}

fn order_against_cells(
    emitter: &mut Emitter,
    [piece, last]: [Value; 2],
    cells: Value,
    is_right: bool,
    by_runtime: Block,
) {
    let [head, differ, no_cell, at_end] = [false; 4].map(|is_cold| emitter.new_block(is_cold));
    let first = first_place(emitter, piece);
    let last = ins!(emitter, iadd(first, ins!(emitter, uextend(I64, last))));
    emitter.jump(head, &[first, cells]);
    emitter.block = head;
    let [place, cells] = [I64, I32].map(|kind| emitter.param(head, kind));
    let is_other = emitter.lacks_tag(cells, CELL_TAG);
    emitter.leave_if(is_other, no_cell);
    let [item, rest] = [0, 1].map(|word| load_word(emitter, cells, CELL_TAG, word));
    let byte = byte_at(emitter, place);
    let is_different = ins!(emitter, icmp(IntCC::NotEqual, byte, item));
    emitter.leave_if(is_different, differ);
    let is_done = ins!(emitter, icmp(IntCC::Equal, place, last));
    emitter.leave_if(is_done, at_end);
    let next = ins!(emitter, iadd(place, emitter.address(1)));
    emitter.jump(head, &[next, rest]);
    emitter.block = differ;
    let is_list = emitter.masked(item, 1);
    emitter.leave_if(is_list, by_runtime);
    give_order(emitter, [byte, item], is_right);
    // Where one of the two is `()`, the bits give the order.
    emitter.block = no_cell;
    emitter.leave_if(cells, by_runtime);
    give_order(emitter, [piece, cells], is_right);
    emitter.block = at_end;
    let own_rest = load_word(emitter, piece, PACKED_TAG, REST_WORD);
    emitter.leave_if(own_rest, by_runtime);
    give_order(emitter, [own_rest, rest], is_right);
}

fn give_order(emitter: &mut Emitter, [first, second]: [Value; 2], is_reversed: bool) {
    let [left, right] = if is_reversed { [second, first] } else { [first, second] };
    let order = order_of_words(emitter, left, right);
    emitter.store_exchange(order, offset_of!(Exchange, result));
    ins!(emitter, return_(&[]));
}

fn first_place(emitter: &mut Emitter, piece: Value) -> Value {
    let [start, buffer] = [1, BUFFER_WORD].map(|word| load_word(emitter, piece, PACKED_TAG, word));
    let start = ins!(emitter, ushr(emitter.masked(start, !START_MARK), emitter.word(1)));
    ins!(emitter, iadd(doubled(emitter, buffer), ins!(emitter, uextend(I64, start))))
}

/// As an atom.
fn byte_at(emitter: &mut Emitter, place: Value) -> Value {
    let byte = emitter.cursor().ins().uload8(I32, MemFlagsData::trusted(), place, PLACE_OFFSET);
    ins!(emitter, iadd(byte, byte))
}

/// Gives the index of the last byte of the piece.
pub fn leave_unless_text(emitter: &mut Emitter, value: Value, otherwise: Block) -> Value {
    let is_other = emitter.lacks_tag(value, PACKED_TAG);
    emitter.leave_if(is_other, otherwise);
    let shortest = TEXT_HEADER + mu::Value::atom(1).bits();
    let last = ins!(emitter, isub(load_word(emitter, value, PACKED_TAG, 0), emitter.word(shortest)));
    let bound = emitter.word(mu::Value::atom(LONGEST_PIECE as u32).bits());
    let is_other = ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, last, bound));
    emitter.leave_if(is_other, otherwise);
    ins!(emitter, ushr(last, emitter.word(1)))
}

/// The blocks that start by collecting if the nursery is empty.
///
/// Unpacking text allocates, but cannot collect. So that is left to the head of the loop that unpacks, or else to the
/// start of the function.
pub fn polling_blocks(function: &Function, facts: &SecondaryMap<Var, Fact>) -> SecondaryMap<ir::Block, bool> {
    let unpacks_text = |inst: &ir::Inst| {
        matches!(inst.op, Op::AsCell(_)) && inst.args[0].var().is_some_and(|var| facts[var].may_be_text)
    };
    let mut polls = SecondaryMap::new();
    if !function.insts().any(unpacks_text) {
        return polls;
    }
    // The blocks of a loop lie between its head and its last edge back.
    let (predecessors, mut loops) = (flow::predecessors(function), Vec::new());
    for (block, data) in function.blocks.iter() {
        loops.extend(predecessors[block].iter().copied().max().map(|end| (block, end)));
        loops.retain(|&(_, end)| end >= block);
        if data.insts.iter().any(unpacks_text) {
            polls[ENTRY] |= loops.is_empty();
            loops.iter().for_each(|&(head, _)| polls[head] = true);
        }
    }
    polls
}
