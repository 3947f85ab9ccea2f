//! The queue lock of Mellor-Crummey and Scott (1991).

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{self, *};

use nonatomic_sync::atomic::{AtomicBool, AtomicPtr};
use nonatomic_sync::hint;

use crate::{Plain, assert_advice, assert_prints, both, fails, passes};

struct Node {
    next: AtomicPtr<Node>,
    is_waiting: AtomicBool,
}

struct Mcs {
    tail: AtomicPtr<Node>,
    link: Ordering,
    hand_over: Ordering,
}

impl Mcs {
    fn with(&self, body: impl FnOnce()) {
        let node = Node { next: AtomicPtr::new(null_mut()), is_waiting: AtomicBool::new(false) };
        let own = std::ptr::from_ref(&node).cast_mut();
        let before = self.tail.swap(own, AcqRel);
        if !before.is_null() {
            node.is_waiting.store(true, Relaxed);
            // SAFETY: its thread does not leave before it has seen this link.
            unsafe { &*before }.next.store(own, self.link);
            while node.is_waiting.load(Acquire) {
                hint::spin_loop();
            }
        }
        body();
        if self.tail.compare_exchange(own, null_mut(), Release, Relaxed).is_ok() {
            return;
        }
        let after = loop {
            // SAFETY: its thread waits until it is told.
            match unsafe { node.next.load(Acquire).as_ref() } {
                Some(after) => break after,
                None => hint::spin_loop(),
            }
        };
        after.is_waiting.store(false, self.hand_over);
    }
}

fn count_twice(link: Ordering, hand_over: Ordering) {
    let lock = Mcs { tail: AtomicPtr::new(null_mut()), link, hand_over };
    let count = Plain::default();
    both(|| lock.with(|| count.bump()), || lock.with(|| count.bump()));
    assert_eq!(count.get(), 2);
}

#[test]
fn the_right_lock_passes() {
    passes(|| count_twice(Release, Release));
}

#[test]
fn a_relaxed_link_lets_a_thread_wait_for_ever() {
    let outcome = fails("a spin that never ends", || count_twice(Relaxed, Release));
    assert_prints(
        &outcome,
        &["spins while Node#2.is_waiting is true", "Node#1.next <- &Node#2", "goes before the"],
    );
    assert_advice(&outcome, &[(".next.store(own", "Release")]);
}

#[test]
fn a_relaxed_hand_over_races() {
    let outcome = fails("a data race", || count_twice(Release, Relaxed));
    assert_prints(&outcome, &["tail -> null <- &Node#1 AcqRel"]);
    assert_advice(&outcome, &[("is_waiting.store(false", "Release")]);
}
