//! The numbers that a shipped `choose` gives.
//!
//! A verdict may rest on any of the choices, as when a wait ends only on one of them. So each must
//! keep coming, whatever the pattern of the calls. They are drawn with SplitMix64 (Steele, Lea and
//! Flood, 2014) from one count for the whole program, which outlives every handle and side.

use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static DRAWS: AtomicUsize = AtomicUsize::new(0);

/// Any number of `range`, which is not empty.
pub(super) fn draw(range: Range<usize>, thread: usize) -> usize {
    // Not every target has a read-modify-write. Threads that read the same count differ by their ids.
    let count = DRAWS.load(Relaxed).wrapping_add(1);
    DRAWS.store(count, Relaxed);
    // Where the system places programs at random, the address sets two processes apart.
    let start = (&raw const DRAWS).addr() as u64 ^ (thread as u64) << 56;
    let mut bits = start.wrapping_add((count as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^= bits >> 31;
    range.start + bits as usize % range.len()
}
