//! Stress: many short episodes from the initial state, each with its own mix of stalls.
//!
//! Starting over bounds the length of a trace, and gets a lock out of a deadlock that would hide its
//! other bugs.
//!
//! In the controlled mode one thread plays all of the lock's. In the free mode each has a real thread, and
//! there are as many copies of the lock as the cores have room for.

mod controlled;
pub(crate) mod crew;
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
use crate::program::Program;
use crate::refusals::Method;
use crate::results::{Mode, Outcome};
use crate::settings::Settings;
use crew::{Member, Pace};
use free::Group;
use hunt::Hunt;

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
    let poll = || {
        hunt.late.store(clock.cut().is_some(), Relaxed);
        if let Ok(outcome) = hunt.outcome() {
            publish(outcome);
        }
        // An episode has a limit on its steps, so a stuck lock cannot stall the crew.
        Pace::Fine
    };
    let for_members = hunt.clone();
    let log = match mode {
        Mode::Controlled => {
            let job = move |_| fail_on_error(&for_members, controlled::run(&for_members));
            crew::run(1, &[], clock, job, poll)
        }
        Mode::Free => {
            let all: Vec<Group> =
                (0..groups).map(|_| Group::new(&hunt, available.min(threads))).collect();
            let job = move |member: Member| {
                fail_on_error(&for_members, all[member.id / threads].join(&member));
            };
            crew::run(groups * threads, &cores, clock, job, poll)
        }
    };
    if let Err(Stop::Refused(error)) = log {
        hunt.fail(error);
    }
    hunt.outcome()
}

/// Ends the hunt at once, so that the other threads stop too.
fn fail_on_error(hunt: &Hunt, result: Result<(), Error>) {
    if let Err(error) = result {
        hunt.fail(error);
    }
}
