//! A whole system on one OS thread: the lock's real code over registers with real intervals.

use std::sync::Arc;

use rand::Rng;

use super::{Step, What};
use crate::Error;
use crate::register::{Intervals, Oddities, State, Tally};
use crate::system::{Action, Key, Runner, Section, System};

/// A state of the system, moved one step at a time.
pub(crate) struct World {
    pub(crate) system: Arc<System>,
    runners: Vec<Runner>,
    registers: Vec<Intervals>,
    /// The threads that are inside an operation.
    open: u64,
    taken: Vec<bool>,
    pub(crate) tally: Tally,
}

/// Everything that decides the future of a [`World`] in which no read is open.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Snapshot(Vec<Key>, Vec<State>, u64, Vec<bool>);

impl World {
    /// The initial state. Only a `keyed` world has snapshots.
    pub(crate) fn new(system: &Arc<System>, keyed: bool) -> Result<Self, Error> {
        let runners = (0..system.threads).map(|id| Runner::new(system, id, keyed));
        Ok(Self {
            system: system.clone(),
            runners: runners.collect::<Result<_, _>>()?,
            registers: (0..system.registers.len()).map(|r| system.intervals(r)).collect(),
            open: 0,
            taken: vec![false; system.semaphores.len()],
            tally: Tally::default(),
        })
    }

    pub(crate) fn restart(&mut self) {
        self.runners.iter_mut().for_each(Runner::restart);
        for (register, declared) in self.registers.iter_mut().zip(&self.system.registers) {
            register.reset(declared.initial);
        }
        self.open = 0;
        self.taken.fill(false);
    }

    pub(crate) fn runner(&self, thread: usize) -> &Runner {
        &self.runners[thread]
    }

    pub(super) fn register(&self, register: usize) -> &Intervals {
        &self.registers[register]
    }

    pub(crate) fn section(&self, thread: usize) -> Section {
        self.runners[thread].local().section()
    }

    /// The threads whose next action is `action`.
    pub(crate) fn threads_at(&self, action: Action) -> impl Iterator<Item = usize> {
        (0..self.runners.len()).filter(move |&thread| self.runners[thread].action() == action)
    }

    pub(crate) fn breaks_mutex(&self) -> bool {
        self.threads_at(Action::Crit).nth(1).is_some()
    }

    /// The thread's next event, [blank](What::blank), whether or not a semaphore holds it up.
    pub(crate) fn pending(&self, thread: usize) -> Option<What> {
        Some(match What::next(self.runners[thread].action(), self.open >> thread & 1 == 1)? {
            What::FinishWrite(r, _) if self.registers[r].state().needs_order(thread) => {
                What::OrderWrite(r)
            }
            what => what,
        })
    }

    /// [`pending`](Self::pending), if it can happen now.
    pub(crate) fn enabled(&self, thread: usize) -> Option<What> {
        self.pending(thread).filter(|what| !matches!(what, What::Acquire(s) if self.taken[*s]))
    }

    /// The thread's next step, with a random choice wherever the register has one.
    pub(crate) fn draw(&self, thread: usize, rng: &mut impl Rng) -> Option<Step> {
        let what = self.enabled(thread)?;
        let what = what
            .register()
            .map_or(what, |r| what.draw(thread, &self.registers[r], &self.system, rng));
        Some(Step { thread, what })
    }

    /// Whether the lock and the register both allow `step` now.
    pub(crate) fn allows(&self, Step { thread, what }: Step) -> bool {
        self.enabled(thread) == Some(what.blank())
            && match what {
                What::FinishRead(r, value) => match self.registers[r].returnable(thread) {
                    Some(values) => values.contains(&value),
                    None => self.system.domain(r).contains(value),
                },
                What::FinishWrite(r, finish) => {
                    self.registers[r].state().can_finish(thread, finish, self.system.domain(r))
                }
                _ => true,
            }
    }

    /// Takes a step that the world [allows](Self::allows). Says what was odd if it finishes a read.
    pub(crate) fn advance(&mut self, Step { thread, what }: Step) -> Oddities {
        let oddities =
            what.register().map(|r| what.apply(thread, &mut self.registers[r], &mut self.tally));
        match what {
            What::Crit => self.tally.count_entry(thread),
            What::Acquire(s) => self.taken[s] = true,
            What::Release(s) => self.taken[s] = false,
            _ => {}
        }
        if what.leaves_open() {
            self.open |= 1 << thread;
        } else {
            self.open &= !(1 << thread);
            self.runners[thread].step(what.value_read());
        }
        oddities.unwrap_or_default()
    }

    /// Takes steps for as long as they are allowed, and returns whether all were.
    pub(crate) fn follow(&mut self, steps: &[Step]) -> bool {
        steps.iter().all(|&step| {
            let allowed = self.allows(step);
            if allowed {
                self.advance(step);
            }
            allowed
        })
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let keys = self.runners.iter().map(|runner| runner.local().key().clone());
        let states =
            self.registers.iter().map(|register| register.state().clone().without_dead_values());
        Snapshot(keys.collect(), states.collect(), self.open, self.taken.clone())
    }
}
