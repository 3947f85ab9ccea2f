//! What can be asked of a lock.

use super::{Section, ThreadStatus};
use crate::input::Format;
use crate::memory::{Action, Kind, members, set_of};
use crate::names::named;

named! {
    /// A promise that a lock or protocol may keep or break.
    ///
    /// A thread is *waiting* from `noncrit` until `crit`, or in a protocol until its round is over.
    /// A run is *just* if each thread that stops
    /// for good stops before `noncrit`, has halted, or is blocked again and again (van Glabbeek,
    /// Luttik and Spronck, 2025). A thread may also stop before a semaphore that does not stay free.
    "property" enum Property {
        /// No reachable state has a critical section beside another section.
        Mutex = "mutex",
        /// From every reachable state, each waiting thread can still get in.
        Reach = "reach",
        /// On every just run, whenever a thread is waiting, some thread later gets in.
        DeadlockFreedom = "deadlock-freedom",
        /// On every just run, every waiting thread later gets in.
        StarvationFreedom = "starvation-freedom",
        /// The lock's code never panics, and never writes outside a register's domain.
        ///
        /// Every engine watches for this unasked. For a lock it is then listed only if it is violated.
        NoPanic = "no-panic",
        /// Two accesses to one data cell, of which one writes, are always ordered. So are two
        /// sections, unless both are shared: the next holder sees all that the last one did.
        NoRace = "no-race",
        /// A [`Construction`](crate::Construction) behaves as a safe register can.
        ProvidesSafe = "provides-safe",
        /// It behaves as a regular register can.
        ProvidesRegular = "provides-regular",
        /// It behaves as an atomic register can.
        ProvidesAtomic = "provides-atomic",
    }
}

/// The shape of a property, which is all that an engine needs to know.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// No state has [violators](Property::violators).
    ///
    /// The checker relies on two things. One or two threads are enough to show a violation. And each is
    /// then in a section, at an access to plain memory or at a panic, since leaps pass other places by.
    Never,
    /// From every state, each waiting thread can still be served.
    CanAlways,
    /// On every just run, waiting leads to being served: for `each` thread, or for some.
    LeadsTo { each: bool },
}

/// What an engine can see go wrong by its own means, where it has no status of each thread to hand.
#[derive(Clone, Copy)]
pub(crate) enum Symptom {
    /// Two threads are in sections that clash.
    Overlap,
    Panic,
    Race,
    /// A waiting thread can never be served.
    Doom,
}

impl Symptom {
    /// The property that it breaks.
    pub(crate) fn property(self) -> Property {
        match self {
            Self::Overlap => Property::Mutex,
            Self::Panic => Property::NoPanic,
            Self::Race => Property::NoRace,
            Self::Doom => Property::Reach,
        }
    }
}

impl Property {
    /// The properties of a lock, which `all` always stands for.
    pub(crate) const OF_LOCKS: [Self; 4] =
        [Self::Mutex, Self::Reach, Self::DeadlockFreedom, Self::StarvationFreedom];
    /// Those of a construction, from the weakest up.
    pub(crate) const OF_CONSTRUCTIONS: [Self; 3] =
        [Self::ProvidesSafe, Self::ProvidesRegular, Self::ProvidesAtomic];

    /// The kind of register that it says a construction is.
    pub(crate) fn promised(self) -> Option<Kind> {
        match self {
            Self::ProvidesSafe => Some(Kind::Safe),
            Self::ProvidesRegular => Some(Kind::Regular),
            Self::ProvidesAtomic => Some(Kind::Atomic),
            _ => None,
        }
    }

    pub(crate) fn form(self) -> Form {
        match self {
            Self::Mutex | Self::NoPanic | Self::NoRace => Form::Never,
            Self::ProvidesSafe | Self::ProvidesRegular | Self::ProvidesAtomic => Form::Never,
            Self::Reach => Form::CanAlways,
            Self::DeadlockFreedom => Form::LeadsTo { each: false },
            Self::StarvationFreedom => Form::LeadsTo { each: true },
        }
    }

    /// The first file format that knows it.
    pub(crate) fn format(self) -> Format {
        match self {
            Self::Mutex | Self::Reach | Self::NoPanic => Format::First,
            Self::DeadlockFreedom | Self::StarvationFreedom => Format::First,
            Self::NoRace => Format::Second,
            Self::ProvidesSafe | Self::ProvidesRegular | Self::ProvidesAtomic => Format::Second,
        }
    }

    pub(crate) fn is_liveness(self) -> bool {
        matches!(self.form(), Form::LeadsTo { .. })
    }

    /// The threads that break a property of the form `Never` by where they stand, as a bit set.
    #[inline(always)]
    pub(crate) fn violators(self, threads: usize, status: impl Fn(usize) -> ThreadStatus) -> u64 {
        match self {
            Self::Mutex => {
                let inside = set_of(threads, |thread| status(thread).is_inside());
                let clashes = |thread: usize| status(thread).section == Section::Critical;
                if inside.count_ones() > 1 && members(inside).any(clashes) { inside } else { 0 }
            }
            Self::NoRace => set_of(threads, |thread| {
                let mut others = (0..threads).filter(|&other| other != thread);
                others.any(|other| status(thread).races_with(status(other)))
            }),
            Self::NoPanic => set_of(threads, |thread| status(thread).action == Action::Panic),
            _ => 0,
        }
    }

    /// Whether a thread can be a violator where it stands, if the others do their part.
    pub(crate) fn can_violate(self, status: ThreadStatus) -> bool {
        match self {
            Self::Mutex => status.is_inside(),
            Self::NoPanic => status.action == Action::Panic,
            Self::NoRace => status.touches().next().is_some(),
            _ => self.promised().is_some(),
        }
    }

    /// Whether a pass is empty unless the threads get into their sections.
    pub(crate) fn is_about_sections(self) -> bool {
        self == Self::Mutex
    }

    /// Whether real threads can tell by themselves that they break it. If not, that shows only
    /// when their steps are played again in one order.
    pub(crate) fn shows_on_real_threads(self) -> bool {
        self == Symptom::Overlap.property() || self == Symptom::Panic.property()
    }

    /// Whether one thread breaks it by itself, and then stays where it is for good.
    pub(crate) fn is_about_panics(self) -> bool {
        self == Self::NoPanic
    }

    /// Whether memory must follow which accesses to plain memory each thread has seen.
    pub(crate) fn is_about_races(self) -> bool {
        self == Self::NoRace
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
    /// Whether anything can keep this action from starting.
    pub(crate) fn can_block(self, blocked: Action) -> bool {
        !self.is_none() || matches!(blocked, Action::Acquire(_))
    }

    /// Whether one thread's action can keep another's from starting. At every level, a thread that
    /// takes a semaphore keeps the others from doing so.
    pub(crate) fn blocks(self, blocker: Action, blocked: Action) -> bool {
        if let Action::Acquire(_) = blocked {
            return blocker == blocked;
        }
        if blocker.cell().is_none() || blocker.is_ghostly() || blocker.cell() != blocked.cell() {
            return false;
        }
        let blocker_writes = !blocker.is_load();
        let blocked_writes = !blocked.is_load();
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
