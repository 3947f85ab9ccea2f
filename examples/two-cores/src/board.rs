//! QEMU's `virt` board: start-up, the heap, a clock, a console and the off switch.

use core::arch::{asm, global_asm};
use core::fmt::{self, Write};

const POWER: *mut u32 = 0x10_0000 as _;
/// Core 1's software interrupt. It waits for this, as a real second core waits in reset.
const WAKE: *mut u32 = 0x200_0004 as _;
const CLOCK: *const u32 = 0x200_bff8 as _;
const CONSOLE: *mut u8 = 0x1000_0000 as _;

pub const TICKS_A_SECOND: u32 = 10_000_000;

global_asm!(
    ".section .text.start, \"ax\"",
    ".global _start",
    "_start:",
    "   csrr t0, mhartid",
    "   slli t1, t0, 14",
    "   la sp, _stacks_end",
    "   sub sp, sp, t1",
    "   bnez t0, 3f",
    "   la t0, _zero_start",
    "   la t1, _zero_end",
    "2: sw zero, 0(t0)",
    "   addi t0, t0, 4",
    "   bltu t0, t1, 2b",
    "   tail {core_0}",
    "3: li t0, 0x2000004",
    "4: lw t1, 0(t0)",
    "   beqz t1, 4b",
    "   fence",
    "   tail {core_1}",
    core_0 = sym crate::core_0,
    core_1 = sym crate::core_1,
);

/// `create` and `attach` allocate. Nothing else does.
#[global_allocator]
static HEAP: embedded_alloc::LlffHeap = embedded_alloc::LlffHeap::empty();

/// # Safety
///
/// Call it once, before anything allocates.
pub unsafe fn start_heap() {
    // SAFETY: the caller has promised it.
    unsafe {
        embedded_alloc::init!(HEAP, 4096);
    }
}

pub fn start_core_1() {
    // SAFETY: the board has this register. The fence shows core 1 all that was written so far.
    unsafe {
        asm!("fence");
        WAKE.write_volatile(1);
    }
}

pub fn core_id() -> usize {
    let id: usize;
    // SAFETY: it only reads a CPU register.
    unsafe { asm!("csrr {}, mhartid", out(reg) id, options(nomem, nostack)) };
    id
}

/// Turns this core's interrupts off, and says whether they were on.
pub fn disable_interrupts() -> bool {
    let status: usize;
    // SAFETY: no code here relies on an interrupt.
    unsafe { asm!("csrrci {}, mstatus, 8", out(reg) status, options(nostack)) };
    status & 8 != 0
}

/// # Safety
///
/// This core is in no critical section.
pub unsafe fn enable_interrupts() {
    // SAFETY: the caller has promised it.
    unsafe { asm!("csrsi mstatus, 8", options(nostack)) };
}

pub fn ticks() -> u32 {
    // SAFETY: the board has this register.
    unsafe { CLOCK.read_volatile() }
}

struct Console;

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the board has this register.
        text.bytes().for_each(|byte| unsafe { CONSOLE.write_volatile(byte) });
        Ok(())
    }
}

/// Prints a line, and ends QEMU with this exit status.
pub fn exit(status: u32, line: fmt::Arguments) -> ! {
    let _ = writeln!(Console, "{line}");
    // SAFETY: the board has this register.
    unsafe { POWER.write_volatile(if status == 0 { 0x5555 } else { status << 16 | 0x3333 }) };
    sleep()
}

pub fn sleep() -> ! {
    loop {
        // SAFETY: it only waits.
        unsafe { asm!("wfi", options(nomem, nostack)) };
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    exit(101, format_args!("core {} {info}", core_id()))
}
