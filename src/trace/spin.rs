//! Tells when an interrupt spins for ever, whatever has been stored.
//!
//! At each register a handler's round is one step, so it cannot wait for a store that it has once missed. Say it goes
//! twice round a loop that changes nothing and has no choice. By then it has acquired all that it will, so
//! each further lap reads what the second did.

use crate::memory::{Action, MemoryConfig};
use crate::spec::ThreadStatus;

/// What one thread has done in its present firing, since it last changed something or had a choice.
#[derive(Clone, Default)]
pub(crate) struct Spin {
    /// The nodes that it has come to.
    nodes: Vec<usize>,
    is_endless: bool,
}

impl Spin {
    /// The action at `from` has returned `value`, and has taken the thread to `node`.
    pub(crate) fn note(
        &mut self,
        config: &MemoryConfig,
        thread: usize,
        from: ThreadStatus,
        value: i64,
        node: usize,
    ) {
        if !config.is_interrupt(thread) {
            return;
        }
        let is_choice = matches!(from.action, Action::Choose(..));
        if !from.is_firing(config, thread) || is_choice || config.is_change(from.action, value) {
            self.nodes.clear();
        }
        self.nodes.push(node);
        self.is_endless |= self.visits() > 2;
    }

    /// Whether it has been at its node once before, so that one more lap will tell.
    pub(crate) fn is_in_second_lap(&self) -> bool {
        self.visits() == 2
    }

    pub(crate) fn is_endless(&self) -> bool {
        self.is_endless
    }

    fn visits(&self) -> usize {
        self.nodes.iter().filter(|&node| Some(node) == self.nodes.last()).count()
    }
}
