//! The bounded least-recently-used lock (Aravind, 2010), and a refinement of its wait.
//!
//! Both are correct on every kind.

use nonatomic::prelude::*;

/// Aravind's lock: the thread whose last entry lies furthest back goes first.
pub struct Aravind {
    flag: Registers<bool>,
    stage: Registers<bool>,
    date: Registers<usize>,
}

impl Aravind {
    /// The entry protocol, in which the thread waits until it may `pass` each other thread.
    #[inline(always)]
    fn enter(&self, t: &impl Thread, pass: impl Fn(usize) -> bool) {
        let i = t.id();
        t.write(self.flag[i], true);
        t.wait_until(|| {
            t.write(self.stage[i], false);
            t.wait_all(t.others(), &pass);
            t.write(self.stage[i], true);
            t.all(t.others(), |m| !t.read(self.stage[m]))
        });
    }

    #[inline]
    fn older(&self, t: &impl Thread, m: usize) -> bool {
        t.compute(|| t.read(self.date[t.id()]) < t.read(self.date[m]))
    }
}

impl Algorithm for Aravind {
    const INFO: Info = Info::new("aravind").source("Aravind, 2010");

    fn new(layout: &mut Layout) -> Self {
        let n = layout.threads();
        Self {
            flag: layout.per_thread("flag", false),
            stage: layout.per_thread("stage", false),
            date: layout.array("date", n, 0..2 * n, |m| m),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        self.enter(t, |m| !t.read(self.flag[m]) | self.older(t, m));
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        let (i, n) = (t.id(), t.count());
        t.compute(|| {
            let latest = t.fold(0..n, 0, |latest, m| latest.max(t.read(self.date[m])));
            t.write(self.date[i], 1 + latest);
        });
        if t.read(self.date[i]) >= 2 * n - 1 {
            for m in 0..n {
                t.write(self.date[m], m);
            }
        }
        t.write(self.stage[i], false);
        t.write(self.flag[i], false);
    }
}

/// [`Aravind`], which also waits for `stage`. It stays live when writes block other operations.
pub struct AravindStageCheck(Aravind);

impl Algorithm for AravindStageCheck {
    const INFO: Info = Info::new("aravind-stage-check").source("van Glabbeek et al., 2025");

    fn new(layout: &mut Layout) -> Self {
        Self(Aravind::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let lock = &self.0;
        lock.enter(t, |m| !t.read(lock.flag[m]) | (lock.older(t, m) & !t.read(lock.stage[m])));
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}
