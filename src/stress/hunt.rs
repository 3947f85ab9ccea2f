//! What the groups of one stress run have in common: the goal, the findings and the totals.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::api::Error;
use crate::limits::Clock;
use crate::memory::Tally;
use crate::program::{Program, Sort};
use crate::refusals::Method;
use crate::results::{Effort, Finding, Mode, Outcome, Verdict};
use crate::settings::Settings;
use crate::spec::{Form, Property};

pub(super) struct Hunt {
    pub(super) program: Arc<Program>,
    pub(super) seed: u64,
    pub(super) clock: Clock,
    mode: Mode,
    groups: usize,
    /// The properties to report on.
    properties: Vec<Property>,
    /// Those of them whose violation it looks for.
    hunted: Vec<Property>,
    /// The run ends when all of these are violated.
    goals: Vec<Property>,
    /// Whether any violation ends it as well.
    ends_at_any: bool,
    max_episodes: u64,
    started_episodes: AtomicU64,
    over: AtomicBool,
    /// Set soon after time is up, to end the episodes that are under way.
    pub(super) late: AtomicBool,
    totals: Mutex<Totals>,
}

#[derive(Default)]
struct Totals {
    tally: Tally,
    episodes: u64,
    stand_ins: u64,
    pinned: Vec<Option<usize>>,
    /// At most one for each property.
    findings: Vec<Finding>,
    error: Option<Error>,
}

impl Totals {
    fn violated(&self) -> impl Iterator<Item = Property> {
        let violations =
            self.findings.iter().filter(|finding| finding.verdict == Verdict::Violated);
        violations.map(|finding| finding.property)
    }

    fn is_violated(&self, property: Property) -> bool {
        self.violated().any(|violated| violated == property)
    }
}

impl Hunt {
    pub(super) fn new(
        program: &Arc<Program>,
        settings: &Settings,
        clock: Clock,
        groups: usize,
    ) -> Self {
        let properties = settings.watched(program);
        let hunted = Method::Stress.properties(program, settings);
        let mut goals = settings.properties(program);
        let is_by_name = !settings.properties.is_empty();
        goals.retain(|goal| hunted.contains(goal) && (is_by_name || goal.form() == Form::Never));
        Self {
            program: program.clone(),
            seed: settings.seed(),
            clock,
            mode: settings.mode(program),
            ends_at_any: settings.properties.is_empty() && !program.is_lock,
            groups,
            properties,
            hunted,
            over: goals.is_empty().into(),
            late: false.into(),
            goals,
            max_episodes: settings.episodes.unwrap_or(u64::MAX),
            started_episodes: AtomicU64::new(0),
            totals: Mutex::new(Totals { pinned: vec![None; program.threads], ..Totals::default() }),
        }
    }

    /// The number of the next episode to run, unless the hunt is over.
    pub(super) fn next_episode(&self) -> Option<u64> {
        let goes_on = !self.over.load(Relaxed)
            && !self.program.usage.should_stop()
            && self.clock.cut().is_none();
        goes_on
            .then(|| self.started_episodes.fetch_add(1, Relaxed))
            .filter(|&episode| episode < self.max_episodes)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.totals.lock().error.is_some()
    }

    /// Ends the hunt with an error.
    pub(super) fn fail(&self, error: Error) {
        self.totals.lock().error.get_or_insert(error);
        self.over.store(true, Relaxed);
    }

    /// Whether a violation of `property` would be news.
    pub(super) fn wants(&self, property: Property) -> bool {
        self.hunted.contains(&property) && !self.totals.lock().is_violated(property)
    }

    /// The properties of the form `Never` whose violation would be news.
    pub(super) fn wanted(&self) -> Vec<Property> {
        let all = Property::ALL.iter().copied();
        all.filter(|&property| property.form() == Form::Never && self.wants(property)).collect()
    }

    /// Notes a violation or a suspicion, unless there is a trace for its property.
    pub(super) fn record(&self, finding: Finding) {
        let mut totals = self.totals.lock();
        let is_traced =
            |earlier: &Finding| earlier.property == finding.property && earlier.trace.is_some();
        if !totals.findings.iter().any(is_traced) {
            totals.findings.retain(|earlier| earlier.property != finding.property);
            totals.findings.push(finding);
        }
        let ends_hunt = |property: Property| self.ends_at_any || property.is_about_panics();
        if self.goals.iter().all(|&goal| totals.is_violated(goal))
            || totals.violated().any(ends_hunt)
        {
            self.over.store(true, Relaxed);
        }
    }

    /// Adds a finished episode to the totals.
    pub(super) fn count(&self, tally: &Tally, is_stand_in: bool) {
        let mut totals = self.totals.lock();
        totals.tally.add(tally);
        totals.episodes += 1;
        totals.stand_ins += u64::from(is_stand_in);
        self.clock.monitor.progress.store(totals.tally.entries.max(totals.tally.rounds), Relaxed);
    }

    pub(super) fn note_pinned(&self, thread: usize, core: Option<usize>) {
        self.totals.lock().pinned[thread] = core;
    }

    /// The outcome as things stand.
    pub(super) fn outcome(&self) -> Result<Outcome, Error> {
        let totals = self.totals.lock();
        totals.error.clone().map_or(Ok(()), Err)?;
        let mut findings = totals.findings.clone();
        for &property in &self.properties {
            if !findings.iter().any(|finding| finding.property == property) {
                findings.push(match Method::Stress.why_not(&self.program, property) {
                    Some(reason) => Finding::unknown(property, reason),
                    None => Finding::not_found(property, &self.program, &totals.tally),
                });
            }
        }
        let Tally { operations, entries, overlaps, flickered, stale, garbage, .. } = totals.tally;
        let effort = Some(Effort {
            mode: self.mode,
            seed: self.seed,
            seeds: Vec::new(),
            operations,
            entries,
            finished_rounds: if self.program.sort == Sort::Algorithm {
                0
            } else {
                totals.tally.rounds
            },
            episodes: totals.episodes,
            lone_episodes: totals.stand_ins,
            overlaps,
            flickered_reads: flickered,
            stale_reads: stale,
            garbage_writes: garbage,
            pinned: totals.pinned.clone(),
            groups: self.groups,
        });
        Ok(Outcome { findings, effort, ..Outcome::default() })
    }
}
