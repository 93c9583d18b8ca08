//! Finding the roots in the frames of generated code.
//!
//! Frames are walked by their frame pointers, and a return address says which slots are live. So that a minor
//! collection does not rescan a deep stack, every so many frames the return address is replaced by a *watermark*:
//! until that frame returns, the frames above it are as the last collection left them.

use alloc::vec::Vec;

use super::{items, process};
use crate::heap::{Collector, Generation};
use crate::layout::FunctionRecord;
use crate::os::processor;
use crate::places::Site;
use crate::value::Value;

const FRAMES_PER_WATERMARK: usize = 128;

#[repr(C)]
pub struct Watermark {
    return_address: usize,
    /// The frame that it returns to.
    caller: usize,
}

/// The outermost first. Its length may be out of date: generated code pops by moving [`WATERMARK_TOP`].
static mut WATERMARKS: Vec<Watermark> = Vec::new();
pub static mut WATERMARK_TOP: *mut Watermark = core::ptr::dangling_mut();

pub fn visit_roots(collector: &mut Collector) {
    let marker = processor::watermark();
    with_watermarks(|watermarks| {
        let (mut fresh, mut depth) = (Vec::new(), 0);
        let mut recent: [(usize, &[u32]); 16] = [(0, &[]); 16];
        let mut frame = processor::frame_pointer();
        // SAFETY: every frame on this stack starts with its caller's frame and its return address, and the outermost
        // has a null caller. The compiler's tables give the slots that hold values at each return address.
        unsafe {
            while frame.read() != 0 {
                let (caller, address) = (frame.read(), &mut *frame.add(1));
                if *address == marker {
                    if collector.generation == Generation::Young {
                        break;
                    }
                    *address = watermarks.pop().map_or(0, |watermark| watermark.return_address);
                }
                let cached = &mut recent[(*address ^ *address >> 4) % 16];
                if cached.0 != *address {
                    *cached = (*address, roots_at(*address));
                }
                for &distance in cached.1 {
                    collector.visit(&mut *((caller - distance as usize) as *mut Value));
                }
                depth += 1;
                if depth % FRAMES_PER_WATERMARK == 0 {
                    fresh.push(Watermark { return_address: core::mem::replace(address, marker), caller });
                }
                frame = caller as *mut usize;
            }
        }
        watermarks.extend(fresh.into_iter().rev());
    });
}

/// Visits each frame from `frame` outwards with its return address, for a run that is ending.
pub fn walk(frame: *mut usize, mut visit: impl FnMut(usize, usize)) {
    let (marker, stack) = (processor::watermark(), process().stack.committed());
    let (mut frame, mut lowest) = (frame as usize, stack.start);
    discard_below(frame);
    with_watermarks(|watermarks| {
        // As in `innermost_site`, C may have broken the chain.
        while frame.is_multiple_of(8) && (lowest..stack.end - 8).contains(&frame) {
            // SAFETY: the address is aligned, and in the committed part of the stack.
            let [caller, address] = unsafe { (frame as *const [usize; 2]).read() };
            let hidden = (address == marker).then(|| watermarks.pop()).flatten();
            visit(frame, hidden.map_or(address, |watermark| watermark.return_address));
            (lowest, frame) = (frame + 16, caller);
        }
    });
}

/// Forgets the watermarks of the frames that an escape to `frame` skips.
pub fn discard_below(frame: usize) {
    with_watermarks(|watermarks| while watermarks.pop_if(|watermark| watermark.caller <= frame).is_some() {});
}

/// The site of the innermost generated function, starting from the code at `address` in `frame`.
pub fn innermost_site(mut address: usize, frame: *mut usize) -> Site {
    let stack = process().stack.committed();
    // SAFETY: it is called only with aligned addresses in the committed part of the stack.
    let word = |at: usize| unsafe { (at as *const usize).read() };
    let (mut frame, mut lowest) = (frame as usize, stack.start);
    // C may keep anything in the frame pointer, so the chain is followed only while it leads up the stack.
    while function_at(address).is_none() && frame.is_multiple_of(8) && (lowest..stack.end - 8).contains(&frame) {
        (lowest, address, frame) = (frame + 16, word(frame + 8), word(frame));
    }
    // Failing that, the deepest word that points into generated code is most likely a return address.
    let function = function_at(address).or_else(|| (lowest..stack.end).step_by(8).find_map(|at| function_at(word(at))));
    function.map_or(Site::default(), |function| function.site)
}

fn with_watermarks(change: impl FnOnce(&mut Vec<Watermark>)) {
    // SAFETY: there is one thread, and no generated code runs meanwhile. The top is within the vector.
    unsafe {
        let mut watermarks = (&raw mut WATERMARKS).replace(Vec::new());
        watermarks.truncate((WATERMARK_TOP as usize - watermarks.as_ptr() as usize) / size_of::<Watermark>());
        change(&mut watermarks);
        WATERMARK_TOP = watermarks.as_mut_ptr_range().end;
        WATERMARKS = watermarks;
    }
}

pub fn function_at(address: usize) -> Option<&'static FunctionRecord> {
    let functions = items(&process().image.functions);
    let function = &functions[functions.partition_point(|function| function.address < address).checked_sub(1)?];
    (address - function.address <= function.size as usize).then_some(function)
}

fn roots_at(address: usize) -> &'static [u32] {
    let Some(function) = function_at(address) else { return &[] };
    let safepoints = &process().safepoints[function.first_safepoint as usize..][..function.safepoint_count as usize];
    let Ok(found) =
        safepoints.binary_search_by_key(&(address - function.address), |safepoint| safepoint.offset as usize)
    else {
        return &[];
    };
    let run = &process().roots[safepoints[found].roots as usize..];
    &run[1..=run[0] as usize]
}
