//! A whole system on one OS thread: the lock's real code over memory with real intervals.

use std::sync::Arc;

use rand::Rng;

use crate::api::Error;
use crate::memory::axioms::{MAX_EVENTS, RunGraph};
use crate::memory::{Effect, Model, Oddities, State, Step, Tally};
use crate::program::{Key, Runner, System};
use crate::spec::{Property, Scene, Standing, may_move};

/// A state of the system, moved one step at a time.
pub(crate) struct World {
    pub(crate) system: Arc<System>,
    runners: Vec<Runner>,
    pub(crate) scene: Scene,
    /// Under `rust`, the run so far.
    pub(crate) graph: RunGraph,
    pub(crate) tally: Tally,
}

/// Everything that decides the future of a [`World`] in which no read is open.
pub(crate) type Snapshot = (Vec<Key>, Vec<State>, u64);

impl World {
    /// The initial state. Only a `keyed` world has snapshots.
    pub(crate) fn new(system: &Arc<System>, keyed: bool) -> Result<Self, Error> {
        Ok(Self {
            system: system.clone(),
            runners: Runner::all(system, keyed)?,
            scene: system.scene(),
            graph: RunGraph::new(&system.bank),
            tally: Tally::default(),
        })
    }

    pub(crate) fn restart(&mut self) {
        self.runners.iter_mut().for_each(Runner::restart);
        self.scene.reset(&self.system.bank, &self.system.observers);
        if self.system.bank.model == Model::Rust {
            self.graph = RunGraph::new(&self.system.bank);
        }
    }

    pub(crate) fn runner(&self, thread: usize) -> &Runner {
        &self.runners[thread]
    }

    pub(crate) fn standing(&self, thread: usize) -> Standing {
        self.runners[thread].standing()
    }

    /// The threads that break `property` now.
    pub(crate) fn culprits(&self, property: Property) -> u64 {
        self.scene.culprits(&self.system.bank, property, |thread| self.standing(thread))
    }

    /// The first of the `watched` properties that is broken, given that none was before `thread` moved.
    #[inline(always)]
    pub(crate) fn broken_by(&self, thread: usize, watched: &[Property]) -> Option<Property> {
        let standing = self.standing(thread);
        watched.iter().copied().find(|&it| it.can_blame(standing) && self.culprits(it) != 0)
    }

    /// The thread's next event, [blank](Effect::blank), even if it is held up.
    #[inline(always)]
    pub(crate) fn pending(&self, thread: usize) -> Option<Effect> {
        self.scene.memory.pending(thread, self.runners[thread].action())
    }

    /// Whether no interrupt keeps the thread from moving.
    #[inline]
    pub(crate) fn may_move(&self, thread: usize) -> bool {
        may_move(self.system.bank.interrupts, thread, |other| self.standing(other))
    }

    /// Whether the thread, or its buffer, can take a step now.
    pub(crate) fn can_move(&self, thread: usize) -> bool {
        self.may_move(thread)
            && self.scene.memory.enabled(thread, self.runners[thread].action()) != [None; 2]
    }

    /// The thread's next step, with a random choice wherever memory has one.
    pub(crate) fn draw(&self, thread: usize, rng: &mut impl Rng) -> Option<Step> {
        if !self.may_move(thread) {
            return None;
        }
        self.scene.memory.draw(&self.system.bank, thread, self.runners[thread].action(), rng)
    }

    /// [`draw`](Self::draw), for one who knows that the thread can take its [pending](Self::pending) step.
    #[inline(always)]
    pub(crate) fn fill_in(&self, step: Step, rng: &mut impl Rng) -> Option<Step> {
        self.scene.memory.fill_in(&self.system.bank, step, self.runners[step.thread].action(), rng)
    }

    /// Whether the code and the memory both allow `step` now.
    pub(crate) fn allows(&self, step: Step) -> bool {
        let action = self.runners[step.thread].action();
        self.may_move(step.thread) && self.scene.memory.allows(&self.system.bank, step, action)
    }

    /// `wish`, or the same with another choice, if that can happen now.
    pub(super) fn nearest(&self, wish: Step) -> Option<Step> {
        if !self.may_move(wish.thread) {
            return None;
        }
        self.scene.memory.nearest(&self.system.bank, wish, self.runners[wish.thread].action())
    }

    /// Why it does not allow a step that the code would take.
    pub(super) fn objection(&self, step: Step) -> String {
        match self.may_move(step.thread) {
            true => self.scene.memory.objection(
                &self.system.bank,
                step,
                self.runners[step.thread].action(),
            ),
            false => format!("thread {} moves, but an interrupt is running", step.thread),
        }
    }

    /// Takes a step that the world [allows](Self::allows). Says what was odd if it finishes a read.
    #[inline]
    pub(crate) fn advance(&mut self, step @ Step { thread, effect }: Step) -> Oddities {
        let (bank, action) = (&self.system.bank, self.runners[thread].action());
        if effect.leaves_section() {
            self.tally.count_entry(thread);
        }
        if bank.completes(effect) {
            self.runners[thread].step(effect.value_read());
        }
        let oddities = self.scene.memory.apply(bank, step, action, &mut self.tally);
        self.scene.observe(step);
        if bank.model == Model::Rust {
            self.scene.memory.limit(bank);
            self.graph.push(step, action);
        }
        oddities
    }

    /// Under `rust`, why the axioms do not bear out that the run so far breaks `property`.
    pub(crate) fn doubt(&self, property: Property) -> Option<String> {
        if self.system.bank.model != Model::Rust {
            return None;
        }
        if self.graph.len() > MAX_EVENTS {
            return Some(format!(
                "it has more than {MAX_EVENTS} operations, too many to judge by the axioms"
            ));
        }
        if let Some(axiom) = self.graph.objection() {
            return Some(format!("Rust's memory model forbids the whole: {axiom}"));
        }
        let mut graph = self.graph.clone();
        for thread in 0..self.runners.len() {
            self.standing(thread).touches().for_each(|touch| graph.push_touch(thread, touch));
        }
        (property == Property::NoRace && graph.race().is_none())
            .then(|| "at its end, no two accesses race".into())
    }

    /// Takes steps for as long as they are allowed, and returns whether all were.
    pub(crate) fn follow(&mut self, steps: &[Step]) -> bool {
        for &step in steps {
            if !self.allows(step) {
                return false;
            }
            self.advance(step);
        }
        true
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let keys = self.runners.iter().map(|runner| runner.local().key().clone());
        let states = self.scene.memory.states().map(|state| state.clone().without_dead_values());
        (keys.collect(), states.collect(), self.scene.memory.readers(self.runners.len()))
    }
}
