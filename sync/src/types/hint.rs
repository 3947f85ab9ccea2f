//! Hints, as in [`std::hint`].

pub use std::hint::{black_box, unreachable_unchecked};

use crate::engine;
use crate::stressed::is_real;

/// Says that the thread waits in a loop. A search then knows where one lap ends and the next begins.
#[track_caller]
pub fn spin_loop() {
    if is_real() { std::hint::spin_loop() } else { engine::hint(std::panic::Location::caller()) }
}
