//! The simplest constructions: one register, or one for each reader (Lamport, 1986).

use nonatomic::prelude::*;

/// One bit, used as it is by `WRITERS` writers. It provides the kind that the bit has.
pub struct Plain<const WRITERS: usize = 1> {
    r: Register<usize>,
}

/// [`Plain`], with threads 0 and 1 writing.
pub type PlainTwoWriters = Plain<2>;

impl<const WRITERS: usize> Construction for Plain<WRITERS> {
    const INFO: Info = Info::new(if WRITERS == 1 { "plain" } else { "plain-two-writers" })
        .threads(WRITERS + 1..=64);
    const VALUES: usize = 2;
    const WRITERS: usize = WRITERS;

    fn new(layout: &mut Layout) -> Self {
        Self { r: layout.one("r", 0..2, 0) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        t.write(self.r, v);
    }

    fn read(&self, t: &impl Thread) -> usize {
        t.read(self.r)
    }
}

/// Writes only when the value changes. That makes a safe bit regular, but not a wider register.
pub struct OnChange<const K: usize = 2> {
    r: Register<usize>,
}

/// [`OnChange`] with three values, which stays safe.
pub type OnChange3Values = OnChange<3>;

impl<const K: usize> Construction for OnChange<K> {
    const INFO: Info =
        Info::new(if K == 2 { "on-change" } else { "on-change-3-values" }).source("Lamport, 1986");
    const VALUES: usize = K;

    fn new(layout: &mut Layout) -> Self {
        Self { r: layout.one("r", 0..K, 0) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        if t.read(self.r) != v {
            t.write(self.r, v);
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        t.read(self.r)
    }
}

/// A copy for each reader. With two readers it is at best regular: one may be ahead of the other.
pub struct Copies {
    r: Registers<usize>,
}

impl Construction for Copies {
    const INFO: Info = Info::new("copies").source("Lamport, 1986");
    const VALUES: usize = 2;

    fn new(layout: &mut Layout) -> Self {
        Self { r: layout.array("r", layout.threads() - 1, 0..2, |_| 0) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        for &copy in self.r.iter() {
            t.write(copy, v);
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        t.read(self.r[t.id() - 1])
    }
}
