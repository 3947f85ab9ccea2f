//! The [`Thread`](crate::Thread) of every simulating engine. It checks domains, keeps the local
//! state, and hands each shared operation to the engine's [`Driver`].

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::watchdog::Pulse;
use super::{Action, Halt, Local, Section, System, panics, place};
use crate::lock::{Answer, Bounds, Declared, Engine, Scope, Source};

/// A loop whose attempts touch nothing shared, and change nothing private, fails for ever. After this many, the thread has halted.
const MAX_IDLE_ATTEMPTS: u32 = 1 << 16;
/// Private operations and scans in a row, beyond which the code counts as looping.
const MAX_LOCAL_STEPS: u32 = 1 << 20;

/// Carries out a thread's actions.
pub(crate) trait Driver {
    /// Does `action`, which is neither `Halt` nor `Panic`. Returns the value if it is a read, else 0.
    /// `at` is `None` for `noncrit` and `crit`. May [`cancel`] in place of returning.
    fn perform(&self, action: Action, at: Option<Source>) -> i64;

    /// An attempt has failed, so the thread is waiting for another.
    fn attempt_failed(&self) {}
}

/// Why a thread's code stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Cancelled,
    Halted(Halt, Option<Source>),
    /// What it did, and where: `panicked at src/main.rs:7: …`.
    Panicked(String),
}

/// Leaves the lock's code from inside [`Driver::perform`].
pub(crate) fn cancel() -> ! {
    end(Ending::Cancelled)
}

fn end(ending: Ending) -> ! {
    // Inside a guard of the lock's that cannot finish, a second unwind would abort the process.
    // The watchdog reports this thread instead.
    while std::thread::panicking() && ending != Ending::Cancelled {
        Pulse::current().enter_lock(None);
        std::thread::park();
    }
    panics::unwind(ending)
}

pub(super) struct Simulated<'a> {
    system: &'a System,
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

impl System {
    /// Runs the code of thread `id` from its initial state, round after round, until it ends.
    /// `local` is up to date, and not borrowed, whenever `driver` is called.
    pub(crate) fn run(&self, id: usize, driver: &dyn Driver, local: &RefCell<Local>) -> Ending {
        local.borrow_mut().restart(self);
        let t = Simulated {
            system: self,
            id,
            driver,
            local,
            pulse: Pulse::current(),
            last: Cell::new(None),
            idle_attempts: Cell::new(0),
            local_steps: Cell::new(0),
            changed: Cell::new(false),
        };
        panics::catch(|| t.rounds()).unwrap_or_else(|ending| ending)
    }
}

impl Simulated<'_> {
    fn rounds(&self) -> Ending {
        let begin = |section: Section| self.local.borrow_mut().begin(section);
        loop {
            begin(Section::Idle);
            if self.system.rounds == Some(self.local.borrow().key.round) {
                return Ending::Halted(Halt::Rounds, None);
            }
            self.perform(Action::Noncrit, None);
            begin(Section::Entry);
            self.system.code.lock(self);
            begin(Section::Critical);
            self.perform(Action::Crit, None);
            begin(Section::Exit);
            self.system.code.unlock(self);
            self.local.borrow_mut().key.round += u32::from(self.system.rounds.is_some());
        }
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

    fn shared(&self, action: Action, at: Source) -> i64 {
        // A guard in the lock's code may read and write while this thread is being unwound, and a
        // second unwind from there would abort the process. Random values soon end its waits.
        if std::thread::panicking() {
            let Action::Read(register) = action else { return 0 };
            let Bounds { min, max } = self.system.domain(register);
            return rand::random_range(
                min..=max.min(min.saturating_add(1 << rand::random_range(0..12))),
            );
        }
        let value = self.perform(action, Some(at));
        self.local.borrow_mut().did(value);
        value
    }

    fn declared(&self, register: usize, at: Source) -> &Declared {
        self.system.registers.get(register).unwrap_or_else(|| {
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
        self.system.threads
    }

    fn engine_read(&self, register: usize, at: Source) -> i64 {
        self.declared(register, at);
        self.shared(Action::Read(register), at)
    }

    fn engine_write(&self, register: usize, value: i64, at: Source) {
        admit(self.declared(register, at), value, at);
        if value > self.system.domain(register).max && !std::thread::panicking() {
            end(Ending::Halted(Halt::Cap(value), Some(at)));
        }
        self.shared(Action::Write(register, value), at);
    }

    fn engine_get(&self, private: usize, at: Source) -> i64 {
        self.local_step(Some(at));
        self.local.borrow_mut().get(private, at)
    }

    fn engine_set(&self, private: usize, value: i64, at: Source) {
        self.local_step(Some(at));
        admit(&self.system.privates[private], value, at);
        let changed = self.local.borrow_mut().set(private, value, at);
        self.changed.set(self.changed.get() || changed);
    }

    fn engine_acquire(&self, semaphore: usize, at: Source) {
        assert!(semaphore < self.system.semaphores.len(), "the semaphore belongs to another lock");
        self.shared(Action::Acquire(semaphore), at);
    }

    fn engine_release(&self, semaphore: usize, at: Source) {
        self.shared(Action::Release(semaphore), at);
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
