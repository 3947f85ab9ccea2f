//! Spellings, columns, comments, units and types that change what a row means.

use nonatomic::Kind;
use nonatomic::history::History;

use crate::common::judge;

const HEADER: &str = "thread,op,value,start,end";

/// Whether every kind allows the history. If not, none may.
#[track_caller]
fn allowed(text: &str) -> bool {
    let judgement = judge(text);
    let atomic = judgement.allows(Kind::Atomic);
    assert!(judgement.allowed.values().all(|it| *it == atomic), "{judgement}");
    atomic.unwrap()
}

#[track_caller]
fn assert_refused(text: &str, cause: &str) {
    let error = History::parse(text).expect_err(text).to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn a_number_is_one_value_in_any_radix() {
    let same =
        |one: &str, other: &str| allowed(&format!("{HEADER}\nw,w,{one},0,1\nr,r,{other},2,3"));
    for other in ["0xa", "0X000A", "10", "0b1010", "0b00_1010", "0o12", "0x0AUL", "10.0"] {
        assert!(same("0x0A", other), "{other}");
    }
    assert!(same("1_000_000", "0xF_4240") && same("-0x10", "-16") && same("1_000.50", "1000.5"));
    assert!(same("0xFFFFFFFFFFFFFFFF", "18446744073709551615"));
    assert!(same(&format!("0x0{}", "AB".repeat(20)), &format!("0x{}", "ab".repeat(20))));
    for (one, other) in [
        ("0x10", "10"),
        ("0xFFFFFFFFFFFFFFFF", "-1"),
        ("1_23", "12_3"),
        ("0x", "0"),
        ("0b12", "12"),
    ] {
        assert!(!same(one, other), "{one} {other}");
    }
    assert!(allowed(
        "thread,op,value (hex),start,end\nw,w,0A,0,0x10\nr,r,a,1_000,1_001\nr,r,0xA,2000,2001"
    ));
    let read = judge(&format!("{HEADER}\nr,r,0xFF,0,1")).unexplained(Kind::Safe).cloned();
    assert_eq!(read.unwrap().value, "0xFF");
}

#[test]
fn other_words_for_register_name_it() {
    for name in ["key", "Address", "variable", "location"] {
        assert!(!allowed(&format!("{HEADER},{name}\nw,w,1,0,1,a\nr,r,1,2,3,b")));
        assert!(allowed(&format!("{HEADER},{name},register\nw,w,1,0,1,a,x\nr,r,1,2,3,b,x")));
        let json = format!(
            r#"{{"thread":0,"op":"w","value":1,"start":0,"end":1,"{name}":"a"}}
               {{"{name}":"b","thread":0,"op":"r","value":1,"start":2,"end":3}}"#
        );
        assert!(!allowed(&json));
    }
    for other in ["0x0010", "0X10", "16"] {
        assert!(!allowed(&format!("{HEADER},address\nw,w,1,0,1,0x10\nr,r,0,2,3,{other}")));
    }
    assert_refused(&format!("{HEADER},key,location\n"), "line 1: either of `key` and `location`");
}

#[test]
fn a_status_counts_in_every_form_and_must_be_known() {
    assert!(!allowed(&format!("{HEADER},status\nw,write,1,0,1,fail\nr,read,1,2,3,ok")));
    let events = "thread,event,value,status\nw,start_write,1\nw,finish_write,,fail\nr,start_read\nr,finish_read,1";
    assert!(!allowed(events) && allowed(&events.replace("fail", "timeout")));
    assert!(!allowed(
        r#"{"thread":0,"op":"cas","expected":0,"value":1,"start":0,"end":1,"status":"fail"}
           {"thread":0,"op":"read","value":1,"start":2,"end":3,"status":null}"#
    ));
    assert_refused(&events.replace("fail", "error"), "line 3: there is no status `error`");
    assert_refused(
        &events.replace("write,1", "write,1,fail"),
        "line 2: an operation fails at its start",
    );
    assert_refused(
        &format!("{HEADER},status\nw,w,1,0,,ok\nr,r,0,2,3"),
        "line 2: the operation succeeded, but",
    );
    assert_refused(&format!("{HEADER}\nw,cas,1,0,1"), "line 2: `expected` is missing");
}

#[test]
fn a_column_that_is_not_understood_gets_a_note_above_the_verdict() {
    let report = judge(&format!("{HEADER},outcome\nw,w,1,0,1,lost\nr,r,1,2,3,fine")).to_string();
    assert!(
        report.find("note: no use was made of `outcome`").unwrap() < report.find("safe").unwrap()
    );
}

#[test]
fn a_comment_ends_with_its_line() {
    for mark in ["# the 5\" panel, says,", "#,", "// a,", "  # indented,", "//,,"] {
        let text =
            format!("{HEADER}\nw,w,1,0,1\n{mark}\"odd\nr,r,0,2,3\n# until here\"\nr,r,1,4,5");
        assert_eq!(judge(&text).unexplained(Kind::Safe).map(|read| read.line), Some(4), "{mark}");
    }
    assert!(!allowed(&format!("{HEADER}\n// w,w,1,0,1\nr,r,1,2,3")));
    let stray = judge(&format!("{HEADER},note\nw,w,1,0,1,\"5\nr,r,0,2,3,6\"\nr,r,1,4,5"));
    assert!(stray.notes[1].starts_with("a quote on line 2 takes in the lines below"), "{stray}");
}

#[test]
fn units_are_converted() {
    for columns in
        ["start (ms),end (us)", "Start [MS],End [µs]", "start_ms,end_us", "start (us),end (ns)"]
    {
        let text = format!("thread,op,value,{columns}\nw,write,1,1,1500\nr,read,0,2,2500");
        assert!(!allowed(&text) && allowed(&text.replace("1500", "2000")), "{columns}");
    }
    assert!(!allowed(&format!("{HEADER}\nw,w,1,900us,1.5 ms\nr,r,0,0.002s,1min")));
    assert!(!allowed(
        r#"{"thread":0,"op":"w","value":1,"start_us":1,"end_us":1500}
           {"thread":1,"op":"r","value":0,"start_ms":2,"end_ms":3}"#
    ));
    assert_refused(
        "thread,op,value,start (ticks),end (us)\n",
        "line 1: `start` is in `ticks` and `end` in `us`",
    );
    assert_refused(
        &format!("{HEADER}\nw,w,1,1ms,2ms\nr,r,0,3,4"),
        "line 3: `start` is a number with no unit",
    );
}

#[test]
fn times_with_and_without_a_zone_do_not_compare() {
    let write = format!("{HEADER}\nw,w,1,2024-03-01T12:00:00+02:00,2024-03-01T12:00:01+02:00");
    let read = "r,r,1,2024-03-01T11:00:00,2024-03-01T11:00:01";
    assert_refused(&format!("{write}\n{read}"), "line 3: `start` is a date with no zone");
    assert_refused(&format!("{write}\nr,r,1,5,6"), "line 3: `start` is a number with no unit");
    assert!(allowed(&format!("{write}\nr,r,1,2024-03-01T11:00:00Z,2024-03-01T11:00:01Z")));
}

fn json(written: &str, read: &str) -> String {
    format!(
        r#"{{"thread":"w","op":"write","value":{written},"start":0,"end":1}}
           {{"thread":"r","op":"read","value":{read},"start":2,"end":3}}"#
    )
}

#[test]
fn values_keep_their_json_types() {
    let different = [
        (r#""null""#, "null"),
        (r#""1.1""#, r#""1.10""#),
        (r#""007""#, r#""7""#),
        (r#""0x0A""#, r#""0xa""#),
        (r#""true""#, "true"),
        (r#""1""#, "true"),
        (r#""7""#, "7.0"),
        (r#""[1]""#, "[1]"),
        (r#"" a""#, r#""a""#),
        (r#""""#, "null"),
        (r#""\"7\"""#, r#""7""#),
    ];
    for (one, other) in different {
        let saved = History::parse(&json(one, other)).unwrap().to_csv();
        assert!(
            !allowed(&json(one, other)) && !allowed(&json(other, one)) && !allowed(&saved),
            "{saved}"
        );
        assert!(allowed(&json(one, one)) && allowed(&json(other, other)), "{one} {other}");
    }
    assert!(allowed(&json("1e3", "1000")) && allowed(&json(r#""\u0061""#, r#""a""#)));
    assert!(allowed(&json(r#""7""#, "7")));
    assert!(
        judge(&json(r#""7""#, "7")).notes[0].contains("\"7\" on line 1 is taken as the number 7")
    );
}

#[test]
fn an_initial_value_may_be_a_json_string() {
    for (read, initial) in [
        (r#""0""#, "0"),
        (r#""007""#, "007"),
        (r#""""#, ""),
        ("null", "null"),
        (r#""null""#, "null"),
    ] {
        let text = format!(r#"{{"thread":0,"op":"r","value":{read},"start":0,"end":1}}"#);
        let judgement = History::parse(&text).unwrap().initial(initial).judge();
        assert_eq!(judgement.allows(Kind::Atomic), Some(true), "{judgement}");
    }
}

#[test]
fn json_that_is_nearly_plain_is_read_by_the_rules() {
    for bad in ["01", "1.", "1.e3", "nul", "nulls", "1,", "1 2", "\"a\tb\"", "\"a", "", "+1"] {
        assert_refused(&json("1", bad), "line 2: bad JSON");
    }
    for one in ["1", " 1", "  1 ", "1.0", "0.1e1", "\n1"] {
        assert!(allowed(&json("1", one)) && !allowed(&json("2", one)), "{one}");
    }
    assert_eq!(judge(&json(r#""1.1""#, r#""1.10""#)).notes, [""; 0]);
}

#[test]
fn intervals_far_out_of_order_are_sorted() {
    let rows = |k: u32| format!("\nw,w,{k},{0},{0}\nr,r,{k},{1},{1}", 2 * k, 2 * k + 1);
    let text = HEADER.to_owned() + &(1..200).rev().map(rows).collect::<String>();
    assert!(allowed(&text) && !allowed(&text.replace("r,r,9,", "r,r,8,")));
}

#[test]
fn an_event_that_reads_or_writes_is_never_passed_over() {
    let write = "thread,event,value\na,start_write,1\na,finish_write,\n";
    for event in ["load", "store", "update", "call", "return"] {
        assert_refused(&format!("{write}b,{event},0"), &format!("there is no event `{event}`"));
    }
    assert!(allowed(&format!("{write}a,crit,\na,fence,")));
}

#[test]
fn numbers_inside_lists_and_objects_are_compared_exactly() {
    let same = |one: &str, other: &str| {
        allowed(&format!(
            r#"{{"thread":0,"op":"write","value":{one},"start":0,"end":1}}
               {{"thread":1,"op":"read","value":{other},"start":2,"end":3}}"#
        ))
    };
    assert!(!same(r#"{"id":18446744073709551617}"#, r#"{"id":18446744073709551618}"#));
    assert!(!same("[[0.10000000000000000001]]", "[[0.1]]") && !same(r#"["1"]"#, "[1]"));
    assert!(same(r#"{"a":[1.50,null],"b":"\u0041"}"#, r#"{ "b":"A", "a":[15e-1, null] }"#));
}
