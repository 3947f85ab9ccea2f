//! The whole search: under rising bounds, on one core or several, and watched from the caller's thread.
//!
//! The runs are made on threads of their own. So the caller can show progress, and can report a run
//! that blocks on something real or aborts, although nothing can get its thread back.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::path::Path;
use super::remarks::Remarks;
use super::run::Run;
use super::spin::Learnt;
use super::worker::{RunEnd, Test, Worker};
use super::{Settings, panics};
use crate::outcome::{Outcome, Verdict, grouped};

/// A search with no bound tries these first, since most bugs are shallow.
const SMALL_BOUNDS: [u32; 2] = [1, 2];
const POLL: Duration = Duration::from_millis(100);
/// The polls after which a thread that has not paused is given up. Counted in polls and not in time,
/// so that suspending the process raises no alarm.
const PATIENCE: u32 = 50;
const POLLS_BETWEEN_REPORTS: u32 = 100;
/// A worker adds to the common counts after this many runs.
const RUNS_AT_ONCE: u64 = 64;

/// Why a search under one bound has ended early.
enum Stop {
    /// With its text, and whether it is a violation.
    Failure(String, bool),
    Time,
    Executions,
    /// Something has been learnt of a loop or an `Arc`, which changes what the paths mean.
    Learnt(Learnt),
}

/// What the cores have in common, for one bound.
#[derive(Default)]
struct Board {
    paths: Vec<Path>,
    /// The workers that have a path.
    busy: usize,
    /// Those that have not yet added their findings below.
    present: usize,
    stop: Option<Stop>,
    is_cut_by_bound: bool,
    new_starts: u32,
    remarks: Remarks,
    learnt: Learnt,
    share_done: f64,
}

#[derive(Default)]
#[repr(align(128))]
struct Beat(AtomicU64);

#[derive(Default)]
struct Team {
    board: Mutex<Board>,
    changed: Condvar,
    is_stopped: AtomicBool,
    idle: AtomicUsize,
    executions: AtomicU64,
    /// By worker. Each is `u64::MAX` while its worker is not in a run.
    beats: Vec<Beat>,
}

pub(crate) fn search(test: Test, settings: Settings) -> Outcome {
    let started = Instant::now();
    let small = SMALL_BOUNDS
        .iter()
        .filter(|_| settings.bound.is_none() && settings.max_executions.is_none());
    let mut bounds = small.map(|&bound| Some(bound)).chain([settings.bound]).peekable();
    let mut learnt = Learnt::default();
    let mut finished: Option<u32> = None;
    loop {
        let bound = *bounds.peek().expect("the last bound ends the search");
        let (executions, board) =
            search_within(&test, Settings { bound, ..settings }, &learnt, started);
        let outcome = |verdict: Verdict, reason: String| Outcome::new(verdict, executions, reason);
        let so_far = finished
            .map_or("no bound was finished".into(), |it| format!("a bound of {it} was finished"));
        match board.stop {
            Some(Stop::Learnt(known)) => learnt = known,
            Some(Stop::Failure(text, true)) => return outcome(Verdict::Violated, text),
            Some(Stop::Failure(text, false)) => return outcome(Verdict::Unknown, text),
            Some(Stop::Time) => {
                return outcome(Verdict::Unknown, format!("time is up, and {so_far}"))
                    .cut_by_limit();
            }
            Some(Stop::Executions) => {
                return outcome(Verdict::Unknown, "that is the most that was asked for".into())
                    .cut_by_limit();
            }
            None if board.is_cut_by_bound && bound != settings.bound => {
                learnt = board.learnt;
                finished = bounds.next().flatten()
            }
            None if executions == 0 => return outcome(Verdict::Unknown, NO_EXECUTION.into()),
            None => return pass(executions, bound, &board),
        }
    }
}

fn pass(executions: u64, bound: Option<u32>, board: &Board) -> Outcome {
    let mut bounds = board.remarks.bounds();
    if let Some(bound) = bound.filter(|_| board.is_cut_by_bound) {
        bounds.insert(0, format!("a bound of {bound} on preemptions and on stale reads"));
    }
    let verdict = if bounds.is_empty() { Verdict::Holds } else { Verdict::HoldsWithinBound };
    let mut outcome = Outcome::new(verdict, executions, bounds.join(", and "));
    outcome.notes = board.remarks.sentences();
    if board.new_starts > 0 {
        outcome.notes.push(
            "Addresses or the clock made some runs differ, so some executions may count twice."
                .into(),
        );
    }
    outcome
}

fn search_within(
    test: &Test,
    settings: Settings,
    learnt: &Learnt,
    started: Instant,
) -> (u64, Board) {
    let board = Board {
        paths: vec![Path::new(settings.bound)],
        present: settings.cores,
        ..Board::default()
    };
    let beats = (0..settings.cores).map(|_| Beat(u64::MAX.into())).collect();
    let team = Arc::new(Team { board: board.into(), beats, ..Team::default() });
    for number in 0..settings.cores {
        let own_team = team.clone();
        let test = test.clone();
        let learnt = learnt.clone();
        let work = move || own_team.work(number, test, settings, learnt, started);
        if let Err(error) = std::thread::Builder::new().name("nonatomic".into()).spawn(work) {
            team.leave(Some(Stop::Failure(format!("no thread could be started: {error}"), false)));
        }
    }
    let board = team.watch(settings.bound, started);
    (team.executions.load(Relaxed), board)
}

impl Team {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stop(&self, stop: Stop) {
        let mut board = self.board();
        let is_failure = |stop: &Stop| matches!(stop, Stop::Failure(..));
        if board.stop.as_ref().is_none_or(|earlier| is_failure(&stop) && !is_failure(earlier)) {
            board.stop = Some(stop);
        }
        self.is_stopped.store(true, Relaxed);
        self.changed.notify_all();
    }

    /// Notes that a worker will do no more.
    fn leave(&self, stop: Option<Stop>) {
        if let Some(stop) = stop {
            self.stop(stop);
        }
        self.board().present -= 1;
        self.changed.notify_all();
    }

    fn work(
        self: Arc<Self>,
        number: usize,
        test: Test,
        settings: Settings,
        learnt: Learnt,
        started: Instant,
    ) {
        let team = self.clone();
        panics::watch(Box::new(move |how| {
            team.leave(Some(Stop::Failure(format!("a thread panics {how}"), true)))
        }));
        let mut worker = Worker::new(Run::new(settings, Path::new(settings.bound), learnt), test);
        let beat = &self.beats[number].0;
        while let Some(path) = self.take_path() {
            worker.run.set_path(path);
            beat.store(0, Relaxed);
            if let Some(stop) = self.explore(&mut worker, beat, started) {
                self.stop(stop);
            }
            beat.store(u64::MAX, Relaxed);
            let mut board = self.board();
            board.is_cut_by_bound |= worker.run.path.is_cut_by_bound;
            board.busy -= 1;
            self.changed.notify_all();
        }
        let mut board = self.board();
        board.remarks.absorb(&worker.run.remarks);
        board.new_starts += worker.new_starts;
        board.learnt = std::mem::take(&mut worker.run.learnt);
        drop(board);
        drop(worker);
        self.leave(None);
    }

    /// Waits for a path. `None` once the search is over.
    fn take_path(&self) -> Option<Path> {
        let mut board = self.board();
        while board.stop.is_none() {
            if let Some(path) = board.paths.pop() {
                board.busy += 1;
                return Some(path);
            }
            if board.busy == 0 {
                break;
            }
            self.idle.fetch_add(1, Relaxed);
            board = self.changed.wait(board).unwrap_or_else(PoisonError::into_inner);
            self.idle.fetch_sub(1, Relaxed);
        }
        None
    }

    /// Runs the worker's path, and all that come after it.
    fn explore(&self, worker: &mut Worker, beat: &AtomicU64, started: Instant) -> Option<Stop> {
        let Settings { time, max_executions, .. } = worker.run.settings;
        let mut executions = 0;
        let mut runs: u64 = 0;
        let stop = loop {
            let end = worker.run_once(beat);
            let run = &mut worker.run;
            if run.is_outdated {
                break Some(Stop::Learnt(run.learnt.clone()));
            }
            if let Some(failure) = run.failure.take() {
                if run.learnt.timed.doubts_failure() {
                    break Some(Stop::Learnt(run.learnt.clone()));
                }
                executions += 1;
                break Some(Stop::Failure(failure.tell(run), failure.is_violation()));
            }
            executions += u64::from(end == RunEnd::Execution);
            if end != RunEnd::Again && !run.path.backtrack() || self.is_stopped.load(Relaxed) {
                break None;
            }
            if max_executions.is_some_and(|most| self.executions.load(Relaxed) + executions >= most)
            {
                break Some(Stop::Executions);
            }
            if time.is_some_and(|limit| started.elapsed() >= limit) {
                break Some(Stop::Time);
            }
            runs += 1;
            if runs.is_multiple_of(RUNS_AT_ONCE) {
                self.executions.fetch_add(std::mem::take(&mut executions), Relaxed);
                self.share(&mut run.path, runs);
            }
        };
        self.executions.fetch_add(executions, Relaxed);
        stop
    }

    /// Gives a core that is idle some of the work, and now and then tells how far this one has got.
    fn share(&self, path: &mut Path, runs: u64) {
        if self.idle.load(Relaxed) > 0 {
            let mut board = self.board();
            if board.paths.is_empty() {
                board.paths.extend(path.split());
                self.changed.notify_all();
            }
        }
        if runs.is_multiple_of(RUNS_AT_ONCE << 6) {
            let mut board = self.board();
            board.share_done = board.share_done.max(path.share_done());
        }
    }

    /// Waits until every worker has left, or one is stuck in the test's own code.
    fn watch(&self, bound: Option<u32>, started: Instant) -> Board {
        let mut silences: Vec<(u64, u32)> = vec![(0, 0); self.beats.len()];
        let mut polls: u32 = 0;
        let mut board = self.board();
        while board.present > 0 {
            let (woken, wait) =
                self.changed.wait_timeout(board, POLL).unwrap_or_else(PoisonError::into_inner);
            board = woken;
            if !wait.timed_out() {
                continue;
            }
            for (Beat(beat), (last, silent_polls)) in self.beats.iter().zip(&mut silences) {
                let beat = beat.load(Relaxed);
                *silent_polls =
                    if beat == *last && beat != u64::MAX { *silent_polls + 1 } else { 0 };
                *last = beat;
            }
            if silences.iter().any(|&(_, silent_polls)| silent_polls >= PATIENCE) {
                self.is_stopped.store(true, Relaxed);
                let stop = Some(board.stop.take().unwrap_or(Stop::Failure(BLOCKED.into(), false)));
                board.stop = Some(Stop::Time);
                self.changed.notify_all();
                return Board { stop, ..Board::default() };
            }
            polls += 1;
            if polls.is_multiple_of(POLLS_BETWEEN_REPORTS) {
                crate::outcome::print(&self.progress(&board, bound, POLL * polls, started));
            }
        }
        std::mem::take(&mut *board)
    }

    fn progress(
        &self,
        board: &Board,
        bound: Option<u32>,
        spent: Duration,
        started: Instant,
    ) -> String {
        let executions = grouped(self.executions.load(Relaxed));
        let bound = bound.map_or("no bound".into(), |bound| format!("a bound of {bound}"));
        let left = spent.as_secs_f64() * (1.0 / board.share_done - 1.0);
        let guess = if left < 1e9 {
            format!("very roughly {} s more", grouped(left as u64))
        } else {
            "no end in sight".into()
        };
        format!(
            "searching with {bound}: {executions} executions after {} s, and {guess}",
            started.elapsed().as_secs()
        )
    }
}

const BLOCKED: &str = "a thread has run for 5 s without letting another run\n  \
    It may be blocked on one of std's locks or channels, or spin on one of std's atomics. \
    All threads of a search share one OS thread, so they must wait with the types of this crate.";
const NO_EXECUTION: &str = "every run was given up in a loop, so a pass would say nothing";
