//! Lowering the reading and writing of bytes.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use muc_runtime::layout::{self, CURSORS_ADDRESS, Cursors, MAX_HANDLES, Quick};
use muc_runtime::value::{self as mu};

use super::emitter::{Emitter, ins};

/// Reads a byte, or writes one, through the handle's cursor if that has room.
pub fn transfer_byte(
    emitter: &mut Emitter,
    (handle, number): (Value, Option<u32>),
    byte: Option<Value>,
    site: Value,
) -> Value {
    let direction = if byte.is_some() { offset_of!(Cursors, write) } else { offset_of!(Cursors, read) };
    // Every handle that is too large uses the cursor after the last, which never has room.
    let (cursor, base) = match number {
        Some(number) => (emitter.address(CURSORS_ADDRESS), size_of::<Cursors>() * MAX_HANDLES.min(number as usize)),
        None => {
            let bounded = ins!(emitter, umin(handle, emitter.word(mu::Value::atom(MAX_HANDLES as u32).bits())));
            (
                ins!(emitter, imul(ins!(emitter, uextend(I64, bounded)), emitter.address(size_of::<Cursors>() / 2))),
                CURSORS_ADDRESS,
            )
        }
    };
    let [next_offset, end_offset] =
        [offset_of!(layout::Cursor, next), offset_of!(layout::Cursor, end)].map(|field| base + direction + field);
    let next = emitter.load(I64, cursor, next_offset);
    let is_used_up =
        ins!(emitter, icmp(IntCC::UnsignedGreaterThanOrEqual, next, emitter.load(I64, cursor, end_offset)));
    let inline = |emitter: &mut Emitter| {
        let after = ins!(emitter, iadd(next, emitter.address(1)));
        emitter.store(after, cursor, next_offset);
        match byte {
            Some(byte) => {
                let narrow = ins!(emitter, ireduce(I8, ins!(emitter, ushr(byte, emitter.word(1)))));
                emitter.store(narrow, next, 0);
                byte
            }
            None => {
                let wide = emitter.cursor().ins().uload8(I32, MemFlagsData::trusted(), next, 0);
                ins!(emitter, iadd(wide, wide))
            }
        }
    };
    let request = if byte.is_some() { Quick::WriteByte } else { Quick::ReadByte };
    emitter.either(is_used_up, inline, |emitter| emitter.quick(request, &[handle, byte.unwrap_or(handle)], Some(site)))
}
