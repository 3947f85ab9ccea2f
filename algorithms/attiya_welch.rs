//! The two-thread lock of Attiya and Welch (2004), its restatement by Shao, Welch, Pierce and Lee
//! (2011), and a repair of each (van Glabbeek, Luttik and Spronck, 2025).
//!
//! The restatement reads `turn` twice where the original reads it once. If the two reads disagree,
//! the threads can end up waiting for each other.

use nonatomic::prelude::*;

/// The lock of Attiya and Welch. It excludes on every kind, but can starve on safe registers.
pub struct AttiyaWelch {
    flag: Registers<bool>,
    turn: Register<usize>,
}

impl AttiyaWelch {
    #[inline]
    fn announce(&self, t: &impl Thread) {
        let (i, j) = (t.id(), 1 - t.id());
        t.write(self.flag[i], false);
        t.wait_until(|| !t.read(self.flag[j]) | (t.read(self.turn) == j));
        t.write(self.flag[i], true);
    }

    /// The restatement's `repeat … until`. Returns the value of `turn` that the `until` read.
    #[inline]
    fn repeat_until(&self, t: &impl Thread) -> usize {
        let j = 1 - t.id();
        t.retry(|| {
            self.announce(t);
            let turn = t.read(self.turn);
            ((turn == j) | !t.read(self.flag[j])).then_some(turn)
        })
    }

    /// Skips a write that would change nothing, because on a safe register it would still flicker.
    #[inline]
    fn guarded_unlock(&self, t: &impl Thread) {
        let i = t.id();
        if t.read(self.turn) != i {
            t.write(self.turn, i);
        }
        t.write(self.flag[i], false);
    }
}

impl Algorithm for AttiyaWelch {
    const INFO: Info = Info::new("attiya-welch").threads(2..=2).source("Attiya, Welch, 2004");

    fn new(layout: &mut Layout) -> Self {
        Self { flag: layout.per_thread("flag", false), turn: layout.one("turn", 0..2, 0) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, j) = (t.id(), 1 - t.id());
        t.wait_until(|| {
            self.announce(t);
            if t.read(self.turn) == i {
                return !t.read(self.flag[j]);
            }
            t.wait_until(|| !t.read(self.flag[j]));
            true
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.turn, t.id());
        t.write(self.flag[t.id()], false);
    }
}

/// [`AttiyaWelch`] as Shao et al. present it. It can deadlock below write-order.
pub struct AttiyaWelchAlt(AttiyaWelch);

impl Algorithm for AttiyaWelchAlt {
    const INFO: Info = Info::new("attiya-welch-alt").threads(2..=2).source("Shao et al., 2011");

    fn new(layout: &mut Layout) -> Self {
        Self(AttiyaWelch::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let j = 1 - t.id();
        self.0.repeat_until(t);
        if t.read(self.0.turn) == j {
            t.wait_until(|| !t.read(self.0.flag[j]));
        }
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}

/// [`AttiyaWelch`], writing `turn` only to change it. It starves no thread on any kind.
pub struct AttiyaWelchGuarded(AttiyaWelch);

impl Algorithm for AttiyaWelchGuarded {
    const INFO: Info =
        Info::new("attiya-welch-guarded").threads(2..=2).source("van Glabbeek et al., 2025");

    fn new(layout: &mut Layout) -> Self {
        Self(AttiyaWelch::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.guarded_unlock(t);
    }
}

/// [`AttiyaWelchAlt`] with one read of `turn` and the guarded exit. It is correct on every kind.
pub struct AttiyaWelchAltFixed(AttiyaWelch);

impl Algorithm for AttiyaWelchAltFixed {
    const INFO: Info =
        Info::new("attiya-welch-alt-fixed").threads(2..=2).source("van Glabbeek et al., 2025");

    fn new(layout: &mut Layout) -> Self {
        Self(AttiyaWelch::new(layout))
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let j = 1 - t.id();
        if self.0.repeat_until(t) == j {
            t.wait_until(|| !t.read(self.0.flag[j]));
        }
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        self.0.guarded_unlock(t);
    }
}
