//! Turns what an episode saw into a finding: confirms it, shrinks it, and makes its trace.

use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::hunt::Hunt;
use super::stalls::generator;
use crate::api::Error;
use crate::check::DoomTest;
use crate::limits::{Clock, Cut};
use crate::memory::{Effect, MAX_EVENTS, Mark, Precision, Step, members, set_of};
use crate::names;
use crate::program::Program;
use crate::results::{Finding, Verdict};
use crate::spec::Symptom;
use crate::trace::shrink::shrink;
use crate::trace::{Doomed, Run, Simulator};

/// The memory in which the checker may try to confirm that a state is doomed.
const DOOM_MEMORY: u64 = 30 << 20;
/// The states that it may visit on behalf of one shrinking.
const DOOM_EFFORT: u64 = 10_000_000;
const MIN_ALLOWANCE: u64 = 10_000;
/// After this many stalls that it could not decide, no more are looked into.
const MAX_UNDECIDED: u32 = 4;
/// The most steps that a thread takes in a turn, unless it fails an attempt sooner.
const TURN: usize = 1 << 14;

pub(super) struct Judge<'a> {
    hunt: &'a Hunt,
    /// Controlled episodes borrow this too.
    pub(super) simulator: Simulator,
    doom: DoomTest,
    /// What has been found is worth confirming and shrinking, even when time is just up.
    grace: Clock,
    /// The states that one question of the shrinker may take: a few times what confirming took.
    allowance: u64,
    undecided: u32,
    /// The steps spent on suspicions that came to nothing.
    pub(super) wasted: u64,
}

impl<'a> Judge<'a> {
    pub(super) fn new(hunt: &'a Hunt) -> Result<Self, Error> {
        let grace = hunt.clock.extended(Duration::from_secs(2));
        let mut program = Program::clone(&hunt.program);
        program.config.precision = Precision::RANDOM;
        let doom = DoomTest::new(&hunt.program, DOOM_MEMORY, &grace);
        Ok(Self {
            hunt,
            simulator: Simulator::new(&program.into(), false)?,
            doom,
            grace,
            allowance: MIN_ALLOWANCE,
            undecided: 0,
            wasted: 0,
        })
    }

    /// Reports a violation, unless one of its kind is known.
    pub(super) fn violation(&mut self, run: Run) -> Result<(), Error> {
        if self.hunt.wants(run.property) && self.is_worth_shrinking(&run)? {
            // Shrinking a lock that sleeps may outlast the time limit, which must not lose the verdict.
            let untraced = Finding::new(run.property, Verdict::Violated);
            // If the model has axioms, there is no verdict before they have confirmed the run.
            if !self.hunt.program.config.model.traits().has_axioms {
                self.hunt.record(untraced.because("the run ended before its trace was made"));
            }
            let mut effort = DOOM_EFFORT;
            let mut oracle = |steps: &[Step]| {
                let granted = effort.min(self.allowance);
                let mut left = granted;
                let doomed = self.doom.who_is_doomed(steps, &mut left);
                effort -= granted - left;
                doomed
            };
            let run =
                shrink(&mut self.simulator, run, &mut oracle, &|| self.grace.cut().is_some())?;
            if run.is_real(&self.hunt.program)? {
                self.hunt.record(Finding::violated(run.trace(&self.hunt.program)?));
            }
        }
        Ok(())
    }

    /// With interrupts, weak memory readily plays runs that the axioms forbid, and that no shrinking mends.
    fn is_worth_shrinking(&self, run: &Run) -> Result<bool, Error> {
        let program = &self.hunt.program;
        Ok(program.config.interrupts == 0
            || run.steps.len() > MAX_EVENTS
            || run.is_real(program)?)
    }

    /// Reports the first violation in a run of which nothing is known yet.
    pub(super) fn review(&mut self, steps: &[Step]) -> Result<(), Error> {
        let watched = self.hunt.wanted();
        self.simulator.restart();
        for (index, &step) in steps.iter().enumerate() {
            if !self.simulator.follow(&[step]) {
                return Err(self.hunt.program.hidden_state("a run could not be repeated"));
            }
            if let Some(broken) = self.simulator.broken_by(step.thread, &watched) {
                return self.violation(Run::new(broken, steps[..=index].to_vec()));
            }
        }
        Ok(())
    }

    /// Whether a thread that has waited long is worth looking into.
    pub(super) fn wants_suspects(&self) -> bool {
        self.undecided < MAX_UNDECIDED && self.hunt.wants(Symptom::Doom.property())
    }

    /// Looks into a run at whose end some thread has waited long. A slow thread is no violation.
    pub(super) fn suspicion(&mut self, steps: Vec<Step>, episode: u64) -> Result<(), Error> {
        let sweeps = 100 + 20 * self.hunt.program.threads;
        if self.left_waiting(&steps, sweeps, episode)? == 0 {
            return Ok(());
        }
        let mut left = u64::MAX;
        let doomed = self.doom.who_is_doomed(&steps, &mut left);
        self.allowance = MIN_ALLOWANCE + 4 * (u64::MAX - left);
        match doomed {
            Doomed::Nobody => {}
            Doomed::Thread(victim) => self.violation(Run {
                victim: Some(victim),
                ..Run::new(Symptom::Doom.property(), steps)
            })?,
            Doomed::Unknown => {
                let waiting = self.left_waiting(&steps, 100 * sweeps, episode)?;
                if waiting != 0 {
                    self.undecided += 1;
                    let obstacle = match self.doom.refusal() {
                        Ok(()) => "the search that would confirm it is too big".into(),
                        Err(error) => format!("the checker cannot confirm it: {error}"),
                    };
                    let reason = format!(
                        "suspected stall: {} never got in, but {obstacle}",
                        names::threads(members(waiting))
                    );
                    let finding = Finding::unknown(Symptom::Doom.property(), reason);
                    self.hunt.record(Finding { cut: Some(Cut::Size), ..finding });
                }
            }
        }
        Ok(())
    }

    /// Goes on from the end of `steps` without stalls, and returns the waiting threads that are
    /// still out after each has had `sweeps` turns. Each that gets in is shown not to be doomed.
    fn left_waiting(&mut self, steps: &[Step], sweeps: usize, episode: u64) -> Result<u64, Error> {
        let simulator = &mut self.simulator;
        let mut rng = generator(&[self.hunt.seed, episode, sweeps as u64]);
        simulator.restart();
        if !simulator.follow(steps) {
            return Err(simulator.program.hidden_state("a run could not be repeated"));
        }
        self.wasted += steps.len() as u64;
        let mut order: Vec<usize> = (0..simulator.program.threads).collect();
        let mut waiting = set_of(order.len(), |thread| simulator.status(thread).waits())
            & simulator.program.victims;
        let mut quiet = 0;
        for _ in 0..sweeps {
            // An unfinished attempt to clear a thread is no ground for suspicion.
            if waiting == 0 || self.hunt.clock.cut().is_some() && sweeps * order.len() > 1 << 10 {
                return Ok(0);
            }
            order.shuffle(&mut rng);
            quiet += 1;
            for &thread in &order {
                // A thread that has left competes again only if the others seem to need it.
                let rejoins = quiet > 8 && rng.random_ratio(1, 4);
                let failures = simulator.runner(thread).local().failures;
                let turn = if rng.random() { TURN } else { rng.random_range(1..16) };
                for _ in 0..turn {
                    let Some(step) = simulator
                        .draw(thread, &mut rng)
                        .filter(|step| step.effect != Effect::Mark(Mark::Begin) || rejoins)
                    else {
                        break;
                    };
                    simulator.advance(step);
                    self.wasted += 1;
                    if !simulator.status(thread).waits() && waiting >> thread & 1 == 1 {
                        waiting &= !(1 << thread);
                        quiet = 0;
                    }
                    if simulator.runner(thread).local().failures != failures
                        || step.effect == Effect::Mark(Mark::Leave)
                    {
                        break;
                    }
                }
            }
        }
        Ok(waiting)
    }
}
