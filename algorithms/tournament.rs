//! A binary heap of Peterson locks, which each thread climbs from its leaf to the root.

use nonatomic::prelude::*;

/// The tournament lock. It needs `turn` to be at least write-order.
pub struct Tournament {
    flag: Registers<bool>,
    turn: Registers<usize>,
}

/// The heap positions from the thread's leaf up to a child of the root.
#[inline]
fn path(t: &impl Thread) -> impl DoubleEndedIterator<Item = usize> {
    let leaf = t.count() + t.id();
    (0..leaf.ilog2()).map(move |height| leaf >> height)
}

impl Algorithm for Tournament {
    const INFO: Info = Info::new("tournament").source("a tree of Peterson, 1981");

    fn new(layout: &mut Layout) -> Self {
        let n = layout.threads();
        Self {
            flag: layout.array("flag", 2 * n - 2, .., |_| false),
            turn: layout.array("turn", n - 1, 0..2, |_| 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        for p in path(t) {
            let turn = self.turn[p / 2 - 1];
            t.write(self.flag[p - 2], true);
            t.write(turn, p % 2);
            t.wait_until(|| !t.read(self.flag[(p ^ 1) - 2]) | (t.read(turn) != p % 2));
        }
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        for p in path(t).rev() {
            t.write(self.flag[p - 2], false);
        }
    }
}
