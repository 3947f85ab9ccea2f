//! Measures acquire latency, throughput and fairness of locks on pinned threads.
//!
//! A *series* is one lock at one thread count. It is measured in several *repeats*, each on a fresh lock and
//! after a warm-up, and the repeats of all series are interleaved.

mod baselines;
mod flicker;
mod log;
mod series;
pub(crate) mod shipped;
mod stopwatch;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub(crate) use log::log;
pub(crate) use series::{Contender, Series};

use crate::api::Error;
use crate::results::{BASELINES, Bench};
use crate::settings::Settings;
use crate::{input, names};
use stopwatch::{Schedule, clock_cost, nanoseconds};

/// How each series is measured.
pub(crate) struct BenchPlan {
    /// For each series, over all its repeats, without their warm-ups.
    pub(crate) time: Duration,
    pub(crate) repeats: u32,
    pub(crate) inside: Duration,
    pub(crate) outside: Duration,
    /// Requests a second, of each thread. Without it a thread asks again as soon as it can.
    pub(crate) rate: Option<f64>,
}

/// The locks that ours are compared with, on `threads` threads.
pub(crate) fn baselines(threads: usize) -> Result<Vec<Series>, Error> {
    let series = |(name, build): (&str, _)| {
        Series::new(name.into(), threads, None, Contender::Baseline(build))
    };
    BASELINES.into_iter().zip(baselines::ALL).map(series).collect()
}

/// Measures every series once in each repeat, so that a slow spell of the machine hits them alike.
/// The monitor counts the repeats of all series.
pub(crate) fn run(
    series: &mut [Series],
    plan: &BenchPlan,
    settings: &Settings,
) -> Result<Bench, Error> {
    let cores = settings.cores()?;
    let clock = settings.start(None);
    let mut bench = Bench {
        format: input::FORMAT,
        command: "bench".into(),
        clock_ns: clock_cost(),
        ..Bench::default()
    };
    let count = series.len();
    // Each repeat starts further on, so that no lock always comes first.
    let order = (0..plan.repeats as usize).flat_map(|repeat| {
        (0..count).map(move |k| (k + repeat * count / plan.repeats as usize) % count)
    });
    for k in order {
        let series = &mut series[k];
        let schedule = plan.schedule(is_crowded(series.row.threads, &cores));
        let outcome = series.repeat(schedule, &cores, &clock);
        clock.monitor.progress.fetch_add(1, Relaxed);
        // A thread that was given up still spins, and would spoil all later figures.
        bench.unfinished = outcome.is_err() || clock.cut().is_some();
        if let Err(error) = outcome {
            series.row.failure = Some(error.to_string());
        }
        if bench.unfinished {
            break;
        }
    }
    bench.rows = series.iter().filter_map(Series::summary).collect();
    bench.notes = [plan.conditions(&bench), warnings(series, &cores)].concat();
    Ok(bench)
}

fn is_crowded(threads: usize, cores: &[usize]) -> bool {
    // This also knows of a cgroup's quota, and of machines that do not list their cores.
    let usable = std::thread::available_parallelism().map_or(usize::MAX, usize::from);
    threads > usable || (1..threads).contains(&cores.len())
}

impl BenchPlan {
    fn schedule(&self, crowded: bool) -> Schedule {
        let window = nanoseconds(self.time / self.repeats);
        let begin = window / 5;
        Schedule {
            begin,
            end: begin.saturating_add(window),
            inside: nanoseconds(self.inside),
            outside: nanoseconds(self.outside),
            interval: self.rate.map(|rate| 1e9 / rate),
            crowded,
        }
    }

    fn conditions(&self, bench: &Bench) -> Vec<String> {
        let Self { repeats, inside, outside, .. } = self;
        let window = self.time / *repeats;
        let clock = bench.clock_ns;
        let mut notes = vec![
            format!(
                "Repeats: {repeats} of {window:?} a row, interleaved, each after a warm-up. \
                 Work: {inside:?} inside, {outside:?} outside."
            ),
            format!(
                "Reading the clock takes {clock} ns: once in each latency, twice in each entry."
            ),
        ];
        notes.extend(self.rate.map(|rate| {
            format!("Each thread asks {rate} times a second. Latency counts from when a request was due.")
        }));
        let widest = bench.rows.iter().map(|row| &row.pinned).max_by_key(|pinned| pinned.len());
        notes.extend(widest.map(|pinned| {
            match pinned.iter().copied().collect::<Option<Vec<usize>>>() {
                Some(cores) => format!("Cores, by thread: {}.", names::list(cores, "and")),
                None => "Warning: the threads could not be pinned.".into(),
            }
        }));
        notes
    }
}

fn warnings(series: &[Series], cores: &[usize]) -> Vec<String> {
    let mut warnings = Vec::new();
    let counts = series.iter().map(|series| series.row.threads);
    if let Some(threads) = counts.filter(|&threads| is_crowded(threads, cores)).min() {
        warnings.push(format!(
            "Warning: from {threads} threads up, threads outnumber cores. \
             Those rows measure the scheduler more than the lock."
        ));
    }
    let behind = series.iter().filter(|series| series.missed > series.latencies.len() / 100);
    let behind = names::list(
        behind.map(|series| format!("{}/{}", series.row.label(), series.row.threads)),
        "and",
    );
    if !behind.is_empty() {
        warnings.push(format!(
            "Warning: {behind} fell behind the rate. A request never made counts as waiting until the end."
        ));
    }
    if series.iter().any(|series| matches!(series.contender, Contender::Simulated(_))) {
        warnings.push(
            "Simulation has a cost of its own: what flicker costs is the gap to the atomic row."
                .into(),
        );
    }
    if cfg!(debug_assertions) {
        warnings.push("Warning: this is a debug build. Build with `--release` to measure.".into());
    }
    warnings
}
