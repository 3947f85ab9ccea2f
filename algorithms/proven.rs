//! The locks that may guard data, and the thread counts at which they may.
//!
//! `tests/native_proven.rs` runs `assert_proven` on each, at each of its counts up to 3. Two things
//! rest on no check of ours, but on the publication that is named: every count above 3, and the
//! bakery at any count. A lock that can deadlock has no mark, even if it excludes.

use core::ops::RangeInclusive;

use nonatomic::MAX_THREADS;
use nonatomic::native::Proven;

use super::*;

macro_rules! proven {
    ($($lock:ident: $threads:expr,)*) => {$(
        // SAFETY: a complete search covers each count, or else the proof that is named beside it.
        unsafe impl Proven for $lock {
            const THREADS: RangeInclusive<usize> = $threads;
        }
    )*};
}

proven! {
    Anderson: 2..=2,
    Aravind: 2..=3,
    AravindStageCheck: 2..=3,
    AttiyaWelch: 2..=2,
    AttiyaWelchAlt: 2..=2,
    AttiyaWelchAltFixed: 2..=2,
    AttiyaWelchGuarded: 2..=2,
    Bakery: 2..=MAX_THREADS, // Lamport, 1974, at every count: a search has to cap the tickets.
    BurnsLynch: 2..=MAX_THREADS, // Burns and Lynch, 1993.
    Dekker: 2..=2,
    DekkerGuarded: 2..=2,
    DekkerRwSafe: 2..=2,
    Dijkstra: 2..=MAX_THREADS, // Dijkstra, 1965.
    Filter: 2..=MAX_THREADS, // Peterson, 1981; Herlihy and Shavit, 2008.
    Kessels: 2..=2,
    Knuth: 2..=MAX_THREADS, // Knuth, 1966.
    Lamport1Bit: 2..=MAX_THREADS, // Lamport, 1986.
    Lamport3Bit: 2..=3,
    LamportFast: 2..=MAX_THREADS, // Lamport, 1987.
    Peterson: 2..=2,
    PetersonFenced: 2..=2,
    PetersonSeqCst: 2..=2,
    PetersonSwap: 2..=2,
    Szymanski3Bit: 2..=2,
    Szymanski3BitSemaphore: 2..=2,
    Szymanski3BitSwapped: 2..=2,
    SzymanskiBits: 2..=2,
    SzymanskiBitsDoorInLast: 2..=3,
    SzymanskiFlag: 2..=3,
    TestAndSet: 2..=3,
    Ticket: 2..=3,
    Tournament: 2..=3,
}

// SAFETY: the wrapper touches none of `A`'s registers, and its critical section lies within `A`'s.
// So each of its runs is a run of `A` with pauses, and `A` excludes in all of those.
unsafe impl<A: Proven> Proven for Fair<A> {
    const THREADS: RangeInclusive<usize> = A::THREADS;
}
