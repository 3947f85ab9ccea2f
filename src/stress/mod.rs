//! Stress: many short episodes from the initial state, each with its own mix of stalls.
//!
//! Starting over bounds the length of a trace, and gets a lock out of a deadlock that would hide its
//! other bugs.

mod controlled;
mod free;
pub(crate) mod hardware;
mod hunt;
mod judge;
pub(crate) mod shared;
mod stalls;
mod worker;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::api::Error;
use crate::limits::{Clock, Stop};
use crate::program::{Program, watchdog};
use crate::refusals::Method;
use crate::results::{Mode, Outcome};
use crate::settings::Settings;
use free::Group;
use hunt::Hunt;

type FallibleJob = Box<dyn FnOnce() -> Result<(), Error> + Send>;

/// `publish` is given the outcome so far, several times a second.
pub(crate) fn run(
    program: &Arc<Program>,
    settings: &Settings,
    clock: &Clock,
    publish: &dyn Fn(Outcome),
) -> Result<Outcome, Error> {
    let cores = settings.cores()?;
    let threads = program.threads;
    let available = if cores.is_empty() { settings.jobs() } else { cores.len() };
    let mode = settings.mode(program);
    Method::Stress.admit(program, settings)?;
    let groups = match mode {
        Mode::Free => (available / threads).max(1),
        Mode::Controlled => 1,
    };
    let hunt = Arc::new(Hunt::new(program, settings, clock.clone(), groups));
    let mut jobs: Vec<FallibleJob> = Vec::new();
    for number in 0..groups {
        if mode == Mode::Controlled {
            let hunt = hunt.clone();
            jobs.push(Box::new(move || controlled::run(&hunt)));
            continue;
        }
        let group = Arc::new(Group::new(&hunt, available.min(threads)));
        for thread in 0..threads {
            let group = group.clone();
            let core = cores.iter().cycle().nth(number * threads + thread).copied();
            jobs.push(Box::new(move || group.join(thread, core, number == 0)));
        }
    }
    let jobs = jobs.into_iter().map(|job| {
        let hunt = hunt.clone();
        move || job().unwrap_or_else(|error| hunt.fail(error))
    });
    let tick = || {
        hunt.late.store(clock.cut().is_some(), Relaxed);
        if let Ok(outcome) = hunt.outcome() {
            publish(outcome);
        }
    };
    if let Err(Stop::Refused(error)) = watchdog::run_all(clock, jobs, tick) {
        hunt.fail(error);
    }
    hunt.outcome()
}
