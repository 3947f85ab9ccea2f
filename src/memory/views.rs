//! Rust's orderings, as a machine that takes one step at a time.
//!
//! A register is a list of writes, in modification order. A *view* is a position in each list. A
//! load may take any write from its thread's view on, and a store may land anywhere after it.
//! Releasing puts the thread's view into a write, and acquiring takes it out again.
//!
//! The lists grow without end. [`Views::trim`] either gives old writes up, or merges them into
//! *pools*, which keep the least view for each value and forget their order.

use super::config::MAX_CELLS;
use super::{
    Action, Change, Effect, MemoryConfig, Order, Position, Precision, SeqCstRule, Step, Touch,
};

/// A longer list is pooled wherever it can be.
const MAX_APART: usize = 32;

type Positions = [u8; MAX_CELLS];

/// What a thread or a write has seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct View {
    at: Positions,
    /// The latest accesses to plain memory that do not happen before this, a [bit](bit) each.
    unseen: u128,
}

/// One write, or a pool of writes that are next to each other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Written {
    value: i64,
    view: View,
    /// The other values of a pool, upward, each with its view.
    pool: Vec<(i64, View)>,
    /// Whether a read-modify-write has read it, so that nothing can come just after it.
    taken: bool,
    /// The value of a pool's last write.
    last: i64,
    /// The values of its other writes that have room for a store just after them, upward.
    gaps: Vec<i64>,
    /// What is before this write in the order of `SeqCst` accesses, and what is before the next.
    ranks: Option<Box<[Positions; 2]>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Viewer {
    seen: View,
    /// What an acquire fence would make of `seen`.
    acquirable: View,
    /// `seen`, at the last release fence.
    released: View,
    /// For each register, the last `SeqCst` write that must come before its next `SeqCst` access.
    rank: Positions,
    /// The same for its last `SeqCst` fence, which stands in for the accesses that follow it.
    fence_rank: Positions,
    /// Its own last writes, if `SeqCst` accesses are followed.
    wrote: Positions,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Views {
    /// By register. A ghost or a data cell has one write, the latest.
    lists: Vec<Vec<Written>>,
    threads: Vec<Viewer>,
    /// What the `SeqCst` fences so far have seen.
    fenced: Positions,
}

fn raise(own: &mut Positions, other: &Positions) {
    own.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
}

/// Each cell of plain memory has a bit for its last write, and one for each thread's last read.
fn bit(config: &MemoryConfig, cell: Option<usize>, reader: Option<usize>) -> u128 {
    let slot =
        cell.and_then(|cell| config.data.binary_search(&cell).ok()).map_or(0, |slot| slot + 1);
    1 << (slot * (config.threads + 1) + reader.map_or(0, |thread| thread + 1))
}

/// The bits of the accesses that `touch` conflicts with.
fn conflicts(config: &MemoryConfig, touch: Touch) -> u128 {
    let readers = (0..if touch.writes { config.threads } else { 0 }).map(Some);
    readers.chain([None]).fold(0, |bits, reader| bits | bit(config, touch.cell, reader))
}

impl View {
    fn join(&mut self, other: &Self) {
        raise(&mut self.at, &other.at);
        self.unseen &= other.unseen;
    }

    fn meet(&mut self, other: &Self) {
        self.at.iter_mut().zip(other.at).for_each(|(own, other)| *own = (*own).min(other));
        self.unseen |= other.unseen;
    }
}

impl Written {
    fn new(value: i64, view: View) -> Self {
        Self {
            value,
            view,
            pool: Vec::new(),
            taken: false,
            last: value,
            gaps: Vec::new(),
            ranks: None,
        }
    }

    fn values(&self) -> impl Iterator<Item = (i64, View)> {
        [(self.value, self.view)].into_iter().chain(self.pool.iter().copied())
    }

    fn rank(&self, which: usize) -> Positions {
        self.ranks.as_ref().map_or(Positions::default(), |ranks| ranks[which])
    }

    /// Takes the values of `other` into its pool, which may gain a `gap`.
    fn absorb(&mut self, other: &Self, gap: Option<i64>) {
        self.gaps.extend(other.gaps.iter().chain(&gap));
        self.gaps.sort_unstable();
        self.gaps.dedup();
        let mut values: Vec<(i64, View)> = self.values().chain(other.values()).collect();
        values.sort_by_key(|it| it.0);
        values.dedup_by(|later, kept| {
            if later.0 == kept.0 {
                kept.1.meet(&later.1);
            }
            later.0 == kept.0
        });
        (self.value, self.view) = values.remove(0);
        self.pool = values;
        let mut after = self.rank(1);
        raise(&mut after, &other.rank(1));
        self.ranks = Some(Box::new([Positions::default(), after]));
    }
}

impl Views {
    pub(super) fn new(config: &MemoryConfig) -> Self {
        let lists =
            config.cells.iter().map(|cell| vec![Written::new(cell.initial, View::default())]);
        Self {
            lists: lists.collect(),
            threads: vec![Viewer::default(); config.threads],
            fenced: Positions::default(),
        }
    }

    /// The value of the last write to `cell`.
    pub(super) fn latest(&self, cell: usize) -> i64 {
        self.lists[cell][self.lists[cell].len() - 1].last
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let write = |it: &Written| {
            size_of::<Written>() + size_of_val(&it.pool[..]) + it.ranks.as_ref().map_or(0, |_| 80)
        };
        let writes: usize = self.lists.iter().flatten().map(write).sum();
        size_of::<Self>() + writes + 48 * self.lists.len() + size_of_val(&self.threads[..])
    }

    /// Whether some access that conflicts with `touch` does not happen before the thread's next.
    pub(super) fn races(&self, config: &MemoryConfig, thread: usize, touch: Touch) -> bool {
        self.threads[thread].seen.unseen & conflicts(config, touch) != 0
    }

    /// Every way in which the thread can do `action`, which is an access to `cell`. The latest is last.
    pub(super) fn choices(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
        cell: usize,
    ) -> Vec<Effect> {
        let list = &self.lists[cell];
        let mut effects = Vec::new();
        let is_fenced = |writes: bool| {
            config.precision.seq_cst == SeqCstRule::Fenced
                && action.order(writes) == Some(Order::SeqCst)
        };
        for (at, write) in list.iter().enumerate().skip(self.threads[thread].seen.at[cell].into()) {
            let position = |pooled: bool| Position { behind: (list.len() - 1 - at) as u8, pooled };
            // Where a write can go that must follow one with the value `old`, or else any.
            let places = |old: Option<i64>| {
                let after = !write.taken && old.is_none_or(|old| old == write.last);
                let among = write.gaps.iter().any(|&gap| old.is_none_or(|old| old == gap));
                [(false, after), (true, among)]
                    .into_iter()
                    .filter(|it| it.1)
                    .map(|it| position(it.0))
            };
            let first = effects.len();
            match action {
                Action::Load(..) => effects
                    .extend(write.values().map(|it| Effect::Load(cell, it.0, position(false)))),
                Action::Store(_, value, _) => {
                    effects.extend(places(None).map(|it| Effect::Store(cell, value, it)))
                }
                Action::Update(..) => {
                    for (old, _) in write.values() {
                        let update = |new: Option<i64>, position: Position| {
                            Effect::Update(cell, Change::new(old, new, position))
                        };
                        match config.written(action, old) {
                            None => effects.push(update(None, position(false))),
                            new => effects.extend(places(Some(old)).map(|it| update(new, it))),
                        }
                    }
                }
                // A semaphore is only ever changed by read-modify-writes.
                _ if at + 1 == list.len() => effects.extend(Effect::whole(action)),
                _ => {}
            }
            for effect in effects.split_off(first) {
                let rank = self.rank_of(config, thread, action, effect).unwrap_or_default();
                let floor = if is_fenced(effect.writes()) { self.fenced[cell] } else { rank[cell] };
                if usize::from(floor) <= at {
                    effects.push(effect);
                }
            }
        }
        effects
    }

    fn index(&self, cell: usize, effect: Effect) -> usize {
        self.lists[cell].len() - 1 - usize::from(effect.position().behind)
    }

    /// For a `SeqCst` access, the last `SeqCst` write to each register that must come before it.
    /// If that is later than the write which it reads or follows, it would close a cycle. For
    /// another access, the same for the last `SeqCst` fence of its thread.
    fn rank_of(
        &self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
        effect: Effect,
    ) -> Option<Positions> {
        let order = action.order(effect.writes())?;
        if config.precision.seq_cst != SeqCstRule::NoCycles || !order.is_atomic() {
            return None;
        }
        if order != Order::SeqCst {
            return Some(self.threads[thread].fence_rank);
        }
        let cell = effect.cell()?;
        let mut rank = self.threads[thread].rank;
        let list = &self.lists[cell];
        let at = self.index(cell, effect);
        if effect.writes() {
            let earlier = &list[..at + usize::from(!effect.position().pooled)];
            earlier.iter().for_each(|write| raise(&mut rank, &write.rank(1)));
        } else {
            raise(&mut rank, &list[at].rank(0));
        }
        Some(rank)
    }

    /// Takes one of the [`choices`](Self::choices), a fence or a mark.
    pub(super) fn apply(
        &mut self,
        config: &MemoryConfig,
        Step { thread, effect }: Step,
        action: Action,
    ) {
        if let Some(touch) = action.touch()
            && config.precision.races
        {
            self.note_touch(config, thread, touch);
        }
        let Some(order) = action.order(effect.writes()) else { return };
        let Some(cell) = effect.cell() else { return self.fence(config, thread, order) };
        if !order.is_atomic() {
            if let Some(value) = config.written(action, effect.value_read()) {
                self.lists[cell][0] = Written::new(value, View::default());
            }
            return;
        }
        let is_fenced = order == Order::SeqCst && config.precision.seq_cst == SeqCstRule::Fenced;
        if is_fenced {
            self.meet_other_fences(thread);
        }
        let rank = self.rank_of(config, thread, action, effect);
        let at = self.access(config, thread, action, effect, cell, order);
        if let Some(rank) = rank {
            self.rank(thread, cell, at, effect, rank, order == Order::SeqCst);
        }
        if is_fenced {
            self.meet_other_fences(thread);
        }
    }

    /// Returns the position of the write that it makes, or else of the one that it reads.
    fn access(
        &mut self,
        config: &MemoryConfig,
        thread: usize,
        action: Action,
        effect: Effect,
        cell: usize,
        order: Order,
    ) -> usize {
        let mut at = self.index(cell, effect);
        let viewer = &mut self.threads[thread];
        let mut view = View { unseen: u128::MAX, ..View::default() };
        if !matches!(action, Action::Store(..)) {
            let write = &self.lists[cell][at];
            view =
                write.values().find(|it| it.0 == effect.value_read()).map_or(write.view, |it| it.1);
            viewer.acquirable.join(&view);
            if order.acquires() {
                viewer.seen.join(&view);
            }
        }
        if let Some(value) = config.written(action, effect.value_read())
            && effect.writes()
        {
            // A read-modify-write also hands on the view that it has read: the release sequence.
            view.join(if order.releases() { &viewer.seen } else { &viewer.released });
            view.at[cell] = 0;
            let write = Written::new(value, view);
            if effect.position().pooled {
                self.lists[cell][at].absorb(&write, Some(value));
            } else {
                self.lists[cell][at].taken = !matches!(action, Action::Store(..));
                self.move_positions(cell, |it| it + u8::from(usize::from(it) > at));
                at += 1;
                self.lists[cell].insert(at, write);
            }
        }
        let viewer = &mut self.threads[thread];
        viewer.seen.at[cell] = at as u8;
        viewer.acquirable.at[cell] = viewer.acquirable.at[cell].max(at as u8);
        at
    }

    /// Puts an access at `at` before all that a later `SeqCst` write to `cell` comes before.
    fn rank(
        &mut self,
        thread: usize,
        cell: usize,
        at: usize,
        effect: Effect,
        mut rank: Positions,
        is_seq_cst: bool,
    ) {
        if effect.writes() && is_seq_cst {
            rank[cell] = at as u8;
        } else if effect.writes() {
            self.threads[thread].wrote[cell] = at as u8;
        }
        self.each_rank(|later| {
            if usize::from(later[cell]) > at {
                raise(later, &rank);
            }
        });
        let [own, next] = &mut **self.lists[cell][at].ranks.get_or_insert_default();
        raise(next, &rank);
        if is_seq_cst {
            self.threads[thread].rank = rank;
            if effect.writes() && !effect.position().pooled {
                *own = rank;
            }
        }
    }

    /// Puts a `SeqCst` fence after all that comes before the writes of its thread.
    fn rank_fence(&mut self, thread: usize) {
        let viewer = &mut self.threads[thread];
        let wrote = std::mem::take(&mut viewer.wrote);
        for (list, at) in self.lists.iter().zip(wrote) {
            list[..at.into()].iter().for_each(|write| raise(&mut viewer.rank, &write.rank(1)));
        }
        raise(&mut viewer.rank, &wrote);
        viewer.fence_rank = viewer.rank;
    }

    fn each_rank(&mut self, mut visit: impl FnMut(&mut Positions)) {
        for ranks in self.lists.iter_mut().flatten().flat_map(|write| &mut write.ranks) {
            ranks.iter_mut().for_each(&mut visit);
        }
        for Viewer { rank, fence_rank, .. } in &mut self.threads {
            visit(rank);
            visit(fence_rank);
        }
    }

    fn fence(&mut self, config: &MemoryConfig, thread: usize, order: Order) {
        if order.acquires() {
            self.threads[thread].seen = self.threads[thread].acquirable;
        }
        if order == Order::SeqCst && config.precision.seq_cst == SeqCstRule::NoCycles {
            self.rank_fence(thread);
        }
        if order == Order::SeqCst && config.precision.orders_fences {
            self.meet_other_fences(thread);
        }
        if order.releases() && config.precision.relaxed_stores {
            self.threads[thread].released = self.threads[thread].seen;
        }
    }

    /// This makes nothing happen before anything, so it leaves `unseen` alone.
    fn meet_other_fences(&mut self, thread: usize) {
        let viewer = &mut self.threads[thread];
        raise(&mut self.fenced, &viewer.seen.at);
        viewer.seen.at = self.fenced;
        raise(&mut viewer.acquirable.at, &self.fenced);
    }

    /// Notes that no view but its thread's own has seen `touch`.
    fn note_touch(&mut self, config: &MemoryConfig, thread: usize, touch: Touch) {
        let own = bit(config, touch.cell, (!touch.writes).then_some(thread));
        // Unless it races, whatever sees a write has seen the accesses before it.
        let outdated = if touch.writes { conflicts(config, touch) } else { 0 };
        self.each_view(|view| view.unseen = view.unseen & !outdated | own);
        self.threads[thread].seen.unseen &= !own;
        self.threads[thread].acquirable.unseen &= !own;
    }

    fn each_view(&mut self, mut visit: impl FnMut(&mut View)) {
        for write in self.lists.iter_mut().flatten() {
            visit(&mut write.view);
            write.pool.iter_mut().for_each(|it| visit(&mut it.1));
        }
        for Viewer { seen, acquirable, released, .. } in &mut self.threads {
            [seen, acquirable, released].into_iter().for_each(&mut visit);
        }
    }

    /// Renumbers all that points into the list of `cell`.
    fn move_positions(&mut self, cell: usize, new: impl Fn(u8) -> u8) {
        self.each_view(|view| view.at[cell] = new(view.at[cell]));
        self.each_rank(|rank| rank[cell] = new(rank[cell]));
        for positions in self.threads.iter_mut().map(|it| &mut it.wrote).chain([&mut self.fenced]) {
            positions[cell] = new(positions[cell]);
        }
    }

    /// Whether a higher rung keeps this write apart from the next, because no later one has its value.
    /// A thread that has got past it can then never read that value again, as in the real memory.
    fn is_last_of_a_value(&self, cell: usize, at: usize, precision: Precision) -> bool {
        let list = &self.lists[cell];
        let recurs =
            |value: i64| list[at + 1..].iter().flat_map(Written::values).any(|it| it.0 == value);
        precision.keep > 2 && list.len() <= MAX_APART && !list[at].values().all(|it| recurs(it.0))
    }

    /// Brings each list down to its bound. Returns false if a write was given up that a thread could still read.
    pub(super) fn trim(&mut self, precision: Precision) -> bool {
        let mut is_exact = true;
        for cell in 0..self.lists.len() {
            let is_seen = |views: &Self, at: usize| {
                views.threads.iter().any(|it| usize::from(it.seen.at[cell]) == at)
            };
            while !is_seen(self, 0) || !precision.covers && self.lists[cell].len() > precision.keep
            {
                is_exact &= !is_seen(self, 0);
                let gone = self.lists[cell].remove(0);
                if gone.ranks.is_some() {
                    raise(&mut self.lists[cell][0].ranks.get_or_insert_default()[1], &gone.rank(1));
                }
                self.move_positions(cell, |it| it.saturating_sub(1));
            }
            for at in (1..self.lists[cell].len().saturating_sub(precision.keep)).rev() {
                let is_pointed_at = is_seen(self, at) || usize::from(self.fenced[cell]) == at;
                if !is_pointed_at && !self.is_last_of_a_value(cell, at - 1, precision) {
                    let merged = self.lists[cell].remove(at);
                    let pool = &mut self.lists[cell][at - 1];
                    pool.absorb(&merged, (!pool.taken).then_some(pool.last));
                    pool.last = merged.last;
                    pool.taken = merged.taken;
                    self.move_positions(cell, |it| it - u8::from(usize::from(it) >= at));
                }
            }
        }
        for write in self.lists.iter_mut().flatten() {
            write.ranks.take_if(|ranks| **ranks == <[Positions; 2]>::default());
        }
        is_exact
    }
}
