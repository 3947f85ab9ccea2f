//! What a thread asks for.

use super::Order;
use crate::api::Update;

/// What a thread does next. The first number is that of a register or semaphore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Mark(Mark),
    Load(usize, Order),
    Store(usize, i64, Order),
    /// With its orders on success and on failure.
    Update(usize, Update, [Order; 2]),
    Fence(Order),
    /// Any number from the first to the second.
    Choose(i64, i64),
    Acquire(usize),
    Release(usize),
    /// Nothing, ever again.
    Halt(Halt),
    /// Nothing, because its code has panicked or written outside a domain.
    Panic,
}

/// A step that only tells the properties where a thread is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    /// It begins a round.
    Begin,
    /// It leaves a critical section.
    Leave,
    LeaveShared,
    /// It starts an operation of a construction: a write of a value, or a read.
    Call(Option<i64>),
    /// It finishes that operation. A read has a value.
    Return(Option<i64>),
    /// It adds a value to the run's outcome.
    Report(i64),
}

/// An access to plain memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Touch {
    /// A data cell, or `None` for what the sections guard.
    pub(crate) cell: Option<usize>,
    pub(crate) writes: bool,
}

impl Touch {
    /// Whether the two are a race, unless something orders them.
    pub(crate) fn conflicts_with(self, other: Self) -> bool {
        self.cell == other.cell && (self.writes || other.writes)
    }
}

/// Why a thread has stopped for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Halt {
    /// Its own code says so.
    Code,
    /// It would write this value, which is above the cap, to a counter.
    Cap(i64),
    /// It has used up its rounds.
    Rounds,
}

impl Action {
    /// The register or semaphore that it uses.
    pub(crate) fn cell(self) -> Option<usize> {
        match self {
            Self::Load(r, _) | Self::Store(r, ..) | Self::Update(r, ..) => Some(r),
            Self::Acquire(s) | Self::Release(s) => Some(s),
            Self::Fence(_) | Self::Choose(..) | Self::Mark(_) | Self::Halt(_) | Self::Panic => None,
        }
    }

    /// Whether it is an atomic access to a register that can be weaker than `SeqCst`.
    pub(crate) fn may_be_reordered(self) -> bool {
        let is_weaker = |order: Order| order.is_atomic() && order != Order::SeqCst;
        match self {
            Self::Load(_, order) | Self::Store(_, _, order) => is_weaker(order),
            Self::Update(_, _, orders) => orders.into_iter().any(is_weaker),
            _ => false,
        }
    }

    /// The register whose value it returns.
    pub(crate) fn cell_read(self) -> Option<usize> {
        match self {
            Self::Load(r, _) | Self::Update(r, ..) => Some(r),
            _ => None,
        }
    }

    /// How it is ordered, if it is an access or a fence. `writes` says whether an update succeeds.
    pub(crate) fn order(self, writes: bool) -> Option<Order> {
        match self {
            Self::Load(_, order) | Self::Store(_, _, order) | Self::Fence(order) => Some(order),
            Self::Update(_, _, [success, failure]) => Some(if writes { success } else { failure }),
            Self::Acquire(_) => Some(Order::Acquire),
            Self::Release(_) => Some(Order::Release),
            Self::Choose(..) | Self::Mark(_) | Self::Halt(_) | Self::Panic => None,
        }
    }

    pub(crate) fn is_load(self) -> bool {
        matches!(self, Self::Load(..))
    }

    /// A run with infinitely many of these does not count against liveness.
    pub(crate) fn is_spurious_failure(self) -> bool {
        matches!(self, Self::Update(_, Update::SpuriousFailure, _))
    }

    pub(crate) fn is_ghostly(self) -> bool {
        self.order(true) == Some(Order::Ghost)
    }

    /// What it does to plain memory.
    pub(crate) fn touch(self) -> Option<Touch> {
        let (cell, writes) = match self {
            Self::Load(r, Order::Data) => (Some(r), false),
            Self::Store(r, _, Order::Data) => (Some(r), true),
            Self::Mark(Mark::Leave) => (None, true),
            Self::Mark(Mark::LeaveShared) => (None, false),
            _ => return None,
        };
        Some(Touch { cell, writes })
    }

    /// Whether the thread will never move again.
    pub(crate) fn is_final(self) -> bool {
        matches!(self, Self::Halt(_) | Self::Panic)
    }

    /// Whether the thread has been stopped by a bound of the search, and not by its code.
    pub(crate) fn meets_bound(self) -> bool {
        matches!(self, Self::Halt(Halt::Cap(_) | Halt::Rounds))
    }
}
