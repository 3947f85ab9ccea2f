//! The search of a few rounds under weak memory: hangs, deep bugs, and what its passes claim.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Model, Property, Report, Verdict};

use crate::common::{assert_has, assert_violated, lock, panic_of};

/// A queue lock of two threads. If the link is not released, the wake-up can go before the waiter's own store.
macro_rules! a_queue_lock {
    ($name:ident, $link:expr) => {
        a_lock!($name, 2, |l| {
            last: Register<usize> = l.one("last", 0..3, 0),
            is_followed: Registers<bool> = l.per_thread("is_followed", false),
            must_wait: Registers<bool> = l.per_thread("must_wait", false)
        }, |t| join(t, last, &is_followed, &must_wait, $link), leave(t, last, &is_followed, &must_wait));
    };
}
a_queue_lock!(Queue, Release);
a_queue_lock!(LooseQueue, Relaxed);

type Flags = Registers<bool>;

fn join(
    t: &impl Thread,
    last: Register<usize>,
    is_followed: &Flags,
    must_wait: &Flags,
    link: Ordering,
) {
    t.store(is_followed[t.id()], false, Relaxed);
    if t.swap(last, t.id() + 1, AcqRel) != 0 {
        t.store(must_wait[t.id()], true, Relaxed);
        t.store(is_followed[1 - t.id()], true, link);
        t.wait_until(|| !t.load(must_wait[t.id()], Acquire));
    }
}

fn leave(t: &impl Thread, last: Register<usize>, is_followed: &Flags, must_wait: &Flags) {
    if t.compare_exchange(last, t.id() + 1, 0, Release, Relaxed).is_err() {
        t.wait_until(|| t.load(is_followed[t.id()], Acquire));
        t.store(must_wait[1 - t.id()], false, Release);
    }
}

fn under_rust<P: Protocol>() -> Experiment {
    Experiment::protocol::<P>().model(Model::Rust)
}

#[track_caller]
fn assert_all(report: &Report, verdict: Verdict) {
    assert!(!report.results.is_empty(), "{report}");
    assert!(report.results.iter().all(|finding| finding.verdict == verdict), "{report}");
}

#[test]
fn a_lock_that_can_hang_under_rust_is_violated_unasked() {
    let loose = Experiment::of::<LooseQueue>().model(Model::Rust);
    let trace = assert_violated(&loose, Property::Reach);
    assert_has(
        trace.conclusion.join("\n"),
        "missing, to rule this run out: `Release` on the store",
    );
    assert_eq!(
        loose.model(Model::Sc).replay(&trace).unwrap().verdict(Property::Reach),
        Verdict::NotFound
    );

    let report = Experiment::of::<Queue>().model(Model::Rust).check().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Holds);
    assert_eq!(report.verdict(Property::Reach), Verdict::HoldsWithinBound);
}

#[test]
fn the_mark_and_the_advice_heed_a_hang() {
    Experiment::assert_proven::<Queue>();
    assert_has(panic_of(Experiment::assert_proven::<LooseQueue>), "reach VIOLATED");

    let advice = Experiment::of::<Queue>().fences().unwrap();
    assert_eq!((advice.verdict, advice.solo_fences), (Verdict::Holds, Some(0)));
    assert!(advice.weaker.iter().all(|it| it.access != "store of is_followed"), "{advice}");
    let cure = Experiment::of::<LooseQueue>().fences().unwrap();
    assert_eq!((cure.verdict, cure.fences.len()), (Verdict::Holds, 1), "{cure}");
}

a_lock!(Turns, 2, |l| { turn: Register<usize> = l.one("turn", 0..2, 0) },
    |t| t.wait_until(|| t.load(turn, Acquire) == t.id()),
    t.store(turn, 1 - t.id(), Release));
// Thread 1 gets in only after three rounds of thread 0.
a_protocol!(Patient, 2, |l| { count: Register<u8> = l.one("count", 0..4, 0) }, |t| {
    if t.id() == 0 {
        t.store(count, (t.load(count, Relaxed) + 1).min(3), Relaxed);
    } else {
        t.wait_until(|| t.load(count, Relaxed) == 3);
    }
});

#[test]
fn a_thread_that_has_only_used_up_its_rounds_makes_no_hang() {
    for model in [Model::Tso, Model::Rust] {
        assert!(Experiment::of::<Turns>().model(model).check().unwrap().violation().is_none());
        let patient = Experiment::protocol::<Patient>().model(model).property(Property::Reach);
        assert!(patient.check().unwrap().violation().is_none());
        assert!(patient.rounds(1).check().unwrap().violation().is_none());
    }
}

// Each raises its flag and then looks at the other's. If both miss, the sleeper is never woken.
a_protocol!(Sleeper, 2, |l| {
    has_work: Register<bool> = l.one("has_work", .., false),
    is_asleep: Register<bool> = l.one("is_asleep", .., false),
    is_woken: Register<bool> = l.one("is_woken", .., false)
}, |t| {
    if t.id() == 0 {
        t.store(is_asleep, true, Release);
        if !t.load(has_work, Acquire) {
            t.wait_until(|| t.load(is_woken, Acquire));
        }
    } else {
        t.store(has_work, true, Release);
        if t.load(is_asleep, Acquire) {
            t.store(is_woken, true, Release);
        }
    }
    t.halt()
});

#[test]
fn a_lost_wake_up_is_a_hang_under_both_weak_models() {
    let sleeper = Experiment::protocol::<Sleeper>().property(Property::Reach);
    assert_all(
        &sleeper.clone().registers(nonatomic::Kind::Atomic).check().unwrap(),
        Verdict::Holds,
    );
    for model in [Model::Tso, Model::Rust] {
        assert_eq!(assert_violated(&sleeper.clone().model(model), Property::Reach).operations(), 4);
    }
}

a_protocol!(LooseRing, 2, |l| {
    head: Register<usize> = l.one("head", 0..20, 0),
    tail: Register<usize> = l.one("tail", 0..20, 0),
    slots: Registers<u64> = l.data_array("slots", 20, 0..1 << 40, |_| 0)
}, |t| {
    let (own, other) = if t.id() == 0 { (tail, head) } else { (head, tail) };
    let at = t.load(own, Relaxed);
    if t.id() == 0 && t.load(other, Acquire) != (at + 1) % 20 {
        t.write(slots[at], 1 << 39);
        t.store(own, (at + 1) % 20, Release);
    } else if t.id() == 1 && t.load(other, Acquire) != at {
        t.read(slots[at]);
        t.store(own, (at + 1) % 20, Relaxed);
    }
});

#[test]
fn a_ring_that_races_only_when_it_goes_round_is_found() {
    assert!(assert_violated(&under_rust::<LooseRing>(), Property::NoRace).operations() > 80);
    assert_all(&under_rust::<LooseRing>().rounds(3).check().unwrap(), Verdict::HoldsWithinBound);
}

// These three are wrong only in ways that a search which ends loops early, or has its threads take turns, could miss.
a_protocol!(ReadsWhileItWaits, 2, |l| {
    go: Register<bool> = l.one("go", .., false),
    done: Register<bool> = l.one("done", .., false),
    data: Register<bool> = l.data("data", .., false)
}, |t| {
    if t.id() == 0 {
        t.wait_until(|| t.load(go, Relaxed) || t.read(data) & false);
        t.store(done, true, Relaxed);
    } else {
        t.store(go, true, Relaxed);
        t.wait_until(|| t.load(done, Relaxed));
        t.write(data, true);
    }
    t.halt()
});
a_protocol!(FailsOnThirdAttempt, 2, |l| {
    go: Register<bool> = l.one("go", .., false),
    tries: Register<u8> = l.one("tries", 0..4, 0)
}, |t| {
    if t.id() == 0 {
        t.wait_until(|| t.load(go, Relaxed) || t.fetch_add(tries, 1, Relaxed) > 9);
    } else {
        assert_ne!(t.load(tries, Relaxed), 3);
        t.store(go, true, Relaxed);
    }
    t.halt()
});
a_protocol!(Unguarded, 2, |l| { other: Registers<bool> = l.per_thread("other", false) }, |t| {
    t.critical(|| t.store(other[t.id()], true, Relaxed));
    t.halt()
});

#[test]
fn no_bug_hides_behind_a_failed_attempt_or_the_order_of_turns() {
    assert_violated(&under_rust::<ReadsWhileItWaits>(), Property::NoRace);
    assert_violated(&under_rust::<FailsOnThirdAttempt>(), Property::NoPanic);
    assert_violated(&under_rust::<Unguarded>(), Property::Mutex);
}

// The ghost tells the reader that the writer is done, and must not make that happen before it.
a_protocol!(TrustsAGhost, 2, |l| {
    is_done: Register<bool> = l.ghost("is_done", .., false),
    x: Register<bool> = l.one("x", .., false)
}, |t| {
    if t.id() == 0 {
        t.store(x, true, Relaxed);
        t.fence(Release);
        t.write(is_done, true);
    } else {
        let was_done = t.read(is_done);
        t.fence(Acquire);
        assert!(t.load(x, Relaxed) || !was_done);
    }
    t.halt()
});
a_protocol!(TimesSeqCst, 2, |l| {
    is_done: Register<bool> = l.ghost("is_done", .., false),
    x: Register<bool> = l.one("x", .., false)
}, |t| {
    if t.id() == 0 {
        t.store(x, true, SeqCst);
        t.write(is_done, true);
    } else {
        let was_done = t.read(is_done);
        assert!(t.load(x, SeqCst) || !was_done);
    }
    t.halt()
});

#[test]
fn a_ghost_orders_nothing_but_sees_seq_cst_code_in_its_order() {
    assert_violated(&under_rust::<TrustsAGhost>(), Property::NoPanic);
    assert_all(&under_rust::<TimesSeqCst>().check().unwrap(), Verdict::Holds);
}

a_protocol!(FencedBesideACounter, 3, |l| {
    flag: Registers<bool> = l.per_thread("flag", false),
    count: Register<u8> = l.one("count", 0..2, 0)
}, |t| {
    if t.id() == 2 {
        t.fetch_add(count, 1, Relaxed);
    } else {
        t.store(flag[t.id()], true, Relaxed);
        t.fence(SeqCst);
        if !t.load(flag[1 - t.id()], Relaxed) {
            t.critical(|| ());
        }
    }
    t.halt()
});

#[test]
fn code_that_halts_is_decided_whatever_it_does_with_seq_cst() {
    assert_all(&under_rust::<FencedBesideACounter>().check().unwrap(), Verdict::Holds);
}

a_protocol!(NeverEnds, 2, |l| { x: Register<u64> = l.one("x", 0..1 << 40, 0) }, |t| {
    if t.id() == 1 {
        t.wait_until(|| t.load(x, Acquire) == 7);
    }
});

#[test]
fn a_bounded_pass_needs_its_evidence() {
    let report = under_rust::<NeverEnds>().check().unwrap();
    assert_all(&report, Verdict::Unknown);
    assert_has(&report, "thread 1 never finishes a round");
}

#[test]
fn a_search_that_is_cut_says_how_many_rounds_it_finished() {
    let ring = Experiment::new(lock("ring-acqrel")).model(Model::Rust);
    let report = ring.max_memory(1 << 20).check().unwrap();
    assert!(report.is_cut(), "{report}");
    assert_has(&report, "It had finished all runs with");
}

#[test]
fn a_section_that_no_run_enters_leaves_no_pass_however_wide_the_code_is() {
    a_protocol!(OneSided, 2, |l| {
        turn: Register<usize> = l.one("turn", 0..2, 0),
        visits: Register<u32> = l.one("visits", 0..=u32::MAX, 0)
    }, |t| {
        t.fetch_add(visits, 1, Relaxed);
        if t.load(turn, Relaxed) == t.id() {
            t.critical(|| ());
        }
        t.halt()
    });
    let report = under_rust::<OneSided>().check().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Unknown, "{report}");
    assert_has(&report, "thread 1 never gets in");
}

#[test]
fn a_weak_exchange_can_fail_in_the_search_by_rounds_too() {
    a_protocol!(TriesTwice, 2, |l| { visits: Register<u32> = l.one("visits", 0..=u32::MAX, 0), own: Registers<bool> = l.per_thread("own", false) }, |t| {
        t.fetch_add(visits, 1, Relaxed);
        let takes = || t.compare_exchange_weak(own[t.id()], false, true, Relaxed, Relaxed).is_ok();
        assert!(takes() || takes());
        t.halt()
    });
    assert_violated(&under_rust::<TriesTwice>(), Property::NoPanic);

    a_lock!(Spins, 2, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| t.wait_until(|| t.compare_exchange_weak(held, false, true, Acquire, Relaxed).is_ok()),
        t.store(held, false, Release));
    let report = Experiment::of::<Spins>().model(Model::Rust).check().unwrap();
    assert_eq!(report.verdict(Property::NoRace), Verdict::Holds, "{report}");
    assert_eq!(report.verdict(Property::Reach), Verdict::HoldsWithinBound, "{report}");
}

#[test]
fn code_with_one_run_at_every_depth_gets_to_its_proof() {
    a_protocol!(Alone, 2, |l| { item: Register<bool> = l.data("item", .., false) }, |t| {
        if t.id() == 1 {
            t.halt();
        }
        t.write(item, true);
    });
    assert_all(&under_rust::<Alone>().check().unwrap(), Verdict::Holds);
}
