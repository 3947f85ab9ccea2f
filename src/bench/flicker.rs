//! A lock on simulated registers, as a contender.

use std::cell::{Cell, RefCell};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::api::Source;
use crate::memory::{Action, Effect, Step, Tally};
use crate::native::thread::relax;
use crate::program::panics::Ending;
use crate::program::{Driver, Local, Program};
use crate::stress::hardware::sections::{Entrant, Runnable, Workload};
use crate::stress::shared::SharedState;

pub(super) struct Flickering {
    pub(super) program: Program,
    pub(super) shared: SharedState,
}

impl Runnable for Flickering {
    fn run(&self, entrant: &Entrant, workload: &dyn Workload) -> Ending {
        let rng = Xoshiro256PlusPlus::seed_from_u64(rand::random()).into();
        let driver = FlickerDriver { lock: self, entrant, workload, rng, attempts: 0.into() };
        self.program.run(entrant.member.id, &driver, &RefCell::new(Local::new(false)))
    }
}

struct FlickerDriver<'a> {
    lock: &'a Flickering,
    entrant: &'a Entrant,
    workload: &'a dyn Workload,
    rng: RefCell<Xoshiro256PlusPlus>,
    /// Failed attempts in this round.
    attempts: Cell<usize>,
}

impl Driver for FlickerDriver<'_> {
    fn perform(&self, action: Action, _: Option<Source>) -> i64 {
        let config = &self.lock.program.config;
        let shared = &self.lock.shared;
        let rng = &mut *self.rng.borrow_mut();
        let r = match (action, action.cell()) {
            (Action::Choose(min, max), _) => return rng.random_range(min..=max),
            (_, Some(r)) => r,
            (_, None) => {
                self.attempts.set(0);
                return self.workload.pass(action);
            }
        };
        let thread = self.entrant.member.id;
        let mut steps = 0;
        let value = Effect::carry_out(action, config.kind(r), |effect| {
            steps += 1;
            loop {
                self.entrant.member.heed();
                match shared.take(
                    config,
                    Step { thread, effect },
                    action,
                    rng,
                    &mut Tally::default(),
                ) {
                    Some((taken, _)) => return taken,
                    None => self.attempt_failed(),
                }
            }
        });
        // Every kind takes the mutex as often, so that all pay the same for simulation.
        if matches!(action, Action::Store(..)) {
            (steps..Effect::MOST_WRITE_STEPS).for_each(|_| shared.touch(r));
        }
        value
    }

    fn attempt_failed(&self) {
        relax(self.attempts.replace(self.attempts.get().wrapping_add(1)));
    }
}
