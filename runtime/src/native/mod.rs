//! The runtime's side of an executable: start-up, and the functions that generated code calls.
//!
//! An executable runs one program on one thread, so its state is one static. Only this module has such state, and
//! `muc` itself never calls it.

#[cfg(standalone)]
mod allocator;
mod calls;
pub(crate) mod frames;
mod requests;
mod signals;
mod stack;
#[cfg(standalone)]
mod standalone;
mod start;

pub use requests::{collect, fault, quick, service, system, vector};
pub use start::start;

use crate::fault::Fault;
use crate::layout::{EXCHANGE_ADDRESS, Exchange, Image, Safepoint, Span};
use crate::machine::Machine;
use crate::os;
use crate::value::Value;

struct Process {
    machine: Machine,
    image: &'static Image,
    /// The image's tables of these names, decoded.
    safepoints: &'static [Safepoint],
    roots: &'static [u32],
    stack: stack::NativeStack,
    /// The frame of the innermost call into generated code.
    escape_frame: usize,
    /// What an escape to that frame carries.
    raised: Option<Fault>,
    /// The innermost use of the interpreter that has called generated code, or null.
    suspended: *const calls::Suspended,
}

static mut PROCESS: *mut Process = core::ptr::null_mut();

/// The result must not be held across a call into generated code, which may ask for it again.
fn process() -> &'static mut Process {
    // SAFETY: `start` sets it before anything else in this module runs, and there is one thread.
    unsafe { &mut *PROCESS }
}

/// As for [`process`].
fn exchange() -> &'static mut Exchange {
    // SAFETY: `start` maps it.
    unsafe { &mut *(EXCHANGE_ADDRESS as *mut Exchange) }
}

fn finish(outcome: Result<Value, Fault>) -> ! {
    let Process { machine, image, .. } = process();
    let status = machine.finish(outcome, image.prints_result != 0);
    if image.c_exit != 0 {
        // SAFETY: the compiler put the address of the C library's `exit` there.
        unsafe { core::mem::transmute::<usize, extern "C" fn(i32) -> !>(image.c_exit)(status.into()) }
    }
    os::exit(status)
}

fn items<T>(span: &Span<T>) -> &'static [T] {
    // SAFETY: the compiler made every span of the image point at that many aligned items.
    unsafe { core::slice::from_raw_parts(span.start, span.length) }
}
