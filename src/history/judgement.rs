//! What the judge says of a history.

use std::sync::atomic::AtomicBool;

use indexmap::IndexMap;
use serde::Serialize;

use super::judge::{Budget, Outcome, judge};
use super::track::{Initial, Track};
use super::{History, excerpt};
use crate::{Cut, EventKind, Kind, input};

/// For each kind, the number of registers whose unexplained read gets a timeline.
const TIMELINES: usize = 3;

/// Which kinds allow a [`History`]. It prints as a report, and serialises as `history --json` does.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    format: u32,
    command: &'static str,
    /// The number of reads and writes.
    pub operations: usize,
    /// The number of threads.
    pub threads: usize,
    /// For each kind, whether it allows the history of every register. `None` if that is undecided.
    pub allowed: IndexMap<Kind, Option<bool>>,
    /// Why something is undecided: [`Cut::Size`] stands for too much overlap.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cut: Option<Cut>,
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
    /// The number of its reads and writes.
    pub operations: usize,
    /// The value at which it was taken to start. `None` if that was left open.
    pub initial: Option<String>,
    /// For each kind, whether it allows the history. `None` if that is undecided.
    pub allowed: IndexMap<Kind, Option<bool>>,
    /// For each kind that does not, the first read that it cannot explain.
    pub unexplained: IndexMap<Kind, Unexplained>,
}

/// The read at whose finish a kind stops allowing a history.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unexplained {
    /// The line on which the read finishes.
    pub line: usize,
    /// The thread that reads.
    pub thread: String,
    /// What the read returns.
    pub value: String,
    /// Why it cannot, in words.
    pub reason: String,
    /// False if the search was cut, so that an earlier read may have no explanation either.
    pub first: bool,
    /// The operations around the read, up to its finish. Where a kind forbids many registers, only
    /// the first few by line have one.
    pub timeline: Vec<Moment>,
}

/// One event in the timeline of an [`Unexplained`] read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Moment {
    /// The line of the event.
    pub line: usize,
    /// The thread that moves.
    pub thread: String,
    /// What it does.
    pub event: EventKind,
    /// The value that a `start_write` writes, or that a `finish_read` returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// How many events of this register the timeline leaves out just before this one.
    pub skipped: usize,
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
        Self { allowed, cut: Some(Cut::Interrupt), ..History::new().judge() }
    }

    pub(super) fn of(history: &History, interrupt: &AtomicBool) -> Self {
        let mut budget = Budget::new(interrupt);
        let judge = |track| judge(track, history.initial_of(track), &mut budget);
        let outcomes: Vec<Vec<Outcome>> = history.tracks.values().map(judge).collect();
        let mut registers: Vec<RegisterJudgement> = (history.tracks.iter().zip(&outcomes))
            .map(|((name, track), outcomes)| RegisterJudgement::of(history, name, track, outcomes))
            .collect();
        for (k, kind) in Kind::ALL.iter().enumerate() {
            let mut reads: Vec<(&mut Unexplained, &Track, u32)> = (registers.iter_mut())
                .zip(history.tracks.values().zip(&outcomes))
                .filter_map(|(register, (track, outcomes))| {
                    Some((register.unexplained.get_mut(kind)?, track, outcomes[k].position()?))
                })
                .collect();
            reads.sort_by_key(|(read, ..)| read.line);
            for (read, track, position) in reads.into_iter().take(TIMELINES) {
                read.timeline = excerpt::timeline(history, track, position);
            }
        }
        let overall = |kind: &Kind| {
            let any = |answer| registers.iter().any(|register| register.allowed[kind] == answer);
            (*kind, if any(Some(false)) { Some(false) } else { (!any(None)).then_some(true) })
        };
        let cut = [Cut::Interrupt, Cut::Size]
            .into_iter()
            .find(|&cut| outcomes.iter().flatten().any(|it| *it == Outcome::Undecided(cut)));
        Self {
            format: input::FORMAT,
            command: "history",
            operations: history.operations(),
            threads: history.threads.len(),
            allowed: Kind::ALL.iter().map(overall).collect(),
            cut,
            notes: history.notes.clone(),
            registers,
        }
    }
}

impl RegisterJudgement {
    fn of(history: &History, name: &str, track: &Track, outcomes: &[Outcome]) -> Self {
        let (mut allowed, mut unexplained) = (IndexMap::new(), IndexMap::new());
        for (&kind, &outcome) in Kind::ALL.iter().zip(outcomes) {
            let decided = !matches!(outcome, Outcome::Undecided(_));
            allowed.insert(kind, decided.then_some(outcome == Outcome::Allowed));
            let Outcome::Forbidden { position, first } = outcome else { continue };
            // A weaker kind that fails on the same read gives the plainer reason.
            let failing = Kind::ALL.iter().zip(outcomes);
            let failing: Vec<Kind> =
                failing.filter(|(_, it)| it.position() == Some(position)).map(|it| *it.0).collect();
            let plainest = if failing.contains(&Kind::Weak) { Kind::Weak } else { failing[0] };
            let read = track.at(position).operation;
            let read = Unexplained {
                line: read.finish_line as usize,
                thread: history.threads[read.thread as usize].to_string(),
                value: track.value(&read),
                reason: excerpt::reason(history, track, position, plainest),
                first,
                timeline: Vec::new(),
            };
            unexplained.insert(kind, read);
        }
        Self {
            name: (!name.is_empty()).then(|| name.to_owned()),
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
