//! Stress under a seeded scheduler, on one OS thread: one seed gives one trace.
//!
//! The scheduler keeps a clock of its own. Each thread is *due* at some time, and the one that is
//! due first takes a step. A [stall](super::stalls) puts its next step off.
//!
//! An episode can show what must never happen, since that is a fact about one state. It cannot show
//! that a thread is doomed. So it only says that it *suspects* one, and the [`Judge`] looks into that.

use std::sync::atomic::Ordering::Relaxed;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::hunt::Hunt;
use super::judge::Judge;
use super::stalls::{Mix, generator};
use crate::api::Error;
use crate::memory::{Effect, Mark, Step, Tally};
use crate::spec::Property;
use crate::trace::{Run, Simulator};

/// How an episode ends.
enum EpisodeEnd {
    Clean,
    /// Its last state breaks this property.
    Violation(Property),
    /// Some thread has waited long, or cannot move while it waits.
    Suspicion,
}

/// One thread, as the scheduler sees it.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// The time at which it takes its next step.
    due: u64,
    steps: usize,
    steps_in_round: usize,
    readiness: Readiness,
}

/// Whether a thread can move. Only its own steps change this.
#[derive(Clone, Copy, Default)]
enum Readiness {
    /// With this step, whatever the others do.
    Always(Effect),
    /// It depends on the others: on a semaphore, an interrupt or a buffer.
    #[default]
    Perhaps,
    Never,
}

/// Runs episodes until the hunt is over.
pub(super) fn run(hunt: &Hunt) -> Result<(), Error> {
    let mut judge = Judge::new(hunt)?;
    while play(hunt, &mut judge, false)? {}
    Ok(())
}

/// Runs and judges the next episode, and returns false if the hunt is over. `is_stand_in` says that
/// it takes the place of one on real threads.
pub(super) fn play(hunt: &Hunt, judge: &mut Judge<'_>, is_stand_in: bool) -> Result<bool, Error> {
    let Some(episode) = hunt.next_episode() else { return Ok(false) };
    let threads = hunt.program.threads;
    let mut steps = Vec::with_capacity(1024);
    let simulator = &mut judge.simulator;
    let end = Scheduler::new(hunt, episode, simulator).run(&mut steps);
    for thread in 0..threads {
        let rounds = simulator.runner(thread).local().finished;
        simulator.tally.count_rounds(thread, rounds);
    }
    hunt.count(&simulator.tally, is_stand_in);

    // With many threads nearly every episode is suspect, and clearing one takes long.
    let is_sampled = episode.is_multiple_of(threads.div_ceil(4) as u64);
    match end {
        EpisodeEnd::Violation(property) => judge.violation(Run::new(property, steps))?,
        EpisodeEnd::Suspicion if is_sampled && judge.wants_suspects() => {
            judge.suspicion(steps, episode)?
        }
        EpisodeEnd::Suspicion | EpisodeEnd::Clean => {}
    }
    Ok(true)
}

/// One episode under way.
struct Scheduler<'a> {
    hunt: &'a Hunt,
    simulator: &'a mut Simulator,
    rng: Xoshiro256PlusPlus,
    mix: Mix,
    /// By thread.
    slots: Vec<Slot>,
}

impl<'a> Scheduler<'a> {
    fn new(hunt: &'a Hunt, episode: u64, simulator: &'a mut Simulator) -> Self {
        simulator.restart();
        simulator.tally = Tally::default();
        let mut rng = generator(&[hunt.seed, episode]);
        let mix = Mix::draw(&hunt.program, &mut rng);
        let slot = |_| Slot { due: rng.random_range(0..4), ..Slot::default() };
        let slots = (0..hunt.program.threads).map(slot).collect();
        Self { hunt, simulator, rng, mix, slots }
    }

    /// Adds `steps` until one breaks a property, no thread can move, or some thread has had its share.
    fn run(mut self, steps: &mut Vec<Step>) -> EpisodeEnd {
        let config = &self.hunt.program.config;
        let wanted = self.hunt.wanted();
        let mut thread = 0;
        while !self.hunt.late.load(Relaxed) {
            match self.next_due(thread) {
                Some(next) if self.slots[next].steps < self.mix.steps => thread = next,
                _ => break,
            }
            let Some(step) = self.draw(thread) else { return EpisodeEnd::Clean };
            let failures = self.simulator.runner(thread).local().failures;
            self.simulator.advance(step);
            steps.push(step);
            // Only a step that moves the code on can break a property.
            if config.completes(step.effect)
                && let Some(property) = self.simulator.broken_by(thread, &wanted)
            {
                return EpisodeEnd::Violation(property);
            }
            let has_failed = self.simulator.runner(thread).local().failures != failures;
            self.reschedule(step, has_failed);
        }
        // The initial state can be broken too.
        match wanted.into_iter().find(|&property| self.simulator.violators(property) != 0) {
            Some(property) => EpisodeEnd::Violation(property),
            None if (0..self.slots.len()).any(|thread| self.is_suspect(thread)) => {
                EpisodeEnd::Suspicion
            }
            None => EpisodeEnd::Clean,
        }
    }

    /// The thread that can move and is due first. A tie goes to `last`, and then to the lowest id.
    #[inline]
    fn next_due(&self, last: usize) -> Option<usize> {
        let mut next = None;
        let mut earliest = u64::MAX;
        for (thread, slot) in self.slots.iter().enumerate() {
            let turn = 2 * slot.due + u64::from(thread != last);
            let can_move = || match slot.readiness {
                Readiness::Perhaps => self.simulator.can_move(thread),
                Readiness::Always(_) => true,
                Readiness::Never => false,
            };
            if turn < earliest && can_move() {
                next = Some(thread);
                earliest = turn;
            }
        }
        next
    }

    #[inline(always)]
    fn draw(&mut self, thread: usize) -> Option<Step> {
        match self.slots[thread].readiness {
            Readiness::Always(effect) => {
                self.simulator.fill_in(Step { thread, effect }, &mut self.rng)
            }
            _ => self.simulator.draw(thread, &mut self.rng),
        }
    }

    /// Settles when the thread that has just taken `step` takes its next. `has_failed` says that an
    /// attempt of a loop has ended with it.
    #[inline(always)]
    fn reschedule(&mut self, Step { thread, effect }: Step, has_failed: bool) {
        let next = self.simulator.pending(thread);
        let readiness = self.readiness(thread, next);
        let mut stall = if has_failed { self.mix.back_off(&mut self.rng) } else { 0 };
        if let Some(next) = next {
            let at = self.simulator.runner(thread).source();
            stall += self.mix.stall(thread, next, at, &mut self.rng);
        }
        let now = self.slots[thread].due;
        let due = if !self.mix.paced {
            now + u64::from(self.rng.random_range(1..4) + 2 * stall)
        } else if stall == 0 {
            now
        } else {
            self.earliest_other(thread) + u64::from(stall)
        };
        let slot = &mut self.slots[thread];
        slot.due = due;
        slot.readiness = readiness;
        slot.steps += 1;
        slot.steps_in_round =
            if effect == Effect::Mark(Mark::Begin) { 0 } else { slot.steps_in_round + 1 };
    }

    /// That of a thread whose pending step is `next`.
    #[inline(always)]
    fn readiness(&self, thread: usize, next: Option<Effect>) -> Readiness {
        let config = &self.hunt.program.config;
        match next {
            Some(Effect::Acquire(_)) => Readiness::Perhaps,
            Some(effect) if config.has_tables() => Readiness::Always(effect),
            None if !self.simulator.can_move(thread) && config.interrupts == 0 => Readiness::Never,
            _ => Readiness::Perhaps,
        }
    }

    /// When the first of the other threads is due that may still move.
    fn earliest_other(&self, thread: usize) -> u64 {
        let may_move = |&(other, slot): &(usize, &Slot)| {
            other != thread && !matches!(slot.readiness, Readiness::Never)
        };
        self.slots.iter().enumerate().filter(may_move).map(|(_, slot)| slot.due).min().unwrap_or(0)
    }

    fn is_suspect(&self, thread: usize) -> bool {
        let has_waited_long = self.mix.is_long(self.slots[thread].steps_in_round);
        self.simulator.status(thread).waits()
            && self.hunt.program.victims >> thread & 1 == 1
            && (has_waited_long || !self.simulator.can_move(thread))
    }
}
