//! What a protocol that halts can report, under a model and on this CPU.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::Experiment;
use super::inquiry::Inquiry;
use crate::api::Error;
use crate::check::outcomes;
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::Kind;
#[cfg(feature = "cli")]
use crate::memory::Model;
use crate::program::{Automaton, Node, Program};
use crate::refusals::Method;
#[cfg(feature = "cli")]
use crate::results::{OutcomeRow, Outcomes};
use crate::settings::Settings;
use crate::spec::Phase;
use crate::stress::hardware::litmus;
use crate::stress::hardware::litmus::Sampling;
use crate::trace::audit_runs;

const CPU_TIME: Duration = Duration::from_secs(1);
/// The time for each model's search, if no limit is set.
#[cfg(feature = "cli")]
const SEARCH_TIME: Duration = Duration::from_secs(60);
/// The part of a limit that the searches may take. A limit below [`CPU_TIME`] counts as that here.
#[cfg(feature = "cli")]
const SEARCH_SHARE: f64 = 0.75;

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

    fn outcomes_or_cut(&self) -> Result<Result<BTreeSet<Vec<i64>>, Cut>, Error> {
        let program =
            self.clone().registers(self.kind.unwrap_or(Kind::Atomic)).bounded_program()?;
        let name = program.name.clone();
        let clock = self.settings.start(None);
        let list = |program: &Arc<Program>, settings: &Settings, clock: &Clock| {
            let budget = settings.budget(clock);
            let automata = halting_automata(program, &budget)?;
            let nodes: Vec<&[Node]> = automata.iter().map(Vec::as_slice).collect();
            audit_runs(program, &nodes, clock)??;
            outcomes::list(program, &automata, &budget)
        };
        Inquiry::new("outcomes", program, &self.settings).with_restarts(|inquiry| {
            match inquiry.under_watchdog(&clock, list) {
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

    /// What each model allows, beside what this CPU did. A limit on time is for all of that: the
    /// searches share most of it, and the CPU gets what they leave.
    #[cfg(feature = "cli")]
    pub(crate) fn compare_outcomes(&self) -> Result<Outcomes, Error> {
        let clock = self.settings.start(None);
        let for_searches = self.settings.time.map(|time| time.max(CPU_TIME).mul_f64(SEARCH_SHARE));
        let searches = Clock::start(for_searches, self.settings.monitor.clone());
        let mut notes: Vec<String> = Vec::new();
        let mut lists = Vec::new();
        let mut is_cut = false;
        let mut all: BTreeSet<Vec<i64>> = BTreeSet::new();
        let has_interrupts = self.clone().model(Model::Sc).program()?.config.interrupts != 0;
        for (done, &model) in Model::ALL.iter().enumerate() {
            if has_interrupts && model.traits().has_buffers {
                notes.push(format!(
                    "Code with an interrupt runs neither under {model} nor on this CPU."
                ));
                lists.push((model, None));
                continue;
            }
            let models_left = (Model::ALL.len() - done) as u32;
            let time = searches.left().map_or(SEARCH_TIME, |left| left / models_left);
            let list = self.clone().model(model).time(time).outcomes_or_cut()?;
            match &list {
                Ok(list) => all.extend(list.iter().cloned()),
                Err(cut) => {
                    notes.push(format!("Under {model}, the search met its limit of {cut}."))
                }
            }
            is_cut |= list.is_err();
            lists.push((model, list.ok()));
        }
        let least_for_cpu = self.settings.time.map(|time| time.mul_f64(1.0 - SEARCH_SHARE));
        let for_cpu = clock.left().max(least_for_cpu).unwrap_or(CPU_TIME);
        let Sampling { counts, pinned } = if has_interrupts {
            Sampling::default()
        } else {
            self.clone().time(for_cpu).sample()?
        };
        let mut outcomes = Vec::new();
        all.extend(counts.keys().cloned());
        for outcome in all {
            let allowed = lists.iter().map(|(model, list)| {
                (*model, list.as_ref().map(|allowed| allowed.contains(&outcome)))
            });
            let allowed = allowed.collect();
            let cpu = counts.get(&outcome).copied().unwrap_or(0);
            let row = OutcomeRow { outcome, allowed, cpu };
            for (model, &is_allowed) in &row.allowed {
                if model.traits().leaves_out_load_buffering && is_allowed == Some(false) {
                    notes.push(format!("This CPU gave {:?}, which {model} forbids. Load buffering, which the model leaves out, can do that.", row.outcome));
                }
            }
            outcomes.push(row);
        }
        if (0..pinned.len()).any(|k| pinned[k].is_some() && pinned[..k].contains(&pinned[k])) {
            notes.push(
                "Threads share cores, so outcomes that need all of them at once will not show."
                    .into(),
            );
        }
        Ok(Outcomes {
            format: crate::input::Format::Second.number(),
            command: "outcomes",
            lock: self.lock.info().name(),
            threads: self.thread_count(),
            outcomes,
            runs: counts.values().sum(),
            pinned,
            seconds: clock.seconds(),
            unfinished: is_cut
                || counts.is_empty() && !has_interrupts
                || clock.cut() == Some(Cut::Interrupt),
            notes,
        })
    }

    fn sample(&self) -> Result<Sampling, Error> {
        let mut program = Self { model: None, sets: Vec::new(), ..self.clone() }
            .registers(Kind::Atomic)
            .bounded_program()?;
        Method::OutcomesOnCpu.admit(&program, &self.settings)?;
        program.has_fences_as_written = true;
        let cores = self.settings.cores()?;
        let in_all = self.settings.start(Some(CPU_TIME));
        let for_tables = self.settings.time.map(|time| time.max(CPU_TIME / 2));
        let clock = Clock::start(for_tables, self.settings.monitor.clone());
        let extract = |program: &Arc<Program>, settings: &Settings, clock: &Clock| {
            halting_automata(program, &settings.budget(clock))
        };
        match Inquiry::new("outcomes", program.clone(), &self.settings)
            .under_watchdog(&clock, extract)
        {
            Ok(automata) => litmus::run(&program, &automata, &cores, &in_all),
            Err(Stop::Cut(Cut::Interrupt | Cut::Time)) => Ok(Sampling::default()),
            Err(Stop::Cut(_)) => {
                Err(Error::new(format!("{} is too big to turn into tables", program.name)))
            }
            Err(Stop::Refused(error)) => Err(error),
        }
    }
}

fn halting_automata(program: &Arc<Program>, budget: &Budget) -> Result<Vec<Vec<Node>>, Stop> {
    let automata = Automaton::extract_all(program, budget)?;
    let halts = |nodes: &Vec<Node>| nodes.iter().any(|node| node.status.phase == Phase::Done);
    if automata.iter().all(halts) { Ok(automata) } else { Err(never_halts(&program.name).into()) }
}

fn never_halts(name: &str) -> Error {
    Error::new(format!("{name} has no outcomes, because in no run do all its threads halt"))
        .hint("outcomes are for a `Protocol` that reports values with `t.outcome`, and ends with `t.halt()`")
}
