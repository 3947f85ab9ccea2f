//! The values that each read is given while a thread's code is explored.
//!
//! A cell has either its whole domain, or a list. [`occurring`](super::occurring) makes the lists.

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use crate::limits::Cut;
use crate::memory::{Action, MemoryConfig};

/// The values of its domain that a [sample](Values::with_samples) of a cell has.
const SAMPLE: i64 = 256;

type List = IndexSet<i64, FixedState>;

#[derive(Clone)]
pub(super) struct Values {
    /// By cell. `None` is its whole domain.
    lists: Vec<Option<List>>,
}

impl Values {
    /// The whole domain of each cell.
    pub(super) fn whole(config: &MemoryConfig) -> Self {
        Self::initial(config, |_| false)
    }

    /// The initial value of each cell that `is_listed`, and the whole domain of the others.
    pub(super) fn initial(config: &MemoryConfig, is_listed: impl Fn(usize) -> bool) -> Self {
        let list =
            |cell: usize| is_listed(cell).then(|| List::from_iter([config.cells[cell].initial]));
        Self { lists: (0..config.cells.len()).map(list).collect() }
    }

    pub(super) fn has_lists(&self) -> bool {
        self.lists.iter().any(Option::is_some)
    }

    /// How many values the cell has, if it has a list.
    pub(super) fn listed(&self, cell: usize) -> Option<usize> {
        self.lists[cell].as_ref().map(List::len)
    }

    pub(super) fn contains(&self, cell: usize, value: i64) -> bool {
        self.lists[cell].as_ref().is_none_or(|list| list.contains(&value))
    }

    /// Puts `value` last in the cell's list, if it has one. Returns whether the value is new.
    pub(super) fn add(&mut self, cell: usize, value: i64) -> bool {
        self.lists[cell].as_mut().is_some_and(|list| list.insert(value))
    }

    /// Puts each list in order, upward.
    pub(super) fn sort(&mut self) {
        self.lists.iter_mut().flatten().for_each(List::sort_unstable);
    }

    /// The same values, and after them in each list the [`SAMPLE`] values of its domain from 0 up,
    /// or as near to those as the domain allows.
    pub(super) fn with_samples(&self, config: &MemoryConfig) -> Self {
        let mut values = self.clone();
        for (cell, list) in values.lists.iter_mut().enumerate() {
            let Some(list) = list else { continue };
            let domain = config.domain(cell);
            let first = domain.max.saturating_sub(SAMPLE - 1).min(0).max(domain.min);
            list.extend((first..=domain.max).take(SAMPLE as usize));
        }
        values
    }

    /// What `action` returns on this `branch`. `None` if it has no more branches. Fails if it has
    /// more than `most`.
    pub(super) fn on_branch(
        &self,
        config: &MemoryConfig,
        action: Action,
        branch: usize,
        most: usize,
    ) -> Result<Option<i64>, Cut> {
        if let Some(list) = action.cell_read().and_then(|cell| self.lists[cell].as_ref()) {
            return Ok(list.get_index(branch).copied());
        }
        let Some(bounds) = config.returns(action) else { return Ok(None) };
        if bounds.max.abs_diff(bounds.min) >= most as u64 {
            return Err(Cut::Size);
        }
        Ok(bounds.values().nth(branch))
    }
}
