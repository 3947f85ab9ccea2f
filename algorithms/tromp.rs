//! An atomic bit from three safe bits (Tromp, 1989).

use nonatomic::prelude::*;

/// Tromp's bit, for one writer and one reader. Without the last `REREAD` it is only regular.
pub struct Tromp<const REREAD: bool = true> {
    v: Register<usize>,
    w: Register<bool>,
    r: Register<bool>,
    last: Private<usize>,
}

/// [`Tromp`] without its last read of `v`.
pub type TrompNoReread = Tromp<false>;

impl<const REREAD: bool> Construction for Tromp<REREAD> {
    const INFO: Info = Info::new(if REREAD { "tromp" } else { "tromp-no-reread" })
        .threads(2..=2)
        .source("Tromp, 1989");
    const VALUES: usize = 2;

    fn new(layout: &mut Layout) -> Self {
        Self {
            v: layout.one("v", 0..2, 0),
            w: layout.one("w", .., false),
            r: layout.one("r", .., false),
            last: layout.private("last", 0..2, 0),
        }
    }

    fn write(&self, t: &impl Thread, x: usize) {
        if t.read(self.v) != x {
            t.write(self.v, x);
            let a = t.read(self.w);
            if a == t.read(self.r) {
                t.write(self.w, !a);
            }
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        let (a, mut b) = (t.read(self.w), t.read(self.r));
        if a == b {
            return t.get(self.last);
        }
        let x = t.read(self.v);
        if t.read(self.w) != b {
            b = !b;
            t.write(self.r, b);
        }
        t.set(self.last, t.read(self.v));
        if t.read(self.w) == b {
            return t.get(self.last);
        }
        if REREAD {
            t.set(self.last, t.read(self.v));
        }
        x
    }
}
