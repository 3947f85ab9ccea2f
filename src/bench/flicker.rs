//! A lock on simulated registers, as a contender.

use std::cell::{Cell, RefCell};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::baselines::TestAndSet;
use crate::lock::Source;
use crate::native::crew::{Runnable, Stop, Worker, Workload};
use crate::native::relax;
use crate::register::Intervals;
use crate::system::{Action, Driver, Ending, Local, System, cancel, place};

pub(super) struct Flickering {
    system: System,
    registers: Vec<CachePadded<Mutex<Intervals>>>,
    semaphores: Vec<TestAndSet>,
}

impl Flickering {
    pub(super) fn new(system: System) -> Self {
        let register = |r: usize| Mutex::new(system.intervals(r)).into();
        Self {
            registers: (0..system.registers.len()).map(register).collect(),
            semaphores: system.semaphores.iter().map(|_| TestAndSet::default()).collect(),
            system,
        }
    }
}

impl Runnable for Flickering {
    fn run(&self, worker: &Worker, workload: &dyn Workload) -> Stop {
        let id = worker.id;
        let rng = Xoshiro256PlusPlus::seed_from_u64(rand::random()).into();
        let driver =
            Running { lock: self, worker, workload, rng, attempts: 0.into(), done: false.into() };
        match self.system.run(id, &driver, &RefCell::new(Local::new(false))) {
            Ending::Cancelled if driver.done.get() => Stop::Done,
            Ending::Cancelled => Stop::Cancelled,
            Ending::Halted(_, at) => {
                let at = at.map(|at| format!(" at {}", place(at))).unwrap_or_default();
                Stop::Halted(format!("thread {id} halts{at}"))
            }
            Ending::Panicked(how) => Stop::Panicked(format!("thread {id} {how}")),
        }
    }
}

struct Running<'a> {
    lock: &'a Flickering,
    worker: &'a Worker,
    workload: &'a dyn Workload,
    rng: RefCell<Xoshiro256PlusPlus>,
    /// Failed attempts in this round.
    attempts: Cell<usize>,
    done: Cell<bool>,
}

impl Running<'_> {
    fn heed(&self) {
        if self.worker.is_cancelled() {
            cancel();
        }
    }
}

// Each step takes the register's mutex anew, so that other threads' steps can fall in between.
impl Driver for Running<'_> {
    fn perform(&self, action: Action, _: Option<Source>) -> i64 {
        let (Flickering { system, registers, semaphores }, id) = (self.lock, self.worker.id);
        let rng = &mut *self.rng.borrow_mut();
        self.heed();
        match action {
            Action::Noncrit => {
                self.attempts.set(0);
                if !self.workload.noncrit() {
                    self.done.set(true);
                    cancel();
                }
            }
            Action::Crit => self.workload.crit(),
            Action::Read(r) => {
                registers[r].lock().start_read(id);
                let mut register = registers[r].lock();
                let value = register.draw_read(id, system.flicker_domain(r, &register), rng);
                register.finish_read(id, value);
                return value;
            }
            Action::Write(r, value) => {
                registers[r].lock().start_write(id, value);
                // Every kind takes the mutex for this step, so that all pay the same for simulation.
                let mut register = registers[r].lock();
                if system.kinds[r].orders_writes() {
                    register.order_write(id);
                }
                drop(register);
                let mut register = registers[r].lock();
                let finish = register.draw_finish(id, system.flicker_domain(r, &register), rng);
                register.finish_write(id, finish);
            }
            Action::Acquire(s) => {
                while !semaphores[s].try_lock() {
                    self.heed();
                    self.attempt_failed();
                }
            }
            Action::Release(s) => semaphores[s].unlock(),
            Action::Halt(_) | Action::Panic => unreachable!("a driver is never asked for these"),
        }
        0
    }

    fn attempt_failed(&self) {
        relax(self.attempts.replace(self.attempts.get().wrapping_add(1)));
    }
}
