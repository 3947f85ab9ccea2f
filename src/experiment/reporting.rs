//! Runs an engine, and makes the report of its outcome. No other place makes one.

use std::sync::Arc;
use std::time::Duration;

use crate::api::Error;
use crate::limits::{Clock, Cut, Stop};
use crate::memory::{Kind, Model};
use crate::names;
use crate::program::{Automaton, Sort, System, watchdog};
use crate::results::{Finding, Outcome, Report, Verdict};
use crate::settings::{Hardware, Settings};
use crate::spec::{Form, Property};
use crate::trace::repair;

const STRESS_TIME: Duration = Duration::from_secs(10);
const GHOST_TIME: Duration = Duration::from_secs(2);

/// One question, as it is put to one engine.
pub(super) struct Inquiry {
    command: &'static str,
    system: Arc<System>,
    settings: Settings,
    /// Whether the engine leaves `reach` out unless it is asked for.
    pub(super) skips_reach: bool,
    pub(super) hardware: Option<Hardware>,
}

impl Inquiry {
    pub(super) fn new(command: &'static str, mut system: System, settings: &Settings) -> Self {
        system.observe(&settings.properties);
        // An interrupt must never wait. Other threads of a protocol may, for one that has halted.
        if settings.properties.is_empty() && !system.is_lock {
            system.victims = system.bank.interrupts;
        }
        Self {
            command,
            system: Arc::new(system),
            settings: settings.clone(),
            skips_reach: false,
            hardware: None,
        }
    }

    /// Runs `work` until it has met no read-modify-write on a register that is not yet atomic.
    pub(super) fn settle<T>(
        &mut self,
        work: impl Fn(&Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        loop {
            let (result, usage) = (work(self), self.system.usage.clone());
            if let Some(refusal) = usage.refusal.get() {
                return Err(refusal.clone());
            }
            if !usage.void.take() {
                return result;
            }
            let system = Arc::make_mut(&mut self.system);
            for r in usage.updated() {
                let (name, kind) = (system.bank.name(r), system.bank.kinds[r]);
                if kind != Kind::Atomic && system.named.contains(&r) {
                    return Err(Error::new(format!(
                        "{name} cannot be {kind}, because a read-modify-write touches it"
                    ))
                    .hint("such a register is always atomic: leave it out of `--set`"));
                }
                system.bank.kinds[r] = Kind::Atomic;
            }
        }
    }

    /// Runs `job` on the system under the watchdog.
    pub(super) fn watched<T: Send + 'static>(
        &self,
        clock: &Clock,
        job: impl FnOnce(&Arc<System>, &Settings, &Clock) -> Result<T, Stop> + Send + 'static,
    ) -> Result<T, Stop> {
        let (system, settings, own_clock) =
            (self.system.clone(), self.settings.clone(), clock.clone());
        watchdog::run(clock, move || job(&system, &settings, &own_clock))
    }

    /// The system, after as much of its code has been explored as `clock` allows.
    pub(super) fn explored(&self, clock: &Clock) -> Result<&System, Error> {
        let explore = |system: &Arc<System>, settings: &Settings, clock: &Clock| {
            Automaton::extract_all(system, &settings.budget(clock))
        };
        match self.watched(clock, explore) {
            Err(Stop::Refused(error)) => Err(error),
            Ok(_) | Err(Stop::Cut(_)) => Ok(&self.system),
        }
    }

    /// Only an automaton shows whether a ghost steers the code, so engines without one call this.
    pub(super) fn inspect_ghosts(&self) -> Result<(), Error> {
        if self.system.has_ghosts() {
            let limit = self.settings.time.map_or(GHOST_TIME, |time| GHOST_TIME.min(time / 2));
            self.explored(&Clock::start(Some(limit), self.settings.monitor.clone()))?;
        }
        Ok(())
    }

    /// Runs a search under the watchdog.
    pub(super) fn watch(
        &mut self,
        engine: impl FnOnce(&Arc<System>, &Settings, &Clock) -> Result<Outcome, Stop>
        + Clone
        + Send
        + 'static,
    ) -> Result<Report, Error> {
        let clock = self.settings.start(None);
        let outcome = self.settle(|this| match this.watched(&clock, engine.clone()) {
            Ok(outcome) => Ok(outcome),
            Err(Stop::Refused(error)) => Err(error),
            Err(Stop::Cut(cut)) => {
                let cut =
                    |it: Property| Finding::cut(it, cut, "while the lock's own code was running");
                Ok(Outcome {
                    findings: this.listed().into_iter().map(cut).collect(),
                    ..Outcome::default()
                })
            }
        })?;
        self.advise(self.report(outcome, &clock), &clock)
    }

    /// Runs stress, which watches its own threads, and leaves its reports so far in the settings.
    pub(super) fn hunt(
        &mut self,
        engine: impl Fn(&Arc<System>, &Settings, &Clock, &dyn Fn(Outcome)) -> Result<Outcome, Error>,
    ) -> Result<Report, Error> {
        self.inspect_ghosts()?;
        let clock = self.settings.start(self.settings.episodes.is_none().then_some(STRESS_TIME));
        let outcome = self.settle(|this| {
            let publish = |outcome: Outcome| {
                *this.settings.so_far.lock() =
                    Some(Report { unfinished: true, ..this.report(outcome, &clock) });
            };
            engine(&this.system, &this.settings, &clock, &publish)
        })?;
        let unfinished = clock.cut() == Some(Cut::Interrupt);
        self.advise(Report { unfinished, ..self.report(outcome, &clock) }, &clock)
    }

    /// Adds to each violation under `rust` the orderings that it lacks.
    fn advise(&self, mut report: Report, clock: &Clock) -> Result<Report, Error> {
        let violations = report.results.iter_mut().filter(|it| it.verdict == Verdict::Violated);
        for trace in violations.filter_map(|finding| finding.trace.as_mut()) {
            if trace.model == Model::Rust && self.system.edits.is_none() {
                let copy = trace.clone();
                match self.watched(clock, move |system, _, _| {
                    Ok(repair::missing_orderings(system, &copy)?)
                }) {
                    Ok(advice) => trace.conclusion.extend(advice),
                    Err(Stop::Refused(error)) => return Err(error),
                    Err(Stop::Cut(_)) => {}
                }
            }
        }
        Ok(report)
    }

    /// The properties that get a line even if they are not violated.
    fn listed(&self) -> Vec<Property> {
        let mut listed = self.settings.properties(&self.system);
        listed.retain(|it| {
            it.form() == Form::Never || !self.skips_reach || !self.settings.properties.is_empty()
        });
        listed
    }

    fn report(&self, outcome: Outcome, clock: &Clock) -> Report {
        let (system, Outcome { findings, engine, states, executions, effort, notes }) =
            (&self.system, outcome);
        let (results, bank) = (self.results(&findings), &system.bank);
        let has_kind = |&r: &usize| bank.has_kind(r) && self.hardware.is_none();
        let mut report = Report {
            registers: (0..bank.kinds.len())
                .filter(has_kind)
                .map(|r| (bank.name(r).into(), bank.kinds[r]))
                .collect(),
            model: Some(bank.model),
            hardware: self.hardware.map(|hardware| hardware.to_string()),
            counter_cap: system.bank.counter_cap,
            rounds: system.rounds,
            engine,
            states,
            executions,
            effort,
            seconds: clock.seconds(),
            unfinished: results.iter().any(|finding| finding.cut == Some(Cut::Interrupt)),
            notes: [notes, self.caveats(&results)].concat(),
            results,
            ..Report::blank(self.command, &system.name, system.threads)
        };
        report.choose_format();
        report
    }

    /// What the reader must know of how the code was taken.
    fn caveats(&self, results: &[Finding]) -> Vec<String> {
        let (System { bank, usage, .. }, mut notes) = (&*self.system, Vec::new());
        let has = |verdict: Verdict| results.iter().any(|finding| finding.verdict == verdict);
        let is_proof = has(Verdict::Holds) || has(Verdict::HoldsWithinBound);
        if self.hardware.is_some() {
            return notes;
        }
        let updated: Vec<&str> = usage.updated().map(|r| bank.name(r)).collect();
        if !updated.is_empty() && bank.model != Model::Rust {
            let (names, verb) = (
                names::list(&updated, "and"),
                if updated.len() == 1 { "it is" } else { "they are" },
            );
            notes.push(format!("A read-modify-write touches {names}, so {verb} atomic."));
        }
        let asks_kind = results.iter().any(|it| it.property.promised().is_some());
        if matches!(self.system.sort, Sort::Construction(_)) && is_proof && !asks_kind {
            notes.push("This says nothing of the register that it gives: `provides` does.".into());
        }
        if bank.model == Model::Sc && usage.orderings.get() && (is_proof || has(Verdict::NotFound))
        {
            notes.push("Its orderings were not examined: `--model rust` does that, and `--model tso` for x86.".into());
        }
        if bank.model == Model::Rust && usage.relaxed_loads.get() && is_proof {
            notes.push("It has relaxed loads, and this model leaves out load buffering: a relaxed load that takes effect after a later relaxed store.".into());
        }
        notes
    }

    /// Each violation, and a verdict for each other property that is listed.
    fn results(&self, findings: &[Finding]) -> Vec<Finding> {
        let found =
            |property: Property| findings.iter().find(|it| it.property == property).cloned();
        let spoils = |property: Property| {
            self.system.is_spoilt_by(property)
                && found(property).is_some_and(|it| it.verdict == Verdict::Violated)
        };
        let spoiler = match self.system.is_lock {
            true if spoils(Property::NoPanic) => Some("the lock can panic"),
            false if spoils(Property::NoPanic) => Some("the code can panic"),
            _ if spoils(Property::NoRace) => Some("the code has a data race"),
            _ => None,
        };
        let (listed, mut results) = (self.listed(), Vec::new());
        let strength = |finding: &Finding| match finding.verdict {
            Verdict::Holds => 2,
            Verdict::HoldsWithinBound => 1,
            _ => 0,
        };
        let claimed = listed.iter().filter_map(|&it| found(it)).map(|it| strength(&it)).max();
        for &property in Property::ALL {
            results.push(match (found(property), self.system.undecidable(property).or(spoiler)) {
                (Some(finding), _) if finding.verdict == Verdict::Violated => finding,
                // A pass rests on what is watched unasked, so that is shown where less is known of it.
                (Some(finding), None)
                    if self.command == "check"
                        && Some(strength(&finding)) < claimed
                        && (finding.cut.is_some() || property.form() == Form::Never)
                        && !property.is_about_sections() =>
                {
                    finding
                }
                _ if !listed.contains(&property) => continue,
                // A replay shows how far it got.
                (Some(finding), _) if finding.trace.is_some() => finding,
                _ if property.is_about_sections() && !self.system.has_sections() => {
                    Finding::unknown(property, "it was not seen to enter any section")
                }
                (Some(finding), _) if finding.verdict == Verdict::Unknown && spoiler.is_none() => {
                    finding
                }
                (_, Some(reason)) => Finding::unknown(property, reason),
                (Some(finding), None) => finding,
                (None, None) => Finding::unknown(property, "the search ended at another violation"),
            });
        }
        results
    }
}
