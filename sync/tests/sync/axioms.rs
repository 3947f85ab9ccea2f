//! The executions of a small program, straight from the axioms of RC11. It shares nothing with the search.

use std::collections::HashSet;
use std::sync::atomic::Ordering::{self, *};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    Load(usize, Ordering),
    Store(usize, u8, Ordering),
    Add(usize, Ordering),
    Cas(usize, u8, u8, Ordering, Ordering),
    Fence(Ordering),
    /// Skips the next operation if the thread last read 0.
    SkipOnZero,
}

pub(crate) type Program = Vec<Vec<Op>>;
/// What each thread has read, and then the last value of each location.
pub(crate) type Seen = Vec<Vec<u8>>;
pub(crate) const LOCATIONS: usize = 3;

/// An event is named by its thread and its operation. The first names are the initial writes.
const PER_THREAD: usize = 6;
const EVENTS: usize = LOCATIONS + 4 * PER_THREAD;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Event {
    location: Option<usize>,
    from: Option<usize>,
    written: Option<u8>,
    ordering: Ordering,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Graph {
    events: [Option<Event>; EVENTS],
    orders: [Vec<usize>; LOCATIONS],
    next: Vec<usize>,
    reads: Vec<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq)]
struct Relation([u32; EVENTS]);

impl Relation {
    fn has(&self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    fn or(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | other.0[a]))
    }

    fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] & other.0[a]))
    }

    fn minus(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] & !other.0[a]))
    }

    fn then(self, other: Self) -> Self {
        Self(self.0.map(|mut row| {
            let mut reached = 0;
            while row != 0 {
                reached |= other.0[row.trailing_zeros() as usize];
                row &= row - 1;
            }
            reached
        }))
    }

    fn maybe(self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | 1 << a))
    }

    fn plus(self) -> Self {
        let longer = self.or(self.then(self));
        if longer == self { self } else { longer.plus() }
    }

    fn is_irreflexive(self) -> bool {
        (0..EVENTS).all(|a| !self.has(a, a))
    }
}

impl Graph {
    fn relation(&self, test: impl Fn(usize, Event, usize, Event) -> bool) -> Relation {
        let present: Vec<_> =
            (0..EVENTS).filter_map(|name| Some((name, self.events[name]?))).collect();
        let mut rows = [0; EVENTS];
        for &(a, x) in &present {
            for &(b, y) in &present {
                rows[a] |= u32::from(test(a, x, b, y)) << b;
            }
        }
        Relation(rows)
    }

    fn set(&self, test: impl Fn(Event) -> bool) -> Relation {
        Relation(std::array::from_fn(|a| u32::from(self.events[a].is_some_and(&test)) << a))
    }

    fn is_consistent(&self) -> bool {
        let thread = |name: usize| name.checked_sub(LOCATIONS).map(|it| it / PER_THREAD);
        let position =
            |name: usize, it: Event| self.orders[it.location?].iter().position(|&w| w == name);
        let po = self.relation(|a, _, b, _| a < b && thread(a).is_some() && thread(a) == thread(b));
        let same = self.relation(|_, x, _, y| x.location.is_some() && x.location == y.location);
        let rf = self.relation(|a, _, _, y| y.from == Some(a));
        let mo = self
            .relation(|a, x, b, y| x.written.is_some() && position(a, x) < position(b, y))
            .and(same);
        let identity = self.set(|_| true);
        let rb = self.relation(|_, x, b, _| x.from == Some(b)).then(mo).minus(identity);
        let eco = rf.or(mo).or(rb).plus();

        let fences = self.set(|it| it.location.is_none());
        let updates = self.set(|it| it.from.is_some() && it.written.is_some());
        let releases = self.set(|it| matches!(it.ordering, Release | AcqRel | SeqCst));
        let acquires = self.set(|it| matches!(it.ordering, Acquire | AcqRel | SeqCst));
        let sequence = rf.then(updates).plus().maybe();
        let released = releases.then(fences.then(po).maybe()).then(sequence);
        let sw = released.then(rf).then(po.then(fences).maybe()).then(acquires);
        let hb = po.or(sw).plus();

        let sc = self.set(|it| it.ordering == SeqCst);
        let sc_fences = sc.and(fences);
        let apart = po.minus(same);
        let scb = po.or(apart.then(hb).then(apart)).or(hb.and(same)).or(mo).or(rb);
        let base = sc.or(sc_fences.then(hb)).then(scb).then(sc.or(hb.then(sc_fences)));
        let fenced = sc_fences.then(hb.or(hb.then(eco).then(hb))).then(sc_fences);

        let is_atomic = updates.then(rb).then(mo).is_irreflexive() && eco.is_irreflexive();
        is_atomic
            && hb.then(eco.maybe()).is_irreflexive()
            && base.or(fenced).plus().is_irreflexive()
    }

    /// Each way for the thread to take its next operation, allowed or not. Reads take writes that exist.
    fn successors(&self, thread: usize, op: Op) -> Vec<Self> {
        let name = LOCATIONS + thread * PER_THREAD + self.next[thread];
        let mut base = self.clone();
        base.next[thread] += 1;
        let location = match op {
            Op::Load(at, ..) | Op::Store(at, ..) | Op::Add(at, ..) | Op::Cas(at, ..) => at,
            Op::Fence(ordering) => {
                base.events[name] =
                    Some(Event { location: None, from: None, written: None, ordering });
                return vec![base];
            }
            Op::SkipOnZero => {
                base.next[thread] += usize::from(self.reads[thread].last() == Some(&0));
                return vec![base];
            }
        };
        let after = |(position, &write): (usize, &usize)| {
            let found = self.events[write].unwrap().written.unwrap();
            let (from, written, ordering) = match op {
                Op::Store(_, value, ordering) => (None, Some(value), ordering),
                Op::Add(_, ordering) => (Some(write), Some(found + 1), ordering),
                Op::Cas(_, expected, new, ordering, _) if found == expected => {
                    (Some(write), Some(new), ordering)
                }
                Op::Cas(.., ordering) | Op::Load(_, ordering) => (Some(write), None, ordering),
                _ => unreachable!(),
            };
            let mut graph = base.clone();
            graph.events[name] = Some(Event { location: Some(location), from, written, ordering });
            graph.reads[thread].extend(from.map(|_| found));
            if written.is_some() {
                graph.orders[location].insert(position + 1, name);
            }
            graph
        };
        self.orders[location].iter().enumerate().map(after).collect()
    }
}

/// What is seen in each execution, sorted.
pub(crate) fn executions(program: &Program) -> Vec<Seen> {
    let initial =
        |at| Event { location: Some(at), from: None, written: Some(0), ordering: Relaxed };
    let mut open = vec![Graph {
        events: std::array::from_fn(|name| (name < LOCATIONS).then(|| initial(name))),
        orders: std::array::from_fn(|at| vec![at]),
        next: vec![0; program.len()],
        reads: vec![vec![]; program.len()],
    }];
    let mut met = HashSet::new();
    let mut all = Vec::new();
    while let Some(graph) = open.pop() {
        let mut is_complete = true;
        for (thread, ops) in program.iter().enumerate() {
            let Some(&op) = ops.get(graph.next[thread]) else { continue };
            is_complete = false;
            let new = graph.successors(thread, op).into_iter().filter(|it| met.insert(it.clone()));
            open.extend(new.filter(Graph::is_consistent));
        }
        if is_complete {
            let last =
                |order: &Vec<usize>| graph.events[*order.last().unwrap()].unwrap().written.unwrap();
            all.push([graph.reads.clone(), vec![graph.orders.iter().map(last).collect()]].concat());
        }
    }
    all.sort();
    all
}
