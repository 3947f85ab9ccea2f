//! What the groups of one stress run have in common: the goal, the findings and the totals.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::register::Tally;
use crate::settings::{Clock, Settings};
use crate::system::System;
use crate::{Cut, Effort, Error, Finding, Mode, Property, Report, Verdict};

pub(super) struct Hunt {
    pub(super) system: Arc<System>,
    pub(super) seed: u64,
    pub(super) clock: Clock,
    mode: Mode,
    groups: usize,
    /// The properties to report on.
    properties: Vec<Property>,
    /// The run ends when all of these are violated.
    goals: Vec<Property>,
    max_episodes: u64,
    started_episodes: AtomicU64,
    over: AtomicBool,
    /// Set soon after time is up, to end the episodes that are under way.
    pub(super) late: AtomicBool,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    tally: Tally,
    episodes: u64,
    pinned: Vec<Option<usize>>,
    /// At most one for each property.
    findings: Vec<Finding>,
    error: Option<Error>,
}

impl Progress {
    fn is_violated(&self, property: Property) -> bool {
        self.findings.iter().any(|it| it.property == property && it.verdict == Verdict::Violated)
    }
}

impl Hunt {
    pub(super) fn new(
        system: &Arc<System>,
        settings: &Settings,
        clock: Clock,
        groups: usize,
    ) -> Self {
        let properties = settings.properties(system);
        let huntable = |property: &Property| excuse(system, *property).is_none();
        let goals = if settings.properties.is_empty() {
            vec![Property::Mutex]
        } else {
            properties.iter().copied().filter(huntable).collect()
        };
        Self {
            system: system.clone(),
            seed: settings.seed.unwrap_or_else(super::random_seed),
            clock,
            mode: settings.mode,
            groups,
            properties,
            over: goals.is_empty().into(),
            late: false.into(),
            goals,
            max_episodes: settings.episodes.unwrap_or(u64::MAX),
            started_episodes: AtomicU64::new(0),
            progress: Mutex::new(Progress {
                pinned: vec![None; system.threads],
                ..Progress::default()
            }),
        }
    }

    /// The number of the next episode to run, unless the hunt is over.
    pub(super) fn next_episode(&self) -> Option<u64> {
        let goes_on = !self.over.load(Relaxed) && self.clock.cut().is_none();
        goes_on
            .then(|| self.started_episodes.fetch_add(1, Relaxed))
            .filter(|&episode| episode < self.max_episodes)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.progress.lock().error.is_some()
    }

    /// Ends the hunt with an error.
    pub(super) fn fail(&self, error: Error) {
        self.progress.lock().error.get_or_insert(error);
        self.over.store(true, Relaxed);
    }

    /// Whether a violation of `property` would be news.
    pub(super) fn wants(&self, property: Property) -> bool {
        let is_hunted =
            self.properties.contains(&property) && excuse(&self.system, property).is_none();
        (is_hunted || property == Property::NoPanic) && !self.progress.lock().is_violated(property)
    }

    /// Notes a violation or a suspicion, unless there is a trace for its property.
    pub(super) fn record(&self, finding: Finding) {
        let mut progress = self.progress.lock();
        if !progress.findings.iter().any(|it| it.property == finding.property && it.trace.is_some())
        {
            progress.findings.retain(|earlier| earlier.property != finding.property);
            progress.findings.push(finding);
        }
        if self.goals.iter().all(|&goal| progress.is_violated(goal))
            || progress.is_violated(Property::NoPanic)
        {
            self.over.store(true, Relaxed);
        }
    }

    /// Adds a finished episode to the totals.
    pub(super) fn count(&self, tally: &Tally) {
        let mut progress = self.progress.lock();
        progress.tally.add(tally);
        progress.episodes += 1;
        self.clock.monitor.progress.store(progress.tally.entries, Relaxed);
    }

    pub(super) fn note_pinned(&self, thread: usize, core: Option<usize>) {
        self.progress.lock().pinned[thread] = core;
    }

    /// The report as things stand.
    pub(super) fn report(&self) -> Result<Report, Error> {
        let progress = self.progress.lock();
        progress.error.clone().map_or(Ok(()), Err)?;
        let found = |property: Property| {
            progress.findings.iter().find(|it| it.property == property).cloned()
        };
        let panic = found(Property::NoPanic);
        let quiet = |property: Property| match excuse(&self.system, property)
            .or(panic.as_ref().map(|_| "the lock can panic"))
        {
            Some(reason) => Finding::new(property, Verdict::Unknown).because(reason),
            None if property == Property::Mutex => Finding::not_found(progress.tally.entered),
            None => Finding::new(property, Verdict::NotFound),
        };
        let mut report = Report::new("stress", &self.system);
        report.results = self
            .properties
            .iter()
            .map(|&property| found(property).unwrap_or_else(|| quiet(property)))
            .collect();
        report.results.extend(panic);
        report.results.sort_by_key(|finding| finding.property as u8);
        let Tally { operations, entries, overlaps, flickered, stale, garbage, .. } = progress.tally;
        report.effort = Some(Effort {
            mode: self.mode,
            seed: self.seed,
            seeds: Vec::new(),
            operations,
            entries,
            episodes: progress.episodes,
            overlaps,
            flickered_reads: flickered,
            stale_reads: stale,
            garbage_writes: garbage,
            pinned: progress.pinned.clone(),
            groups: self.groups,
        });
        (report.seconds, report.unfinished) =
            (self.clock.seconds(), self.clock.cut() == Some(Cut::Interrupt));
        Ok(report)
    }
}

/// Why stress cannot look for a violation of `property`, if it cannot.
fn excuse(system: &System, property: Property) -> Option<&'static str> {
    system
        .excuse(property)
        .or(property.is_liveness().then_some("no finite run shows this; use `check`"))
}
