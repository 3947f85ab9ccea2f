//! The verdict on one property.

use serde::{Deserialize, Serialize};

use super::Caveat;
use crate::limits::Cut;
use crate::memory::{Tally, members};
use crate::names::{self, named};
use crate::program::Program;
use crate::program::evidence::Shortfall;
use crate::spec::{Form, Goal, Property, Section};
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
        /// A limit cut the search, the pass would be empty, or the question does not apply.
        Unknown = "unknown",
    }
}

impl Verdict {
    /// Whether a complete search found no violation, with or without a bound.
    pub(crate) fn is_proof(self) -> bool {
        matches!(self, Self::Holds | Self::HoldsWithinBound)
    }

    pub(crate) fn is_pass(self) -> bool {
        self.is_proof() || self == Self::NotFound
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
    /// Whether the verdict is unknown because a pass would say nothing: some thread never gets
    /// in, never ends a round, or makes an operation that never returns.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub empty: bool,
    /// What a pass leaves out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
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
            empty: false,
            caveats: Vec::new(),
            event: None,
            maybe_longer: false,
            trace: None,
        }
    }

    pub(crate) fn because(mut self, reason: impl Into<String>) -> Self {
        self.reason = Some(reason.into());
        self
    }

    /// Why its trace is a violation, or why it is none.
    #[cfg(feature = "cli")]
    pub(crate) fn explanation(&self) -> Vec<String> {
        let mut lines = self.trace.as_ref().map_or(Vec::new(), |trace| trace.conclusion.clone());
        if self.verdict != Verdict::Violated {
            lines.extend(self.reason.clone());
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

    /// No violation in a complete search of `program`, which may have bounds.
    pub(crate) fn holds(property: Property, program: &Program) -> Self {
        match program.bounds() {
            bounds if bounds.is_empty() => Self::new(property, Verdict::Holds),
            bounds => Self::new(property, Verdict::HoldsWithinBound).because(bounds),
        }
    }

    /// No violation, but for `reason` that says nothing.
    pub(crate) fn empty(property: Property, reason: impl Into<String>) -> Self {
        Self { empty: true, ..Self::unknown(property, reason) }
    }

    /// No violation in a complete search of `program`, but too little evidence.
    pub(crate) fn falls_short(property: Property, program: &Program, shortfall: Shortfall) -> Self {
        let (thread, goal, wanted) = match shortfall {
            Shortfall::Missed { thread, goal, wanted } => (thread, goal, wanted),
            Shortfall::Unwritable { value } => {
                return Self::empty(
                    property,
                    format!("a write never returns if its value is {value}"),
                );
            }
        };
        let fault = match goal {
            Goal::Section(Section::Shared) => {
                format!("thread {thread} never gets into its shared section")
            }
            Goal::Section(_) => format!("thread {thread} never gets in"),
            Goal::RoundEnd => format!("thread {thread} never finishes a round"),
            Goal::Return => {
                format!("a {} never returns in thread {thread}", program.operation_of(thread))
            }
        };
        if !program.is_bounded() {
            return Self::empty(property, format!("{fault}, so a pass would say nothing"));
        }
        let cure = match (wanted, program.rounds) {
            (Some(value), _) => {
                format!("a thread would write {value}, so try `--counter-cap {value}`")
            }
            (None, Some(rounds)) => format!("try `--rounds {}`", rounds.saturating_add(1)),
            (None, None) => "no write meets the cap, so the lock itself may keep it out".into(),
        };
        let reason = format!("with {}, {fault}: {cure}", program.bounds());
        Self { cut: Some(Cut::Size), ..Self::empty(property, reason) }
    }

    /// No violation in a stress run with these totals.
    pub(crate) fn not_found(property: Property, program: &Program, tally: &Tally) -> Self {
        let finding = Self::new(property, Verdict::NotFound);
        if property.form() != Form::Never {
            return finding;
        }
        let (threads, did) = if program.counts_entries(property) {
            (tally.entered, "got in")
        } else {
            (tally.finished, "finished a round")
        };
        let done = threads.count_ones() as usize;
        if done == 0 {
            let reason = format!(
                "no thread {did} before the run ended, so it says nothing about {property}"
            );
            return Self { cut: Some(Cut::Time), ..Self::empty(property, reason) };
        }
        if done < program.threads {
            return finding
                .because(format!("but only {} ever {did}", names::threads(members(threads))));
        }
        finding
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
