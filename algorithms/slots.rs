//! The writer fills a slot that the reader is not meant to be using, and then points to it.
//!
//! Two slots are too few: a slow reader is still in one when the writer comes back to it. Four are
//! enough (Simpson, 1990), and the whole is atomic if the control bits are.

use nonatomic::prelude::*;

/// Two slots, which the writer takes in turn.
pub struct DoubleBuffer {
    latest: Register<usize>,
    data: Registers<usize>,
}

impl Construction for DoubleBuffer {
    const INFO: Info = Info::new("double-buffer");
    const VALUES: usize = 2;

    fn new(layout: &mut Layout) -> Self {
        Self { latest: layout.one("latest", 0..2, 0), data: layout.array("data", 2, 0..2, |_| 0) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        let k = 1 - t.read(self.latest);
        t.write(self.data[k], v);
        t.write(self.latest, k);
    }

    fn read(&self, t: &impl Thread) -> usize {
        let k = t.read(self.latest);
        t.read(self.data[k])
    }
}

/// Simpson's four slots, for one writer and one reader. Neither ever waits.
pub struct FourSlot<const ON_CHANGE: bool = false> {
    latest: Register<usize>,
    reading: Register<usize>,
    slot: Registers<usize>,
    data: Registers<usize>,
}

/// [`FourSlot`], writing `latest` and `reading` only when they change.
pub type FourSlotOnChange = FourSlot<true>;

impl<const ON_CHANGE: bool> Construction for FourSlot<ON_CHANGE> {
    const INFO: Info = Info::new(if ON_CHANGE { "four-slot-on-change" } else { "four-slot" })
        .threads(2..=2)
        .source("Simpson, 1990");
    const VALUES: usize = 2;

    fn new(layout: &mut Layout) -> Self {
        Self {
            latest: layout.one("latest", 0..2, 0),
            reading: layout.one("reading", 0..2, 0),
            slot: layout.array("slot", 2, 0..2, |_| 0),
            data: layout.array("data", 4, 0..2, |_| 0),
        }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        let p = 1 - t.read(self.reading);
        let k = 1 - t.read(self.slot[p]);
        t.write(self.data[2 * p + k], v);
        t.write(self.slot[p], k);
        if !ON_CHANGE || t.read(self.latest) != p {
            t.write(self.latest, p);
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        let p = t.read(self.latest);
        if !ON_CHANGE || t.read(self.reading) != p {
            t.write(self.reading, p);
        }
        let k = t.read(self.slot[p]);
        t.read(self.data[2 * p + k])
    }
}

/// The writer of `C` always writes 0, and a reader asserts that it gets 0.
///
/// If the slots are safe, this says that none is ever read while it is written.
pub struct Clash<C>(C);

impl<C: Construction> Protocol for Clash<C> {
    const INFO: Info = C::INFO.suffix("-clash");

    fn new(layout: &mut Layout) -> Self {
        Self(C::new(layout))
    }

    fn round(&self, t: &impl Thread) {
        if t.id() < C::WRITERS {
            self.0.write(t, 0);
        } else {
            assert_eq!(self.0.read(t), 0, "the slot was being written");
        }
    }
}
