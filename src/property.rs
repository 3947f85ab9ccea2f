//! What can be asked of a lock.

use crate::names::named;

named! {
    /// A promise that a lock may keep or break.
    ///
    /// A thread is *waiting* from `noncrit` until `crit`. A run is *just* if each thread that stops
    /// for good stops before `noncrit`, has halted, or is blocked again and again (van Glabbeek,
    /// Luttik and Spronck, 2025).
    "property" enum Property {
        /// No reachable state has two threads in the critical section.
        Mutex = "mutex",
        /// From every reachable state, each waiting thread can still get in.
        Reach = "reach",
        /// On every just run, whenever a thread is waiting, some thread later gets in.
        DeadlockFreedom = "deadlock-freedom",
        /// On every just run, every waiting thread later gets in.
        StarvationFreedom = "starvation-freedom",
        /// The lock's code never panics, and never writes outside a register's domain.
        ///
        /// Every engine watches for this unasked, and lists it only when it is violated.
        NoPanic = "no-panic",
    }
}

impl Property {
    /// The properties that can be asked for.
    pub(crate) const ASKABLE: [Self; 4] =
        [Self::Mutex, Self::Reach, Self::DeadlockFreedom, Self::StarvationFreedom];

    pub(crate) fn is_liveness(self) -> bool {
        matches!(self, Self::DeadlockFreedom | Self::StarvationFreedom)
    }
}

named! {
    /// Which operations on one atomic register can keep another from starting, for ever if they
    /// keep coming. It matters to the two liveness properties only.
    #[derive(Default)]
    "blocking level" enum Blocking {
        /// Nothing blocks.
        #[default]
        None = "none",
        /// Writes block reads and writes.
        Writes = "writes",
        /// Reads also block writes.
        ReadWrite = "read-write",
        /// Reads also block reads.
        All = "all",
    }
}

impl Blocking {
    /// Whether one thread's operation blocks another's on the same register.
    pub(crate) fn blocks(self, blocker_writes: bool, blocked_writes: bool) -> bool {
        match self {
            Self::None => false,
            Self::Writes => blocker_writes,
            Self::ReadWrite => blocker_writes || blocked_writes,
            Self::All => true,
        }
    }

    pub(crate) fn is_none(&self) -> bool {
        *self == Self::None
    }
}
