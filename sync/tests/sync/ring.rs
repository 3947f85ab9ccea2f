//! A ring of 64 slots for one producer and one consumer, with messages of 64 bytes.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::AtomicUsize;
use nonatomic_sync::cell::UnsafeCell;
use nonatomic_sync::{Verdict, hint};

use crate::{assert_advice, assert_prints, both, builder, fails, passes};

const SLOTS: usize = 64;

type Message = [u8; 64];

pub(crate) struct Ring {
    slots: [UnsafeCell<MaybeUninit<Message>>; SLOTS],
    head: AtomicUsize,
    tail: AtomicUsize,
    publish: Ordering,
    hand_back: Ordering,
}

// SAFETY: `head` and `tail` give each slot to one side at a time.
unsafe impl Sync for Ring {}

impl Ring {
    pub(crate) fn new(publish: Ordering, hand_back: Ordering) -> Self {
        Self {
            slots: std::array::from_fn(|_| UnsafeCell::new(MaybeUninit::uninit())),
            head: AtomicUsize::new(0),
            tail: AtomicUsize::new(0),
            publish,
            hand_back,
        }
    }

    fn push(&self, message: Message) {
        let tail = self.tail.load(Relaxed);
        while tail - self.head.load(Acquire) == SLOTS {
            hint::spin_loop();
        }
        // SAFETY: the slot is the producer's.
        self.slots[tail % SLOTS].with_mut(|slot| unsafe { slot.write(MaybeUninit::new(message)) });
        self.tail.store(tail + 1, self.publish);
    }

    fn pop(&self) -> Message {
        let head = self.head.load(Relaxed);
        while self.tail.load(Acquire) == head {
            hint::spin_loop();
        }
        // SAFETY: the slot is the consumer's, and has been written.
        let message = self.slots[head % SLOTS].with(|slot| unsafe { (*slot).assume_init() });
        self.head.store(head + 1, self.hand_back);
        message
    }

    pub(crate) fn pass(&self, messages: usize) {
        both(
            || (0..messages).for_each(|number| self.push([number as u8; 64])),
            || (0..messages).for_each(|number| assert_eq!(self.pop(), [number as u8; 64])),
        );
    }
}

#[test]
fn the_right_ring_passes() {
    passes(|| Ring::new(Release, Release).pass(3));
    let outcome = builder().random(500).run(|| Ring::new(Release, Release).pass(2 * SLOTS));
    assert_eq!(outcome.verdict, Verdict::NotFound, "{outcome}");
}

#[test]
fn a_relaxed_tail_races() {
    let outcome = fails("a data race", || Ring::new(Relaxed, Release).pass(3));
    assert_prints(&outcome, &["write slots", "read slots", "tail <- 1 Relaxed"]);
    assert_advice(&outcome, &[("self.tail.store", "Release")]);
}

#[test]
fn a_relaxed_head_races_once_the_ring_has_gone_round() {
    let outcome = fails("a data race", || Ring::new(Release, Relaxed).pass(SLOTS + 1));
    assert_prints(&outcome, &["reads slots#1 at", "writes slots#1 at", "left out", "DATA RACE"]);
    assert_prints(
        &outcome,
        &["the check was not finished", "Release in place of Relaxed, for the store"],
    );
}
