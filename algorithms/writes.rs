//! A bound on the writes of a protocol whose counters must not wrap.

use nonatomic::prelude::*;

/// Counts the writes of one thread, and halts it after the last.
pub(super) struct Writes {
    done: Private<usize>,
    most: usize,
}

impl Writes {
    pub(super) fn new(layout: &mut Layout, most: usize) -> Self {
        Self { done: layout.private("writes", 0..=most, 0), most }
    }

    /// The number of the write that now begins, from 1.
    pub(super) fn next(&self, t: &impl Thread) -> usize {
        let n = t.get(self.done) + 1;
        if n > self.most {
            t.halt();
        }
        t.set(self.done, n);
        n
    }
}
