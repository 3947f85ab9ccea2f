//! Makes a violation plain: shrinks its run, tells it, and finds out whether orderings are its cause.
//!
//! All that runs the test again, after a run that has ended halfway. If the test keeps state of its own,
//! it may then fail in another way or not at all. So nothing is told that a run has not shown again.

mod advice;
pub(crate) mod player;
mod reorder;
mod shrink;
pub(crate) mod weaken;

use std::time::{Duration, Instant};

use crate::engine::steer::script::Script;
use crate::engine::worker::Test;
use crate::search::Violation;
use crate::story::Story;
use player::{Budget, Detail, with_player};

/// By default, shrinking and advice each get so much work, which is under half a second with optimisation.
/// They also get as much as the search took. Work is counted in events, so the result is the same on each run.
const SHRINKING_WORK: u64 = 1_000_000;
const ADVICE_WORK: u64 = 2_000_000;
/// That is for tests whose own code is slow.
const MOST_TIME: Duration = Duration::from_secs(5);

const NOT_AGAIN: &str = "This run could not be made again, so it is not shrunk or saved, and may lack \
    its last steps. The test may keep state from one run to the next.";

pub(crate) struct Explanation {
    pub(crate) story: Story,
    pub(crate) script: Option<Script>,
    pub(crate) notes: Vec<String>,
}

/// `work` is that of the search. `time` replaces the default limits.
pub(crate) fn explain(
    test: &Test,
    violation: Violation,
    work: u64,
    time: Option<Duration>,
) -> Explanation {
    let started = Instant::now();
    let budget = |default: u64| match time {
        Some(time) => Budget { work: u64::MAX, started, time },
        None => Budget { work: default + work, started: Instant::now(), time: MOST_TIME },
    };
    let Violation { sort, trail, story } = violation;
    let own_sort = sort.clone();
    let followed = with_player(test, budget(0), move |player| {
        let played = player.follow(&trail, Detail::Timeline);
        (played.sort.as_ref() == Some(&own_sort)).then(|| (played.script, player.story()))
    });
    let Some((script, long_story)) = followed.flatten() else {
        let story = story.expect("only a trial has no story");
        return Explanation { story, script: None, notes: vec![NOT_AGAIN.into()] };
    };
    let Some((script, story)) = shrink::shrink(test, script, sort, budget(SHRINKING_WORK)) else {
        return Explanation { story: long_story, script: None, notes: vec![NOT_AGAIN.into()] };
    };
    let notes = if time == Some(Duration::ZERO) {
        Vec::new()
    } else {
        vec![advice::advise(test, &script, budget(ADVICE_WORK))]
    };
    Explanation { story, script: Some(script), notes }
}
