//! Sequence locks: the reader tries again if a write may have come in between.
//!
//! A counter modulo `M` is enough for fewer than `M / 2` writes during one read.

use nonatomic::prelude::*;

use super::binary::TwoBits;
use super::writes::Writes;

/// A seqlock with a counter modulo `M`. Its writer halts after `W` writes, unless `W` is 0.
pub struct Seqlock<const M: usize, const W: usize, const ODD_TEST: bool = true> {
    seq: Register<usize>,
    d: TwoBits,
    writes: Writes,
}

/// A [`Seqlock`] whose reader does not wait for an even count.
pub type SeqlockNoOddTest = Seqlock<8, 3, false>;

impl<const M: usize, const W: usize, const ODD_TEST: bool> Construction
    for Seqlock<M, W, ODD_TEST>
{
    const INFO: Info = Info::new(match (M, W, ODD_TEST) {
        (_, _, false) => "seqlock-no-odd-test",
        (4, 0, _) => "seqlock-4",
        (4, 1, _) => "seqlock-4-1",
        (4, 2, _) => "seqlock-4-2",
        (8, 3, _) => "seqlock-8-3",
        _ => "seqlock",
    });
    const VALUES: usize = 4;

    fn new(layout: &mut Layout) -> Self {
        Self {
            seq: layout.one("seq", 0..M, 0),
            d: TwoBits::new(layout),
            writes: Writes::new(layout, W),
        }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        if W > 0 {
            self.writes.next(t);
        }
        let s = t.read(self.seq);
        t.write(self.seq, s + 1);
        self.d.put(t, v);
        t.write(self.seq, (s + 2) % M);
    }

    fn read(&self, t: &impl Thread) -> usize {
        t.retry(|| {
            let s = t.read(self.seq);
            if ODD_TEST && s % 2 == 1 {
                return None;
            }
            let x = self.d.get(t);
            (t.read(self.seq) == s).then_some(x)
        })
    }
}

/// Two counters, one on each side of the value (Lamport, 1977), for three writes. The reader must
/// take them in the opposite order to the writer. If it is `SWAPPED`, it does not.
pub struct TwoCounter<const SWAPPED: bool = false> {
    v1: Register<usize>,
    v2: Register<usize>,
    d: TwoBits,
    writes: Writes,
}

/// [`TwoCounter`], with a reader that takes the counters in the writer's order.
pub type TwoCounterSwapped = TwoCounter<true>;

impl<const SWAPPED: bool> Construction for TwoCounter<SWAPPED> {
    const INFO: Info = Info::new(if SWAPPED { "two-counter-swapped" } else { "two-counter" })
        .source("Lamport, 1977");
    const VALUES: usize = 4;

    fn new(layout: &mut Layout) -> Self {
        let (v1, v2) = (layout.one("v1", 0..=3, 0), layout.one("v2", 0..=3, 0));
        Self { v1, v2, d: TwoBits::new(layout), writes: Writes::new(layout, 3) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        let n = self.writes.next(t);
        t.write(self.v1, n);
        self.d.put(t, v);
        t.write(self.v2, n);
    }

    fn read(&self, t: &impl Thread) -> usize {
        let (first, second) = if SWAPPED { (self.v1, self.v2) } else { (self.v2, self.v1) };
        t.retry(|| {
            let s = t.read(first);
            let x = self.d.get(t);
            (t.read(second) == s).then_some(x)
        })
    }
}
