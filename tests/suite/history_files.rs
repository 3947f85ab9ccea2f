//! Files as people save them give the answer of clean ones, or an error with the line and the cause.

use nonatomic::Kind;
use nonatomic::history::{History, Judgement};
use proptest::prelude::*;

use crate::common::{assert_not_atomic, intervals, judge, saved_every_way, seeded};

/// The new value and then the old one: all kinds but atomic.
const EVENTS: &str = "thread,event,value
zoë,start_write,1
bob,start_read,
bob,finish_read,1
bob,start_read,
bob,finish_read,0
zoë,finish_write,
";
const INTERVALS: &str = "thread,op,value,start,end
zoë,write,1,0.5,10.25
bob,read,1,1.5,2.5
bob,read,0,3.5,9.75
";
const JSON: &str = r#"{"thread": "zoë", "op": "write", "value": 1, "start": 0.5, "end": null}
{"Thread": 7, "op": "read", "value": true, "start": 1, "end": 2, "note": {"a": []}}
{"end": "4", "start": 3e0, "value": 0.0, "op": "READ", "thread": 7}
"#;
const TRACE: &str = include_str!("../data/histories/trace-1.json");

#[track_caller]
fn assert_inversion(judgement: &Judgement, line: usize) {
    assert_not_atomic(judgement, (3, 2), line);
}

#[test]
fn every_encoding_and_line_ending_gives_one_answer() {
    for (clean, line) in [(EVENTS, 6), (INTERVALS, 4), (JSON, 3)] {
        for history in saved_every_way(clean) {
            assert_inversion(&history.judge(), line);
        }
    }
}

#[test]
fn every_dialect_of_csv_gives_one_answer() {
    for (clean, line) in [(EVENTS, 6), (INTERVALS, 4)] {
        let by_line = |change: &dyn Fn(Vec<&str>) -> String| -> String {
            clean.lines().map(|row| change(row.split(',').collect()) + "\n").collect()
        };
        let same_lines = [
            clean.replace(',', ";"),
            clean.replace(',', ";").replace('.', ","),
            clean.replace(',', "\t").replace('.', ","),
            clean.to_uppercase().replace('_', " "),
            clean.replace(',', " ,\u{a0} "),
            clean.replace(",\n", "\n"),
            clean.replace(",1\n", ",1.0\n").replace(",0\n", ",FALSE\n").replace(",1,", ",+01,"),
            by_line(&|cells| format!("\"{}\"", cells.join("\",\"").replace('.', ","))),
            by_line(&|cells| format!("\"{}\"", cells.join("\", \""))),
            by_line(&|cells| cells.into_iter().rev().collect::<Vec<&str>>().join(",")),
            by_line(&|cells| format!("x,{},\"a, b\",,", cells.join(","))),
        ];
        same_lines.iter().for_each(|text| assert_inversion(&judge(text), line));
        for title in ["Run 7, \"final\n\n", "sep=,\n,,\n", "[thread log]\r\n# op, value\r\n"] {
            assert_inversion(&judge(&format!("{title}{clean}")), line + 2);
        }
        assert_inversion(&judge(&clean.replace('\n', "\r\n\r\n , ,\r\n")), 3 * line - 2);
        let header = clean.lines().next().unwrap();
        assert_inversion(&judge(&format!("{header}\n# a remark\n{clean}")), line + 2);
    }
}

#[test]
fn json_may_hold_events_or_be_an_array() {
    assert_inversion(&judge(&format!("[\n{}]", JSON.trim().replace('\n', ",\n"))), 4);
    let record = |row: &str| {
        let [thread, event, value] = *row.split(',').collect::<Vec<&str>>() else { panic!() };
        let value = if value.is_empty() { "null" } else { value };
        format!("{{\"thread\":\"{thread}\",\"event\":\"{event}\",\"value\":{value}}}\n")
    };
    assert_inversion(&judge(&EVENTS.lines().skip(1).map(record).collect::<String>()), 5);
}

#[test]
fn a_trace_brings_its_initial_values_labels_and_lines() {
    let report = format!(
        "{{\"format\": 1, \"command\": \"check\", \"results\": [{{}}, {{\"trace\": {TRACE}}}]}}"
    );
    for text in [TRACE, &report] {
        let judgement = judge(text);
        let [flag, state] = &judgement.registers[..] else { panic!("{judgement}") };
        assert!(flag.allowed.values().all(|allowed| *allowed == Some(true)));
        let read = &state.unexplained[&Kind::Weak];
        assert_eq!(
            (state.allowed[&Kind::Safe], &read.value[..], read.line),
            (Some(true), "Inside", 14)
        );
    }
}

#[test]
fn each_register_is_judged_alone() {
    let text = "register,thread,op,value,start,end\nx,,initial,5\nx,a,r,5,0,1\ny,a,w,1,2,3\nx,b,r,1,4,5\ny,b,r,1,6,7";
    for judgement in [judge(text), judge(&History::parse(text).unwrap().to_csv())] {
        let verdicts =
            judgement.registers.iter().map(|it| (it.name.as_deref(), it.allowed[&Kind::Safe]));
        assert!(verdicts.eq([(Some("x"), Some(false)), (Some("y"), Some(true))]), "{judgement}");
        assert_eq!(judgement.unexplained(Kind::Safe).unwrap().value, "1");
    }
}

#[test]
fn values_are_numbers_or_text() {
    let same = |one: &str, other: &str| {
        let text = format!("thread|op|value|start|end\na|w|{one}|0|1\na|r|{other}|2|3");
        judge(&text).allows(Kind::Atomic).unwrap()
    };
    assert!(
        same("0.50", ",5") && same("1.5e+3", "1500") && same("-0.0", "0") && same("red", "red")
    );
    assert!(
        !same("red", "Red") && !same("1e3", "1000") && !same("0.1", "0.01") && !same("-1.5", "1.5")
    );
    assert!(!same("18446744073709551614", "18446744073709551615"));
}

#[test]
fn comments_and_fences_are_passed_over() {
    for (clean, line) in [(EVENTS, 6), (INTERVALS, 4), (JSON, 3)] {
        assert_inversion(&judge(&format!("```\n// run 7\n{clean}# done\n```\n")), line + 2);
    }
    let mut history = History::new();
    history.start_write("# 1", "a, \"b\"").unwrap();
    assert_eq!(judge(&history.to_csv()).operations, 1);
}

#[test]
fn what_may_be_a_slip_gets_a_note() {
    let text = "thread,op,value,start,end,key,register\nal,w,1,0,1,k,x\nAl,r,#N/A,0,1,k,X";
    let expected = [
        "`#N/A` on line 3 is compared as text, among values that are numbers",
        "no use was made of `key`",
        "`x` and `X` are taken as different registers",
        "`al` and `Al` are taken as different threads",
    ];
    assert_eq!(judge(text).notes, expected);
    assert!(judge(INTERVALS).notes.is_empty());
}

#[test]
fn threads_may_be_many() {
    let rows: Vec<String> =
        (0..5000).map(|k| format!("t{k},w,{k},{k}0,{k}5 u{k},r,{k},{k}1,{k}9")).collect();
    let judgement = judge(&intervals(&rows.join(" ")));
    assert_eq!((judgement.threads, judgement.allows(Kind::Atomic)), (10_000, Some(true)));
}

#[test]
fn registers_are_limited() {
    let rows: String = (0..=1_000_000).map(|k| format!(",initial,0,{k}\n")).collect();
    let error = History::parse(&format!("thread,event,value,register\n{rows}")).unwrap_err();
    assert!(error.to_string().contains("line 1000002: there are more than 1,000,000"), "{error}");
}

#[test]
fn what_is_ambiguous_or_impossible_is_refused_with_its_line() {
    let events = |rows: &str| format!("thread,event,value\n{}", rows.replace(' ', "\n"));
    let cases = [
        (events("a,finish_read,1"), "line 2: thread a finishes a read that it has not started"),
        (
            events("a,start_read a,start_read"),
            "line 3: thread a starts a read while its read of line 2",
        ),
        (events("a,start_read a,finish_write"), "line 3: thread a finishes a write while its read"),
        (events("a,start_write,1 a,finish_write,2"), "line 3: thread a finishes a write of 2, but"),
        (events("a,start_write,"), "line 2: `value` is missing"),
        (events(",start_read,"), "line 2: `thread` is missing"),
        (events("a,cas,1"), "line 2: there is no event `cas`"),
        (events("a,start_write,\"1 a,finish_write,"), "line 2: a quote is never closed"),
        (events(",initial,1 ,initial,2"), "line 3: the register has another initial value"),
        (events("#a,start_read,"), "line 2: the row starts with `#`"),
        (events(""), "has no reads or writes"),
        (intervals("a,r,0,5,4"), "line 2: the operation ends before it starts"),
        (
            intervals("a,r,0,0,5 a,r,0,4,6"),
            "line 3: thread a starts an operation while that of line 2",
        ),
        (intervals("a,r,0,soon,4"), "line 2: `start` is `soon`, not a time"),
        (intervals("a,r,0,1e30,"), "line 2: `start` is `1e30`, not a time"),
        (intervals("a,r,0,1,5,2,5"), "line 2: the row has 7 cells"),
        (intervals("a,r,0,999,\"1,250\""), "line 2: `1,250` is ambiguous"),
        (intervals("a,w,1,0,"), "line 2: no operation has an `end`"),
        (
            "thread;op;value;start;end\na;w;1.000;0;1\na;r;1;2;3".into(),
            "line 2: `1.000` is ambiguous",
        ),
        ("Log\nthread,op,value,start,stop\n".into(), "line 2: the header lacks `end`"),
        ("thread,event,value,Value\n".into(), "line 1: two columns are named `value`"),
        (
            "thread,event,value,time\na,start_read,,2\nb,start_read,,1".into(),
            "line 3: the time is earlier",
        ),
        (
            "thread,event,value,register\na,start_read,,x\na,finish_read,0".into(),
            "line 3: only one of",
        ),
        ("0,start_read,\n".into(), "line 1: there is no header"),
        (" \n".into(), "is empty"),
        (format!("{JSON}{{\"thread\": 1, \"op\""), "line 4: the JSON is truncated"),
        (format!("{JSON}\n{{thread: 1}}"), "line 5: bad JSON"),
        (format!("{JSON}17"), "line 4: bad JSON"),
        (
            format!("{JSON}{{\"thread\": 1, \"event\": \"start_read\"}}"),
            "line 4: events and intervals",
        ),
        (TRACE[..200].into(), "is truncated"),
        (TRACE.replace("\"format\": 1", "\"format\": 99"), "has format 99"),
    ];
    for (text, cause) in cases {
        let error = History::parse(&text).expect_err(&text).to_string();
        assert!(error.contains(cause), "{error}\nfor\n{text}");
    }
}

proptest! {
    #![proptest_config(seeded(6, 5_000))]

    #[test]
    fn a_damaged_file_is_judged_or_refused_by_name(
        clean in prop::sample::select(&[EVENTS, INTERVALS, JSON, TRACE]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, "[-+,;:.\"\n\r{}#e019ë\u{feff} ]{0,3}"), 1..4),
    ) {
        let mut text: Vec<char> = clean.chars().collect();
        for (place, length, new) in edits {
            let place = place.index(text.len());
            text.splice(place..text.len().min(place + length), new.chars());
        }
        match History::parse(&String::from_iter(text)) {
            Ok(history) => prop_assert!(history.judge().to_string().contains("atomic")),
            Err(error) => prop_assert!(error.to_string().starts_with("the text"), "{error}"),
        }
    }
}
