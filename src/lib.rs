//! Does this lock still work when reads and writes are not atomic?
//!
//! Write the lock once, as an [`Algorithm`]. An [`Experiment`] then stresses that text on real
//! threads, searches all its states, or runs it under loom, and [`native`] ships it.
//!
//! ```
//! use nonatomic::prelude::*;
//! use nonatomic::{Experiment, Kind, Property, Verdict};
//!
//! struct Peterson {
//!     flag: Registers<bool>,
//!     turn: Register<usize>,
//! }
//!
//! impl Algorithm for Peterson {
//!     const INFO: Info = Info::new("peterson").threads(2..=2);
//!
//!     fn new(layout: &mut Layout) -> Self {
//!         Self { flag: layout.per_thread("flag", false), turn: layout.one("turn", 0..2, 0) }
//!     }
//!     fn lock(&self, t: &impl Thread) {
//!         let (i, j) = (t.id(), 1 - t.id());
//!         t.write(self.flag[i], true);
//!         t.write(self.turn, i);
//!         t.wait_until(|| !t.read(self.flag[j]) | (t.read(self.turn) == j));
//!     }
//!     fn unlock(&self, t: &impl Thread) {
//!         t.write(self.flag[t.id()], false);
//!     }
//! }
//!
//! // On safe registers, overlapping writes to `turn` let both threads in.
//! let report = Experiment::of::<Peterson>().check()?;
//! assert_eq!(report.verdict(Property::Mutex), Verdict::Violated);
//! println!("{report}");
//!
//! // The flags may flicker, as long as `turn` does not.
//! Experiment::of::<Peterson>().set("turn", Kind::Atomic).assert_check();
//! # Ok::<(), nonatomic::Error>(())
//! ```
//!
//! The register models are those of Spronck and Luttik (2023). [`standalone`] offers them to any
//! threads, without a lock, and [`history`] judges a recording against them.
//!
//! # Limits
//!
//! - A verdict covers one thread count.
//! - In every [`Kind`] a finished write is visible at once. Store buffers, caches and compiler
//!   reordering are outside the model.
//! - A lock may depend only on what it reads through its [`Thread`]. The checker refuses the hidden
//!   state that it notices, but cannot notice all.
//! - The simulating engines leave a lock's code by unwinding, so they need `panic = "unwind"`.
//!
//! # Features
//!
//! `std` has the engines, `cli` the command line, and `loom` that engine. All are on by default.
//! Without them the crate is `no_std` with `alloc`, and the locks and [`native`] remain.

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
mod report;
#[cfg(feature = "std")]
mod results;
#[cfg(feature = "std")]
mod settings;
#[cfg(feature = "std")]
mod spec;
#[cfg(feature = "std")]
pub mod standalone;
#[cfg(feature = "std")]
mod stress;
#[cfg(feature = "std")]
mod trace;

pub use api::{
    Algorithm, Answer, Construction, Domain, Enumeration, Error, Info, Layout, MAX_THREADS,
    Private, Protocol, Register, Registers, Semaphore, Thread, Value,
};
#[cfg(feature = "std")]
pub use {
    experiment::{AnyLock, Experiment, IntoAnyLock},
    limits::Cut,
    memory::{Kind, Model, Oddity},
    results::{Effort, Fences, Finding, Mode, NeededFence, Report, Verdict, Weaker, Weakest},
    settings::{Hardware, Reduction},
    spec::{Blocking, Property},
    trace::{Event, EventKind, PrivateUse, Stuck, Trace},
};

/// What it takes to write a lock or a protocol.
pub mod prelude {
    pub use crate::{
        Algorithm, Construction, Enumeration, Info, Layout, Private, Protocol, Register, Registers,
        Semaphore, Thread,
    };
}

#[cfg(all(doctest, feature = "cli", feature = "loom"))]
mod docs {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/writing-a-lock.md")]
    struct WritingALock;
}
