//! All the runs of a test: a search under rising bounds, or so many random runs.

mod random;
mod team;

use std::time::Instant;

use crate::engine::learnt::Learnt;
use crate::engine::orderings::Site;
use crate::engine::path::Path;
use crate::engine::remarks::Remarks;
use crate::engine::run::Run;
use crate::engine::steer::dice::Dice;
use crate::engine::worker::{Test, Worker};
use crate::story::Story;

/// A search with no bound tries these first, since most bugs are shallow.
const SMALL_BOUNDS: [u32; 2] = [1, 2];
const POLLS_BETWEEN_REPORTS: u32 = 100;

/// What makes a failing run again.
#[derive(Clone)]
pub(crate) enum Trail {
    Path(Path),
    Dice(Box<Dice>),
}

pub(crate) struct Violation {
    /// As [`Failure::sort`](crate::engine::failure::Failure::sort) gives it.
    pub(crate) sort: String,
    pub(crate) trail: Trail,
    /// What can be told with no record, in case the run cannot be made again.
    pub(crate) story: Option<Story>,
}

pub(crate) enum Limit {
    Time,
    Executions,
    Work,
}

/// Why the runs have ended early.
pub(crate) enum Stop {
    Violation(Box<Violation>),
    /// The test cannot be searched, for this reason.
    Refusal(String),
    Limit(Limit),
    /// Something has been learnt that changes what the paths mean.
    Outdated,
}

/// What some runs have shown.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) stop: Option<Stop>,
    pub(crate) executions: u64,
    /// Of all bounds that were tried.
    pub(crate) work: u64,
    /// The bound that has left some runs out, if one has.
    pub(crate) cut_by: Option<u32>,
    /// The last small bound that was searched whole.
    pub(crate) finished: Option<u32>,
    pub(crate) remarks: Remarks,
    pub(crate) learnt: Learnt,
    /// The orderings that have run, if the test asks for them.
    pub(crate) sites: Vec<Site>,
}

impl Stop {
    /// The end that the worker's last run makes, if it makes one.
    fn after(run: &mut Run, trail: impl FnOnce(&Run) -> Trail) -> Option<Self> {
        if run.is_outdated {
            return Some(Self::Outdated);
        }
        let failure = run.failure.as_ref()?;
        if run.learnt.timed.doubts_failure() {
            return Some(Self::Outdated);
        }
        let Some(sort) = failure.sort() else { return Some(Self::Refusal(Story::of(run).cause)) };
        let is_trial = run.orderings.as_ref().is_some_and(|it| !it.changes.is_empty());
        let story = (!is_trial).then(|| Story::of(run));
        Some(Self::Violation(Box::new(Violation { sort, trail: trail(run), story })))
    }

    /// Of two cores' stops, the higher one counts.
    fn rank(&self) -> u8 {
        match self {
            Self::Limit(_) => 0,
            Self::Outdated => 1,
            Self::Refusal(_) => 2,
            Self::Violation(_) => 3,
        }
    }
}

impl Findings {
    fn of(mut worker: Worker, stop: Option<Stop>, executions: u64) -> Self {
        let sites = worker.run.orderings.take().and_then(|orderings| orderings.met);
        Self {
            stop,
            executions,
            work: worker.work,
            remarks: std::mem::take(&mut worker.run.remarks),
            learnt: std::mem::take(&mut worker.run.learnt),
            sites: sites.unwrap_or_default(),
            ..Self::default()
        }
    }

    /// Adds up those of all cores.
    fn of_all(all: Result<Vec<Self>, String>) -> Self {
        let refused =
            |reason: String| Self { stop: Some(Stop::Refusal(reason)), ..Self::default() };
        all.map_or_else(refused, |all| all.into_iter().reduce(Self::and).unwrap_or_default())
    }

    fn and(mut self, mut other: Self) -> Self {
        if other.stop.as_ref().map(Stop::rank) > self.stop.as_ref().map(Stop::rank) {
            std::mem::swap(&mut self, &mut other);
        }
        self.executions += other.executions;
        self.work += other.work;
        self.cut_by = self.cut_by.or(other.cut_by);
        self.remarks.absorb(&other.remarks);
        other.sites.retain(|site| !self.sites.contains(site));
        self.sites.extend(other.sites);
        self
    }
}

pub(crate) fn search(test: &Test) -> Findings {
    let started = Instant::now();
    let settings = test.settings;
    let has_no_bound = settings.bound.is_none() && settings.max_executions.is_none();
    let small =
        if has_no_bound && settings.random_runs.is_none() { &SMALL_BOUNDS[..] } else { &[] };
    let mut small = small.iter().copied().peekable();
    let mut test = test.clone();
    let mut finished = None;
    let mut work = 0;
    loop {
        test.settings.bound = small.peek().copied().or(settings.bound);
        test.settings.max_work = settings.max_work.map(|most| most.saturating_sub(work));
        let findings = match settings.random_runs {
            Some(runs) => random::run(&test, runs, started),
            None => team::search(&test, started),
        };
        work += findings.work;
        match findings.stop {
            Some(Stop::Outdated) => {}
            None if findings.cut_by.is_some() && small.peek().is_some() => finished = small.next(),
            _ => return Findings { work, finished, ..findings },
        }
        test.learnt = findings.learnt;
    }
}
