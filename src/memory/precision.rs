//! How closely a weak memory is followed. Its states are endless, so each search must choose.

use super::Model;

/// Under `tso`, `reach` and outcomes are decided if no buffer ever holds more stores than this.
const LONGEST_BUFFER: usize = 16;

/// What a weak memory remembers, and which of its rules it applies. `sc` has no use for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Precision {
    /// How many stores a buffer holds, or how many writes a register remembers.
    pub(crate) keep: usize,
    /// What happens to the older ones. If true they are pooled, which covers every run and adds some
    /// that are not real. If false they are given up, which leaves only real runs.
    pub(crate) covers: bool,
    /// Whether to follow which accesses to plain memory each thread has seen.
    pub(crate) races: bool,
    /// Whether some store takes its ordering from a fence before it.
    pub(super) relaxed_stores: bool,
    /// Whether `SeqCst` fences are ordered as they run. If not, they count as `AcqRel`.
    pub(crate) orders_fences: bool,
    pub(super) seq_cst: SeqCstRule,
}

/// What a `SeqCst` access does beyond acquiring and releasing. No rule here is exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum SeqCstRule {
    /// Nothing. It allows too much.
    Ignore,
    /// It closes no cycle with other such accesses, or with the fences next to them. That allows a
    /// little too much.
    NoCycles,
    /// It has a fence on both sides. That allows too little.
    Fenced,
}

impl Precision {
    /// Allows every run that the axioms do, as long as it reads nothing very old.
    pub(crate) const LOOSE: Self = Self {
        keep: 200,
        covers: false,
        races: true,
        relaxed_stores: true,
        orders_fences: false,
        seq_cst: SeqCstRule::Ignore,
    };

    /// For random runs, nearly all of which should be real.
    pub(crate) const RANDOM: Self =
        Self { keep: 8, orders_fences: true, seq_cst: SeqCstRule::NoCycles, ..Self::LOOSE };

    /// For a search that is of no use unless it leaves no run out. It does not look for races.
    pub(crate) fn deepest(model: Model) -> Self {
        let keep = match model {
            Model::Tso => LONGEST_BUFFER,
            Model::Sc | Model::Rust => Self::LOOSE.keep,
        };
        Self { keep, races: false, ..Self::LOOSE }
    }

    /// The same, with rules for `SeqCst` that allow no run which the axioms forbid, and lose some.
    pub(crate) fn strict(self) -> Self {
        Self { orders_fences: true, seq_cst: SeqCstRule::Fenced, ..self }
    }

    pub(crate) fn with_races(self, races: bool) -> Self {
        Self { races, ..self }
    }
}
