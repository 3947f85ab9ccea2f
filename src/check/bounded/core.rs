//! Keeps the round of an interrupt in one piece, in the search of [`graphs`](super::graphs).
//!
//! A graph has no order in time, so the threads get one from the *core*: a lock on a ghost, which orders
//! no memory. A thread acts only while it holds the core. A handler keeps it for a whole round. Any other
//! thread gives it up between every two actions that a handler could tell apart, so a handler can come in
//! wherever that matters.

use std::sync::atomic::Ordering::Relaxed;

use nonatomic_sync::executions::{Executions, Paused};

use crate::memory::{Action, Mark, MemoryConfig};
use crate::spec::ThreadStatus;

/// What one thread has of the core.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Hold {
    #[default]
    None,
    /// It holds it, and has not acted since it got it.
    Unused,
    Used,
}

impl Hold {
    /// Gets the core for the next action of the current thread, which is at `status`.
    pub(super) fn prepare(
        &mut self,
        executions: &mut Executions,
        config: &MemoryConfig,
        status: ThreadStatus,
    ) -> Result<(), Paused> {
        let thread = executions.current();
        let may_be_interrupted = *self == Self::Used && !status.is_firing(config, thread);
        if may_be_interrupted && is_noticed(config, thread, status.action) {
            self.give_up(executions, config)?;
        }
        if *self == Self::None {
            executions.acquire(location(config), Relaxed)?;
            *self = Self::Unused;
        }
        Ok(())
    }

    pub(super) fn give_up(
        &mut self,
        executions: &mut Executions,
        config: &MemoryConfig,
    ) -> Result<(), Paused> {
        if *self != Self::None {
            executions.release(location(config), Relaxed)?;
            *self = Self::None;
        }
        Ok(())
    }
}

/// It comes after those of the cells.
fn location(config: &MemoryConfig) -> usize {
    config.cells.len()
}

/// Whether it can matter that another thread moves just before this action, and not just after it.
fn is_noticed(config: &MemoryConfig, thread: usize, action: Action) -> bool {
    match action {
        Action::Mark(Mark::Begin) => config.is_interrupt(thread),
        Action::Mark(Mark::Call(_) | Mark::Return(_) | Mark::Report(_)) | Action::Choose(..) => {
            false
        }
        _ => true,
    }
}
