//! Which orderings a test needs.

use std::sync::atomic::Ordering::*;

use nonatomic_sync::atomic::{AtomicBool, AtomicU8, fence};
use nonatomic_sync::{OnceLock, Outcome};

use crate::{Plain, both, builder};

/// Each row of the list, without its place.
fn list(outcome: &Outcome) -> Vec<String> {
    let text = outcome.to_string();
    assert!(outcome.passes() && text.contains("either too strong, or untested"), "{text}");
    let rows = text.lines().filter(|line| line.trim_start().starts_with("sync/tests"));
    rows.map(|row| row.split_whitespace().skip(1).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn each_ordering_gets_the_weakest_that_passes() {
    let test = || {
        let item = Plain::default();
        let is_ready = AtomicBool::new(false);
        let once = OnceLock::new();
        let writer = || {
            item.bump();
            fence(Acquire);
            is_ready.store(true, SeqCst);
        };
        let reader = || {
            once.get_or_init(|| 1);
            if is_ready.compare_exchange(true, false, Acquire, SeqCst).is_ok() {
                item.get();
            }
        };
        both(writer, reader);
        is_ready.load(Acquire);
    };
    for builder in [builder(), builder().random(200)] {
        assert_eq!(
            list(&builder.weaken(true).run(test)),
            [
                "fence Acquire passes with no fence",
                "store SeqCst passes with Release",
                "update Acquire needed",
                "failure SeqCst passes with Relaxed",
                "load Acquire passes with Relaxed",
            ]
        );
    }
}

#[test]
fn an_ordering_that_only_load_buffering_needs_is_marked() {
    let outcome = builder().weaken(true).run(|| {
        let slot = AtomicU8::new(1);
        let is_free = AtomicBool::new(false);
        let consumer = || {
            assert_eq!(slot.load(Relaxed), 1);
            is_free.store(true, Release);
        };
        both(consumer, || is_free.load(Acquire).then(|| slot.store(2, Relaxed)));
    });
    let marked = "needed; only load buffering rules out Relaxed";
    assert_eq!(
        list(&outcome),
        [format!("store Release {marked}"), format!("load Acquire {marked}")]
    );
}
