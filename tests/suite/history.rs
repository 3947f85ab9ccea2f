//! The judge against known answers, and against the conditions that define the kinds.

use nonatomic::history::History;
use nonatomic::{Cut, Kind};
use proptest::prelude::*;

use crate::common::{self, seeded};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data");

fn rows(file: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(format!("{DATA}/{file}")).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect()
}

fn allowed(history: &History) -> Vec<Kind> {
    let judgement = history.judge();
    Kind::ALL.iter().copied().filter(|&kind| judgement.allows(kind).unwrap()).collect()
}

fn intervals(rows: &str) -> History {
    History::parse(&common::intervals(rows)).unwrap()
}

/// Counts the complete histories that extend `history`, and those that each kind allows.
fn count(history: &History, writing: &[Option<bool>], left: u32, values: u32, counts: &mut [u64]) {
    if left == 0 && writing.iter().all(Option::is_none) {
        let allowed = allowed(history);
        let hits = Kind::ALL.iter().map(|kind| u64::from(allowed.contains(kind)));
        counts.iter_mut().zip([1].into_iter().chain(hits)).for_each(|(count, hit)| *count += hit);
    }
    for t in 0..writing.len() {
        let mut go =
            |now: Option<bool>, event: &dyn Fn(&mut History) -> Result<(), nonatomic::Error>| {
                let mut history = history.clone();
                let mut writing = writing.to_vec();
                event(&mut history).unwrap();
                writing[t] = now;
                count(&history, &writing, left - u32::from(now.is_some()), values, counts);
            };
        match writing[t] {
            None if left == 0 => {}
            None => {
                go(Some(false), &|it| it.start_read(t));
                (0..values).for_each(|value| go(Some(true), &|it| it.start_write(t, value)));
            }
            Some(true) => go(None, &|it| it.finish_write(t)),
            Some(false) => (0..values).for_each(|value| go(None, &|it| it.finish_read(t, value))),
        }
    }
}

#[test]
fn all_small_histories_give_the_known_counts() {
    let rows = rows("history-counts.csv");
    assert_eq!(rows.len(), 6);
    for row in rows {
        let row: Vec<u64> = row.iter().map(|cell| cell.parse().unwrap()).collect();
        let mut counts = [0; 6];
        count(
            &History::new(),
            &vec![None; row[0] as usize],
            row[1] as u32,
            row[2] as u32,
            &mut counts,
        );
        assert_eq!(counts, row[3..], "{row:?}");
    }
}

#[test]
fn the_sample_files_give_the_known_verdicts() {
    let rows = rows("histories/expected.csv");
    assert_eq!(rows.len(), 21);
    for row in rows {
        let history = History::load(format!("{DATA}/histories/{}", row[0])).unwrap();
        let yes = Kind::ALL.iter().zip(&row[1..]).filter(|(_, cell)| *cell == "yes");
        assert_eq!(allowed(&history), yes.map(|(kind, _)| *kind).collect::<Vec<Kind>>(), "{row:?}");
    }
}

/// Spronck and Luttik (2023), section 4: after two overlapping writes, two reads differ.
#[test]
fn the_papers_first_example_is_weak_but_neither_regular_nor_safe() {
    let history = intervals("a,w,1,0,3 b,w,2,1,2 a,r,1,4,5 b,r,2,6,7");
    assert_eq!(allowed(&history), [Kind::Weak]);
    assert_eq!(history.judge().unexplained(Kind::Regular).unwrap().line, 5);
}

/// The same section: the first read puts the write of 2 last, and the second the write of 1.
#[test]
fn the_papers_second_example_is_regular_but_not_write_order() {
    let history = intervals("a,w,1,1,2 b,w,2,0,5 a,r,2,3,4 a,r,1,6,7");
    assert_eq!(allowed(&history), [Kind::Safe, Kind::Weak, Kind::Regular]);
    assert_eq!(history.judge().unexplained(Kind::WriteOrder).unwrap().line, 5);
}

#[test]
fn an_open_write_may_or_may_not_have_taken_effect_but_not_both() {
    assert_eq!(allowed(&intervals("a,w,1,0, b,r,0,1,2 b,r,1,3,4 b,r,,5,")), Kind::ALL);
    assert_eq!(allowed(&intervals("a,w,1,0, b,r,1,1,2 b,r,0,3,4")), Kind::ALL[..4]);
}

#[test]
fn an_unknown_initial_value_is_still_one_value() {
    let same = intervals("a,r,7,0,1 a,r,7,2,3");
    let different = intervals("a,r,7,0,1 a,r,8,2,3");
    assert_eq!(allowed(&same), []);
    assert_eq!(allowed(&same.clone().initial(7)), Kind::ALL);
    assert_eq!(allowed(&same.unknown_initial()), Kind::ALL);
    assert_eq!(allowed(&different.unknown_initial()), []);
}

/// Writes that stay open, and a read of each that starts before any read finishes.
fn tangle(writes: u32) -> History {
    let mut history = History::new();
    for value in 1..=writes {
        history.start_write(format!("w{value}"), value).unwrap();
        history.start_read(format!("r{value}")).unwrap();
    }
    for value in 1..=writes {
        history.finish_read(format!("r{value}"), value).unwrap();
    }
    history
}

#[test]
fn too_much_overlap_leaves_only_atomic_undecided() {
    assert_eq!(allowed(&tangle(128)), Kind::ALL);
    let judgement = tangle(129).judge();
    let expected = [Some(true), Some(true), Some(true), Some(true), None];
    assert!(judgement.allowed.values().eq(&expected), "{judgement}");
    assert_eq!(judgement.cut, Some(Cut::Size));
}

/// Each round uses up one of two writes that stay open until `until`, and nothing says which.
fn doubling(rounds: u32, until: &str) -> History {
    let round = |k: u32| {
        let start = 10 * k;
        let middle = 10 * k + 2;
        let end = 10 * k + 4;
        [2 * k, 2 * k + 1].map(|v| {
            format!(
                "spare{v},w,{v},0,{until} w{v},w,{v},{start},{} r{v},r,{v},{middle},{end}",
                start + 1
            )
        })
    };
    intervals(&(1..=rounds).flat_map(round).collect::<Vec<String>>().join(" "))
}

#[test]
fn a_search_that_explodes_is_given_up() {
    assert_eq!(allowed(&doubling(8, "999")), Kind::ALL);
    assert_eq!(allowed(&doubling(400, "")), Kind::ALL);
    let judgement = doubling(40, "999").judge();
    assert_eq!((judgement.allows(Kind::Atomic), judgement.cut), (None, Some(Cut::Size)));

    let writes: Vec<String> = (0..50_000).map(|k| format!("{k},w,{k},0,1")).collect();
    let judgement = intervals(&writes.join(" ")).judge();
    assert!(judgement.allowed.values().eq(&[Some(true), Some(true), Some(true), None, None]));
}

#[test]
fn what_a_weaker_kind_forbids_is_forbidden_however_much_overlaps() {
    let mut history = tangle(500);
    history.start_read("late").unwrap();
    history.finish_read("late", "never written").unwrap();
    assert_eq!(allowed(&history), [Kind::Safe]);
    let judgement = history.judge();
    assert!(judgement.unexplained(Kind::Weak).unwrap().first);
    assert!(!judgement.unexplained(Kind::Atomic).unwrap().first);
}

#[derive(Clone, Copy, Debug)]
struct Op {
    writes: bool,
    value: u8,
    start: i32,
    end: i32,
}

const INITIAL: Op = Op { writes: true, value: 0, start: -2, end: -1 };

fn before(one: &Op, other: &Op) -> bool {
    one.end < other.start
}

/// Whether some order that starts with `order`, goes on with `rest` and keeps `before` is `good`.
fn some_order(order: &mut Vec<Op>, rest: &[Op], good: &dyn Fn(&[Op]) -> bool) -> bool {
    let mut next = (0..rest.len()).filter(|&k| !rest.iter().any(|other| before(other, &rest[k])));
    (rest.is_empty() && good(order))
        || next.any(|k| {
            order.push(rest[k]);
            let found = some_order(order, &[&rest[..k], &rest[k + 1..]].concat(), good);
            order.pop();
            found
        })
}

/// The conditions on whole histories, word for word: weak, write-order and atomic.
fn conditions(ops: &[Op]) -> [bool; 3] {
    let ops = [&[INITIAL], ops].concat();
    let (writes, reads): (Vec<Op>, Vec<Op>) = ops.iter().partition(|op| op.writes);
    let offers = |w: &Op, r: &Op| w.value == r.value && !before(r, w);
    let weak = reads.iter().all(|r| {
        writes.iter().any(|w| offers(w, r) && !writes.iter().any(|x| before(w, x) && before(x, r)))
    });
    let write_order = some_order(&mut Vec::new(), &writes, &|order| {
        let last_for = |r: &Op, k: usize| !order[k + 1..].iter().any(|x| before(x, r));
        reads.iter().all(|r| (0..order.len()).any(|k| offers(&order[k], r) && last_for(r, k)))
    });
    let atomic = some_order(&mut Vec::new(), &ops, &|order| {
        let latest = |k: usize| order[..=k].iter().rfind(|op| op.writes).unwrap().value;
        (0..order.len()).all(|k| order[k].value == latest(k))
    });
    [weak, write_order, atomic]
}

/// Up to `most` operations, each on a thread of its own. Many timestamps are equal.
fn ops(most: usize) -> impl Strategy<Value = Vec<Op>> {
    let op = (any::<bool>(), 0..3_u8, 0..12, prop_oneof![0..2, 0..10]);
    let op = op.prop_map(|(writes, value, start, length)| Op {
        writes,
        value,
        start,
        end: start + length,
    });
    prop::collection::vec(op, 1..=most)
}

fn history_of(ops: &[Op]) -> History {
    let row = |(t, op): (usize, &Op)| {
        format!("{t},{},{},{},{}", if op.writes { "w" } else { "r" }, op.value, op.start, op.end)
    };
    intervals(&ops.iter().enumerate().map(row).collect::<Vec<String>>().join(" "))
}

proptest! {
    #![proptest_config(seeded(6, 5_000))]

    #[test]
    fn the_judge_agrees_with_the_conditions(ops in ops(8)) {
        let allowed = allowed(&history_of(&ops));
        let found = [Kind::Weak, Kind::WriteOrder, Kind::Atomic].map(|kind| allowed.contains(&kind));
        prop_assert_eq!(found, conditions(&ops));
    }

    #[test]
    fn a_stronger_kind_allows_only_what_the_weaker_ones_do(ops in ops(16)) {
        let allowed = allowed(&history_of(&ops));
        for weaker in Kind::ALL.iter().filter(|&&it| allowed.iter().any(|kind| kind.is_at_least(it))) {
            prop_assert!(allowed.contains(weaker), "{allowed:?} lacks {weaker}");
        }
    }

    #[test]
    fn with_one_writer_the_three_middle_kinds_are_one(mut ops in ops(16)) {
        for (k, write) in (0..).zip(ops.iter_mut().filter(|op| op.writes)) {
write.start = 4 * k;
write.end = 4 * k + 3;
        }
        let allowed = allowed(&history_of(&ops));
        prop_assert_eq!(allowed.contains(&Kind::Weak), allowed.contains(&Kind::WriteOrder));
    }
}
