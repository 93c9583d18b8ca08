//! What only assembly can do, on x86-64.

use core::arch::{asm, naked_asm};

pub mod call {
    pub const READ: usize = 0;
    pub const WRITE: usize = 1;
    pub const CLOSE: usize = 3;
    pub const MMAP: usize = 9;
    pub const MPROTECT: usize = 10;
    pub const MUNMAP: usize = 11;
    pub const SIGACTION: usize = 13;
    pub const SIGPROCMASK: usize = 14;
    pub const SIGRETURN: usize = 15;
    pub const IOCTL: usize = 16;
    pub const MADVISE: usize = 28;
    pub const FCNTL: usize = 72;
    pub const SIGALTSTACK: usize = 131;
    pub const CLOCK_GETTIME: usize = 228;
    pub const EXIT_GROUP: usize = 231;
    pub const OPENAT: usize = 257;
    pub const PPOLL: usize = 271;
    pub const GETRANDOM: usize = 318;
}

/// Where a signal's context holds the frame pointer, the stack pointer and the program counter, in words.
pub const CONTEXT_FRAME: usize = 15;
pub const CONTEXT_STACK: usize = 20;
pub const CONTEXT_COUNTER: usize = 21;

/// # Safety
/// The arguments must be what system call `number` expects.
pub unsafe fn system_call(number: usize, arguments: [usize; 6]) -> isize {
    let result: isize;
    // SAFETY: the caller's promise.
    unsafe {
        asm!("syscall", inlateout("rax") number => result, in("rdi") arguments[0], in("rsi") arguments[1],
            in("rdx") arguments[2], in("r10") arguments[3], in("r8") arguments[4], in("r9") arguments[5],
            lateout("rcx") _, lateout("r11") _, options(nostack));
    }
    result
}

#[inline(always)]
pub fn frame_pointer() -> *mut usize {
    let frame: *mut usize;
    // SAFETY: only reads a register.
    unsafe { asm!("mov {}, rbp", out(reg) frame, options(nomem, nostack)) };
    frame
}

/// Where a signal handler returns to.
#[unsafe(naked)]
pub unsafe extern "C" fn leave_handler() -> ! {
    naked_asm!("mov rax, {}", "syscall", const call::SIGRETURN)
}

/// Runs `function` on the stack that ends at `top`, as the outermost frame.
#[unsafe(naked)]
pub unsafe extern "C" fn switch_stack(top: *mut u8, function: extern "C" fn() -> !) -> ! {
    naked_asm!(".cfi_startproc; .cfi_undefined rip", "mov rsp, rdi", "xor ebp, ebp", "call rsi", ".cfi_endproc")
}

/// Returns `function(first, second)` as 32 bits, or `u64::MAX` after an [`escape`] to the frame stored in `frame`.
#[unsafe(naked)]
pub unsafe extern "C" fn guarded_call(first: usize, second: usize, function: usize, frame: *mut usize) -> u64 {
    naked_asm!(
        ".cfi_startproc", "push rbp", ".cfi_def_cfa_offset 16; .cfi_offset rbp, -16",
        "mov rbp, rsp", ".cfi_def_cfa_register rbp",
        "push rbx", "push r12", "push r13", "push r14", "push r15", "push rax",
        "mov [rcx], rbp", "call rdx", "mov eax, eax", "jmp {}", ".cfi_endproc", sym leave_guarded_call
    )
}

#[unsafe(naked)]
pub unsafe extern "C" fn escape(frame: usize) -> ! {
    naked_asm!("mov rbp, rdi", "mov rax, -1", "jmp {}", sym leave_guarded_call)
}

/// Goes on at `code`, in a frame further up the stack.
#[unsafe(naked)]
pub unsafe extern "C" fn land(stack: usize, frame: usize, code: usize) -> ! {
    naked_asm!("mov rsp, rdi", "mov rbp, rsi", "jmp rdx")
}

#[unsafe(naked)]
unsafe extern "C" fn leave_guarded_call() {
    naked_asm!("lea rsp, [rbp - 40]", "pop r15", "pop r14", "pop r13", "pop r12", "pop rbx", "pop rbp", "ret")
}

/// What stands in for a return address. A debugger looks up the byte before that, so it follows a `nop`.
pub fn watermark() -> usize {
    pass_watermark as *const () as usize + 1
}

/// Pops the newest watermark and goes where it says, keeping all results. A debugger is told to treat the frame of the
/// function that this returns to as this one's.
#[unsafe(naked)]
unsafe extern "C" fn pass_watermark() {
    naked_asm!(
        ".cfi_startproc; .cfi_def_cfa rbp, 16; .cfi_offset rbp, -16", "nop",
        "sub qword ptr [rip + {top}], 16", "mov r11, [rip + {top}]", "jmp [r11]", ".cfi_endproc",
        top = sym crate::native::frames::WATERMARK_TOP
    )
}

// The symbols are weak so that the C library's own take over when it is linked.
#[cfg(standalone)]
core::arch::global_asm!(
    ".text",
    ".weak _start, memcpy, memmove, memset, memcmp, bcmp, strlen, rust_eh_personality, _Unwind_Resume",
    // The precompiled `core` refers to these two, though nothing here unwinds.
    "rust_eh_personality: _Unwind_Resume: ud2",
    ".cfi_startproc; .cfi_undefined rip",
    "_start: mov edi, [rsp]; lea rsi, [rsp + 8]; lea rdx, [rsi + rdi * 8 + 8]; xor ebp, ebp; call main",
    // The rest leave the stack alone, so one empty entry tells a debugger all.
    ".cfi_endproc; .cfi_startproc",
    "memmove: mov rax, rdi; sub rax, rsi; cmp rax, rdx; mov rax, rdi; jae 3f",
    "2: mov cl, [rsi + rdx - 1]; mov [rdi + rdx - 1], cl; dec rdx; jnz 2b; ret",
    "memcpy: mov rax, rdi",
    // `rep movsb` is slow to start. A short copy is two moves that may overlap, or three for bytes.
    "3: cmp rdx, 32; ja 32f; cmp edx, 16; jae 33f; cmp edx, 8; jae 34f; cmp edx, 4; jae 35f; test edx, edx; jz 36f",
    "mov cl, [rsi]; mov r8b, [rsi + rdx - 1]; mov r9d, edx; shr r9d, 1; mov sil, [rsi + r9]",
    "mov [rdi], cl; mov [rdi + r9], sil; mov [rdi + rdx - 1], r8b",
    "36: ret",
    "35: mov ecx, [rsi]; mov esi, [rsi + rdx - 4]; mov [rdi], ecx; mov [rdi + rdx - 4], esi; ret",
    "34: mov rcx, [rsi]; mov rsi, [rsi + rdx - 8]; mov [rdi], rcx; mov [rdi + rdx - 8], rsi; ret",
    "33: movups xmm0, [rsi]; movups xmm1, [rsi + rdx - 16]; movups [rdi], xmm0; movups [rdi + rdx - 16], xmm1; ret",
    "32: mov rcx, rdx; rep movsb; ret",
    "memset: mov r8, rdi; mov eax, esi; mov rcx, rdx; rep stosb; mov rax, r8; ret",
    "bcmp: memcmp: xor eax, eax; xor ecx, ecx",
    "4: cmp rcx, rdx; je 5f; movzx eax, byte ptr [rdi + rcx]; movzx r8d, byte ptr [rsi + rcx]; inc rcx; sub eax, r8d; jz 4b",
    "5: ret",
    "strlen: mov rax, -1",
    "6: inc rax; cmp byte ptr [rdi + rax], 0; jne 6b; ret",
    ".cfi_endproc",
);
