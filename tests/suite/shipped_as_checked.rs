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
fn a_counter_does_not_wrap_round_either_way() {
    a_protocol!(Down, 2, |l| { count: Register<u64> = l.counter("count") },
        |t| _ = t.fetch_sub(count, 1, Relaxed));
    let [checked, shipped] = both_panics::<Down>();
    assert_has(checked, "writes -1 to count");
    assert_has(shipped, "counter");

    a_protocol!(Up, 2, |l| { count: Register<u64> = l.counter("count") }, |t| {
        t.store(count, 1, Relaxed);
        t.fetch_add(count, i64::MAX as u64, Relaxed);
    });
    both_panics::<Up>().iter().for_each(|text| assert_has(text, "count"));
}

#[derive(Clone, Copy, Debug)]
enum Fetch {
    Sub,
    Or,
    And,
    Xor,
    Max,
    Min,
}

/// One update of a register that holds `old`.
#[derive(Clone, Copy, Debug)]
struct Case {
    fetch: Fetch,
    old: i8,
    operand: i8,
}

/// Thread 0 plays any one of the cases that stay in the domain `MIN..=MAX`.
struct OneUpdate<const MIN: i8, const MAX: i8> {
    cell: Register<i8>,
    cases: Vec<Case>,
}

impl<const MIN: i8, const MAX: i8> OneUpdate<MIN, MAX> {
    fn all_cases() -> Vec<Case> {
        let mut cases = Vec::new();
        for fetch in [Fetch::Sub, Fetch::Or, Fetch::And, Fetch::Xor, Fetch::Max, Fetch::Min] {
            for old in MIN..=MAX {
                cases.extend([-9, -2, 0, 1, 3, 12].map(|operand| Case { fetch, old, operand }));
            }
        }
        cases
    }

    /// What the case must write. `None` if it must panic.
    fn expected(Case { fetch, old, operand }: Case) -> Option<i8> {
        let size = MAX - MIN + 1;
        let new = match fetch {
            Fetch::Sub => (MIN..=MAX).find(|new| (new + operand - old) % size == 0).unwrap(),
            Fetch::Or => old | operand,
            Fetch::And => old & operand,
            Fetch::Xor => old ^ operand,
            Fetch::Max => old.max(operand),
            Fetch::Min => old.min(operand),
        };
        (MIN..=MAX).contains(&new).then_some(new)
    }

    fn play(&self, t: &impl Thread, Case { fetch, old, operand }: Case) -> i8 {
        t.store(self.cell, old, Relaxed);
        match fetch {
            Fetch::Sub => t.fetch_sub(self.cell, operand, Relaxed),
            Fetch::Or => t.fetch_or(self.cell, operand, Relaxed),
            Fetch::And => t.fetch_and(self.cell, operand, Relaxed),
            Fetch::Xor => t.fetch_xor(self.cell, operand, Relaxed),
            Fetch::Max => t.fetch_max(self.cell, operand, Relaxed),
            Fetch::Min => t.fetch_min(self.cell, operand, Relaxed),
        }
    }

    fn assert_right_when_checked() {
        let mut wanted: BTreeSet<Vec<i64>> = BTreeSet::new();
        for case in Self::all_cases() {
            if let Some(new) = Self::expected(case) {
                wanted.insert(vec![wanted.len() as i64, case.old.into(), new.into()]);
            }
        }
        assert_eq!(Experiment::protocol::<Self>().outcomes().unwrap(), wanted);
    }

    fn assert_right_when_shipped() {
        let memory = Region::new();
        let mut side = ship::<Self>(&memory);
        for case in Self::all_cases() {
            side.run(|protocol, t| {
                let expected = Self::expected(case);
                if expected.is_some() {
                    assert_eq!(protocol.play(t, case), case.old, "{case:?}");
                } else {
                    assert_has(
                        panic_of(|| protocol.play(t, case)),
                        "outside the register's domain",
                    );
                }
                let held = t.load(protocol.cell, Relaxed);
                assert_eq!(held, expected.unwrap_or(case.old), "{case:?} in {MIN}..={MAX}");
            });
        }
    }
}

impl<const MIN: i8, const MAX: i8> Protocol for OneUpdate<MIN, MAX> {
    const INFO: Info = Info::new("one-update").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        let cell = layout.one("cell", MIN..=MAX, MIN);
        layout.outcome(cell);
        let mut cases = Self::all_cases();
        cases.retain(|&case| Self::expected(case).is_some());
        Self { cell, cases }
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 0 {
            let number = t.choose(0..self.cases.len());
            t.outcome(number);
            t.outcome(self.play(t, self.cases[number]));
        }
        t.halt()
    }
}

#[test]
fn each_update_writes_the_right_value_when_checked() {
    OneUpdate::<0, 3>::assert_right_when_checked();
    OneUpdate::<-3, 1>::assert_right_when_checked();
}

#[test]
fn each_update_writes_the_right_value_or_nothing_when_shipped() {
    // No bitwise operation on their own values leaves the first two domains. Some leave the others.
    OneUpdate::<0, 3>::assert_right_when_shipped();
    OneUpdate::<-4, 3>::assert_right_when_shipped();
    OneUpdate::<0, 5>::assert_right_when_shipped();
    OneUpdate::<1, 3>::assert_right_when_shipped();
    OneUpdate::<-3, 1>::assert_right_when_shipped();
}

#[test]
fn bools_and_the_widest_operands_have_their_usual_meaning() {
    a_protocol!(Edges, 2, |l| {
        flag: Register<bool> = l.one("flag", .., false),
        wide: Register<u64> = l.one("wide", 0..5, 3),
        count: Register<u64> = l.counter("count")
    }, |t| {
        if t.id() == 0 {
            assert!(!t.fetch_or(flag, true, Relaxed));
            assert!(t.fetch_xor(flag, true, Relaxed));
            assert!(!t.fetch_xor(flag, true, Relaxed));
            assert!(t.fetch_and(flag, false, Relaxed));
            assert!(!t.load(flag, Relaxed));
            assert_eq!(t.fetch_min(wide, u64::MAX, Relaxed), 3);
            assert_eq!(t.fetch_and(wide, !1, Relaxed), 3);
            assert_eq!(t.fetch_sub(wide, 3, Relaxed), 2);
            assert_eq!(t.swap(wide, 3, Relaxed), 4);
            assert_eq!(t.fetch_max(count, 2, Relaxed), 0);
            assert_eq!(t.fetch_sub(count, 2, Relaxed), 2);
        }
    });
    let report = Experiment::protocol::<Edges>().registers(Kind::Atomic).check().unwrap();
    assert_eq!(report.verdict(Property::NoPanic), Verdict::HoldsWithinBound, "{report}");
    let memory = Region::new();
    ship::<Edges>(&memory).run(|protocol, t| (0..2).for_each(|_| protocol.round(t)));
}

#[test]
fn an_update_that_would_leave_the_domain_panics() {
    a_protocol!(Or, 2, |l| { cell: Register<u8> = l.one("cell", 0..3, 1) },
        |t| _ = t.fetch_or(cell, 2, Relaxed));
    a_protocol!(Max, 2, |l| { cell: Register<u64> = l.one("cell", 0..3, 1) },
        |t| _ = t.fetch_max(cell, u64::MAX, Relaxed));
    a_protocol!(Weak, 2, |l| { cell: Register<u8> = l.one("cell", 0..3, 1) },
        |t| _ = t.compare_exchange_weak(cell, 1, 3, Relaxed, Relaxed));
    let panics = [both_panics::<Or>(), both_panics::<Max>(), both_panics::<Weak>()];
    panics.iter().flatten().for_each(|text| assert_has(text, "domain 0..=2"));
}

#[test]
fn a_shipped_loop_carries_what_a_failure_has_found() {
    a_protocol!(Idle, 2, |l| { cell: Register<i8> = l.one("cell", -4..4, -3) }, |t| ());
    let memory = Region::new();
    ship::<Idle>(&memory).run(|protocol, t| {
        let negate = |seen: i8| {
            let result = t.compare_exchange_weak(protocol.cell, seen, -seen, Relaxed, Relaxed);
            assert!(result == Ok(-3) || result == Err(-3), "{result:?}");
            result
        };
        assert_eq!(t.retry_with(|| 0, negate), -3);
        assert_eq!(t.load(protocol.cell, Relaxed), 3);
    });
}

#[test]
fn a_shipped_lock_can_use_bits_and_weak_loops() {
    a_lock!(Bits, 2, |l| {
        state: Register<u8> = l.one("state", 0..4, 0),
        down: Register<u8> = l.one("down", 0..3, 0)
    }, |t| {
        let load = || t.load(state, Relaxed);
        t.retry_with(load, |seen| {
            t.compare_exchange_weak(state, seen & !1, seen | 1, Acquire, Relaxed)
        });
        assert_eq!(t.fetch_xor(state, 2, Relaxed) & 1, 1);
        assert_eq!(t.fetch_sub(down, 1, Relaxed), 0);
        assert_eq!(t.swap(down, 0, Relaxed), 2);
    }, _ = t.fetch_and(state, !1, Release));
    Experiment::assert_proven::<Bits>();
    let mut lock = Lock::<Bits, u64>::new(2, 0).unwrap();
    // Alone first, since a panic in `lock` would leave another thread waiting.
    drop(lock.handles()[0].lock());
    std::thread::scope(|scope| {
        for mut handle in lock.handles() {
            scope.spawn(move || (0..1000).for_each(|_| *handle.lock() += 1));
        }
    });
    assert_eq!(*lock.handles()[0].lock(), 2000);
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
