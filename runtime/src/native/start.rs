//! From the first instruction to the program's own code.

#[cfg(standalone)]
mod constructors;

use alloc::borrow::Cow;
use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;
use core::ffi::{CStr, c_char};

use super::stack::NativeStack;
use super::{PROCESS, Process, finish, frames, items, process, requests, signals};
use crate::fault::FAULT_STATUS;
use crate::layout::{EXCHANGE_ADDRESS, Image, Rows, compressed, rows, statics};
use crate::machine::{Boot, Machine, NO_ADDRESS_SPACE, complain};
use crate::names::Names;
use crate::os::{self, Mapping, processor};
use crate::places::Places;
use crate::settings::Settings;
use crate::system::{Extension, Operands};

/// Runs the program and exits.
///
/// # Safety
/// Call it once. `arguments` and `variables` are as C's `main` gets them.
pub unsafe fn start(image: &'static Image, arguments: *const *const c_char, variables: *const *const c_char) -> ! {
    os::occupy_standard_descriptors();
    #[cfg(standalone)]
    if image.c_exit == 0 {
        // SAFETY: the caller's promise.
        unsafe { constructors::run(strings(arguments).len(), arguments, variables) };
    }
    // SAFETY: the caller's promise.
    let (mut arguments, variables) = unsafe { (strings(arguments), strings(variables)) };
    arguments.drain(..arguments.len().min(1));
    let settings = Settings::from_variables(variables.iter().map(|entry| &entry[..]))
        .unwrap_or_else(|message| refuse(&message, 2));
    let words = statics::decode(&compressed::expand(items(&image.statics)), image.name_base);
    let boot = Boot {
        statics: words.as_chunks().0,
        names: Names::from_parts(
            image.name_base,
            items(&image.name_text),
            decoded(&image.name_ends),
            items(&image.reserved_numbers),
        ),
        places: Places {
            compiled: items(&image.sites),
            compiled_count: image.placed_cells.first_site,
            table: decoded(&image.places).into(),
            file_lines: items(&image.file_lines).into(),
            file_names: items(&image.file_names).into(),
            cells: image.placed_cells,
        },
        settings,
        arguments,
        variables,
        native_roots: Some(frames::visit_roots),
    };
    let (exchange, request) = (Mapping::new(Some(EXCHANGE_ADDRESS), 1 << 16), NativeStack::request(&boot.settings));
    let mut region = None;
    let (Some(_exchange), Some(mut machine)) = (exchange, Machine::with_region(boot, request, &mut region)) else {
        refuse(NO_ADDRESS_SPACE, FAULT_STATUS)
    };
    drop(words);
    let stack = region.and_then(|region| NativeStack::new(region, &machine.settings));
    let stack = stack.unwrap_or_else(|| refuse(NO_ADDRESS_SPACE, FAULT_STATUS));
    machine.heap.packed.descriptors = items(&image.descriptors);
    machine.heap.packed.templates = decoded(&image.templates);
    // SAFETY: the globals are writable, and a `Cell` has the layout of its content.
    machine.heap.packed.globals =
        unsafe { core::slice::from_raw_parts(image.globals.start.cast(), image.globals.length) };
    let foreign = items(&image.foreign).iter();
    machine.extensions =
        foreign.map(|added| Extension { name: added.name, operands: Operands::Atoms(added.arity as usize) }).collect();
    let top = stack.top();
    // SAFETY: nothing else runs yet. The mappings are never dropped, since this function does not return.
    unsafe {
        PROCESS = Box::leak(Box::new(Process {
            machine,
            image,
            safepoints: decoded(&image.safepoints),
            roots: decoded(&image.roots),
            stack,
            escape_frame: 0,
            raised: None,
            suspended: core::ptr::null(),
        }));
        signals::install(top);
        processor::switch_stack(top, run)
    }
}

extern "C" fn run() -> ! {
    finish(requests::enter(process().image.main, 0))
}

fn decoded<T>(table: &Rows<T>) -> &'static [T] {
    let width = size_of::<T>() / 4;
    let words = rows::decode(&compressed::expand(items(&table.bytes)), width).leak();
    // SAFETY: the compiler wrote whole rows, and each is a valid `T`.
    unsafe { core::slice::from_raw_parts(words.as_ptr().cast(), words.len() / width) }
}

pub(super) fn refuse(message: &str, status: u8) -> ! {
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
