//! A column of status words is the status, whatever its name.

use nonatomic::Kind;
use nonatomic::history::History;

use crate::common::judge;

/// A write of 1 and then a read of `read`, with more columns, as CSV and as JSON.
fn each_form(read: u8, names: &str, cells: [&str; 2]) -> [String; 2] {
    let header = format!("thread,op,value,start,end,{names}");
    let rows = [format!("a,write,1,0,1,{}", cells[0]), format!("b,read,{read},2,3,{}", cells[1])];
    let mut json = String::new();
    for row in &rows {
        let fields = header.split(',').zip(row.split(',')).filter(|(_, cell)| !cell.is_empty());
        let fields: Vec<String> = fields.map(|(name, cell)| format!("{name:?}:{cell:?}")).collect();
        json += &format!("{{{}}}\n", fields.join(","));
    }
    [format!("{header}\n{}", rows.join("\n")), json]
}

#[track_caller]
fn assert_atomic(expected: bool, read: u8, names: &str, cells: [&str; 2]) {
    for text in each_form(read, names, cells) {
        assert_eq!(judge(&text).allows(Kind::Atomic), Some(expected), "{text}");
    }
}

#[track_caller]
fn assert_refused(names: &str, cells: [&str; 2], cause: &str) {
    for text in each_form(1, names, cells) {
        let error = History::parse(&text).expect_err(&text).to_string();
        assert!(error.contains(cause), "{error}\nfor\n{text}");
    }
}

#[test]
fn a_write_that_failed_under_any_heading_explains_no_read() {
    for name in ["result", "Ergebnis", "rc (final)", "type"] {
        assert_atomic(false, 1, name, ["fail", "ok"]);
        assert_atomic(false, 1, name, [" FAILED", "Success"]);
        assert_atomic(false, 1, name, ["fail", "-"]);
    }
    assert_atomic(false, 1, "status,result", [",fail", ",ok"]);
    for text in each_form(1, "host,result", ["n1,fail", "n2,ok"]) {
        let notes = ["no use was made of `host`", "`result` is taken as the status"];
        assert_eq!(judge(&text).notes, notes);
    }
}

#[test]
fn a_write_that_timed_out_under_any_heading_may_not_have_happened() {
    for word in ["timeout", "Timed Out", "unknown", "info"] {
        assert_atomic(true, 0, "outcome", [word, "ok"]);
    }
    assert_atomic(true, 0, "error", ["timeout", ""]);
    let events = "thread,event,value,outcome\na,start_write,1\na,finish_write,,timeout\n\
                  a,start_read\na,finish_read,0,ok";
    assert_eq!(judge(events).allows(Kind::Atomic), Some(true));
}

#[test]
fn a_field_that_only_a_late_object_has_is_the_status() {
    let text = r#"{"thread":0,"op":"read","value":0,"start":0,"end":1}
                  {"thread":0,"op":"read","start":2,"end":3,"Why":"timeout"}
                  {"thread":0,"op":"write","value":1,"start":4,"end":5,"why":"fail"}
                  {"thread":0,"op":"read","value":0,"start":6,"end":7}"#;
    assert_eq!(judge(text).allows(Kind::Atomic), Some(true));
}

#[test]
fn two_columns_of_status_words_must_agree_unless_one_is_called_status() {
    assert_atomic(false, 1, "result,outcome", ["fail,failed", "ok,success"]);
    assert_atomic(false, 1, "error,result", ["fail,fail", ",ok"]);
    assert_atomic(false, 1, "result,status", ["ok,fail", "ok,ok"]);
    let cause = "either of `result` and `checksum` may be the status";
    assert_refused("result,checksum", ["fail,ok", "ok,ok"], cause);
    assert_refused("result,checksum", ["ok,fail", "ok,skipped"], cause);
}

#[test]
fn a_column_that_may_or_may_not_be_the_status_is_refused() {
    assert_refused("result", ["fail", "done"], "but `done` is no status");
    assert_refused("result", ["error", "ok"], "but `error` is no status");
    assert_refused("success", ["false", "true"], "but `false` is no status");
    assert_refused("region", ["unknown", "unknown"], "`region` may be the status");
    assert_refused("level", ["info", ""], "`level` may be the status");
}

#[test]
fn a_fact_that_is_unknown_in_one_row_is_no_status() {
    let text = "thread,op,value,start,end,region\na,w,1,0,1,unknown\na,r,1,2,3,eu\na,r,0,4,5,us";
    assert_eq!(judge(text).notes, ["no use was made of `region`"]);
    assert_refused("result", ["unknown", "done"], "but `done` is no status");
}

#[test]
fn the_level_of_a_logger_is_no_status() {
    assert_atomic(false, 0, "level", ["INFO", "INFO"]);
    assert_atomic(false, 0, "level", ["INFO", "ERROR"]);
    assert_atomic(false, 1, "level,result", ["INFO,fail", "INFO,ok"]);
}
