//! Runs the pass of each kind, weakest first.
//!
//! What a weaker kind cannot explain, a stronger one cannot either. So each pass looks only at the
//! events up to the first read at which a weaker kind has failed.

use super::pass::{EarlyEnd, Prefix, WorkBudget};
use super::split::SplitTrack;
use super::{atomic, direct, write_order};
use crate::history::track::{Initial, Track, TrackOperation};
use crate::limits::Cut;
use crate::memory::Kind;

/// With compare-and-swap, each value at which a register may start takes a run of all passes.
const MAX_INITIAL_VALUES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::history) enum KindVerdict {
    Allowed,
    /// The read that finishes at `position` has no explanation. Unless `first`, the search was
    /// cut, and an earlier one may have none either.
    Forbidden {
        position: u32,
        first: bool,
    },
    Undecided(Cut),
}

impl KindVerdict {
    pub(in crate::history) fn allows(self) -> Option<bool> {
        match self {
            Self::Allowed => Some(true),
            Self::Forbidden { .. } => Some(false),
            Self::Undecided(_) => None,
        }
    }

    pub(in crate::history) fn position(self) -> Option<u32> {
        match self {
            Self::Forbidden { position, .. } => Some(position),
            _ => None,
        }
    }

    /// The verdict where either of two initial values may be the true one.
    fn or(self, other: Self) -> Self {
        let leniency = |verdict: &Self| match *verdict {
            Self::Forbidden { position, first } => (0, position, first),
            Self::Undecided(_) => (1, 0, false),
            Self::Allowed => (2, 0, false),
        };
        std::cmp::max_by_key(self, other, leniency)
    }
}

/// The verdict for each of [`Kind::ALL`].
pub(in crate::history) fn judge(
    track: &Track,
    initial: &Initial,
    budget: &mut WorkBudget,
) -> Vec<KindVerdict> {
    let initial = match initial {
        Initial::Known(value) => Some(track.index_of(value)),
        Initial::Unknown => None,
    };
    let whole = Prefix { track, horizon: track.end(), values: track.values.len() as u32, initial };
    if !track.operations.iter().any(TrackOperation::swaps) {
        return each_kind(whole, None, budget);
    }
    // How a compare-and-swap is split depends on the initial value.
    let mut best = vec![KindVerdict::Forbidden { position: 0, first: true }; Kind::ALL.len()];
    for (tried, value) in whole.initial_values().into_iter().enumerate() {
        if tried == MAX_INITIAL_VALUES {
            return best
                .iter()
                .map(|verdict| verdict.or(KindVerdict::Undecided(Cut::Size)))
                .collect();
        }
        let whole = Prefix { initial: Some(value), ..whole };
        let verdicts = each_kind(whole, Some(&SplitTrack::new(whole)), budget);
        for (best, verdict) in best.iter_mut().zip(verdicts) {
            *best = best.or(verdict);
        }
        if best.iter().all(|verdict| *verdict == KindVerdict::Allowed) {
            break;
        }
    }
    best
}

fn each_kind(
    whole: Prefix,
    split: Option<&SplitTrack>,
    budget: &mut WorkBudget,
) -> Vec<KindVerdict> {
    let mut verdicts: Vec<KindVerdict> = Vec::new();
    for &kind in Kind::ALL {
        // What a weaker kind cannot explain, this one cannot either.
        let weaker = Kind::ALL.iter().zip(&verdicts).filter(|(other, _)| kind.is_at_least(**other));
        let bound = weaker.filter_map(|(_, verdict)| verdict.position()).min();
        let prefix = Prefix { horizon: bound.unwrap_or(whole.horizon), ..whole };
        let mut without_cas =
            |pass: fn(Prefix, &mut WorkBudget) -> Result<(), EarlyEnd>| match split {
                Some(split) => split.judge(prefix, |prefix| pass(prefix, budget)),
                None => pass(prefix, budget),
            };
        let end = match kind {
            Kind::Safe => direct::safe(prefix, budget),
            Kind::Weak => without_cas(direct::weak),
            Kind::Regular => without_cas(direct::regular),
            Kind::WriteOrder => without_cas(write_order::judge),
            Kind::Atomic => atomic::judge(prefix, bound, budget),
        };
        verdicts.push(match (end, bound) {
            (Ok(()), None) => KindVerdict::Allowed,
            (Ok(()), Some(position)) | (Err(EarlyEnd::At(position)), _) => {
                KindVerdict::Forbidden { position, first: true }
            }
            (Err(EarlyEnd::AtOrBefore(position)), _) | (Err(EarlyEnd::Cut(_)), Some(position)) => {
                KindVerdict::Forbidden { position, first: false }
            }
            (Err(EarlyEnd::Cut(cut)), None) => KindVerdict::Undecided(cut),
        });
    }
    verdicts
}
