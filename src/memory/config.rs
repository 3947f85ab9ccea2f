//! The description of a program's memory, as opposed to its state.

use indexmap::IndexMap;

use super::rc11::is_narrow;
use super::{Action, Effect, Kind, Mark, Model, Precision, RegisterState};
use crate::api::{Bounds, Declared, Layout, Role};
use crate::names;

/// What the memory of a program is: its registers, their kinds, and the model. It never changes in a run.
///
/// The *cells* are the shared registers, and after them the semaphores, which are atomic bits.
#[derive(Clone)]
pub(crate) struct MemoryConfig {
    pub(crate) threads: usize,
    pub(crate) cells: Vec<Declared>,
    /// By register.
    pub(crate) kinds: Vec<Kind>,
    /// A thread halts rather than write more than this to a counter. `None` without counters.
    pub(crate) counter_cap: Option<i64>,
    /// The threads that are interrupts, as a bit set.
    pub(crate) interrupts: u64,
    /// The semaphore that stands for the interrupt mask, as a cell, if the code has one.
    pub(crate) mask: Option<usize>,
    pub(crate) model: Model,
    pub(crate) precision: Precision,
    /// The data cells.
    pub(crate) data: Vec<usize>,
    /// Whether a search lets other threads move during an atomic write. No verdict depends on it.
    pub(crate) slow_atomics: bool,
}

impl MemoryConfig {
    /// Safe registers, and counters without a cap.
    pub(crate) fn new(layout: &Layout) -> Self {
        let registers = layout.registers.iter();
        Self {
            threads: layout.threads(),
            cells: [&layout.registers[..], &layout.semaphores].concat(),
            kinds: registers
                .map(|cell| if cell.role == Role::Register { Kind::Safe } else { Kind::Atomic })
                .collect(),
            interrupts: layout.interrupts,
            mask: layout.mask.map(|mask| layout.registers.len() + mask.semaphore),
            model: Model::Sc,
            precision: Precision::LOOSE,
            data: (0..layout.registers.len())
                .filter(|&r| layout.registers[r].role == Role::Data)
                .collect(),
            slow_atomics: false,
            counter_cap: None,
        }
    }

    pub(crate) fn registers(&self) -> &[Declared] {
        &self.cells[..self.kinds.len()]
    }

    /// Whether the register can be given a kind: it is neither a ghost nor plain memory.
    pub(crate) fn has_kind(&self, register: usize) -> bool {
        self.cells[register].role == Role::Register
    }

    /// Gives each register that can have a kind this one.
    pub(crate) fn fill_kinds(&mut self, kind: Kind) {
        for r in 0..self.kinds.len() {
            self.kinds[r] = if self.has_kind(r) { kind } else { Kind::Atomic };
        }
    }

    pub(crate) fn kind(&self, cell: usize) -> Kind {
        self.kinds.get(cell).copied().unwrap_or(Kind::Atomic)
    }

    pub(crate) fn name(&self, cell: usize) -> &str {
        &self.cells[cell].name
    }

    /// The names of the arrays and single registers that can be given a kind, in order of declaration.
    pub(crate) fn arrays(&self) -> Vec<String> {
        let registers = self.registers().iter().filter(|cell| cell.role == Role::Register);
        let mut arrays: Vec<String> = registers.map(|cell| cell.array.clone()).collect();
        arrays.dedup();
        arrays
    }

    pub(crate) fn kinds_by_name(&self) -> IndexMap<String, Kind> {
        self.cells.iter().map(|cell| cell.name.clone()).zip(self.kinds.clone()).collect()
    }

    pub(crate) fn is_interrupt(&self, thread: usize) -> bool {
        self.interrupts >> thread & 1 == 1
    }

    pub(crate) fn has_counters(&self) -> bool {
        self.cells.iter().any(|cell| cell.counter)
    }

    /// The register's domain, cut off at the cap if it is a counter.
    pub(crate) fn domain(&self, cell: usize) -> Bounds {
        match (&self.cells[cell], self.counter_cap) {
            (declared, Some(cap)) if declared.counter => Bounds { min: 0, max: cap },
            (declared, _) => declared.bounds,
        }
    }

    /// The values that an action can return to the code. `None` if it never returns.
    pub(crate) fn returns(&self, action: Action) -> Option<Bounds> {
        match action {
            Action::Load(r, _) | Action::Update(r, ..) => Some(self.domain(r)),
            Action::Choose(min, max) => Some(Bounds { min, max }),
            Action::Halt(_) | Action::Panic => None,
            _ => Some(Bounds { min: 0, max: 0 }),
        }
    }

    /// What `action` writes if it reads `old`. Its thread will stop rather than leave the domain.
    pub(crate) fn written(&self, action: Action, old: i64) -> Option<i64> {
        match action {
            Action::Update(r, update, _) => update
                .written(old, self.cells[r].bounds)
                .filter(|&new| self.domain(r).contains(new)),
            Action::Store(_, value, _) => Some(value),
            Action::Acquire(_) => Some(1),
            Action::Release(_) => Some(0),
            _ => None,
        }
    }

    /// Whether `action`, if it returns `value`, does more than a lap of a wait may do and still be left out.
    pub(crate) fn is_change(&self, action: Action, value: i64) -> bool {
        match action {
            Action::Update(..) => self.written(action, value).is_some_and(|new| new != value),
            Action::Store(..) | Action::Acquire(_) | Action::Release(_) => true,
            Action::Mark(Mark::Report(_)) => true,
            _ => action.touch().is_some(),
        }
    }

    /// Whether each register's moves can be worked out by themselves, with reads of one move.
    pub(crate) fn has_tables(&self) -> bool {
        !self.model.is_weak() && self.interrupts == 0
    }

    /// Whether a state of the memory is so big that no search is made of them all. Single runs can
    /// still be played.
    pub(crate) fn is_too_wide_to_prove(&self) -> bool {
        self.model == Model::Rust && !is_narrow(self.cells.len(), self.data.len(), self.threads)
    }

    /// Whether the memory can change while a thread is at `action`, by a step of that thread.
    pub(crate) fn is_involved_in(&self, action: Action) -> bool {
        let is_access = action.order(true).is_some();
        match self.model {
            Model::Sc => is_access,
            Model::Tso => true,
            Model::Rust => is_access || self.precision.races && action.touch().is_some(),
        }
    }

    /// Whether memory takes the step by itself, while the thread's code is elsewhere.
    pub(crate) fn is_background(&self, effect: Effect) -> bool {
        let leaves_buffer = matches!(
            effect,
            Effect::StartWrite(..)
                | Effect::OrderWrite(_)
                | Effect::FinishWrite(..)
                | Effect::Flush(..)
        );
        self.model.traits().has_buffers && leaves_buffer
    }

    /// Whether the thread's code goes on after the step.
    pub(crate) fn completes(&self, effect: Effect) -> bool {
        !effect.leaves_open() && !self.is_background(effect)
    }

    pub(crate) fn initial(&self, cell: usize) -> RegisterState {
        RegisterState::new(self.kind(cell), self.cells[cell].initial)
    }

    /// A value as people know it: by its name, if it has one.
    pub(crate) fn show(&self, cell: usize, value: i64) -> String {
        names::label(&self.cells[cell].labels, value)
    }
}
