//! Runs a test with other orderings than its source states, and lists those that it states.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::Source;
use super::graph::{acquires, releases};
use super::run::Run;

/// What an ordering is of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Load,
    Store,
    Update,
    /// A compare-and-swap that fails.
    Failure,
    /// `Relaxed` stands for no fence.
    Fence,
}

/// One ordering in the source. A line in a wrapper may have several, which differ in `stated`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Site {
    pub(crate) stated: Ordering,
    pub(crate) part: Part,
    pub(crate) source: Source,
}

/// Each site with the ordering that it has instead.
pub(crate) type Changes = Vec<(Site, Ordering)>;

#[derive(Clone, Default)]
pub(crate) struct Orderings {
    pub(crate) changes: Changes,
    /// The sites that have run, if those are wanted.
    pub(crate) met: Option<Vec<Site>>,
}

impl Part {
    /// The orderings that it can have, each after all weaker ones.
    pub(crate) fn orderings(self) -> &'static [Ordering] {
        match self {
            Self::Load | Self::Failure => &[Relaxed, Acquire, SeqCst],
            Self::Store => &[Relaxed, Release, SeqCst],
            Self::Update | Self::Fence => &[Relaxed, Acquire, Release, AcqRel, SeqCst],
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Load => "load",
            Self::Store => "store",
            Self::Update => "update",
            Self::Failure => "failure",
            Self::Fence => "fence",
        }
    }
}

/// Whether `one` gives all that `other` does.
pub(crate) fn is_at_least(one: Ordering, other: Ordering) -> bool {
    let has_halves = acquires(one) >= acquires(other) && releases(one) >= releases(other);
    has_halves && (one == SeqCst || other != SeqCst)
}

impl Site {
    /// Sorts as the source reads.
    pub(crate) fn key(&self) -> impl Ord + use<> {
        (self.source, self.part, self.stated as u8)
    }
}

impl Run {
    /// The ordering that an operation has in this run.
    #[inline(always)]
    pub(crate) fn ordering(&mut self, part: Part, stated: Ordering, source: Source) -> Ordering {
        match &mut self.orderings {
            None => stated,
            Some(orderings) => orderings.of(Site { stated, part, source }),
        }
    }
}

impl Orderings {
    #[inline(never)]
    fn of(&mut self, site: Site) -> Ordering {
        let is_it = |other: &Site| other.source.line() == site.source.line() && *other == site;
        if let Some(met) = &mut self.met
            && !met.iter().any(is_it)
        {
            met.push(site);
        }
        self.changes.iter().find(|(changed, _)| is_it(changed)).map_or(site.stated, |it| it.1)
    }
}
