//! RC11's axiom for `SeqCst`: the order `psc` of such accesses and fences has no cycle.
//!
//! Give each access a *rank* at its location: twice its position if it writes, and one more than its
//! write's rank if it only reads. One `SeqCst` event is before another in `psc` in these cases:
//!
//! | from | to | if |
//! |---|---|---|
//! | any | any | it is earlier in the same thread |
//! | a fence | any | it happens before it |
//! | an access | a fence | it happens before it |
//! | an access | an access | it happens before it, at the same location or through events at others |
//! | an access, or a fence that happens before one | a write, or a fence that happens after one | the first access has the lower rank |
//! | a fence | a fence | the same, where the second access may also be a read |
//!
//! An access that takes the latest write has no edge out, so it closes no cycle. For any other, this
//! follows the edges out of it, and out of the fences that happen before it, to see if they come back.
//! Those edges lead to recent events, so the work does not grow with the length of the run.

use std::sync::atomic::Ordering::SeqCst;

use super::clock::{Clock, MAX_THREADS};
use super::graph::{Access, Event, Graph, Kind, NONE};

/// What has been reached at one location.
#[derive(Clone)]
struct AtLocation {
    /// The lowest rank of a reached access, or of an access that happens after a reached fence.
    lowest: u32,
    /// The lowest of the second sort.
    lowest_after_fence: u32,
    /// For each thread, its first reached access.
    accesses: Clock,
}

const NOTHING: AtLocation =
    AtLocation { lowest: NONE, lowest_after_fence: NONE, accesses: Clock::NEVER };

/// The `SeqCst` events that are reached from a new access. It keeps its memory from one use to the next.
pub(crate) struct Reached {
    /// For each thread, its first reached event, and the location of that.
    firsts: Clock,
    first_locations: [u32; MAX_THREADS],
    /// For each thread, its first reached fence.
    fences: Clock,
    /// The first events after which any fence is reached.
    before_fences: Clock,
    /// The first events that follow a reached one at another location.
    elsewhere: Clock,
    locations: Vec<AtLocation>,
    touched: Vec<u32>,
    /// The new access has edges out, but is not itself among the reached.
    seed: Seed,
    /// The earliest event that must be looked at again.
    restart: usize,
}

#[derive(Default)]
struct Seed {
    location: u32,
    rank: u32,
    is_after_fence: bool,
}

fn rank(event: &Event) -> u32 {
    2 * event.position + u32::from(!event.writes())
}

impl Reached {
    pub(crate) fn new() -> Self {
        Self {
            firsts: Clock::NEVER,
            first_locations: [NONE; MAX_THREADS],
            fences: Clock::NEVER,
            before_fences: Clock::NEVER,
            elsewhere: Clock::NEVER,
            locations: Vec::new(),
            touched: Vec::new(),
            seed: Seed::default(),
            restart: 0,
        }
    }

    /// Whether `psc` stays free of cycles if the thread makes `access`, which misses the latest write.
    #[inline]
    pub(crate) fn allows(&mut self, graph: &Graph, thread: usize, access: &Access) -> bool {
        let happens_before = graph.clock_after(thread, access);
        if happens_before.meets(&graph.first_seq_cst_fences) {
            self.spread(graph, access, true);
            if happens_before.meets(&self.fences) {
                return false;
            }
        }
        if access.ordering != SeqCst {
            return true;
        }
        self.spread(graph, access, false);
        let here = &self.locations[access.location as usize];
        let prior = graph.prior_at(thread, access.location);
        let is_reached = self.firsts[thread] != Clock::NEVER[thread]
            || happens_before.meets(&self.fences)
            || happens_before.meets(&here.accesses)
            || self.is_through_elsewhere(graph, prior)
            || access.kind != Kind::Load && here.lowest <= self.seed.rank;
        !is_reached
    }

    fn is_through_elsewhere(&self, graph: &Graph, prior: u32) -> bool {
        graph.event(prior).happens_before.meets(&self.elsewhere)
    }

    /// Finds all that is reached from `access`, or else from a fence that happens before it.
    fn spread(&mut self, graph: &Graph, access: &Access, is_after_fence: bool) {
        for location in self.touched.drain(..) {
            self.locations[location as usize] = NOTHING;
        }
        self.locations.resize(self.locations.len().max(graph.locations.len()), NOTHING);
        self.firsts = Clock::NEVER;
        self.fences = Clock::NEVER;
        self.before_fences = Clock::NEVER;
        self.elsewhere = Clock::NEVER;
        let rank = 2 * access.after as u32 + 1;
        self.seed = Seed { location: access.location, rank, is_after_fence };
        self.restart = first_write_above(graph, access.location, rank);
        // All other edges point forward in time, so one pass follows them.
        while self.restart < graph.events.len() {
            let start = std::mem::replace(&mut self.restart, usize::MAX);
            for number in start..graph.events.len() {
                self.visit(graph, number);
            }
        }
    }

    #[inline(always)]
    fn visit(&mut self, graph: &Graph, number: usize) {
        let event = &graph.events[number];
        if graph.is_of_ghost(event) {
            return;
        }
        let thread = usize::from(event.thread);
        let is_after_fence = event.happens_before.meets(&self.fences);
        let is_later = event.index >= self.firsts[thread];
        if is_later && event.location != self.first_locations[thread] {
            self.elsewhere.lower(thread, event.index);
        }
        if event.location == NONE {
            let is_fence = event.kind == Kind::Fence && event.ordering == SeqCst;
            if is_fence && event.happens_before.meets(&self.before_fences) {
                self.reach(event);
                self.fences.lower(thread, event.index);
            }
            return;
        }
        let here = &self.locations[event.location as usize];
        let rank = rank(event);
        let is_above_seed = event.location == self.seed.location && rank > self.seed.rank;
        let is_later_write = event.writes() && (rank > here.lowest || is_above_seed);
        if is_later_write
            || rank > here.lowest_after_fence
            || is_above_seed && self.seed.is_after_fence
        {
            self.before_fences.lower(thread, event.index);
        }
        let is_reached = event.ordering == SeqCst
            && (is_later
                || is_after_fence
                || is_later_write
                || event.happens_before.meets(&here.accesses)
                || self.is_through_elsewhere(graph, event.prior));
        if is_reached {
            self.reach(event);
        }
        if is_reached || is_after_fence {
            self.note_access(graph, number, is_reached, is_after_fence);
        }
    }

    fn reach(&mut self, event: &Event) {
        let thread = usize::from(event.thread);
        self.before_fences.lower(thread, event.index);
        if event.index < self.firsts[thread] {
            self.firsts[thread] = event.index;
            self.first_locations[thread] = event.location;
        }
    }

    fn note_access(
        &mut self,
        graph: &Graph,
        number: usize,
        is_reached: bool,
        is_after_fence: bool,
    ) {
        let event = &graph.events[number];
        let rank = rank(event);
        let here = &mut self.locations[event.location as usize];
        if here.lowest == NONE {
            self.touched.push(event.location);
        }
        if is_reached {
            here.accesses.lower(event.thread.into(), event.index);
        }
        if rank < here.lowest || is_after_fence && rank < here.lowest_after_fence {
            here.lowest = here.lowest.min(rank);
            if is_after_fence {
                here.lowest_after_fence = here.lowest_after_fence.min(rank);
            }
            let exposed = first_write_above(graph, event.location, rank);
            if exposed < number {
                self.restart = self.restart.min(exposed);
            }
        }
    }
}

/// The earliest event that writes the location with more than `rank`. Whatever reads such a write is later.
fn first_write_above(graph: &Graph, location: u32, rank: u32) -> usize {
    let above = &graph.location(location).writes[rank as usize / 2 + 1..];
    above.iter().map(|write| write.event as usize).min().unwrap_or(usize::MAX)
}
