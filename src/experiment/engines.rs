//! Hands an experiment to each engine.

use std::sync::Arc;

use super::Experiment;
use super::ignored::{BOUNDS, OF_CHECKER, OF_STRESS, Setting};
use super::inquiry::Inquiry;
use crate::api::{Error, Role};
use crate::check::DoomTest;
use crate::limits::{Clock, Cut, Stop};
use crate::memory::{Kind, Step};
use crate::program::Program;
use crate::refusals::Method;
use crate::results::{Finding, Mode, Outcome, Report};
use crate::settings::Settings;
use crate::trace::replay::replay;
use crate::trace::{Doomed, HangTest, Trace};
use crate::{check, stress};

impl Experiment {
    /// Searches every state. A counterexample is a shortest one, unless its finding is
    /// [`maybe_longer`](Finding::maybe_longer).
    ///
    /// # Errors
    ///
    /// If the lock loops over reads outside `wait_until` or `retry`, or is seen to keep hidden state.
    pub fn check(&self) -> Result<Report, Error> {
        let mut inquiry = Inquiry::new("check", self.bounded_program()?, &self.settings);
        let report = Report { blocking: self.settings.blocking, ..inquiry.run_search(check::run)? };
        let mut report = self.compare_with_atomic(inquiry.advise(report)?);
        report.notes.extend(self.note_on_ignored_by_check(&[]));
        Ok(report)
    }

    /// A check that is one step of another question, and needs no hints.
    pub(super) fn plain_check(&self) -> Result<Report, Error> {
        Inquiry::new("check", self.bounded_program()?, &self.settings).run_search(check::run)
    }

    /// Runs the lock against flickering registers. It can find a violation, never rule one out.
    ///
    /// It ends when each property asked for is violated, or when time is up. If none was asked for,
    /// it hunts for `mutex`, and watches `reach` on the way.
    pub fn stress(&self) -> Result<Report, Error> {
        let mut inquiry = Inquiry::new("stress", self.program()?, &self.settings);
        inquiry.skips_reach = inquiry.program.config.model.is_weak();
        let report = inquiry.run_stress(stress::run)?;
        let mut report = self.compare_with_atomic(inquiry.advise(report)?);
        let of_threads: &[Setting] = match self.settings.mode(&inquiry.program) {
            Mode::Free => &[],
            Mode::Controlled => &[Setting::Cores],
        };
        report.notes.extend(self.note_on_ignored(&[
            BOUNDS,
            OF_CHECKER,
            &[Setting::MaxMemory],
            of_threads,
        ]));
        Ok(report)
    }

    /// Runs the lock's code along `trace`. The verdict is `Violated` if the violation is reproduced.
    ///
    /// Threads, cap, model and kinds are the trace's, unless [`model`](Self::model),
    /// [`registers`](Self::registers) or [`set`](Self::set) changes them. The lock need not be the one that the trace names.
    pub fn replay(&self, trace: &Trace) -> Result<Report, Error> {
        trace.validate().map_err(|cause| Error::new(format!("the trace is damaged: {cause}")))?;
        let mut program = self.lock.program(trace.threads)?;
        let usual = trace.registers.values().next().copied().unwrap_or_default();
        for (kind, register) in program.config.kinds.iter_mut().zip(&program.config.cells) {
            if register.role == Role::Register {
                *kind = trace.registers.get(&register.name).copied().unwrap_or(usual);
            }
        }
        program.config.model = self.model.unwrap_or(trace.model);
        if program.config.model != trace.model && program.config.model.is_weak() {
            program.config.fill_kinds(Kind::Atomic);
        }
        self.assign_kinds(&mut program)?;
        program.config.counter_cap = trace.counter_cap.filter(|_| program.config.has_counters());
        let settings =
            Settings { properties: vec![trace.property], all: false, ..self.settings.clone() };
        let note = self.note_on_ignored_by_replay(trace);
        let blocking = trace.blocking;
        let trace = trace.clone();
        let mut inquiry = Inquiry::new("replay", program, &settings);
        let report = inquiry.run_search(move |program, settings, clock| {
            if Method::Replay.why_not(program, trace.property).is_some() {
                return Ok(Outcome::default());
            }
            let mut doom = DoomTest::new(program, settings.memory(), clock);
            let budget = settings.budget(clock);
            let model = program.config.model;
            let mut oracle = |steps: &[Step]| {
                let settled = if model.is_weak() {
                    HangTest::once(program, &budget, steps)
                } else {
                    Doomed::Unknown
                };
                if settled == Doomed::Unknown && model.traits().shows_doom {
                    doom.who_is_surely_doomed(steps)
                } else {
                    settled
                }
            };
            let replayed = replay(program, &trace, &mut oracle)?;
            doom.refusal()?;
            Ok(Outcome {
                findings: vec![Finding::replayed(trace.property, replayed)],
                ..Outcome::default()
            })
        })?;
        let mut report = inquiry.advise(Report { blocking, ..report })?;
        report.notes.extend(note);
        Ok(report)
    }

    /// The trace fixes the question. A setting that says the same as it does is no surprise.
    fn note_on_ignored_by_replay(&self, trace: &Trace) -> Option<String> {
        let mut ignored = vec![Setting::Rounds, Setting::Jobs, Setting::Engine, Setting::Without];
        if self.threads != Some(trace.threads) {
            ignored.push(Setting::Threads);
        }
        if !self.settings.properties.contains(&trace.property) {
            ignored.push(Setting::Property);
        }
        if self.settings.blocking != trace.blocking {
            ignored.push(Setting::Blocking);
        }
        if self.counter_cap.map(i64::from) != trace.counter_cap {
            ignored.push(Setting::CounterCap);
        }
        self.note_on_ignored(&[&ignored, OF_STRESS])
    }

    /// A Promela model of the lock's `mutex` question, for a second opinion from SPIN.
    pub fn promela(&self) -> Result<String, Error> {
        let program = self.bounded_program()?;
        let clock = self.settings.start(None);
        Method::Export.admit(&program, &self.settings)?;
        let name = program.name.clone();
        let export = |program: &Arc<Program>, settings: &Settings, clock: &Clock| {
            check::promela(program, &settings.budget(clock))
        };
        Inquiry::new("export", program, &self.settings).with_restarts(|inquiry| {
            inquiry.under_watchdog(&clock, export).map_err(|stop| match stop {
                Stop::Refused(error) => error,
                Stop::Cut(Cut::Interrupt) => Error::new("interrupted before the model was made"),
                Stop::Cut(Cut::Time) => Error::new("time was up before the model was made"),
                Stop::Cut(_) => Error::new(format!("{name} is too big to turn into tables")),
            })
        })
    }

    /// The program as a search sees it, with all that its code uses known, unless a limit is met.
    pub(super) fn explored(&self) -> Result<Program, Error> {
        let clock = self.settings.start(None);
        Inquiry::new("check", self.bounded_program()?, &self.settings)
            .with_restarts(|inquiry| inquiry.explored(&clock).cloned())
    }
}
