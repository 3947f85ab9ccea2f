//! The finite searches that stand in for the endless one of a weak memory.

use super::{Action, Model, Precision, rc11};

/// The writes that a search keeps apart, rung by rung.
const TSO_RUNGS: [usize; 4] = [2, 4, 8, 16];
const RUST_RUNGS: [usize; 6] = [1, 2, 3, 4, 6, 8];

/// The searches at one size.
#[derive(Clone, Copy)]
pub(crate) enum Rung {
    /// One search, in which every run that matters is found although it gives writes up.
    Exact(Precision),
    /// One search that has some of the real runs, and so finds a shallow violation soon.
    Real(Precision),
    /// `covering` has every real run and some more. `real` has some of the real runs.
    Pair { covering: Precision, real: Precision },
}

impl Rung {
    /// The search that can find a violation.
    pub(crate) fn real(self) -> Precision {
        match self {
            Self::Exact(real) | Self::Real(real) | Self::Pair { real, .. } => real,
        }
    }

    fn pair(base: Precision, covering_keep: usize, real_keep: usize) -> Self {
        Self::Pair {
            covering: Precision { keep: covering_keep, covers: true, ..base },
            real: Precision { keep: real_keep, covers: false, ..base },
        }
    }
}

impl Model {
    /// The rungs, from the smallest up. `code` has all the actions of each thread.
    pub(crate) fn rungs(self, code: &[Vec<Action>]) -> Vec<Rung> {
        match self {
            Self::Sc => vec![Rung::Exact(Precision::LOOSE)],
            Self::Tso => {
                let pairs = TSO_RUNGS.map(|keep| Rung::pair(Precision::LOOSE, keep, keep));
                [Rung::Real(pairs[0].real())].into_iter().chain(pairs).collect()
            }
            Self::Rust if rc11::is_all_seq_cst(code) => {
                vec![Rung::Exact(Precision { keep: 1, ..rc11::precision_for(code) })]
            }
            // A covering search has a pool besides the writes that it keeps. A real one has a write.
            Self::Rust => {
                let base = rc11::precision_for(code);
                RUST_RUNGS.map(|keep| Rung::pair(base, keep, keep + 1)).into()
            }
        }
    }

    /// The bound of a search that keeps this many writes, in words.
    pub(crate) fn describe_bound(self, keep: usize) -> String {
        match self {
            Self::Tso => format!("buffers of up to {keep} stores"),
            Self::Sc | Self::Rust => format!("the last {keep} writes to each register"),
        }
    }
}
