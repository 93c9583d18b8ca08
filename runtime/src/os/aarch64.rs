//! What only assembly can do, on AArch64. See `x86_64.rs` for what each item is for.

use core::arch::{asm, naked_asm};

pub mod call {
    pub const FCNTL: usize = 25;
    pub const IOCTL: usize = 29;
    pub const OPENAT: usize = 56;
    pub const CLOSE: usize = 57;
    pub const READ: usize = 63;
    pub const WRITE: usize = 64;
    pub const PPOLL: usize = 73;
    pub const EXIT_GROUP: usize = 94;
    pub const CLOCK_GETTIME: usize = 113;
    pub const SIGALTSTACK: usize = 132;
    pub const SIGACTION: usize = 134;
    pub const SIGPROCMASK: usize = 135;
    pub const SIGRETURN: usize = 139;
    pub const MUNMAP: usize = 215;
    pub const MMAP: usize = 222;
    pub const MPROTECT: usize = 226;
    pub const MADVISE: usize = 233;
    pub const GETRANDOM: usize = 278;
}

pub const CONTEXT_FRAME: usize = 52;
pub const CONTEXT_STACK: usize = 54;
pub const CONTEXT_COUNTER: usize = 55;

/// # Safety
/// The arguments must be what system call `number` expects.
pub unsafe fn system_call(number: usize, arguments: [usize; 6]) -> isize {
    let result: isize;
    // SAFETY: the caller's promise.
    unsafe {
        asm!("svc 0", in("x8") number, inlateout("x0") arguments[0] => result, in("x1") arguments[1],
            in("x2") arguments[2], in("x3") arguments[3], in("x4") arguments[4], in("x5") arguments[5], options(nostack));
    }
    result
}

#[inline(always)]
pub fn frame_pointer() -> *mut usize {
    let frame: *mut usize;
    // SAFETY: only reads a register.
    unsafe { asm!("mov {}, x29", out(reg) frame, options(nomem, nostack)) };
    frame
}

#[unsafe(naked)]
pub unsafe extern "C" fn leave_handler() -> ! {
    naked_asm!("mov x8, #{}", "svc 0", const call::SIGRETURN)
}

#[unsafe(naked)]
pub unsafe extern "C" fn switch_stack(top: *mut u8, function: extern "C" fn() -> !) -> ! {
    naked_asm!(".cfi_startproc; .cfi_undefined x30", "mov sp, x0", "mov x29, xzr", "blr x1", ".cfi_endproc")
}

#[unsafe(naked)]
pub unsafe extern "C" fn guarded_call(first: usize, second: usize, function: usize, frame: *mut usize) -> u64 {
    naked_asm!(
        ".cfi_startproc", "stp x29, x30, [sp, #-16]!", ".cfi_def_cfa_offset 16; .cfi_offset x29, -16; .cfi_offset x30, -8",
        "mov x29, sp", ".cfi_def_cfa_register x29",
        "stp x19, x20, [sp, #-16]!", "stp x21, x22, [sp, #-16]!", "stp x23, x24, [sp, #-16]!",
        "stp x25, x26, [sp, #-16]!", "stp x27, x28, [sp, #-16]!",
        "stp d8, d9, [sp, #-16]!", "stp d10, d11, [sp, #-16]!", "stp d12, d13, [sp, #-16]!", "stp d14, d15, [sp, #-16]!",
        "str x29, [x3]", "blr x2", "mov w0, w0", "b {}", ".cfi_endproc", sym leave_guarded_call
    )
}

#[unsafe(naked)]
pub unsafe extern "C" fn escape(frame: usize) -> ! {
    naked_asm!("mov x29, x0", "mov x0, #-1", "b {}", sym leave_guarded_call)
}

#[unsafe(naked)]
pub unsafe extern "C" fn land(stack: usize, frame: usize, code: usize) -> ! {
    naked_asm!("mov sp, x0", "mov x29, x1", "br x2")
}

#[unsafe(naked)]
unsafe extern "C" fn leave_guarded_call() {
    naked_asm!(
        "sub sp, x29, #144",
        "ldp d14, d15, [sp], #16",
        "ldp d12, d13, [sp], #16",
        "ldp d10, d11, [sp], #16",
        "ldp d8, d9, [sp], #16",
        "ldp x27, x28, [sp], #16",
        "ldp x25, x26, [sp], #16",
        "ldp x23, x24, [sp], #16",
        "ldp x21, x22, [sp], #16",
        "ldp x19, x20, [sp], #16",
        "ldp x29, x30, [sp], #16",
        "ret"
    )
}

pub fn watermark() -> usize {
    pass_watermark as *const () as usize + 4
}

#[unsafe(naked)]
unsafe extern "C" fn pass_watermark() {
    naked_asm!(
        ".cfi_startproc; .cfi_def_cfa x29, 16; .cfi_offset x29, -16; .cfi_offset x30, -8", "nop",
        "adrp x16, {top}", "add x16, x16, :lo12:{top}", "ldr x17, [x16]", "ldr x30, [x17, #-16]!", "str x17, [x16]", "br x30",
        ".cfi_endproc",
        top = sym crate::native::frames::WATERMARK_TOP
    )
}

#[cfg(standalone)]
core::arch::global_asm!(
    ".text",
    ".balign 4",
    ".weak _start, memcpy, memmove, memset, memcmp, bcmp, strlen, rust_eh_personality, _Unwind_Resume",
    // The precompiled `core` refers to these two, though nothing here unwinds.
    "rust_eh_personality: _Unwind_Resume: brk #0",
    ".cfi_startproc; .cfi_undefined x30",
    "_start: ldr x0, [sp]; add x1, sp, #8; add x2, x1, x0, lsl #3; add x2, x2, #8; mov x29, xzr; bl main",
    ".cfi_endproc; .cfi_startproc",
    "memmove: sub x3, x0, x1; cmp x3, x2; b.hs 3f",
    "2: subs x2, x2, #1; ldrb w3, [x1, x2]; strb w3, [x0, x2]; b.ne 2b; ret",
    "memcpy:",
    "3: mov x4, x0",
    "4: cmp x2, #8; b.lo 5f; ldr x3, [x1], #8; str x3, [x4], #8; sub x2, x2, #8; b 4b",
    "5: cbz x2, 9f; ldrb w3, [x1], #1; strb w3, [x4], #1; sub x2, x2, #1; b 5b",
    "memset: cbz x2, 9f; sub x2, x2, #1; strb w1, [x0, x2]; b memset",
    "bcmp: memcmp: mov x3, x0; mov w0, wzr",
    "6: cbz x2, 9f; ldrb w0, [x3], #1; ldrb w4, [x1], #1; sub x2, x2, #1; subs w0, w0, w4; b.eq 6b; ret",
    "strlen: mov x1, x0; mov x0, #-1",
    "7: add x0, x0, #1; ldrb w2, [x1, x0]; cbnz w2, 7b",
    "9: ret",
    ".cfi_endproc",
);
