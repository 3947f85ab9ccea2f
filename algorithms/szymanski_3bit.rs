//! Szymanski's three-bit lock with linear wait (Szymanski, 1990), and two attempts to mend it.
//!
//! A scan reads another thread's `w` and `s` one after the other. With two threads, guarding or
//! swapping that pair is enough on every kind. With three, all variants fail on atomic registers.

use nonatomic::prelude::*;

const FLAW: &str = "lets two in, from 3 threads up";

/// Szymanski's three-bit lock. It excludes only two threads, and only on atomic registers.
pub struct Szymanski3Bit {
    a: Registers<bool>,
    w: Registers<bool>,
    s: Registers<bool>,
}

impl Szymanski3Bit {
    /// The entry protocol. `put` writes a `w` or an `s`; `through` tests for `w = 0` and `s = 1`.
    #[inline(always)]
    fn enter(
        &self,
        t: &impl Thread,
        put: impl Fn(Register<bool>, bool),
        through: impl Fn(usize) -> bool,
    ) {
        let (Self { a, w, s }, i, n) = (self, t.id(), t.count());
        t.write(a[i], true);
        t.wait_all(0..n, |j| !t.read(s[j]));
        put(w[i], true);
        t.write(a[i], false);
        t.wait_until(|| {
            if t.read(s[i]) {
                return true;
            }
            if t.all(0..n, |j| !t.read(a[j])) {
                put(s[i], true);
                if t.all(0..n, |j| !t.read(a[j])) {
                    put(w[i], false);
                    t.wait_all(0..n, |j| !t.read(w[j]));
                    return false;
                }
                put(s[i], false);
            }
            if t.find(0..n, &through).is_some_and(|j| j != i) {
                put(s[i], true);
                put(w[i], false);
            }
            false
        });
        t.wait_all(0..i, |j| !t.read(s[j]));
    }
}

impl Algorithm for Szymanski3Bit {
    const INFO: Info = Info::new("szymanski-3bit").source("Szymanski, 1990").wrong(FLAW);

    fn new(layout: &mut Layout) -> Self {
        Self {
            a: layout.per_thread("a", false),
            w: layout.per_thread("w", false),
            s: layout.per_thread("s", false),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let through = |j: usize| !t.read(self.w[j]) & t.read(self.s[j]);
        self.enter(t, |bit, value| t.write(bit, value), through);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.s[t.id()], false);
    }
}

/// [`Szymanski3Bit`] with a semaphore round each write of `w` or `s`, and each pair of reads.
pub struct Szymanski3BitSemaphore {
    bits: Szymanski3Bit,
    guard: Semaphore,
}

impl Algorithm for Szymanski3BitSemaphore {
    const INFO: Info =
        Info::new("szymanski-3bit-semaphore").source("Spronck, Luttik, 2023").wrong(FLAW);

    fn new(layout: &mut Layout) -> Self {
        Self { bits: Szymanski3Bit::new(layout), guard: layout.semaphore("semaphore") }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let bits = &self.bits;
        let through = |j: usize| t.with(self.guard, || !t.read(bits.w[j]) & t.read(bits.s[j]));
        bits.enter(t, |bit, value| t.with(self.guard, || t.write(bit, value)), through);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.with(self.guard, || self.bits.unlock(t));
    }
}

/// [`Szymanski3Bit`], reading `s` before `w`.
pub struct Szymanski3BitSwapped(Szymanski3Bit);

impl Algorithm for Szymanski3BitSwapped {
    const INFO: Info =
        Info::new("szymanski-3bit-swapped").source("van Glabbeek et al., 2025").wrong(FLAW);

    fn new(layout: &mut Layout) -> Self {
        Self(Szymanski3Bit::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let through = |j: usize| t.read(self.0.s[j]) & !t.read(self.0.w[j]);
        self.0.enter(t, |bit, value| t.write(bit, value), through);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}
