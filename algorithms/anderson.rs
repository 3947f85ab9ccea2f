//! Anderson's lock for two threads, on bits with one writer each (Anderson, 1993).

use nonatomic::prelude::*;

/// Anderson's lock. It is correct on every kind.
pub struct Anderson {
    p: Registers<bool>,
    q: Registers<bool>,
    t: Registers<bool>,
}

impl Algorithm for Anderson {
    const INFO: Info = Info::new("anderson").threads(2..=2).source("Anderson, 1993");

    fn new(layout: &mut Layout) -> Self {
        Self {
            p: layout.per_thread("p", true),
            q: layout.per_thread("q", true),
            t: layout.per_thread("t", true),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, j) = (t.id(), 1 - t.id());
        t.write(self.p[i], false);
        t.write(self.q[i], false);
        let x = t.read(self.t[j]) ^ (i == 1);
        t.write(self.t[i], x);
        let (raised, awaited) = match (i, x) {
            (0, true) => (&self.p, &self.p),
            (0, false) => (&self.q, &self.q),
            (_, true) => (&self.q, &self.p),
            (_, false) => (&self.p, &self.q),
        };
        t.write(raised[i], true);
        t.wait_until(|| t.read(awaited[j]));
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.p[t.id()], true);
        t.write(self.q[t.id()], true);
    }
}
