//! Free stress with evidence that real threads did the work.
//!
//! On busy cores a free run plays most of its episodes on one OS thread, under the seeded scheduler.
//! Its report does not say which episode found a violation or had an overlap. So these functions
//! make short runs, one for each seed from 1 on, and accept only a run with no lone episode.

use std::time::{Duration, Instant};

use nonatomic::{Experiment, Mode, Report};

/// A hunt that is expected to succeed ends at once. This limit is for a machine that is very busy.
pub const PATIENCE: Duration = Duration::from_secs(300);

/// Few enough that the threads often stay together for all of them.
const MOST_EPISODES: u64 = 16;
/// Some runs are slow to start, so a search also gets this many, however long they take.
const FEWEST_RUNS: u64 = 500;

/// The report of a run in which real threads found a violation.
#[track_caller]
pub fn find_violation(experiment: &Experiment) -> Report {
    run_until(experiment, "found a violation", |report| report.violation().is_some())
}

/// Asserts that no run finds a violation, up to one in which operations of real threads overlap.
#[track_caller]
pub fn assert_overlap_is_harmless(experiment: &Experiment) {
    run_until(experiment, "overlapped", |report| {
        assert!(report.violation().is_none(), "{report}");
        report.effort.as_ref().unwrap().overlaps > 0
    });
}

#[track_caller]
fn run_until(experiment: &Experiment, goal: &str, has_reached: impl Fn(&Report) -> bool) -> Report {
    let started = Instant::now();
    let mut seed = 1;
    let mut episodes = 1;
    loop {
        let run = experiment.clone().mode(Mode::Free).seed(seed).episodes(episodes);
        let report = run.stress().unwrap();
        let stayed_together = report.effort.as_ref().unwrap().lone_episodes == 0;
        if has_reached(&report) && stayed_together {
            return report;
        }
        assert!(
            seed < FEWEST_RUNS || started.elapsed() < PATIENCE,
            "real threads never {goal} in {seed} runs. The last was:\n{report}"
        );
        seed += 1;
        // The threads split up only after an episode, so a run of one counts on the busiest machine.
        episodes = if stayed_together { (2 * episodes).min(MOST_EPISODES) } else { 1 };
    }
}
