//! The fixed functions between compiled code and the runtime. Rust can neither use the pinned register nor make a
//! guaranteed tail call, so these do both for it.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    self as clif, BlockArg, BlockCall, ExceptionTableData, ExceptionTableItem, InstBuilder, MemFlagsData,
    StackSlotData, StackSlotKind, UserFuncName, Value,
};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Switch};
use cranelift_module::FuncId;
use muc_runtime::layout::{EXCHANGE_ADDRESS, Exchange, Handler, LIST_ENTRY};
use muc_runtime::natural::NaturalOperation;

use super::bytes::transfer_byte;
use super::emitter::{Emitter, UNREACHABLE, ins};
use super::symbols::{Callee, Symbols, entry_signature};
use super::{naturals, short_vectors, text, updates, vectors};
use crate::ir::{operand_count, service_for};

pub fn build(symbols: &Symbols, target: TargetFrontendConfig) -> Vec<(FuncId, clif::Function)> {
    let mut functions = Vec::new();
    let mut define = |callee: &Callee, body: &dyn Fn(&mut Emitter, &[Value])| {
        let (mut emitter, params) = Emitter::new(symbols, callee);
        body(&mut emitter, &params);
        functions.push((callee.id, emitter.function));
    };
    for request in [&symbols.collect, &symbols.vector, &symbols.service].into_iter().chain(&symbols.parts) {
        define(&request.glue, &|emitter, params| {
            hand_over(emitter);
            let call = emitter.call(&request.runtime, params);
            take_back(emitter);
            ins!(emitter, return_(&emitter.results(call)));
        });
    }
    for (request, glue) in (0..).zip(&symbols.quicks) {
        define(glue, &|emitter, _| {
            let request = emitter.word(request);
            emitter.store_exchange(request, offset_of!(Exchange, request));
            hand_over(emitter);
            emitter.call(&symbols.quick, &[]);
            take_back(emitter);
            ins!(emitter, return_(&[]));
        });
    }
    for (units, glue) in (0..).zip(&symbols.collects) {
        define(glue, &|emitter, _| {
            emitter.collect_by_exchange(units);
            ins!(emitter, return_(&[]));
        });
    }
    for (cause, glue) in (0..).zip(&symbols.faults) {
        define(glue, &|emitter, params| {
            hand_over(emitter);
            let cause = emitter.word(cause);
            emitter.call(&symbols.fault, &[cause, params[0], params[1]]);
            ins!(emitter, trap(UNREACHABLE));
        });
    }
    define(&symbols.enter, &|emitter, params| {
        take_back(emitter);
        let call = emitter.call(&symbols.dispatch, params);
        hand_over(emitter);
        ins!(emitter, return_(&emitter.results(call)));
    });
    for (entry, apply) in symbols.applies.iter().enumerate() {
        define(apply, &|emitter, params| {
            emitter.tail_request(service_for(entry), params[1], &[&params[..1], &params[2..]].concat())
        });
    }
    for (operation, glue) in NaturalOperation::ALL.into_iter().zip(&symbols.naturals) {
        define(glue, &|emitter, params| naturals::operate(emitter, operation, params));
    }
    define(&symbols.resume, &resume);
    define(&symbols.catch, &catch);
    define(&symbols.make, &|emitter, _| short_vectors::make_out_of_line(emitter));
    define(&symbols.set, &|emitter, _| updates::out_of_line(emitter, true));
    define(&symbols.push, &|emitter, _| updates::out_of_line(emitter, false));
    define(&symbols.read, &|emitter, _| vectors::read_out_of_line(emitter));
    define(&symbols.order, &|emitter, _| text::order_out_of_line(emitter));
    define(&symbols.write_byte, &|emitter, params| {
        transfer_byte(emitter, (params[0], None), Some(params[1]), params[2]);
        ins!(emitter, return_(&[]));
    });
    functions.push((symbols.dispatch.id, dispatch(&symbols.dispatch, target)));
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

/// Calls a thunk with a [`Handler`] set. Cranelift keeps nothing in registers across a `try_call`, so a raise need
/// restore only the stack and the frame.
fn catch(emitter: &mut Emitter, params: &[Value]) {
    let [calling, returned, raised] = [false, false, true].map(|is_cold| emitter.new_block(is_cold));
    // The call needs a block of its own: the handler refers to that block, and Cranelift forbids that for the first.
    emitter.jump(calling, &[]);
    emitter.block = calling;
    let record = StackSlotData::new(StackSlotKind::ExplicitSlot, size_of::<Handler>() as u32, 3);
    let handler = ins!(emitter, stack_addr(I64, emitter.function.create_sized_stack_slot(record), 0));
    let outer = emitter.load_exchange(I64, offset_of!(Exchange, handler));
    let fields = [
        (offset_of!(Handler, stack), ins!(emitter, get_stack_pointer(I64))),
        (offset_of!(Handler, frame), ins!(emitter, get_frame_pointer(I64))),
        (offset_of!(Handler, code), ins!(emitter, get_exception_handler_address(I64, emitter.block, 0))),
    ];
    fields.into_iter().for_each(|(offset, value)| emitter.store(value, handler, offset));
    emitter.store_exchange(handler, offset_of!(Exchange, handler));
    let (signature, graph) = (emitter.function.import_signature(entry_signature(0)), &mut emitter.function.dfg);
    let on_return = BlockCall::new(returned, [BlockArg::TryCallRet(0)], &mut graph.value_lists);
    let on_raise = ExceptionTableItem::Default(BlockCall::new(raised, [], &mut graph.value_lists));
    let table = graph.exception_tables.push(ExceptionTableData::new(signature, on_return, [on_raise]));
    ins!(emitter, try_call_indirect(params[2], &params[..2], table));
    for (block, has_raised) in [(returned, false), (raised, true)] {
        emitter.block = block;
        let value = if has_raised {
            take_back(emitter);
            emitter.load_exchange(I32, offset_of!(Exchange, result))
        } else {
            emitter.param(block, I32)
        };
        emitter.store_exchange(outer, offset_of!(Exchange, handler));
        ins!(emitter, return_(&[value, emitter.word(muc_runtime::value::Value::atom(has_raised.into()).bits())]));
    }
}

/// Tail-calls the code of an entry with what is in the exchange.
fn dispatch(callee: &Callee, target: TargetFrontendConfig) -> clif::Function {
    let mut function =
        clif::Function::with_name_signature(UserFuncName::user(0, callee.id.as_u32()), callee.signature.clone());
    let (mut context, mut switch) = (FunctionBuilderContext::new(), Switch::new());
    let mut builder = FunctionBuilder::new(&mut function, &mut context);
    let (start, cases) = (builder.create_block(), [(); LIST_ENTRY + 1].map(|()| builder.create_block()));
    builder.append_block_params_for_function_params(start);
    builder.switch_to_block(start);
    let (code, entry) = (builder.block_params(start)[0], builder.block_params(start)[1]);
    let exchange = builder.ins().iconst(I64, EXCHANGE_ADDRESS as i64);
    (0..).zip(&cases[..LIST_ENTRY]).for_each(|(entry, &case)| switch.set_entry(entry, case));
    switch.emit(&mut builder, entry, cases[LIST_ENTRY]);
    for (entry, case) in cases.into_iter().enumerate() {
        builder.switch_to_block(case);
        let operands = (0..operand_count(entry)).map(|index| offset_of!(Exchange, operands) + 4 * index);
        let offsets = [offset_of!(Exchange, closure), offset_of!(Exchange, site)].into_iter().chain(operands);
        let args: Vec<Value> =
            offsets.map(|offset| builder.ins().load(I32, MemFlagsData::trusted(), exchange, offset as i32)).collect();
        let signature = builder.import_signature(entry_signature(entry));
        builder.ins().return_call_indirect(signature, code, &args);
    }
    builder.seal_all_blocks();
    builder.finalize(target);
    function
}
