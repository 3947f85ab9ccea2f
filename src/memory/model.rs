//! The memory models, and what each can do.

use super::{Action, Kind, Order};
use crate::input::Format;
use crate::names::named;

named! {
    /// The memory model: in which order threads see operations on different registers.
    #[derive(Default)]
    "memory model" enum Model {
        /// Sequential consistency: a finished write is visible at once. Orderings change nothing.
        #[default]
        Sc = "sc",
        /// x86: each thread's stores wait in a first-in, first-out buffer.
        Tso = "tso",
        /// What Rust lets the compiler and any CPU do: RC11 (Lahav, Vafeiadis, Kang, Hur and
        /// Dreyer, 2017), with the release sequences of C++20.
        Rust = "rust",
    }
}

/// All that other modules may know of a model.
#[derive(Clone, Copy)]
pub(crate) struct Traits {
    /// A finished write need not be visible at once. So the registers cannot be followed one by
    /// one, and the states are endless.
    pub(crate) is_weak: bool,
    /// A register can be of any [`Kind`]. If not, all are atomic.
    pub(crate) has_kinds: bool,
    /// A store waits in a buffer, which it leaves by steps of its own.
    pub(crate) has_buffers: bool,
    /// Its steps allow too much, so a run is real only if its
    /// [`ExecutionGraph`](super::ExecutionGraph) keeps the axioms.
    pub(crate) has_axioms: bool,
    /// `Acquire` and `Release` do more than `Relaxed`.
    pub(crate) heeds_acquire_and_release: bool,
    /// The machines that it stands for have load buffering, which it lacks.
    pub(crate) leaves_out_load_buffering: bool,
    /// An operation that ends before another starts is ordered before it.
    pub(crate) has_real_time: bool,
    /// A search of its states can prove that none is doomed.
    pub(crate) shows_doom: bool,
    /// The kind of a register that is given none.
    pub(crate) usual_kind: Kind,
    /// The first file format that knows it.
    pub(crate) format: Format,
}

const SC: Traits = Traits {
    is_weak: false,
    has_kinds: true,
    has_buffers: false,
    has_axioms: false,
    heeds_acquire_and_release: false,
    leaves_out_load_buffering: false,
    has_real_time: true,
    shows_doom: true,
    usual_kind: Kind::Safe,
    format: Format::First,
};

const TSO: Traits = Traits {
    is_weak: true,
    has_kinds: true,
    has_buffers: true,
    has_axioms: false,
    heeds_acquire_and_release: false,
    leaves_out_load_buffering: false,
    has_real_time: true,
    shows_doom: true,
    usual_kind: Kind::Atomic,
    format: Format::Second,
};

const RUST: Traits = Traits {
    is_weak: true,
    has_kinds: false,
    has_buffers: false,
    has_axioms: true,
    heeds_acquire_and_release: true,
    leaves_out_load_buffering: true,
    has_real_time: false,
    shows_doom: false,
    usual_kind: Kind::Atomic,
    format: Format::Second,
};

impl Model {
    #[inline(always)]
    pub(crate) const fn traits(self) -> Traits {
        match self {
            Self::Sc => SC,
            Self::Tso => TSO,
            Self::Rust => RUST,
        }
    }

    /// See [`Traits::is_weak`].
    #[inline(always)]
    pub(crate) fn is_weak(self) -> bool {
        self.traits().is_weak
    }

    /// Whether a file can leave it out.
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// Whether a fence of this order does anything.
    pub(crate) fn heeds_fence(self, order: Order) -> bool {
        match self {
            Self::Sc => false,
            Self::Tso => order == Order::SeqCst,
            Self::Rust => order != Order::Relaxed,
        }
    }

    /// Whether `action` is compiled to an access and then a `SeqCst` fence.
    #[inline(always)]
    pub(crate) fn adds_fence_after(self, action: Action) -> bool {
        match self {
            Self::Tso => matches!(action, Action::Store(_, _, Order::SeqCst)),
            Self::Sc | Self::Rust => false,
        }
    }
}
