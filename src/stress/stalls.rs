//! When threads stall, and for how long. Both modes use this.
//!
//! Uniform scheduling misses most bugs, which need one thread to stop at one point while the others
//! do a great deal. So stalls are rare and heavy-tailed, and each episode draws a mix of its own.

use std::ops::RangeInclusive;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use crate::api::Source;
use crate::memory::{Effect, StallPoint};
use crate::program::Program;

/// The most steps in an episode, over all threads. It bounds the memory of a trace.
const MAX_STEPS: usize = 1 << 17;

/// A generator that depends on each of `parts`, such as a seed, an episode and a thread.
pub(super) fn generator(parts: &[u64]) -> Xoshiro256PlusPlus {
    let first = Xoshiro256PlusPlus::seed_from_u64(0);
    parts
        .iter()
        .fold(first, |mut rng, part| Xoshiro256PlusPlus::seed_from_u64(rng.next_u64() ^ part))
}

/// For each [`StallPoint`], the rarities from which an episode draws. A stall in the critical section
/// lets a second thread be seen there, and one in a write makes overlap. Few bugs need a long read.
const RARITIES: [RangeInclusive<u32>; 7] = [1..=4, 0..=2, 4..=9, 5..=10, 4..=8, 2..=6, 2..=6];

/// The stalls of one episode. A *rarity* of `r` means one time in `2^r`.
#[derive(Clone, Copy)]
pub(super) struct Mix {
    /// The episode ends when some thread has taken this many steps.
    pub(super) steps: usize,
    /// Whether a stall ends when other threads have stalled in their turn, and not after some time.
    /// Then the others get exactly as far as they can, however fast they run.
    pub(super) paced: bool,
    /// By [`StallPoint`].
    rarities: [u32; 7],
    /// The rarity with which a failed attempt stalls, in a paced episode.
    patience: u32,
    /// A register inside whose writes threads stall half the time. Other stalls are then rarer.
    focus: Option<usize>,
    /// The rarity of the lines at which a thread stalls half the time. `salt` picks them.
    favourites: u32,
    salt: u64,
    /// No stall is longer than this power of two.
    longest: u32,
}

impl Mix {
    pub(super) fn draw(program: &Program, rng: &mut impl Rng) -> Self {
        // A round takes longer with more threads, and more rounds must fit.
        let steps = (256 << rng.random_range(0..=2)) * program.threads.div_ceil(3).pow(2);
        let paced = rng.random_ratio(3, 4);
        let focus =
            rng.random::<bool>().then(|| rng.random_range(0..program.config.kinds.len().max(1)));
        let calm = |point: usize| {
            if focus.is_some() && point != StallPoint::InSection as usize { 3 } else { 0 }
        };
        Self {
            steps: steps.min(MAX_STEPS / program.threads),
            paced,
            rarities: std::array::from_fn(|point| {
                rng.random_range(RARITIES[point].clone()) + calm(point)
            }),
            patience: rng.random_range(2..=5),
            focus,
            favourites: rng.random_range(5..=9),
            salt: rng.next_u64() | 1,
            longest: rng.random_range(if paced { 1..=4 } else { 4..=8 }),
        }
    }

    /// Whether a thread that has taken `waited` steps in one round may be doomed.
    pub(super) fn is_long(&self, waited: usize) -> bool {
        waited >= self.steps / 4
    }

    /// For how long `thread` should stall before `effect`. Mostly 0.
    #[inline(always)]
    pub(super) fn stall(
        &self,
        thread: usize,
        effect: Effect,
        at: Option<Source>,
        rng: &mut impl Rng,
    ) -> u32 {
        let point = effect.stall_point();
        let line = at.map_or(0, |at| u64::from(at.line()));
        let site = line << 32
            | (effect.register().unwrap_or(0) as u64) << 10
            | (thread as u64) << 3
            | point as u64;
        let mixed = (site ^ self.salt).wrapping_mul(self.salt);
        let is_favourite =
            (mixed ^ mixed >> 32).wrapping_mul(self.salt).leading_zeros() >= self.favourites;
        let rarity = match point {
            _ if point.is_in_write() && effect.register() == self.focus => 1,
            _ if is_favourite && point != StallPoint::InRead => 1,
            _ => self.rarities[point as usize],
        };
        self.length(rarity, rng)
    }

    /// For how long a thread should stall after a failed attempt. The next would mostly fail too,
    /// but not if what it reads is flickering.
    pub(super) fn back_off(&self, rng: &mut impl Rng) -> u32 {
        if self.paced { self.length(self.patience, rng) } else { 0 }
    }

    /// With the given rarity, a length from 1 up to a random power of two.
    #[inline]
    fn length(&self, rarity: u32, rng: &mut impl Rng) -> u32 {
        if rng.next_u64().trailing_zeros() < rarity {
            return 0;
        }
        let power = rng.random_range(0..=self.longest);
        1 + (rng.next_u32() & ((1 << power) - 1))
    }
}
