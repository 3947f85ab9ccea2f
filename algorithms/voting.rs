//! The voting lock of Linux on ARM, where it is a try-lock, here retried until it is won.

use nonatomic::prelude::*;

/// The voting lock. It excludes on atomic registers only. Retrying can hold the winner up for ever.
pub struct Voting {
    voting: Registers<bool>,
    vote: Register<usize>,
}

impl Algorithm for Voting {
    const INFO: Info =
        Info::new("voting").source("Linux on ARM").wrong("retries can keep every thread out");

    fn new(layout: &mut Layout) -> Self {
        Self {
            voting: layout.per_thread("voting", false),
            vote: layout.one("vote", 0..=layout.threads(), 0),
        }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let (i, me) = (t.id(), t.id() + 1);
        t.wait_until(|| {
            t.write(self.voting[i], true);
            if t.read(self.vote) != 0 {
                t.write(self.voting[i], false);
                return false;
            }
            t.write(self.vote, me);
            t.write(self.voting[i], false);
            t.wait_all(0..t.count(), |m| !t.read(self.voting[m]));
            t.read(self.vote) == me
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.vote, 0);
    }
}
