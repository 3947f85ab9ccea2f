//! The repeats of one lock at one thread count, and their summary.

use std::sync::Arc;
use std::time::Instant;

use hdrhistogram::Histogram;

use super::baselines::Baseline;
use super::flicker::Flickering;
use super::shipped::Builder;
use super::stopwatch::{PRECISION, Schedule, Stopwatch, Timings, nanoseconds};
use crate::api::Error;
use crate::limits::{Clock, Stop};
use crate::names::grouped;
use crate::program::Program;
use crate::program::panics::Ending;
use crate::results::BenchRow;
use crate::settings::Hardware;
use crate::sort;
use crate::stress::hardware::driver::OnHardware;
use crate::stress::hardware::sections::{self, Entrant, Runnable, SectionLog};
use crate::stress::shared::SharedState;

/// A lock to measure, with its registers.
pub(crate) enum Contender {
    Baseline(Baseline),
    /// With the number of threads to build it for.
    Shipped(Builder, usize),
    Watched(Program, Hardware),
    Simulated(Program),
}

impl Contender {
    fn build(&self) -> Result<Arc<dyn Runnable>, Error> {
        match *self {
            Self::Baseline(build) => Ok(build()),
            Self::Shipped(build, threads) => build(threads),
            Self::Watched(ref program, hardware) => {
                Ok(Arc::new(OnHardware::new(program, hardware)?))
            }
            Self::Simulated(ref program) => {
                let shared = SharedState::new(&program.config, false);
                Ok(Arc::new(Flickering { program: program.clone(), shared }))
            }
        }
    }
}

pub(crate) struct Series {
    pub(super) contender: Contender,
    pub(super) row: BenchRow,
    pub(super) latencies: Histogram<u64>,
    fairness: Vec<f64>,
    pub(super) missed: u64,
    /// Whether the lock got stuck or panicked, so that further repeats are pointless.
    ended: bool,
}

impl Series {
    /// `threads` is the number that run. `registers` is `None` for a baseline.
    pub(crate) fn new(
        lock: String,
        threads: usize,
        registers: Option<String>,
        contender: Contender,
    ) -> Result<Self, Error> {
        contender.build()?;
        let entries_by_thread = vec![0; threads];
        let row = BenchRow { lock, threads, registers, entries_by_thread, ..BenchRow::default() };
        let latencies = Histogram::new(PRECISION).expect("a valid precision");
        Ok(Self { contender, row, latencies, fairness: Vec::new(), missed: 0, ended: false })
    }

    /// Measures one repeat, from the lock's initial state.
    pub(super) fn repeat(
        &mut self,
        schedule: Schedule,
        cores: &[usize],
        clock: &Clock,
    ) -> Result<(), Error> {
        if self.ended {
            return Ok(());
        }
        let lock = self.contender.build()?;
        let job = move |entrant: &Entrant| {
            let stopwatch = Stopwatch::new(entrant, schedule);
            (lock.run(entrant, &stopwatch), stopwatch.finish())
        };
        let started = Instant::now();
        let is_over = || nanoseconds(started.elapsed()) >= schedule.end;
        let log = match sections::run(self.row.threads, cores, clock, job, is_over) {
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(_)) => return Ok(()),
            Ok(log) => log,
        };
        self.note_failure(&log);
        // An interrupt or a panic can end a repeat early, even within its warm-up.
        let window = log.results.iter().map(|timings| timings.window).max();
        if let Some(window @ 1..) = window {
            self.add(log, window as f64 / 1e9);
        }
        Ok(())
    }

    fn note_failure(&mut self, log: &SectionLog<Timings>) {
        let ending =
            log.endings.iter().enumerate().find(|(_, ending)| **ending != Ending::Cancelled);
        let ending = ending.map(|(thread, ending)| format!("thread {thread} {ending}"));
        let ending = ending.or(log.stalled.then(|| format!("stuck: {}", sections::stall())));
        self.ended = ending.is_some();
        if log.lost > 0 && !self.row.mutex_violated {
            let lost = grouped(log.lost);
            let entries = grouped(log.entries);
            self.row.mutex_violated = true;
            self.row.failure = Some(format!("mutex VIOLATED: lost {lost} of {entries} updates"));
        }
        self.row.failure = self.row.failure.take().or(ending);
    }

    fn add(&mut self, log: SectionLog<Timings>, seconds: f64) {
        let mut latencies = Histogram::new(PRECISION).expect("a valid precision");
        for (timings, total) in log.results.iter().zip(&mut self.row.entries_by_thread) {
            latencies.add(&timings.latencies).expect("the histogram grows");
            *total += timings.entries;
            self.missed = self.missed.saturating_add(timings.missed);
        }
        self.latencies.add(&latencies).expect("the histogram grows");
        let entries = || log.results.iter().map(|timings| timings.entries);
        let fewest = entries().min().unwrap_or(0);
        let most = entries().max().unwrap_or(0);
        self.fairness.push(fewest as f64 / most.max(1) as f64);
        self.row
            .entries_per_second_by_repeat
            .push((entries().sum::<u64>() as f64 / seconds).round());
        self.row.p99_ns_by_repeat.push(latencies.value_at_quantile(0.99));
        self.row.pinned = log.pinned;
    }

    /// The row, unless there is nothing to tell.
    pub(super) fn summary(&self) -> Option<BenchRow> {
        let rates = &self.row.entries_per_second_by_repeat;
        if rates.is_empty() && self.row.failure.is_none() {
            return None;
        }
        let at = |percentile: f64| self.latencies.value_at_percentile(percentile);
        let [low, entries_per_second, high] = range(rates);
        let [_, fairness, _] = range(&self.fairness);
        // Even steps on the logarithmic axis of a percentile plot, as far as the samples reach.
        let tails = (0..).map(|step| 0.5_f64.powf(f64::from(step) / 4.0));
        let tails = tails.take_while(|tail| tail * self.latencies.len() as f64 >= 1.0);
        let percentiles = tails.map(|tail| 100.0 * (1.0 - tail)).chain([100.0]);
        Some(BenchRow {
            entries_per_second,
            p50_ns: at(50.0),
            p99_ns: at(99.0),
            p999_ns: at(99.9),
            max_ns: self.latencies.max(),
            spread: (high - low) / 2.0 / entries_per_second.max(1.0),
            fairness,
            percentiles: percentiles.map(|percentile| (percentile, at(percentile))).collect(),
            ..self.row.clone()
        })
    }
}

/// The least value, the median and the greatest. Zeros if there is none.
fn range(values: &[f64]) -> [f64; 3] {
    let mut sorted = values.to_vec();
    sort::by(&mut sorted, f64::total_cmp);
    match sorted.len() {
        0 => [0.0; 3],
        n => [sorted[0], sorted[(n - 1) / 2].midpoint(sorted[n / 2]), sorted[n - 1]],
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;
    use crate::api::{Algorithm, Info, Layout, Thread};
    use crate::bench::shipped::build;
    use crate::results::Bench;
    use crate::settings::Settings;
    use crate::stress::hardware::sections::Workload;

    /// Has both threads inside at once, whatever the scheduler does.
    struct Together {
        barrier: Barrier,
    }

    impl Runnable for Together {
        fn run(&self, entrant: &Entrant, _: &dyn Workload) -> Ending {
            entrant.guarded(|| _ = self.barrier.wait());
            Ending::Cancelled
        }
    }

    /// Thread 0 waits for ever, and thread 1 panics if told to.
    struct Waits<const PANICS: bool>;

    impl<const PANICS: bool> Algorithm for Waits<PANICS> {
        const INFO: Info = Info::new("stuck");

        fn new(_: &mut Layout) -> Self {
            Self
        }
        fn lock(&self, t: &impl Thread) {
            assert!(!PANICS || t.id() == 0, "on purpose");
            t.wait_until(|| false);
        }
        fn unlock(&self, _: &impl Thread) {}
    }

    /// The text of a benchmark, repeated until a repeat was long enough for the threads to start.
    fn failure(contender: Contender) -> String {
        let mut series = Series::new("lock".into(), 2, None, contender).unwrap();
        let end = 50_000_000;
        let schedule =
            Schedule { begin: 0, end, inside: 0, outside: 0, interval: None, crowded: true };
        for _ in 0..100 {
            series.repeat(schedule, &[], &Settings::default().start(None)).unwrap();
        }
        Bench { rows: vec![series.summary().unwrap()], ..Bench::default() }.to_string()
    }

    #[test]
    fn two_threads_inside_show_plainly() {
        let text = failure(Contender::Baseline(|| Arc::new(Together { barrier: Barrier::new(2) })));
        assert!(text.contains("✗ lock, 2 threads: mutex VIOLATED: lost 1 of 2 updates"), "{text}");
    }

    #[test]
    fn a_stuck_lock_fails_and_does_not_hang() {
        let text = failure(Contender::Shipped(build::<Waits<false>>, 2));
        assert!(text.contains("FAILED") && text.contains("stuck: no thread got in"), "{text}");
    }

    #[test]
    fn a_panic_ends_the_other_threads_too() {
        let text = failure(Contender::Shipped(build::<Waits<true>>, 2));
        assert!(text.contains("thread 1 panics at") && text.contains("on purpose"), "{text}");
    }

    #[test]
    fn the_median_of_an_even_count_lies_between() {
        assert_eq!(range(&[4.0, 1.0, 9.0, 2.0]), [1.0, 3.0, 9.0]);
    }
}
