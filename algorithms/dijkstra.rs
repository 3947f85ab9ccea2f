//! The first lock for any number of threads (Dijkstra, 1965).

use nonatomic::prelude::*;

/// Dijkstra's lock. It excludes on every kind, and can starve a thread on every kind.
pub struct Dijkstra {
    b: Registers<bool>,
    c: Registers<bool>,
    k: Register<usize>,
}

impl Algorithm for Dijkstra {
    const INFO: Info = Info::new("dijkstra").source("Dijkstra, 1965");

    fn new(layout: &mut Layout) -> Self {
        Self {
            b: layout.per_thread("b", true),
            c: layout.per_thread("c", true),
            k: layout.one("k", 0..layout.threads(), 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let i = t.id();
        t.write(self.b[i], false);
        t.wait_until(|| {
            if t.read(self.k) != i {
                t.write(self.c[i], true);
                if t.read(self.b[t.read(self.k)]) {
                    t.write(self.k, i);
                }
                return false;
            }
            t.write(self.c[i], false);
            !t.any(0..t.count(), |m| !t.read(self.c[m]) & (m != i))
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.c[t.id()], true);
        t.write(self.b[t.id()], true);
    }
}
