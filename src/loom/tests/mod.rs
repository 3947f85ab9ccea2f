//! Tests that need the engine's insides. Those that do not are in `tests/suite/loom.rs`.

mod paper;
mod pruning;
mod script;

use std::sync::Arc;

use crate::api::Algorithm;
use crate::memory::Kind;
use crate::program::System;

/// The lock `A` on registers of one kind, with no bound on rounds.
fn system<A: Algorithm>(threads: usize, kind: Kind) -> Arc<System> {
    let mut system = System::of::<A>(threads).unwrap();
    system.bank.fill_kinds(kind);
    Arc::new(system)
}
