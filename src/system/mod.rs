//! A lock built for a number of threads, with a kind for each register, and the means to run its
//! code one operation at a time. Every simulating engine starts here.

#[cfg(unix)]
mod crashes;
mod local;
mod panics;
mod runner;
mod simulated;
pub(crate) mod watchdog;

use std::sync::Arc;

use indexmap::IndexMap;

use crate::Property;
use crate::lock::{Algorithm, Bounds, Declared, Error, Layout, Source};
use crate::register::{Intervals, Kind};
pub(crate) use local::{Key, Local, Section};
pub(crate) use panics::without_panic;
#[cfg(feature = "loom")]
pub(crate) use panics::{Escape, unwind};
pub(crate) use runner::Runner;
use simulated::Simulated;
pub(crate) use simulated::{Driver, Ending, cancel};

/// What a thread does next. The numbers are those of registers and semaphores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Noncrit,
    Crit,
    Read(usize),
    Write(usize, i64),
    Acquire(usize),
    Release(usize),
    /// Nothing, ever again.
    Halt(Halt),
    /// Nothing, because its code has panicked or written outside a domain.
    Panic,
}

/// Why a thread has stopped for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Halt {
    /// Its own code says so.
    Code,
    /// It would write this value, which is above the cap, to a counter.
    Cap(i64),
    /// It has used up its rounds.
    Rounds,
}

impl Action {
    /// Whether the thread has been stopped by a bound of the search, and not by its code.
    pub(crate) fn meets_bound(self) -> bool {
        matches!(self, Self::Halt(Halt::Cap(_) | Halt::Rounds))
    }
}

/// An [`Algorithm`] with its type erased.
trait Code: Send + Sync {
    fn lock(&self, t: &Simulated<'_>);
    fn unlock(&self, t: &Simulated<'_>);
}

impl<A: Algorithm> Code for A {
    fn lock(&self, t: &Simulated<'_>) {
        Algorithm::lock(self, t);
    }
    fn unlock(&self, t: &Simulated<'_>) {
        Algorithm::unlock(self, t);
    }
}

/// A lock, its threads and its registers.
#[derive(Clone)]
pub(crate) struct System {
    code: Arc<dyn Code>,
    pub(crate) name: String,
    pub(crate) threads: usize,
    pub(crate) registers: Vec<Declared>,
    pub(crate) privates: Vec<Declared>,
    pub(crate) semaphores: Vec<String>,
    /// By register.
    pub(crate) kinds: Vec<Kind>,
    /// A thread halts rather than write more than this to a counter. `None` without counters.
    pub(crate) counter_cap: Option<i64>,
    /// A thread halts before `noncrit` after this many rounds.
    pub(crate) rounds: Option<u32>,
}

impl System {
    /// The lock `A` on safe registers, with no bounds.
    pub(crate) fn of<A: Algorithm>(threads: usize) -> Result<Self, Error> {
        let name = A::INFO.name();
        let (algorithm, layout) = without_panic(&name, || Layout::of::<A>(threads))??;
        Ok(Self {
            code: Arc::new(algorithm),
            name,
            threads,
            kinds: vec![Kind::Safe; layout.registers.len()],
            registers: layout.registers,
            privates: layout.privates,
            semaphores: layout.semaphores,
            counter_cap: None,
            rounds: None,
        })
    }

    /// The names of the arrays and single registers, in order of declaration.
    pub(crate) fn arrays(&self) -> Vec<String> {
        let mut arrays: Vec<String> =
            self.registers.iter().map(|register| register.array.clone()).collect();
        arrays.dedup();
        arrays
    }

    pub(crate) fn has_counters(&self) -> bool {
        self.registers.iter().any(|register| register.counter)
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.counter_cap.is_some() || self.rounds.is_some()
    }

    /// Why `property` cannot be decided for this system, if it cannot.
    pub(crate) fn excuse(&self, property: Property) -> Option<&'static str> {
        match property {
            Property::Mutex | Property::NoPanic => None,
            _ if self.has_counters() => {
                Some("with an unbounded counter, only mutex can be decided")
            }
            _ if self.rounds.is_some() => Some("with a bound on rounds, only mutex can be decided"),
            _ if property.is_liveness() && !self.semaphores.is_empty() => {
                Some("justness is not defined for a semaphore")
            }
            _ => None,
        }
    }

    /// The register's domain, cut off at the cap if it is a counter.
    pub(crate) fn domain(&self, register: usize) -> Bounds {
        match (&self.registers[register], self.counter_cap) {
            (declared, Some(cap)) if declared.counter => Bounds { min: 0, max: cap },
            (declared, _) => declared.bounds,
        }
    }

    /// The values from which a random flicker of the register is drawn.
    pub(crate) fn flicker_domain(&self, register: usize, now: &Intervals) -> Bounds {
        let domain = self.domain(register);
        if self.registers[register].counter { now.near_highest(domain) } else { domain }
    }

    /// The register in its initial state.
    pub(crate) fn intervals(&self, register: usize) -> Intervals {
        Intervals::new(self.kinds[register], self.registers[register].initial, self.threads)
    }

    pub(crate) fn kinds_by_name(&self) -> IndexMap<String, Kind> {
        self.registers
            .iter()
            .map(|register| register.name.clone())
            .zip(self.kinds.clone())
            .collect()
    }

    /// The refusal of a lock whose key [grows without end](Local::is_overgrown) around `at`.
    pub(crate) fn bare_loop(&self, at: Option<Source>) -> Error {
        let at = at.map(|at| format!(" at {}", place(at))).unwrap_or_default();
        Error::new(format!("{} has a bare loop over registers{at}, which a search cannot follow", self.name)).hint(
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

    /// A value as people know it: by its name, if it has one.
    pub(crate) fn show(&self, register: usize, value: i64) -> String {
        label(&self.registers[register].labels, value)
    }
}

/// The label at position `value`, or else the number.
pub(crate) fn label(labels: &[String], value: i64) -> String {
    let label = usize::try_from(value).ok().and_then(|position| labels.get(position));
    label.cloned().unwrap_or_else(|| value.to_string())
}

/// `file:line`, the same wherever this crate was built.
pub(crate) fn place(at: Source) -> String {
    shorten(at.file(), at.line())
}

fn shorten(file: &str, line: u32) -> String {
    let file = file.replace('\\', "/");
    format!("{}:{line}", file.rsplit("src/../").next().unwrap_or(&file))
}
