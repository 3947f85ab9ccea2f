//! Any lock on real atomics, proven or not. It guards no data, so a wrong one does no harm.

use std::cell::RefCell;
use std::sync::atomic::Ordering::Relaxed;

use super::crew::{Member, Runnable, Workload};
use crate::api::{Engine, Error, Scope, Source};
use crate::memory::{Action, Halt};
use crate::native::thread::{Hooks, NativeThread};
use crate::native::words::Words;
use crate::program::panics::{Ending, end};
use crate::program::{Driver, Local, System};
use crate::settings::Hardware;

/// A lock whose every operation is counted and held to its domain, and then done as it ships.
pub(crate) struct OnHardware {
    system: System,
    words: Words,
    hardware: Hardware,
}

impl OnHardware {
    pub(crate) fn new(system: &System, hardware: Hardware) -> Result<Self, Error> {
        let (registers, cells) = (system.bank.registers(), system.bank.cells.len());
        let words =
            Words::new(system.threads, registers, &system.privates, cells - registers.len())?;
        Ok(Self { system: system.clone(), words, hardware })
    }
}

impl Runnable for OnHardware {
    fn run(&self, member: &Member, workload: &dyn Workload) -> Ending {
        let native = NativeThread::new(&self.words, member.id, member);
        let driver =
            HardwareDriver { lock: self, member, workload, native, scope: RefCell::default() };
        self.system.run(member.id, &driver, &RefCell::new(Local::new(false)))
    }
}

// SAFETY: it trusts nothing.
unsafe impl Hooks for &Member {
    fn waiting(self) {
        self.heed();
    }

    fn halt(self, at: Source) -> ! {
        end(Ending::Halted(Halt::Code, Some(at)))
    }
}

struct HardwareDriver<'a> {
    lock: &'a OnHardware,
    member: &'a Member,
    workload: &'a dyn Workload,
    native: NativeThread<'a, &'a Member>,
    /// Counts the failed attempts of this round.
    scope: RefCell<Scope>,
}

impl Driver for HardwareDriver<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let (OnHardware { system, words, hardware }, native) = (self.lock, &self.native);
        let (member, registers) = (self.member, system.bank.kinds.len());
        member.heed();
        let Some(at) = at else {
            self.scope.take();
            return self.workload.pass(action);
        };
        member.operations.set(member.operations.get() + 1);
        let relaxed = *hardware == Hardware::NativeRelaxed;
        match action {
            Action::Load(r) if relaxed => {
                return words.shared(words.address(r)).load(Relaxed) as i64;
            }
            Action::Load(r) => return native.engine_read(words.address(r), None, at),
            Action::Store(r, value) if relaxed => {
                words.shared(words.address(r)).store(value as isize, Relaxed)
            }
            Action::Store(r, value) => native.engine_write(words.address(r), value, None, at),
            Action::Acquire(s) => native.engine_acquire(s - registers, at),
            Action::Release(s) => native.engine_release(s - registers, at),
            Action::Mark(_) | Action::Halt(_) | Action::Panic => {}
        }
        0
    }

    fn attempt_failed(&self) {
        self.native.engine_again(&mut self.scope.borrow_mut(), std::panic::Location::caller());
    }
}
