//! A lock, built for a number of threads, with a kind for each register.

use std::cell::RefCell;
use std::sync::Arc;

use super::panics::Ending;
use super::simulated::Simulated;
use super::{Driver, Local, panics, source};
use crate::api::{Algorithm, Declared, Error, Info, Layout, Source};
use crate::memory::{Bank, Halt};
use crate::names;
use crate::spec::{Form, Property};

/// Everything that an engine needs to run a lock.
#[derive(Clone)]
pub(crate) struct System {
    code: Arc<dyn Code>,
    pub(crate) name: String,
    pub(crate) threads: usize,
    pub(crate) bank: Bank,
    pub(crate) privates: Vec<Declared>,
    /// A thread halts after this many rounds.
    pub(crate) rounds: Option<u32>,
}

/// A user's code, with its type erased.
trait Code: Send + Sync {
    fn round(&self, t: &Simulated<'_>);
}

struct Locking<A>(A);

impl<A: Algorithm> Code for Locking<A> {
    fn round(&self, t: &Simulated<'_>) {
        self.0.lock(t);
        t.pass_critical_section();
        self.0.unlock(t);
    }
}

impl System {
    /// The lock `A` on safe registers, with no bounds.
    pub(crate) fn of<A: Algorithm>(threads: usize) -> Result<Self, Error> {
        Self::new(A::INFO, threads, |layout| Arc::new(Locking(A::new(layout))))
    }

    fn new(
        info: Info,
        threads: usize,
        new: fn(&mut Layout) -> Arc<dyn Code>,
    ) -> Result<Self, Error> {
        let (name, mut layout) = (info.name(), Layout::numbered(threads, 0, 1));
        let code = panics::without_panic(&name, || layout.build(info, new))??;
        Ok(Self {
            code,
            name,
            threads,
            bank: Bank::new(&layout),
            privates: layout.privates,
            rounds: None,
        })
    }

    /// Runs the code of thread `id` from its initial state, round after round, until it ends.
    /// `local` is up to date, and not borrowed, whenever `driver` is called.
    pub(crate) fn run(&self, id: usize, driver: &dyn Driver, local: &RefCell<Local>) -> Ending {
        local.borrow_mut().restart(&self.privates);
        let t = Simulated::new(&self.bank, &self.privates, id, driver, local);
        let rounds = || {
            while t.begin_round(self.rounds) {
                self.code.round(&t);
            }
            Ending::Halted(Halt::Rounds, None)
        };
        panics::catch(rounds).unwrap_or_else(|ending| ending)
    }

    /// The bounds in words. Empty if there are none.
    pub(crate) fn bounds(&self) -> String {
        let rounds =
            self.rounds.map(|n| format!("{n} round{} a thread", if n == 1 { "" } else { "s" }));
        let cap = self.bank.counter_cap.map(|cap| format!("counters up to {cap}"));
        names::list(rounds.into_iter().chain(cap), "and")
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.bank.counter_cap.is_some() || self.rounds.is_some()
    }

    /// Why `property` cannot be shown to hold for this system, if it cannot.
    pub(crate) fn undecidable(&self, property: Property) -> Option<&'static str> {
        let has_semaphores = self.bank.cells.len() > self.bank.kinds.len();
        match property.form() {
            Form::Never => None,
            _ if self.bank.has_counters() => {
                Some("with an unbounded counter, only mutex can be decided")
            }
            _ if self.rounds.is_some() => Some("with a bound on rounds, only mutex can be decided"),
            Form::LeadsTo { .. } if has_semaphores => {
                Some("justness is not defined for a semaphore")
            }
            _ => None,
        }
    }

    /// The refusal of a lock whose key grows without end around `at`.
    pub(super) fn bare_loop(&self, at: Option<Source>) -> Error {
        let (name, at) = (&self.name, source::at(at));
        Error::new(format!("{name} has a bare loop over registers{at}, which a search cannot follow")).hint(
            "write it as `t.wait_until(|| …)` or `t.retry(|| …)`, so that a failed attempt leaves nothing behind",
        )
    }

    /// The refusal of a lock that did something else the second time, as `evidence` tells.
    pub(crate) fn hidden_state(&self, evidence: &str) -> Error {
        Error::new(format!("{} keeps hidden state: {evidence}", self.name)).hint(
            "a lock may depend only on what it reads through `t`: no Cell, atomic, clock or random number.\n\
             Return what a loop finds from `t.retry(|| …)`, and keep counts in a `layout.private(…)` register",
        )
    }
}
