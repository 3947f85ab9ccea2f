//! Random runs. Each has its own dice, which depend on the seed and on its number.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::{Findings, Limit, POLLS_BETWEEN_REPORTS, Stop, Trail};
use crate::engine::steer::Pilot;
use crate::engine::steer::dice::Dice;
use crate::engine::watch::{Beat, watch};
use crate::engine::worker::{Test, Worker};
use crate::words::{counted, grouped, print};

struct Hunt {
    test: Test,
    runs: u64,
    started: Instant,
    /// The number of the next run.
    next: AtomicU64,
    is_over: AtomicBool,
}

pub(super) fn run(test: &Test, runs: u64, started: Instant) -> Findings {
    let mut test = test.clone();
    test.settings.rules.has_plain_loops = true;
    let cores = test.settings.cores;
    let hunt = Arc::new(Hunt { test, runs, started, next: 0.into(), is_over: false.into() });
    let shared = hunt.clone();
    let mut report = |polls: u32| {
        if polls.is_multiple_of(POLLS_BETWEEN_REPORTS) {
            let begun = grouped(hunt.next.load(Relaxed).min(runs));
            let seconds = started.elapsed().as_secs();
            print(&format!("at {begun} of {} after {seconds} s", counted(runs, "random run")));
        }
    };
    let all = watch(cores, move |beat| shared.work(beat), &mut report);
    hunt.is_over.store(true, Relaxed);
    Findings::of_all(all)
}

impl Hunt {
    fn work(&self, beat: Arc<Beat>) -> Findings {
        let settings = self.test.settings;
        let mut worker = Worker::new(&self.test, beat);
        let mut dice = Box::new(Dice::new());
        let mut runs = 0;
        let stop = loop {
            let number = self.next.fetch_add(1, Relaxed);
            if number >= self.runs || self.is_over.load(Relaxed) {
                break None;
            }
            if runs > 0 && settings.time.is_some_and(|limit| self.started.elapsed() >= limit) {
                break Some(Stop::Limit(Limit::Time));
            }
            if settings.max_work.is_some_and(|most| worker.work >= most) {
                break Some(Stop::Limit(Limit::Work));
            }
            dice.begin_run(settings.seed, number);
            worker.run.pilot = Some(Pilot::Dice(dice.clone()));
            worker.run_once();
            runs += 1;
            if let Some(stop) = Stop::after(&mut worker.run, |_| Trail::Dice(dice.clone())) {
                self.is_over.store(true, Relaxed);
                break Some(stop);
            }
            if let Some(Pilot::Dice(used)) = worker.run.pilot.take() {
                dice = used;
            }
        };
        Findings::of(worker, stop, runs)
    }
}
