//! What sort of code a program runs, and what only running it shows.
//!
//! Two things that it shows make an engine's work worthless:
//!
//! - The code breaks a rule of the API. That is a *refusal*, and becomes the error of the command.
//! - It makes a read-modify-write on a register that is not atomic. Such a register must be atomic, but
//!   nothing declares that beforehand. So the engine needs a *restart*, with that kind changed.
//!
//! Either can come to light deep in the user's code, from where no error can be returned. So it is
//! noted here. Each engine asks [`Usage::should_stop`] between its runs, and then returns whatever it
//! has. Its caller asks [`Usage::take_restart`] before it believes that.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::api::Error;
use crate::spec::Section;

/// The trait that the code implements.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sort {
    Algorithm,
    Protocol,
    /// With the number of its values.
    Construction(i64),
}

/// Something that the code has been seen to do, in any engine.
#[derive(Default)]
pub(crate) struct Seen(AtomicBool);

/// What the code has been seen to use. It is complete once every automaton has been explored.
#[derive(Default)]
pub(crate) struct Usage {
    /// By register: a read-modify-write.
    pub(crate) updated: Vec<Seen>,
    pub(crate) sections: Seen,
    /// Sections that the code of a thread has, although its automaton may lack them.
    thread_sections: Mutex<Vec<(usize, Section)>>,
    pub(crate) orderings: Seen,
    pub(crate) relaxed_loads: Seen,
    /// An attempt that fails, or a semaphore.
    pub(crate) waits: Seen,
    /// A way in which it has broken the rules of the API.
    refusal: OnceLock<Error>,
    needs_restart: Seen,
}

impl Seen {
    #[inline]
    pub(super) fn note(&self) {
        // Writing each time would make the threads of a stress run fight over the cache line.
        if !self.get() {
            self.0.store(true, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub(crate) fn take(&self) -> bool {
        self.0.swap(false, Relaxed)
    }
}

impl Usage {
    pub(super) fn new(registers: usize) -> Self {
        Self { updated: (0..registers).map(|_| Seen::default()).collect(), ..Self::default() }
    }

    pub(super) fn note_section(&self, thread: usize, section: Section) {
        self.sections.note();
        if !self.has_section(thread, section) {
            self.thread_sections.lock().push((thread, section));
        }
    }

    /// Whether it has been [noted](Self::note_section).
    pub(super) fn has_section(&self, thread: usize, section: Section) -> bool {
        self.thread_sections.lock().contains(&(thread, section))
    }

    /// Notes a breach of the rules of the API, which ends the engine's work.
    pub(super) fn refuse(&self, error: Error) {
        self.refusal.get_or_init(|| error);
    }

    pub(super) fn ask_for_restart(&self) {
        self.needs_restart.note();
    }

    /// Whether the engine's work will be dropped, because of a refusal or a restart.
    pub(crate) fn should_stop(&self) -> bool {
        self.needs_restart.get() || self.refusal.get().is_some()
    }

    /// Whether a restart has been asked for since the last call. Fails with a refusal.
    pub(crate) fn take_restart(&self) -> Result<bool, Error> {
        match self.refusal.get() {
            Some(refusal) => Err(refusal.clone()),
            None => Ok(self.needs_restart.take()),
        }
    }

    /// The registers that a read-modify-write touches.
    pub(crate) fn updated(&self) -> impl Iterator<Item = usize> {
        (0..self.updated.len()).filter(|&r| self.updated[r].get())
    }
}
