//! The symbols that an executable needs and a library must not define.

use core::ffi::c_char;

use crate::decimal::Conversion;
use crate::fault::{Cause, FAULT_STATUS};
use crate::float::Function;
use crate::layout::{Image, Service};
use crate::machine::complain;
use crate::os;
use crate::places::Site;
use crate::system::Part;
use crate::value::Value;

unsafe extern "C" {
    safe static mu_image: Image;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn main(_count: i32, arguments: *const *const c_char, variables: *const *const c_char) -> ! {
    // SAFETY: `_start`, ours or the C library's, calls this once, in C's way.
    unsafe { super::start(&mu_image, arguments, variables) }
}

#[unsafe(no_mangle)]
extern "C" fn mu_collect() {
    super::collect();
}

#[unsafe(no_mangle)]
extern "C" fn mu_quick() {
    super::quick();
}

#[unsafe(no_mangle)]
extern "C" fn mu_vector() {
    super::vector();
}

/// The symbols that [`crate::system::PARTS`] names.
macro_rules! parts {
    ($($symbol:ident: $part:expr,)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $symbol(code: Value, site: Site, first: Value, second: Value) -> Value {
            super::system($part, code, site, [first, second])
        }
    )*};
}

parts! {
    mu_system: Part::General,
    mu_read: Part::Reader,
    mu_hash: Part::Hash,
    mu_text: Part::Text,
    mu_natural: Part::Naturals,
    mu_read_natural: Part::Decimal(Conversion::ReadNatural),
    mu_show_natural: Part::Decimal(Conversion::ShowNatural),
    mu_read_float: Part::Decimal(Conversion::ReadFloat),
    mu_show_float: Part::Decimal(Conversion::ShowFloat),
    mu_fix_float: Part::Decimal(Conversion::FixFloat),
}

/// The symbols that [`Function::ALL`] names.
macro_rules! functions {
    ($($symbol:ident: $function:ident,)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $symbol(first: f64, second: f64) -> f64 {
            Function::$function.at(first, second)
        }
    )*};
}

functions! {
    mu_sin: Sin,
    mu_cos: Cos,
    mu_tan: Tan,
    mu_asin: Asin,
    mu_acos: Acos,
    mu_atan2: Atan2,
    mu_exp: Exp,
    mu_log: Log,
    mu_power: Power,
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mu_service(request: Service, site: Site, count: u32, is_tail: u32, values: *const Value) -> Value {
    // SAFETY: generated code passes an array in its own frame.
    super::service(request, unsafe { core::slice::from_raw_parts(values, count as usize) }, site, is_tail != 0)
}

#[unsafe(no_mangle)]
extern "C" fn mu_fault(cause: Cause, site: Site, value: Value) -> ! {
    super::fault(cause, value, site)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    complain("error: the runtime failed: this is a bug in muc\n");
    os::exit(FAULT_STATUS)
}
