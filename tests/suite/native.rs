//! `native::Lock` as safe code can use and misuse it.

use std::ops::RangeInclusive;
use std::{mem, thread};

use nonatomic::algorithms::{Bakery, Dekker, Fair, Peterson, SzymanskiBits, Tournament};
use nonatomic::native::{Lock, Proven};
use nonatomic::prelude::*;
use proptest::prelude::{any, prop, proptest};

use crate::common::{panic_of, seeded};

#[test]
fn a_count_that_is_not_proven_is_refused() {
    let error = Lock::<SzymanskiBits, ()>::new(3, ()).unwrap_err().to_string();
    assert!(error.starts_with("szymanski-bits is proven for exactly 2 threads, not 3"), "{error}");
    assert!(Lock::<Fair<SzymanskiBits>, ()>::new(3, ()).is_err());
    assert!(Lock::<Tournament, ()>::new(4, ()).is_err());
    for threads in [0, 1, 65, usize::MAX] {
        assert!(Lock::<Bakery, ()>::new(threads, ()).is_err());
    }
    assert_eq!(Lock::<Bakery, ()>::new(64, ()).unwrap().handles().len(), 64);
}

#[test]
fn the_data_passes_between_threads() {
    let mut lock = Lock::<Dekker, Vec<usize>>::new(2, Vec::new()).unwrap();
    thread::scope(|scope| {
        for mut handle in lock.handles() {
            let id = handle.id();
            scope.spawn(move || (0..50).for_each(|_| handle.lock().push(id)));
        }
    });
    lock.get_mut().sort_unstable();
    assert_eq!(lock.into_inner(), [[0; 50], [1; 50]].concat());
}

#[test]
fn a_panic_in_the_critical_section_unlocks() {
    let mut lock = Lock::<Peterson, u8>::new(2, 0).unwrap();
    let [mut first, mut second] = lock.handles().try_into().unwrap();
    panic_of(|| {
        let mut guard = first.lock();
        *guard = 1;
        panic!("inside");
    });
    assert_eq!(*second.lock(), 1);
    assert_eq!(*first.lock(), 1);
}

#[test]
fn a_forgotten_guard_ends_its_handle_but_not_the_lock() {
    let mut lock = Lock::<Peterson, u8>::new(2, 7).unwrap();
    let mut first = lock.handles().remove(0);
    mem::forget(first.lock());
    assert!(panic_of(|| drop(first.lock())).contains("its guard was forgotten"));
    drop(first);
    assert_eq!(*lock.handles()[1].lock(), 7);
}

#[test]
fn a_guard_can_unlock_on_another_thread() {
    let mut lock = Lock::<Peterson, u8>::new(2, 0).unwrap();
    let [mut first, mut second] = lock.handles().try_into().unwrap();
    let mut guard = first.lock();
    thread::scope(|scope| {
        scope.spawn(move || *guard = 1);
        assert_eq!(*second.lock(), 1);
    });
}

/// Peterson's lock, which counts a thread's calls privately and halts in call number `LAST`.
struct Mortal<const LAST: u8> {
    inner: Peterson,
    calls: Private<u8>,
}

impl<const LAST: u8> Mortal<LAST> {
    fn age(&self, t: &impl Thread) {
        t.set(self.calls, t.get(self.calls) + 1);
        if t.get(self.calls) == LAST {
            t.halt();
        }
    }
}

impl<const LAST: u8> Algorithm for Mortal<LAST> {
    const INFO: Info = Info::new("mortal").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self { calls: layout.private("calls", 0..=LAST, 0), inner: Peterson::new(layout) }
    }
    fn lock(&self, t: &impl Thread) {
        self.age(t);
        self.inner.lock(t);
    }
    fn unlock(&self, t: &impl Thread) {
        self.inner.unlock(t);
        self.age(t);
    }
}

// SAFETY: it is Peterson's lock, with threads that stop.
unsafe impl<const LAST: u8> Proven for Mortal<LAST> {
    const THREADS: RangeInclusive<usize> = 2..=2;
}

#[test]
fn a_thread_that_stops_inside_the_algorithm_never_starts_over() {
    fn second_round_halts<A: Proven>() {
        let mut lock = Lock::<A, ()>::new(2, ()).unwrap();
        for mut handle in lock.handles() {
            drop(handle.lock());
            assert!(panic_of(|| drop(handle.lock())).starts_with("the lock halts at"));
            assert!(panic_of(|| drop(handle.lock())).contains("never unlocked"));
        }
    }
    second_round_halts::<Mortal<3>>();
    second_round_halts::<Mortal<4>>();
}

/// The bakery, behind a count that only a semaphore protects.
struct Counted {
    semaphore: Semaphore,
    count: Register<u64>,
    inner: Bakery,
}

impl Algorithm for Counted {
    const INFO: Info = Info::new("counted");

    fn new(layout: &mut Layout) -> Self {
        let semaphore = layout.semaphore("s");
        let count = layout.counters("count")[1..][0];
        Self { semaphore, count, inner: Bakery::new(layout) }
    }
    fn lock(&self, t: &impl Thread) {
        t.with(self.semaphore, || {
            let mine = t.read(self.count) + 1;
            t.write(self.count, mine);
            thread::yield_now();
            assert_eq!(t.read(self.count), mine, "two threads hold the semaphore");
        });
        self.inner.lock(t);
    }
    fn unlock(&self, t: &impl Thread) {
        self.inner.unlock(t);
    }
}

// SAFETY: it is the bakery, with a prelude on other registers.
unsafe impl Proven for Counted {
    const THREADS: RangeInclusive<usize> = 2..=4;
}

#[test]
fn a_semaphore_excludes() {
    let mut lock = Lock::<Counted, u32>::new(4, 0).unwrap();
    thread::scope(|scope| {
        for mut handle in lock.handles() {
            scope.spawn(move || (0..20).for_each(|_| *handle.lock() += 1));
        }
    });
    assert_eq!(lock.into_inner(), 80);
}

proptest! {
    #![proptest_config(seeded(5, if cfg!(miri) { 2 } else { 64 }))]

    #[test]
    fn handles_used_in_any_order_see_one_value(
        threads in 2_usize..9,
        turns in prop::collection::vec(any::<usize>(), 0..40),
    ) {
        let mut lock = Lock::<Fair<Bakery>, Vec<usize>>::new(threads, Vec::new()).unwrap();
        let mut handles = lock.handles();
        turns.iter().for_each(|&turn| handles[turn % threads].lock().push(turn));
        drop(handles);
        assert_eq!(lock.into_inner(), turns);
    }
}
