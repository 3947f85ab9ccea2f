//! All the threads of a program, each paused before its next action, in two forms.
//!
//! [`Runner`]s are the real code, so only they confirm a run. A [`Learnt`] walks the automata in their place, and
//! restarts without unwinding. That suits one who plays many short runs.

use super::{OnDemand, Program, Runner};
use crate::api::Error;
use crate::limits::Budget;
use crate::memory::{Action, Halt};
use crate::spec::{Section, ThreadStatus};

pub(crate) trait PausedThreads {
    fn status(&self, thread: usize) -> ThreadStatus;

    #[inline(always)]
    fn action(&self, thread: usize) -> Action {
        self.status(thread).action
    }

    /// See [`Runner::step`].
    fn step(&mut self, thread: usize, value: i64);

    /// Takes all back to their initial states.
    fn restart(&mut self);
}

impl PausedThreads for Vec<Runner> {
    #[inline(always)]
    fn status(&self, thread: usize) -> ThreadStatus {
        self[thread].status()
    }

    #[inline(always)]
    fn action(&self, thread: usize) -> Action {
        self[thread].action()
    }

    #[inline(always)]
    fn step(&mut self, thread: usize, value: i64) {
        self[thread].step(value);
    }

    fn restart(&mut self) {
        self.iter_mut().for_each(Runner::restart);
    }
}

/// A thread halts here if its next node cannot be learnt, as when a limit is met.
pub(crate) struct Learnt {
    code: OnDemand,
    /// By thread, as are the statuses.
    nodes: Vec<usize>,
    statuses: Vec<ThreadStatus>,
}

impl Learnt {
    /// The threads have no bound on rounds.
    pub(crate) fn new(program: &Program, budget: &Budget) -> Result<Self, Error> {
        let code = OnDemand::new(program, &budget.branch())?;
        let statuses = (0..program.threads).map(|thread| code.node(thread, 0).status).collect();
        Ok(Self { code, nodes: vec![0; program.threads], statuses })
    }

    fn go_to(&mut self, thread: usize, node: usize) {
        self.nodes[thread] = node;
        self.statuses[thread] = self.code.node(thread, node).status;
    }
}

impl PausedThreads for Learnt {
    fn status(&self, thread: usize) -> ThreadStatus {
        self.statuses[thread]
    }

    fn step(&mut self, thread: usize, value: i64) {
        if let Ok(next) = self.code.after(thread, self.nodes[thread], value) {
            return self.go_to(thread, next);
        }
        self.statuses[thread].action = Action::Halt(Halt::Code);
        self.statuses[thread].section = Section::Outside;
    }

    fn restart(&mut self) {
        (0..self.nodes.len()).for_each(|thread| self.go_to(thread, 0));
    }
}
