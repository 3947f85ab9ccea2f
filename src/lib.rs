#![doc = include_str!("../docs/tutorial.md")]
//!
//! The register models are those of Spronck and Luttik (2023). [`standalone`] offers them to any
//! threads, without a lock, and [`history`] judges a recording against them. Start from
//! [`Algorithm`], [`Protocol`] and [`Experiment`]; [`native`] ships what they have checked.
//! For ordinary code, with its pointers and loops, there is [`sync`].
//!
//! # Limits
//!
//! - A verdict covers one thread count.
//! - By default a finished write is visible at once. A weaker [`Model`] adds store buffers or
//!   Rust's orderings. None has load buffering, caches that are not coherent, or DMA.
//! - A lock may depend only on what it reads through its [`Thread`]. The checker refuses the hidden
//!   state that it notices, but cannot notice all.
//! - Only Linux on x86-64 is tested, and [`native`] also on 32-bit RISC-V under QEMU.
//! - The simulating engines leave a lock's code by unwinding, so they need `panic = "unwind"`.
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | `std` | [`sync`], [`Experiment`], [`history`] and [`standalone`]. Most tests need only this |
//! | `loom` | the loom engine, for `Experiment::loom` and `assert_loom` |
//! | `cli` | the command line, for `nonatomic::main!` |
//!
//! All are on by default. Without them the crate is `no_std` with `alloc`, and the locks and
//! [`native`] remain.
//!
//! Cargo ignores the profiles of a dependency. For fast searches in your tests, set `opt-level = 2`
//! under `[profile.dev.package.nonatomic]`, and for [`sync`] under
//! `[profile.dev.package.nonatomic-sync]`.

#![cfg_attr(not(feature = "std"), no_std)]

extern crate alloc;
// The locks are written as a user's would be.
extern crate self as nonatomic;

#[path = "../algorithms/mod.rs"]
pub mod algorithms;
mod api;
pub mod native;

#[cfg(feature = "cli")]
mod bench;
#[cfg(feature = "std")]
mod check;
#[cfg(feature = "cli")]
pub mod cli;
#[cfg(feature = "std")]
mod experiment;
#[cfg(feature = "std")]
pub mod history;
#[cfg(feature = "std")]
mod input;
#[cfg(feature = "std")]
mod limits;
#[cfg(feature = "loom")]
mod loom;
#[cfg(feature = "std")]
mod machine;
#[cfg(feature = "std")]
mod memory;
#[cfg(feature = "std")]
mod names;
#[cfg(feature = "std")]
mod program;
#[cfg(feature = "std")]
mod refusals;
#[cfg(feature = "std")]
mod report;
#[cfg(feature = "std")]
mod results;
#[cfg(feature = "std")]
mod settings;
#[cfg(feature = "std")]
mod sort;
#[cfg(feature = "std")]
mod spec;
#[cfg(feature = "std")]
pub mod standalone;
#[cfg(feature = "std")]
mod stress;
#[cfg(feature = "std")]
pub mod sync;
#[cfg(feature = "std")]
mod threads;
#[cfg(feature = "std")]
mod trace;

pub use api::{
    Algorithm, Answer, Bitwise, Construction, Domain, Enumeration, Error, Info, Integer,
    InterruptMask, Layout, MAX_THREADS, Private, Protocol, Register, Registers, Semaphore, Thread,
    Value,
};
#[cfg(feature = "std")]
pub use {
    experiment::{AnyLock, Experiment, IntoAnyLock},
    limits::Cut,
    memory::{Kind, Model, Oddity},
    results::{
        Caveat, Effort, Engine, Fences, Finding, Mode, NeededFence, NeededOrdering, Report,
        Verdict, Weaker, Weakest,
    },
    settings::{Hardware, Reduction},
    spec::{Blocking, Property},
    trace::{Event, EventKind, PrivateUse, Stuck, Trace},
};

/// What it takes to write a lock or a protocol.
pub mod prelude {
    pub use crate::{
        Algorithm, Construction, Enumeration, Info, InterruptMask, Layout, Private, Protocol,
        Register, Registers, Semaphore, Thread,
    };
}

// Each page that has Rust, but for the tutorial above. `tests/suite/docs.rs` fails if one is missing.
#[cfg(all(doctest, feature = "cli", feature = "loom"))]
mod docs {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/writing-a-lock.md")]
    struct WritingALock;
    #[doc = include_str!("../docs/protocols.md")]
    struct Protocols;
    #[doc = include_str!("../docs/your-code.md")]
    struct YourCode;
    #[doc = include_str!("../docs/beyond-the-search.md")]
    struct BeyondTheSearch;
    #[doc = include_str!("../docs/shipping.md")]
    struct Shipping;
    #[doc = include_str!("../docs/histories.md")]
    struct Histories;
    #[doc = include_str!("../docs/loom.md")]
    struct Loom;
}
