//! Szymanski's waiting-room lock, with one five-valued flag per thread (Szymanski, 1988).
//!
//! Needs atomic registers: a thread that reads a flag's new value and then its old one walks in.

use nonatomic::prelude::*;

/// Szymanski's flag lock. It is correct on atomic registers only.
pub struct SzymanskiFlag {
    flag: Registers<u8>,
}

impl Algorithm for SzymanskiFlag {
    const INFO: Info = Info::new("szymanski-flag").source("Szymanski, 1988");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread_in("flag", 0..=4, 0) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, n) = (t.id(), t.count());
        t.write(self.flag[i], 1);
        t.wait_all(0..n, |j| t.read(self.flag[j]) < 3);
        t.write(self.flag[i], 3);
        if t.any(0..n, |j| t.read(self.flag[j]) == 1) {
            t.write(self.flag[i], 2);
            t.wait_until(|| t.any(0..n, |j| t.read(self.flag[j]) == 4));
        }
        t.write(self.flag[i], 4);
        t.wait_all(0..i, |j| t.read(self.flag[j]) < 2);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        let (i, n) = (t.id(), t.count());
        t.wait_all(i + 1..n, |j| !matches!(t.read(self.flag[j]), 2 | 3));
        t.write(self.flag[i], 0);
    }
}
