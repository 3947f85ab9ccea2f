//! A value as the lowest bit that is set (Lamport, 1986).
//!
//! It is regular on regular bits. Scanning back down makes it atomic on atomic ones (Vidyasankar, 1988).

use nonatomic::prelude::*;

const K: usize = 4;

/// Lamport's unary register. The writer sets its bit, and clears those below it downward.
pub struct Unary {
    b: Registers<bool>,
}

impl Construction for Unary {
    const INFO: Info = Info::new("unary").source("Lamport, 1986");
    const VALUES: usize = K;

    fn new(layout: &mut Layout) -> Self {
        Self { b: layout.array("b", K, .., |k| k == 0) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        t.write(self.b[v], true);
        for k in (0..v).rev() {
            t.write(self.b[k], false);
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        t.find(0..K, |k| t.read(self.b[k])).unwrap_or(K)
    }
}

/// [`Unary`], clearing upward. A reader can then find a value that is long gone.
pub struct UnaryClearUpward(Unary);

impl Construction for UnaryClearUpward {
    const INFO: Info = Info::new("unary-clear-upward");
    const VALUES: usize = K;

    fn new(layout: &mut Layout) -> Self {
        Self(Unary::new(layout))
    }

    fn write(&self, t: &impl Thread, v: usize) {
        t.write(self.0.b[v], true);
        for k in 0..v {
            t.write(self.0.b[k], false);
        }
    }

    fn read(&self, t: &impl Thread) -> usize {
        self.0.read(t)
    }
}

/// [`Unary`], with a reader that scans back down and returns the lowest bit that it finds set.
pub struct UnaryUpDown(Unary);

impl Construction for UnaryUpDown {
    const INFO: Info = Info::new("unary-up-down").source("Vidyasankar, 1988");
    const VALUES: usize = K;

    fn new(layout: &mut Layout) -> Self {
        Self(Unary::new(layout))
    }

    fn write(&self, t: &impl Thread, v: usize) {
        self.0.write(t, v);
    }

    fn read(&self, t: &impl Thread) -> usize {
        let mut x = self.0.read(t);
        for k in (0..x).rev() {
            if t.read(self.0.b[k]) {
                x = k;
            }
        }
        x
    }
}
