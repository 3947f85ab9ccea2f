//! One run as a graph of events. Runs that differ only in how their threads took turns are equal.

use crate::memory::{MemoryConfig, Order, Touch};

/// An event, by its thread and its number in that thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct EventId {
    pub(crate) thread: usize,
    pub(crate) number: usize,
}

/// The write that a read takes its value from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    InitialValue,
    Write(EventId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum GraphEvent {
    /// A load, a store, or a read-modify-write, which is one event that reads and writes.
    Atomic {
        cell: usize,
        order: Order,
        reads: Option<Origin>,
    },
    Fence(Order),
    Plain(Touch),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ExecutionGraph {
    /// By thread, in program order.
    pub(super) events: Vec<Vec<GraphEvent>>,
    /// By register, the events that write it, in modification order.
    pub(super) writes: Vec<Vec<EventId>>,
    /// The threads that are interrupts, as a bit set.
    pub(super) interrupts: u64,
    /// The first event of each of their rounds, or where that will be.
    pub(super) firings: Vec<EventId>,
    /// With interrupts: whether another thread has made an access that is weaker than `SeqCst`, and whether some
    /// access has missed a write before that.
    pub(super) may_be_reordered: bool,
    pub(super) misses_too_soon: bool,
}

impl ExecutionGraph {
    pub(crate) fn new(config: &MemoryConfig) -> Self {
        Self {
            events: vec![Vec::new(); config.threads],
            writes: vec![Vec::new(); config.cells.len()],
            interrupts: config.interrupts,
            ..Self::default()
        }
    }

    /// The number of the round of an interrupt in which the event lies, if it lies in one.
    pub(super) fn firing_of(&self, event: EventId) -> Option<usize> {
        self.firings
            .iter()
            .rposition(|first| first.thread == event.thread && first.number <= event.number)
    }

    pub(crate) fn len(&self) -> usize {
        self.events.iter().map(Vec::len).sum()
    }

    /// The number of events that the thread has.
    pub(crate) fn len_of(&self, thread: usize) -> usize {
        self.events[thread].len()
    }

    pub(crate) fn push_touch(&mut self, thread: usize, touch: Touch) {
        self.events[thread].push(GraphEvent::Plain(touch));
    }
}

impl GraphEvent {
    /// The atomic register.
    pub(super) fn cell(self) -> Option<usize> {
        match self {
            Self::Atomic { cell, .. } => Some(cell),
            Self::Fence(_) | Self::Plain(_) => None,
        }
    }

    pub(super) fn order(self) -> Order {
        match self {
            Self::Atomic { order, .. } | Self::Fence(order) => order,
            Self::Plain(_) => Order::Data,
        }
    }

    pub(super) fn reads(self) -> Option<Origin> {
        match self {
            Self::Atomic { reads, .. } => reads,
            Self::Fence(_) | Self::Plain(_) => None,
        }
    }

    pub(super) fn is_fence(self) -> bool {
        matches!(self, Self::Fence(_))
    }

    /// Whether the two are a race, unless happens-before orders them.
    pub(super) fn conflicts_with(self, other: Self) -> bool {
        matches!((self, other), (Self::Plain(own), Self::Plain(theirs)) if own.conflicts_with(theirs))
    }
}
