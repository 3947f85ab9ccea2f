//! The verdict on one property.

use serde::{Deserialize, Serialize};

use crate::limits::Cut;
use crate::memory::Tally;
use crate::names::named;
use crate::program::System;
use crate::spec::{Form, Property};
use crate::trace::Trace;
use crate::trace::replay::Replayed;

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
    /// Whether a shorter trace may exist, although `check` found this one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub maybe_longer: bool,
    /// The violation. After a failed replay, the part of the run that can happen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trace: Option<Trace>,
}

impl Finding {
    pub(crate) fn new(property: Property, verdict: Verdict) -> Self {
        Self {
            property,
            verdict,
            reason: None,
            cut: None,
            event: None,
            maybe_longer: false,
            trace: None,
        }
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
        let plain =
            ["thread ", "threads ", "from ", "event ", "every ", "the ", "a ", "no ", "missing, "];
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
        let finding = Self::new(trace.property, Verdict::Violated);
        Self { trace: Some(trace), ..finding }
    }

    pub(crate) fn replayed(property: Property, replayed: Replayed) -> Self {
        let not_found =
            |trace: Trace| Self { trace: Some(trace), ..Self::new(property, Verdict::NotFound) };
        match replayed {
            Replayed::Reproduced(trace) => Self::violated(trace),
            Replayed::Refused(trace, index, why) => Self { event: Some(index), ..not_found(trace) }
                .because(format!("event {index} cannot happen: {why}")),
            Replayed::Harmless(trace, why) => {
                not_found(trace).because(format!("every event can happen, but {why}"))
            }
            Replayed::TooBig(trace, why) => {
                Self { trace, cut: Some(Cut::Size), ..Self::unknown(property, why) }
            }
        }
    }

    /// No violation in a complete search of `system`, which may have bounds.
    pub(crate) fn holds(property: Property, system: &System) -> Self {
        match system.bounds() {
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
        let bounds = system.bounds();
        let cure = match (wanted, system.rounds) {
            (Some(value), _) => {
                format!("a thread would write {value}, so try `--counter-cap {value}`")
            }
            (None, Some(rounds)) => format!("try `--rounds {}`", rounds.saturating_add(1)),
            (None, None) => "no write meets the cap, so the lock itself may keep it out".into(),
        };
        let goal = if system.counts_entries(property) { "gets in" } else { "finishes a round" };
        let reason = format!("with {bounds}, thread {thread} never {goal}: {cure}");
        Self { cut: Some(Cut::Size), ..Self::unknown(property, reason) }
    }

    /// No violation in a stress run with these totals.
    pub(crate) fn not_found(property: Property, system: &System, tally: &Tally) -> Self {
        let finding = Self::new(property, Verdict::NotFound);
        let (threads, did) = match system.counts_entries(property) {
            true => (tally.entered, "got in"),
            false => (tally.finished, "finished a round"),
        };
        match threads.count_ones() {
            _ if property.form() != Form::Never => finding,
            0 => Self {
                cut: Some(Cut::Time),
                ..Self::unknown(
                    property,
                    format!(
                        "no thread {did} before the run ended, so it says nothing about {property}"
                    ),
                )
            },
            1 => {
                finding.because(format!("but only thread {} ever {did}", threads.trailing_zeros()))
            }
            _ => finding,
        }
    }

    pub(crate) fn unknown(property: Property, reason: impl Into<String>) -> Self {
        Self::new(property, Verdict::Unknown).because(reason)
    }

    /// A search that `cut` ended, with `progress` such as "after 1,024 states".
    pub(crate) fn cut(property: Property, cut: Cut, progress: &str) -> Self {
        let cause = match cut {
            Cut::Time => "the time limit ended the search",
            Cut::Memory => "the memory limit ended the search",
            Cut::Size => "the lock is too big to search",
            Cut::Interrupt => "the search was interrupted",
        };
        Self { cut: Some(cut), ..Self::unknown(property, format!("{cause} {progress}")) }
    }
}
