//! A timer that is wider than the bus, and is read in halves.
//!
//! Reading the high half again is enough only if both halves move at one instant.

use nonatomic::prelude::*;

use super::writes::Writes;

/// The ticks begun and done, between which a reading of the timer must lie.
struct Ticks {
    begun: Register<usize>,
    done: Register<usize>,
    writes: Writes,
}

impl Ticks {
    fn new(layout: &mut Layout) -> Self {
        let (begun, done) =
            (layout.ghost("ghost_begun", 0..9, 0), layout.ghost("ghost_done", 0..9, 0));
        Self { begun, done, writes: Writes::new(layout, 8) }
    }

    /// Thread 0 does `tick` with the new count. The others `look` until that gives a time.
    fn round(&self, t: &impl Thread, tick: impl Fn(usize), look: impl Fn() -> Option<usize>) {
        if t.id() == 0 {
            let n = self.writes.next(t);
            t.write(self.begun, n);
            tick(n);
            t.write(self.done, n);
        } else {
            let (floor, time) = t.retry(|| Some((t.read(self.done), look()?)));
            let ceiling = t.read(self.begun);
            assert!((floor..=ceiling).contains(&time), "read {time} between {floor} and {ceiling}");
        }
    }
}

/// A hardware counter of two digits in base 3, for eight ticks. With `AGAIN`, the reader starts over
/// if the high digit has moved.
pub struct HiLo<const AGAIN: bool = false> {
    count: Register<usize>,
    ticks: Ticks,
}

/// [`HiLo`], reading the high digit twice. It is right if `count` is atomic.
pub type HiLoHi = HiLo<true>;

impl<const AGAIN: bool> Protocol for HiLo<AGAIN> {
    const INFO: Info = match AGAIN {
        false => Info::new("hi-lo").wrong("the low half can wrap between the two reads"),
        true => Info::new("hi-lo-hi"),
    };

    fn new(layout: &mut Layout) -> Self {
        Self { count: layout.one("count", 0..9, 0), ticks: Ticks::new(layout) }
    }

    fn round(&self, t: &impl Thread) {
        let look = || {
            let h = t.read(self.count) / 3;
            let l = t.read(self.count) % 3;
            if AGAIN && t.read(self.count) / 3 != h {
                return None;
            }
            Some(3 * h + l)
        };
        self.ticks.round(t, |n| t.write(self.count, n), look);
    }
}

/// [`HiLoHi`] on a software counter, whose digits move one after the other.
pub struct HiLoHiSplit {
    hi: Register<usize>,
    lo: Register<usize>,
    ticks: Ticks,
}

impl Protocol for HiLoHiSplit {
    const INFO: Info =
        Info::new("hi-lo-hi-split").wrong("the low half wraps before the high one moves");

    fn new(layout: &mut Layout) -> Self {
        Self {
            hi: layout.one("hi", 0..3, 0),
            lo: layout.one("lo", 0..3, 0),
            ticks: Ticks::new(layout),
        }
    }

    fn round(&self, t: &impl Thread) {
        let tick = |n: usize| {
            t.write(self.lo, n % 3);
            if t.read(self.hi) != n / 3 {
                t.write(self.hi, n / 3);
            }
        };
        let look = || {
            let h = t.read(self.hi);
            let l = t.read(self.lo);
            (t.read(self.hi) == h).then_some(3 * h + l)
        };
        self.ticks.round(t, tick, look);
    }
}
