//! Two locks with a single bit per thread (Burns and Lynch, 1993; Lamport, 1986).
//!
//! Both exclude and never deadlock, on every kind. Lower ids go first, so higher ones can starve.

use nonatomic::prelude::*;

/// The one-bit lock of Burns and Lynch.
pub struct BurnsLynch {
    flag: Registers<bool>,
}

impl Algorithm for BurnsLynch {
    const INFO: Info = Info::new("burns-lynch").source("Burns, Lynch, 1993");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, down) = (t.id(), |m: usize| !t.read(self.flag[m]));
        t.wait_until(|| {
            t.write(self.flag[i], false);
            t.wait_all(0..i, down);
            t.write(self.flag[i], true);
            t.all(0..i, down)
        });
        t.wait_all(i + 1..t.count(), down);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.flag[t.id()], false);
    }
}

/// Lamport's one-bit lock.
pub struct Lamport1Bit {
    flag: Registers<bool>,
}

impl Algorithm for Lamport1Bit {
    const INFO: Info = Info::new("lamport-1bit").source("Lamport, 1986");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let i = t.id();
        t.wait_until(|| {
            t.write(self.flag[i], true);
            let Some(m) = t.find(0..i, |m| t.read(self.flag[m])) else { return true };
            t.write(self.flag[i], false);
            t.wait_until(|| !t.read(self.flag[m]));
            false
        });
        t.wait_all(i + 1..t.count(), |m| !t.read(self.flag[m]));
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.flag[t.id()], false);
    }
}
