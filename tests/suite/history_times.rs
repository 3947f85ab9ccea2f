//! How timestamps are read: exactly, and with ties as overlap.

use nonatomic::Kind;
use nonatomic::history::History;
use proptest::prelude::*;

use crate::common::{intervals, judge, seeded};

#[test]
fn times_are_compared_exactly() {
    // Each pair is the end of a write, and the start of a read that misses it.
    let stale = |end: &str, start: &str| {
        let text = format!("thread;op;value;start;end\na;w;1;{end};{end}\nb;r;0;{start};{start}");
        judge(&text).allows(Kind::Safe) == Some(false)
    };
    let ordered = [
        ("1700000000000000000", "1700000000000000001"),
        ("18446744073709551614", "18446744073709551615"),
        ("1700000000.000000001", "1700000000,000000002"),
        ("-0.5", "-0.25"),
        ("9.9e-7", "1E-6"),
        ("2024-02-29T23:59:59.999999999Z", "2024-03-01 00:00:00Z"),
        ("2024-02-29T23:59:59.5", "2024-03-01 00:00:00"),
        ("2024-01-01T00:30:00+01:00", "2023-12-31T18:01:00-0530"),
        ("2024-01-01T12:30:00+1", "2024-01-01T11:31:00Z"),
    ];
    for (early, late) in ordered {
        assert!(stale(early, late) && !stale(late, early) && !stale(late, late), "{early} {late}");
    }
    let json = r#"{"thread":0,"op":"w","value":1,"start":0,"end":1700000000.000000001}
                  {"thread":1,"op":"r","value":0,"start":1700000000.000000002,"end":2e9}"#;
    assert_eq!(judge(json).allows(Kind::Safe), Some(false));
}

#[test]
fn equal_timestamps_overlap_but_a_thread_keeps_its_order() {
    let atomic = |rows: &str| judge(&intervals(rows)).allows(Kind::Atomic).unwrap();
    assert!(atomic("a,w,1,0,5 b,r,0,5,6"));
    assert!(!atomic("a,w,1,0,5 a,r,0,5,6"));
    assert!(!atomic("a,w,1,5,5 a,r,0,5,5 b,r,0,5,5"));
    assert!(!atomic("a,r,0,0,5 a,r,0,5,6 b,w,1,0,5 b,r,0,5,6"));
    assert!(atomic("a,r,0,5,5 a,w,1,5,5 b,r,0,5,5 c,r,1,4,5"));

    // Either thread may have gone first, so neither order of the rows is an alarm.
    for rows in
        ["a,w,1,5,5 a,r,2,5,5 b,r,1,5,5 b,w,2,5,5", "b,r,1,5,5 b,w,2,5,5 a,w,1,5,5 a,r,2,5,5"]
    {
        let history = History::parse(&intervals(rows)).unwrap();
        assert!(atomic(rows) && history.judge().notes[0].contains("finer clock"));
        assert_eq!(judge(&history.to_csv()).allows(Kind::Atomic), Some(true));
    }
}

/// The rows of what an atomic register did, by a clock that ticks every `tick` events.
fn coarse_log(turns: &[(usize, bool)], tick: usize) -> String {
    let mut stored = 0;
    let mut open = [None; 4];
    let mut rows = Vec::new();
    for (now, &(t, writes)) in turns.iter().chain(&[0, 1, 2, 3].map(|t| (t, false))).enumerate() {
        match open[t].take() {
            None => open[t] = Some((now, writes)),
            Some((start, writes)) => {
                stored = if writes { now } else { stored };
                let op = if writes { "w" } else { "r" };
                rows.push(format!("{t},{op},{stored},{},{}", start / tick, now / tick));
            }
        }
    }
    rows.join(" ")
}

proptest! {
    #![proptest_config(seeded(6, 5_000))]

    #[test]
    fn a_coarse_clock_raises_no_false_alarm(
        turns in prop::collection::vec((0..4_usize, any::<bool>()), 5..60),
        tick in 1..12_usize,
    ) {
        let judgement = judge(&intervals(&coarse_log(&turns, tick)));
        prop_assert_eq!(judgement.allows(Kind::Atomic), Some(true));
    }
}
