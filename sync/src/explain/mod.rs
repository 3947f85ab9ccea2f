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
use crate::search::{Trail, Violation};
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
    let Violation { sort, trail, story: bare_story } = violation;
    let unshrunk = |story: Option<Story>| {
        let story = story.or(bare_story).expect("only a trial has no story");
        Explanation { story, script: None, notes: vec![NOT_AGAIN.into()] }
    };
    let Some((script, _)) = follow(test, &trail, &sort, Detail::Script, budget(0)) else {
        return unshrunk(None);
    };
    let Some((script, story)) = shrink::shrink(test, script, sort.clone(), budget(SHRINKING_WORK))
    else {
        let followed = follow(test, &trail, &sort, Detail::Timeline, budget(0));
        return unshrunk(followed.and_then(|(_, story)| story));
    };
    let notes = if time == Some(Duration::ZERO) {
        Vec::new()
    } else {
        vec![advice::advise(test, &script, budget(ADVICE_WORK))]
    };
    Explanation { story, script: Some(script), notes }
}

/// Makes the failing run again, and returns its script, with its story if `detail` asks for a timeline.
/// `None` if it does not fail as `sort` says.
fn follow(
    test: &Test,
    trail: &Trail,
    sort: &str,
    detail: Detail,
    budget: Budget,
) -> Option<(Script, Option<Story>)> {
    let trail = trail.clone();
    let sort = sort.to_owned();
    with_player(test, budget, move |player| {
        let played = player.follow(&trail, detail);
        if played.sort != Some(sort) {
            return None;
        }
        Some((played.script, (detail == Detail::Timeline).then(|| player.story())))
    })?
}
