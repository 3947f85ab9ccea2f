//! Peterson's lock with `turn` split into two bits that have one writer each (Kessels, 1982).

use nonatomic::prelude::*;

/// Kessels's lock. It excludes on atomic registers only.
pub struct Kessels {
    q: Registers<bool>,
    r: Registers<usize>,
}

impl Algorithm for Kessels {
    const INFO: Info = Info::new("kessels").threads(2..=2).source("Kessels, 1982");

    fn new(layout: &mut Layout) -> Self {
        Self { q: layout.per_thread("q", false), r: layout.per_thread_in("r", 0..2, 0) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (Self { q, r }, i, j) = (self, t.id(), 1 - t.id());
        t.write(q[i], true);
        t.write(r[i], (t.read(r[j]) + i) % 2);
        t.wait_until(|| !t.read(q[j]) | (t.read(r[i]) != (t.read(r[j]) + i) % 2));
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.q[t.id()], false);
    }
}
