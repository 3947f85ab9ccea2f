//! Judges one finished run by the axioms of RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, 2017),
//! with the release sequences of C++20. It shares nothing with the search in [`views`](super::views).

use super::{Action, MemoryConfig, Order, Step, Touch, set_of};

/// The most events that are judged. The work grows with their cube.
pub(crate) const MAX_EVENTS: usize = 2048;

/// A thread, and the number of one of its events.
pub(crate) type EventId = (usize, usize);

/// One access or fence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    /// The atomic register. `None` for a fence, and for plain memory.
    pub(crate) cell: Option<usize>,
    pub(crate) touch: Option<Touch>,
    pub(crate) order: Order,
    /// If it reads, the write that it reads from: `None` for the initial value.
    pub(crate) reads: Option<Option<EventId>>,
    pub(crate) writes: bool,
}

/// A run as a graph. Runs that differ only in how their threads took turns are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RunGraph {
    /// By thread, in program order.
    pub(crate) events: Vec<Vec<Access>>,
    /// By register, its writes in modification order.
    pub(crate) writes: Vec<Vec<EventId>>,
}

impl RunGraph {
    pub(crate) fn new(config: &MemoryConfig) -> Self {
        Self {
            events: vec![Vec::new(); config.threads],
            writes: vec![Vec::new(); config.cells.len()],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.events.iter().map(Vec::len).sum()
    }

    /// Adds a step under `rust`. Since a load reads only what is there, no value comes out of thin air.
    pub(crate) fn push(&mut self, Step { thread, effect }: Step, action: Action) {
        if let Some(touch) = action.touch() {
            return self.push_touch(thread, touch);
        }
        let writes = effect.writes();
        let Some(order) = action.order(writes).filter(|order| order.is_atomic()) else { return };
        let mut access = Access { cell: effect.cell(), touch: None, order, reads: None, writes };
        if let Some(list) = effect.cell().map(|cell| &mut self.writes[cell]) {
            let before = list.len().saturating_sub(effect.position().behind.into());
            if !matches!(action, Action::Store(..)) {
                access.reads = Some(list[..before].last().copied());
            }
            if writes {
                list.insert(before, (thread, self.events[thread].len()));
            }
        }
        self.events[thread].push(access);
    }

    pub(crate) fn push_touch(&mut self, thread: usize, touch: Touch) {
        self.events[thread].push(Access {
            cell: None,
            touch: Some(touch),
            order: Order::Data,
            reads: None,
            writes: false,
        });
    }

    /// The axiom that the run breaks, in words, if it breaks one.
    pub(crate) fn objection(&self) -> Option<&'static str> {
        let graph = Relations::of(self);
        let Relations { events, sb, rf, mo, hb, .. } = &graph;
        let count = events.len();
        let access = |at: usize| events[at].1;
        let position = |id: Option<EventId>, cell: usize| {
            id.and_then(|id| self.writes[cell].iter().position(|&it| it == id))
                .map_or(0, |at| at + 1)
        };
        // For a read or a write, how many writes to its register come up to what it reads, or up to itself.
        let read: Vec<Option<usize>> =
            events.iter().map(|(_, it)| Some(position(it.reads?, it.cell?))).collect();
        let own: Vec<Option<usize>> = events
            .iter()
            .map(|&(id, it)| it.cell.filter(|_| it.writes).map(|cell| position(Some(id), cell)))
            .collect();
        if read.iter().zip(&own).any(|it| matches!(it, (Some(read), Some(own)) if read + 1 != *own))
        {
            return Some("a write comes between the two halves of a read-modify-write");
        }
        let same_cell =
            |a: usize, b: usize| access(a).cell.is_some() && access(a).cell == access(b).cell;
        let rb = Relation::of(count, |a, b| {
            a != b && same_cell(a, b) && read[a].zip(own[b]).is_some_and(|(read, own)| read < own)
        });
        let eco = rf.or(mo).or(&rb).closure();
        if hb.then(&eco).is_reflexive_anywhere() {
            return Some("an access misses a write that happens before it");
        }
        let is_seq_cst = |at: usize| access(at).order == Order::SeqCst;
        let fences = Relation::identity(count, |at| is_seq_cst(at) && access(at).cell.is_none());
        let all = Relation::identity(count, is_seq_cst);
        let same = Relation::of(count, same_cell);
        let elsewhere = sb.and(&Relation::of(count, |a, b| !same_cell(a, b)));
        let scb = sb.or(&elsewhere.then(hb).then(&elsewhere)).or(&hb.and(&same)).or(mo).or(&rb);
        let base = all.or(&fences.then(hb)).then(&scb).then(&all.or(&hb.then(&fences)));
        let between_fences =
            fences.then(&hb.or(&fences.then(hb).then(&eco).then(hb))).then(&fences);
        base.or(&between_fences)
            .closure()
            .is_reflexive_anywhere()
            .then_some("its `SeqCst` operations fit no single order")
    }

    /// Two accesses to plain memory that conflict, of which neither happens before the other.
    pub(crate) fn race(&self) -> Option<[EventId; 2]> {
        let Relations { events, hb, .. } = Relations::of(self);
        let mut pairs = (0..events.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let conflict = |a: usize, b: usize| {
            events[a].1.touch.zip(events[b].1.touch).is_some_and(|(a, b)| a.conflicts_with(b))
        };
        pairs
            .find(|&(a, b)| conflict(a, b) && !hb.has(a, b) && !hb.has(b, a))
            .map(|(a, b)| [events[a].0, events[b].0])
    }

    /// A thread with an access that would race with `touch`, if `thread` made that next.
    pub(crate) fn unordered_thread(&self, thread: usize, touch: Touch) -> Option<usize> {
        let mut run = self.clone();
        run.push_touch(thread, touch);
        let Relations { events, hb, .. } = Relations::of(&run);
        let own = events.iter().rposition(|(id, _)| id.0 == thread)?;
        let conflicts = |at: usize| events[at].1.touch.is_some_and(|it| it.conflicts_with(touch));
        let other = (0..events.len()).find(|&at| at != own && conflicts(at) && !hb.has(at, own))?;
        Some(events[other].0.0)
    }

    /// The reads through which a release of another thread synchronizes with an acquire.
    pub(crate) fn synchronizing_reads(&self) -> Vec<EventId> {
        let Relations { events, released, acquires, .. } = Relations::of(self);
        let all = || 0..events.len();
        let thread = |at: usize| events[at].0.0;
        let is_released = |read: usize| {
            all().any(|release| thread(release) != thread(read) && released.has(release, read))
        };
        let is_acquired = |read: usize| all().any(|acquire| acquires.has(read, acquire));
        all().filter(|&at| is_released(at) && is_acquired(at)).map(|at| events[at].0).collect()
    }
}

/// Sequenced-before, reads-from, modification order and happens-before.
struct Relations {
    events: Vec<(EventId, Access)>,
    sb: Relation,
    rf: Relation,
    mo: Relation,
    /// From a release to each read of its release sequence.
    released: Relation,
    /// From a read to itself if it acquires, and to each later fence that does.
    acquires: Relation,
    hb: Relation,
}

impl Relations {
    fn of(run: &RunGraph) -> Self {
        let numbered = |thread: usize| {
            run.events[thread].iter().enumerate().map(move |(at, &access)| ((thread, at), access))
        };
        let events: Vec<(EventId, Access)> = (0..run.events.len()).flat_map(numbered).collect();
        let count = events.len();
        let id = |at: usize| events[at].0;
        let access = |at: usize| events[at].1;
        let sb = Relation::of(count, |a, b| id(a).0 == id(b).0 && a < b);
        let rf = Relation::of(count, |a, b| access(b).reads == Some(Some(id(a))));
        let place = |&(id, access): &(EventId, Access)| {
            Some((access.cell?, run.writes[access.cell?].iter().position(|&it| it == id)?))
        };
        let places: Vec<Option<(usize, usize)>> = events.iter().map(place).collect();
        let mo = Relation::of(count, |a, b| {
            places[a].zip(places[b]).is_some_and(|(a, b)| a.0 == b.0 && a.1 < b.1)
        });
        let is_fence = |at: usize| access(at).cell.is_none() && access(at).touch.is_none();
        let releases = Relation::of(count, |a, b| {
            access(a).order.releases() && (a == b || is_fence(a) && sb.has(a, b))
        });
        let acquires = Relation::of(count, |a, b| {
            access(b).order.acquires() && (a == b || is_fence(b) && sb.has(a, b))
        });
        // Only a read-modify-write both reads and is read from, so a chain of `rf` is a release sequence.
        let released = releases.then(&rf.closure());
        let hb = sb.or(&released.then(&acquires)).closure();
        Self { events, sb, rf, mo, released, acquires, hb }
    }
}

/// A set of pairs of events, as a row of bits for each.
#[derive(Clone)]
struct Relation(Vec<Vec<u64>>);

impl Relation {
    fn of(count: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let word = |a: usize, first: usize| set_of(64.min(count - first), |b| holds(a, first + b));
        Self(
            (0..count)
                .map(|a| (0..count).step_by(64).map(|first| word(a, first)).collect())
                .collect(),
        )
    }

    fn identity(count: usize, holds: impl Fn(usize) -> bool) -> Self {
        Self::of(count, |a, b| a == b && holds(a))
    }

    fn has(&self, a: usize, b: usize) -> bool {
        self.0[a][b / 64] >> (b % 64) & 1 == 1
    }

    fn combine(&self, other: &Self, word: fn(u64, u64) -> u64) -> Self {
        let row = |(own, theirs): (&Vec<u64>, &Vec<u64>)| {
            own.iter().zip(theirs).map(|(&a, &b)| word(a, b)).collect()
        };
        Self(self.0.iter().zip(&other.0).map(row).collect())
    }

    fn or(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a | b)
    }

    fn and(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a & b)
    }

    fn then(&self, other: &Self) -> Self {
        let mut result = self.combine(self, |_, _| 0);
        for (a, row) in result.0.iter_mut().enumerate() {
            for middle in (0..self.0.len()).filter(|&middle| self.has(a, middle)) {
                row.iter_mut().zip(&other.0[middle]).for_each(|(own, more)| *own |= more);
            }
        }
        result
    }

    fn closure(&self) -> Self {
        let mut result = self.clone();
        for middle in 0..self.0.len() {
            let onward = result.0[middle].clone();
            for row in result.0.iter_mut().filter(|row| row[middle / 64] >> (middle % 64) & 1 == 1)
            {
                row.iter_mut().zip(&onward).for_each(|(own, more)| *own |= more);
            }
        }
        result
    }

    fn is_reflexive_anywhere(&self) -> bool {
        (0..self.0.len()).any(|a| self.has(a, a))
    }
}
