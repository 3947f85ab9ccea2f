//! A whole system on one OS thread: the lock's real code over memory with real intervals.

use std::sync::Arc;

use rand::Rng;

use crate::api::Error;
use crate::memory::{Effect, Mark, Memory, Oddities, State, Step, Tally};
use crate::program::{Key, Runner, System};
use crate::spec::{Property, Standing};

/// A state of the system, moved one step at a time.
pub(crate) struct World {
    pub(crate) system: Arc<System>,
    runners: Vec<Runner>,
    pub(crate) memory: Memory,
    pub(crate) tally: Tally,
}

/// Everything that decides the future of a [`World`] in which no read is open.
pub(crate) type Snapshot = (Vec<Key>, (Vec<State>, u64));

impl World {
    /// The initial state. Only a `keyed` world has snapshots.
    pub(crate) fn new(system: &Arc<System>, keyed: bool) -> Result<Self, Error> {
        let runners = (0..system.threads).map(|id| Runner::new(system, id, keyed));
        let (runners, memory) = (runners.collect::<Result<_, _>>()?, Memory::new(&system.bank));
        Ok(Self { system: system.clone(), runners, memory, tally: Tally::default() })
    }

    pub(crate) fn restart(&mut self) {
        self.runners.iter_mut().for_each(Runner::restart);
        self.memory.reset(&self.system.bank);
    }

    pub(crate) fn runner(&self, thread: usize) -> &Runner {
        &self.runners[thread]
    }

    pub(crate) fn standing(&self, thread: usize) -> Standing {
        self.runners[thread].standing()
    }

    /// The threads that break `property` now.
    pub(crate) fn culprits(&self, property: Property) -> u64 {
        property.culprits(self.runners.len(), |thread| self.standing(thread))
    }

    /// Whether `property` is broken, given that it was not before `thread` moved.
    pub(crate) fn is_broken_by(&self, thread: usize, property: Property) -> bool {
        property.can_blame(self.standing(thread)) && self.culprits(property) != 0
    }

    /// The thread's next event, [blank](Effect::blank), even if it is held up.
    pub(crate) fn pending(&self, thread: usize) -> Option<Effect> {
        self.memory.pending(thread, self.runners[thread].action())
    }

    /// [`pending`](Self::pending), if it can happen now.
    pub(crate) fn enabled(&self, thread: usize) -> Option<Effect> {
        self.memory.enabled(thread, self.runners[thread].action())
    }

    /// The thread's next step, with a random choice wherever memory has one.
    pub(crate) fn draw(&self, thread: usize, rng: &mut impl Rng) -> Option<Step> {
        self.memory.draw(&self.system.bank, thread, self.runners[thread].action(), rng)
    }

    /// Whether the code and the memory both allow `step` now.
    pub(crate) fn allows(&self, step: Step) -> bool {
        self.memory.allows(&self.system.bank, step, self.runners[step.thread].action())
    }

    /// Takes a step that the world [allows](Self::allows). Says what was odd if it finishes a read.
    pub(crate) fn advance(&mut self, step @ Step { thread, effect }: Step) -> Oddities {
        if effect == Effect::Mark(Mark::Leave) {
            self.tally.count_entry(thread);
        }
        if !effect.leaves_open() {
            self.runners[thread].step(effect.value_read());
        }
        self.memory.apply(step, &mut self.tally)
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
        (keys.collect(), self.memory.snapshot())
    }
}
