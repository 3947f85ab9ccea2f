//! Ends a thread's loops, so that it has finitely many runs.
//!
//! A *lap* takes a thread from a node back to that node. It is *idle* if it changes nothing: it makes no
//! store, no read-modify-write that writes another value, no access to plain memory, and no report.
//!
//! A thread stops for good after an idle lap, and nothing is lost by that. Take any run in which it goes
//! on, and delete the lap. The code does the same as before, since it is at the same node. The axioms still
//! hold, since there are only fewer events. And no access is ordered that was not before, so a race is still
//! one. So the run that goes on without the lap shows all that the longer one does.
//!
//! Other threads may move between two rounds of an interrupt, and not within one. So a lap from the inside of one
//! such round to the inside of another cannot be deleted, and is not idle.
//!
//! A lap that changes something is a *retry*, unless a new round begins in it. Those are bounded.

/// What a thread has just done, by coming to a node.
#[derive(PartialEq)]
pub(super) enum Lap {
    None,
    Idle,
    Retry,
}

/// A thread's last visit to a node.
#[derive(Clone, Copy, Default)]
struct Visit {
    changes: u64,
    stretch: u64,
}

/// The laps of one thread. Its two counts only grow, so a new run needs no clearing.
#[derive(Default)]
pub(super) struct Laps {
    /// By node.
    visits: Vec<Visit>,
    /// How often the thread has changed something.
    changes: u64,
    /// How many runs, rounds and retries it has begun.
    stretch: u64,
}

impl Laps {
    /// The thread is at its first node.
    pub(super) fn begin_run(&mut self) {
        self.note_change();
        self.begin_round();
        self.arrive(0, false);
    }

    pub(super) fn begin_round(&mut self) {
        self.stretch += 1;
    }

    pub(super) fn note_change(&mut self) {
        self.changes += 1;
    }

    /// `is_firing` says that the node is inside a round of an interrupt.
    #[inline]
    pub(super) fn arrive(&mut self, node: usize, is_firing: bool) -> Lap {
        if self.visits.len() <= node {
            self.visits.resize(node + 1, Visit::default());
        }
        let last = self.visits[node];
        let can_be_deleted = !is_firing || last.stretch == self.stretch;
        let lap = if last.changes == self.changes && can_be_deleted {
            Lap::Idle
        } else if last.stretch == self.stretch {
            // The other nodes of this lap must not count it again.
            self.stretch += 1;
            Lap::Retry
        } else {
            Lap::None
        };
        self.visits[node] = Visit { changes: self.changes, stretch: self.stretch };
        lap
    }
}
