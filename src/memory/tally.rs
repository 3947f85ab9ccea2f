//! Counts of what was unusual in a run.

/// What was unusual about one read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Oddities {
    pub(crate) overlapped: bool,
    /// It returned a value that was not stored, and that is not stale.
    pub(crate) flickered: bool,
    /// It returned an earlier value, although a write of another had started.
    pub(crate) stale: bool,
}

/// Counts of what a run has tried.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) operations: u64,
    pub(crate) entries: u64,
    /// The threads that made them.
    pub(crate) entered: u64,
    /// Rounds that were finished, and the threads that finished one.
    pub(crate) rounds: u64,
    pub(crate) finished: u64,
    pub(crate) overlaps: u64,
    pub(crate) flickered: u64,
    pub(crate) stale: u64,
    pub(crate) garbage: u64,
}

impl Tally {
    pub(crate) fn add(&mut self, other: &Self) {
        self.operations += other.operations;
        self.entries += other.entries;
        self.entered |= other.entered;
        self.rounds += other.rounds;
        self.finished |= other.finished;
        self.overlaps += other.overlaps;
        self.flickered += other.flickered;
        self.stale += other.stale;
        self.garbage += other.garbage;
    }

    pub(crate) fn count_rounds(&mut self, thread: usize, rounds: u64) {
        self.rounds += rounds;
        self.finished |= u64::from(rounds > 0) << thread;
    }

    pub(crate) fn count_entry(&mut self, thread: usize) {
        self.entries += 1;
        self.entered |= 1 << thread;
    }

    pub(super) fn count_read(&mut self, read: Oddities) {
        self.operations += 1;
        self.overlaps += u64::from(read.overlapped);
        self.flickered += u64::from(read.flickered);
        self.stale += u64::from(read.stale);
    }

    pub(super) fn count_write(&mut self, overlapped: bool) {
        self.operations += 1;
        self.overlaps += u64::from(overlapped);
    }
}
