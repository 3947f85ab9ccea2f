//! Cuts a long run down to a short one that ends in the same kind of violation.
//!
//! It deletes steps and plays what is left on a simulator, so the result is a real run.
//! Its effort is bounded, and does not depend on the size of the state space.

use super::run::Oracle;
use super::splice::splice;
use super::{Doomed, Run, Simulator, tidy};
use crate::api::Error;
use crate::memory::{Effect, Mark, Move, Step};
use crate::program::PausedThreads;
use crate::sort;
use crate::spec::Form;

/// Shrinking ends after this many steps have been played. A count keeps it repeatable.
const EFFORT: usize = 20_000_000;
/// What going back to the initial state costs, in steps for each thread.
const RESTART: usize = 100;
/// A run of more moves than this is not worth polishing, which takes quadratic time.
const READABLE: usize = 2000;
/// The most operations in a run that is held against the axioms on the way.
const JUDGED: usize = 200;

/// Shrinks `run`, a violation of any property but liveness. If the code does not bear the
/// violation out, the run comes back unchanged. When it `is_late`, shrinking ends early.
pub(crate) fn shrink(
    simulator: &mut Simulator<impl PausedThreads>,
    run: Run,
    oracle: Oracle<'_>,
    is_late: &dyn Fn() -> bool,
) -> Result<Run, Error> {
    let program = simulator.program.clone();
    let whole = run.steps.clone();
    let mut shrinker =
        Shrinker { simulator, oracle, is_late, best: run, moves: Vec::new(), effort: 0 };
    if !shrinker.attempt(&program.config.moves_of(&whole)) {
        return Ok(shrinker.best);
    }
    shrinker.drop_all_that_can_go();
    if shrinker.best.property.is_about_sections() && program.config.has_tables() {
        let threads: Vec<usize> = (0..program.threads)
            .filter(|&thread| shrinker.moves.iter().any(|made| made.thread == thread))
            .collect();
        let spliced =
            splice(&mut Simulator::new(&program, true)?, &shrinker.best, &whole, &threads);
        if spliced.is_some_and(|moves| shrinker.attempt(&moves)) {
            shrinker.drop_all_that_can_go();
        }
    }
    if shrinker.moves.len() <= READABLE {
        shrinker.close_needless_overlaps();
        let main_steps: Vec<Step> = shrinker.moves.iter().map(|made| made.main_step()).collect();
        let tidied: Vec<Move> = tidy(&main_steps).into_iter().map(Move::around).collect();
        shrinker.attempt(&tidied);
    }
    Ok(shrinker.best)
}

struct Shrinker<'a, T> {
    simulator: &'a mut Simulator<T>,
    oracle: Oracle<'a>,
    is_late: &'a dyn Fn() -> bool,
    best: Run,
    /// The best run, as moves.
    moves: Vec<Move>,
    effort: usize,
}

impl<T: PausedThreads> Shrinker<'_, T> {
    fn drop_all_that_can_go(&mut self) {
        let mut before = None;
        while before.replace(self.best.size()) != Some(self.best.size()) {
            self.drop_early_rounds();
            self.drop_threads();
            self.drop_repeats();
            self.drop_windows();
        }
    }

    /// Lets each thread skip the rounds that it had finished by some moment, as late as will do.
    fn drop_early_rounds(&mut self) {
        let starts: Vec<usize> = self.positions(|made| made.effect == Effect::Mark(Mark::Begin));
        let sparse = |(back, _): &(usize, &usize)| *back < 32 || back.is_power_of_two();
        for (_, &point) in starts.iter().rev().enumerate().filter(sparse) {
            let mut round_starts: Vec<usize> = vec![0; self.simulator.program.threads];
            for &at in starts.iter().take_while(|&&at| at <= point) {
                round_starts[self.moves[at].thread] = at;
            }
            if self.delete(|at, made| at < round_starts[made.thread]) {
                return;
            }
        }
    }

    fn drop_threads(&mut self) {
        for thread in 0..self.simulator.program.threads {
            self.delete(|_, made| made.thread == thread);
        }
    }

    /// Where a thread does the same thing twice, drops what it does from the first time up to the
    /// second: failed attempts, or whole rounds. The widest such stretch is tried first.
    fn drop_repeats(&mut self) {
        let mut first = 0;
        while first < self.moves.len() && self.effort < EFFORT {
            let Move { thread, effect } = self.moves[first];
            let again = self
                .positions(|made| made.thread == thread && made.effect.blank() == effect.blank());
            let again = &again[again.partition_point(|&at| at <= first)..];
            let mut count = again.len();
            while count > 0
                && !self.delete(|at, made| {
                    made.thread == thread && (first..again[count - 1]).contains(&at)
                })
            {
                count /= 2;
            }
            first += usize::from(count == 0);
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
        for thread in 0..self.simulator.program.threads {
            let mut count = 16;
            while count > 0 {
                let own = self.positions(|made| made.thread == thread);
                let from = own.get(own.len().saturating_sub(count)).copied().unwrap_or(usize::MAX);
                if !self.delete(|at, made| made.thread == thread && at >= from) {
                    count /= 2;
                }
            }
        }
    }

    /// Makes each write a single moment, unless the violation needs it to last.
    fn close_needless_overlaps(&mut self) {
        for start in 0..self.moves.len() {
            let Some(&Move { thread, effect }) = self.moves.get(start) else { break };
            if !effect.starts_operation() {
                continue;
            }
            let own = (start + 1..self.moves.len()).filter(|&at| self.moves[at].thread == thread);
            let rest: Vec<usize> =
                own.take_while(|&at| self.moves[at].effect.continues_write()).collect();
            let Some(&end) = rest.last().filter(|&&end| end > start + rest.len()) else { continue };
            let overlapped = self.moves[start..end]
                .iter()
                .any(|other| other.thread != thread && other.effect.cell() == effect.cell());
            // Its steps first, or its steps last.
            for &others_first in if overlapped { &[false, true][..] } else { &[] } {
                let mut candidate = self.moves.clone();
                sort::by_key(&mut candidate[start..=end], |made| {
                    (made.thread == thread) == others_first
                });
                if self.attempt(&candidate) {
                    break;
                }
            }
        }
    }

    fn positions(&mut self, wanted: impl Fn(&Move) -> bool) -> Vec<usize> {
        self.effort += self.moves.len() / 16;
        (0..self.moves.len()).filter(|&at| wanted(&self.moves[at])).collect()
    }

    /// Tries the run without some of its moves.
    fn delete(&mut self, unwanted: impl Fn(usize, &Move) -> bool) -> bool {
        if self.effort >= EFFORT || (self.is_late)() {
            self.effort = EFFORT;
            return false;
        }
        let kept = self.moves.iter().enumerate().filter(|(at, made)| !unwanted(*at, made));
        let kept: Vec<Move> = kept.map(|(_, made)| *made).collect();
        kept.len() < self.moves.len() && self.attempt(&kept)
    }

    /// Plays the moves that still fit, and keeps the result if it is a violation and no longer.
    fn attempt(&mut self, wishes: &[Move]) -> bool {
        self.simulator.restart();
        self.effort += wishes.len() + RESTART * self.simulator.program.threads;
        let mut run = Run::new(self.best.property, Vec::new());
        let mut played: Vec<PlayedMove> = Vec::new();
        let mut is_broken = false;
        for &wish in wishes {
            if let Some(made) = play(self.simulator, wish, &mut run.steps) {
                played.push(PlayedMove { made, end: run.steps.len() });
            }
            is_broken = self.simulator.broken_by(wish.thread, &[run.property]).is_some();
            if is_broken {
                break;
            }
        }
        if run.property.form() == Form::CanAlways {
            is_broken = self.end_at_first_doom(&mut run, &mut played);
        }
        if !is_broken || !self.moves.is_empty() && run.size() > self.best.size() {
            return false;
        }
        // A long run is judged only once it is short, since that takes cubic time.
        if self.simulator.graph.len() <= JUDGED
            && self.simulator.why_unconfirmed(run.property).is_some()
        {
            return false;
        }
        self.moves = played.into_iter().map(|played| played.made).collect();
        self.best = run;
        true
    }

    /// Returns whether the run has a doomed state. One stays doomed, so halving finds the first.
    fn end_at_first_doom(&mut self, run: &mut Run, played: &mut Vec<PlayedMove>) -> bool {
        let Doomed::Thread(mut victim) = (self.oracle)(&run.steps) else { return false };
        let first = played[..played.len() - 1].partition_point(|played| {
            let Doomed::Thread(earlier) = (self.oracle)(&run.steps[..played.end]) else {
                return true;
            };
            victim = earlier;
            false
        });
        played.truncate(first + 1);
        run.steps.truncate(played[first].end);
        run.victim = Some(victim);
        true
    }
}

struct PlayedMove {
    made: Move,
    /// The number of steps up to its end.
    end: usize,
}

/// Makes a move if it is what its thread does next, with another outcome if memory no longer
/// allows the one wished for. Adds its steps to `steps`, and returns the move as it was made.
fn play(
    simulator: &mut Simulator<impl PausedThreads>,
    wish: Move,
    steps: &mut Vec<Step>,
) -> Option<Move> {
    let mut made = wish;
    for wished in wish.steps(&simulator.program.config) {
        let step = simulator.nearest(wished)?;
        simulator.advance(step);
        steps.push(step);
        if wished == wish.main_step() {
            made = Move::around(step);
        }
    }
    Some(made)
}
