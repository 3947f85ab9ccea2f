//! A whole program on one OS thread: the real code of each thread over a simulated memory.
//!
//! Its caller picks each step. Replay, shrinking and controlled stress all run on it, and every trace
//! is played on it before a user sees it.

use std::sync::Arc;

use rand::Rng;

use crate::api::Error;
use crate::memory::{Effect, ExecutionGraph, MAX_EVENTS, Oddities, RegisterState, Step, Tally};
use crate::program::{Key, PausedThreads, Program, Runner};
use crate::spec::{ObservedMemory, Property, ThreadStatus, may_move};

/// A state of the program, moved one step at a time.
pub(crate) struct Simulator<T = Vec<Runner>> {
    pub(crate) program: Arc<Program>,
    threads: T,
    pub(crate) observed: ObservedMemory,
    /// The run so far, if the model has axioms.
    pub(crate) graph: ExecutionGraph,
    pub(crate) tally: Tally,
}

/// Everything that decides the future of a [`Simulator`] in which no read is open.
pub(crate) type Snapshot = (Vec<Key>, Vec<RegisterState>, u64);

impl Simulator {
    /// The initial state. Only a `keyed` simulator has snapshots.
    pub(crate) fn new(program: &Arc<Program>, keyed: bool) -> Result<Self, Error> {
        Ok(Self::of(program, Runner::all(program, keyed)?))
    }

    pub(crate) fn runner(&self, thread: usize) -> &Runner {
        &self.threads[thread]
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let keys = self.threads.iter().map(|runner| runner.local().key().clone());
        let states = self.observed.memory.states().map(|state| state.clone().without_dead_values());
        (keys.collect(), states.collect(), self.observed.memory.readers())
    }
}

impl<T: PausedThreads> Simulator<T> {
    /// The `threads` must be in their initial states.
    pub(crate) fn of(program: &Arc<Program>, threads: T) -> Self {
        Self {
            program: program.clone(),
            threads,
            observed: program.initial_memory(),
            graph: ExecutionGraph::new(&program.config),
            tally: Tally::default(),
        }
    }

    pub(crate) fn restart(&mut self) {
        self.threads.restart();
        let config = &self.program.config;
        self.observed.reset(config, &self.program.observers);
        if config.model.traits().has_axioms {
            self.graph = ExecutionGraph::new(config);
        }
    }

    pub(crate) fn status(&self, thread: usize) -> ThreadStatus {
        self.threads.status(thread)
    }

    /// The threads that break `property` now.
    pub(crate) fn violators(&self, property: Property) -> u64 {
        self.observed.violators(&self.program.config, property, |thread| self.status(thread))
    }

    /// The first of the `watched` properties that is broken, given that none was before `thread` moved.
    #[inline(always)]
    pub(crate) fn broken_by(&self, thread: usize, watched: &[Property]) -> Option<Property> {
        let status = self.status(thread);
        watched
            .iter()
            .copied()
            .find(|&property| property.can_violate(status) && self.violators(property) != 0)
    }

    /// The thread's next step, [blank](Effect::blank), even if it is held up.
    #[inline(always)]
    pub(crate) fn pending(&self, thread: usize) -> Option<Effect> {
        self.observed.memory.pending(thread, self.threads.action(thread))
    }

    /// Whether no interrupt keeps the thread from moving.
    #[inline]
    pub(crate) fn may_move(&self, thread: usize) -> bool {
        may_move(&self.program.config, thread, |other| self.status(other))
    }

    /// Whether the thread, or its buffer, can take a step now.
    pub(crate) fn can_move(&self, thread: usize) -> bool {
        self.may_move(thread)
            && self.observed.memory.enabled(thread, self.threads.action(thread)) != [None; 2]
    }

    /// The thread's next step, with a random choice wherever memory has one.
    pub(crate) fn draw(&self, thread: usize, rng: &mut impl Rng) -> Option<Step> {
        if !self.may_move(thread) {
            return None;
        }
        self.observed.memory.draw(&self.program.config, thread, self.threads.action(thread), rng)
    }

    /// [`draw`](Self::draw), for one who knows that the thread can take its [pending](Self::pending) step.
    #[inline(always)]
    pub(crate) fn fill_in(&self, step: Step, rng: &mut impl Rng) -> Option<Step> {
        self.observed.memory.fill_in(
            &self.program.config,
            step,
            self.threads.action(step.thread),
            rng,
        )
    }

    /// Whether the code and the memory both allow `step` now.
    pub(crate) fn allows(&self, step: Step) -> bool {
        let action = self.threads.action(step.thread);
        self.may_move(step.thread)
            && self.observed.memory.allows(&self.program.config, step, action)
    }

    /// `wish`, or the same with another choice, if that can happen now.
    pub(super) fn nearest(&self, wish: Step) -> Option<Step> {
        if !self.may_move(wish.thread) {
            return None;
        }
        self.observed.memory.nearest(&self.program.config, wish, self.threads.action(wish.thread))
    }

    /// Why it does not allow a step that the code would take.
    pub(super) fn objection(&self, step: Step) -> String {
        if !self.may_move(step.thread) {
            let is_masked = (0..self.program.threads).any(|other| {
                self.status(other).is_masking && !self.program.config.is_interrupt(other)
            });
            let hindrance =
                if is_masked { "interrupts are masked" } else { "an interrupt is running" };
            return format!("thread {} moves, but {hindrance}", step.thread);
        }
        let action = self.threads.action(step.thread);
        self.observed.memory.objection(&self.program.config, step, action)
    }

    /// Takes a step that the simulator [allows](Self::allows). Says what was odd if it finishes a read.
    #[inline]
    pub(crate) fn advance(&mut self, step @ Step { thread, effect }: Step) -> Oddities {
        let config = &self.program.config;
        let action = self.threads.action(thread);
        if effect.leaves_section() {
            self.tally.count_entry(thread);
        }
        if config.completes(effect) {
            self.threads.step(thread, effect.value_read());
        }
        let oddities = self.observed.memory.apply(config, step, action, &mut self.tally);
        self.observed.observe(step);
        if config.model.traits().has_axioms {
            self.observed.memory.limit(config);
            self.graph.push(step, action);
        }
        oddities
    }

    /// Why the model's axioms, if it has any, do not confirm that the run so far breaks `property`.
    pub(crate) fn why_unconfirmed(&self, property: Property) -> Option<String> {
        if !self.program.config.model.traits().has_axioms {
            return None;
        }
        if self.graph.len() > MAX_EVENTS {
            return Some(format!(
                "it has more than {MAX_EVENTS} operations, too many to judge by the axioms"
            ));
        }
        if let Some(axiom) = self.graph.broken_axiom() {
            return Some(format!("Rust's memory model forbids the whole: {}", axiom.breach()));
        }
        if property.is_about_races() && !self.graph_with_next_touches().has_race() {
            return Some("at its end, no two accesses race".into());
        }
        None
    }

    /// The run so far, and the accesses to plain memory that the threads can start at once.
    fn graph_with_next_touches(&self) -> ExecutionGraph {
        let mut graph = self.graph.clone();
        for thread in 0..self.program.threads {
            self.status(thread).touches().for_each(|touch| graph.push_touch(thread, touch));
        }
        graph
    }

    /// [Settles](crate::memory::Memory::settled) a weak memory for good, if that can be done now. Returns whether it has.
    pub(super) fn settle(&mut self) -> bool {
        let config = &self.program.config;
        let Some(memory) = self.observed.memory.settled(config).filter(|_| config.model.is_weak())
        else {
            return false;
        };
        self.observed.memory = memory;
        Arc::make_mut(&mut self.program).config = self.program.config.settled();
        true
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
}
