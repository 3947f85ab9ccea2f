//! Cuts a long run down to a short one that ends in the same kind of violation.
//!
//! It deletes steps and plays what is left on the lock's real code, so the result is a real run.
//! Its effort is bounded, and does not depend on the size of the state space.

use std::ops::Range;

use super::splice::splice;
use super::{Fate, Oracle, Run, Step, What, World, tidy};
use crate::register::{Finish, Intervals, Kind, Tally};
use crate::system::{Action, System};
use crate::{Error, Property};

/// Shrinking ends after this many steps have been played. A count keeps it repeatable.
const EFFORT: usize = 20_000_000;
/// What going back to the initial state costs, in steps for each thread.
const RESTART: usize = 100;
/// A run of more moves than this is not worth polishing, which takes quadratic time.
const READABLE: usize = 2000;

/// Shrinks `run`, a violation of `mutex`, `reach` or `no-panic`. If the code does not bear the
/// violation out, the run comes back unchanged. When it `is_late`, shrinking ends early.
pub(crate) fn shrink(
    world: &mut World,
    run: Run,
    oracle: Oracle<'_>,
    is_late: &dyn Fn() -> bool,
) -> Result<Run, Error> {
    let (system, whole) = (world.system.clone(), run.steps.clone());
    let mut shrinker = Shrinker { world, oracle, is_late, best: run, moves: Vec::new(), effort: 0 };
    if !shrinker.attempt(&moves(&system, &whole)) {
        return Ok(shrinker.best);
    }
    shrinker.drop_all_that_can_go();
    if shrinker.best.property == Property::Mutex {
        let threads: Vec<usize> = (0..system.threads)
            .filter(|&t| shrinker.moves.iter().any(|it| it.thread == t))
            .collect();
        let spliced =
            splice(&mut World::new(&system, true)?, &whole, &threads, size(&shrinker.best.steps).0);
        if spliced.is_some_and(|moves| shrinker.attempt(&moves)) {
            shrinker.drop_all_that_can_go();
        }
    }
    if shrinker.moves.len() <= READABLE {
        shrinker.close_needless_overlaps();
        shrinker.attempt(&tidy(&shrinker.moves.clone()));
    }
    Ok(shrinker.best)
}

fn size(steps: &[Step]) -> (usize, usize) {
    (steps.iter().filter(|step| step.what.starts_operation()).count(), steps.len())
}

/// The run with each read at one instant at which it could return its value, as its `FinishRead`
/// alone, and each atomic write at its order point, as its `StartWrite` alone.
fn moves(system: &System, steps: &[Step]) -> Vec<Step> {
    let mut registers: Vec<Intervals> =
        (0..system.registers.len()).map(|r| system.intervals(r)).collect();
    // For each thread, the values of its reads still to come, the next one last.
    let mut values: Vec<Vec<i64>> = vec![Vec::new(); system.threads];
    for step in steps.iter().rev().filter(|step| matches!(step.what, What::FinishRead(..))) {
        values[step.thread].push(step.what.value_read());
    }
    let (mut moves, mut unplaced): (Vec<Step>, Vec<Step>) = (Vec::new(), Vec::new());
    for &step @ Step { thread, what } in steps {
        let Some(r) = what.register() else {
            moves.push(step);
            continue;
        };
        what.apply(thread, &mut registers[r], &mut Tally::default());
        let state = registers[r].state();
        match what {
            What::StartRead(_) => unplaced.extend(
                values[thread].pop().map(|v| Step { thread, what: What::FinishRead(r, v) }),
            ),
            What::FinishRead(..) => {}
            _ if state.kind() != Kind::Atomic => moves.push(step),
            What::OrderWrite(_) => {
                moves.push(Step { thread, what: What::StartWrite(r, state.stored()) })
            }
            _ => {}
        }
        moves.extend(unplaced.extract_if(.., |read| {
            read.what.register() == Some(r) && state.can_read(read.what.value_read())
        }));
    }
    moves
}

struct Shrinker<'a> {
    world: &'a mut World,
    oracle: Oracle<'a>,
    is_late: &'a dyn Fn() -> bool,
    best: Run,
    /// The best run, as [`moves`].
    moves: Vec<Step>,
    effort: usize,
}

impl Shrinker<'_> {
    fn drop_all_that_can_go(&mut self) {
        let mut before = None;
        while before.replace(size(&self.best.steps)) != Some(size(&self.best.steps)) {
            self.drop_early_rounds();
            self.drop_threads();
            self.drop_repeats();
            self.drop_windows();
        }
    }

    /// Lets each thread skip the rounds that it had finished by some moment, as late as will do.
    fn drop_early_rounds(&mut self) {
        let starts: Vec<usize> = self.positions(|step| step.what == What::Noncrit);
        let sparse = |(back, _): &(usize, &usize)| *back < 32 || back.is_power_of_two();
        for (_, &moment) in starts.iter().rev().enumerate().filter(sparse) {
            let mut round_starts: Vec<usize> = vec![0; self.world.system.threads];
            starts
                .iter()
                .take_while(|&&at| at <= moment)
                .for_each(|&at| round_starts[self.moves[at].thread] = at);
            if self.delete(|at, step| at < round_starts[step.thread]) {
                return;
            }
        }
    }

    fn drop_threads(&mut self) {
        for thread in 0..self.world.system.threads {
            self.delete(|_, step| step.thread == thread);
        }
    }

    /// Where a thread does the same thing twice, drops what it does from the first time up to the
    /// second: failed attempts, or whole rounds. The widest such stretch is tried first.
    fn drop_repeats(&mut self) {
        let mut first = 0;
        while first < self.moves.len() && self.effort < EFFORT {
            let Step { thread, what } = self.moves[first];
            let again =
                self.positions(|step| step.thread == thread && step.what.blank() == what.blank());
            let again = &again[again.partition_point(|&at| at <= first)..];
            let counts = std::iter::successors(Some(again.len()), |count| Some(count / 2))
                .take_while(|&count| count > 0);
            let mut stretches = counts.map(|count| first..again[count - 1]);
            if !stretches.any(|stretch: Range<usize>| {
                self.delete(|at, step| step.thread == thread && stretch.contains(&at))
            }) {
                first += 1;
            }
        }
    }

    /// Drops stretches of all threads' moves, and then each thread's last moves.
    fn drop_windows(&mut self) {
        let mut width = self.moves.len().next_power_of_two() / 2;
        while width > 1 {
            let mut start = 0;
            while start < self.moves.len() && self.effort < EFFORT {
                if !self.delete(|at, _| (start..start + width).contains(&at)) {
                    start += width / 2;
                }
            }
            width /= 2;
        }
        for thread in 0..self.world.system.threads {
            let mut count = 16;
            while count > 0 {
                let own = self.positions(|step| step.thread == thread);
                let from = own.get(own.len().saturating_sub(count)).copied().unwrap_or(usize::MAX);
                if !self.delete(|at, step| step.thread == thread && at >= from) {
                    count /= 2;
                }
            }
        }
    }

    /// Makes each write a single moment, unless the violation needs it to last.
    fn close_needless_overlaps(&mut self) {
        for start in 0..self.moves.len() {
            let Some(&Step { thread, what: What::StartWrite(r, _) }) = self.moves.get(start) else {
                continue;
            };
            let own = (start + 1..self.moves.len()).filter(|&at| self.moves[at].thread == thread);
            let rest: Vec<usize> = own
                .take_while(|&at| {
                    matches!(self.moves[at].what, What::OrderWrite(_) | What::FinishWrite(..))
                })
                .collect();
            let Some(&end) = rest.last().filter(|&&end| end > start + rest.len()) else { continue };
            let overlapped = self.moves[start..end]
                .iter()
                .any(|it| it.thread != thread && it.what.register() == Some(r));
            // Its steps first, or its steps last.
            for others_first in [false, true].into_iter().filter(|_| overlapped) {
                let mut candidate = self.moves.clone();
                candidate[start..=end].sort_by_key(|step| (step.thread == thread) == others_first);
                if self.attempt(&candidate) {
                    break;
                }
            }
        }
    }

    fn positions(&mut self, wanted: impl Fn(&Step) -> bool) -> Vec<usize> {
        self.effort += self.moves.len() / 16;
        (0..self.moves.len()).filter(|&at| wanted(&self.moves[at])).collect()
    }

    /// Tries the run without some of its moves.
    fn delete(&mut self, unwanted: impl Fn(usize, &Step) -> bool) -> bool {
        if self.effort >= EFFORT || (self.is_late)() {
            self.effort = EFFORT;
            return false;
        }
        let kept: Vec<Step> = self
            .moves
            .iter()
            .enumerate()
            .filter(|(at, step)| !unwanted(*at, step))
            .map(|(_, step)| *step)
            .collect();
        kept.len() < self.moves.len() && self.attempt(&kept)
    }

    /// Plays the moves that still fit, and keeps the result if it is a violation and no longer.
    fn attempt(&mut self, moves: &[Step]) -> bool {
        self.world.restart();
        self.effort += moves.len() + RESTART * self.world.system.threads;
        // Each move that was played, with the number of steps up to its end.
        let (mut steps, mut played): (Vec<Step>, Vec<(Step, usize)>) = (Vec::new(), Vec::new());
        let mut broken = false;
        for &wish in moves {
            played.extend(play(self.world, wish, &mut steps).map(|step| (step, steps.len())));
            broken = match (self.best.property, self.world.runner(wish.thread).action()) {
                (Property::Mutex, Action::Crit) => self.world.breaks_mutex(),
                (property, action) => property == Property::NoPanic && action == Action::Panic,
            };
            if broken {
                break;
            }
        }
        let mut victim = None;
        if self.best.property == Property::Reach
            && let Fate::Doomed(last) = (self.oracle)(&steps)
        {
            // A doomed state stays doomed, so the first one can be found by halving.
            (broken, victim) = (true, Some(last));
            let open = played[..played.len() - 1].partition_point(|&(_, end)| {
                match (self.oracle)(&steps[..end]) {
                    Fate::Doomed(earlier) => victim.replace(earlier).is_none(),
                    Fate::Open | Fate::Unknown => true,
                }
            });
            played.truncate(open + 1);
            steps.truncate(played[open].1);
        }
        if !broken || !self.moves.is_empty() && size(&steps) > size(&self.best.steps) {
            return false;
        }
        self.moves = played.into_iter().map(|(step, _)| step).collect();
        (self.best.steps, self.best.victim) = (steps, victim);
        true
    }
}

/// Makes a move if it is what its thread does next, with another outcome if the register no longer
/// allows the one wished for. Adds its events to `steps`, and returns the move as it was made.
fn play(
    world: &mut World,
    wish @ Step { thread, what }: Step,
    steps: &mut Vec<Step>,
) -> Option<Step> {
    let first = if let What::FinishRead(r, _) = what { What::StartRead(r) } else { what.blank() };
    world.enabled(thread).filter(|&next| next == first)?;
    let mut take = |world: &mut World, what: What| {
        world.advance(Step { thread, what });
        steps.push(Step { thread, what });
    };
    if first.starts_operation() {
        take(world, first);
    }
    let made = match what {
        What::StartWrite(r, _) => {
            if world.system.kinds[r] == Kind::Atomic {
                take(world, What::OrderWrite(r));
                take(world, What::FinishWrite(r, Finish::default()));
            }
            return Some(wish);
        }
        _ if world.allows(wish) => what,
        What::FinishRead(r, _) => What::FinishRead(r, world.register(r).state().stored()),
        What::FinishWrite(r, _) => What::FinishWrite(
            r,
            world.register(r).state().finishes(thread, world.system.domain(r)).next()?,
        ),
        _ => return None,
    };
    take(world, made);
    Some(Step { thread, what: made })
}
