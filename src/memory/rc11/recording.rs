//! Turns the steps of the machine into a graph. This is all that joins the machine and the axioms.

use super::graph::{EventId, ExecutionGraph, GraphEvent, Origin};
use crate::memory::{Action, Mark, Step};

impl ExecutionGraph {
    /// Adds the next step of a run. Marks, choices and ghosts make no event.
    pub(crate) fn push(&mut self, Step { thread, effect }: Step, action: Action) {
        if action == Action::Mark(Mark::Begin) && self.interrupts >> thread & 1 == 1 {
            self.firings.push(EventId { thread, number: self.events[thread].len() });
        }
        if let Some(touch) = action.touch() {
            return self.push_touch(thread, touch);
        }
        let order = action.order(effect.writes());
        let Some(order) = order.filter(|order| order.is_atomic()) else { return };
        let Some(cell) = effect.cell() else {
            return self.events[thread].push(GraphEvent::Fence(order));
        };
        if self.interrupts != 0 {
            self.may_be_reordered |=
                self.interrupts >> thread & 1 == 0 && action.may_be_reordered();
            self.misses_too_soon |= !self.may_be_reordered && effect.position().behind > 0;
        }
        let writes = &mut self.writes[cell];
        let place = writes.len().saturating_sub(effect.position().behind.into());
        let reads = match (action, writes[..place].last()) {
            (Action::Store(..), _) => None,
            (_, Some(&write)) => Some(Origin::Write(write)),
            (_, None) => Some(Origin::InitialValue),
        };
        if effect.writes() {
            writes.insert(place, EventId { thread, number: self.events[thread].len() });
        }
        self.events[thread].push(GraphEvent::Atomic { cell, order, reads });
    }
}
