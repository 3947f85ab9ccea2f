//! A published simplification of Dijkstra's lock (Hyman, 1966), which is wrong.

use nonatomic::prelude::*;

/// Hyman's lock. It lets both threads in, even on atomic registers.
pub struct Hyman {
    flag: Registers<bool>,
    turn: Register<usize>,
}

impl Algorithm for Hyman {
    const INFO: Info = Info::new("hyman").threads(2..=2).source("Hyman, 1966").wrong("lets two in");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false), turn: layout.one("turn", 0..2, 0) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, j) = (t.id(), 1 - t.id());
        t.write(self.flag[i], true);
        t.wait_until(|| {
            if t.read(self.turn) == i {
                return true;
            }
            t.wait_until(|| !t.read(self.flag[j]));
            t.write(self.turn, i);
            false
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.flag[t.id()], false);
    }
}
