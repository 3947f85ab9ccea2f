//! A seqlock with orderings. Acquire and release on the counter alone do not hold the data between
//! its two accesses: that takes a fence on each side.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nonatomic::prelude::*;

use super::writes::Writes;

/// A seqlock over two relaxed words, for three writes. The reader asserts that they are equal.
pub struct SeqlockOrdered<const WRITER_FENCE: bool, const READER_FENCE: bool> {
    seq: Register<usize>,
    d: Registers<usize>,
    writes: Writes,
}

/// Without fences. It is right on x86, and can tear under Rust's rules.
pub type SeqlockRelaxed = SeqlockOrdered<false, false>;
/// With both fences. Either alone is not enough.
pub type SeqlockFenced = SeqlockOrdered<true, true>;

impl<const WRITER_FENCE: bool, const READER_FENCE: bool> Protocol
    for SeqlockOrdered<WRITER_FENCE, READER_FENCE>
{
    const INFO: Info = Info::new(match (WRITER_FENCE, READER_FENCE) {
        (false, false) => "seqlock-relaxed",
        (true, true) => "seqlock-fenced",
        _ => "seqlock-half-fenced",
    });

    fn new(layout: &mut Layout) -> Self {
        Self {
            seq: layout.one("seq", 0..8, 0),
            d: layout.array("d", 2, 0..=3, |_| 0),
            writes: Writes::new(layout, 3),
        }
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            let n = self.writes.next(t);
            let s = t.load(self.seq, Relaxed);
            t.store(self.seq, s + 1, Relaxed);
            if WRITER_FENCE {
                t.fence(Release);
            }
            t.store(self.d[0], n, Relaxed);
            t.store(self.d[1], n, Relaxed);
            t.store(self.seq, (s + 2) % 8, Release);
        } else {
            let (first, second) = t.retry(|| {
                let s = t.load(self.seq, Acquire);
                if s % 2 == 1 {
                    return None;
                }
                let words = (t.load(self.d[0], Relaxed), t.load(self.d[1], Relaxed));
                if READER_FENCE {
                    t.fence(Acquire);
                }
                (t.load(self.seq, Relaxed) == s).then_some(words)
            });
            assert!(first == second, "a torn read: {first} and {second}");
        }
    }
}
