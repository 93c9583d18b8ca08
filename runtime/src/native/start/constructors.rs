//! The constructors of linked C, for an executable that has no C library to run them.

use core::ffi::c_char;

type Constructor = unsafe extern "C" fn(i32, *const *const c_char, *const *const c_char);

unsafe extern "C" {
    static __preinit_array_start: [Constructor; 0];
    static __preinit_array_end: [Constructor; 0];
    static __init_array_start: [Constructor; 0];
    static __init_array_end: [Constructor; 0];
}

/// # Safety
/// Call it once, with what C's `main` gets.
pub unsafe fn run(count: usize, arguments: *const *const c_char, variables: *const *const c_char) {
    for (start, end) in [
        (&raw const __preinit_array_start, &raw const __preinit_array_end),
        (&raw const __init_array_start, &raw const __init_array_end),
    ] {
        for address in (start as usize..end as usize).step_by(size_of::<Constructor>()) {
            // SAFETY: the linker puts the constructors between these symbols, and the C library calls them so.
            unsafe { (address as *const Constructor).read()(count as i32, arguments, variables) }
        }
    }
}
