//! Lamport's fast lock (Lamport, 1987): seven operations a round when nobody else wants in.

use nonatomic::prelude::*;

/// Lamport's fast lock. It excludes on atomic registers only, and can starve a thread.
pub struct LamportFast {
    b: Registers<bool>,
    x: Register<usize>,
    y: Register<usize>,
}

impl Algorithm for LamportFast {
    const INFO: Info = Info::new("lamport-fast").source("Lamport, 1987");

    fn new(layout: &mut Layout) -> Self {
        let n = layout.threads();
        Self {
            b: layout.per_thread("b", false),
            x: layout.one("x", 0..=n, 0),
            y: layout.one("y", 0..=n, 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, me) = (t.id(), t.id() + 1);
        t.wait_until(|| {
            t.write(self.b[i], true);
            t.write(self.x, me);
            if t.read(self.y) != 0 {
                t.write(self.b[i], false);
                t.wait_until(|| t.read(self.y) == 0);
                return false;
            }
            t.write(self.y, me);
            if t.compute(|| t.read(self.x) != me) {
                t.write(self.b[i], false);
                t.wait_all(0..t.count(), |m| !t.read(self.b[m]));
                if t.read(self.y) != me {
                    t.wait_until(|| t.read(self.y) == 0);
                    return false;
                }
            }
            true
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.y, 0);
        t.write(self.b[t.id()], false);
    }
}
