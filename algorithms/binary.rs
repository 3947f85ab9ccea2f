//! A value in two bits, written one after the other: a wide value on a narrow bus.

use nonatomic::prelude::*;

/// The two bits of a number below 4, the high one first.
pub(super) struct TwoBits(Registers<usize>);

impl TwoBits {
    pub(super) fn new(layout: &mut Layout) -> Self {
        Self(layout.array("d", 2, 0..2, |_| 0))
    }

    pub(super) fn put(&self, t: &impl Thread, v: usize) {
        t.write(self.0[0], v / 2);
        t.write(self.0[1], v % 2);
    }

    pub(super) fn get(&self, t: &impl Thread) -> usize {
        2 * t.read(self.0[0]) + t.read(self.0[1])
    }
}

/// Two bits with nothing around them. A read can be torn, so it is only safe.
pub struct Binary<const K: usize = 4> {
    d: TwoBits,
}

/// [`Binary`] with three values. A torn read can return the fourth, so it is not even safe.
pub type Binary3Values = Binary<3>;

impl<const K: usize> Construction for Binary<K> {
    const INFO: Info =
        Info::new(if K == 4 { "binary" } else { "binary-3-values" }).source("Lamport, 1986");
    const VALUES: usize = K;

    fn new(layout: &mut Layout) -> Self {
        Self { d: TwoBits::new(layout) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        self.d.put(t, v);
    }

    fn read(&self, t: &impl Thread) -> usize {
        self.d.get(t)
    }
}
