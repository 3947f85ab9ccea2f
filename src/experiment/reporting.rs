//! Runs an engine, and makes the report of its outcome. No other place makes one.

use std::sync::Arc;
use std::time::Duration;

use super::verdicts::{Grounds, Hang};
use crate::api::Error;
use crate::limits::{Clock, Cut, Stop};
use crate::memory::{Kind, Model};
use crate::program::{Automaton, Program, watchdog};
use crate::results::{Finding, Outcome, Report, Verdict};
use crate::settings::{COUNTER_CAP, Hardware, Settings};
use crate::spec::{Form, Property};
use crate::{check, names};

const STRESS_TIME: Duration = Duration::from_secs(10);
/// The units of work in which code is searched for a ghost that steers it.
const GHOST_SEARCH: u32 = 4;
/// How far past a limit on time stress may look for sections.
const SECTION_TIME: Duration = Duration::from_millis(400);
/// The units of work in which a construction is searched for an operation that never returns.
const HANG_SEARCH: u32 = 8;

/// One question, as it is put to one engine.
pub(super) struct Inquiry {
    command: &'static str,
    pub(super) program: Arc<Program>,
    pub(super) settings: Settings,
    /// Whether the engine leaves `reach` out unless it is asked for.
    pub(super) skips_reach: bool,
    pub(super) hardware: Option<Hardware>,
}

impl Inquiry {
    pub(super) fn new(command: &'static str, mut program: Program, settings: &Settings) -> Self {
        program.observe(&settings.properties);
        let spares_others = settings.watches_interrupts() && !program.is_lock;
        program.victims = if spares_others { program.config.interrupts } else { u64::MAX };
        Self {
            command,
            program: Arc::new(program),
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
            let result = work(self);
            let usage = self.program.usage.clone();
            if let Some(refusal) = usage.refusal.get() {
                return Err(refusal.clone());
            }
            if !usage.void.take() {
                return result;
            }
            let program = Arc::make_mut(&mut self.program);
            for r in usage.updated() {
                let name = program.config.name(r);
                let kind = program.config.kinds[r];
                if kind != Kind::Atomic && program.named.contains(&r) {
                    return Err(Error::new(format!(
                        "{name} cannot be {kind}, because a read-modify-write touches it"
                    ))
                    .hint("such a register is always atomic: leave it out of `--set`"));
                }
                program.config.kinds[r] = Kind::Atomic;
            }
        }
    }

    /// Runs `job` on the program under the watchdog.
    pub(super) fn watched<T: Send + 'static>(
        &self,
        clock: &Clock,
        job: impl FnOnce(&Arc<Program>, &Settings, &Clock) -> Result<T, Stop> + Send + 'static,
    ) -> Result<T, Stop> {
        let program = self.program.clone();
        let settings = self.settings.clone();
        let own_clock = clock.clone();
        watchdog::run(clock, move || job(&program, &settings, &own_clock))
    }

    /// The program, after as much of its code has been explored as `clock` allows.
    pub(super) fn explored(&self, clock: &Clock) -> Result<&Program, Error> {
        let explore = |program: &Arc<Program>, settings: &Settings, clock: &Clock| {
            Automaton::extract_all(program, &settings.budget(clock))
        };
        match self.watched(clock, explore) {
            Err(Stop::Refused(error)) => Err(error),
            Ok(_) | Err(Stop::Cut(_)) => Ok(&self.program),
        }
    }

    /// Only an automaton shows whether a ghost steers the code, so engines without one call this.
    pub(super) fn inspect_ghosts(&self) -> Result<(), Error> {
        if self.program.has_ghosts() {
            let time = self.settings.time.map(|time| time / 2);
            let settings = Settings { time, ..self.settings.clone() };
            self.explored(&settings.unasked(Vec::new(), GHOST_SEARCH, 0.0).start(None))?;
        }
        Ok(())
    }

    /// Runs a search under the watchdog.
    pub(super) fn watch(
        &mut self,
        engine: impl FnOnce(&Arc<Program>, &Settings, &Clock) -> Result<Outcome, Stop>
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
        Ok(self.report(outcome, &clock))
    }

    /// Runs stress, which watches its own threads, and leaves its reports so far in the settings.
    pub(super) fn hunt(
        &mut self,
        engine: impl Fn(&Arc<Program>, &Settings, &Clock, &dyn Fn(Outcome)) -> Result<Outcome, Error>,
    ) -> Result<Report, Error> {
        self.inspect_ghosts()?;
        let clock = self.settings.start(self.settings.episodes.is_none().then_some(STRESS_TIME));
        let outcome = self.settle(|this| {
            let publish = |outcome: Outcome| {
                *this.settings.so_far.lock() =
                    Some(Report { unfinished: true, ..this.report(outcome, &clock) });
            };
            engine(&this.program, &this.settings, &clock, &publish)
        })?;
        let unfinished = clock.cut() == Some(Cut::Interrupt);
        self.look_for_sections(&clock);
        Ok(Report { unfinished, ..self.report(outcome, &clock) })
    }

    /// Stress learns of a section only when a thread enters it. This finds those that none has.
    fn look_for_sections(&self, clock: &Clock) {
        if self.program.has_sections() || clock.cut() == Some(Cut::Interrupt) {
            return;
        }
        let time = self.settings.time.and(Some(SECTION_TIME));
        let settings = Settings { time, ..self.settings.clone() }.unasked(Vec::new(), 1, 0.0);
        let clock = settings.start(None);
        let budget = settings.budget(&clock);
        // Stress runs code that a search refuses, so no error counts here.
        _ = self.watched(&clock, move |program, _, _| Automaton::find_sections(program, &budget));
    }

    /// A check of `program` under `sc` that nobody asked for, `seconds` into this inquiry.
    /// See [`Settings::unasked`]. `None` if the checker refuses the code.
    pub(super) fn check_under_sc(
        &self,
        mut program: Program,
        properties: Vec<Property>,
        size: u32,
        seconds: f64,
    ) -> Option<Report> {
        program.config.model = Model::Sc;
        if program.config.has_counters() {
            program.config.counter_cap.get_or_insert(COUNTER_CAP.into());
        }
        let settings = self.settings.unasked(properties, size, seconds);
        Inquiry::new("check", program, &settings).watch(check::run).ok()
    }

    /// Whether a thread can get stuck. A claim of what a construction provides rests on that.
    fn hang(&self, findings: &[Finding], clock: &Clock) -> Hang {
        let claims_kind = |it: &Finding| it.property.promised().is_some() && it.verdict.is_proof();
        if findings.iter().any(claims_kind) {
            return self.hang_of_construction(clock);
        }
        let is_decided = |it: &Finding| it.property == Property::Reach && it.verdict.is_pass();
        let is_for_all = self.program.victims == u64::MAX;
        if is_for_all && findings.iter().any(is_decided) { Hang::NotFound } else { Hang::NotAsked }
    }

    fn hang_of_construction(&self, clock: &Clock) -> Hang {
        // A thread that has used up its rounds would count as a way out for the others.
        let mut program = Program::clone(&self.program);
        program.rounds = None;
        let properties = vec![Property::Reach, Property::NoPanic];
        let Some(report) = self.check_under_sc(program, properties, HANG_SEARCH, clock.seconds())
        else {
            return Hang::NotAsked;
        };
        if let Some(reason) =
            report.results.iter().filter(|it| it.empty).find_map(|it| it.reason.clone())
        {
            return Hang::Found(reason);
        }
        let Some(reach) = report.finding(Property::Reach) else { return Hang::NotAsked };
        if reach.verdict != Verdict::Violated {
            return if reach.verdict.is_pass() { Hang::NotFound } else { Hang::NotAsked };
        }
        // A thread that spins is more to the point than one that it has interrupted.
        let stuck = reach.trace.iter().flat_map(|trace| &trace.stuck);
        let stuck = stuck.min_by_key(|thread| thread.waiting_on.is_empty());
        let operation = stuck.map_or("read or write", |it| self.program.operation_of(it.thread));
        Hang::Found(format!(
            "in some runs a {operation} never returns: `check --property reach` shows one"
        ))
    }

    /// The properties that get a line even if they are not violated.
    fn listed(&self) -> Vec<Property> {
        let mut listed = self.settings.properties(&self.program);
        listed.retain(|it| {
            it.form() == Form::Never || !self.skips_reach || !self.settings.properties.is_empty()
        });
        listed
    }

    fn report(&self, outcome: Outcome, clock: &Clock) -> Report {
        let Outcome { findings, engine, states, executions, effort, mut notes } = outcome;
        let program = &self.program;
        let config = &program.config;
        let grounds = Grounds {
            program,
            settings: &self.settings,
            listed: self.listed(),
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
        if updated.is_empty() || config.model == Model::Rust || self.hardware.is_some() {
            return None;
        }
        let verb = if updated.len() == 1 { "it is" } else { "they are" };
        Some(format!(
            "A read-modify-write touches {}, so {verb} atomic.",
            names::list(updated, "and")
        ))
    }
}
