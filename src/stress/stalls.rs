//! When threads stall, and for how long. Both modes use this.
//!
//! Uniform scheduling misses most bugs, which need one thread to stop at one point while the others
//! do a great deal. So lengths are heavy-tailed, and each episode draws a mix of its own, with a few
//! kinds of step before which a thread stalls nearly every time.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use crate::lock::Source;
use crate::trace::What;

/// The most steps in an episode, over all threads. It bounds the memory of a trace.
const MAX_STEPS: usize = 1 << 18;

/// A generator that depends on each of `parts`, such as a seed, an episode and a thread.
pub(super) fn generator(parts: &[u64]) -> Xoshiro256PlusPlus {
    let first = Xoshiro256PlusPlus::seed_from_u64(0);
    parts
        .iter()
        .fold(first, |mut rng, part| Xoshiro256PlusPlus::seed_from_u64(rng.next_u64() ^ part))
}

/// The stalls of one episode.
#[derive(Clone, Copy)]
pub(super) struct Mix {
    /// The episode ends when some thread has taken this many steps.
    pub(super) steps: usize,
    /// One step in this power of two stalls anyway.
    rarity: u32,
    /// One kind of step in this power of two is a favourite.
    favourites: u32,
    salt: u64,
    /// No stall is longer than this power of two.
    longest: u32,
}

impl Mix {
    pub(super) fn draw(threads: usize, rng: &mut impl Rng) -> Self {
        let longest = rng.random_range(4..=8);
        let steps = (256_usize << rng.random_range(0..=2)) * threads.div_ceil(3).pow(2);
        Self {
            steps: steps.min(MAX_STEPS / threads),
            rarity: rng.random_range(3..=8),
            favourites: rng.random_range(2..=5),
            salt: rng.next_u64() | 1,
            longest,
        }
    }

    /// For about how many steps of the others `thread` should wait before `what`. Mostly 0.
    #[inline]
    pub(super) fn stall(
        &self,
        thread: usize,
        what: What,
        at: Option<Source>,
        rng: &mut impl Rng,
    ) -> u32 {
        let stage = match what {
            What::StartRead(_) | What::StartWrite(..) | What::Acquire(_) | What::Noncrit => 0,
            What::OrderWrite(_) | What::Crit | What::Release(_) => 1,
            What::FinishRead(..) | What::FinishWrite(..) => 2,
        };
        let line = at.map_or(0, |at| u64::from(at.line()));
        let kind =
            line << 32 | (what.register().unwrap_or(0) as u64) << 10 | (thread as u64) << 2 | stage;
        let mixed = (kind ^ self.salt).wrapping_mul(self.salt);
        let is_favourite =
            (mixed ^ mixed >> 32).wrapping_mul(self.salt) >> (64 - self.favourites) == 0;
        let bits = rng.next_u64();
        // A long stay in the critical section is what lets a second thread be seen there.
        let rarity = if is_favourite || what == What::Crit { 1 } else { self.rarity };
        // Few bugs need a read to last, so few stalls are spent on that.
        let rarity = rarity + if matches!(what, What::FinishRead(..)) { 3 } else { 0 };
        if bits.trailing_zeros() < rarity {
            return 0;
        }
        let power = if is_favourite { self.longest } else { rng.random_range(0..=self.longest) };
        1 + ((bits >> 32) as u32 & ((1 << power) - 1))
    }
}
