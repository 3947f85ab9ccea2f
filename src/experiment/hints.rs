//! Quick checks that nobody asked for, which put a violation into context.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Experiment;
use super::inquiry::Inquiry;
use crate::api::Error;
use crate::limits::Stop;
use crate::memory::{Kind, Model};
use crate::program::Program;
use crate::results::{Caveat, Report, Verdict};
use crate::settings::Settings;
use crate::spec::{Form, Property};
use crate::trace::{Trace, repair};

/// The work of the short search under `sc`, as a [`Clock`](crate::limits::Clock) counts it. A violation waits for it.
const WORK_UNDER_SC: u64 = 1 << 15;

impl Inquiry {
    /// Adds to each violation under weak memory whether the memory is to blame, and if so under
    /// `rust`, the orderings that it lacks.
    pub(super) fn advise(&self, mut report: Report) -> Result<Report, Error> {
        let seconds = report.seconds;
        let violations =
            report.results.iter_mut().filter(|finding| finding.verdict == Verdict::Violated);
        for trace in violations.filter_map(|finding| finding.trace.as_mut()) {
            if !trace.model.is_weak() {
                continue;
            }
            if let Some(property) = self.violated_under_sc(trace, seconds)? {
                trace.conclusion.push(fails_under_sc(property));
            } else if trace.model.traits().heeds_acquire_and_release {
                let advice = self.on_trace(trace, seconds, repair::missing_orderings)?;
                trace.conclusion.extend(advice.flatten());
            }
        }
        Ok(report)
    }

    /// A property that is shown to be violated under `sc`, by `trace` itself or by a short search.
    pub(super) fn violated_under_sc(
        &self,
        trace: &Trace,
        seconds: f64,
    ) -> Result<Option<Property>, Error> {
        let happens = |program: &Arc<Program>, trace: &Trace| {
            repair::happens_under(Model::Sc, program, trace)
        };
        if self.on_trace(trace, seconds, happens)? == Some(true) {
            return Ok(Some(trace.property));
        }
        let mut program = Program::clone(&self.program);
        program.skips_audits = true;
        let settings = self.settings.unasked(vec![trace.property], 1, seconds);
        let settings = Settings { work: Some(WORK_UNDER_SC), ..settings };
        let Some(report) = Self::check_under_sc(program, &settings) else {
            return Ok(None);
        };
        if report.verdict(trace.property) == Verdict::Violated {
            return Ok(Some(trace.property));
        }
        Ok(report.violation().map(|finding| finding.property))
    }

    /// Runs `job`, which replays the trace, under the watchdog. `None` if time is up.
    fn on_trace<T: Send + 'static>(
        &self,
        trace: &Trace,
        seconds: f64,
        job: fn(&Arc<Program>, &Trace) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let clock = self.settings.unasked(Vec::new(), 1, seconds).start(None);
        let trace = trace.clone();
        match self.under_watchdog(&clock, move |program, _, _| Ok(job(program, &trace)?)) {
            Ok(answer) => Ok(Some(answer)),
            Err(Stop::Cut(_)) => Ok(None),
            Err(Stop::Refused(error)) => Err(error),
        }
    }
}

pub(super) fn fails_under_sc(property: Property) -> String {
    format!(
        "{property} is violated under `--model sc` too, on the same registers: no ordering or fence mends that"
    )
}

/// Those of the `violated` properties that pass in the `atomic` report, if the code states orderings.
fn passes_of_ordered_code(atomic: &Report, violated: &[Property]) -> IndexMap<Property, Verdict> {
    let mut passes = IndexMap::new();
    for finding in violated.iter().filter_map(|&property| atomic.finding(property)) {
        // Only a pass has caveats.
        if finding.caveats.contains(&Caveat::Orderings) {
            passes.insert(finding.property, finding.verdict);
        }
    }
    passes
}

impl Experiment {
    /// A violation on the default registers may be the registers' fault alone, so this says whether
    /// it is, if that is quick to learn.
    pub(super) fn compare_with_atomic(&self, mut report: Report) -> Report {
        let violated = report.results.iter().filter(|finding| finding.verdict == Verdict::Violated);
        let violated: Vec<Property> = violated.map(|finding| finding.property).collect();
        if self.kind.is_some()
            || !self.sets.is_empty()
            || violated.is_empty()
            || report.registers.values().all(|&kind| kind == Kind::Atomic)
        {
            return report;
        }
        let atomic = self.check_on_atomic(&violated, report.seconds);
        let verdict = |property: Property| {
            let Some(atomic) = &atomic else { return Verdict::Unknown };
            match atomic.finding(property) {
                Some(finding) => finding.verdict,
                None if atomic.is_cut() => Verdict::Unknown,
                None => Verdict::Holds,
            }
        };
        if let Some(atomic) = &atomic {
            report.passes_on_atomic = passes_of_ordered_code(atomic, &violated);
        }
        let notes = &mut report.notes;
        notes.push(
            "The registers here are safe, the default: they flicker while being written.".into(),
        );
        for (wanted, words) in [
            (Verdict::Holds, "holds"),
            (Verdict::HoldsWithinBound, "holds within a bound"),
            (Verdict::Violated, "is violated too"),
        ] {
            for property in violated.iter().filter(|&&property| verdict(property) == wanted) {
                notes.push(format!(
                    "On atomic registers (`--registers atomic`), {property} {words}."
                ));
            }
        }
        if violated.iter().any(|&property| verdict(property) != Verdict::Violated) {
            notes.push(format!(
                "`weakest {}` finds the registers that must be stronger.",
                report.lock
            ));
        }
        report
    }

    fn check_on_atomic(&self, violated: &[Property], seconds: f64) -> Option<Report> {
        // Asking a protocol for `reach` by name would ask it of every thread, and not only of interrupts.
        let keeps_properties = self.settings.watches_interrupts()
            && violated.iter().any(|property| property.form() == Form::CanAlways);
        let properties = if keeps_properties { &self.settings.properties } else { violated };
        let settings: Settings = self.settings.unasked(properties.to_vec(), 1, seconds);
        Self { settings, ..self.clone() }.registers(Kind::Atomic).plain_check().ok()
    }
}
