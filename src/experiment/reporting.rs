//! Runs an engine, and makes the report of its outcome. No other place makes one.

use std::sync::Arc;
use std::time::Duration;

use crate::api::Error;
use crate::limits::{Clock, Cut, Stop};
use crate::program::{System, watchdog};
use crate::results::{Finding, Outcome, Report, Verdict};
use crate::settings::{Hardware, Settings};
use crate::spec::Property;

const STRESS_TIME: Duration = Duration::from_secs(10);

/// One question, as it is put to one engine.
pub(super) struct Inquiry {
    command: &'static str,
    system: Arc<System>,
    settings: Settings,
    /// The properties that get a line even if they are not violated.
    pub(super) listed: Vec<Property>,
    pub(super) hardware: Option<Hardware>,
}

impl Inquiry {
    pub(super) fn new(command: &'static str, system: System, settings: &Settings) -> Self {
        let listed = settings.properties(&system);
        Self {
            command,
            system: Arc::new(system),
            settings: settings.clone(),
            listed,
            hardware: None,
        }
    }

    /// Runs a search under the watchdog.
    pub(super) fn watch(
        &self,
        engine: impl FnOnce(&Arc<System>, &Settings, &Clock) -> Result<Outcome, Stop> + Send + 'static,
    ) -> Result<Report, Error> {
        let (system, settings, clock) =
            (self.system.clone(), self.settings.clone(), self.settings.start(None));
        let own_clock = clock.clone();
        let outcome = match watchdog::run(&clock, move || engine(&system, &settings, &own_clock)) {
            Ok(outcome) => outcome,
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(cut)) => {
                let cut =
                    |&it: &Property| Finding::cut(it, cut, "while the lock's own code was running");
                Outcome { findings: self.listed.iter().map(cut).collect(), ..Outcome::default() }
            }
        };
        Ok(self.report(outcome, &clock))
    }

    /// Runs stress, which watches its own threads, and leaves its reports so far in the settings.
    pub(super) fn hunt(
        &self,
        engine: impl FnOnce(&Arc<System>, &Settings, &Clock, &dyn Fn(Outcome)) -> Result<Outcome, Error>,
    ) -> Result<Report, Error> {
        let clock = self.settings.start(self.settings.episodes.is_none().then_some(STRESS_TIME));
        let publish = |outcome: Outcome| {
            *self.settings.so_far.lock() =
                Some(Report { unfinished: true, ..self.report(outcome, &clock) });
        };
        let report = self.report(engine(&self.system, &self.settings, &clock, &publish)?, &clock);
        Ok(Report { unfinished: clock.cut() == Some(Cut::Interrupt), ..report })
    }

    fn report(&self, outcome: Outcome, clock: &Clock) -> Report {
        let (system, Outcome { findings, states, executions, effort, notes }) =
            (&self.system, outcome);
        let results = self.results(&findings);
        Report {
            registers: if self.hardware.is_some() {
                Default::default()
            } else {
                system.bank.kinds_by_name()
            },
            hardware: self.hardware.map(|hardware| hardware.to_string()),
            counter_cap: system.bank.counter_cap,
            rounds: system.rounds,
            states,
            executions,
            effort,
            seconds: clock.seconds(),
            unfinished: results.iter().any(|finding| finding.cut == Some(Cut::Interrupt)),
            notes,
            results,
            ..Report::blank(self.command, &system.name, system.threads)
        }
    }

    /// Each violation, and a verdict for each other property that is listed.
    fn results(&self, findings: &[Finding]) -> Vec<Finding> {
        let found =
            |property: Property| findings.iter().find(|it| it.property == property).cloned();
        let panics = found(Property::NoPanic).is_some_and(|it| it.verdict == Verdict::Violated);
        let mut results = Vec::new();
        for &property in Property::ALL {
            results.push(match (found(property), self.system.undecidable(property)) {
                (Some(finding), _) if finding.verdict == Verdict::Violated => finding,
                _ if !self.listed.contains(&property) => continue,
                (Some(finding), _) if finding.verdict == Verdict::Unknown && !panics => finding,
                // A replay shows how far it got.
                (Some(finding), _) if finding.trace.is_some() => finding,
                (_, Some(reason)) => Finding::unknown(property, reason),
                (Some(finding), _) if !panics => finding,
                _ if panics => Finding::unknown(property, "the lock can panic"),
                _ => Finding::unknown(property, "the search ended at another violation"),
            });
        }
        results
    }
}
