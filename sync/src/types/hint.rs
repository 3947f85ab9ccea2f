//! Hints, as in [`std::hint`].

pub use std::hint::{black_box, unreachable_unchecked};

use crate::engine;

/// Says that the thread waits in a loop. A search then knows where one lap ends and the next begins.
#[track_caller]
pub fn spin_loop() {
    if engine::is_searching() {
        engine::hint(std::panic::Location::caller())
    } else {
        std::hint::spin_loop()
    }
}
