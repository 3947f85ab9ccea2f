//! Takes a thread's real code along its automaton, and fails if the two part.
//!
//! The next edge is chosen from inside the code's own call, so this needs no coroutine. A
//! [`Runner`](super::Runner) would switch stacks twice at every step.

use std::cell::RefCell;

use super::panics::cancel;
use super::{Automaton, Driver, Local};
use crate::api::Source;
use crate::limits::{Clock, Stop};
use crate::memory::Action;

/// Reading the clock takes longer than a step.
const CLOCK_STRIDE: usize = 128;

/// Given a node, the branch to take out of it, or `None` to stop there.
type Guide<'a> = &'a mut dyn FnMut(usize) -> Option<usize>;

struct Walker<'a> {
    automaton: &'a Automaton,
    clock: &'a Clock,
    local: &'a RefCell<Local>,
    state: RefCell<WalkState<'a>>,
}

struct WalkState<'a> {
    guide: Guide<'a>,
    node: usize,
    steps: usize,
    outcome: Result<(), Stop>,
}

/// Runs the code from its initial state, until it ends or the `guide` stops it.
pub(super) fn walk(automaton: &Automaton, clock: &Clock, guide: Guide<'_>) -> Result<(), Stop> {
    let local = &RefCell::new(Local::new(false));
    let state = WalkState { guide, node: 0, steps: 0, outcome: Ok(()) }.into();
    let walker = Walker { automaton, clock, local, state };
    let ending = automaton.program.run(automaton.thread, &walker, local);
    let WalkState { node, outcome, .. } = walker.state.into_inner();
    outcome?;
    if let Some((action, at)) = ending.last_action() {
        automaton.compare(node, &local.borrow(), &action, at)?;
    }
    Ok(())
}

impl Walker<'_> {
    /// What `action` returns, unless the walk is over.
    #[inline(always)]
    fn step(
        &self,
        state: &mut WalkState<'_>,
        action: &Action,
        at: Option<Source>,
    ) -> Result<Option<i64>, Stop> {
        self.automaton.compare(state.node, &self.local.borrow(), action, at)?;
        if state.steps.is_multiple_of(CLOCK_STRIDE) {
            self.clock.check()?;
        }
        let Some(branch) = (state.guide)(state.node) else { return Ok(None) };
        let (value, next) = self.automaton.nodes[state.node].next[branch];
        state.node = next;
        state.steps += 1;
        Ok(Some(value))
    }
}

impl Driver for Walker<'_> {
    fn perform(&self, action: Action, at: Option<Source>) -> i64 {
        let mut state = self.state.borrow_mut();
        match self.step(&mut state, &action, at) {
            Ok(Some(value)) => return value,
            Ok(None) => {}
            Err(stop) => state.outcome = Err(stop),
        }
        drop(state);
        cancel()
    }
}
