//! Makes the report of an engine's outcome. No other place makes one.

use super::inquiry::Inquiry;
use super::verdicts::{Grounds, Hang};
use crate::limits::{Clock, Cut};
use crate::names;
use crate::program::Program;
use crate::results::{Finding, Outcome, Report, Verdict};
use crate::spec::{Form, Property, Symptom};

/// The units of work in which a construction is searched for an operation that never returns.
const HANG_SEARCH: u32 = 8;

impl Inquiry {
    /// Whether a thread can get stuck. A claim of what a construction provides rests on that.
    fn hang(&self, findings: &[Finding], clock: &Clock) -> Hang {
        let claims_kind =
            |finding: &Finding| finding.property.promised().is_some() && finding.verdict.is_proof();
        if findings.iter().any(claims_kind) {
            return self.hang_of_construction(clock);
        }
        let is_decided = |finding: &Finding| {
            finding.property.form() == Form::CanAlways && finding.verdict.is_pass()
        };
        let is_for_all = self.program.victims == u64::MAX;
        if is_for_all && findings.iter().any(is_decided) { Hang::NotFound } else { Hang::NotAsked }
    }

    fn hang_of_construction(&self, clock: &Clock) -> Hang {
        // A thread that has used up its rounds would count as a way out for the others.
        let mut program = Program::clone(&self.program);
        program.rounds = None;
        let properties = vec![Symptom::Doom.property(), Symptom::Panic.property()];
        let settings = self.settings.unasked(properties, HANG_SEARCH, clock.seconds());
        let Some(report) = Self::check_under_sc(program, &settings) else {
            return Hang::NotAsked;
        };
        let mut empty_passes = report.results.iter().filter(|finding| finding.empty);
        if let Some(reason) = empty_passes.find_map(|finding| finding.reason.clone()) {
            return Hang::Found(reason);
        }
        let Some(reach) = report.finding(Symptom::Doom.property()) else { return Hang::NotAsked };
        if reach.verdict != Verdict::Violated {
            return if reach.verdict.is_pass() { Hang::NotFound } else { Hang::NotAsked };
        }
        // A thread that spins is more to the point than one that it has interrupted.
        let stuck = reach.trace.iter().flat_map(|trace| &trace.stuck);
        let stuck = stuck.min_by_key(|thread| thread.waiting_on.is_empty());
        let operation =
            stuck.map_or("read or write", |stuck| self.program.operation_of(stuck.thread));
        Hang::Found(format!(
            "in some runs a {operation} never returns: `check --property reach` shows one"
        ))
    }

    /// The properties that get a line even if they are not violated.
    pub(super) fn listed(&self) -> Vec<Property> {
        let mut listed = self.settings.properties(&self.program);
        if self.skips_reach && self.settings.properties.is_empty() {
            listed.retain(|property| property.form() == Form::Never);
        }
        listed
    }

    pub(super) fn report(&self, outcome: Outcome, clock: &Clock) -> Report {
        let Outcome { mut findings, engine, states, executions, effort, mut notes } = outcome;
        let program = &self.program;
        let config = &program.config;
        let mut listed = self.listed();
        if config.model.is_weak() && self.settings.properties.is_empty() {
            // Here a hang is sought only for a fixed amount of work. If that settles nothing, a caveat says so.
            let is_settled = |property: Property| {
                findings.iter().any(|finding| {
                    finding.property == property && finding.verdict != Verdict::Unknown
                })
            };
            listed.retain(|&property| property.form() == Form::Never || is_settled(property));
            findings.retain(|finding| {
                finding.property.form() == Form::Never || finding.verdict != Verdict::Unknown
            });
        }
        let grounds = Grounds {
            program,
            settings: &self.settings,
            listed,
            findings: &findings,
            hang: self.hang(&findings, clock),
            is_on_hardware: self.hardware.is_some(),
        };
        let results = grounds.verdicts();
        notes.extend(self.note_on_updates());
        let has_kind = |&r: &usize| config.has_kind(r) && self.hardware.is_none();
        let mut report = Report {
            registers: (0..config.kinds.len())
                .filter(has_kind)
                .map(|r| (config.name(r).into(), config.kinds[r]))
                .collect(),
            model: Some(config.model),
            hardware: self.hardware.map(|hardware| hardware.to_string()),
            counter_cap: program.config.counter_cap,
            rounds: program.rounds,
            engine,
            states,
            executions,
            effort,
            seconds: clock.seconds(),
            unfinished: results.iter().any(|finding| finding.cut == Some(Cut::Interrupt)),
            notes,
            results,
            ..Report::blank(self.command, &program.name, program.threads)
        };
        // A reader that knows no `caveats` still shows the notes.
        report.notes = report.remarks().into_iter().collect();
        report.choose_format();
        report
    }

    /// Names the registers that are atomic whatever kind was asked for.
    fn note_on_updates(&self) -> Option<String> {
        let Program { config, usage, .. } = &*self.program;
        let updated: Vec<&str> = usage.updated().map(|r| config.name(r)).collect();
        if updated.is_empty() || !config.model.traits().has_kinds || self.hardware.is_some() {
            return None;
        }
        let verb = if updated.len() == 1 { "it is" } else { "they are" };
        Some(format!(
            "A read-modify-write touches {}, so {verb} atomic.",
            names::list(updated, "and")
        ))
    }
}
