//! Dekker's lock for two threads, as Alagarsamy (2003) gives it, and two refinements.
//!
//! All three exclude on every kind. Only the last is also live when registers are not atomic.

use nonatomic::prelude::*;

/// Dekker's lock. Unless its registers are atomic, a thread can wait for one that has left.
pub struct Dekker {
    flag: Registers<bool>,
    turn: Register<usize>,
}

impl Dekker {
    /// The entry protocol, in which a thread that has stepped back waits for `resume`.
    #[inline(always)]
    fn enter(&self, t: &impl Thread, resume: impl Fn() -> bool) {
        let (i, j) = (t.id(), 1 - t.id());
        t.write(self.flag[i], true);
        t.wait_until(|| {
            if !t.read(self.flag[j]) {
                return true;
            }
            if t.read(self.turn) != i {
                t.write(self.flag[i], false);
                t.wait_until(&resume);
                t.write(self.flag[i], true);
            }
            false
        });
    }
}

impl Algorithm for Dekker {
    const INFO: Info = Info::new("dekker").threads(2..=2).source("Dekker, in Alagarsamy, 2003");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false), turn: layout.one("turn", 0..2, 0) }
    }

    #[inline(always)]
    fn lock(&self, t: &impl Thread) {
        self.enter(t, || t.read(self.turn) == t.id());
    }

    #[inline(always)]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.turn, 1 - t.id());
        t.write(self.flag[t.id()], false);
    }
}

/// [`Dekker`], writing `turn` only to change it.
pub struct DekkerGuarded(Dekker);

impl Algorithm for DekkerGuarded {
    const INFO: Info =
        Info::new("dekker-guarded").threads(2..=2).source("van Glabbeek et al., 2025");

    fn new(layout: &mut Layout) -> Self {
        Self(Dekker::new(layout))
    }

    #[inline(always)]
    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }

    #[inline(always)]
    fn unlock(&self, t: &impl Thread) {
        let (i, j) = (t.id(), 1 - t.id());
        if t.read(self.0.turn) != j {
            t.write(self.0.turn, j);
        }
        t.write(self.0.flag[i], false);
    }
}

/// [`DekkerGuarded`], which also stops waiting once the other thread has left. It starves no thread
/// on any kind.
pub struct DekkerRwSafe(DekkerGuarded);

impl Algorithm for DekkerRwSafe {
    const INFO: Info =
        Info::new("dekker-rw-safe").threads(2..=2).source("Buhr, Dice, Hesselink, 2016");

    fn new(layout: &mut Layout) -> Self {
        Self(DekkerGuarded::new(layout))
    }

    #[inline(always)]
    fn lock(&self, t: &impl Thread) {
        let (DekkerGuarded(dekker), i, j) = (&self.0, t.id(), 1 - t.id());
        dekker.enter(t, || (t.read(dekker.turn) == i) | !t.read(dekker.flag[j]));
    }

    #[inline(always)]
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}
