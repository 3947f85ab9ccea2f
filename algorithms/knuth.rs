//! Knuth's answer to the starvation in Dijkstra's lock (Knuth, 1966).

use nonatomic::prelude::*;

/// Knuth's lock. It excludes on every kind, and is live on every kind but safe.
pub struct Knuth {
    control: Registers<u8>,
    k: Register<usize>,
}

impl Algorithm for Knuth {
    const INFO: Info = Info::new("knuth").source("Knuth, 1966");

    fn new(layout: &mut Layout) -> Self {
        Self {
            control: layout.per_thread_in("control", 0..=2, 0),
            k: layout.one("k", 0..layout.threads(), 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, n) = (t.id(), t.count());
        t.wait_until(|| {
            t.write(self.control[i], 1);
            t.wait_until(|| {
                let scan = (0..=t.read(self.k)).rev().chain((0..n).rev());
                t.all(scan.take_while(|&m| m != i), |m| t.read(self.control[m]) == 0)
            });
            t.write(self.control[i], 2);
            !t.any((0..n).rev(), |m| (t.read(self.control[m]) == 2) & (m != i))
        });
        t.write(self.k, i);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        let (i, n) = (t.id(), t.count());
        t.write(self.k, (i + n - 1) % n);
        t.write(self.control[i], 0);
    }
}
