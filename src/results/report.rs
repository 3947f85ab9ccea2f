//! The answer to one question about one lock.

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::{Caveat, Finding, Verdict};
use crate::input;
use crate::memory::{Kind, Model};
use crate::names::{self, named};
use crate::spec::Form;
use crate::spec::{Blocking, Property};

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

named! {
    /// How `check` keeps the states that it finds.
    "engine" enum Engine {
        /// One by one. It decides every property, and its counterexamples are shortest ones.
        Explicit = "explicit",
        /// As decision diagrams, which can hold billions. It does not decide liveness.
        Diagram = "diagram",
    }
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
    /// The rounds that the threads of a protocol have finished.
    #[serde(skip_serializing_if = "is_zero")]
    pub finished_rounds: u64,
    /// Runs from the initial state.
    pub episodes: u64,
    /// Those of a free run that one OS thread played alone, under the seeded scheduler, because
    /// other processes kept the threads from running together.
    #[serde(skip_serializing_if = "is_zero")]
    pub lone_episodes: u64,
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
    /// `check`, `stress`, `loom`, `replay` or `provides`.
    pub command: String,
    /// The lock's name.
    pub lock: String,
    /// The number of threads.
    pub threads: usize,
    /// The kind of each register. Empty on the hardware.
    pub registers: IndexMap<String, Kind>,
    /// `None` in a file that names none, which stays so when it is written again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) model: Option<Model>,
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
    /// The engine of `check`, if that was not the explicit one alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub engine: Option<Engine>,
    /// The states of the largest search. `u64::MAX` stands for that many or more.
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
    /// Only for code that states orderings: each property that is violated on the default registers
    /// but passes on atomic ones, with its verdict there.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) passes_on_atomic: IndexMap<Property, Verdict>,
    /// Only in the answer of `provides`, where it is `null` if that is unknown.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub(crate) provides: Option<Option<String>>,
    /// Only in the answer of `provides`, if that holds only within a bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) bound: Option<String>,
    /// A verdict for each property.
    pub results: Vec<Finding>,
}

/// What an engine returns. One place makes a [`Report`] of it.
#[derive(Clone, Default)]
pub(crate) struct Outcome {
    /// It may leave out what it has not looked at, and have more than was asked for.
    pub(crate) findings: Vec<Finding>,
    pub(crate) engine: Option<Engine>,
    pub(crate) states: Option<u64>,
    pub(crate) executions: Option<u64>,
    pub(crate) effort: Option<Effort>,
    pub(crate) notes: Vec<String>,
}

fn present<'de, D: serde::Deserializer<'de>>(json: D) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(json).map(Some)
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

fn effort_if_any<'de, D: serde::Deserializer<'de>>(json: D) -> Result<Option<Effort>, D::Error> {
    Ok(Some(Effort::deserialize(json)?).filter(|effort| *effort != Effort::default()))
}

impl Report {
    /// A report with nothing in it yet.
    pub(crate) fn blank(command: &str, lock: &str, threads: usize) -> Self {
        Self {
            format: input::FORMAT,
            command: command.into(),
            lock: lock.into(),
            threads,
            registers: IndexMap::new(),
            model: None,
            provides: None,
            bound: None,
            hardware: None,
            blocking: Blocking::None,
            counter_cap: None,
            rounds: None,
            engine: None,
            states: None,
            executions: None,
            effort: None,
            seconds: 0.0,
            unfinished: false,
            notes: Vec::new(),
            passes_on_atomic: IndexMap::new(),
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

    /// The memory model.
    pub fn model(&self) -> Model {
        self.model.unwrap_or_default()
    }

    /// In the answer of [`provides`](crate::Experiment::provides): `atomic`, `regular`, `safe` or
    /// `none`. It is `None` if that is unknown.
    pub fn provides(&self) -> Option<&str> {
        self.provides.as_ref()?.as_deref()
    }

    /// Sets `format` to the oldest whose reader understands all of it.
    pub(crate) fn choose_format(&mut self) {
        let mut format = self.model().traits().format;
        if self.provides.is_some() {
            format = format.max(input::Format::Second);
        }
        for finding in &self.results {
            format = format.max(finding.property.format());
        }
        let traces = self.results.iter().filter_map(|finding| finding.trace.as_ref());
        self.format = traces.map(|trace| trace.format).fold(format.number(), u32::max);
    }

    /// Whether every property holds with no bound. Under a weak model, `reach` may have one.
    pub(crate) fn is_proof(&self) -> bool {
        self.results.iter().all(|finding| {
            let may_have_bound =
                self.model().is_weak() && finding.property.form() == Form::CanAlways;
            finding.verdict == Verdict::Holds || may_have_bound && finding.verdict.is_proof()
        })
    }

    /// The first violation.
    pub fn violation(&self) -> Option<&Finding> {
        self.results.iter().find(|finding| finding.verdict == Verdict::Violated)
    }

    /// All that its passes leave out, each once.
    pub(crate) fn caveats(&self) -> IndexSet<Caveat> {
        self.results.iter().flat_map(|finding| finding.caveats.iter().copied()).collect()
    }

    /// Takes a caveat back, once another search has asked its question.
    pub(crate) fn drop_caveat(&mut self, caveat: Caveat) {
        let sentence = caveat.sentence(self.model());
        self.notes.retain(|note| note != sentence);
        self.results
            .iter_mut()
            .for_each(|finding| finding.caveats.retain(|&other| other != caveat));
    }

    /// Its notes and its caveats, as sentences.
    pub(crate) fn remarks(&self) -> IndexSet<String> {
        let caveats = self.caveats().into_iter().map(|caveat| caveat.sentence(self.model()).into());
        self.notes.iter().cloned().chain(caveats).collect()
    }

    /// The bounds within which its passes hold, in words, if they have any.
    pub(crate) fn bounds(&self) -> Option<String> {
        let bounded =
            self.results.iter().filter(|finding| finding.verdict == Verdict::HoldsWithinBound);
        let bounds: IndexSet<&String> =
            bounded.filter_map(|finding| finding.reason.as_ref()).collect();
        (!bounds.is_empty()).then(|| names::list(bounds, "and"))
    }

    /// Whether the checker made it, and so sought the shortest traces.
    pub(crate) fn is_by_checker(&self) -> bool {
        self.states.is_some() && self.executions.is_none()
    }

    /// Whether a pass would have been [empty](Finding::empty).
    pub(crate) fn has_empty_pass(&self) -> bool {
        self.results.iter().any(|finding| finding.empty)
    }

    /// Whether a limit or an interrupt ended some of the work early.
    pub fn is_cut(&self) -> bool {
        self.unfinished || self.results.iter().any(|finding| finding.cut.is_some())
    }
}
