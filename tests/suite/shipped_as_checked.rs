//! Each operation does the same in the checker and when shipped, or one of the two refuses it.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use nonatomic::native::{Lock, Region, SharedProtocol};
use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Mode, Property, Verdict};

use crate::common::{OnDrop, assert_has, panic_of};

fn ship<P: Protocol>(memory: &Region<256>) -> SharedProtocol<'_, P> {
    SharedProtocol::<P>::create(memory, 2).unwrap();
    SharedProtocol::attach(memory, 2, 0).unwrap()
}

/// The panic that the checker finds, and the one of thread 0 when shipped.
fn both_panics<P: Protocol>() -> [String; 2] {
    let report = Experiment::protocol::<P>().registers(Kind::Atomic).check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated, "{report}");
    let memory = Region::new();
    let mut side = ship::<P>(&memory);
    let shipped = panic_of(|| (0..10).for_each(|_| side.run(|protocol, t| protocol.round(t))));
    [report.to_string(), shipped]
}

#[test]
fn a_lock_whose_guard_writes_after_a_halt_earns_no_mark() {
    a_lock!(GiveUp, 3, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| {
            let undo = OnDrop(|| t.store(held, false, Release));
            if t.swap(held, true, Acquire) {
                t.halt()
            }
            std::mem::forget(undo);
        },
        t.store(held, false, Release));
    assert_has(panic_of(Experiment::assert_proven::<GiveUp>), "in `Drop` after the halt at");
}

#[test]
fn a_lock_may_give_up_with_a_halt() {
    a_lock!(TryOnce, 3, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| if t.swap(held, true, Acquire) { t.halt() },
        t.store(held, false, Release));
    Experiment::assert_proven::<TryOnce>();
}

#[test]
fn every_engine_refuses_a_guard_that_uses_shared_memory_after_a_halt() {
    a_protocol!(Writes, 2, |l| { done: Register<bool> = l.one("done", .., false) }, |t| {
        let _close = OnDrop(|| t.write(done, true));
        t.halt()
    });
    a_protocol!(Locks, 2, |l| { guard: Semaphore = l.semaphore("guard") }, |t| {
        let _close = OnDrop(|| t.with(guard, || ()));
        t.wait_until(|| t.halt())
    });
    for experiment in [Experiment::protocol::<Writes>(), Experiment::protocol::<Locks>()] {
        let hunt = experiment.clone().episodes(5);
        for outcome in [
            experiment.check(),
            #[cfg(feature = "loom")]
            experiment.loom(),
            hunt.stress(),
            hunt.mode(Mode::Controlled).stress(),
        ] {
            assert_has(outcome.unwrap_err(), "a guard uses shared memory at tests/suite/shipped");
        }
    }
}

#[test]
fn a_guard_that_is_dropped_before_the_halt_is_checked() {
    a_protocol!(Closes, 2, |l| { done: Register<bool> = l.one("done", .., false) }, |t| {
        if t.id() == 0 {
            drop(OnDrop(|| t.write(done, true)));
            t.halt()
        }
        assert!(!t.read(done));
    });
    let report = Experiment::protocol::<Closes>().registers(Kind::Atomic).check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::Violated);
}

#[test]
fn a_shipped_choice_gives_every_value_and_every_pair() {
    a_protocol!(Idle, 2, |l| {}, |t| ());
    let memory = Region::new();
    drop(ship::<Idle>(&memory));
    // Each side is new, so none can have remembered the last choice.
    let pair = |_| {
        let mut side = SharedProtocol::<Idle>::attach(&memory, 2, 0).unwrap();
        side.run(|_, t| (t.choose(2..5), t.choose(0..2)))
    };
    let pairs: BTreeSet<_> = (0..1000).map(pair).collect();
    assert_eq!(pairs, [(2, 0), (2, 1), (3, 0), (3, 1), (4, 0), (4, 1)].into());
}

#[test]
fn a_shipped_lock_that_waits_for_a_choice_gets_in() {
    a_lock!(Spurious, 2, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| t.wait_until(|| t.choose(0..2) == 1 && !t.swap(held, true, Acquire)),
        t.store(held, false, Release));
    Experiment::assert_proven::<Spurious>();
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut lock = Lock::<Spurious, u64>::new(2, 7).unwrap();
        sender.send(*lock.handles()[0].lock())
    });
    assert_eq!(receiver.recv_timeout(std::time::Duration::from_secs(60)), Ok(7));
}

#[test]
fn a_private_register_keeps_to_its_domain() {
    a_protocol!(Counts, 2, |l| { k: Private<u8> = l.private("k", 0..4, 0) },
        |t| t.set(k, t.get(k) + 1));
    both_panics::<Counts>().iter().for_each(|text| assert_has(text, "domain 0..=3"));
}

#[test]
fn a_counter_does_not_go_below_zero() {
    a_protocol!(Down, 2, |l| { count: Register<u64> = l.counter("count") },
        |t| _ = t.fetch_add(count, u64::MAX, Relaxed));
    let [checked, shipped] = both_panics::<Down>();
    assert_has(checked, "writes -1 to count");
    assert_has(shipped, "counter");
}

#[test]
fn taking_a_semaphore_twice_panics() {
    a_protocol!(Twice, 2, |l| { outer: Semaphore = l.semaphore("a"), inner: Semaphore = l.semaphore("b") },
        |t| t.with(outer, || t.with(inner, || t.with(outer, || ()))));
    both_panics::<Twice>().iter().for_each(|text| assert_has(text, "holds already"));

    a_lock!(Nested, 2, |l| { guard: Semaphore = l.semaphore("guard"), busy: Register<bool> = l.one("busy", .., false) },
        |t| t.wait_until(|| t.with(guard, || t.with(guard, || !t.read(busy)) && { t.write(busy, true); true })),
        t.write(busy, false));
    assert_has(panic_of(Experiment::assert_proven::<Nested>), "takes guard at");
}

#[test]
fn the_mark_needs_every_thread_to_get_in() {
    a_lock!(Shut, 2, |l| { open: Register<bool> = l.one("open", .., false) },
        |t| t.wait_until(|| t.read(open)), ());
    a_lock!(
        OnlyFirst,
        2,
        |l| {},
        |t| if t.id() == 1 {
            t.halt()
        },
        ()
    );
    a_lock!(NeverFreed, 2, |l| { held: Register<bool> = l.one("held", .., false) },
        |t| t.wait_until(|| !t.swap(held, true, Acquire)), ());
    a_lock!(Deadlocks, 2, |l| { flag: Registers<u8> = l.per_thread_in("flag", 0..3, 0) },
        |t| {
            t.write(flag[t.id()], 1);
            if t.retry(|| Some(t.read(flag[1 - t.id()])).filter(|&other| other != 1)) == 2 { t.halt() }
        },
        t.write(flag[t.id()], 0));
    assert_has(panic_of(Experiment::assert_proven::<Deadlocks>), "reach VIOLATED");
    assert_has(panic_of(Experiment::assert_proven::<Shut>), "thread 0 never gets in");
    assert_has(panic_of(Experiment::assert_proven::<OnlyFirst>), "thread 1 never gets in");
    assert_has(panic_of(Experiment::assert_proven::<NeverFreed>), "reach VIOLATED");
}
