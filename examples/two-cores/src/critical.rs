//! `critical_section::with` for two cores. Turning interrupts off keeps this core's handlers out, and
//! Peterson's lock keeps the other core out.

use nonatomic::algorithms::Peterson;
use nonatomic::native::{Guard, Region, SharedLock};

use crate::board;

type Side = SharedLock<'static, Peterson, ()>;

#[unsafe(link_section = ".shared")]
static MEMORY: Region<80> = Region::new();

// Each core touches only its own element, with its interrupts off.
static mut SIDES: [Option<Side>; 2] = [None, None];
static mut GUARDS: [Option<Guard<'static, Peterson, ()>>; 2] = [None, None];

/// Joins the lock. Core 0 goes first, and creates it.
///
/// # Safety
///
/// Each core calls it once, before it turns interrupts on. Until then this core's critical sections
/// take no lock, so the other core must enter none.
pub unsafe fn attach() -> Result<(), nonatomic::Error> {
    let core = board::core_id();
    // SAFETY: only the lock uses the memory, the cores take turns here, and no guard borrows the side.
    unsafe {
        if core == 0 {
            Side::create(&MEMORY, 2, ())?;
        }
        let side = Side::attach(&MEMORY, 2, core)?;
        if !cfg!(feature = "no-lock") {
            SIDES[core] = Some(side);
        }
    }
    Ok(())
}

const INTERRUPTS_WERE_ON: u8 = 1;
const TOOK_THE_LOCK: u8 = 2;

struct BothCores;
critical_section::set_impl!(BothCores);

// SAFETY: the lock lets in one core at a time, and shows it all that the last one wrote.
unsafe impl critical_section::Impl for BothCores {
    unsafe fn acquire() -> u8 {
        let mut state = if board::disable_interrupts() { INTERRUPTS_WERE_ON } else { 0 };
        let core = board::core_id();
        // SAFETY: the elements are this core's, and the side is borrowed only while no guard borrows it.
        unsafe {
            // A section inside another has the lock already.
            if GUARDS[core].is_none()
                && let Some(side) = &mut SIDES[core]
            {
                GUARDS[core] = Some(side.lock());
                state |= TOOK_THE_LOCK;
            }
        }
        state
    }

    unsafe fn release(state: u8) {
        if state & TOOK_THE_LOCK != 0 {
            // SAFETY: the element is this core's, and interrupts are still off.
            drop(unsafe { GUARDS[board::core_id()].take() });
        }
        if state & INTERRUPTS_WERE_ON != 0 {
            // SAFETY: they were on, so this was the outermost section.
            unsafe { board::enable_interrupts() };
        }
    }
}
