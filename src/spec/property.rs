//! What can be asked of a lock.

use super::Standing;
use crate::memory::{Action, members, set_of};
use crate::names;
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

/// The shape of a property, which is all that an engine needs to know.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// No state has [culprits](Property::culprits).
    Never,
    /// From every state, each waiting thread can still be served.
    CanAlways,
    /// On every just run, waiting leads to being served: for `each` thread, or for some.
    LeadsTo { each: bool },
}

impl Property {
    /// The properties that can be asked for.
    pub(crate) const ASKABLE: [Self; 4] =
        [Self::Mutex, Self::Reach, Self::DeadlockFreedom, Self::StarvationFreedom];
    pub(crate) const USUAL: &[Self] = &[Self::Mutex, Self::Reach];

    pub(crate) fn form(self) -> Form {
        match self {
            Self::Mutex | Self::NoPanic => Form::Never,
            Self::Reach => Form::CanAlways,
            Self::DeadlockFreedom => Form::LeadsTo { each: false },
            Self::StarvationFreedom => Form::LeadsTo { each: true },
        }
    }

    pub(crate) fn is_liveness(self) -> bool {
        matches!(self.form(), Form::LeadsTo { .. })
    }

    /// The threads that break a property of the form `Never` in one state, as a bit set.
    #[inline(always)]
    pub(crate) fn culprits(self, threads: usize, standing: impl Fn(usize) -> Standing) -> u64 {
        match self {
            Self::Mutex => {
                let inside = set_of(threads, |thread| standing(thread).is_inside());
                if inside.count_ones() > 1 { inside } else { 0 }
            }
            Self::NoPanic => set_of(threads, |thread| standing(thread).action == Action::Panic),
            _ => 0,
        }
    }

    /// Whether a thread can be a culprit where it stands, if the others do their part.
    pub(crate) fn can_blame(self, standing: Standing) -> bool {
        self.culprits(2, |_| standing) != 0
    }

    /// Whether a pass is empty unless each thread can be a culprit in some run.
    pub(crate) fn needs_every_thread(self) -> bool {
        self == Self::Mutex
    }

    /// Says what the `culprits` have done, or why there are none. `panic` tells a thread's panic.
    pub(crate) fn accuse(
        self,
        culprits: u64,
        panic: impl Fn(usize) -> String,
    ) -> Result<String, String> {
        match (self, members(culprits).next()) {
            (Self::NoPanic, Some(thread)) => Ok(format!("thread {thread} {}", panic(thread))),
            (Self::NoPanic, None) => Err("at its end, no thread has panicked".into()),
            (_, Some(_)) => Ok(format!(
                "{} are in the critical section at once",
                names::threads(members(culprits))
            )),
            (_, None) => Err("at its end, no two threads are in the critical section".into()),
        }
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
    /// Whether one thread's action can keep another's from starting.
    pub(crate) fn blocks(self, blocker: Action, blocked: Action) -> bool {
        if blocker.cell().is_none() || blocker.cell() != blocked.cell() {
            return false;
        }
        let [blocker_writes, blocked_writes] =
            [blocker, blocked].map(|it| !matches!(it, Action::Load(_)));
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
