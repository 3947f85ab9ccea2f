//! What the judge says of a history.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indexmap::IndexMap;
use serde::Serialize;

use super::excerpt::{self, Moment};
use super::judge::{KindVerdict, WorkBudget, judge};
use super::recording::History;
use super::track::{Initial, Track};
use crate::input;
use crate::limits::Cut;
use crate::memory::Kind;
use crate::sort;

/// For each kind, the number of registers whose unexplained read gets a timeline.
const TIMELINES: usize = 3;

/// Which kinds allow a [`History`]. It prints as a report, and serialises as `history --json` does.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    format: u32,
    command: &'static str,
    /// The number of operations.
    pub operations: usize,
    /// The number of threads.
    pub threads: usize,
    /// For each kind, whether it allows the history of every register. `None` if that is undecided.
    pub allowed: IndexMap<Kind, Option<bool>>,
    /// Why something is undecided: [`Cut::Size`] stands for the fixed budget, or too much overlap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cut: Option<Cut>,
    /// Whether a search used up the fixed budget.
    #[serde(skip)]
    pub(crate) out_of_budget: bool,
    /// What the reader should know of how the input was taken.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// The same for each register.
    pub registers: Vec<RegisterJudgement>,
}

/// Which kinds allow the history of one register.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RegisterJudgement {
    /// The register, if the history names it.
    pub name: Option<String>,
    /// The number of its operations.
    pub operations: usize,
    /// The value at which it was taken to start. `None` if that was left open.
    pub initial: Option<String>,
    /// For each kind, whether it allows the history. `None` if that is undecided.
    pub allowed: IndexMap<Kind, Option<bool>>,
    /// For each kind that does not, the first read that it cannot explain.
    pub unexplained: IndexMap<Kind, Unexplained>,
}

/// The read at whose finish a kind stops allowing a history. It may be that of a compare-and-swap.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unexplained {
    /// The line on which the read finishes.
    pub line: usize,
    /// The thread that reads.
    pub thread: String,
    /// What the read returns, or what the compare-and-swap expects.
    pub value: String,
    /// What the compare-and-swap stores. `None` for a plain read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stores: Option<String>,
    /// Why it cannot, in words.
    pub reason: String,
    /// False if the search was cut, so that an earlier read may have no explanation either.
    pub first: bool,
    /// The operations around the read, up to its finish. Where a kind forbids many registers, only
    /// the first few by line have one.
    pub timeline: Vec<Moment>,
    /// Its index among the operations of its register.
    #[serde(skip)]
    pub(crate) index: usize,
}

impl History {
    /// Decides for each kind whether it allows this history.
    ///
    /// An operation that is still open is no fault: a read counts for nothing, and a write may
    /// or may not have taken effect. The domain is taken to hold every value that occurs.
    /// Time and memory are about linear in the length. Where that is not enough, which takes
    /// dozens of operations that overlap at once, the kind is left undecided.
    pub fn judge(&self) -> Judgement {
        self.judge_until(None, &AtomicBool::new(false))
    }

    /// [`judge`](Self::judge), whose searches go on for `time` in place of a fixed amount of work.
    pub fn judge_within(&self, time: Duration) -> Judgement {
        self.judge_until(Some(time), &AtomicBool::new(false))
    }

    /// Leaves undecided what it has not done by the `time`, or by the `interrupt`.
    pub(crate) fn judge_until(&self, time: Option<Duration>, interrupt: &AtomicBool) -> Judgement {
        let mut budget = WorkBudget::new(time, interrupt);
        let mut registers = Vec::new();
        let mut cuts = Vec::new();
        for (name, track) in &self.tracks {
            let verdicts = judge(track, self.initial_of(track), &mut budget);
            registers.push(RegisterJudgement::of(self, name, track, &verdicts));
            for verdict in verdicts {
                if let KindVerdict::Undecided(cut) = verdict {
                    cuts.push(cut);
                }
            }
        }
        let mut allowed = IndexMap::new();
        for &kind in Kind::ALL {
            self.add_timelines(&mut registers, kind);
            let any = |answer| registers.iter().any(|register| register.allowed[&kind] == answer);
            let allows_all = if any(Some(false)) {
                Some(false)
            } else if any(None) {
                None
            } else {
                Some(true)
            };
            allowed.insert(kind, allows_all);
        }
        let mut notes = self.notes.clone();
        let mut operations = self.tracks.values().flat_map(|track| &track.operations);
        if operations.all(|operation| operation.found().is_none()) {
            notes.push("no read returned a value, so there is nothing to explain".into());
        }
        if budget.ran_out {
            notes.push(
                "a search used up its fixed budget: `--time 1m` lets it run for a minute".into(),
            );
        }
        Judgement {
            format: input::FORMAT,
            command: "history",
            operations: self.operations(),
            threads: self.threads.len(),
            allowed,
            cut: [Cut::Interrupt, Cut::Time, Cut::Size].into_iter().find(|cut| cuts.contains(cut)),
            out_of_budget: budget.ran_out,
            notes,
            registers,
        }
    }

    fn add_timelines(&self, registers: &mut [RegisterJudgement], kind: Kind) {
        let mut reads = Vec::new();
        for (register, track) in registers.iter_mut().zip(self.tracks.values()) {
            if let Some(read) = register.unexplained.get_mut(&kind) {
                reads.push((read, track));
            }
        }
        sort::by_key(&mut reads, |(read, _)| read.line);
        for (read, track) in reads.into_iter().take(TIMELINES) {
            read.timeline = excerpt::timeline(self, track, track.operations[read.index].finish);
        }
    }
}

impl Judgement {
    /// Whether `kind` allows the history of every register. `None` if that is undecided.
    pub fn allows(&self, kind: Kind) -> Option<bool> {
        self.allowed.get(&kind).copied().flatten()
    }

    /// The first read that `kind` cannot explain: of several registers, the one on the lowest line.
    pub fn unexplained(&self, kind: Kind) -> Option<&Unexplained> {
        let reads = self.registers.iter().filter_map(|register| register.unexplained.get(&kind));
        reads.min_by_key(|read| read.line)
    }

    /// The judgement of a history that was never read to its end.
    #[cfg(feature = "cli")]
    pub(crate) fn interrupted() -> Self {
        let allowed = Kind::ALL.iter().map(|&kind| (kind, None)).collect();
        Self { allowed, cut: Some(Cut::Interrupt), notes: Vec::new(), ..History::new().judge() }
    }
}

impl RegisterJudgement {
    fn of(history: &History, name: &str, track: &Track, verdicts: &[KindVerdict]) -> Self {
        let mut allowed = IndexMap::new();
        let mut unexplained = IndexMap::new();
        for (&kind, &verdict) in Kind::ALL.iter().zip(verdicts) {
            allowed.insert(kind, verdict.allows());
            let KindVerdict::Forbidden { position, first } = verdict else { continue };
            // A weaker kind that fails on the same read gives the plainer reason.
            let mut plainest = None;
            for (&other, verdict) in Kind::ALL.iter().zip(verdicts) {
                if verdict.position() == Some(position)
                    && (plainest.is_none() || other == Kind::Weak)
                {
                    plainest = Some(other);
                }
            }
            let event = track.at(position);
            let value = track.value(event.operation.value);
            let expected = track.expected(&event.operation);
            let (value, stores) = match expected {
                Some(expected) => (expected, Some(value)),
                None => (value, None),
            };
            let read = Unexplained {
                line: event.operation.finish_line as usize,
                thread: history.threads[event.operation.thread as usize].to_string(),
                value,
                stores,
                reason: excerpt::reason(history, track, position, plainest.unwrap_or(kind)),
                first,
                timeline: Vec::new(),
                index: event.index,
            };
            unexplained.insert(kind, read);
        }
        Self {
            name: if name.is_empty() { None } else { Some(name.to_owned()) },
            operations: track.operations.len(),
            initial: match history.initial_of(track) {
                Initial::Known(value) => Some(track.show(value)),
                Initial::Unknown => None,
            },
            allowed,
            unexplained,
        }
    }
}
