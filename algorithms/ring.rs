//! Rings of three slots, for one producer and one consumer.
//!
//! Each side counts its rounds in `k`. The consumer asserts that items come out in order, with none
//! lost or repeated.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nonatomic::prelude::*;

/// Returns the number of rounds that the thread has finished, modulo 12, and counts this one.
pub(super) fn count_round(t: &impl Thread, rounds: Private<usize>) -> usize {
    let k = t.get(rounds);
    t.set(rounds, (k + 1) % 12);
    k
}

/// A ring whose indices wrap. It needs both atomic: `!=` takes an index that goes back for progress.
pub struct Ring<const EARLY: bool = false> {
    head: Register<usize>,
    tail: Register<usize>,
    data: Registers<usize>,
    k: Private<usize>,
}

/// A [`Ring`] that publishes a slot before it fills it.
pub type RingEarly = Ring<true>;

impl<const EARLY: bool> Protocol for Ring<EARLY> {
    const INFO: Info = match EARLY {
        false => Info::new("ring").threads(2..=2),
        true => {
            Info::new("ring-early").threads(2..=2).wrong("it publishes a slot before it fills it")
        }
    };

    fn new(layout: &mut Layout) -> Self {
        let (head, tail) = (layout.one("head", 0..3, 0), layout.one("tail", 0..3, 0));
        Self {
            head,
            tail,
            data: layout.array("data", 3, 0..4, |_| 0),
            k: layout.private("k", 0..12, 0),
        }
    }

    fn round(&self, t: &impl Thread) {
        let k = count_round(t, self.k);
        if t.id() == 0 {
            t.wait_until(|| t.read(self.head) != (k + 1) % 3);
            if EARLY {
                t.write(self.tail, (k + 1) % 3);
            }
            t.write(self.data[k % 3], (k + 1) % 4);
            if !EARLY {
                t.write(self.tail, (k + 1) % 3);
            }
        } else {
            t.wait_until(|| t.read(self.tail) != k % 3);
            assert!(t.read(self.data[k % 3]) == (k + 1) % 4, "the wrong item came out");
            t.write(self.head, (k + 1) % 3);
        }
    }
}

/// A ring whose indices only grow (Lamport, 1977), for six items. They may be regular.
pub struct RingCounts {
    head: Register<usize>,
    tail: Register<usize>,
    data: Registers<usize>,
    k: Private<usize>,
}

impl Protocol for RingCounts {
    const INFO: Info = Info::new("ring-counts").threads(2..=2).source("Lamport, 1977");

    fn new(layout: &mut Layout) -> Self {
        let (head, tail) = (layout.one("head", 0..=6, 0), layout.one("tail", 0..=6, 0));
        Self {
            head,
            tail,
            data: layout.array("data", 3, 0..4, |_| 0),
            k: layout.private("k", 0..12, 0),
        }
    }

    fn round(&self, t: &impl Thread) {
        let k = count_round(t, self.k);
        if t.id() == 0 {
            if k == 6 {
                t.halt();
            }
            t.wait_until(|| k < t.read(self.head) + 3);
            t.write(self.data[k % 3], (k + 1) % 4);
            t.write(self.tail, k + 1);
        } else {
            t.wait_until(|| t.read(self.tail) > k);
            assert!(t.read(self.data[k % 3]) == (k + 1) % 4, "the wrong item came out");
            t.write(self.head, k + 1);
        }
    }
}

/// [`Ring`] over plain memory, with release stores and acquire loads.
pub struct RingAcqRel<const RELAXED_HEAD: bool = false> {
    head: Register<usize>,
    tail: Register<usize>,
    data: Registers<usize>,
    k: Private<usize>,
}

/// [`RingAcqRel`] with a relaxed `head`. Refilling a slot then races with the last read of it.
pub type RingRelaxedHead = RingAcqRel<true>;

impl<const RELAXED_HEAD: bool> Protocol for RingAcqRel<RELAXED_HEAD> {
    const INFO: Info =
        Info::new(if RELAXED_HEAD { "ring-relaxed-head" } else { "ring-acqrel" }).threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        let (head, tail) = (layout.one("head", 0..3, 0), layout.one("tail", 0..3, 0));
        Self {
            head,
            tail,
            data: layout.data_array("data", 3, 0..4, |_| 0),
            k: layout.private("k", 0..12, 0),
        }
    }

    fn round(&self, t: &impl Thread) {
        let k = count_round(t, self.k);
        let (take_head, give_head) =
            if RELAXED_HEAD { (Relaxed, Relaxed) } else { (Acquire, Release) };
        if t.id() == 0 {
            t.wait_until(|| t.load(self.head, take_head) != (k + 1) % 3);
            t.write(self.data[k % 3], (k + 1) % 4);
            t.store(self.tail, (k + 1) % 3, Release);
        } else {
            t.wait_until(|| t.load(self.tail, Acquire) != k % 3);
            assert!(t.read(self.data[k % 3]) == (k + 1) % 4, "the wrong item came out");
            t.store(self.head, (k + 1) % 3, give_head);
        }
    }
}
