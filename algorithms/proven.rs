//! The locks that may guard data, and the thread counts at which they may.
//!
//! Each mark also says up to how many threads `check` has proved that the lock excludes, and
//! `tests/suite/native_proven.rs` repeats those proofs. A count above that rests on no check of ours, but
//! on the publication that is named. A lock that can deadlock has no mark, even if it excludes.

use core::ops::RangeInclusive;

use nonatomic::MAX_THREADS;
use nonatomic::native::Proven;

use super::*;

macro_rules! proven {
    ($($lock:ident: $threads:expr, checked $checked:literal,)*) => {$(
        // SAFETY: a complete search covers each count, or else the proof that is named beside it.
        unsafe impl Proven for $lock {
            const THREADS: RangeInclusive<usize> = $threads;
            const CHECKED: usize = $checked;
        }
    )*};
}

proven! {
    Anderson: 2..=2, checked 2,
    Aravind: 2..=3, checked 4,
    AravindStageCheck: 2..=3, checked 4,
    AttiyaWelch: 2..=2, checked 2,
    AttiyaWelchAlt: 2..=2, checked 2,
    AttiyaWelchAltFixed: 2..=2, checked 2,
    AttiyaWelchGuarded: 2..=2, checked 2,
    Bakery: 2..=MAX_THREADS, checked 0, // Lamport, 1974, at every count: a search has to cap the tickets.
    BurnsLynch: 2..=MAX_THREADS, checked 16, // Burns and Lynch, 1993.
    Dekker: 2..=2, checked 2,
    DekkerGuarded: 2..=2, checked 2,
    DekkerRwSafe: 2..=2, checked 2,
    Dijkstra: 2..=MAX_THREADS, checked 6, // Dijkstra, 1965.
    Filter: 2..=MAX_THREADS, checked 6, // Peterson, 1981; Herlihy and Shavit, 2008.
    Kessels: 2..=2, checked 2,
    Knuth: 2..=MAX_THREADS, checked 6, // Knuth, 1966.
    Lamport1Bit: 2..=MAX_THREADS, checked 8, // Lamport, 1986.
    Lamport3Bit: 2..=3, checked 4,
    LamportFast: 2..=MAX_THREADS, checked 6, // Lamport, 1987.
    Peterson: 2..=2, checked 2,
    PetersonFenced: 2..=2, checked 2,
    PetersonSeqCst: 2..=2, checked 2,
    PetersonSwap: 2..=2, checked 2,
    Szymanski3Bit: 2..=2, checked 2,
    Szymanski3BitSemaphore: 2..=2, checked 2,
    Szymanski3BitSwapped: 2..=2, checked 2,
    SzymanskiBits: 2..=2, checked 2,
    SzymanskiBitsDoorInLast: 2..=3, checked 6,
    SzymanskiFlag: 2..=3, checked 9,
    TestAndSet: 2..=3, checked 3,
    Ticket: 2..=3, checked 3,
    Tournament: 2..=3, checked 16,
}

// SAFETY: the wrapper touches none of `A`'s registers, and its critical section lies within `A`'s.
// So each of its runs is a run of `A` with pauses, and `A` excludes in all of those.
unsafe impl<A: Proven> Proven for Fair<A> {
    const THREADS: RangeInclusive<usize> = A::THREADS;
}
