//! `Arc` and `Weak`: who is the last, what a look at the counts can find, and what that orders.

use std::sync::atomic::Ordering::Acquire;

use nonatomic_sync::atomic::fence;
use nonatomic_sync::{Arc, Mutex, thread};

use crate::{Plain, both, fails, holds};

#[test]
fn each_holder_of_an_arc_can_be_the_last() {
    struct NotIn(thread::ThreadId);
    impl Drop for NotIn {
        fn drop(&mut self) {
            assert_ne!(thread::current().id(), self.0, "it was the last");
        }
    }
    for wanted in 0..2 {
        fails("it was the last", move || {
            let shared = Arc::new(Mutex::new(None));
            let hold = |number: u8| {
                let own = shared.clone();
                move || {
                    _ = (number == wanted)
                        .then(|| own.lock().unwrap().replace(NotIn(thread::current().id())))
                }
            };
            let one = hold(0);
            let other = hold(1);
            drop(shared);
            both(one, other);
        });
    }
}

#[test]
fn a_weak_pointer_may_or_may_not_upgrade() {
    for expected in [false, true] {
        fails("assertion", move || {
            let strong = Arc::new(1);
            let weak = Arc::downgrade(&strong);
            both(|| drop(strong), || assert_eq!(weak.upgrade().is_some(), expected));
        });
    }
}

#[test]
fn a_look_can_come_before_or_after_a_clone_or_a_drop() {
    let looks: [fn() -> bool; 3] = [
        || {
            let one = Arc::new(0);
            both(|| Arc::strong_count(&one) == 1, || one.clone()).0
        },
        || {
            let one = Arc::new(0);
            let other = one.clone();
            both(|| Arc::into_inner(one).is_some(), || drop(other)).0
        },
        || {
            let mut one = Arc::new(0);
            let weak = Arc::downgrade(&one);
            both(|| Arc::get_mut(&mut one).is_some(), || drop(weak)).0
        },
    ];
    for look in looks {
        fails("assertion", move || assert!(look()));
        fails("assertion", move || assert!(!look()));
    }
}

#[test]
fn unwrapping_and_upgrading_exclude_each_other() {
    holds(|| {
        let strong = Arc::new(0);
        let weak = Arc::downgrade(&strong);
        let (unwrapped, upgraded) = both(|| Arc::try_unwrap(strong), || weak.upgrade());
        assert_ne!(unwrapped.is_ok(), upgraded.is_some());
    });
}

#[test]
fn a_count_of_one_orders_plain_memory_only_with_a_fence() {
    let test = |pause: fn()| {
        let one = Arc::new(Plain::default());
        let other = one.clone();
        both(
            move || other.bump(),
            || (Arc::strong_count(&one) == 1).then(|| (pause(), one.bump())),
        );
    };
    holds(move || test(|| fence(Acquire)));
    fails("a data race", move || test(|| ()));
}
