//! What `nonatomic::sync` has beyond the crate `nonatomic-sync`: registers that flicker, stress, and reports.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::*;
use std::time::Duration;

use nonatomic::Kind;
use nonatomic::standalone::Register;
use nonatomic::sync::atomic::{AtomicBool, AtomicU32};
use nonatomic::sync::cell::UnsafeCell;
use nonatomic::sync::{self, Builder, Mutex, Outcome, Verdict, hint, thread};

fn builder() -> Builder {
    Builder::new().cores(1)
}

fn both(one: impl FnOnce() + Send, other: impl FnOnce() + Send) {
    thread::scope(|scope| {
        scope.spawn(one);
        scope.spawn(other);
    });
}

#[derive(Default)]
struct Plain(UnsafeCell<u32>);

// SAFETY: the tests are to find its races.
unsafe impl Sync for Plain {}

impl Plain {
    fn touch(&self) {
        self.0.with_mut(|_| ());
    }
}

fn peterson(kind: Kind, rounds: u32) {
    let flag = [false; 2].map(|it| Register::new(kind, .., it).unwrap());
    let turn = Register::new(kind, 0..2, 0).unwrap();
    let section = Plain::default();
    let run = |me: usize| {
        for _ in 0..rounds {
            flag[me].write(true);
            turn.write(me);
            while flag[1 - me].read() && turn.read() == me {
                hint::spin_loop();
            }
            section.touch();
            flag[me].write(false);
        }
    };
    both(|| run(0), || run(1));
}

#[test]
fn peterson_has_its_verdicts_on_all_five_kinds() {
    let rows =
        include_str!("../data/verdicts.csv").lines().filter(|row| row.starts_with("peterson,2,"));
    let rows: Vec<Vec<&str>> = rows.map(|row| row.split(',').collect()).collect();
    assert_eq!(rows.len(), 5);
    for row in rows {
        let kind: Kind = row[2].parse().unwrap();
        for builder in [builder(), builder().random(5000)] {
            let outcome = builder.run(move || peterson(kind, 1));
            match row[4] {
                "violated" => {
                    assert!(outcome.reason.starts_with("a data race"), "{kind}: {outcome}")
                }
                _ => assert!(outcome.passes(), "{kind}: {outcome}"),
            }
        }
    }
}

#[test]
fn the_timeline_shows_the_overlap() {
    let text = builder().run(|| peterson(Kind::Safe, 1)).to_string();
    for part in ["┌ turn <- 0", "│", "overlaps another write", "└ turn is written", "DATA RACE"]
    {
        assert!(text.contains(part), "no {part} in {text}");
    }
    assert!(text.matches("turn ->").count() <= 2 && !text.contains("left out"), "{text}");
}

/// What two reads can give while 1 is written over 0, in a domain of three.
fn pairs(kind: Kind, read: fn(&Register<u8>) -> u8) -> BTreeSet<[u8; 2]> {
    let seen = std::sync::Arc::new(std::sync::Mutex::new(BTreeSet::new()));
    let own = seen.clone();
    let outcome = builder().run(move || {
        let register = Register::new(kind, 0..3, 0).unwrap().record();
        let reader = || {
            let pair = [read(&register), read(&register)];
            own.lock().unwrap().insert(pair);
        };
        both(|| register.write(1), reader);
        assert_eq!(register.history().unwrap().judge().allows(kind), Some(true));
    });
    assert_eq!(outcome.verdict, Verdict::Holds, "{outcome}");
    seen.lock().unwrap().clone()
}

#[test]
fn a_search_meets_just_what_each_kind_allows() {
    for read in [Register::read, |register: &Register<u8>| register.start_read().finish()] {
        assert_eq!(pairs(Kind::Atomic, read), [[0, 0], [0, 1], [1, 1]].into());
        for kind in [Kind::Weak, Kind::Regular, Kind::WriteOrder] {
            assert_eq!(pairs(kind, read), [[0, 0], [0, 1], [1, 0], [1, 1]].into(), "{kind}");
        }
        assert_eq!(pairs(Kind::Safe, read).len(), 9);
    }
}

#[test]
fn a_wide_safe_register_is_only_sampled_and_says_so() {
    let read_while_written = |check: fn(i64)| {
        builder().run(move || {
            let register = Register::new(Kind::Safe, i64::MIN..=i64::MAX, 0).unwrap();
            both(|| register.write(1), || check(register.read()));
        })
    };
    assert_eq!(read_while_written(|value| assert!(value >= 0)).verdict, Verdict::Violated);
    let outcome = read_while_written(|value| assert_ne!(value, 12345));
    assert!(
        outcome.verdict == Verdict::HoldsWithinBound
            && outcome.reason.contains("a few of the values"),
        "{outcome}"
    );
}

/// Stress ends at the first failure, so only a very busy machine needs all this time.
fn stress_until_it_fails(test: impl Fn() + Send + Sync + 'static) -> Outcome {
    sync::stress_for(Duration::from_secs(300), test)
}

#[test]
fn stress_breaks_peterson_on_safe_registers() {
    let outcome = stress_until_it_fails(|| peterson(Kind::Safe, 200));
    assert!(
        outcome.verdict == Verdict::Violated && outcome.reason.starts_with("a data race"),
        "{outcome}"
    );
}

#[test]
fn stress_finds_a_panic_and_gets_the_other_threads_back() {
    let outcome = stress_until_it_fails(|| {
        let count = AtomicU32::new(0);
        let is_done = AtomicBool::new(false);
        let add = || (0..20).for_each(|_| count.store(count.load(Relaxed) + 1, Relaxed));
        let work = || {
            both(add, add);
            assert_eq!(count.load(Relaxed), 40, "an update is lost");
            is_done.store(true, Release);
        };
        both(work, || {
            while !is_done.load(Acquire) {
                thread::yield_now();
            }
        });
    });
    assert!(
        outcome.verdict == Verdict::Violated && outcome.reason.contains("an update is lost"),
        "{outcome}"
    );
}

#[test]
fn stress_is_quiet_on_right_code_and_puts_a_static_back() {
    static COUNT: AtomicU32 = AtomicU32::new(5);
    let outcome = sync::stress_for(Duration::from_millis(300), || {
        let lock = Mutex::new(());
        let section = Plain::default();
        let add = || {
            let _guard = lock.lock();
            section.touch();
            COUNT.fetch_add(1, Relaxed);
        };
        both(add, add);
        assert_eq!(COUNT.load(Relaxed), 7);
    });
    assert_eq!((outcome.verdict, COUNT.load(Relaxed)), (Verdict::NotFound, 5), "{outcome}");
}

#[test]
fn a_run_that_never_ends_is_no_pass() {
    let outcome = sync::stress_for(Duration::ZERO, || {
        let is_ready = AtomicBool::new(false);
        while !is_ready.load(Acquire) {
            thread::sleep(Duration::from_millis(1));
        }
    });
    assert!(
        outcome.verdict == Verdict::Unknown && outcome.reason.contains("has not ended"),
        "{outcome}"
    );
}

#[test]
fn a_run_that_was_saved_in_format_2_is_replayed_and_shown() {
    let file = "tests/data/formats/2-sync.json";
    let test = || {
        let item = AtomicU32::new(0);
        let is_ready = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| {
                item.store(7, Relaxed);
                is_ready.store(true, Relaxed);
            });
            assert!(!is_ready.load(Acquire) || item.load(Relaxed) == 7);
        });
    };
    let thread = std::thread::Builder::new().name("hands_over".into());
    let outcome = thread.spawn(move || builder().replay(file).run(test)).unwrap().join().unwrap();
    let stale = "stale: thread 1 has written 7";
    assert!(outcome.executions == 1 && outcome.to_string().contains(stale), "{outcome}");
    assert!(crate::common::run(&["report", file], 1).0.contains(stale));
}

#[test]
fn both_crates_have_the_same_names_for_their_verdicts() {
    use Verdict::{Holds, HoldsWithinBound, NotFound, Unknown, Violated};
    let of_sync = [Holds, HoldsWithinBound, Violated, NotFound, Unknown];
    assert_eq!(of_sync.len(), nonatomic::Verdict::ALL.len());
    for (of_sync, of_main) in of_sync.iter().zip(nonatomic::Verdict::ALL) {
        assert_eq!(of_sync.to_string(), of_main.name());
        assert_eq!(format!("{of_sync:?}"), format!("{of_main:?}"));
    }
}
