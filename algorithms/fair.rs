//! A wrapper that keeps a deadlock-free lock from starving a thread, as van Glabbeek, Luttik and
//! Spronck (2025) give it.

use nonatomic::prelude::*;

/// Puts a rotating right of way in front of the lock `A`, and `-fair` after its name.
pub struct Fair<A> {
    inner: A,
    want: Registers<bool>,
    next: Register<usize>,
}

impl<A: Algorithm> Algorithm for Fair<A> {
    const INFO: Info = A::INFO.suffix("-fair").source("van Glabbeek et al., 2025");

    fn new(layout: &mut Layout) -> Self {
        Self {
            inner: A::new(layout),
            want: layout.per_thread("want", false),
            next: layout.one("next", 0..layout.threads(), 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        t.write(self.want[t.id()], true);
        t.wait_until(|| {
            let p = t.read(self.next);
            p == t.id() || !t.read(self.want[p])
        });
        self.inner.lock(t);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.want[t.id()], false);
        let p = t.read(self.next);
        if !t.read(self.want[p]) {
            t.write(self.next, (p + 1) % t.count());
        }
        self.inner.unlock(t);
    }
}
