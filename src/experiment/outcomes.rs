//! What a protocol that halts can report, under a model and on this CPU.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::Experiment;
use super::reporting::Inquiry;
use crate::api::Error;
use crate::check::outcomes;
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::{Kind, Model};
use crate::program::{Automaton, Node, System};
use crate::settings::Settings;
use crate::spec::Phase;
use crate::stress::hardware::litmus;
use crate::stress::hardware::litmus::Sampling;

const CPU_TIME: Duration = Duration::from_secs(1);

impl Experiment {
    /// Every outcome of a protocol whose threads all halt, under the [`model`](Self::model).
    ///
    /// An outcome lists what the threads [report](crate::Thread::outcome), thread by thread, and
    /// then the last values that the [layout](crate::Layout::outcome) names. Registers are atomic by default.
    ///
    /// # Errors
    ///
    /// If no run halts, if the code can panic, or if a limit ends the search.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::{Experiment, Model, algorithms::StoreBuffering};
    ///
    /// let sb = Experiment::protocol::<StoreBuffering>();
    /// assert!(!sb.outcomes()?.contains(&vec![0, 0]));
    /// assert!(sb.model(Model::Tso).outcomes()?.contains(&vec![0, 0]));
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    pub fn outcomes(&self) -> Result<BTreeSet<Vec<i64>>, Error> {
        self.outcomes_or_cut()?.map_err(|cut| {
            Error::new(format!("the outcomes are unknown: the search met its limit of {cut}"))
        })
    }

    pub(crate) fn outcomes_or_cut(&self) -> Result<Result<BTreeSet<Vec<i64>>, Cut>, Error> {
        let system = self.clone().registers(self.kind.unwrap_or(Kind::Atomic)).bounded_system()?;
        let (name, clock) = (system.name.clone(), self.settings.start(None));
        let list = |system: &Arc<System>, settings: &Settings, clock: &Clock| {
            let budget = Budget::new(settings.memory(), clock.clone());
            let automata = halting_automata(system, &budget)?;
            outcomes::list(system, &automata, &budget)
        };
        Inquiry::new("outcomes", system, &self.settings).settle(|inquiry| {
            match inquiry.watched(&clock, list) {
                Ok(outcomes) if outcomes.is_empty() => Err(never_halts(&name)),
                Ok(outcomes) => Ok(Ok(outcomes)),
                Err(Stop::Cut(cut)) => Ok(Err(cut)),
                Err(Stop::Refused(error)) => Err(error),
            }
        })
    }

    /// Runs the protocol on pinned threads and real atomics, with the orderings that it states, and
    /// counts each [outcome](Self::outcomes). The default [`time`](Self::time) is a second.
    ///
    /// # Errors
    ///
    /// If some thread cannot halt, if there is an interrupt, or if the code is too big for an automaton.
    pub fn outcomes_on_cpu(&self) -> Result<BTreeMap<Vec<i64>, u64>, Error> {
        Ok(self.sample()?.counts)
    }

    pub(crate) fn sample(&self) -> Result<Sampling, Error> {
        let mut system = Self { model: None, sets: Vec::new(), ..self.clone() }
            .registers(Kind::Atomic)
            .bounded_system()?;
        if system.bank.interrupts != 0 {
            return Err(Error::new("an interrupt cannot run on a thread of this CPU"));
        }
        // Only under this model is every fence a step.
        system.bank.model = Model::Rust;
        let (cores, clock) =
            (self.settings.cores()?, Clock::start(None, self.settings.monitor.clone()));
        let extract = |system: &Arc<System>, settings: &Settings, clock: &Clock| {
            halting_automata(system, &Budget::new(settings.memory(), clock.clone()))
        };
        match Inquiry::new("outcomes", system.clone(), &self.settings).watched(&clock, extract) {
            Ok(automata) => {
                litmus::run(&system, &automata, &cores, &self.settings.start(Some(CPU_TIME)))
            }
            Err(Stop::Cut(Cut::Interrupt)) => Ok(Sampling::default()),
            Err(Stop::Cut(_)) => {
                Err(Error::new(format!("{} is too big to turn into tables", system.name)))
            }
            Err(Stop::Refused(error)) => Err(error),
        }
    }
}

fn halting_automata(system: &Arc<System>, budget: &Budget) -> Result<Vec<Vec<Node>>, Stop> {
    let automata = Automaton::extract_all(system, budget)?;
    let halts = |nodes: &Vec<Node>| nodes.iter().any(|node| node.standing.phase == Phase::Done);
    if automata.iter().all(halts) { Ok(automata) } else { Err(never_halts(&system.name).into()) }
}

fn never_halts(name: &str) -> Error {
    Error::new(format!("{name} has no outcomes, because in no run do all its threads halt"))
        .hint("outcomes are for a `Protocol` that reports values with `t.outcome`, and ends with `t.halt()`")
}
