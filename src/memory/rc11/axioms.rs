//! Judges one finished run by the four axioms of RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer,
//! 2017), with the release sequences of C++20. It knows only of a graph, and nothing of any search.
//!
//! | relation | is |
//! |---|---|
//! | `sb` | sequenced-before, or program order |
//! | `rf` | reads-from: from a write to each read of it |
//! | `mo` | modification order: from a write to each later one of its register |
//! | `rb` | reads-before: from a read to each write that is later than the one that it reads |
//! | `eco` | extended coherence order: `(rf ∪ mo ∪ rb)⁺` |
//! | `sw` | synchronizes-with: from a release to an acquire that reads its release sequence |
//! | `hb` | happens-before: `(sb ∪ sw)⁺` |
//! | `psc` | the order that `SeqCst` accesses and fences must keep. See [`Relations::psc`] |
//!
//! | [`Axiom`] | says |
//! |---|---|
//! | atomicity | no write comes between a read-modify-write and the write that it reads |
//! | coherence | `hb ; eco?` is irreflexive |
//! | SC | `psc` is acyclic |
//! | no thin air | `sb ∪ rf` is acyclic |
//!
//! Two more are ours, for *firings*, the rounds of interrupts. A handler runs on the core that it interrupts, so `eco`
//! leads from no access of a firing, through one outside it, back to that firing. And only the compiler reorders
//! there, so no access misses a write until an interrupted thread has made one that is weaker than `SeqCst`.
//!
//! In the paper a read-modify-write is two events. Here it is one, which changes only how atomicity
//! and release sequences are written down.

use super::graph::{EventId, ExecutionGraph, GraphEvent, Origin};
use super::relation::Relation;
use crate::memory::{Order, Touch};

/// The most events that are judged. The work grows with their cube.
pub(crate) const MAX_EVENTS: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axiom {
    Atomicity,
    Coherence,
    Sc,
    NoThinAir,
    WholeFirings,
    OneCore,
}

impl Axiom {
    /// What is wrong with a run that breaks it.
    pub(crate) fn breach(self) -> &'static str {
        match self {
            Self::Atomicity => "a write comes between the two halves of a read-modify-write",
            Self::Coherence => "an access misses a write that happens before it",
            Self::Sc => "its `SeqCst` operations fit no single order",
            Self::NoThinAir => "a load reads a store that comes only after it",
            Self::WholeFirings => "an access comes between two of one round of an interrupt",
            Self::OneCore => "an access misses a write, where one core has run only `SeqCst` code",
        }
    }
}

impl ExecutionGraph {
    /// The first axiom that the run breaks, if it breaks one.
    pub(crate) fn broken_axiom(&self) -> Option<Axiom> {
        let relations = Relations::of(self);
        let Relations { sb, rf, mo, hb, .. } = &relations;
        let rb = relations.rb();
        let eco = rf.or(mo).or(&rb).closure();
        // The write that it reads is earlier than it is, and no write lies between the two.
        let read_by_updates = rf.then(&relations.only(|event| relations.places[event].is_some()));
        if !read_by_updates.minus(mo).is_empty() || !rb.then(mo).is_irreflexive() {
            return Some(Axiom::Atomicity);
        }
        if !hb.or(&hb.then(&eco)).is_irreflexive() {
            return Some(Axiom::Coherence);
        }
        if !relations.psc(&rb, &eco).is_acyclic() {
            return Some(Axiom::Sc);
        }
        if !sb.or(rf).is_acyclic() {
            return Some(Axiom::NoThinAir);
        }
        if !self.firings.is_empty() && self.splits_a_firing(&relations.ids, &eco) {
            return Some(Axiom::WholeFirings);
        }
        if self.misses_too_soon {
            return Some(Axiom::OneCore);
        }
        None
    }

    fn splits_a_firing(&self, ids: &[EventId], eco: &Relation) -> bool {
        let firings: Vec<Option<usize>> = ids.iter().map(|&id| self.firing_of(id)).collect();
        let same_firing =
            Relation::of(ids.len(), |a, b| firings[a].is_some() && firings[a] == firings[b]);
        let across = eco.minus(&same_firing);
        !across.then(&across).and(&same_firing).is_empty()
    }

    /// Whether two accesses to plain memory conflict, of which neither happens before the other.
    pub(crate) fn has_race(&self) -> bool {
        let relations = Relations::of(self);
        (0..relations.events.len()).any(|event| relations.first_race_with(event).is_some())
    }

    /// A thread with an access that would race with `touch`, if `thread` made that next.
    pub(crate) fn unordered_thread(&self, thread: usize, touch: Touch) -> Option<usize> {
        let mut graph = self.clone();
        graph.push_touch(thread, touch);
        let relations = Relations::of(&graph);
        let own = relations.ids.iter().rposition(|id| id.thread == thread)?;
        let other = relations.first_race_with(own)?;
        Some(relations.ids[other].thread)
    }

    /// The reads through which a release of another thread synchronizes with an acquire.
    pub(crate) fn synchronizing_reads(&self) -> Vec<EventId> {
        let Relations { ids, released, acquired, .. } = Relations::of(self);
        let all = || 0..ids.len();
        let is_released = |read: usize| {
            all().any(|release| {
                ids[release].thread != ids[read].thread && released.has(release, read)
            })
        };
        let is_acquired = |read: usize| all().any(|acquire| acquired.has(read, acquire));
        all().filter(|&read| is_released(read) && is_acquired(read)).map(|read| ids[read]).collect()
    }
}

/// The relations of a graph, whose events are numbered thread after thread.
struct Relations {
    ids: Vec<EventId>,
    events: Vec<GraphEvent>,
    /// For each event that writes, its place in the modification order of its register.
    places: Vec<Option<usize>>,
    /// The pairs of accesses to one atomic register.
    same_cell: Relation,
    sb: Relation,
    rf: Relation,
    mo: Relation,
    /// The first half of `sw`: from a release to each read of its release sequence.
    released: Relation,
    /// The second: from a read to itself if it acquires, and to each later fence that does.
    acquired: Relation,
    hb: Relation,
}

impl Relations {
    fn of(graph: &ExecutionGraph) -> Self {
        let mut ids: Vec<EventId> = Vec::new();
        for (thread, events) in graph.events.iter().enumerate() {
            ids.extend((0..events.len()).map(|number| EventId { thread, number }));
        }
        let events: Vec<GraphEvent> = graph.events.concat();
        let count = events.len();
        let place = |event: usize| {
            graph.writes[events[event].cell()?].iter().position(|&write| write == ids[event])
        };
        let places: Vec<Option<usize>> = (0..count).map(place).collect();
        let same_cell = Relation::of(count, |a, b| {
            events[a].cell().is_some() && events[a].cell() == events[b].cell()
        });

        let sb = Relation::of(count, |a, b| ids[a].thread == ids[b].thread && a < b);
        let rf = Relation::of(count, |a, b| events[b].reads() == Some(Origin::Write(ids[a])));
        let mo = Relation::of(count, |a, b| {
            same_cell.has(a, b) && places[a].is_some() && places[a] < places[b]
        });
        let releases = Relation::of(count, |a, b| {
            events[a].order().releases() && (a == b || events[a].is_fence() && sb.has(a, b))
        });
        let acquired = Relation::of(count, |a, b| {
            events[b].order().acquires() && (a == b || events[b].is_fence() && sb.has(a, b))
        });
        // Only a read-modify-write both reads and is read from, so a chain of `rf` is a release sequence.
        let released = releases.then(&rf.closure());
        let sw = released.then(&acquired);
        let hb = sb.or(&sw).closure();
        Self { ids, events, places, same_cell, sb, rf, mo, released, acquired, hb }
    }

    /// `[A]`, for the events that pass `test`.
    fn only(&self, test: impl Fn(usize) -> bool) -> Relation {
        Relation::identity(self.events.len(), test)
    }

    /// `rb`. No read-modify-write is before itself in it.
    fn rb(&self) -> Relation {
        let count = self.events.len();
        let place_read = |read: usize| (0..count).find(|&write| self.rf.has(write, read));
        // `None` for the initial value, which is before every place.
        let places_read: Vec<Option<usize>> =
            (0..count).map(|read| self.places[place_read(read)?]).collect();
        Relation::of(count, |read, write| {
            read != write
                && self.same_cell.has(read, write)
                && self.events[read].reads().is_some()
                && places_read[read] < self.places[write]
        })
    }

    /// `psc = psc_base ∪ psc_F`, where `sc` is the `SeqCst` events and `fences` the fences among them:
    ///
    /// ```text
    /// scb      = sb ∪ (sb|≠loc ; hb ; sb|≠loc) ∪ hb|loc ∪ mo ∪ rb
    /// psc_base = ([sc] ∪ [fences] ; hb) ; scb ; ([sc] ∪ hb ; [fences])
    /// psc_F    = [fences] ; (hb ∪ hb ; eco ; hb) ; [fences]
    /// ```
    fn psc(&self, rb: &Relation, eco: &Relation) -> Relation {
        let Self { events, same_cell, sb, mo, hb, .. } = self;
        let sc = self.only(|event| events[event].order() == Order::SeqCst);
        let fences = self.only(|event| events[event] == GraphEvent::Fence(Order::SeqCst));
        let from_fence = fences.then(hb);
        let to_fence = hb.then(&fences);

        let sb_elsewhere = sb.minus(same_cell);
        let through_others = sb_elsewhere.then(hb).then(&sb_elsewhere);
        let scb = sb.or(&through_others).or(&hb.and(same_cell)).or(mo).or(rb);
        let psc_base = sc.or(&from_fence).then(&scb).then(&sc.or(&to_fence));
        let psc_f = from_fence.then(&fences).or(&from_fence.then(eco).then(&to_fence));
        psc_base.or(&psc_f)
    }

    /// The first access that conflicts with `event`, and that happens neither before nor after it.
    fn first_race_with(&self, event: usize) -> Option<usize> {
        (0..self.events.len()).find(|&other| {
            other != event
                && self.events[other].conflicts_with(self.events[event])
                && !self.hb.has(other, event)
                && !self.hb.has(event, other)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Order::{Acquire, Relaxed, Release, SeqCst};

    const X: usize = 0;
    const Y: usize = 1;

    fn id(thread: usize, number: usize) -> EventId {
        EventId { thread, number }
    }

    fn store(cell: usize, order: Order) -> GraphEvent {
        GraphEvent::Atomic { cell, order, reads: None }
    }

    fn load(cell: usize, order: Order, write: Option<EventId>) -> GraphEvent {
        let reads = Some(write.map_or(Origin::InitialValue, Origin::Write));
        GraphEvent::Atomic { cell, order, reads }
    }

    fn judge(events: [&[GraphEvent]; 2], writes: [&[EventId]; 2]) -> Option<Axiom> {
        let events = events.map(<[_]>::to_vec).into();
        let writes = writes.map(<[_]>::to_vec).into();
        ExecutionGraph { events, writes, ..ExecutionGraph::default() }.broken_axiom()
    }

    #[test]
    fn two_updates_of_one_write_break_atomicity() {
        let second_reads = |write| {
            let events: [&[_]; 2] = [&[load(X, Relaxed, None)], &[load(X, Relaxed, write)]];
            judge(events, [&[id(0, 0), id(1, 0)], &[]])
        };
        assert_eq!(second_reads(None), Some(Axiom::Atomicity));
        assert_eq!(second_reads(Some(id(0, 0))), None);
    }

    #[test]
    fn a_stale_read_after_an_acquire_breaks_coherence() {
        let flag_is_read_with = |order| {
            let writer = [store(X, Relaxed), store(Y, Release)];
            let reader = [load(Y, order, Some(id(0, 1))), load(X, Relaxed, None)];
            judge([&writer, &reader], [&[id(0, 0)], &[id(0, 1)]])
        };
        assert_eq!(flag_is_read_with(Acquire), Some(Axiom::Coherence));
        assert_eq!(flag_is_read_with(Relaxed), None);
    }

    #[test]
    fn store_buffering_breaks_sc_with_such_accesses_or_fences() {
        let buffering = |access, fence| {
            let thread = |own, other| {
                [store(own, access), GraphEvent::Fence(fence), load(other, access, None)]
            };
            judge([&thread(X, Y), &thread(Y, X)], [&[id(0, 0)], &[id(1, 0)]])
        };
        assert_eq!(buffering(SeqCst, Acquire), Some(Axiom::Sc));
        assert_eq!(buffering(Relaxed, SeqCst), Some(Axiom::Sc));
        assert_eq!(buffering(Relaxed, Order::AcqRel), None);
    }

    #[test]
    fn load_buffering_breaks_no_thin_air() {
        let first_reads = |write| {
            let first = [load(X, Relaxed, write), store(Y, Relaxed)];
            let second = [load(Y, Relaxed, Some(id(0, 1))), store(X, Relaxed)];
            judge([&first, &second], [&[id(1, 1)], &[id(0, 1)]])
        };
        assert_eq!(first_reads(Some(id(1, 1))), Some(Axiom::NoThinAir));
        assert_eq!(first_reads(None), None);
    }
}
