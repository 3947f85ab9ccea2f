//! The part of a state that no table holds: weak memory, reads that an interrupt can split, and
//! observers. Its values are numbered as the search meets them, and each move is worked out once.

use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use indexmap::IndexSet;
use parking_lot::Mutex;

use crate::limits::{Budget, Cut};
use crate::memory::{Action, Entry, MAX_MOVES, Move, Step, Trim};
use crate::program::{Node, Program};
use crate::spec::{ObservedMemory, Property, ThreadStatus};

/// The most values. They get a field of this size.
pub(super) const MAX_MEMORIES: usize = 1 << 28;

pub(super) struct Lazy {
    program: Arc<Program>,
    /// See [`Node::values_read`].
    values_read: Vec<Vec<i64>>,
    forget: bool,
    /// One move can have thousands of outcomes, so each is paid for as it is found.
    budget: Budget,
    /// The numbers depend on the order of the calls, so a search of a lazy space has one job.
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    memories: IndexSet<ObservedMemory, FixedState>,
    /// By memory, thread and the first place that has the action.
    rows: HashMap<(u32, u8, u32), Arc<[Entry]>>,
    /// The limit that has been met. From then on, moves lack outcomes.
    cut: Option<Cut>,
    is_lossy: bool,
}

impl Lazy {
    pub(super) fn new(
        program: &Arc<Program>,
        automata: &[Vec<Node>],
        forget: bool,
        budget: &Budget,
    ) -> Self {
        let lazy = Self {
            program: program.clone(),
            values_read: Node::values_read(automata, program.config.cells.len()),
            forget,
            budget: budget.clone(),
            known: Mutex::default(),
        };
        lazy.number(program.initial_memory());
        lazy
    }

    /// Whether some run was left out, because a buffer was full or an old write was given up.
    pub(super) fn is_lossy(&self) -> bool {
        self.known.lock().is_lossy
    }

    /// Fails if a move could not be worked out.
    pub(super) fn check(&self) -> Result<(), Cut> {
        self.known.lock().cut.map_or(Ok(()), Err)
    }

    /// `None` if it is beyond the bounds.
    pub(super) fn number(&self, observed: ObservedMemory) -> Option<u32> {
        self.number_in(&mut self.known.lock(), observed)
    }

    fn number_in(&self, known: &mut Known, mut observed: ObservedMemory) -> Option<u32> {
        let trim = observed.memory.trim(&self.program.config, self.forget);
        known.is_lossy |= trim != Trim::Whole;
        if observed.is_too_big() || known.memories.len() == MAX_MEMORIES {
            known.cut.get_or_insert(Cut::Size);
            return None;
        }
        if trim == Trim::Full {
            return None;
        }
        if let Some(number) = known.memories.get_index_of(&observed) {
            return Some(number as u32);
        }
        self.pay(known, 2 * size_of::<ObservedMemory>() + observed.bytes())?;
        Some(known.memories.insert_full(observed).0 as u32)
    }

    /// `None` if a limit has been met, now or before.
    fn pay(&self, known: &mut Known, bytes: usize) -> Option<()> {
        if known.cut.is_none() {
            known.cut = self.budget.clock.check().and_then(|()| self.budget.spend(bytes)).err();
        }
        known.cut.is_none().then_some(())
    }

    /// The branch that `action` takes if it `returns` a value. A move that does not complete the
    /// action has the branch after the last. `None` if the automaton has no edge for the value.
    fn branch(&self, action: Action, returns: Option<i64>) -> Option<usize> {
        if let Some(cell) = action.cell_read() {
            let values = &self.values_read[cell];
            return returns.map_or(Some(values.len()), |value| values.binary_search(&value).ok());
        }
        let Some(values) = self.program.config.returns(action) else { return Some(0) };
        let branch = returns.map_or(values.max - values.min + 1, |value| value - values.min);
        Some(branch as usize)
    }

    /// Each move of the thread from memory number `from`, with its outcome.
    fn moves(
        &self,
        known: &mut Known,
        from: usize,
        thread: usize,
        action: Action,
    ) -> Vec<(Move, Entry)> {
        let config = &self.program.config;
        let now = known.memories[from].clone();
        let mut moves: Vec<(Move, Entry)> = Vec::new();
        for (number, made) in now.memory.moves(config, thread, action).enumerate() {
            if number == MAX_MOVES {
                known.cut.get_or_insert(Cut::Size);
                break;
            }
            let mut next = now.clone();
            let is_done = next.memory.make(config, made, action);
            next.observe(made.main_step());
            let Some(branch) = self.branch(action, is_done.then(|| made.effect.value_read()))
            else {
                // Only a run from another engine, of code with hidden state, can bring such a value.
                known.cut.get_or_insert(Cut::Size);
                break;
            };
            if let Some(state) = self.number_in(known, next) {
                moves.push((made, Entry { state, branch: branch as u32 }));
            }
        }
        moves
    }

    /// The outcomes of the thread's next move. `class` is the same for all its places with `action`.
    pub(super) fn row(
        &self,
        from: usize,
        thread: usize,
        class: u32,
        action: Action,
    ) -> Arc<[Entry]> {
        let known = &mut *self.known.lock();
        let key = (from as u32, thread as u8, class);
        if let Some(row) = known.rows.get(&key) {
            return row.clone();
        }
        if known.cut.is_some() {
            return Arc::default();
        }
        let row: Arc<[Entry]> =
            self.moves(known, from, thread, action).into_iter().map(|(_, entry)| entry).collect();
        if self.pay(known, 96 + size_of_val(&row[..])).is_some() {
            known.rows.insert(key, row.clone());
        }
        row
    }

    /// The steps by which the thread's move leads to `entry`.
    pub(super) fn steps(
        &self,
        from: usize,
        thread: usize,
        action: Action,
        entry: Entry,
    ) -> Vec<Step> {
        let moves = self.moves(&mut self.known.lock(), from, thread, action);
        let (made, _) =
            moves.into_iter().find(|&(_, other)| other == entry).expect("the row has this entry");
        made.steps(&self.program.config).collect()
    }

    pub(super) fn violators(
        &self,
        observed: usize,
        property: Property,
        status: impl Fn(usize) -> ThreadStatus,
    ) -> u64 {
        self.known.lock().memories[observed].violators(&self.program.config, property, status)
    }
}
