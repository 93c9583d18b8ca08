//! From the first instruction to the program's own code.

use alloc::borrow::Cow;
use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;
use core::ffi::{CStr, c_char};

use super::{PROCESS, Process, finish, frames, items, process, requests};
use crate::fault::{Cause, FAULT_STATUS, Fault};
use crate::interpreter::SHALLOW_BYTES;
use crate::layout::{EXCHANGE_ADDRESS, Image};
use crate::machine::{Boot, Machine, NO_ADDRESS_SPACE, complain};
use crate::names::Names;
use crate::os::processor::{self, call};
use crate::os::{self, Mapping};
use crate::places::Places;
use crate::settings::Settings;
use crate::system::{Extension, Operands};
use crate::value::Value;

const GUARD_BYTES: usize = 1 << 16;
/// Room for the runtime's own frames, beyond what the program may use.
const SPARE_BYTES: usize = 1 << 16;
const SIGNAL_STACK_BYTES: usize = 1 << 16;

static mut GUARD_START: usize = 0;

/// Runs the program and exits.
///
/// # Safety
/// Call it once. `arguments` and `variables` are as C's `main` gets them.
pub unsafe fn start(image: &'static Image, arguments: *const *const c_char, variables: *const *const c_char) -> ! {
    // SAFETY: the caller's promise.
    let (mut arguments, variables) = unsafe { (strings(arguments), strings(variables)) };
    arguments.drain(..arguments.len().min(1));
    let settings = Settings::from_variables(variables.iter().map(|entry| &entry[..]))
        .unwrap_or_else(|message| refuse(&message, 2));
    let boot = Boot {
        statics: items(&image.statics),
        names: Names::from_parts(
            image.name_base,
            items(&image.name_text),
            items(&image.name_ends),
            items(&image.reserved_numbers),
        ),
        places: Places {
            table: items(&image.places).into(),
            file_lines: items(&image.file_lines).into(),
            file_names: items(&image.file_names).into(),
            cells: image.placed_cells,
        },
        settings,
        arguments,
        variables,
        native_roots: Some(frames::visit_roots),
    };
    let extra = SIGNAL_STACK_BYTES + GUARD_BYTES + SPARE_BYTES;
    let (Some(_exchange), Some(mut machine), Some(stack)) = (
        Mapping::new(Some(EXCHANGE_ADDRESS), 1 << 16),
        Machine::new(boot),
        Mapping::up_to(None, settings.max_stack.saturating_add(extra), extra),
    ) else {
        refuse(NO_ADDRESS_SPACE, FAULT_STATUS)
    };
    machine.heap.packed.descriptors = items(&image.descriptors);
    machine.heap.packed.templates = items(&image.templates);
    // SAFETY: the globals are writable, and a `Cell` has the layout of its content.
    machine.heap.packed.globals =
        unsafe { core::slice::from_raw_parts(image.globals.start.cast(), image.globals.length) };
    let foreign = items(&image.foreign).iter();
    machine.extensions =
        foreign.map(|added| Extension { name: added.name, operands: Operands::Atoms(added.arity as usize) }).collect();
    stack.guard(GUARD_BYTES);
    let top = stack.length() - SIGNAL_STACK_BYTES;
    stack.prefer_huge_pages(GUARD_BYTES..top.saturating_sub(SHALLOW_BYTES));
    // SAFETY: nothing else runs yet. The mappings are never dropped, since this function does not return.
    unsafe {
        PROCESS = Box::leak(Box::new(Process { machine, image, escape_frame: 0, raised: None }));
        GUARD_START = stack.start() as usize;
        handle_signals(stack.start().add(top));
        processor::switch_stack(stack.start().add(top), run)
    }
}

extern "C" fn run() -> ! {
    finish(requests::enter(process().image.main, 0))
}

fn refuse(message: &str, status: u8) -> ! {
    complain(&format!("error: {message}\n"));
    os::exit(status)
}

/// # Safety
/// `list` must be a null-ended array of C strings that are never freed.
unsafe fn strings(list: *const *const c_char) -> Vec<Cow<'static, [u8]>> {
    // SAFETY: the caller's promise.
    unsafe {
        let pointers = (0..).map(|index| list.add(index).read()).take_while(|pointer| !pointer.is_null());
        pointers.map(|pointer| CStr::from_ptr(pointer).to_bytes().into()).collect()
    }
}

/// Turns a stack overflow into a fault, and a closed pipe or an oversized file into an error of the write.
///
/// # Safety
/// `signal_stack` must start `SIGNAL_STACK_BYTES` of free memory.
unsafe fn handle_signals(signal_stack: *mut u8) {
    const IGNORE: usize = 1;
    const WITH_CONTEXT_ON_OWN_STACK: usize = 0x0c00_0004;
    let (segmentation, broken_pipe, file_too_large) = (11, 13, 25);
    let handler = on_bad_access as *const () as usize;
    let stack = [signal_stack as usize, 0, SIGNAL_STACK_BYTES];
    // SAFETY: the arrays have the layouts of `stack_t` and the kernel's `sigaction`. The handler never returns.
    unsafe {
        let _ = os::checked_call(call::SIGALTSTACK, [stack.as_ptr() as usize, 0, 0, 0, 0, 0]);
        for (signal, action) in [
            (segmentation, [handler, WITH_CONTEXT_ON_OWN_STACK, handler, 0]),
            (broken_pipe, [IGNORE, 0, 0, 0]),
            (file_too_large, [IGNORE, 0, 0, 0]),
        ] {
            let _ = os::checked_call(call::SIGACTION, [signal, action.as_ptr() as usize, 0, 8, 0, 0]);
        }
    }
}

extern "C" fn on_bad_access(_signal: i32, information: *const usize, context: *const usize) {
    // SAFETY: the kernel passes a `siginfo_t`, whose third word is the address, and a `ucontext_t`.
    let (offset, frame, counter) = unsafe {
        let offset = information.add(2).read().wrapping_sub(GUARD_START);
        (offset, context.add(processor::CONTEXT_FRAME).read(), context.add(processor::CONTEXT_COUNTER).read())
    };
    if offset >= GUARD_BYTES {
        let _ = process().machine.streams.flush_all();
        refuse(
            "invalid memory access: this is a bug in muc, or in an object that was linked with --link",
            FAULT_STATUS,
        );
    }
    finish(Err(Fault::new(Cause::StackExhausted, Value::NIL, frames::innermost_site(counter, frame as *mut usize))))
}
