//! Stress: many short episodes from the initial state, each with its own mix of stalls.
//!
//! Starting over bounds the length of a trace, and gets a lock out of a deadlock that would hide its
//! other bugs.

mod board;
mod controlled;
mod free;
mod hunt;
mod judge;
mod stalls;
mod worker;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use free::Group;
use hunt::Hunt;

use crate::settings::Settings;
use crate::system::System;
use crate::system::watchdog::{self, Stop};
use crate::{Error, Mode, Report};

type Job = Box<dyn FnOnce() -> Result<(), Error> + Send>;

/// A seed that is short to type, and that any JSON reader holds exactly.
pub(crate) fn random_seed() -> u64 {
    rand::random::<u32>().into()
}

pub(crate) fn run(system: &Arc<System>, settings: &Settings) -> Result<Report, Error> {
    let (cores, threads) = (settings.cores()?, system.threads);
    let available = if cores.is_empty() { settings.jobs() } else { cores.len() };
    let clock = settings.start(settings.episodes.is_none().then_some(Duration::from_secs(10)));
    let groups = match settings.mode {
        Mode::Free => (available / threads).max(1),
        Mode::Controlled => 1,
    };
    let hunt = Arc::new(Hunt::new(system, settings, clock, groups));
    let mut jobs: Vec<Job> = Vec::new();
    for number in 0..groups {
        if settings.mode == Mode::Controlled {
            let hunt = hunt.clone();
            jobs.push(Box::new(move || controlled::run(&hunt)));
            continue;
        }
        let group = Arc::new(Group::new(&hunt, threads > available));
        for thread in 0..threads {
            let (group, core) =
                (group.clone(), cores.iter().cycle().nth(number * threads + thread).copied());
            jobs.push(Box::new(move || group.join(thread, core, number == 0)));
        }
    }
    let jobs = jobs.into_iter().map(|job| {
        let hunt = hunt.clone();
        move || job().unwrap_or_else(|error| hunt.fail(error))
    });
    let publish = || {
        hunt.late.store(hunt.clock.cut().is_some(), Relaxed);
        *settings.monitor.so_far.lock() =
            hunt.report().ok().map(|report| Report { unfinished: true, ..report })
    };
    if let Err(Stop::Refused(error)) = watchdog::run_all(&hunt.clock, jobs, publish) {
        hunt.fail(error);
    }
    hunt.report()
}
