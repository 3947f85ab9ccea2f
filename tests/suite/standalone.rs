//! The standalone registers do all that their kinds allow, and nothing else.

use std::collections::BTreeSet;
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use nonatomic::history::History;
use nonatomic::standalone::{Reading, Register, Writing};
use nonatomic::{Enumeration, Kind};

use crate::common::{judge, panic_of};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Light {
    Red,
    Amber,
    Green,
}

impl Enumeration for Light {
    const ALL: &[Self] = &[Self::Red, Self::Amber, Self::Green];
}

fn recorded(kind: Kind, seed: u64) -> Register<u8> {
    Register::new(kind, 0..3, 0).unwrap().seed(seed).record()
}

#[test]
fn a_history_from_real_threads_is_allowed_by_its_kind() {
    fn run<T: nonatomic::Value>(kind: Kind, register: Register<T>, values: &[T]) {
        let register = register.stalls(0.3, Duration::from_micros(30)).seed(1).record();
        thread::scope(|scope| {
            for t in 0..4 {
                let register = &register;
                scope.spawn(move || {
                    for round in 0..100 {
                        register.write(values[(t + round) % values.len()]);
                        register.read();
                        register.read();
                    }
                });
            }
        });
        let history = register.history().unwrap();
        let judgement = history.judge();
        assert_eq!((judgement.operations, judgement.threads), (1200, 4));
        assert_eq!(judgement.allows(kind), Some(true), "{kind}: {judgement}");
        assert_eq!(judge(&history.to_csv()).allowed, judgement.allowed);
    }
    for &kind in Kind::ALL {
        run(kind, Register::new(kind, .., true).unwrap(), &[false, true]);
        run(kind, Register::new(kind, -5..=500, 9).unwrap(), &[-5, 0, 1, 77, 500]);
        run(kind, Register::new(kind, .., Light::Amber).unwrap(), Light::ALL);
    }
}

/// Plays a script of threads `a` to `c`: `a1` starts a write of 1, `a?` a read, and `a.` finishes.
fn play(register: &Register<u8>, script: &str) -> Vec<u8> {
    let mut open = [(); 3].map(|()| (None::<Reading<u8>>, None::<Writing<u8>>));
    let mut values = Vec::new();
    for step in script.split(' ').map(str::as_bytes) {
        let (reading, writing) = &mut open[usize::from(step[0] - b'a')];
        match step[1] {
            b'?' => *reading = Some(register.start_read()),
            b'.' if writing.is_some() => writing.take().unwrap().finish(),
            b'.' => values.push(reading.take().unwrap().finish()),
            digit => *writing = Some(register.start_write(digit - b'0')),
        }
    }
    values
}

/// The history of a script whose reads return `values`.
fn history_of(script: &str, values: &[u8]) -> History {
    let mut history = History::new();
    let mut values = values.iter();
    for step in script.split(' ') {
        let (thread, what) = step.split_at(1);
        let added = match what {
            "?" => history.start_read(thread),
            "." => history
                .finish_write(thread)
                .or_else(|_| history.finish_read(thread, values.next().unwrap())),
            value => history.start_write(thread, value),
        };
        added.unwrap();
    }
    history
}

#[test]
fn split_calls_reach_exactly_the_outcomes_that_the_kind_allows() {
    let scripts = [
        "a1 b? b. b? b. a. b? b.",
        "a1 b2 a. b. a? a. a? a. a? a.",
        "b2 a1 a. a? a. a? a. b. a? a.",
        "c? a1 a. a2 b1 a. a? c. a. b. b? b.",
        "a1 b2 c? c. c? c. c? c. a. b.",
    ];
    for (script, &kind) in
        scripts.iter().flat_map(|it| Kind::ALL.iter().map(move |kind| (it, kind)))
    {
        let seen: BTreeSet<Vec<u8>> =
            (0..2000).map(|seed| play(&recorded(kind, seed), script)).collect();
        let outcomes = (0..27).map(|n| vec![n / 9, n / 3 % 3, n % 3]);
        let allowed = outcomes.filter(|it| history_of(script, it).judge().allows(kind).unwrap());
        assert_eq!(seen, allowed.collect(), "{kind}: {script}");
    }
}

#[test]
fn a_seed_fixes_the_values() {
    let run = |seed| play(&recorded(Kind::Safe, seed), &format!("a1{}", " b? b.".repeat(40)));
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
    assert!(format!("{:?}", recorded(Kind::Safe, 77)).contains("seed: 77"));
}

#[test]
fn the_recording_names_values_and_parts_the_open_operations_of_one_thread() {
    let register = Register::new(Kind::Atomic, .., Light::Amber).unwrap().record();
    let reading = register.start_read();
    register.write(Light::Amber);
    drop(reading);
    drop(register.start_write(Light::Green));
    assert_eq!(register.read(), Light::Green);
    let kept = include_str!("../data/histories/format-1.csv");
    assert_eq!(register.history().unwrap().to_csv(), kept);
    assert_eq!(judge(kept).allows(Kind::Atomic), Some(true));
    assert!(Register::new(Kind::Safe, .., false).unwrap().history().is_none());
}

#[test]
fn a_read_can_stay_open_while_many_different_writes_go_by() {
    for &kind in Kind::ALL {
        let register =
            Register::new(kind, 0..=i64::MAX, 0).unwrap().stalls(0.0, Duration::MAX).seed(1);
        let reading = register.start_read();
        (1..=200_000).for_each(|value| register.write(value));
        assert_eq!(reading.finish() > 200_000, kind == Kind::Safe);
    }
}

#[test]
fn any_number_of_threads_can_write_at_once() {
    let register = recorded(Kind::WriteOrder, 1);
    let barrier = Barrier::new(101);
    thread::scope(|scope| {
        let held: Vec<Writing<u8>> = (0..64).map(|_| register.start_write(1)).collect();
        for _ in 0..100 {
            scope.spawn(|| (barrier.wait(), register.write(2)));
        }
        assert!(panic_of(|| register.write(1)).contains("64 open writes"));
        barrier.wait();
        drop(held);
    });
    let judgement = register.history().unwrap().judge();
    assert_eq!((judgement.operations, judgement.allows(Kind::WriteOrder)), (164, Some(true)));
}

#[test]
fn misuse_names_its_cause_and_leaves_the_register_whole() {
    let error = |result: Result<Register<u64>, nonatomic::Error>| result.unwrap_err().to_string();
    assert!(error(Register::new(Kind::Safe, 0..0, 0)).contains("empty"));
    assert!(error(Register::new(Kind::Safe, 0..=u64::MAX, 0)).contains("i64"));
    assert!(error(Register::new(Kind::Safe, 0..3, 3)).contains("outside its domain 0..=2"));

    let register = recorded(Kind::Safe, 1);
    assert_eq!(panic_of(|| register.write(3)), "a write of 3 is outside the domain 0..=2");
    assert_eq!((register.read(), register.history().unwrap().operations()), (0, 1));
    assert!(panic_of(|| drop(register.record())).contains("before the first"));
}
