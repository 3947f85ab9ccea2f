//! The registers of one program, with the kind of each.

use indexmap::IndexMap;

use super::{Action, Kind, State};
use crate::api::{Bounds, Declared, Layout};
use crate::names;

/// The shared registers, and after them the semaphores, which are atomic bits.
#[derive(Clone)]
pub(crate) struct Bank {
    pub(crate) threads: usize,
    pub(crate) cells: Vec<Declared>,
    /// By register.
    pub(crate) kinds: Vec<Kind>,
    /// A thread halts rather than write more than this to a counter. `None` without counters.
    pub(crate) counter_cap: Option<i64>,
}

impl Bank {
    /// Safe registers, and counters without a cap.
    pub(crate) fn new(layout: &Layout) -> Self {
        Self {
            threads: layout.threads(),
            cells: [&layout.registers[..], &layout.semaphores].concat(),
            kinds: vec![Kind::Safe; layout.registers.len()],
            counter_cap: None,
        }
    }

    pub(crate) fn registers(&self) -> &[Declared] {
        &self.cells[..self.kinds.len()]
    }

    pub(crate) fn kind(&self, cell: usize) -> Kind {
        self.kinds.get(cell).copied().unwrap_or(Kind::Atomic)
    }

    pub(crate) fn name(&self, cell: usize) -> &str {
        &self.cells[cell].name
    }

    /// The names of the arrays and single registers, in order of declaration.
    pub(crate) fn arrays(&self) -> Vec<String> {
        let mut arrays: Vec<String> = self.registers().iter().map(|it| it.array.clone()).collect();
        arrays.dedup();
        arrays
    }

    pub(crate) fn kinds_by_name(&self) -> IndexMap<String, Kind> {
        self.cells.iter().map(|it| it.name.clone()).zip(self.kinds.clone()).collect()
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
            Action::Load(register) => Some(self.domain(register)),
            Action::Halt(_) | Action::Panic => None,
            _ => Some(Bounds { min: 0, max: 0 }),
        }
    }

    pub(crate) fn initial(&self, cell: usize) -> State {
        State::new(self.kind(cell), self.cells[cell].initial)
    }

    /// A value as people know it: by its name, if it has one.
    pub(crate) fn show(&self, cell: usize, value: i64) -> String {
        names::label(&self.cells[cell].labels, value)
    }
}
