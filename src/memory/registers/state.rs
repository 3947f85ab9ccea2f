//! The step functions: what writes do to a register of each kind, and what a read can see of it.
//!
//! Reads leave no mark here. In every kind, a read may return exactly those values that were
//! [readable](RegisterState::readable) at some instant of its interval.

use rand::{Rng, RngExt};

use super::Kind;
use crate::api::Bounds;

/// A register and its open writes. Threads are numbered below 64.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RegisterState {
    kind: Kind,
    stored: i64,
    /// Weak only: the values of the live writes that finished before the one in `stored`, oldest first.
    older: Vec<i64>,
    /// In order of thread.
    open: Vec<OpenWrite>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct OpenWrite {
    thread: usize,
    value: i64,
    /// The write will not store its own value at its finish: it was overlapped (safe), ordered
    /// already (regular, atomic) or overtaken (write-order).
    spent: bool,
    /// Weak only: how many of the oldest live writes had finished before this one started.
    ends: usize,
}

/// What the kind leaves open when a write finishes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Freedom {
    None,
    /// It stores any value of the domain.
    Garbage,
    /// It overtakes the writes of any subset of these threads.
    Overtake(u64),
}

/// One use of a [`Freedom`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Finish {
    pub(crate) stored: Option<i64>,
    pub(crate) overtakes: u64,
}

impl RegisterState {
    pub(crate) fn new(kind: Kind, initial: i64) -> Self {
        Self { kind, stored: initial, older: Vec::new(), open: Vec::new() }
    }

    /// Starts over, and keeps the allocations.
    pub(crate) fn reset(&mut self, initial: i64) {
        self.stored = initial;
        self.older.clear();
        self.open.clear();
    }

    /// Writes an atomic register in one step, and leaves its open writes as they are.
    pub(super) fn replace(&mut self, value: i64) {
        self.stored = value;
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    /// Roughly the memory that it owns.
    pub(super) fn heap_bytes(&self) -> usize {
        32 + self.open.capacity() * size_of::<OpenWrite>()
            + self.older.capacity() * size_of::<i64>()
    }

    /// The stored value. For a weak register, that of the write that finished last.
    pub(crate) fn stored(&self) -> i64 {
        self.stored
    }

    /// The threads that have a write open, and what they write.
    pub(super) fn writers(&self) -> impl Iterator<Item = (usize, i64)> {
        self.open.iter().map(|write| (write.thread, write.value))
    }

    /// What a read at this instant can return, perhaps with repeats. `None` is the whole domain.
    pub(super) fn readable(&self) -> Option<impl Iterator<Item = i64>> {
        let visible = |write: &&OpenWrite| match self.kind {
            Kind::Weak | Kind::Regular => true,
            Kind::WriteOrder => !write.spent,
            Kind::Safe | Kind::Atomic => false,
        };
        let flickers = self.kind == Kind::Safe && !self.open.is_empty();
        let written = self.open.iter().filter(visible).map(|write| write.value);
        (!flickers)
            .then(|| [self.stored].into_iter().chain(self.older.iter().copied()).chain(written))
    }

    /// Whether `value`, one of the domain, is [`readable`](Self::readable).
    pub(in crate::memory) fn can_read(&self, value: i64) -> bool {
        self.readable().is_none_or(|mut values| values.any(|readable| readable == value))
    }

    /// [`readable`](Self::readable), spelled out over `domain`: upward, each value once.
    pub(super) fn readable_in(&self, domain: Bounds) -> Vec<i64> {
        let Some(values) = self.readable() else { return domain.values().collect() };
        let mut values: Vec<i64> = values.collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    /// Whether the thread has a write open.
    pub(crate) fn is_writing(&self, thread: usize) -> bool {
        self.open.iter().any(|write| write.thread == thread)
    }

    pub(super) fn start_write(&mut self, thread: usize, value: i64) {
        let spent = self.kind == Kind::Safe && !self.open.is_empty();
        if spent {
            self.open.iter_mut().for_each(|write| write.spent = true);
        }
        let ends = if self.kind == Kind::Weak { self.older.len() + 1 } else { 0 };
        let place = self.open.partition_point(|write| write.thread < thread);
        self.open.insert(place, OpenWrite { thread, value, spent, ends });
    }

    /// Whether the thread has a write open that must be ordered before it can finish.
    pub(crate) fn needs_order(&self, thread: usize) -> bool {
        self.kind.orders_writes() && self.open.iter().any(|w| w.thread == thread && !w.spent)
    }

    /// The threads that [need](Self::needs_order) an order step.
    pub(super) fn unordered_writers(&self) -> impl Iterator<Item = usize> {
        self.open.iter().map(|write| write.thread).filter(|&thread| self.needs_order(thread))
    }

    pub(super) fn order_write(&mut self, thread: usize) {
        let place = self.place(thread);
        self.open[place].spent = true;
        self.stored = self.open[place].value;
    }

    pub(super) fn freedom(&self, thread: usize) -> Freedom {
        match (self.kind, self.open[self.place(thread)].spent) {
            (Kind::Safe, true) => Freedom::Garbage,
            (Kind::WriteOrder, false) => {
                let rivals =
                    self.open.iter().filter(|write| write.thread != thread && !write.spent);
                Freedom::Overtake(rivals.fold(0, |set, write| set | 1 << write.thread))
            }
            _ => Freedom::None,
        }
    }

    /// A random one of the [`finishes`](Self::finishes).
    pub(super) fn draw_finish(&self, thread: usize, domain: Bounds, rng: &mut impl Rng) -> Finish {
        match self.freedom(thread) {
            Freedom::None | Freedom::Overtake(0) => Finish::default(),
            Freedom::Garbage => {
                Finish { stored: Some(rng.random_range(domain.values())), overtakes: 0 }
            }
            Freedom::Overtake(rivals) => {
                Finish { stored: None, overtakes: rivals & rng.next_u64() }
            }
        }
    }

    /// Every way in which the thread's write can finish.
    pub(crate) fn finishes(
        &self,
        thread: usize,
        domain: Bounds,
    ) -> impl Iterator<Item = Finish> + use<> {
        let (garbage, rivals) = match self.freedom(thread) {
            Freedom::None => (None, Some(0)),
            Freedom::Garbage => (Some(domain.values()), None),
            Freedom::Overtake(rivals) => (None, Some(rivals)),
        };
        let all = rivals.unwrap_or(0);
        let subsets = std::iter::successors(rivals, move |set| set.checked_sub(1).map(|s| s & all));
        let garbage =
            garbage.into_iter().flatten().map(|v| Finish { stored: Some(v), overtakes: 0 });
        garbage.chain(subsets.map(|overtakes| Finish { stored: None, overtakes }))
    }

    /// Whether `finish` is among the [`finishes`](Self::finishes).
    pub(super) fn can_finish(&self, thread: usize, finish: Finish, domain: Bounds) -> bool {
        match (self.freedom(thread), finish.stored) {
            (Freedom::Garbage, Some(value)) => domain.contains(value) && finish.overtakes == 0,
            (Freedom::Overtake(rivals), None) => finish.overtakes & !rivals == 0,
            (Freedom::None, None) => finish.overtakes == 0,
            _ => false,
        }
    }

    /// `finish` must be one of [`finishes`](Self::finishes).
    pub(super) fn finish_write(&mut self, thread: usize, finish: Finish) {
        let write = self.open.remove(self.place(thread));
        if self.kind == Kind::Weak {
            self.older.push(self.stored);
            self.older.drain(..write.ends);
        }
        for other in &mut self.open {
            other.ends = other.ends.saturating_sub(write.ends);
            other.spent |= finish.overtakes >> other.thread & 1 == 1;
        }
        let own = if write.spent { self.stored } else { write.value };
        self.stored = finish.stored.unwrap_or(own);
    }

    /// Zeroes the values that no read can ever see again, so that states with one future are equal.
    ///
    /// While a safe register has a write open every read flickers, and the last write to finish
    /// replaces what is stored. A spent write stores nothing, and only a regular one stays visible.
    pub(crate) fn without_dead_values(mut self) -> Self {
        if self.kind == Kind::Safe && !self.open.is_empty() {
            self.stored = 0;
        }
        if self.kind != Kind::Regular {
            self.open.iter_mut().filter(|write| write.spent).for_each(|write| write.value = 0);
        }
        self
    }

    /// The same without who is writing, if the open writes differ in nothing else.
    pub(super) fn without_writers(mut self) -> Option<Self> {
        self.open.iter_mut().for_each(|write| write.thread = 0);
        self.open.windows(2).all(|pair| pair[0] == pair[1]).then_some(self)
    }

    fn place(&self, thread: usize) -> usize {
        self.open.iter().position(|write| write.thread == thread).expect("the write is open")
    }
}
