//! A search under one bound, on one core or several. A core that is idle gets part of another's path.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::{Findings, Limit, POLLS_BETWEEN_REPORTS, Stop, Trail};
use crate::engine::path::Path;
use crate::engine::watch::{Beat, POLL, watch};
use crate::engine::worker::{RunEnd, Test, Worker};
use crate::words::{grouped, print};

/// A worker adds to the common counts after this many runs.
const RUNS_AT_ONCE: u64 = 64;

#[derive(Default)]
struct Pool {
    paths: Vec<Path>,
    /// The workers that have a path.
    busy: usize,
    share_done: f64,
}

struct Team {
    test: Test,
    started: Instant,
    pool: Mutex<Pool>,
    changed: Condvar,
    is_stopped: AtomicBool,
    idle: AtomicUsize,
    executions: AtomicU64,
}

pub(super) fn search(test: &Test, started: Instant) -> Findings {
    let team = Arc::new(Team {
        test: test.clone(),
        started,
        pool: Pool { paths: vec![Path::new(test.settings.bound)], ..Pool::default() }.into(),
        changed: Condvar::new(),
        is_stopped: false.into(),
        idle: 0.into(),
        executions: 0.into(),
    });
    let shared = team.clone();
    let all = watch(test.settings.cores, move |beat| shared.work(beat), &mut |it| team.report(it));
    team.stop();
    Findings { executions: team.executions.load(Relaxed), ..Findings::of_all(all) }
}

impl Team {
    fn pool(&self) -> MutexGuard<'_, Pool> {
        self.pool.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stop(&self) {
        let _pool = self.pool();
        self.is_stopped.store(true, Relaxed);
        self.changed.notify_all();
    }

    fn work(&self, beat: Arc<Beat>) -> Findings {
        let mut worker = Worker::new(&self.test, beat);
        let mut stop = None;
        let mut is_cut_by_bound = false;
        while let Some(path) = self.take_path() {
            worker.run.set_path(path);
            stop = self.explore(&mut worker);
            is_cut_by_bound |= worker.run.path.is_cut_by_bound;
            if stop.is_some() {
                self.stop();
            }
            self.pool().busy -= 1;
            self.changed.notify_all();
        }
        let cut_by = self.test.settings.bound.filter(|_| is_cut_by_bound);
        Findings { cut_by, ..Findings::of(worker, stop, 0) }
    }

    /// Waits for a path. `None` once the search is over.
    fn take_path(&self) -> Option<Path> {
        let mut pool = self.pool();
        while !self.is_stopped.load(Relaxed) {
            if let Some(path) = pool.paths.pop() {
                pool.busy += 1;
                return Some(path);
            }
            if pool.busy == 0 {
                break;
            }
            self.idle.fetch_add(1, Relaxed);
            pool = self.changed.wait(pool).unwrap_or_else(PoisonError::into_inner);
            self.idle.fetch_sub(1, Relaxed);
        }
        None
    }

    /// Runs the worker's path, and all that come after it.
    fn explore(&self, worker: &mut Worker) -> Option<Stop> {
        let mut executions = 0;
        let mut runs: u64 = 0;
        let stop = loop {
            let end = worker.run_once();
            executions += u64::from(matches!(end, RunEnd::Execution | RunEnd::Failed));
            let run = &mut worker.run;
            if let Some(stop) = Stop::after(run, |run| Trail::Path(run.path.clone())) {
                break Some(stop);
            }
            if end != RunEnd::Again && !run.path.backtrack() || self.is_stopped.load(Relaxed) {
                break None;
            }
            runs += 1;
            if runs.is_multiple_of(RUNS_AT_ONCE) {
                self.executions.fetch_add(std::mem::take(&mut executions), Relaxed);
                self.share(&mut run.path, runs);
            }
            if let Some(limit) = self.limit_reached(executions, worker.work) {
                break Some(Stop::Limit(limit));
            }
        };
        self.executions.fetch_add(executions, Relaxed);
        stop
    }

    fn limit_reached(&self, own_executions: u64, own_work: u64) -> Option<Limit> {
        let settings = &self.test.settings;
        let executions = || self.executions.load(Relaxed) + own_executions;
        if settings.max_executions.is_some_and(|most| executions() >= most) {
            return Some(Limit::Executions);
        }
        if settings.max_work.is_some_and(|most| own_work >= most) {
            return Some(Limit::Work);
        }
        settings.time.filter(|&limit| self.started.elapsed() >= limit).map(|_| Limit::Time)
    }

    /// Gives a core that is idle some of the work, and now and then tells how far this one has got.
    fn share(&self, path: &mut Path, runs: u64) {
        if self.idle.load(Relaxed) > 0 {
            let mut pool = self.pool();
            if pool.paths.is_empty() {
                pool.paths.extend(path.split());
                self.changed.notify_all();
            }
        }
        if runs.is_multiple_of(RUNS_AT_ONCE << 6) {
            let mut pool = self.pool();
            pool.share_done = pool.share_done.max(path.share_done());
        }
    }

    fn report(&self, polls: u32) {
        if !polls.is_multiple_of(POLLS_BETWEEN_REPORTS) {
            return;
        }
        let executions = grouped(self.executions.load(Relaxed));
        let bound = self.test.settings.bound;
        let bound = bound.map_or("no bound".into(), |bound| format!("a bound of {bound}"));
        let left = (POLL * polls).as_secs_f64() * (1.0 / self.pool().share_done - 1.0);
        let guess = if left < 1e9 {
            format!("very roughly {} s more", grouped(left as u64))
        } else {
            "no end in sight".into()
        };
        let seconds = self.started.elapsed().as_secs();
        print(&format!(
            "searching with {bound}: {executions} executions after {seconds} s, and {guess}"
        ));
    }
}
