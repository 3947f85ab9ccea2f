//! Lamport's three-bit lock (Lamport, 1986), in two readings of how it picks the first thread.
//!
//! The pick must work on a copy of `z`. If it reads `z` anew for each candidate, a bit can change
//! in between and leave no candidate (Spronck and Luttik, 2023).

use nonatomic::prelude::*;

/// Lamport's three-bit lock. It is correct on every kind.
pub struct Lamport3Bit {
    x: Registers<bool>,
    y: Registers<bool>,
    z: Registers<bool>,
}

/// A set of thread ids, one bit each.
type Ids = u64;

#[inline]
fn has(ids: Ids, k: usize) -> bool {
    ids >> k & 1 == 1
}

/// The ids from `from` up to but excluding `to`, modulo `n`.
#[inline]
fn cyclically(from: usize, to: usize, n: usize) -> impl Iterator<Item = usize> + Clone {
    (from..n).chain(0..from).take_while(move |&k| k != to)
}

/// The least member of the cycle `gamma` that passes Lamport's test CG. It compares a member's `z`
/// with its predecessor's: the least member needs the same bit, and any other the opposite.
#[inline]
fn first(t: &impl Thread, gamma: Ids, z: impl Fn(usize) -> bool) -> Option<usize> {
    t.find((0..t.count()).filter(|&k| has(gamma, k)), |k| {
        let below = gamma & ((1 << k) - 1);
        let predecessor = if below == 0 { gamma.ilog2() } else { below.ilog2() };
        (z(predecessor as usize) == z(k)) == (below == 0)
    })
}

impl Lamport3Bit {
    /// The entry protocol, in which `pick` finds the thread that goes first.
    #[inline(always)]
    fn enter(&self, t: &impl Thread, pick: impl Fn() -> Option<usize>) {
        let (i, n) = (t.id(), t.count());
        t.write(self.y[i], true);
        t.wait_until(|| {
            t.write(self.x[i], true);
            t.retry(|| {
                let Some(f) = t.compute(&pick) else { t.halt() };
                if t.any(cyclically(f, i, n), |j| t.read(self.y[j])) {
                    if t.read(self.x[i]) {
                        t.write(self.x[i], false);
                    }
                    return None;
                }
                if !t.read(self.x[i]) {
                    return Some(false);
                }
                t.all(cyclically((i + 1) % n, f, n), |j| !t.read(self.x[j])).then_some(true)
            })
        });
    }
}

impl Algorithm for Lamport3Bit {
    const INFO: Info = Info::new("lamport-3bit").source("Lamport, 1986");

    fn new(layout: &mut Layout) -> Self {
        Self {
            x: layout.per_thread("x", false),
            y: layout.per_thread("y", false),
            z: layout.per_thread("z", false),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        self.enter(t, || {
            let (mut gamma, mut z): (Ids, Ids) = (0, 0);
            for k in 0..t.count() {
                if t.read(self.y[k]) {
                    gamma |= 1 << k;
                    z |= Ids::from(t.read(self.z[k])) << k;
                }
            }
            first(t, gamma, |k| has(z, k))
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        let i = t.id();
        t.write(self.z[i], !t.read(self.z[i]));
        t.write(self.x[i], false);
        t.write(self.y[i], false);
    }
}

/// [`Lamport3Bit`], reading `z` anew for each candidate. A thread can be left without one.
pub struct Lamport3BitReread(Lamport3Bit);

impl Algorithm for Lamport3BitReread {
    const INFO: Info = Info::new("lamport-3bit-reread")
        .source("Spronck, Luttik, 2023")
        .wrong("a thread can find no candidate, and halt");

    fn new(layout: &mut Layout) -> Self {
        Self(Lamport3Bit::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let lock = &self.0;
        lock.enter(t, || {
            let gamma = t.fold(0..t.count(), 0, |ids, k| ids | Ids::from(t.read(lock.y[k])) << k);
            first(t, gamma, |k| t.read(lock.z[k]))
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}
