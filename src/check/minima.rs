//! Tells whether a complete search has a doomed state, by looking closely at only a few.
//!
//! All that follows a doomed state is doomed. So if the states are ranked in any way, the doomed one
//! of least rank leads to none of lower rank, and every state that does lead to one can be passed
//! over. The rank here is how far the threads are from the end of their rounds. Nearly every state
//! has a successor of lower rank, and from the others a short search finds one.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::{HashSet, HashSetExt};

use super::leap::Leaps;
use super::packed::Packed;
use super::parallel;
use super::search::SearchContext;
use super::space::ThreadCode;
use super::store::Store;
use crate::limits::Cut;
use crate::spec::ThreadStatus;

/// The states that all the short searches of a shard may visit, for each state that it holds.
const VISITS_PER_STATE: usize = 4;
/// And besides.
const FREE_VISITS: usize = 1 << 12;

/// The threads' distances added up, and the state itself to break ties.
type Rank<const W: usize> = (u64, Packed<W>);

/// Whether a state in the `store` is doomed. `None` if the searches turn out not to be short.
pub(super) fn has_doomed<const W: usize>(
    context: SearchContext<'_>,
    store: Store<'_, W>,
    leaps: &Leaps<'_>,
) -> Result<Option<bool>, Cut> {
    let distances: Vec<Vec<u32>> = context.space.threads.iter().map(distances).collect();
    let index = store.into_index();
    let answers = parallel::share(context.jobs, index.shards().collect(), |shards| {
        let mut descent = Descent {
            context,
            leaps,
            distances: &distances,
            successors: Vec::new(),
            seen: HashSet::new(),
            queue: BinaryHeap::new(),
            allowance: 0,
        };
        for slots in shards {
            let answer = descent.examine(slots)?;
            if answer != Some(false) {
                return Ok(answer);
            }
        }
        Ok(Some(false))
    })?;
    if answers.contains(&Some(true)) {
        Ok(Some(true))
    } else if answers.contains(&None) {
        Ok(None)
    } else {
        Ok(Some(false))
    }
}

/// For each place, the fewest moves that take the thread to where it may rest, whatever it reads.
fn distances(code: &ThreadCode) -> Vec<u32> {
    let count = code.places.len();
    let mut sources: Vec<Vec<usize>> = vec![Vec::new(); count];
    for place in 0..count {
        code.targets_of(place).for_each(|target| sources[target].push(place));
    }
    let mut queue: VecDeque<usize> =
        (0..count).filter(|&place| code.places[place].status.may_rest()).collect();
    let mut distances = vec![u32::MAX; count];
    for &place in &queue {
        distances[place] = 0;
    }
    while let Some(place) = queue.pop_front() {
        for &source in &sources[place] {
            if distances[source] == u32::MAX {
                distances[source] = distances[place] + 1;
                queue.push_back(source);
            }
        }
    }
    distances
}

struct Descent<'a, const W: usize> {
    context: SearchContext<'a>,
    leaps: &'a Leaps<'a>,
    /// By thread and place.
    distances: &'a [Vec<u32>],
    successors: Vec<Packed<W>>,
    seen: HashSet<Packed<W>>,
    queue: BinaryHeap<Reverse<Rank<W>>>,
    allowance: usize,
}

impl<const W: usize> Descent<'_, W> {
    /// [`has_doomed`], for the states in some slots.
    fn examine(&mut self, slots: &[Packed<W>]) -> Result<Option<bool>, Cut> {
        self.allowance = FREE_VISITS + VISITS_PER_STATE * slots.len();
        for slots in slots.chunks(1 << 12) {
            self.context.budget.clock.check()?;
            for state in slots.iter().filter(|state| state[0] != 0) {
                if !self.has_lower_successor(state) {
                    match self.is_least_doomed(state)? {
                        Some(false) => {}
                        answer => return Ok(answer),
                    }
                }
            }
        }
        Ok(Some(false))
    }

    #[inline(always)]
    fn distance(&self, state: &Packed<W>, thread: usize) -> u32 {
        self.distances[thread][self.context.space.threads[thread].field.get(state)]
    }

    fn rank(&self, state: &Packed<W>) -> Rank<W> {
        let threads = 0..self.distances.len();
        let total_distance = threads.map(|thread| u64::from(self.distance(state, thread))).sum();
        (total_distance, *state)
    }

    #[inline(always)]
    fn has_lower_successor(&mut self, state: &Packed<W>) -> bool {
        (0..self.distances.len()).any(|thread| {
            self.successors.clear();
            self.leaps.leap(state, thread, &mut self.successors);
            let here = (self.distance(state, thread), state);
            self.successors.iter().any(|next| (self.distance(next, thread), next) < here)
        })
    }

    /// Whether `start` is doomed and leads to no lower rank. `None` once the allowance is used up.
    #[inline(never)]
    fn is_least_doomed(&mut self, start: &Packed<W>) -> Result<Option<bool>, Cut> {
        let SearchContext { space, budget, .. } = self.context;
        let limit = self.rank(start);
        let mut waiting = space.program.victims;
        let mut lease = budget.lease(0)?;
        // Clearing takes as long as the set has ever been big.
        self.seen.clear();
        self.seen.shrink_to(64);
        self.queue.clear();
        self.queue.push(Reverse(limit));
        while let Some(Reverse(rank @ (_, state))) = self.queue.pop() {
            waiting &= space.threads_that(&state, ThreadStatus::waits);
            // Beyond a bound anything may happen, so a state that leads there is not doomed.
            if rank < limit || waiting == 0 || space.meets_bound(&state) {
                return Ok(Some(false));
            }
            self.successors.clear();
            for thread in 0..self.distances.len() {
                self.leaps.leap(&state, thread, &mut self.successors);
            }
            for number in 0..self.successors.len() {
                let next = self.successors[number];
                if !self.seen.insert(next) {
                    continue;
                }
                self.queue.push(Reverse(self.rank(&next)));
                let Some(left) = self.allowance.checked_sub(1) else { return Ok(None) };
                self.allowance = left;
                if self.seen.len().is_multiple_of(1024) {
                    // The queue and the set, while they double.
                    lease.grow(1024 * 6 * size_of::<Rank<W>>())?;
                    budget.clock.check()?;
                }
            }
        }
        Ok(Some(true))
    }
}
