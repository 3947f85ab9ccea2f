//! Whether one state is doomed, where its future is too big to visit state by state.

use super::forest::{EMPTY, Forest};
use super::levels::{Levels, Wide};
use super::rules::Direction;
use super::select::some_thread;
use super::spread::Spread;
use crate::check::space::StateSpace;
use crate::limits::{Budget, Cut};

/// The first of the `victims` that waits in all that follows the `starts`, where no bound is met.
/// The work comes off the `allowance`.
pub(in crate::check) fn first_doomed(
    space: &StateSpace,
    starts: &[Wide],
    victims: &[usize],
    budget: &Budget,
    allowance: &mut u64,
) -> Result<Option<usize>, Cut> {
    let levels = Levels::new(space, &[], starts, budget)?;
    let mut forest = Forest::new(budget)?;
    forest.most_work = *allowance;
    let victim = search(&mut forest, &levels, starts, victims.to_vec());
    *allowance = allowance.saturating_sub(forest.work + levels.work());
    victim
}

fn search(
    forest: &mut Forest<'_>,
    levels: &Levels<'_>,
    starts: &[Wide],
    mut victims: Vec<usize>,
) -> Result<Option<usize>, Cut> {
    let rules = levels.rules(Direction::Forward)?;
    let mut ways_out = Vec::new();
    for &victim in &victims {
        ways_out.push(some_thread(forest, levels, |thread, status| {
            thread == victim && !status.waits() || status.action.meets_bound()
        })?);
    }
    let mut spread = Spread::from_starts(forest, levels, &rules, starts)?;
    loop {
        for number in (0..victims.len()).rev() {
            if forest.intersection(spread.set, ways_out[number])? != EMPTY {
                victims.remove(number);
                ways_out.remove(number);
            }
        }
        if victims.is_empty() || spread.grow(forest, &mut ways_out)?.is_none() {
            return Ok(victims.first().copied());
        }
    }
}
