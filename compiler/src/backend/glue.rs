//! The fixed functions between compiled code and the runtime. Rust can neither use the pinned register nor make a
//! guaranteed tail call, so these do both for it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder, Value};
use cranelift_module::FuncId;
use muc_runtime::layout::{Exchange, LIST_ENTRY, Service};

use super::emitter::{Emitter, UNREACHABLE, ins};
use super::symbols::{Callee, Symbols, entry_signature, operand_count};

pub fn build(symbols: &Symbols) -> Vec<(FuncId, clif::Function)> {
    let mut functions = Vec::new();
    let mut define = |callee: &Callee, body: &dyn Fn(&mut Emitter, &[Value])| {
        let (mut emitter, params) = Emitter::new(symbols, callee);
        body(&mut emitter, &params);
        functions.push((callee.id, emitter.function));
    };
    for request in [&symbols.collect, &symbols.quick, &symbols.fault, &symbols.service] {
        define(&request.glue, &|emitter, params| {
            hand_over(emitter);
            let call = emitter.call(&request.runtime, params);
            take_back(emitter);
            ins!(emitter, return_(&emitter.results(call)));
        });
    }
    define(&symbols.enter, &|emitter, params| {
        take_back(emitter);
        let call = emitter.call(&symbols.dispatch, params);
        hand_over(emitter);
        ins!(emitter, return_(&emitter.results(call)));
    });
    for (entry, apply) in symbols.applies.iter().enumerate() {
        let service = if entry == LIST_ENTRY { Service::ApplyList } else { Service::Apply };
        define(apply, &|emitter, params| {
            emitter.tail_request(service, params[1], &[&params[..1], &params[2..]].concat())
        });
    }
    define(&symbols.resume, &resume);
    define(&symbols.dispatch, &dispatch);
    functions
}

fn hand_over(emitter: &mut Emitter) {
    let pointer = ins!(emitter, get_pinned_reg(I64));
    emitter.store_exchange(pointer, offset_of!(Exchange, allocation));
}

fn take_back(emitter: &mut Emitter) {
    ins!(emitter, set_pinned_reg(emitter.load_exchange(I64, offset_of!(Exchange, allocation))));
}

fn resume(emitter: &mut Emitter, result: &[Value]) {
    let (code, blocks) =
        (emitter.load_exchange(I64, offset_of!(Exchange, pending)), [false; 2].map(|cold| emitter.new_block(cold)));
    emitter.branch(code, blocks);
    emitter.block = blocks[0];
    let (nothing, entry) = (emitter.address(0), emitter.load_exchange(I32, offset_of!(Exchange, entry)));
    emitter.store_exchange(nothing, offset_of!(Exchange, pending));
    emitter.tail_call(&emitter.symbols.dispatch, &[code, entry]);
    emitter.block = blocks[1];
    ins!(emitter, return_(result));
}

/// Tail-calls the code of an entry with what is in the exchange.
fn dispatch(emitter: &mut Emitter, params: &[Value]) {
    for entry in 0..=LIST_ENTRY {
        let (is_this, blocks) = (
            ins!(emitter, icmp(IntCC::Equal, params[1], emitter.word(entry as u32))),
            [false; 2].map(|cold| emitter.new_block(cold)),
        );
        emitter.branch(is_this, blocks);
        emitter.block = blocks[0];
        let operands = (0..operand_count(entry)).map(|index| offset_of!(Exchange, operands) + 4 * index);
        let offsets = [offset_of!(Exchange, closure), offset_of!(Exchange, site)].into_iter().chain(operands);
        let args: Vec<Value> = offsets.map(|offset| emitter.load_exchange(I32, offset)).collect();
        ins!(
            emitter,
            return_call_indirect(emitter.function.import_signature(entry_signature(entry)), params[0], &args)
        );
        emitter.block = blocks[1];
    }
    ins!(emitter, trap(UNREACHABLE));
}
