//! What depends on the processor: plain reads and writes, and the pause between two attempts.

use core::sync::atomic::AtomicIsize;

pub(super) use plain::{drain, load, store};

/// One register. A word is the widest atomic that every target can load and store.
pub(super) type Word = AtomicIsize;

/// Sequential consistency with one fence for each run of writes, where `SeqCst` has one for each write.
///
/// Acquire and release atomics would compile to the same instructions, but Rust lets them do things
/// that x86-64 does not, such as let two threads into Peterson's lock. Assembly does what the
/// processor does. A block that is not `pure`, `nomem` or `readonly` keeps its place among the
/// thread's accesses, and may synchronise with other threads, as a foreign function may. To the rest
/// of the program these are an acquire load and a release store.
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
mod plain {
    use core::arch::asm;

    use super::Word;

    /// Empties the store buffer. It must stand between a [`store`] and a later [`load`].
    #[inline(always)]
    pub(crate) fn drain() {
        // SAFETY: a block may use the stack below the stack pointer, and this changes nothing there.
        // Any locked instruction is a fence. `fence(SeqCst)` is this one too, but the compiler
        // then loads each address anew.
        unsafe { asm!("lock or dword ptr [rsp - 64], 0") };
    }

    #[inline(always)]
    pub(crate) fn load(word: &Word) -> isize {
        let value: isize;
        // SAFETY: an aligned `mov` is how every atomic load of the word is done.
        unsafe {
            asm!(
                "mov {value}, qword ptr [{word}]",
                word = in(reg) word.as_ptr(),
                value = lateout(reg) value,
                options(nostack, preserves_flags),
            );
        }
        value
    }

    #[inline(always)]
    pub(crate) fn store(word: &Word, value: isize) {
        // SAFETY: an aligned `mov` is how a release store of the word is done.
        unsafe {
            asm!(
                "mov qword ptr [{word}], {value}",
                word = in(reg) word.as_ptr(),
                value = in(reg) value,
                options(nostack, preserves_flags),
            );
        }
    }
}

#[cfg(not(all(target_arch = "x86_64", target_pointer_width = "64", not(miri))))]
mod plain {
    use core::sync::atomic::Ordering::SeqCst;

    use super::Word;

    #[inline(always)]
    pub(crate) fn drain() {}

    #[inline(always)]
    pub(crate) fn load(word: &Word) -> isize {
        word.load(SeqCst)
    }

    #[inline(always)]
    pub(crate) fn store(word: &Word, value: isize) {
        word.store(value, SeqCst);
    }
}

/// Failed attempts after which a waiting thread gives its core away. They take a few microseconds.
pub(super) const SPINS: usize = 128;

/// Lets a thread wait a moment after its attempt number `attempts` has failed.
#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn relax(attempts: usize) {
    pause::<SPINS>(attempts);
}

core::cfg_select! {
    not(feature = "std") => {
        /// Spins once. There is nobody to yield to.
        #[inline(always)]
        pub(super) fn pause<const LIMIT: usize>(_count: usize) {
            core::hint::cold_path();
            core::hint::spin_loop();
        }
    }
    all(target_os = "linux", target_arch = "x86_64", target_pointer_width = "64", not(miri)) => {
        /// Spins once, and yields if `count` has reached `LIMIT`.
        ///
        /// A call here would make `lock` save CPU registers on its way in, also when it never waits.
        #[inline(always)]
        pub(super) fn pause<const LIMIT: usize>(count: usize) {
            core::hint::cold_path();
            // SAFETY: `sched_yield` takes no arguments and changes three CPU registers. The block
            // keeps those in the red zone, which is its own, and puts them back.
            unsafe {
                core::arch::asm!(
                    "pause",
                    "cmp {count}, {LIMIT}",
                    "jb 2f",
                    "mov [rsp - 8], rax",
                    "mov [rsp - 16], rcx",
                    "mov [rsp - 24], r11",
                    "mov eax, {SCHED_YIELD}",
                    "syscall",
                    "mov rax, [rsp - 8]",
                    "mov rcx, [rsp - 16]",
                    "mov r11, [rsp - 24]",
                    "2:",
                    count = in(reg) count,
                    LIMIT = const LIMIT,
                    SCHED_YIELD = const libc::SYS_sched_yield,
                    options(nomem),
                );
            }
        }
    }
    _ => {
        /// Spins once, and yields if `count` has reached `LIMIT`.
        // `extern "C"` cannot unwind, which spares each caller a landing pad.
        #[cold]
        #[inline(never)]
        pub(super) extern "C" fn pause<const LIMIT: usize>(count: usize) {
            core::hint::spin_loop();
            if count >= LIMIT {
                std::thread::yield_now();
            }
        }
    }
}
