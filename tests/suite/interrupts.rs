//! Interrupts under `rust`: the fence that is enough for them, and what one core rules out.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Mode, Model, Property, Verdict};

use crate::common::{assert_has, assert_violated};

/// Thread 0 hands a value to thread 1, with a compiler fence on each side that has an ordering.
macro_rules! a_handoff {
    ($name:ident, $is_interrupt:expr, $before:expr, $after:expr) => {
        a_protocol!($name, 2, |l| {
            item: Register<u8> = l.data("item", 0..2, 0),
            is_full: Register<bool> = {
                if $is_interrupt {
                    l.interrupt(1);
                }
                l.one("is_full", .., false)
            }
        }, |t| {
            let fence = |ordering: Option<Ordering>| ordering.map(|it| t.compiler_fence(it));
            if t.id() == 0 {
                t.write(item, 1);
                fence($before);
                t.store(is_full, true, Relaxed);
                t.halt();
            }
            if t.id() == 1 && t.load(is_full, Relaxed) {
                fence($after);
                assert_eq!(t.read(item), 1);
            }
        });
    };
}
a_handoff!(Fenced, true, Some(Release), Some(Acquire));
a_handoff!(NoRelease, true, None, Some(Acquire));
a_handoff!(NoAcquire, true, Some(Release), None);
a_handoff!(TwoCores, false, Some(Release), Some(Acquire));

fn under_rust<P: Protocol>() -> Experiment {
    Experiment::protocol::<P>().model(Model::Rust)
}

#[test]
fn compiler_fences_order_a_thread_and_its_interrupt() {
    let report = under_rust::<Fenced>().check().unwrap();
    assert_eq!(report.verdict(Property::NoRace), Verdict::Holds, "{report}");
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Holds, "{report}");
}

#[test]
fn half_a_pair_or_a_second_core_races() {
    for racy in [under_rust::<NoRelease>(), under_rust::<NoAcquire>(), under_rust::<TwoCores>()] {
        assert_violated(&racy, Property::NoRace);

        let report = racy.model(Model::Sc).registers(Kind::Atomic).check().unwrap();
        assert_eq!(report.verdict(Property::NoRace), Verdict::Holds, "{report}");
    }
}

#[test]
fn a_handler_runs_in_one_piece() {
    a_protocol!(Blink, 2, |l| {
        is_busy: Register<bool> = { l.interrupt(1); l.ghost("is_busy", .., false) }
    }, |t| {
        if t.id() == 0 {
            assert!(!t.read(is_busy));
        } else {
            t.write(is_busy, true);
            t.write(is_busy, false);
        }
    });
    let report = under_rust::<Blink>().check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Holds, "{report}");
}

#[test]
fn a_handler_that_waits_for_the_thread_it_interrupts_hangs() {
    a_protocol!(Shared, 2, |l| {
        is_held: Register<bool> = { l.interrupt(1); l.one("is_held", .., false) }
    }, |t| {
        t.wait_until(|| !t.swap(is_held, true, Acquire));
        t.store(is_held, false, Release);
    });
    let report = under_rust::<Shared>().check().unwrap();
    assert_eq!(report.verdict(Property::Reach), Verdict::Violated, "{report}");
}

#[test]
fn what_has_no_clear_meaning_is_refused() {
    assert_has(
        under_rust::<Fenced>().threads(3).check().unwrap_err(),
        "2 threads can be interrupted",
    );

    assert_has(under_rust::<Fenced>().model(Model::Tso).check().unwrap_err(), "under tso");
}

#[test]
fn outcomes_keep_a_handler_in_one_piece() {
    a_protocol!(Twice, 2, |l| { x: Register<u8> = { l.interrupt(1); l.one("x", 0..2, 0) } }, |t| {
        if t.id() == 0 {
            t.store(x, 1, Relaxed);
        } else {
            t.outcome(t.fetch_max(x, 0, Relaxed));
            t.outcome(t.fetch_max(x, 0, Relaxed));
        }
        t.halt()
    });
    assert_eq!(under_rust::<Twice>().outcomes().unwrap(), [vec![0, 0], vec![1, 1]].into());
}

/// More registers than a proof takes, which leaves the verdict to the search by rounds.
fn widen(layout: &mut Layout) {
    layout.array("unused", 40, .., |_| false);
}

#[test]
fn code_with_an_interrupt_that_is_too_wide_to_prove_is_searched_by_rounds() {
    macro_rules! a_ring {
        ($name:ident, $fence:expr) => {
            a_protocol!($name, 2, |l| {
                head: Register<usize> = { l.interrupt(0); widen(l); l.one("head", 0..12, 0) },
                tail: Register<usize> = l.one("tail", 0..12, 0),
                slots: Registers<u8> = l.data_array("slots", 12, 0..2, |_| 0)
            }, |t| {
                let (own, other) = if t.id() == 0 { (tail, head) } else { (head, tail) };
                let at = t.load(own, Relaxed);
                if t.id() == 0 && t.load(other, Acquire) != (at + 1) % 12 {
                    t.write(slots[at], 1);
                    t.store(own, (at + 1) % 12, Release);
                } else if t.id() == 1 && t.load(other, Acquire) != at {
                    t.read(slots[at]);
                    t.compiler_fence($fence);
                    t.store(own, (at + 1) % 12, Relaxed);
                }
            });
        };
    }
    a_ring!(Right, Release);
    a_ring!(RacesOnSecondLap, Acquire);
    let report = under_rust::<Right>().rounds(2).check().unwrap();
    assert_eq!(report.verdict(Property::NoRace), Verdict::HoldsWithinBound, "{report}");
    let report = under_rust::<RacesOnSecondLap>().check().unwrap();
    assert_eq!(report.verdict(Property::NoRace), Verdict::Violated, "{report}");
}

#[test]
fn a_handler_that_comes_to_one_place_in_two_rounds_goes_on_from_there() {
    // Only its first round writes. It fails in a later one, once the other thread has answered.
    a_protocol!(Asks, 2, |l| {
        is_asked: Register<bool> = { l.interrupt(1); widen(l); l.one("is_asked", .., false) },
        is_answered: Register<bool> = l.one("is_answered", .., false),
        has_asked: Private<bool> = l.private("has_asked", .., false)
    }, |t| {
        if t.id() == 0 {
            t.wait_until(|| t.load(is_asked, Acquire));
            t.store(is_answered, true, Release);
            t.halt();
        }
        t.compute(|| {
            if !t.get(has_asked) {
                t.set(has_asked, true);
                t.store(is_asked, true, Release);
            }
        });
        assert!(!t.load(is_answered, Acquire));
    });
    assert_eq!(under_rust::<Asks>().check().unwrap().verdict(Property::NoPanic), Verdict::Violated);
}

/// The handler counts one event with a load and a store. The main loop counts one too, as `$count` does.
macro_rules! a_count {
    ($name:ident, |$t:ident, $events:ident| $count:expr) => {
        a_protocol!($name, 2, |l| {
            $events: Register<u8> = { l.interrupt(1); l.one("events", 0..3, 0) },
            has_fired: Register<bool> = l.one("has_fired", .., false)
        }, |$t| {
            if $t.id() == 1 {
                $t.store($events, ($t.load($events, Relaxed) + 1) % 3, Relaxed);
                $t.store(has_fired, true, Release);
            } else {
                $count;
                $t.wait_until(|| $t.load(has_fired, Acquire));
                assert_eq!($t.load($events, Relaxed), 2);
            }
            $t.halt()
        });
    };
}
a_count!(CountsAtOnce, |t, events| t.fetch_add(events, 1, Relaxed));
a_count!(CountsInTwoSteps, |t, events| t.store(events, (t.load(events, Relaxed) + 1) % 3, Relaxed));

#[test]
fn nothing_comes_between_two_accesses_of_a_handler_to_one_register() {
    let report = under_rust::<CountsAtOnce>().check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Holds, "{report}");
    let report = under_rust::<CountsAtOnce>().seed(1).episodes(300).stress().unwrap();
    assert!(report.violation().is_none(), "{report}");
    let report = under_rust::<CountsInTwoSteps>().check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated, "{report}");
}

#[test]
fn no_thread_sees_a_value_that_a_handler_overwrites_in_the_same_round() {
    a_protocol!(Blink, 2, |l| { x: Register<u8> = { l.interrupt(1); l.one("x", 0..3, 0) } }, |t| {
        if t.id() == 0 {
            assert_ne!(t.load(x, Relaxed), 2);
        } else {
            t.store(x, 2, Relaxed);
            t.store(x, t.load(x, Relaxed) / 2, Relaxed);
        }
        t.halt()
    });
    for model in [Model::Sc, Model::Rust] {
        let blink = Experiment::protocol::<Blink>().model(model).registers(Kind::Atomic);
        assert_eq!(blink.check().unwrap().verdict(Property::NoPanic), Verdict::Holds);
        let report = blink.mode(Mode::Controlled).seed(1).episodes(500).stress().unwrap();
        assert!(report.violation().is_none(), "{report}");
    }
}

#[test]
fn a_handler_that_waits_for_a_store_which_the_compiler_may_put_off_hangs() {
    macro_rules! a_wait {
        ($name:ident, $store:expr, $load:expr) => {
            a_protocol!($name, 2, |l| {
                is_ready: Register<bool> = { l.interrupt(1); l.one("is_ready", .., false) },
                is_on: Register<bool> = l.one("is_on", .., false)
            }, |t| {
                if t.id() == 0 {
                    t.store(is_ready, true, Relaxed);
                    t.store(is_on, true, $store);
                    t.halt();
                }
                if t.load(is_on, $load) {
                    t.wait_until(|| t.load(is_ready, Relaxed));
                }
            });
        };
    }
    a_wait!(Ordered, Release, Acquire);
    a_wait!(Unordered, Relaxed, Relaxed);
    assert!(under_rust::<Ordered>().check().unwrap().violation().is_none());
    let trace = assert_violated(&under_rust::<Unordered>(), Property::Reach);
    assert_has(trace, "may put off until the interrupt is over");
}

#[test]
fn a_fence_that_an_interrupt_keeps_a_thread_from_is_no_cure() {
    a_protocol!(Unguarded, 2, |l| {
        is_busy: Register<bool> = { l.interrupt(1); l.one("is_busy", .., false) },
        item: Register<u8> = l.data("item", 0..2, 0)
    }, |t| {
        if t.id() == 0 {
            t.store(is_busy, true, SeqCst);
            t.compiler_fence(SeqCst);
            t.write(item, 1);
        } else {
            t.compiler_fence(SeqCst);
            if !t.load(is_busy, SeqCst) {
                t.write(item, 0);
            }
        }
        t.halt()
    });
    let report = under_rust::<Unguarded>().check().unwrap();
    assert_eq!(report.verdict(Property::NoRace), Verdict::Violated, "{report}");
    assert!(!report.to_string().contains("missing, to rule"), "{report}");
}

#[test]
fn a_handler_can_find_a_thread_in_the_section_that_begins_its_round() {
    a_protocol!(Both, 2, |l| { unused: () = { l.interrupt(1); widen(l) } }, |t| {
        t.critical(|| ());
        t.halt()
    });
    let report = under_rust::<Both>().property(Property::Mutex).check().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Violated, "{report}");
}

#[test]
fn seq_cst_code_sees_all_the_stores_of_a_handler_at_once() {
    fn read_both(t: &impl Thread, pair: &Registers<bool>, ordering: Ordering) {
        if t.id() == 1 {
            pair.iter().for_each(|&half| t.store(half, true, SeqCst));
        } else {
            assert!(!t.load(pair[0], ordering) || t.load(pair[1], ordering));
        }
        t.halt()
    }
    a_protocol!(InOrder, 2, |l| { pair: Registers<bool> = { l.interrupt(1); l.per_thread("pair", false) } },
        |t| read_both(t, &pair, SeqCst));
    a_protocol!(Loose, 2, |l| { pair: Registers<bool> = { l.interrupt(1); l.per_thread("pair", false) } },
        |t| read_both(t, &pair, Relaxed));
    assert_eq!(under_rust::<InOrder>().check().unwrap().verdict(Property::NoPanic), Verdict::Holds);
    assert_eq!(
        under_rust::<Loose>().check().unwrap().verdict(Property::NoPanic),
        Verdict::Violated
    );
}
