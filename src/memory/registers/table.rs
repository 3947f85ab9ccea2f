//! A register's moves, worked out in advance for every state that its writers can reach.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::{Kind, RegisterFile, RegisterState};
use crate::api::{Bounds, Update};
use crate::limits::{Budget, Cut};
use crate::memory::{Action, Effect, Halt, MemoryConfig, Move, Order, Step};

/// The most rows and entries for one register.
const MAX_SIZE: usize = 1 << 25;

/// One [move](Move) on a register, less what the register chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Operation {
    Read,
    Write(i64),
    /// The first number is the thread.
    Start(usize, i64),
    Order(usize),
    Finish(usize),
    Update(Update),
    Acquire,
    Release,
}

/// Which way a move can be shifted past the moves of other threads, without losing a run's outcome.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mover {
    Both,
    Later,
    Earlier,
    Fixed,
}

/// One outcome of a move: the register's next state, and which way the thread goes on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Entry {
    pub(crate) state: u32,
    pub(crate) branch: u32,
}

/// The states of one register, numbered. State 0 is the initial one.
pub(crate) struct StepTable {
    states: IndexSet<RegisterState, FixedState>,
    config: Arc<MemoryConfig>,
    register: usize,
    /// The threads that write it.
    writers: u64,
    domain: Bounds,
    /// What its reads return, upward: a value for each branch.
    values_read: Vec<i64>,
    forget: bool,
}

/// For each operation and then each state, its outcomes.
pub(crate) type Rows = BTreeMap<Operation, Vec<Vec<Entry>>>;

impl StepTable {
    /// `uses` has each thread with each action on the register, and `values_read` all that a read
    /// or an update of it can return, upward. `forget` drops dead values.
    pub(crate) fn new(
        config: &Arc<MemoryConfig>,
        register: usize,
        uses: &[(usize, Action)],
        values_read: Vec<i64>,
        forget: bool,
        budget: &Budget,
    ) -> Result<(Self, Rows), Cut> {
        let kind = config.kind(register);
        let domain = config.domain(register);
        let states = [config.initial(register)].into_iter().collect();
        let mut table = Self {
            states,
            config: config.clone(),
            register,
            writers: 0,
            domain,
            values_read,
            forget,
        };
        let mut rows = Rows::new();
        for &(thread, action) in uses {
            table.writers |= u64::from(!action.is_load()) << thread;
            rows.extend(
                Operation::all_of(action, kind, thread)
                    .into_iter()
                    .map(|operation| (operation, Vec::new())),
            );
        }
        if kind == Kind::Safe && table.domain.max.abs_diff(table.domain.min) >= 1 << 20 {
            return Err(Cut::Size);
        }
        let mut done = 0;
        let mut paid = 0;
        let mut size = 0;
        let mut scratch = budget.lease(0)?;
        while let Some(state) = table.states.get_index(done).cloned() {
            budget.clock.check()?;
            for (&operation, rows) in &mut rows {
                let entries = table.entries(&state, operation);
                size += 1 + entries.len();
                // Its place in a list that doubles, and its block with the allocator's header.
                scratch.grow(
                    2 * size_of_val(&entries) + 16 + entries.capacity() * size_of::<Entry>(),
                )?;
                rows.push(entries);
            }
            let new = table.states[std::mem::replace(&mut paid, table.states.len())..].iter();
            budget.spend(
                new.map(|state| 2 * size_of::<RegisterState>() + state.heap_bytes()).sum(),
            )?;
            if size > MAX_SIZE {
                return Err(Cut::Size);
            }
            done += 1;
        }
        Ok((table, rows))
    }

    pub(crate) fn len(&self) -> usize {
        self.states.len()
    }

    /// The branches of a read or an update.
    pub(crate) fn branches(&self) -> usize {
        self.values_read.len()
    }

    /// The moves that `operation` stands for in `state`.
    fn moves(
        &self,
        state: &RegisterState,
        operation: Operation,
    ) -> impl Iterator<Item = Move> + use<> {
        let r = self.register;
        let finishes = |thread: usize| state.is_writing(thread) && !state.needs_order(thread);
        let (thread, action) = match operation {
            Operation::Read => (0, Action::Load(r, Order::Plain)),
            Operation::Write(value) => (0, Action::Store(r, value, Order::Plain)),
            Operation::Start(thread, value) if !state.is_writing(thread) => {
                (thread, Action::Store(r, value, Order::Plain))
            }
            Operation::Order(thread) if state.needs_order(thread) => {
                (thread, Action::Store(r, 0, Order::Plain))
            }
            Operation::Finish(thread) if finishes(thread) => {
                (thread, Action::Store(r, 0, Order::Plain))
            }
            Operation::Update(update) => (0, Action::Update(r, update, [Order::Plain; 2])),
            Operation::Acquire => (0, Action::Acquire(r)),
            Operation::Release => (0, Action::Release(r)),
            _ => (0, Action::Halt(Halt::Code)),
        };
        state.moves(thread, action, self.domain, &self.config).take(MAX_SIZE)
    }

    /// The state after a move, and the branch that the thread takes.
    fn after(&self, state: &RegisterState, made: Move) -> (RegisterState, u32) {
        let mut next = state.clone();
        next.make(made, state.kind() == Kind::Atomic);
        let returns_a_value = made.effect.reads() || matches!(made.effect, Effect::Update(..));
        let branch = if returns_a_value {
            let position = self.values_read.binary_search(&made.effect.value_read());
            position.expect("each value that is written has a branch")
        } else {
            0
        };
        (self.canonical(next), branch as u32)
    }

    fn entries(&mut self, state: &RegisterState, operation: Operation) -> Vec<Entry> {
        let mut entries = Vec::new();
        for made in self.moves(state, operation) {
            let (next, branch) = self.after(state, made);
            let (number, _) = self.states.insert_full(next);
            entries.push(Entry { state: number as u32, branch });
        }
        entries.dedup();
        entries
    }

    fn canonical(&self, state: RegisterState) -> RegisterState {
        if self.forget { state.without_dead_values() } else { state }
    }

    /// The number of the state in which a run has left the register.
    pub(crate) fn number(&self, registers: &RegisterFile) -> Option<usize> {
        let mut state = registers.cells[self.register].state().clone();
        // An atomic write is one move here, which it has either taken or not.
        if state.kind() == Kind::Atomic {
            state.reset(state.stored());
        }
        self.states.get_index_of(&self.canonical(state))
    }

    /// Where a thread is whose action on this register has had so many `steps`. It may be in several places.
    /// Returns the moves that it may have taken, and the values with which it may be done already.
    pub(crate) fn resume(
        &self,
        registers: &RegisterFile,
        thread: usize,
        action: Action,
        steps: usize,
    ) -> (Option<usize>, Vec<i64>) {
        let cell = &registers.cells[self.register];
        match (action, cell.state().kind()) {
            // An open read has happened with a value that it has seen, or is still to happen.
            (Action::Load(_, _), _) => match cell.returnable(thread) {
                Some(values) => (Some(0), values.to_vec()),
                None => (Some(0), self.domain.values().collect()),
            },
            (_, Kind::Atomic) if steps == 2 => (None, vec![0]),
            (_, Kind::Atomic) => (Some(0), Vec::new()),
            _ => (Some(steps), Vec::new()),
        }
    }

    /// The steps by which `operation` of `thread` leads from state number `from` to `entry`.
    pub(crate) fn steps(
        &self,
        thread: usize,
        operation: Operation,
        from: usize,
        entry: Entry,
    ) -> Vec<Step> {
        let state = &self.states[from];
        let to = (self.states[entry.state as usize].clone(), entry.branch);
        let made = self.moves(state, operation).find(|&made| self.after(state, made) == to);
        let made = Move { thread, ..made.expect("the table has this move") };
        made.steps(&self.config).collect()
    }

    /// Whether the thread has a write open in state number `state`.
    pub(crate) fn is_writing(&self, state: usize, thread: usize) -> bool {
        self.states[state].is_writing(thread)
    }

    /// For each state, the first that differs from it only in who is writing. If that can matter to
    /// a move, because two open writes can differ, each state stands for itself.
    pub(crate) fn representatives(&self) -> Vec<usize> {
        let mut firsts: HashMap<RegisterState, usize> = HashMap::default();
        let mut representatives = Vec::new();
        for (number, state) in self.states.iter().enumerate() {
            let Some(anonymous) = state.clone().without_writers() else {
                return (0..self.len()).collect();
            };
            representatives.push(*firsts.entry(anonymous).or_insert(number));
        }
        representatives
    }

    /// Whether no other thread writes the register.
    pub(crate) fn is_own(&self, thread: usize) -> bool {
        self.writers & !(1 << thread) == 0
    }

    /// In every kind a longer write allows all that a shorter one does, so its start can be brought
    /// forward and its finish put off. So can the order step of a register with one writer, since
    /// its value is readable from the start.
    pub(crate) fn widening(&self, thread: usize, operation: Operation) -> Mover {
        match operation {
            Operation::Start(..) => Mover::Earlier,
            Operation::Finish(_) => Mover::Later,
            Operation::Order(_) if self.is_own(thread) => Mover::Later,
            _ => Mover::Fixed,
        }
    }
}

impl Operation {
    /// The moves of one action on a register of `kind`, in order.
    pub(crate) fn all_of(action: Action, kind: Kind, thread: usize) -> Vec<Self> {
        match (action, kind) {
            (Action::Load(_, _), _) => vec![Self::Read],
            (Action::Store(_, value, _), Kind::Atomic) => vec![Self::Write(value)],
            (Action::Store(_, value, _), Kind::Regular) => {
                vec![Self::Start(thread, value), Self::Order(thread), Self::Finish(thread)]
            }
            (Action::Store(_, value, _), _) => {
                vec![Self::Start(thread, value), Self::Finish(thread)]
            }
            (Action::Update(_, update, _), _) => vec![Self::Update(update)],
            (Action::Acquire(_), _) => vec![Self::Acquire],
            (Action::Release(_), _) => vec![Self::Release],
            _ => Vec::new(),
        }
    }

    /// Whether it starts a read or a write, and so counts towards the length of a trace.
    pub(crate) fn costs(self) -> bool {
        matches!(self, Self::Read | Self::Write(_) | Self::Start(..) | Self::Update(_))
    }
}
