//! Finding the calls that led to a fault, in the frames of generated code and of the interpreter between them.

use super::{frames, items, process};
use crate::interpreter::Activation;
use crate::trace::{Call, read_number};

/// A use of the interpreter that waits for generated code. It is on the stack, above the frames of that code.
pub struct Suspended {
    pub activation: *const Activation,
    pub outer: *const Suspended,
}

/// Adds the calls from `frame` outwards to the machine's trace.
pub fn trace_from(frame: *mut usize) {
    let (machine, image, mut suspended) = (&mut process().machine, process().image, process().suspended);
    let mut recent = [(0, 0); 64];
    frames::walk(frame, |frame, address| {
        // SAFETY: each is in the frame of a call that is in progress, and so is its activation.
        while let Some(waiting) = unsafe { suspended.as_ref() }.filter(|_| (suspended as usize) < frame) {
            // SAFETY: as above.
            let activation = unsafe { &*waiting.activation };
            // Any other site is that of the generated code further out.
            if machine.places.cells.cell_of(activation.site).is_some() {
                machine.trace_site(activation.site);
            }
            machine.trace_calls(activation);
            suspended = waiting.outer;
        }
        let cached = &mut recent[address % 61];
        if cached.0 != address {
            *cached = (address, chain_at(address));
        }
        let mut start = cached.1;
        while start > 0 {
            let link = &mut &items(&image.chains)[start..];
            machine.trace.push(Call::read(image.name_base, link));
            start -= read_number(link) as usize;
        }
    });
}

/// Where the chain of the call that returns to `address` starts.
fn chain_at(address: usize) -> usize {
    let (image, mut start) = (process().image, 0);
    let Some(function) = frames::function_at(address) else { return 0 };
    let stretches = &mut items(&image.stretches);
    for other in items(&image.functions).iter().take_while(|other| other.address <= function.address) {
        let mut position = other.address;
        while let distance @ 1.. = read_number(stretches) as usize {
            let chain = read_number(stretches) as usize;
            position += distance;
            start = if other.address == function.address && position <= address { chain } else { start };
        }
    }
    start
}
