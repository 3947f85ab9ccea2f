//! Peterson's lock for any number of threads (Peterson, 1981): each level holds one thread back.

use nonatomic::prelude::*;

/// The filter lock. It needs `victim` to be at least write-order.
pub struct Filter {
    level: Registers<usize>,
    victim: Registers<usize>,
}

impl Algorithm for Filter {
    const INFO: Info = Info::new("filter").source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        let n = layout.threads();
        Self {
            level: layout.per_thread_in("level", 0..n, 0),
            victim: layout.array("victim", n - 1, 0..n, |_| 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let i = t.id();
        for l in 1..t.count() {
            t.write(self.level[i], l);
            t.write(self.victim[l - 1], i);
            t.wait_until(|| {
                t.read(self.victim[l - 1]) != i || t.all(t.others(), |m| t.read(self.level[m]) < l)
            });
        }
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.level[t.id()], 0);
    }
}
