//! Random runs, in the manner of PCT (Burckhardt, Kothari, Musuvathi and Nagarakatte, 2010).
//!
//! Each thread has a random priority, and the highest that can run does. At a few random steps the
//! running thread drops to the lowest. So a bug that needs d switches at the right steps, in a run of n,
//! turns up about once in nᵈ runs, however far the threads must get in between. Stale reads and other odd
//! choices are placed in the same way. How many there are of each, each run draws anew.

use crate::engine::clock::MAX_THREADS;

/// How many switches a run has on average, and how many odd choices. The largest make all steps random.
const SWITCHES: [f64; 8] = [0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 12.0, f64::MAX];
const ODD_CHOICES: [f64; 8] = [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 6.0, f64::MAX];
/// The first run takes itself to be this long.
const FIRST_GUESS: f64 = 50.0;

/// One sort of chance, which is spread evenly over its occasions in a run.
#[derive(Clone, Copy)]
struct Chance {
    /// How many occasions a run has had of late, and how many this one has.
    usual: f64,
    occasions: u64,
    /// The chance, in units of 2⁻⁶⁴.
    threshold: u64,
}

#[derive(Clone)]
pub(crate) struct Dice {
    state: u64,
    priorities: [i64; MAX_THREADS],
    lowest: i64,
    switch: Chance,
    stale: Chance,
    choice: Chance,
}

impl Chance {
    fn begin_run(&mut self, times: f64, most: f64) {
        // A long run is forgotten only slowly, since one that is cut short says little.
        if self.occasions > 0 {
            self.usual = (self.occasions as f64).max(0.8 * self.usual);
        }
        self.occasions = 0;
        self.threshold = ((times / self.usual).min(most) * u64::MAX as f64) as u64;
    }

    fn strikes(&mut self, random: u64) -> bool {
        self.occasions += 1;
        random < self.threshold
    }
}

impl Dice {
    pub(crate) fn new() -> Self {
        let chance = Chance { usual: FIRST_GUESS, occasions: 0, threshold: 0 };
        let priorities = [0; MAX_THREADS];
        Self { state: 0, priorities, lowest: 0, switch: chance, stale: chance, choice: chance }
    }

    pub(crate) fn begin_run(&mut self, seed: u64, number: u64) {
        self.state = seed;
        self.state = self.next() ^ number;
        self.state = self.next();
        self.priorities = std::array::from_fn(|_| (self.next() >> 1) as i64);
        self.lowest = 0;
        let [switches, stale, choices] =
            [SWITCHES, ODD_CHOICES, ODD_CHOICES].map(|all| self.among(all));
        self.switch.begin_run(switches, 0.3);
        self.stale.begin_run(stale, 0.4);
        self.choice.begin_run(choices + 1.0, 0.75);
    }

    /// SplitMix64 (Steele, Lea and Flood, 2014).
    fn next(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.state;
        bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    }

    fn up_to(&mut self, most: u64) -> u64 {
        ((u128::from(self.next()) * (u128::from(most) + 1)) >> 64) as u64
    }

    fn among(&mut self, all: [f64; 8]) -> f64 {
        all[self.up_to(7) as usize]
    }

    pub(super) fn priority(&self, thread: usize) -> i64 {
        self.priorities[thread]
    }

    pub(super) fn demote(&mut self, thread: usize) {
        self.lowest -= 1;
        self.priorities[thread] = self.lowest;
    }

    pub(super) fn take_step(&mut self, thread: usize) {
        let random = self.next();
        if self.switch.strikes(random) {
            self.demote(thread);
        }
    }

    /// How many of the last `most` writes an access misses. Mostly none, and else often all or just one.
    pub(super) fn behind(&mut self, most: u32) -> u32 {
        let random = self.next();
        if most == 0 || !self.stale.strikes(random) {
            return 0;
        }
        match self.up_to(2) {
            0 => 1,
            1 => most,
            _ => 1 + self.up_to(u64::from(most) - 1) as u32,
        }
    }

    /// A number up to `most`, which is mostly 0.
    pub(super) fn choose(&mut self, most: u64) -> u64 {
        let random = self.next();
        if most > 0 && self.choice.strikes(random) { 1 + self.up_to(most - 1) } else { 0 }
    }
}
