//! Peterson's lock for two threads (Peterson, 1981).
//!
//! Needs `turn` to be at least write-order: overlapping writes to it can let both threads in.

use nonatomic::prelude::*;

/// Peterson's lock for two threads. The flags may be safe, but `turn` must be write-order.
pub struct Peterson {
    flag: Registers<bool>,
    turn: Register<usize>,
}

impl Algorithm for Peterson {
    const INFO: Info = Info::new("peterson").threads(2..=2).source("Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false), turn: layout.one("turn", 0..2, 0) }
    }

    #[inline(always)]
    fn lock(&self, t: &impl Thread) {
        let (i, j) = (t.id(), 1 - t.id());
        t.write(self.flag[i], true);
        t.write(self.turn, i);
        t.wait_until(|| !t.read(self.flag[j]) | (t.read(self.turn) == j));
    }

    #[inline(always)]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.flag[t.id()], false);
    }
}
