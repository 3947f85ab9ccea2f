//! Reorders a run so that it reads well, without changing what happens in it.

use crate::memory::{Effect, Mark, Step};

/// The same steps with the same values, ending in the same state. Each thread goes on for as long
/// as it can, and an operation is split only where another on its register comes between.
pub(crate) fn tidy(steps: &[Step]) -> Vec<Step> {
    let mut left = steps.to_vec();
    let mut tidied: Vec<Step> = Vec::with_capacity(steps.len());
    while !left.is_empty() {
        let next_of = |thread: usize| left.iter().position(|step| step.thread == thread);
        // Whether the step waits for no other thread's.
        let is_free = |&position: &usize| {
            !left[..position].iter().any(|&earlier| earlier.conflicts_with(left[position]))
        };
        // Whether the operation or round that the step begins can also take its first visible step.
        let gets_somewhere = |&position: &usize| {
            let own =
                (position..left.len()).filter(|&later| left[later].thread == left[position].thread);
            let opens = |&later: &usize| {
                left[later].effect.leaves_open() || left[later].effect == Effect::Mark(Mark::Begin)
            };
            let count = own.clone().take_while(opens).count();
            own.take(count + 1).all(|later| is_free(&later))
        };
        let same = tidied.last().and_then(|last| next_of(last.thread)).filter(gets_somewhere);
        let firsts =
            (0..left.len()).filter(|&position| next_of(left[position].thread) == Some(position));
        let position = same.or_else(|| firsts.take(4).find(gets_somewhere)).unwrap_or(0);
        tidied.push(left.remove(position));
    }
    tidied
}
