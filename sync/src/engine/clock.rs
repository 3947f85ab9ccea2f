//! Vector clocks: sets of events that have, with each event, all earlier ones of its thread.

/// The most threads in one run, the test's own among them.
pub const MAX_THREADS: usize = 24;

/// The position of an event in its thread, from 1. It is signed because every x86-64 can then
/// compare eight at a time.
pub(crate) type Index = i16;

/// An index for each thread.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(16))]
pub(crate) struct Clock([Index; MAX_THREADS]);

impl Clock {
    /// No event.
    pub(crate) const EMPTY: Self = Self([0; MAX_THREADS]);
    /// As the first events of something, for [`meets`](Self::meets): there are none.
    pub(crate) const NEVER: Self = Self([Index::MAX; MAX_THREADS]);

    #[inline(always)]
    pub(crate) fn join(&mut self, other: &Self) {
        for (own, theirs) in self.0.iter_mut().zip(&other.0) {
            *own = (*own).max(*theirs);
        }
    }

    /// Whether it has any of the events `firsts`, which are one for each thread.
    #[inline(always)]
    pub(crate) fn meets(&self, firsts: &Self) -> bool {
        // Without an early exit this compiles to a few vector instructions.
        self.0.iter().zip(&firsts.0).fold(false, |meets, (own, first)| meets | (own >= first))
    }

    /// Lowers the thread's index to `index`, unless it is lower.
    #[inline(always)]
    pub(crate) fn lower(&mut self, thread: usize, index: Index) {
        self.0[thread] = self.0[thread].min(index);
    }
}

impl std::ops::Index<usize> for Clock {
    type Output = Index;

    #[inline(always)]
    fn index(&self, thread: usize) -> &Index {
        &self.0[thread]
    }
}

impl std::ops::IndexMut<usize> for Clock {
    #[inline(always)]
    fn index_mut(&mut self, thread: usize) -> &mut Index {
        &mut self.0[thread]
    }
}
