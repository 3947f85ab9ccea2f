//! Writes a register's events into a history, in which a thread has one operation open at a time.

use foldhash::HashMap;
use nonatomic_sync::thread::{self, ThreadId};

use crate::history::{History, LoggedEvent};

/// A lane is a thread of the history. A real thread has as many as it has had operations open at once.
pub(super) struct Recorder {
    pub(super) history: History,
    owners: Vec<ThreadId>,
    idle: HashMap<ThreadId, Vec<usize>>,
}

impl Recorder {
    pub(super) fn new(history: History) -> Self {
        Self { history, owners: Vec::new(), idle: HashMap::default() }
    }

    /// Returns the lane of the operation.
    pub(super) fn start(&mut self, action: LoggedEvent) -> usize {
        let thread = thread::current().id();
        let lane = self.idle.get_mut(&thread).and_then(Vec::pop).unwrap_or_else(|| {
            self.owners.push(thread);
            self.owners.len() - 1
        });
        self.history.call(lane, action).expect("the lane is idle");
        lane
    }

    pub(super) fn finish(&mut self, lane: usize, action: LoggedEvent) {
        self.history.call(lane, action).expect("the lane has this operation open");
        self.idle.entry(self.owners[lane]).or_default().push(lane);
    }
}
