//! Breadth-first search, a layer at a time and without edges.
//!
//! Which states a layer holds does not depend on the number of jobs, though their order does. So
//! wherever one state must be picked, it is the least.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::leap::Leaps;
use super::packed::{self, Packed};
use super::parallel;
use super::shortcuts::Shortcuts;
use super::space::StateSpace;
use super::store::Store;
use crate::limits::{Budget, Cut, Lease};
use crate::memory::Step;

/// The states in one piece of work.
const BLOCK: usize = 1024;
/// The states that a worker gathers for a shard before it takes the lock.
const BATCH: usize = 256;
/// A search by leaps works them out in advance once it has this many states for each place.
const STATES_PER_PLACE: usize = 16;

/// How the threads move.
#[derive(Clone, Copy)]
pub(super) enum Moves<'a> {
    Leaps(&'a Leaps<'a>),
    /// Single moves. The layers are then in order of the reads and writes that it takes to get there.
    Single,
    /// The single moves that start a read or write, or else those that do not.
    Costing(bool),
}

/// What all the searches of one check have in common.
#[derive(Clone, Copy)]
pub(super) struct SearchContext<'a> {
    pub(super) space: &'a StateSpace,
    pub(super) budget: &'a Budget,
    pub(super) jobs: usize,
    /// The most states that any of them has stored.
    pub(super) largest: &'a AtomicU64,
    /// A search that has more states than this, and must go on, ends with [`Cut::Size`].
    pub(super) most: u64,
}

pub(super) struct Block<'a, const W: usize> {
    pub(super) states: Vec<Packed<W>>,
    _lease: Lease<'a>,
}

pub(super) struct Layer<'a, const W: usize> {
    pub(super) blocks: Vec<Block<'a, W>>,
    /// With single moves: the reads and writes started on the way here.
    cost: usize,
}

pub(super) struct Search<'a, const W: usize> {
    context: SearchContext<'a>,
    pub(super) store: Store<'a, W>,
    /// Empty but for the last, unless they were to be kept.
    pub(super) layers: Vec<Layer<'a, W>>,
    /// The least goal in the last layer. Without one, the search is complete.
    pub(super) goal: Option<Packed<W>>,
    /// The limit that one worker has met. The others must not go on with the memory that it gives back,
    /// which the allocator may keep for its thread.
    cut: OnceLock<Cut>,
}

impl Moves<'_> {
    /// Adds the successors of `state` to `out`.
    #[inline(always)]
    pub(super) fn successors<const W: usize>(
        self,
        space: &StateSpace,
        state: &Packed<W>,
        out: &mut Vec<Packed<W>>,
    ) {
        for thread in 0..space.threads.len() {
            match self {
                Self::Leaps(leaps) => leaps.leap(state, thread, out),
                Self::Costing(costs) if space.place(state, thread).costs() != costs => {}
                Self::Single | Self::Costing(_) => {
                    space.each_move(state, thread, |next, _| out.push(next))
                }
            }
        }
    }
}

impl<const W: usize> Layer<'_, W> {
    pub(super) fn states(&self) -> impl Iterator<Item = &Packed<W>> {
        self.blocks.iter().flat_map(|block| &block.states)
    }

    /// The least state and thread here with a move to `target`, among those that cost or do not.
    fn step_to(
        &self,
        space: &StateSpace,
        target: &Packed<W>,
        costs: bool,
    ) -> Option<(Packed<W>, usize)> {
        let mut least: Option<(Packed<W>, usize)> = None;
        for before in self.states() {
            for thread in space
                .possible_movers(before, target)
                .filter(|&t| space.place(before, t).costs() == costs)
            {
                space.each_move(before, thread, |next, _| {
                    if next == *target && least.is_none_or(|least| (*before, thread) < least) {
                        least = Some((*before, thread));
                    }
                });
            }
        }
        least
    }
}

impl<'a, const W: usize> Search<'a, W> {
    /// Searches up to the first layer that has a goal. With single moves, the layers are always kept.
    pub(super) fn run(
        context: SearchContext<'a>,
        moves: Moves<'_>,
        keep: bool,
        is_goal: &(dyn Fn(&Packed<W>) -> bool + Sync),
    ) -> Result<Self, Cut> {
        let mut search = Self {
            context,
            store: Store::new(context.jobs, context.budget)?,
            layers: Vec::new(),
            goal: None,
            cut: OnceLock::new(),
        };
        let mut first = Expander::new(&search, is_goal);
        first.add(packed::initial())?;
        let mut found: Vec<NewStates<'a, W>> = vec![first.finish()?];
        // `cost_starts` is the first layer that has the present cost.
        let mut cost = 0;
        let mut states = 0;
        let mut cost_starts = 0;
        let places: usize = context.space.threads.iter().map(|code| code.places.len()).sum();
        let mut shortcuts = None;
        loop {
            search.goal = found.iter().filter_map(|found| found.goal).min();
            let layer =
                Layer { blocks: found.into_iter().flat_map(|found| found.blocks).collect(), cost };
            let size = layer.blocks.iter().map(|block| block.states.len() as u64).sum::<u64>();
            states += size;
            context.largest.fetch_max(states, Relaxed);
            context.budget.clock.monitor.progress.fetch_add(size, Relaxed);
            if !keep && matches!(moves, Moves::Leaps(_)) {
                search.layers.clear();
            }
            if size > 0 {
                search.layers.push(layer);
            }
            let last = search.layers.len().saturating_sub(1);
            let (from, moves) = match moves {
                _ if search.goal.is_some() => return Ok(search),
                _ if states > context.most => return Err(Cut::Size),
                Moves::Leaps(_) if size > 0 => (last, moves),
                // Free moves come first. When they lead nowhere new, all their layers take a costing one.
                Moves::Single if size > 0 => (last, Moves::Costing(false)),
                Moves::Single if cost_starts < search.layers.len() => {
                    cost += 1;
                    (std::mem::replace(&mut cost_starts, search.layers.len()), Moves::Costing(true))
                }
                _ => return Ok(search),
            };
            if let (Moves::Leaps(leaps), None, None) = (moves, &shortcuts, &context.space.lazy)
                && states >= (STATES_PER_PLACE * places) as u64
            {
                shortcuts = Some(Shortcuts::new(context.space, leaps, context.budget)?);
            }
            found = search.expand(from, moves, shortcuts.as_ref(), is_goal)?;
            context.space.check(context.budget)?;
        }
    }

    /// The new successors of the layers from number `from` on.
    fn expand(
        &self,
        from: usize,
        moves: Moves<'_>,
        shortcuts: Option<&Shortcuts<'_, W>>,
        is_goal: &(dyn Fn(&Packed<W>) -> bool + Sync),
    ) -> Result<Vec<NewStates<'a, W>>, Cut> {
        let SearchContext { space, budget, jobs, .. } = self.context;
        let blocks: Vec<&Block<'a, W>> =
            self.layers[from..].iter().flat_map(|layer| &layer.blocks).collect();
        parallel::share(jobs, blocks, |blocks| {
            let mut worker = Expander::new(self, is_goal);
            let mut successors = Vec::new();
            for block in blocks {
                space.check(budget)?;
                for state in &block.states {
                    match shortcuts {
                        Some(shortcuts) => shortcuts.successors(state, &mut successors),
                        None => moves.successors(space, state, &mut successors),
                    }
                    for next in successors.drain(..).filter(|next| next != state) {
                        worker.add(next)?;
                    }
                }
            }
            worker.finish()
        })
    }

    /// A run to `state` with the fewest reads and writes. The search must have been by single moves.
    pub(super) fn run_to(
        context: SearchContext<'_>,
        layers: &[Layer<'_, W>],
        mut state: Packed<W>,
    ) -> Result<Vec<Step>, Cut> {
        let space = context.space;
        let mut layer = layers
            .iter()
            .rposition(|layer| layer.states().any(|&other| other == state))
            .expect("it was reached");
        let mut steps: Vec<Vec<Step>> = Vec::new();
        while layer > 0 {
            context.budget.clock.check()?;
            // Only the first layer of each cost is reached by a costing move.
            let costs = layers[layer - 1].cost < layers[layer].cost;
            let from = if costs {
                layers.partition_point(|earlier| earlier.cost < layers[layer - 1].cost)
            } else {
                layer - 1
            };
            let earlier =
                |number: usize| Some((number, layers[number].step_to(space, &state, costs)?));
            let (number, (before, thread)) =
                (from..layer).find_map(earlier).expect("a state has a predecessor");
            steps.push(space.steps(&before, thread, &state));
            layer = number;
            state = before;
        }
        Ok(steps.into_iter().rev().flatten().collect())
    }
}

/// What one worker added to a layer.
struct NewStates<'a, const W: usize> {
    blocks: Vec<Block<'a, W>>,
    goal: Option<Packed<W>>,
}

struct Expander<'s, 'a, const W: usize> {
    search: &'s Search<'a, W>,
    is_goal: &'s (dyn Fn(&Packed<W>) -> bool + Sync),
    /// By shard.
    batches: Vec<Vec<Packed<W>>>,
    found: NewStates<'a, W>,
}

impl<'s, 'a, const W: usize> Expander<'s, 'a, W> {
    fn new(search: &'s Search<'a, W>, is_goal: &'s (dyn Fn(&Packed<W>) -> bool + Sync)) -> Self {
        let batches = vec![Vec::new(); search.store.shard_count()];
        Self { search, is_goal, batches, found: NewStates { blocks: Vec::new(), goal: None } }
    }

    #[inline(always)]
    fn add(&mut self, state: Packed<W>) -> Result<(), Cut> {
        let shard = self.search.store.shard_of(&state);
        self.batches[shard].push(state);
        if self.batches[shard].len() == BATCH { self.flush(shard) } else { Ok(()) }
    }

    #[inline(never)]
    fn flush(&mut self, shard: usize) -> Result<(), Cut> {
        if let Some(&cut) = self.search.cut.get() {
            return Err(cut);
        }
        self.store(shard).inspect_err(|&cut| _ = self.search.cut.set(cut))
    }

    #[inline(always)]
    fn store(&mut self, shard: usize) -> Result<(), Cut> {
        let batch = &mut self.batches[shard];
        let NewStates { blocks, goal } = &mut self.found;
        self.search.context.budget.clock.check()?;
        self.search.store.insert(shard, batch)?;
        *goal = batch.iter().copied().filter(self.is_goal).chain(*goal).min();
        if blocks.last().is_none_or(|block| block.states.len() + batch.len() > BLOCK)
            && !batch.is_empty()
        {
            let lease = self.search.context.budget.lease(BLOCK * size_of::<Packed<W>>() + 64)?;
            blocks.push(Block { states: Vec::with_capacity(BLOCK), _lease: lease });
        }
        if let Some(block) = blocks.last_mut() {
            block.states.append(batch);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<NewStates<'a, W>, Cut> {
        for shard in 0..self.batches.len() {
            if !self.batches[shard].is_empty() {
                self.flush(shard)?;
            }
        }
        Ok(self.found)
    }
}
