//! What `fences` offers in place of a fence.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Fences};

use crate::common::assert_has;

fn offer(fences: &Fences) -> Option<&String> {
    fences.notes.iter().find(|note| note.starts_with("Cheaper"))
}

#[test]
fn the_last_drop_of_a_count_acquires() {
    a_protocol!(Counted, 2, |l| {
        count: Register<u8> = l.one("count", 0..3, 2),
        item: Register<bool> = l.data("item", .., true)
    }, |t| {
        t.read(item);
        if t.fetch_sub(count, 1, Release) == 1 {
            t.write(item, false);
        }
        t.halt()
    });
    let fences = Experiment::protocol::<Counted>().fences().unwrap();
    assert_eq!(fences.solo_fences, Some(2), "{fences}");
    let offer = offer(&fences).unwrap();
    assert_has(offer, "use `t.fence(Acquire)` before the write of item");
    assert!(!offer.contains("AcqRel"), "{offer}");
}

#[test]
fn a_relaxed_spinlock_gets_acquire_and_release() {
    a_lock!(Loose, 2, |l| { held: Register<bool> = l.one("held", .., false) }, |t| {
        t.wait_until(|| !t.swap(held, true, Relaxed))
    }, t.store(held, false, Relaxed));
    let fences = Experiment::of::<Loose>().fences().unwrap();
    let offer = offer(&fences).unwrap();
    assert_has(offer, "`Acquire` on the read-modify-write of held");
    assert_has(offer, "`Release` on the store of held");
}

#[test]
fn nothing_takes_the_place_of_a_fence_between_a_store_and_a_load() {
    a_protocol!(Flags, 2, |l| {
        flag: Registers<bool> = l.per_thread("flag", false),
        item: Register<bool> = l.data("item", .., true)
    }, |t| {
        t.store(flag[t.id()], true, Relaxed);
        if !t.load(flag[1 - t.id()], Acquire) {
            t.write(item, false);
        }
        t.halt()
    });
    let fences = Experiment::protocol::<Flags>().fences().unwrap();
    assert_eq!(fences.solo_fences, Some(2), "{fences}");
    assert_eq!(offer(&fences), None);
}
