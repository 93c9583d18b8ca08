//! A Cranelift function being written, with the idioms that the lowering and the glue share.

use std::mem::offset_of;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    self as clif, Block, BlockArg, ExtFuncData, ExternalName, FuncRef, GlobalValueData, Inst, InstBuilder,
    MemFlagsData, SourceLoc, StackSlot, StackSlotData, StackSlotKind, TrapCode, Type, UserExternalName, UserFuncName,
    Value,
};
use cranelift_module::{DataId, FuncId};
use muc_runtime::layout::{EXCHANGE_ADDRESS, Exchange, Quick, Service};
use rustc_hash::FxHashMap;

use super::symbols::{Callee, Symbols};

pub const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

pub struct Emitter<'a> {
    pub symbols: &'a Symbols,
    pub function: clif::Function,
    pub block: Block,
    pub line: SourceLoc,
    callees: FxHashMap<FuncId, FuncRef>,
    /// The array that services take.
    request_slot: Option<StackSlot>,
}

/// Emits one instruction at the end of the current block.
macro_rules! ins {
    ($emitter:expr, $name:ident($($arg:expr),*)) => {{
        let args = ($($arg,)*);
        let mut cursor = $emitter.cursor();
        ins!(@call cursor, $name, args, $($arg),*)
    }};
    (@call $cursor:ident, $name:ident, $args:ident, $a:expr) => { $cursor.ins().$name($args.0) };
    (@call $cursor:ident, $name:ident, $args:ident, $a:expr, $b:expr) => { $cursor.ins().$name($args.0, $args.1) };
    (@call $cursor:ident, $name:ident, $args:ident, $a:expr, $b:expr, $c:expr) => { $cursor.ins().$name($args.0, $args.1, $args.2) };
}
pub(super) use ins;

impl<'a> Emitter<'a> {
    /// Gives the parameters too.
    pub fn new(symbols: &'a Symbols, callee: &Callee) -> (Emitter<'a>, Vec<Value>) {
        let mut function =
            clif::Function::with_name_signature(UserFuncName::user(0, callee.id.as_u32()), callee.signature.clone());
        let block = function.dfg.make_block();
        function.layout.append_block(block);
        let params = callee
            .signature
            .params
            .iter()
            .map(|param| function.dfg.append_block_param(block, param.value_type))
            .collect();
        (
            Emitter {
                symbols,
                function,
                block,
                line: SourceLoc::default(),
                callees: FxHashMap::default(),
                request_slot: None,
            },
            params,
        )
    }

    pub fn cursor(&mut self) -> FuncCursor<'_> {
        FuncCursor::new(&mut self.function).with_srcloc(self.line).at_bottom(self.block)
    }

    /// A block is cold if asked, or if the current one is.
    pub fn new_block(&mut self, is_cold: bool) -> Block {
        let block = self.function.dfg.make_block();
        self.function.layout.append_block(block);
        if is_cold || self.function.layout.is_cold(self.block) {
            self.function.layout.set_cold(block);
        }
        block
    }

    pub fn param(&mut self, block: Block, kind: Type) -> Value {
        self.function.dfg.append_block_param(block, kind)
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        let args: Vec<BlockArg> = args.iter().map(|&arg| arg.into()).collect();
        self.cursor().ins().jump(target, &args);
    }

    pub fn branch(&mut self, condition: Value, [yes, no]: [Block; 2]) {
        self.cursor().ins().brif(condition, yes, &[], no, &[]);
    }

    /// If `condition` holds, runs `rare` out of line. Gives `usual`, or what `rare` gave in its place.
    pub fn unless_rare(
        &mut self,
        condition: Value,
        usual: &[Value],
        rare: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        let (cold, next) = (self.new_block(true), self.new_block(false));
        let results = usual.iter().map(|&value| self.param(next, self.function.dfg.value_type(value))).collect();
        let args: Vec<BlockArg> = usual.iter().map(|&arg| arg.into()).collect();
        self.cursor().ins().brif(condition, cold, &[], next, &args);
        self.block = cold;
        let replacements = rare(self);
        self.jump(next, &replacements);
        self.block = next;
        results
    }

    /// Goes on in a new block unless `condition` holds.
    pub fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.new_block(false);
        self.branch(condition, [target, next]);
        self.block = next;
    }

    pub fn masked(&mut self, value: Value, mask: u32) -> Value {
        ins!(self, band(value, self.word(mask)))
    }

    pub fn lacks_tag(&mut self, value: Value, tag: u32) -> Value {
        let untagged = ins!(self, iadd(value, self.word(tag.wrapping_neg())));
        self.masked(untagged, 3)
    }

    /// The value of `usual`, or of `rare` if `is_rare`.
    pub fn either(
        &mut self,
        is_rare: Value,
        usual: impl FnOnce(&mut Self) -> Value,
        rare: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let [cold, warm, next] = [true, false, false].map(|is_cold| self.new_block(is_cold));
        self.branch(is_rare, [cold, warm]);
        self.block = warm;
        let value = usual(self);
        self.jump(next, &[value]);
        self.block = cold;
        let replacement = rare(self);
        self.jump(next, &[replacement]);
        self.block = next;
        self.param(next, self.function.dfg.value_type(value))
    }

    /// Makes a request with one or two values, and with a site if it can fault.
    pub fn quick(&mut self, request: Quick, values: &[Value], site: Option<Value>) -> Value {
        self.pass_operands(values, site);
        self.call(&self.symbols.quicks[request as usize], &[]);
        self.load_exchange(I32, offset_of!(Exchange, result))
    }

    /// Calls for a collection that leaves room for `units`.
    pub fn collect(&mut self, units: u32) -> Inst {
        match self.symbols.collects.get(units as usize) {
            Some(glue) => self.call(glue, &[]),
            None => self.collect_by_exchange(units),
        }
    }

    pub fn collect_by_exchange(&mut self, units: u32) -> Inst {
        let needed = self.word(units);
        self.store_exchange(needed, offset_of!(Exchange, request));
        self.call(&self.symbols.collect.glue, &[])
    }

    pub fn pass_operands(&mut self, values: &[Value], site: Option<Value>) {
        values
            .iter()
            .enumerate()
            .for_each(|(index, &value)| self.store_exchange(value, offset_of!(Exchange, operands) + 4 * index));
        site.into_iter().for_each(|site| self.store_exchange(site, offset_of!(Exchange, site)));
    }

    pub fn word(&mut self, bits: u32) -> Value {
        ins!(self, iconst(I32, i64::from(bits)))
    }

    pub fn address(&mut self, address: usize) -> Value {
        ins!(self, iconst(I64, address as i64))
    }

    pub fn load(&mut self, kind: Type, address: Value, offset: usize) -> Value {
        self.cursor().ins().load(kind, MemFlagsData::trusted(), address, offset as i32)
    }

    pub fn store(&mut self, value: Value, address: Value, offset: usize) {
        self.cursor().ins().store(MemFlagsData::trusted(), value, address, offset as i32);
    }

    pub fn load_exchange(&mut self, kind: Type, offset: usize) -> Value {
        let exchange = self.address(EXCHANGE_ADDRESS);
        self.load(kind, exchange, offset)
    }

    pub fn store_exchange(&mut self, value: Value, offset: usize) {
        let exchange = self.address(EXCHANGE_ADDRESS);
        self.store(value, exchange, offset);
    }

    pub fn data_address(&mut self, data: DataId) -> Value {
        let name =
            ExternalName::user(self.function.declare_imported_user_function(UserExternalName::new(1, data.as_u32())));
        let symbol = self.function.create_global_value(GlobalValueData::Symbol {
            name,
            offset: 0.into(),
            colocated: true,
            tls: false,
        });
        ins!(self, symbol_value(I64, symbol))
    }

    pub fn reference(&mut self, callee: &Callee) -> FuncRef {
        *self.callees.entry(callee.id).or_insert_with(|| {
            let name = ExternalName::user(
                self.function.declare_imported_user_function(UserExternalName::new(0, callee.id.as_u32())),
            );
            let signature = self.function.import_signature(callee.signature.clone());
            self.function.import_function(ExtFuncData { name, signature, colocated: true, patchable: false })
        })
    }

    pub fn call(&mut self, callee: &Callee, args: &[Value]) -> Inst {
        ins!(self, call(self.reference(callee), args))
    }

    pub fn tail_call(&mut self, callee: &Callee, args: &[Value]) {
        ins!(self, return_call(self.reference(callee), args));
    }

    pub fn results(&self, call: Inst) -> Vec<Value> {
        self.function.dfg.inst_results(call).to_vec()
    }

    /// A slot that [`Self::slot_word`] makes as large as it has to be.
    pub fn new_slot(&mut self) -> StackSlot {
        self.function.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 2))
    }

    pub fn slot_word(&mut self, slot: StackSlot, index: usize) -> Value {
        let size = &mut self.function.sized_stack_slots[slot].size;
        *size = (*size).max(4 * (index as u32 + 1));
        ins!(self, stack_addr(I64, slot, 4 * index as i32))
    }

    /// Calls a service of the runtime. With `is_tail`, the result must go to [`Symbols::resume`].
    pub fn request(&mut self, service: Service, site: Value, values: &[Value], is_tail: bool) -> Inst {
        let slot = self.request_slot.unwrap_or_else(|| self.new_slot());
        self.request_slot = Some(slot);
        for (index, &value) in values.iter().enumerate() {
            let address = self.slot_word(slot, index);
            self.store(value, address, 0);
        }
        let [service, count, is_tail] =
            [service as u32, values.len() as u32, is_tail.into()].map(|bits| self.word(bits));
        let array = self.slot_word(slot, 0);
        self.call(&self.symbols.service.glue, &[service, site, count, is_tail, array])
    }

    pub fn tail_request(&mut self, service: Service, site: Value, values: &[Value]) {
        let call = self.request(service, site, values, true);
        self.tail_call(&self.symbols.resume, &self.results(call));
    }
}
