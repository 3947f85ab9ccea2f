//! Makes the outcome of a search, of random runs, or of a replay.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::engine::panics;
use crate::engine::worker::Test;
use crate::explain::player::{Budget, Detail, with_player};
use crate::explain::{Explanation, explain, weaken};
use crate::outcome::{Outcome, Verdict};
use crate::saved;
use crate::search::{Findings, Limit, Stop, search};

const NO_EXECUTION: &str = "no run has counted, so a pass would say nothing";
const BROKEN_BY_TRIALS: &str = "There is no list of orderings: after a trial had failed, the test failed as it \
    stands. It may keep state from one run to the next.";

/// `time` is that for explaining a violation.
pub(crate) fn of_search(mut test: Test, time: Option<Duration>) -> Outcome {
    let is_random = test.settings.random_runs.is_some();
    let mut outcome = Outcome::begin(if is_random { "random" } else { "search" }, test.source);
    outcome.seed = is_random.then_some(test.settings.seed);
    let mut findings = search(&test);
    outcome.executions = findings.executions;
    let wants_weaker = test.orderings.take().is_some();
    test.learnt = std::mem::take(&mut findings.learnt);
    match findings.stop.take() {
        Some(Stop::Violation(violation)) => {
            let Explanation { story, script, notes } =
                explain(&test, *violation, findings.work, time);
            let timeline = Some(story.timeline);
            return Outcome {
                verdict: Verdict::Violated,
                reason: story.cause,
                timeline,
                script,
                notes,
                ..outcome
            };
        }
        Some(Stop::Refusal(reason)) => return Outcome { reason, ..outcome },
        Some(Stop::Limit(limit)) => {
            let reason = tell_limit(&limit, findings.finished, is_random);
            return Outcome { reason, is_cut_by_limit: true, ..outcome };
        }
        _ if findings.executions == 0 => return Outcome { reason: NO_EXECUTION.into(), ..outcome },
        _ => pass(&mut outcome, &findings, is_random),
    }
    if wants_weaker {
        outcome.weaker = weaken::weaken(&test, &findings);
        outcome.notes.extend(outcome.weaker.is_none().then(|| BROKEN_BY_TRIALS.into()));
    }
    outcome
}

fn tell_limit(limit: &Limit, finished: Option<u32>, is_random: bool) -> String {
    match (limit, finished) {
        (Limit::Time, _) if is_random => "time is up".into(),
        (Limit::Time, Some(bound)) => format!("time is up, and a bound of {bound} was finished"),
        (Limit::Time, None) => "time is up, and no bound was finished".into(),
        _ => "that is the most that was asked for".into(),
    }
}

fn pass(outcome: &mut Outcome, findings: &Findings, is_random: bool) {
    let bound = |bound: u32| format!("a bound of {bound} on preemptions and on stale reads");
    let bounds: Vec<String> =
        findings.cut_by.map(bound).into_iter().chain(findings.remarks.bounds()).collect();
    outcome.verdict = match (is_random, bounds.is_empty()) {
        (true, _) => Verdict::NotFound,
        (false, true) => Verdict::Holds,
        (false, false) => Verdict::HoldsWithinBound,
    };
    outcome.reason = bounds.join(", and ");
    outcome.notes = findings.remarks.sentences();
}

/// Runs only what `file` has saved of this test.
pub(crate) fn of_replay(test: &Test, file: &Path) -> Outcome {
    let outcome = Outcome::begin("replay", test.source);
    let mut runs = match saved::load(file) {
        Ok(runs) => runs,
        Err(reason) => return Outcome { reason, ..outcome },
    };
    let Some(own) = runs.iter().position(|(name, _)| *name == outcome.test) else {
        return of_other_search(outcome, &runs.iter().map(|run| &*run.0).collect::<Vec<&str>>());
    };
    let script = runs.swap_remove(own).1;
    let budget = Budget { work: 0, started: Instant::now(), time: Duration::ZERO };
    let replayed = with_player(test, budget, move |player| {
        panics::watch(true);
        let played = player.play(&script, Detail::Timeline);
        let story = player.run().failure.is_some().then(|| player.story());
        (played.sort.is_some(), played.script.deviations == script.deviations, story)
    });
    let outcome = Outcome { executions: 1, ..outcome };
    match replayed {
        None => Outcome { reason: "a thread has blocked on something real".into(), ..outcome },
        Some((true, _, Some(story))) => Outcome {
            verdict: Verdict::Violated,
            reason: story.cause,
            timeline: Some(story.timeline),
            ..outcome
        },
        Some((false, _, Some(story))) => Outcome { reason: story.cause, ..outcome },
        Some((_, is_same, None)) => {
            let fate = if is_same {
                "passes now"
            } else {
                "cannot happen now, and the nearest one passes"
            };
            let reason = format!("the saved run {fate}. That says nothing of other runs");
            Outcome { verdict: Verdict::NotFound, reason, ..outcome }
        }
    }
}

/// A test may go through other searches on its way to the saved one. Any other test fails, since it has not run.
fn of_other_search(outcome: Outcome, names: &[&str]) -> Outcome {
    if let Some(name) =
        names.iter().find(|name| saved::test_of(name) == saved::test_of(&outcome.test))
    {
        let reason = format!("it is passed over, since the saved run is of {name}");
        return Outcome { verdict: Verdict::NotFound, reason, ..outcome };
    }
    let test = saved::test_of(names[0]);
    let reason = format!(
        "NONATOMIC_REPLAY is set, and its run is of the test {test:?}. Run only that, or unset it"
    );
    Outcome { reason, ..outcome }
}
