//! The set of all states in which the threads stand in some way, reachable or not.

use std::collections::BTreeSet;

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::forest::{EMPTY, END, Forest, Set};
use super::levels::Levels;
use super::rules::{JointSteps, Pairs, ThreadSteps};
use crate::limits::Cut;
use crate::spec::{Property, ThreadStatus};

/// A condition on a thread and where it stands.
type ThreadTest<'t> = &'t dyn Fn(usize, ThreadStatus) -> bool;

/// The states in which some thread passes `test`.
pub(super) fn some_thread(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    test: impl Fn(usize, ThreadStatus) -> bool,
) -> Result<Set, Cut> {
    in_turn(forest, levels, &[&test])
}

/// The states that break a property of the form `Never`, which takes one thread or two.
pub(super) fn breaking(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    property: Property,
) -> Result<Set, Cut> {
    let is_broken = |by: &[ThreadStatus]| property.violators(by.len(), |thread| by[thread]) != 0;
    let mut set = some_thread(forest, levels, |_, status| is_broken(&[status]))?;
    let places = levels.space.threads.iter().flat_map(|code| &code.places);
    let suspects: IndexSet<ThreadStatus, FixedState> =
        places.map(|place| place.status).filter(|&status| property.can_violate(status)).collect();
    for first in suspects {
        let is_first = |_: usize, status: ThreadStatus| status == first;
        let is_second = |_: usize, second: ThreadStatus| is_broken(&[first, second]);
        let pairs = in_turn(forest, levels, &[&is_first, &is_second])?;
        set = forest.union(set, pairs)?;
    }
    Ok(set)
}

/// The states in which `thread` has a leap whose start and end pass `test`.
pub(super) fn about_to_leap(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    thread: usize,
    test: impl Fn(ThreadStatus, ThreadStatus) -> bool,
) -> Result<Set, Cut> {
    let ThreadSteps { level, alone, joint } = &levels.thread_steps[thread];
    let status = |value: u32| levels.status(*level, value as usize).map(|(_, status)| status);
    let passes = |&&(from, to): &&(u32, u32)| {
        status(from).zip(status(to)).is_some_and(|(from, to)| test(from, to))
    };
    let sources = |steps: &Pairs| steps.iter().filter(passes).map(|&(from, _)| from).collect();
    let mut set = with_values(forest, levels, *level, sources(alone))?;
    for JointSteps { other_level, theirs, own } in joint {
        let ready = with_values(forest, levels, *level, sources(own))?;
        let their_sources = theirs.iter().map(|&(from, _)| from).collect();
        let allowed = with_values(forest, levels, *other_level, their_sources)?;
        let both = forest.intersection(ready, allowed)?;
        set = forest.union(set, both)?;
    }
    Ok(set)
}

/// The states that have one of the `values` at `level`.
fn with_values(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    level: usize,
    values: BTreeSet<u32>,
) -> Result<Set, Cut> {
    let mut set = END;
    for (here, width) in levels.widths().into_iter().enumerate().rev() {
        let height = forest.height();
        for value in (0..width as u32).filter(|value| here != level || values.contains(value)) {
            forest.push(value, set);
        }
        set = forest.pop(height)?;
    }
    Ok(set)
}

/// The states in which each of the `tests` is passed by a thread at a lower level than the last.
fn in_turn(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    tests: &[ThreadTest<'_>],
) -> Result<Set, Cut> {
    // By the number of tests that have been passed so far, what must follow.
    let mut below = vec![EMPTY; tests.len()];
    below.push(END);
    for (level, width) in levels.widths().into_iter().enumerate().rev() {
        for passed in 0..below.len() {
            let height = forest.height();
            for value in 0..width {
                let passes = match (tests.get(passed), levels.status(level, value)) {
                    (Some(test), Some((thread, status))) => test(thread, status),
                    _ => false,
                };
                forest.push(value as u32, below[passed + usize::from(passes)]);
            }
            below[passed] = forest.pop(height)?;
        }
    }
    Ok(below[0])
}
