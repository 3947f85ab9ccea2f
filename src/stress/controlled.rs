//! Stress under a seeded scheduler, on one OS thread: one seed gives one trace.

use std::sync::atomic::Ordering::Relaxed;

use rand::RngExt;

use super::hunt::Hunt;
use super::judge::Judge;
use super::stalls::{Mix, generator};
use crate::api::Error;
use crate::memory::{Effect, Mark, Step, Tally};
use crate::spec::Property;
use crate::trace::{Run, Simulator};

/// One thread, as the scheduler sees it.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// The time at which it takes its next step.
    due: u64,
    steps: usize,
    /// Its steps since `noncrit`.
    waited: usize,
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

/// Runs and judges the next episode, unless the hunt is over. `is_stand_in` says that it takes the
/// place of one on real threads.
pub(super) fn play(hunt: &Hunt, judge: &mut Judge<'_>, is_stand_in: bool) -> Result<bool, Error> {
    let Some(episode) = hunt.next_episode() else { return Ok(false) };
    let mut steps = Vec::with_capacity(1024);
    let mut slots = vec![Slot::default(); hunt.program.threads];
    let simulator = &mut judge.simulator;
    simulator.restart();
    simulator.tally = Tally::default();
    let outcome = schedule(hunt, episode, simulator, &mut slots, &mut steps);
    for thread in 0..slots.len() {
        let rounds = simulator.runner(thread).local().finished;
        simulator.tally.count_rounds(thread, rounds);
    }
    hunt.count(&simulator.tally, is_stand_in);
    match outcome {
        None => {}
        // With many threads nearly every episode is suspect, and clearing one takes long.
        Some(Property::Reach) if !episode.is_multiple_of(slots.len().div_ceil(4) as u64) => {}
        Some(Property::Reach) if judge.wants_suspects() => judge.suspicion(steps, episode)?,
        Some(Property::Reach) => {}
        Some(property) => judge.violation(Run::new(property, steps))?,
    }
    Ok(true)
}

/// The thread that can move and is due first. A tie goes to `last`, and then to the lowest id.
#[inline]
fn next_due(simulator: &Simulator, slots: &[Slot], last: usize) -> Option<usize> {
    let mut next = None;
    let mut earliest = u64::MAX;
    for (thread, slot) in slots.iter().enumerate() {
        let turn = 2 * slot.due + u64::from(thread != last);
        let can_move = || match slot.readiness {
            Readiness::Perhaps => simulator.can_move(thread),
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

/// Runs one episode. Returns the property that it breaks, or `Reach` for a suspicion.
fn schedule(
    hunt: &Hunt,
    episode: u64,
    simulator: &mut Simulator,
    slots: &mut [Slot],
    steps: &mut Vec<Step>,
) -> Option<Property> {
    let mut rng = generator(&[hunt.seed, episode]);
    let mix = Mix::draw(&hunt.program, &mut rng);
    let watched = hunt.wanted();
    let config = &hunt.program.config;
    slots.iter_mut().for_each(|slot| slot.due = rng.random_range(0..4));
    let mut last = 0;
    while !hunt.late.load(Relaxed) {
        let thread = next_due(simulator, slots, last);
        let Some(thread) = thread.filter(|&thread| slots[thread].steps < mix.steps) else { break };
        let step = match slots[thread].readiness {
            Readiness::Always(effect) => simulator.fill_in(Step { thread, effect }, &mut rng)?,
            _ => simulator.draw(thread, &mut rng)?,
        };
        let failures = simulator.runner(thread).local().failures;
        simulator.advance(step);
        steps.push(step);
        // Only a step that moves the code on can break a property.
        if config.completes(step.effect)
            && let Some(broken) = simulator.broken_by(thread, &watched)
        {
            return Some(broken);
        }
        let runner = simulator.runner(thread);
        let next = simulator.pending(thread);
        slots[thread].readiness = match next {
            Some(Effect::Acquire(_)) => Readiness::Perhaps,
            Some(effect) if config.has_tables() => Readiness::Always(effect),
            None if !simulator.can_move(thread) && config.interrupts == 0 => Readiness::Never,
            _ => Readiness::Perhaps,
        };
        let back_off = if runner.local().failures == failures { 0 } else { mix.back_off(&mut rng) };
        let stall =
            back_off + next.map_or(0, |next| mix.stall(thread, next, runner.source(), &mut rng));
        let others = (0..slots.len())
            .filter(|&t| t != thread && !matches!(slots[t].readiness, Readiness::Never));
        slots[thread].due = match (mix.paced, stall) {
            (true, 0) => slots[thread].due,
            (true, _) => others.map(|t| slots[t].due).min().unwrap_or(0) + u64::from(stall),
            (false, _) => slots[thread].due + u64::from(rng.random_range(1..4) + 2 * stall),
        };
        last = thread;
        let slot = &mut slots[thread];
        slot.steps += 1;
        slot.waited = if step.effect == Effect::Mark(Mark::Begin) { 0 } else { slot.waited + 1 };
    }
    let broken = watched.into_iter().find(|&it| simulator.violators(it) != 0);
    let suspect = |&thread: &usize| {
        simulator.status(thread).waits()
            && hunt.program.victims >> thread & 1 == 1
            && (!simulator.can_move(thread) || mix.is_long(slots[thread].waited))
    };
    broken.or((0..slots.len()).find(suspect).map(|_| Property::Reach))
}
