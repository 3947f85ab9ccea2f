//! Tests that need the engine's insides. Those that do not are in `tests/suite/loom.rs`.

mod paper;
mod pruning;
mod script;

use std::sync::Arc;

use crate::api::Algorithm;
use crate::memory::Kind;
use crate::program::Program;

/// The lock `A` on registers of one kind, with no bound on rounds.
fn program<A: Algorithm>(threads: usize, kind: Kind) -> Arc<Program> {
    let mut program = Program::of::<A>(threads).unwrap();
    program.config.fill_kinds(kind);
    Arc::new(program)
}
