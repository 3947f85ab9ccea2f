//! Litmus tests: tiny programs whose outcomes tell memory models apart. Each thread runs once.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nonatomic::prelude::*;

/// Store buffering. Both threads can read 0, even on x86.
pub struct StoreBuffering([Register<u8>; 2]);

impl Protocol for StoreBuffering {
    const INFO: Info = Info::new("sb").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(["x", "y"].map(|name| layout.one(name, 0..2, 0)))
    }

    fn round(&self, t: &impl Thread) {
        let [x, y] = self.0;
        let (own, other) = if t.id() == 0 { (x, y) } else { (y, x) };
        t.store(own, 1, Release);
        t.outcome(t.load(other, Acquire));
        t.halt();
    }
}

/// Message passing, relaxed. Under Rust's rules the reader can see the flag `y` and miss `x`.
pub struct MessagePassing([Register<u8>; 2]);

impl Protocol for MessagePassing {
    const INFO: Info = Info::new("mp").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self(["x", "y"].map(|name| layout.one(name, 0..2, 0)))
    }

    fn round(&self, t: &impl Thread) {
        let [x, y] = self.0;
        if t.id() == 0 {
            t.store(x, 1, Relaxed);
            t.store(y, 1, Relaxed);
        } else {
            t.outcome(t.load(y, Relaxed));
            t.outcome(t.load(x, Relaxed));
        }
        t.halt();
    }
}

/// Independent reads of independent writes. Under Rust's rules two readers can see them in
/// opposite orders.
pub struct Iriw([Register<u8>; 2]);

impl Protocol for Iriw {
    const INFO: Info = Info::new("iriw").threads(4..=4);

    fn new(layout: &mut Layout) -> Self {
        Self(["x", "y"].map(|name| layout.one(name, 0..2, 0)))
    }

    fn round(&self, t: &impl Thread) {
        let [x, y] = self.0;
        let (first, second) = if t.id().is_multiple_of(2) { (x, y) } else { (y, x) };
        if t.id() < 2 {
            t.store(first, 1, Release);
        } else {
            t.outcome(t.load(first, Acquire));
            t.outcome(t.load(second, Acquire));
        }
        t.halt();
    }
}
