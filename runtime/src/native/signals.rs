//! What signals do to an executable.

use super::stack::SIGNAL_STACK_BYTES;
use super::start::refuse;
use super::{calls, finish, frames, process};
use crate::fault::{Cause, FAULT_STATUS, Fault, TIME_UP_STATUS};
use crate::os;
use crate::os::processor::{self, call};
use crate::value::Value;

/// Makes a bad access grow the stack or be a fault, and a closed pipe or an oversized file an error of the write.
///
/// # Safety
/// `signal_stack` must start `SIGNAL_STACK_BYTES` of free memory.
pub unsafe fn install(signal_stack: *mut u8) {
    const IGNORE: usize = 1;
    const UNBLOCK: usize = 1;
    const WITH_CONTEXT_ON_OWN_STACK: usize = 0x0c00_0004;
    let (segmentation, broken_pipe, terminate, file_too_large) = (11, 13, 15, 25);
    let (handler, restorer) = (on_bad_access as *const () as usize, processor::leave_handler as *const () as usize);
    let (stack, needed) = ([signal_stack as usize, 0, SIGNAL_STACK_BYTES], 1_u64 << (segmentation - 1));
    // SAFETY: the locals have the layouts of `stack_t`, and of the kernel's `sigset_t` and `sigaction`.
    unsafe {
        let _ = os::checked_call(call::SIGALTSTACK, [stack.as_ptr() as usize, 0, 0, 0, 0, 0]);
        // The mask is inherited, and a fault that is blocked kills.
        let _ = os::checked_call(call::SIGPROCMASK, [UNBLOCK, &raw const needed as usize, 0, 8, 0, 0]);
        for (signal, action) in [
            (segmentation, [handler, WITH_CONTEXT_ON_OWN_STACK, restorer, 0]),
            (broken_pipe, [IGNORE, 0, 0, 0]),
            (file_too_large, [IGNORE, 0, 0, 0]),
        ] {
            let _ = os::checked_call(call::SIGACTION, [signal, action.as_ptr() as usize, 0, 8, 0, 0]);
        }
        if process().machine.settings.is_tested {
            let action = [on_time_up as *const () as usize, WITH_CONTEXT_ON_OWN_STACK, restorer, 0];
            let _ = os::checked_call(call::SIGACTION, [terminate, action.as_ptr() as usize, 0, 8, 0, 0]);
        }
    }
}

extern "C" fn on_time_up(_signal: i32) {
    let _ = process().machine.streams.flush_standard();
    os::exit(TIME_UP_STATUS)
}

/// Returning tries the access again.
extern "C" fn on_bad_access(_signal: i32, information: *const usize, context: *const usize) {
    // SAFETY: the kernel passes a `siginfo_t`, whose third word is the address, and a `ucontext_t`.
    let (address, [frame, stack_pointer, counter]) = unsafe {
        let registers = [processor::CONTEXT_FRAME, processor::CONTEXT_STACK, processor::CONTEXT_COUNTER];
        (information.add(2).read(), registers.map(|register| context.add(register).read()))
    };
    let stack = &process().stack;
    if stack.grow_to(address) {
        return;
    }
    if stack.is_overflow(address, stack_pointer) {
        // Like a return address, it must lie past the start of the instruction, which may be a function's first.
        let site = frames::innermost_site(counter + 1, frame as *mut usize);
        calls::trace_from(frame as *mut usize);
        finish(Err(Fault::new(Cause::StackExhausted, Value::NIL, site)));
    }
    process().machine.streams.close_all();
    refuse("invalid memory access: this is a bug in muc, or in an object that was linked with --link", FAULT_STATUS);
}
