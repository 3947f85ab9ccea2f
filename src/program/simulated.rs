//! The [`Thread`](crate::api::Thread) of every simulating engine. It checks domains, keeps the local
//! state, and hands each shared operation to the engine's [`Driver`].

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::panics::{Ending, end};
use super::source::place;
use super::{Local, Pulse};
use crate::api::{Answer, Bounds, Declared, Engine, Scope, Source};
use crate::memory::{Action, Bank, Halt, Mark};
use crate::spec::{Phase, Section};

/// A loop whose attempts touch nothing shared, and change nothing private, fails for ever. After this many, the thread has halted.
const MAX_IDLE_ATTEMPTS: u32 = 1 << 16;
/// Private operations and scans in a row, beyond which the code counts as looping.
const MAX_LOCAL_STEPS: u32 = 1 << 20;

/// Carries out a thread's actions.
pub(crate) trait Driver {
    /// Does `action`, which is neither `Halt` nor `Panic`. Returns the value if it is a read, else 0.
    /// `at` is `None` for a mark. It may cancel the thread in place of returning.
    fn perform(&self, action: Action, at: Option<Source>) -> i64;

    /// The thread has come into a section. Its next action is inside.
    fn enter(&self, _section: Section) {}

    /// An attempt has failed, so the thread is waiting for another.
    fn attempt_failed(&self) {}
}

pub(super) struct Simulated<'a> {
    bank: &'a Bank,
    privates: &'a [Declared],
    id: usize,
    driver: &'a dyn Driver,
    local: &'a RefCell<Local>,
    pulse: Arc<Pulse>,
    last: Cell<Option<Source>>,
    idle_attempts: Cell<u32>,
    local_steps: Cell<u32>,
    /// Whether a private register has changed since the last failed attempt.
    changed: Cell<bool>,
}

impl<'a> Simulated<'a> {
    pub(super) fn new(
        bank: &'a Bank,
        privates: &'a [Declared],
        id: usize,
        driver: &'a dyn Driver,
        local: &'a RefCell<Local>,
    ) -> Self {
        let (pulse, (last, idle_attempts, local_steps, changed)) =
            (Pulse::current(), Default::default());
        Self { bank, privates, id, driver, local, pulse, last, idle_attempts, local_steps, changed }
    }

    /// Begins a round, unless the thread has had all its `rounds`.
    pub(super) fn begin_round(&self, rounds: Option<u32>) -> bool {
        self.local.borrow_mut().begin(Phase::Idle, Section::Outside);
        if rounds == Some(self.local.borrow().key.round) {
            return false;
        }
        self.perform(Action::Mark(Mark::Begin), None);
        let mut local = self.local.borrow_mut();
        local.begin(Phase::Waiting, Section::Outside);
        local.key.round += u32::from(rounds.is_some());
        true
    }

    /// What a lock's thread does between `lock` and `unlock`.
    pub(super) fn pass_critical_section(&self) {
        self.local.borrow_mut().begin(Phase::Served, Section::Critical);
        self.pulse.leave_lock();
        self.driver.enter(Section::Critical);
        self.perform(Action::Mark(Mark::Leave), None);
        self.local.borrow_mut().begin(Phase::Served, Section::Outside);
    }

    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        self.last.set(at.or(self.last.get()));
        self.idle_attempts.set(0);
        self.local_steps.set(0);
        self.pulse.leave_lock();
        let value = self.driver.perform(action, at);
        self.pulse.enter_lock(self.last.get());
        self.local.borrow_mut().accesses.clear();
        value
    }

    fn access(&self, action: Action, at: Source) -> i64 {
        // A guard in the lock's code may read and write while this thread is being unwound, and a
        // second unwind from there would abort the process. Random values soon end its waits.
        if std::thread::panicking() {
            let Action::Load(register) = action else { return 0 };
            let Bounds { min, max } = self.bank.domain(register);
            return rand::random_range(
                min..=max.min(min.saturating_add(1 << rand::random_range(0..12))),
            );
        }
        let value = self.perform(action, Some(at));
        self.local.borrow_mut().did(value);
        value
    }

    fn declared(&self, register: usize, at: Source) -> &Declared {
        self.bank.registers().get(register).unwrap_or_else(|| {
            let at = place(at);
            end(Ending::Panicked(format!(
                "uses a register at {at} that is past the end of its array, or of another lock"
            )))
        })
    }

    fn local_step(&self, at: Option<Source>) {
        self.local_steps.set(self.local_steps.get() + 1);
        if self.local_steps.get() == MAX_LOCAL_STEPS {
            let near = at.or(self.last.get()).map(|at| format!(" near {}", place(at)));
            let near = near.unwrap_or_default();
            end(Ending::Panicked(format!("loops{near} without touching a shared register")));
        }
    }
}

fn admit(declared: &Declared, value: i64, at: Source) {
    if !declared.bounds.contains(value) && !std::thread::panicking() {
        let (name, domain, at) = (&declared.name, declared.bounds.values(), place(at));
        end(Ending::Panicked(format!(
            "writes {value} to {name} at {at}, outside its domain {domain:?}"
        )));
    }
}

impl Engine for Simulated<'_> {
    fn engine_id(&self) -> usize {
        self.id
    }

    fn engine_count(&self) -> usize {
        self.bank.threads
    }

    fn engine_read(
        &self,
        register: usize,
        _: Option<core::sync::atomic::Ordering>,
        at: Source,
    ) -> i64 {
        self.declared(register, at);
        self.access(Action::Load(register), at)
    }

    fn engine_write(
        &self,
        register: usize,
        value: i64,
        _: Option<core::sync::atomic::Ordering>,
        at: Source,
    ) {
        admit(self.declared(register, at), value, at);
        if value > self.bank.domain(register).max && !std::thread::panicking() {
            end(Ending::Halted(Halt::Cap(value), Some(at)));
        }
        self.access(Action::Store(register, value), at);
    }

    fn engine_update(
        &self,
        _: usize,
        _: crate::api::Update,
        _: [core::sync::atomic::Ordering; 2],
        _: Source,
    ) -> i64 {
        unimplemented!()
    }
    fn engine_fence(&self, _: core::sync::atomic::Ordering, _: Source) {}
    fn engine_choose(&self, _: core::ops::Range<usize>, _: Source) -> usize {
        unimplemented!()
    }
    fn engine_enter(&self, _: bool, _: Source) {}
    fn engine_leave(&self, _: Source) {}
    fn engine_outcome(&self, _: i64, _: Source) {}
    fn engine_get(&self, private: usize, at: Source) -> i64 {
        self.local_step(Some(at));
        self.local.borrow_mut().get(private, at)
    }

    fn engine_set(&self, private: usize, value: i64, at: Source) {
        self.local_step(Some(at));
        admit(&self.privates[private], value, at);
        let changed = self.local.borrow_mut().set(private, value, at);
        self.changed.set(self.changed.get() || changed);
    }

    fn engine_acquire(&self, semaphore: usize, at: Source) {
        let cell = self.bank.kinds.len() + semaphore;
        assert!(cell < self.bank.cells.len(), "the semaphore belongs to another lock");
        self.access(Action::Acquire(cell), at);
    }

    fn engine_release(&self, semaphore: usize, at: Source) {
        self.access(Action::Release(self.bank.kinds.len() + semaphore), at);
    }

    fn engine_halt(&self, at: Source) -> ! {
        end(Ending::Halted(Halt::Code, Some(at)))
    }

    fn engine_open(&self) -> Scope {
        self.local_step(None);
        self.local.borrow_mut().open()
    }

    fn engine_again(&self, scope: &mut Scope, at: Source) {
        self.local.borrow_mut().again(*scope, at);
        // An attempt that counts in a private register is not idle: a later one may succeed.
        if self.changed.take() {
            self.idle_attempts.set(self.idle_attempts.get().min(1));
        } else {
            self.local_steps.set(0);
        }
        match self.idle_attempts.replace(self.idle_attempts.get() + 1) {
            0 => {
                self.pulse.leave_lock();
                self.driver.attempt_failed();
                self.pulse.enter_lock(Some(at));
            }
            MAX_IDLE_ATTEMPTS => self.engine_halt(at),
            _ => {}
        }
    }

    fn engine_keep<T: Answer>(&self, scope: Scope, answer: &T) {
        self.local.borrow_mut().keep(scope, answer);
    }
}
