//! Ties each `Proven` mark to `check`, and runs each marked lock as it ships.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use nonatomic::algorithms::*;
use nonatomic::native::{Lock, Proven};
use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, MAX_THREADS, Property, Verdict};

/// Every run of the tests checks up to this count. Only a published proof earns a mark beyond it.
const CHECKED: usize = 3;
/// The locks for which there is one. They are marked for every count.
const PUBLISHED: [&str; 7] =
    ["bakery", "burns-lynch", "dijkstra", "filter", "knuth", "lamport-1bit", "lamport-fast"];

/// `A`, marked for only those of its counts that are checked.
struct Checked<A>(A);

impl<A: Algorithm> Algorithm for Checked<A> {
    const INFO: Info = A::INFO;

    fn new(layout: &mut Layout) -> Self {
        Self(A::new(layout))
    }
    fn lock(&self, t: &impl Thread) {
        self.0.lock(t);
    }
    fn unlock(&self, t: &impl Thread) {
        self.0.unlock(t);
    }
}

// SAFETY: it is `A`, at fewer counts.
unsafe impl<A: Proven> Proven for Checked<A> {
    const THREADS: std::ops::RangeInclusive<usize> =
        2..=if *A::THREADS.end() < CHECKED { *A::THREADS.end() } else { CHECKED };
}

fn holds<A: Proven>() {
    let name = A::INFO.name();
    let published = PUBLISHED.contains(&name.trim_end_matches("-fair"));
    assert!(*A::THREADS.end() <= if published { MAX_THREADS } else { CHECKED }, "{name}");
    // The bakery's mark rests on its published proof alone, since a search must cap its tickets.
    let proof = std::panic::catch_unwind(Experiment::assert_proven::<Checked<A>>);
    assert_eq!(proof.is_ok(), name != "bakery");
    let is_stated = A::CHECKED >= *Checked::<A>::THREADS.end();
    assert_eq!(is_stated, name != "bakery" && !name.ends_with("-fair"), "{name}");
    for threads in Checked::<A>::THREADS {
        let experiment = Experiment::of::<A>().threads(threads).registers(Kind::Atomic);
        let experiment = experiment.property(Property::Mutex).property(Property::DeadlockFreedom);
        let report = experiment.check().unwrap();
        // Its semaphore keeps no queue, so a thread that scans can keep out the one that it waits for.
        let can_livelock = name == "szymanski-3bit-semaphore";
        let violated = report.violation().map(|finding| finding.property);
        assert_eq!(violated, can_livelock.then_some(Property::DeadlockFreedom), "{report}");
        assert!(!report.is_cut(), "{report}");
    }
}

fn holds_as_far_as_stated<A: Proven>() {
    for threads in CHECKED + 1..=A::CHECKED {
        let experiment = Experiment::of::<A>().threads(threads).registers(Kind::Atomic);
        let report = experiment.property(Property::Mutex).max_memory(2 << 30).check().unwrap();
        assert_eq!(report.verdict(Property::Mutex), Verdict::Holds, "{report}");
    }
}

fn loses_no_update<A: Proven>() {
    const ROUNDS: usize = 12;
    let threads = *A::THREADS.end().min(&5);
    let mut lock = Lock::<A, usize>::new(threads, 0).unwrap();
    let started = &AtomicUsize::new(0);
    thread::scope(|scope| {
        for mut handle in lock.handles() {
            scope.spawn(move || {
                started.fetch_add(1, Relaxed);
                for _ in 0..ROUNDS {
                    let mut count = handle.lock();
                    let seen = *count;
                    // The first thread in stays until all want the lock, so they must contend.
                    while started.load(Relaxed) < threads {
                        thread::yield_now();
                    }
                    thread::yield_now();
                    *count = seen + 1;
                }
            });
        }
    });
    assert_eq!(lock.into_inner(), threads * ROUNDS);
}

macro_rules! marks {
    ($($test:ident: $lock:ty,)*) => {
        const TESTED: &[&str] = &[$(stringify!($lock)),*];
        $(#[test]
        fn $test() {
            holds::<$lock>();
            loses_no_update::<$lock>();
        })*

        #[test]
        #[ignore = "slow; ci/verdicts.sh runs it"]
        fn each_mark_is_checked_as_far_as_it_says() {
            $(holds_as_far_as_stated::<$lock>();)*
        }
    };
}

marks! {
    anderson: Anderson,
    aravind: Aravind,
    aravind_stage_check: AravindStageCheck,
    attiya_welch: AttiyaWelch,
    attiya_welch_alt: AttiyaWelchAlt,
    attiya_welch_alt_fixed: AttiyaWelchAltFixed,
    attiya_welch_guarded: AttiyaWelchGuarded,
    bakery: Bakery,
    burns_lynch: BurnsLynch,
    dekker: Dekker,
    dekker_guarded: DekkerGuarded,
    dekker_rw_safe: DekkerRwSafe,
    dijkstra: Dijkstra,
    filter: Filter,
    kessels: Kessels,
    knuth: Knuth,
    lamport_1bit: Lamport1Bit,
    lamport_3bit: Lamport3Bit,
    lamport_fast: LamportFast,
    peterson: Peterson,
    peterson_fenced: PetersonFenced,
    peterson_seqcst: PetersonSeqCst,
    peterson_swap: PetersonSwap,
    szymanski_3bit: Szymanski3Bit,
    szymanski_3bit_semaphore: Szymanski3BitSemaphore,
    szymanski_3bit_swapped: Szymanski3BitSwapped,
    szymanski_bits: SzymanskiBits,
    szymanski_bits_door_in_last: SzymanskiBitsDoorInLast,
    szymanski_flag: SzymanskiFlag,
    test_and_set: TestAndSet,
    ticket: Ticket,
    tournament: Tournament,
    dekker_rw_safe_fair: Fair<DekkerRwSafe>,
    lamport_1bit_fair: Fair<Lamport1Bit>,
}

#[test]
fn no_mark_is_left_out() {
    let source = include_str!("../../algorithms/proven.rs");
    let table = source.split("proven! {").nth(1).and_then(|rest| rest.split('}').next()).unwrap();
    let marked = table.lines().filter_map(|line| Some(line.trim().split_once(':')?.0));
    let tested = TESTED.iter().copied().filter(|lock| !lock.starts_with("Fair<"));
    assert_eq!(marked.collect::<Vec<&str>>(), tested.collect::<Vec<&str>>());
    // The table's, and the wrapper's.
    assert_eq!(source.matches("unsafe impl").count(), 2);
}
