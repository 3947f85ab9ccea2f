//! The intervals in a trace: operations, their overlaps, and stays in the critical section.
//!
//! A file may hold events in an order that no lock takes, so nothing here relies on their order.

use std::collections::BTreeMap;

use crate::memory::Model;
use crate::spec::Section;
use crate::trace::{Event, EventKind, Trace};

/// A read or a write, by the indices of its events.
pub(super) struct OperationSpan<'a> {
    pub(super) thread: usize,
    pub(super) register: &'a str,
    pub(super) writes: bool,
    /// What it writes or returns. A read that never finishes has none.
    pub(super) value: Option<i64>,
    pub(super) start: usize,
    /// `None` if it is still open at the end.
    pub(super) end: Option<usize>,
}

/// A stretch in which several threads use one register, and one of them writes it.
pub(super) struct Overlap {
    /// The lowest and the highest of the threads.
    pub(super) threads: (usize, usize),
    pub(super) start: usize,
    pub(super) end: Option<usize>,
}

/// A stay in the critical section.
pub(super) struct Stay {
    pub(super) thread: usize,
    pub(super) section: Section,
    /// The event after which the thread is inside.
    pub(super) start: usize,
    pub(super) end: Option<usize>,
    /// The first event after which another thread is inside too.
    pub(super) shared: Option<usize>,
}

#[derive(Default)]
pub(super) struct TraceSpans<'a> {
    pub(super) operations: Vec<OperationSpan<'a>>,
    pub(super) overlaps: Vec<Overlap>,
    pub(super) stays: Vec<Stay>,
    /// Under `tso`, the event of each store, and that with which it has left its buffer.
    pub(super) buffered: Vec<(usize, Option<usize>)>,
    /// For each event, its place in `operations`.
    owners: Vec<Option<usize>>,
}

impl<'a> TraceSpans<'a> {
    pub(super) fn of(trace: &'a Trace) -> Self {
        let mut all =
            Self { stays: stays(&trace.events), buffered: buffered(trace), ..Self::default() };
        // By thread, the number of its open operation.
        let mut open: BTreeMap<usize, usize> = BTreeMap::new();
        // By register, the number of the overlap that is going on.
        let mut overlapping: BTreeMap<&str, usize> = BTreeMap::new();
        for (index, event) in trace.events.iter().enumerate() {
            let earlier = open.get(&event.thread).map(|&number| all.operations[number].register);
            all.follow(index, event, &mut open);
            for register in earlier.into_iter().chain(event.register.as_deref()) {
                let users = open.values().map(|&number| &all.operations[number]);
                let users: Vec<&OperationSpan> =
                    users.filter(|user| user.register == register).collect();
                let threads = match users[..] {
                    [lowest, .., highest] if users.iter().any(|user| user.writes) => {
                        Some((lowest.thread, highest.thread))
                    }
                    _ => None,
                };
                if overlapping.get(register).map(|&number| all.overlaps[number].threads) == threads
                {
                    continue;
                }
                if let Some(number) = overlapping.remove(register) {
                    all.overlaps[number].end = Some(index);
                }
                if let Some(threads) = threads {
                    overlapping.insert(register, all.overlaps.len());
                    all.overlaps.push(Overlap { threads, start: index, end: None });
                }
            }
        }
        all
    }

    /// The operation that the event at `index` is part of.
    pub(super) fn operation(&self, index: usize) -> Option<&OperationSpan<'a>> {
        self.owners[index].map(|number| &self.operations[number])
    }

    /// Finds or makes the operation of the event at `index`, and updates which ones are `open`.
    fn follow(&mut self, index: usize, event: &'a Event, open: &mut BTreeMap<usize, usize>) {
        use EventKind::{FinishRead, FinishWrite, OrderWrite, StartRead, StartWrite};
        let thread = event.thread;
        let register = event.register.as_deref().unwrap_or_default();
        let writes = matches!(event.event, StartWrite | OrderWrite | FinishWrite);
        let continues = matches!(event.event, OrderWrite | FinishWrite | FinishRead);
        let mut owner = None;
        if let Some(number) = open.remove(&thread) {
            let earlier = &mut self.operations[number];
            earlier.end = Some(index);
            if continues && (earlier.register, earlier.writes) == (register, writes) {
                owner = Some(number);
            }
        }
        if owner.is_none() && (writes || matches!(event.event, StartRead | FinishRead)) {
            owner = Some(self.operations.len());
            let value = if writes { event.value } else { None };
            self.operations.push(OperationSpan {
                thread,
                register,
                writes,
                value,
                start: index,
                end: Some(index),
            });
        }
        match (owner, event.event) {
            (Some(number), FinishRead) => self.operations[number].value = event.value,
            (Some(number), StartRead | StartWrite | OrderWrite) => {
                self.operations[number].end = None;
                open.insert(thread, number);
            }
            _ => {}
        }
        self.owners.push(owner);
    }
}

fn buffered(trace: &Trace) -> Vec<(usize, Option<usize>)> {
    if trace.model != Model::Tso {
        return Vec::new();
    }
    let mut stores: BTreeMap<usize, Option<usize>> = BTreeMap::new();
    for (index, event) in trace.events.iter().enumerate() {
        match (event.event, event.store.and_then(|store| stores.get_mut(&store))) {
            // A store to a ghost has no note: it takes effect at once.
            (EventKind::Store, _) if event.note.is_some() => _ = stores.insert(index, None),
            (EventKind::Flush | EventKind::FinishWrite, Some(end)) => *end = Some(index),
            _ => {}
        }
    }
    stores.into_iter().collect()
}

fn stays(events: &[Event]) -> Vec<Stay> {
    let mut stays: Vec<Stay> = Vec::new();
    let mut inside: BTreeMap<usize, usize> = BTreeMap::new();
    for (start, event) in events.iter().enumerate() {
        let leaves =
            matches!(event.event, EventKind::Crit | EventKind::Leave | EventKind::LeaveShared);
        if (leaves || event.enters)
            && let Some(number) = inside.remove(&event.thread)
        {
            stays[number].end = Some(start);
        }
        // Where `enters` was left out, a `crit` still shows that the thread's event before it got in.
        let next = events[start + 1..].iter().find(|next| next.thread == event.thread);
        if event.enters || next.is_some_and(|next| next.event == EventKind::Crit) {
            let section = if event.shared { Section::Shared } else { Section::Critical };
            let mut shared = None;
            for &number in inside.values() {
                if stays[number].section.clashes_with(section) {
                    shared = Some(start);
                    stays[number].shared.get_or_insert(start);
                }
            }
            inside.insert(event.thread, stays.len());
            stays.push(Stay { thread: event.thread, section, start, end: None, shared });
        }
    }
    stays
}
