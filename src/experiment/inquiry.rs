//! Puts one question to one engine, and sees it through.
//!
//! An engine runs the user's code, which brings two dangers. Each has its wrapper:
//!
//! - The code may hang or crash. [`Inquiry::under_watchdog`] runs a job on a thread that can be abandoned.
//! - The code may turn out to need another memory than the engine was given.
//!   [`Inquiry::with_restarts`] then mends that, and runs the engine again. See [`usage`](crate::program::usage).
//!
//! [`Inquiry::run_search`] uses both, and makes the report. [`Inquiry::run_stress`] uses only the
//! second, since stress watches its own threads.

use std::sync::Arc;
use std::time::Duration;

use crate::api::Error;
use crate::check;
use crate::limits::{Clock, Cut, Stop};
use crate::memory::{Kind, Model};
use crate::program::{Automaton, Program, watchdog};
use crate::results::{Finding, Outcome, Report};
use crate::settings::{COUNTER_CAP, Hardware, Settings};
use crate::spec::Property;

const STRESS_TIME: Duration = Duration::from_secs(10);
/// The units of work in which code is searched for a ghost that steers it.
const GHOST_SEARCH: u32 = 4;
/// How far past a limit on time stress may look for sections.
const SECTION_TIME: Duration = Duration::from_millis(400);

/// One question, as it is put to one engine.
pub(super) struct Inquiry {
    pub(super) command: &'static str,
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

    /// Runs `work` until it has met no read-modify-write on a register that is not atomic, and drops
    /// its earlier results. Each restart makes one more register atomic, so they come to an end.
    pub(super) fn with_restarts<T>(
        &mut self,
        work: impl Fn(&Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        loop {
            let result = work(self);
            if !self.program.usage.take_restart()? {
                return result;
            }
            make_updated_registers_atomic(Arc::make_mut(&mut self.program))?;
        }
    }

    /// Runs `job`, which runs the program's code, on a thread that the watchdog can abandon.
    pub(super) fn under_watchdog<T: Send + 'static>(
        &self,
        clock: &Clock,
        job: impl FnOnce(&Arc<Program>, &Settings, &Clock) -> Result<T, Stop> + Send + 'static,
    ) -> Result<T, Stop> {
        let program = self.program.clone();
        let settings = self.settings.clone();
        let own_clock = clock.clone();
        watchdog::run(clock, move || job(&program, &settings, &own_clock))
    }

    /// Runs a search or a replay, and makes its report.
    pub(super) fn run_search(
        &mut self,
        engine: impl FnOnce(&Arc<Program>, &Settings, &Clock) -> Result<Outcome, Stop>
        + Clone
        + Send
        + 'static,
    ) -> Result<Report, Error> {
        let clock = self.settings.start(None);
        let outcome =
            self.with_restarts(|inquiry| match inquiry.under_watchdog(&clock, engine.clone()) {
                Ok(outcome) => Ok(outcome),
                Err(Stop::Refused(error)) => Err(error),
                Err(Stop::Cut(cut)) => Ok(inquiry.abandoned(cut)),
            })?;
        Ok(self.report(outcome, &clock))
    }

    /// The outcome of an engine that the watchdog has given up.
    fn abandoned(&self, cut: Cut) -> Outcome {
        let finding = |property: Property| {
            Finding::cut(property, cut, "while the lock's own code was running")
        };
        Outcome { findings: self.listed().into_iter().map(finding).collect(), ..Outcome::default() }
    }

    /// Runs stress, and makes its report. On the way it leaves each report so far in the settings.
    pub(super) fn run_stress(
        &mut self,
        engine: impl Fn(&Arc<Program>, &Settings, &Clock, &dyn Fn(Outcome)) -> Result<Outcome, Error>,
    ) -> Result<Report, Error> {
        self.inspect_ghosts()?;
        let usual_time = if self.settings.episodes.is_some() { None } else { Some(STRESS_TIME) };
        let clock = self.settings.start(usual_time);
        let outcome = self.with_restarts(|inquiry| {
            let publish = |outcome: Outcome| {
                let report = Report { unfinished: true, ..inquiry.report(outcome, &clock) };
                *inquiry.settings.so_far.lock() = Some(report);
            };
            engine(&inquiry.program, &inquiry.settings, &clock, &publish)
        })?;
        let unfinished = clock.cut() == Some(Cut::Interrupt);
        self.look_for_sections(&clock);
        Ok(Report { unfinished, ..self.report(outcome, &clock) })
    }

    /// The program, after as much of its code has been explored as `clock` allows.
    pub(super) fn explored(&self, clock: &Clock) -> Result<&Program, Error> {
        let explore = |program: &Arc<Program>, settings: &Settings, clock: &Clock| {
            Automaton::extract_all(program, &settings.budget(clock))
        };
        match self.under_watchdog(clock, explore) {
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
        _ = self.under_watchdog(&clock, move |program, _, _| {
            Automaton::find_sections(program, &budget)
        });
    }

    /// A check of `program` under `sc`, with [`Settings::unasked`]. `None` if the checker refuses the code.
    pub(super) fn check_under_sc(mut program: Program, settings: &Settings) -> Option<Report> {
        program.config.model = Model::Sc;
        if program.config.has_counters() {
            program.config.counter_cap.get_or_insert(COUNTER_CAP.into());
        }
        Self::new("check", program, settings).run_search(check::run).ok()
    }
}

/// Fails if the user has chosen another kind for one of them by name.
fn make_updated_registers_atomic(program: &mut Program) -> Result<(), Error> {
    for r in program.usage.updated() {
        let kind = program.config.kinds[r];
        if kind != Kind::Atomic && program.named.contains(&r) {
            let name = program.config.name(r);
            let cause = format!("{name} cannot be {kind}, because a read-modify-write touches it");
            return Err(
                Error::new(cause).hint("such a register is always atomic: leave it out of `--set`")
            );
        }
        program.config.kinds[r] = Kind::Atomic;
    }
    Ok(())
}
