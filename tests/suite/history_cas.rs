//! Compare-and-swap, and operations that fail or never finish: the judge against brute force.

use std::collections::HashSet;
use std::time::Duration;

use nonatomic::history::History;
use nonatomic::{Cut, Kind};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::common::judge;
use crate::history_simulation::Simulation;

const NEVER: usize = usize::MAX;

/// A read finds a value, a write stores one, and a compare-and-swap does both.
#[derive(Clone, Copy, Debug)]
struct Call {
    finds: Option<u8>,
    stores: Option<u8>,
    start: usize,
    finish: usize,
    failed: bool,
}

/// Whether some order of the calls explains all that finish by the `line`. It tries each.
fn is_linearizable(calls: &[Call], initial: &[u8], line: usize) -> bool {
    let mut todo: Vec<(u32, u8)> = initial.iter().map(|&value| (0, value)).collect();
    let mut seen = HashSet::new();
    while let Some((done, stored)) = todo.pop() {
        let left = || (0..calls.len()).filter(|&k| done & 1 << k == 0 && !calls[k].failed);
        let Some(due) = left().map(|k| calls[k].finish).filter(|&it| it <= line).min() else {
            return true;
        };
        for k in left() {
            let next = (done | 1 << k, calls[k].stores.unwrap_or(stored));
            if calls[k].start < due
                && calls[k].finds.is_none_or(|it| it == stored)
                && seen.insert(next)
            {
                todo.push(next);
            }
        }
    }
    false
}

/// A history whose calls mostly find a value that was stored lately, so that many are near the border.
fn random_history(rng: &mut Xoshiro256PlusPlus) -> (History, Vec<Call>) {
    let threads = rng.random_range(2..=6);
    let values = rng.random_range(2..=5);
    let timeouts = rng.random_range(0..6);
    let mut history = History::new();
    let mut calls = Vec::<Call>::new();
    let mut open = vec![None::<usize>; threads];
    let mut written = vec![0];
    for line in 1..rng.random_range(4..36) {
        let thread = rng.random_range(0..threads);
        let lately = written[written.len().saturating_sub(rng.random_range(1..=4))];
        let Some(index) = open[thread].take() else {
            let value = rng.random_range(0..values);
            let (finds, stores) =
                [(Some(0), None), (None, Some(value)), (Some(lately), Some(value))]
                    [rng.random_range(0..3)];
            match (finds, stores) {
                (_, None) => history.start_read(thread).unwrap(),
                (None, _) => history.start_write(thread, value).unwrap(),
                _ => history.start_cas(thread, lately, value).unwrap(),
            }
            written.extend(stores);
            open[thread] = Some(calls.len());
            calls.push(Call { finds, stores, start: line, finish: NEVER, failed: false });
            continue;
        };
        let call = &mut calls[index];
        if call.stores.is_some() && rng.random_ratio(timeouts, 8) {
            history.abandon(thread).unwrap();
            continue;
        }
        call.finish = line;
        call.failed = rng.random_ratio(1, 12);
        match (call.finds, call.stores) {
            _ if call.failed => history.fail(thread).unwrap(),
            (_, None) => {
                let value =
                    if rng.random() { lately } else { written[rng.random_range(0..written.len())] };
                call.finds = Some(value);
                history.finish_read(thread, value).unwrap();
            }
            (None, _) => history.finish_write(thread).unwrap(),
            _ => history.finish_cas(thread).unwrap(),
        }
    }
    (history, calls)
}

#[test]
fn the_search_stops_at_the_line_at_which_brute_force_does() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut allowed = 0;
    let cases = std::env::var("HISTORY_CASES").map_or(20_000, |cases| cases.parse().unwrap());
    for _ in 0..cases {
        let (mut history, calls) = random_history(&mut rng);
        let mut initial = &[0][..];
        if rng.random_ratio(1, 5) {
            history = history.unknown_initial();
            initial = &[0, 1, 2, 3, 4];
        } else {
            assert_eq!(judge(&history.to_csv()).allowed, history.judge().allowed);
        }
        let judgement = history.judge();
        let line = judgement.unexplained(Kind::Atomic).map(|read| read.line);
        let context = || format!("{initial:?}\n{}{judgement}", history.to_csv());
        assert_eq!(judgement.allows(Kind::Atomic), Some(line.is_none()), "{}", context());
        assert!(is_linearizable(&calls, initial, line.unwrap_or(NEVER) - 1), "{}", context());
        assert!(line.is_none_or(|line| !is_linearizable(&calls, initial, line)), "{}", context());
        if line.is_none() {
            assert!(judgement.allowed.values().all(|it| *it == Some(true)), "{}", context());
            allowed += 1;
        }
    }
    assert!(allowed > cases / 5 && allowed < cases * 4 / 5, "{allowed} of {cases} are allowed");
}

/// The kinds that allow rows of `thread,op,expected,value,start,end,status`.
fn allowed(rows: &str) -> Vec<Kind> {
    let text = format!("thread,op,expected,value,start,end,status\n{}", rows.replace(' ', "\n"));
    let judgement = judge(&text);
    Kind::ALL.iter().copied().filter(|&kind| judgement.allows(kind).unwrap()).collect()
}

#[test]
fn a_compare_and_swap_is_a_read_and_a_write_to_the_weaker_kinds() {
    assert_eq!(allowed("a,cas,0,1,0,1 b,cas,1,2,2,3 a,r,,2,4,5"), Kind::ALL);
    // Both find 0 while they overlap, as two reads and two writes could.
    assert_eq!(allowed("a,cas,0,1,0,3 b,cas,0,2,1,2"), Kind::ALL[..4]);
    // The first is over before the second starts, so its write is lost.
    assert_eq!(allowed("a,cas,0,1,0,1 b,cas,0,2,2,3"), []);
    assert_eq!(allowed("a,cas,0,1,0,1 b,r,,0,2,3"), []);
    // A safe register keeps the garbage that a read has seen, and a weak one both values.
    assert_eq!(allowed("a,w,,1,0,3 b,w,,2,1,2 a,r,,1,4,5 b,cas,2,3,6,7"), [Kind::Weak]);
}

#[test]
fn a_compare_and_swap_makes_no_value_out_of_nothing() {
    for rows in [
        "a,cas,7,7,0,1",
        "a,cas,7,8,0,1",
        "a,cas,1,2,0,3 b,cas,2,1,1,2",
        "a,cas,7,8,0, b,r,,8,1,2",
        "a,w,,1,0,1 a,cas,0,8,2, b,r,,8,3,4",
    ] {
        assert_eq!(allowed(rows), [], "{rows}");
    }
    assert_eq!(allowed("a,cas,7,8,0, b,w,,7,1,2 b,r,,8,3,4"), Kind::ALL);
}

#[test]
fn a_status_says_whether_an_operation_happened() {
    assert_eq!(allowed("a,w,,1,0,1,fail b,r,,0,2,3,ok b,r,,9,4,5,FAILED"), Kind::ALL);
    assert_eq!(allowed("a,w,,1,0,9,fail b,r,,1,2,3,ok"), []);
    assert_eq!(allowed("a,cas,0,1,0,,fail b,r,,1,2,3"), []);
    // After a timeout the thread goes on, and its write may come late, but only once.
    assert_eq!(allowed("a,w,,1,0,1,timeout a,r,,0,2,3 a,r,,1,4,5"), Kind::ALL);
    assert_eq!(allowed("a,w,,1,0,1,unknown a,r,,1,2,3 a,w,,2,4,5 a,r,,1,6,7"), Kind::ALL[..4]);
    assert_eq!(allowed("a,r,,1,0,1 a,w,,1,2,3,unknown"), []);
}

#[test]
fn hundreds_of_timeouts_leave_nothing_undecided() {
    for seed in 0..4 {
        let stale = if seed % 2 == 0 { 0.0 } else { 0.05 };
        let simulation = Simulation { seed, clients: 5, operations: 3_000, timeouts: 0.1, stale };
        let judgement = judge(&simulation.edn());
        let atomic = judgement.allows(Kind::Atomic);
        assert!(
            atomic == Some(true) || (atomic == Some(false) && stale > 0.0),
            "{simulation:?}\n{judgement}"
        );
    }
}

#[test]
fn a_long_run_with_hundreds_of_crashes_is_decided_within_the_budget() {
    for (seed, clients, timeouts) in [(0, 10, 0.03), (1, 15, 0.03), (2, 20, 0.1)] {
        let simulation = Simulation { seed, clients, operations: 20_000, timeouts, stale: 0.0 };
        assert_eq!(judge(&simulation.edn()).allows(Kind::Atomic), Some(true), "{simulation:?}");
    }
}

#[test]
fn a_fault_after_hundreds_of_crashes_is_found_within_the_budget() {
    let simulation =
        Simulation { seed: 0, clients: 10, operations: 20_000, timeouts: 0.03, stale: 0.0 };
    let mut text = simulation.edn();
    // A write of 8 is seen, and then the 7 that it replaced. No other client writes those.
    text += "{:process -1 :type :invoke :f :write :value 7} {:process -1 :type :ok :f :write}
             {:process -1 :type :invoke :f :write :value 8}
             {:process -2 :type :invoke :f :read} {:process -2 :type :ok :f :read :value 8}
             {:process -2 :type :invoke :f :read} {:process -2 :type :ok :f :read :value 7}";
    let line = judge(&text).unexplained(Kind::Atomic).map(|read| read.line);
    assert_eq!(line, Some(text.lines().count()));
}

#[test]
fn a_time_replaces_the_budget() {
    let simulation = Simulation { seed: 0, clients: 5, operations: 100, timeouts: 0.1, stale: 0.0 };
    let history = History::parse(&simulation.edn()).unwrap();
    let judgement = history.judge_within(Duration::ZERO);
    assert!(judgement.allowed.values().eq(&[Some(true), Some(true), Some(true), None, None]));
    assert_eq!(judgement.cut, Some(Cut::Time));
    assert_eq!(history.judge_within(Duration::MAX), history.judge());
}
