//! A register's step functions, worked out in advance for every state that its writers can reach.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::budget::Budget;
use crate::Cut;
use crate::lock::Bounds;
use crate::register::{Finish, Kind, State};
use crate::system::System;

/// The most rows and entries for one register.
const MAX_SIZE: usize = 1 << 25;

/// One step on a register. A read is a single step, and so is a write to an atomic register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Operation {
    Read,
    Write(i64),
    /// The first number is the thread.
    Start(usize, i64),
    Order(usize),
    Finish(usize),
}

/// One outcome of a step: the register's next state, and which way the thread goes on.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Entry {
    pub(super) state: u32,
    pub(super) branch: u32,
}

/// The states of one register, numbered. State 0 is the initial one.
pub(super) struct Table {
    pub(super) states: IndexSet<State, FixedState>,
    /// The threads that write it.
    pub(super) writers: u64,
    domain: Bounds,
    forget: bool,
}

/// For each operation and then each state, its outcomes.
pub(super) type Rows = BTreeMap<Operation, Vec<Vec<Entry>>>;

impl Table {
    /// `writes` has each thread with each value that it may write. `forget` drops dead values.
    pub(super) fn new(
        system: &System,
        register: usize,
        writes: &BTreeSet<(usize, i64)>,
        forget: bool,
        budget: &Budget,
    ) -> Result<(Self, Rows), Cut> {
        let kind = system.kinds[register];
        let mut table = Self {
            states: [State::new(kind, system.registers[register].initial)].into_iter().collect(),
            writers: writes.iter().fold(0, |set, (thread, _)| set | 1 << thread),
            domain: system.domain(register),
            forget,
        };
        let operations =
            writes.iter().flat_map(|&(thread, value)| Operation::of_write(kind, thread, value));
        let mut rows: Rows =
            operations.chain([Operation::Read]).map(|operation| (operation, Vec::new())).collect();
        if kind == Kind::Safe && table.domain.max.abs_diff(table.domain.min) >= 1 << 20 {
            return Err(Cut::Size);
        }
        let (mut done, mut paid, mut size) = (0, 0, 0);
        let mut scratch = budget.lease(0)?;
        while let Some(state) = table.states.get_index(done).cloned() {
            budget.clock.check()?;
            for (&operation, rows) in &mut rows {
                let entries = table.entries(&state, done, operation);
                size += 1 + entries.len();
                scratch.grow(48 + size_of_val(&entries[..]))?;
                rows.push(entries);
            }
            let new = table.states[std::mem::replace(&mut paid, table.states.len())..].iter();
            budget.spend(new.map(|state| 2 * size_of::<State>() + state.heap_bytes()).sum())?;
            if size > MAX_SIZE {
                return Err(Cut::Size);
            }
            done += 1;
        }
        Ok((table, rows))
    }

    fn entries(&mut self, state: &State, number: usize, operation: Operation) -> Vec<Entry> {
        let is_open = |thread: usize| state.writers().any(|(writer, _)| writer == thread);
        let changed = |change: &dyn Fn(&mut State)| {
            let mut next = state.clone();
            change(&mut next);
            next
        };
        let nexts: Vec<State> = match operation {
            Operation::Read => {
                let entry = |value: i64| Entry {
                    state: number as u32,
                    branch: (value - self.domain.min) as u32,
                };
                return state.readable_in(self.domain).into_iter().map(entry).collect();
            }
            Operation::Write(value) => vec![State::new(Kind::Atomic, value)],
            Operation::Start(thread, value) if !is_open(thread) => {
                vec![changed(&|it| it.start_write(thread, value))]
            }
            Operation::Order(thread) if state.needs_order(thread) => {
                vec![changed(&|it| it.order_write(thread))]
            }
            Operation::Finish(thread) if is_open(thread) && !state.needs_order(thread) => {
                let finishes = state.finishes(thread, self.domain).take(MAX_SIZE);
                finishes.map(|finish| changed(&|it| it.finish_write(thread, finish))).collect()
            }
            _ => Vec::new(),
        };
        let number = |next: State| self.states.insert_full(self.canonical(next)).0 as u32;
        let mut entries: Vec<Entry> =
            nexts.into_iter().map(number).map(|state| Entry { state, branch: 0 }).collect();
        entries.dedup();
        entries
    }

    fn canonical(&self, state: State) -> State {
        if self.forget { state.without_dead_values() } else { state }
    }

    /// The number of a state that a run has reached.
    pub(super) fn number(&self, state: &State) -> Option<usize> {
        // An atomic write is one step here, which it has either taken or not.
        let atomic =
            (state.kind() == Kind::Atomic).then(|| State::new(Kind::Atomic, state.stored()));
        self.states.get_index_of(&self.canonical(atomic.unwrap_or_else(|| state.clone())))
    }

    /// How the thread's write finishes, if that takes the register from one state to the other.
    pub(super) fn finish_between(&self, thread: usize, from: usize, to: usize) -> Finish {
        let leads_there = |finish: &Finish| {
            let mut next = self.states[from].clone();
            next.finish_write(thread, *finish);
            self.canonical(next) == self.states[to]
        };
        self.states[from]
            .finishes(thread, self.domain)
            .find(leads_there)
            .expect("the table has this step")
    }
}

impl Operation {
    /// The steps of one write, in order.
    pub(super) fn of_write(kind: Kind, thread: usize, value: i64) -> Vec<Self> {
        match kind {
            Kind::Atomic => vec![Self::Write(value)],
            Kind::Regular => {
                vec![Self::Start(thread, value), Self::Order(thread), Self::Finish(thread)]
            }
            Kind::Safe | Kind::Weak | Kind::WriteOrder => {
                vec![Self::Start(thread, value), Self::Finish(thread)]
            }
        }
    }
}
