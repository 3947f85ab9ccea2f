//! The answer to one question about one lock.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::input;
use crate::names::named;
use crate::property::{Blocking, Property};
use crate::register::Kind;
use crate::system::System;
use crate::trace::Trace;

named! {
    /// What an engine found out about a property.
    "verdict" enum Verdict {
        /// A complete search found no violation, for this thread count and these kinds.
        Holds = "holds",
        /// The same, but only up to a stated cap on counters or rounds.
        HoldsWithinBound = "holds-within-bound",
        /// There is a run that breaks it.
        Violated = "violated",
        /// Stress or replay saw no violation. This is no proof.
        NotFound = "not-found",
        /// A limit cut the search, or the question does not apply.
        Unknown = "unknown",
    }
}

named! {
    /// What ended a search early.
    "cut" enum Cut {
        /// The time limit.
        Time = "time",
        /// The memory limit.
        Memory = "memory",
        /// The lock is too big for the engine's tables, or for the bounds of the search.
        Size = "size",
        /// Ctrl-C, SIGTERM or SIGHUP.
        Interrupt = "interrupt",
    }
}

named! {
    /// Who schedules the threads under stress.
    #[derive(Default)]
    "mode" enum Mode {
        /// The machine does: each is an OS thread, pinned to a core.
        #[default]
        Free = "free",
        /// A seeded scheduler picks each step, so one seed gives one trace.
        Controlled = "controlled",
    }
}

/// The verdict on one property.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The property.
    pub property: Property,
    /// The verdict.
    pub verdict: Verdict,
    /// The bound, or why the verdict is unknown, or why a replay failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The limit that cut the search, if one did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cut: Option<Cut>,
    /// In a replay, the index of the first event that cannot happen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<usize>,
    /// The violation. After a failed replay, the part of the run that can happen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trace: Option<Trace>,
}

/// What a stress run tried.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Effort {
    /// Who scheduled the threads.
    pub mode: Mode,
    /// The seed of every random choice.
    pub seed: u64,
    /// In a report merged from several runs, all their seeds. `seed` is then that of the run that
    /// found the first violation, if any did.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub seeds: Vec<u64>,
    /// Reads and writes.
    pub operations: u64,
    /// Entries into the critical section.
    pub entries: u64,
    /// Runs from the initial state.
    pub episodes: u64,
    /// Operations that overlapped another thread's write.
    pub overlaps: u64,
    /// Reads that returned a value that was not stored.
    pub flickered_reads: u64,
    /// Reads that returned an earlier value after a write of another had started.
    pub stale_reads: u64,
    /// Writes that left an arbitrary value.
    pub garbage_writes: u64,
    /// For each thread of the first group, the core that it was pinned to.
    pub pinned: Vec<Option<usize>>,
    /// Independent copies of the lock that ran side by side.
    pub groups: usize,
}

/// What one engine found out about one lock. It prints as the command line does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the JSON format.
    pub format: u32,
    /// `check`, `stress`, `loom` or `replay`.
    pub command: String,
    /// The lock's name.
    pub lock: String,
    /// The number of threads.
    pub threads: usize,
    /// The kind of each register. Empty on the hardware.
    pub registers: IndexMap<String, Kind>,
    /// `native` or `native-relaxed`, if the registers were the machine's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hardware: Option<String>,
    /// The blocking level for the liveness properties.
    #[serde(default, skip_serializing_if = "Blocking::is_none")]
    pub blocking: Blocking,
    /// The cap on counters, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counter_cap: Option<i64>,
    /// The bound on each thread's rounds, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rounds: Option<u32>,
    /// The states of the largest search.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub states: Option<u64>,
    /// The executions that loom explored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub executions: Option<u64>,
    /// What stress tried.
    #[serde(flatten, deserialize_with = "effort_if_any")]
    pub effort: Option<Effort>,
    /// The time taken.
    #[serde(default)]
    pub seconds: f64,
    /// Whether this is only the report so far: the run was interrupted, or was still going.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
    /// Anything else that the reader should know.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// A verdict for each property.
    pub results: Vec<Finding>,
}

fn effort_if_any<'de, D: serde::Deserializer<'de>>(json: D) -> Result<Option<Effort>, D::Error> {
    Ok(Some(Effort::deserialize(json)?).filter(|effort| *effort != Effort::default()))
}

impl Finding {
    pub(crate) fn new(property: Property, verdict: Verdict) -> Self {
        Self { property, verdict, reason: None, cut: None, event: None, trace: None }
    }

    pub(crate) fn because(mut self, reason: impl Into<String>) -> Self {
        self.reason = Some(reason.into());
        self
    }

    /// Why its trace is a violation, or why it is none, with capitals and full stops.
    #[cfg(feature = "cli")]
    pub(crate) fn sentences(&self) -> Vec<String> {
        let mut lines = self.trace.as_ref().map_or(Vec::new(), |trace| trace.conclusion.clone());
        if self.verdict != Verdict::Violated {
            lines.extend(self.reason.clone());
        }
        // Any other first word may be a name, which must keep its case.
        let plain = ["thread ", "threads ", "from ", "event ", "every ", "the "];
        for line in &mut lines {
            if plain.iter().any(|word| line.starts_with(word)) {
                line[..1].make_ascii_uppercase();
            }
            if !line.ends_with(['.', ':']) {
                line.push('.');
            }
        }
        lines
    }

    pub(crate) fn violated(trace: Trace) -> Self {
        Self {
            property: trace.property,
            trace: Some(trace),
            ..Self::new(Property::Mutex, Verdict::Violated)
        }
    }

    /// No violation in a complete search of `system`, which may have bounds.
    pub(crate) fn holds(property: Property, system: &System) -> Self {
        let rounds =
            system.rounds.map(|n| format!("{n} round{} a thread", if n == 1 { "" } else { "s" }));
        let cap = system.counter_cap.map(|cap| format!("counters up to {cap}"));
        match crate::names::list(rounds.into_iter().chain(cap), "and") {
            bounds if bounds.is_empty() => Self::new(property, Verdict::Holds),
            bounds => Self::new(property, Verdict::HoldsWithinBound).because(bounds),
        }
    }

    /// No violation, but in no run within the bounds does `thread` get in. `wanted` is the least
    /// value above the cap that some thread would write.
    pub(crate) fn kept_out(
        property: Property,
        system: &System,
        thread: usize,
        wanted: Option<i64>,
    ) -> Self {
        let bounds = Self::holds(property, system).reason.unwrap_or_default();
        let cure = match (wanted, system.rounds) {
            (Some(value), _) => {
                format!("a thread would write {value}, so try `--counter-cap {value}`")
            }
            (None, Some(rounds)) => format!("try `--rounds {}`", rounds.saturating_add(1)),
            (None, None) => "no write meets the cap, so the lock itself may keep it out".into(),
        };
        let reason = format!("with {bounds}, thread {thread} never gets in: {cure}");
        Self { cut: Some(Cut::Size), ..Self::new(property, Verdict::Unknown).because(reason) }
    }

    /// No violation of `mutex` in a run in which the threads of the set `entered` got in.
    pub(crate) fn not_found(entered: u64) -> Self {
        let finding = Self::new(Property::Mutex, Verdict::NotFound);
        match entered.count_ones() {
            0 => Self { verdict: Verdict::Unknown, cut: Some(Cut::Time), ..finding }
                .because("no thread got in before the run ended, so it says nothing about mutex"),
            1 => {
                finding.because(format!("but only thread {} ever got in", entered.trailing_zeros()))
            }
            _ => finding,
        }
    }

    /// A search that `cut` ended, with `progress` such as "after 1,024 states".
    pub(crate) fn cut(property: Property, cut: Cut, progress: &str) -> Self {
        let cause = match cut {
            Cut::Time => "the time limit ended the search",
            Cut::Memory => "the memory limit ended the search",
            Cut::Size => "the lock is too big to search",
            Cut::Interrupt => "the search was interrupted",
        };
        Self {
            cut: Some(cut),
            ..Self::new(property, Verdict::Unknown).because(format!("{cause} {progress}"))
        }
    }
}

impl Report {
    /// A report on `system` with nothing in it yet.
    pub(crate) fn new(command: &str, system: &System) -> Self {
        Self {
            format: input::FORMAT,
            command: command.into(),
            lock: system.name.clone(),
            threads: system.threads,
            registers: system.kinds_by_name(),
            hardware: None,
            blocking: Blocking::None,
            counter_cap: system.counter_cap,
            rounds: system.rounds,
            states: None,
            executions: None,
            effort: None,
            seconds: 0.0,
            unfinished: false,
            notes: Vec::new(),
            results: Vec::new(),
        }
    }

    /// The kind that most registers have, or the weakest of several such. `None` on the hardware.
    pub(crate) fn usual_kind(&self) -> Option<Kind> {
        let count = |kind: &Kind| self.registers.values().filter(|&other| other == kind).count();
        let used = Kind::ALL.iter().rev().copied().filter(|kind| count(kind) > 0);
        used.max_by_key(count).filter(|_| self.hardware.is_none())
    }

    /// The kind of each array, such as `flag`. Where its registers differ, each stands by itself.
    pub(crate) fn kinds_by_array(&self) -> Vec<(&str, Kind)> {
        let mut arrays: IndexMap<&str, Vec<(&str, Kind)>> = IndexMap::new();
        for (name, &kind) in &self.registers {
            arrays.entry(name.split('[').next().unwrap_or(name)).or_default().push((name, kind));
        }
        for (&array, members) in &mut arrays {
            let first = members[0].1;
            if members.iter().all(|&(_, kind)| kind == first) {
                *members = vec![(array, first)];
            }
        }
        arrays.into_values().flatten().collect()
    }

    /// What was found about `property`, if it was looked at.
    pub fn finding(&self, property: Property) -> Option<&Finding> {
        self.results.iter().find(|finding| finding.property == property)
    }

    /// The verdict on `property`. It is `Unknown` if the property was not looked at.
    pub fn verdict(&self, property: Property) -> Verdict {
        self.finding(property).map_or(Verdict::Unknown, |finding| finding.verdict)
    }

    /// The first violation.
    pub fn violation(&self) -> Option<&Finding> {
        self.results.iter().find(|finding| finding.verdict == Verdict::Violated)
    }

    /// Whether a limit or an interrupt ended some of the work early.
    pub fn is_cut(&self) -> bool {
        self.unfinished || self.results.iter().any(|finding| finding.cut.is_some())
    }
}
