//! Jepsen's three forms, as people save them.

use nonatomic::Kind;
use nonatomic::history::{History, Judgement};
use proptest::prelude::*;

use crate::common::{assert_not_atomic, judge, saved_every_way, seeded};

/// One history: the write of 2 times out, is seen, and then is not. Only atomic forbids that.
const EDN: &str = include_str!("../data/histories/jepsen.edn");
const JSON: &str = include_str!("../data/histories/jepsen.json");
const LOG: &str = include_str!("../data/histories/jepsen.log");

/// The bare log, as EDN and as JSON. Entries are like `0 :ok :read 1`, with `;` between them.
fn each_form(entries: &str) -> [String; 3] {
    let mut edn = String::new();
    let mut json = String::new();
    for entry in entries.split("; ") {
        let [process, kind, function, value] = *entry.splitn(4, ' ').collect::<Vec<&str>>() else {
            panic!("{entry}")
        };
        edn += &format!("{{:process {process} :type {kind} :f {function} :value {value}}}\n");
        let process =
            if process.starts_with(':') { format!("{process:?}") } else { process.into() };
        let value = value.replace(' ', ",").replace("nil", "null");
        json +=
            &format!(r#"{{"process":{process},"type":{kind:?},"f":{function:?},"value":{value}}}"#);
        json += "\n";
    }
    [entries.replace("; ", "\n"), edn, json]
}

#[track_caller]
fn assert_atomic(expected: bool, entries: &str) {
    for text in each_form(entries) {
        assert_eq!(judge(&text).allows(Kind::Atomic), Some(expected), "{text}");
    }
}

#[track_caller]
fn assert_sample(judgement: &Judgement, line: usize) {
    assert_not_atomic(judgement, (7, 3), line);
}

#[test]
fn every_form_gives_one_answer_however_it_is_saved() {
    for clean in [EDN, JSON, LOG] {
        for history in saved_every_way(clean) {
            assert_sample(&history.judge(), 17);
        }
        assert_sample(&judge(&format!("```\n# run 7\n{clean}```\n")), 19);
        assert_sample(&judge(&clean.replace('\n', " \n\n\t").replace("\t:", "   :")), 33);
        let saved = History::parse(clean).unwrap().to_csv();
        assert_eq!(judge(&saved).allowed, judge(clean).allowed, "{saved}");
    }
}

#[test]
fn edn_may_be_a_vector_a_list_records_or_a_map_on_each_line() {
    let bare = EDN.replace("[{", "{").replace("}]\n", "}\n");
    assert_sample(&judge(&EDN.replace(":type", "\x1b[35m:type\x1b[0m")), 17);
    let records = bare.replace("{:process", "#jepsen.history.Op{:process");
    for text in
        [&bare, &format!("({bare})"), &records, &format!("[{records}]"), &bare.replace(',', "")]
    {
        assert_sample(&judge(text), 17);
    }
}

#[test]
fn an_entry_may_hold_whatever_clojure_prints_of_an_error() {
    let error = r#":exception #error {:via [{:type java.io.IOException, :message "a \"b\" ] ;\n",
        :at [a.b$c$fn__7 invoke "b.clj" -1], :data {:nodes #{"n1"}, :rate 1/3, :at 2.5E-3,
        :socket #object[java.net.Socket 0x5f2b "Socket[]"], :on #inst "2024-03-01"}}]}, :type :info"#;
    assert_sample(&judge(&EDN.replace(":type :info", &error.replace('\n', ""))), 17);
}

#[test]
fn a_log_may_have_any_prefix_and_an_analysis_that_repeats_operations() {
    let prefix = "INFO  jepsen.util - ";
    for other in [
        "",
        "INFO [2024-03-01 12:00:00,733] jepsen worker 3 - jepsen.util ",
        "2024-03-01 12:00:00,733{GMT}\tINFO\t[jepsen worker 3] jepsen.print: ",
    ] {
        assert_sample(&judge(&LOG.replace(prefix, other)), 17);
    }
    assert_sample(&judge(&LOG.replace("INFO", "\x1b[1;32mINFO").replace('\n', "\x1b[0m\n")), 17);
    assert_sample(&judge(&LOG.replace('\n', " \t:hint 3\n")), 17);
    let judgement = judge(&format!("{LOG}Linearizable prefix was:\n0\t:ok\t:read\tnil\n"));
    assert_sample(&judgement, 17);
    assert_eq!(
        judgement.notes,
        ["lines that are no operations were passed over: 3, from line 1 on"]
    );
}

#[test]
fn a_log_may_have_the_layout_of_any_logger() {
    for prefix in [
        "2024-03-01 12:00:00,733{GMT}\tINFO\t[jepsen worker 3] jepsen.util: [ 135 ] ",
        "12:00:00.733 [jepsen worker 3] INFO  j.util - ",
        "[2024-03-01 12:00:00,733] INFO jepsen.util:212 - ",
        "2024-03-01T12:00:00.733Z INFO 4711 --- [worker 3] [jepsen.util] : ",
        "Mar  1 12:00:00 control java[4711]: ",
        "control_1  | INFO [12:00:00] store.client ",
        "1709294400.733\t",
        "[worker 3]",
        "[:worker] ",
    ] {
        let log = LOG.replace("INFO  jepsen.util - ", prefix);
        assert_sample(&judge(&log), 17);
        let analysis = "Analysis:\n0\t:ok\t:read\tnil\n {:op {:process 2 :type :ok :f :read}}";
        assert_sample(&judge(&format!("{log}{analysis}")), 17);
        for damaged in ["0\t:inv", "0\t:okay\t:read\t1"] {
            let error = History::parse(&format!("{log}{prefix}{damaged}")).unwrap_err();
            assert!(error.to_string().contains("line 18: there is no type"), "{error}");
        }
    }
    // A prefix on some lines hides none of the others.
    let bare = LOG.replace("INFO  jepsen.util - ", "");
    assert_sample(&judge(&bare.replacen("0\t:invoke", "history: 0\t:invoke", 1)), 17);
}

#[test]
fn a_log_may_be_json() {
    let mut text = String::new();
    for line in LOG.lines() {
        let (logger, message) = line["INFO  ".len()..].split_once(" - ").unwrap();
        let record = serde_json::json!({"message": message, "logger_name": logger});
        text += &format!("{record}\n");
    }
    assert_sample(&judge(&text), 17);
}

#[test]
fn a_history_of_transactions_is_refused() {
    let mut texts = Vec::new();
    for entries in [
        r#"0 :invoke :write [["w" 0 1]]; 0 :ok :write [["w" 0 1]]"#,
        r#"0 :invoke :read [["r" 0 nil] ["r" 1 nil]]"#,
        r#"0 :invoke :read nil; 0 :ok :read [["read" 0 1]]"#,
        r#"0 :invoke :put [["append" 0 1] ["r" 0 nil] ["w" 1 1]]"#,
        r#"0 :invoke :txn [["r" 0 nil]]"#,
        r#"0 :invoke :write [7 [["w" 0 1]]]"#,
        r#"0 :invoke :write ["w" 0 1]"#,
        "0 :invoke :read [1 2 3]; 0 :ok :read [nil 5 nil]",
    ] {
        texts.extend(each_form(entries));
    }
    for entries in [
        "0 :invoke :write [[:w 0 1]]",
        "0 :invoke :write ((:w :x 1) (:w :y 1))",
        "0 :invoke :write [{:f :write, :key 0, :value 1}]",
        "0 :invoke :read {0 nil, 1 nil}; 0 :ok :read {0 1, 1 nil}",
    ] {
        texts.extend_from_slice(&each_form(entries)[..2]);
    }
    texts.push(r#"{"thread":0,"op":"write","value":[["w",0,1]],"start":0,"end":1}"#.into());
    for text in texts {
        let error = History::parse(&text).expect_err(&text).to_string();
        assert!(error.contains("a history of transactions"), "{error}\nfor\n{text}");
    }
}

#[test]
fn a_list_that_is_no_transaction_is_a_value() {
    for value in ["[[0 1 2] [3 4 5] [6 7 8]]", r#"["r" "g" "b"]"#, "[]"] {
        let write = format!("0 :invoke :write {value}; 0 :ok :write {value}");
        assert_atomic(true, &format!("{write}; 0 :invoke :read nil; 0 :ok :read {value}"));
        assert_atomic(true, &format!("{write}; 0 :invoke :read {value}; 0 :ok :read {value}"));
    }
}

#[test]
fn a_compare_and_swap_that_fails_says_nothing_of_the_value() {
    assert_atomic(
        true,
        "0 :invoke :write 1; 0 :ok :write 1; 0 :invoke :cas [1 2]; 0 :fail :cas [1 2]",
    );
}

#[test]
fn the_register_starts_at_nil_which_is_a_value_like_any_other() {
    assert_atomic(
        true,
        "0 :invoke :read nil; 0 :ok :read nil; 0 :invoke :cas [nil 1]; 0 :ok :cas [nil 1]",
    );
    assert_atomic(false, "0 :invoke :read 0; 0 :ok :read 0");
    assert_atomic(false, "0 :invoke :read nil; 0 :ok :read \"nil\"");
    assert_atomic(
        false,
        "0 :invoke :write 1; 0 :ok :write 1; 0 :invoke :read nil; 0 :ok :read nil",
    );
    assert_atomic(
        false,
        "0 :invoke :write 1; 0 :ok :write 1; 0 :invoke :read nil; 0 :ok :read \"1\"",
    );
    assert_atomic(
        false,
        "0 :invoke :write 1; 0 :ok :write 1; 0 :invoke :read nil; 0 :ok :read true",
    );
}

#[test]
fn what_fails_did_not_happen_and_what_times_out_may_happen_once() {
    let read = |value| format!("1 :invoke :read nil; 1 :ok :read {value}");
    let none = read("nil");
    let one = read("1");
    let two = read("2");
    assert_atomic(false, &format!("0 :invoke :write 1; {one}; 0 :fail :write 1"));
    assert_atomic(true, &format!("0 :invoke :cas [nil 1]; 0 :fail :cas [nil 1]; {none}"));
    assert_atomic(true, &format!("0 :invoke :write 1; 0 :info :write nil; {none}; {one}"));
    assert_atomic(true, &format!("0 :invoke :write 1; {none}; {one}"));
    assert_atomic(false, &format!("{one}; 0 :invoke :write 1; 0 :info :write 1"));
    assert_atomic(false, &format!("0 :invoke :cas [2 1]; 0 :info :cas [2 1]; {one}"));
    assert_atomic(false, &format!("0 :invoke :write 1; 2 :invoke :write 2; {one}; {two}; {one}"));
}

#[test]
fn a_process_that_is_no_integer_is_no_client() {
    let entries =
        ":nemesis :invoke :write 1; :nemesis :ok :write 1; 0 :invoke :read nil; 0 :ok :read 1";
    assert_atomic(false, entries);
    assert!(judge(&each_form(entries)[1]).notes[0].contains("no integer"));
    for text in each_form(":nemesis :info :kill nil") {
        let judgement = judge(&text);
        assert_eq!(judgement.allows(Kind::Atomic), Some(true));
        assert_eq!(judgement.notes, ["no read returned a value, so there is nothing to explain"]);
    }
}

#[test]
fn the_keys_of_an_independent_test_are_registers() {
    let write = "0 :invoke :write [7 1]; 0 :ok :write [7 1]";
    assert_atomic(true, &format!("{write}; 0 :invoke :read [8 nil]; 0 :ok :read [8 nil]"));
    assert_atomic(true, &format!("{write}; 0 :invoke :cas [7 [1 2]]; 0 :ok :cas [7 [1 2]]"));
    assert_atomic(false, &format!("{write}; 0 :invoke :read [8 nil]; 0 :ok :read [8 1]"));
    assert_atomic(false, &format!("{write}; 0 :invoke :cas [8 [1 2]]; 0 :ok :cas [8 [1 2]]"));
    // A read that is invoked with `nil` shows that the pairs are plain values.
    let second = "0 :invoke :write [8 1]; 0 :ok :write [8 1]";
    assert_atomic(false, &format!("{write}; {second}; 0 :invoke :read nil; 0 :ok :read [7 1]"));
    let [_, edn, _] =
        each_form("0 :invoke :put 1 :key 7; 0 :ok :put 1; 0 :invoke :get nil :key 8; 0 :ok :get 1");
    assert_eq!(judge(&edn).registers[1].allowed[&Kind::Safe], Some(false));
}

#[test]
fn what_is_ambiguous_or_impossible_is_refused_with_its_line() {
    let cases = [
        ("0 :ok :read 1", "line 1: process 0 completes an operation that it has not invoked"),
        (
            "0 :invoke :read nil; 0 :invoke :read nil",
            "line 2: process 0 invokes an operation while",
        ),
        (
            "0 :invoke :read nil; 0 :fail :write 1",
            "line 2: thread 0 finishes a write while its read",
        ),
        ("0 :invoke :write 1; 0 :ok :write 2", "line 2: thread 0 finishes a write of 2, but"),
        (
            "0 :invoke :cas [1 2]; 0 :ok :cas [0 2]",
            "line 2: thread 0 finishes a compare-and-swap of 0",
        ),
        ("0 :invoke :read nil; 0 :okay :read 1", "line 2: there is no type"),
        ("0 :invoke :append 1", "is no operation of a register"),
        ("0 :invoke :cas 1", "line 1: the value of a cas is `[expected new]`"),
        (":c0 :invoke :write 1", "line 1: a process that is no integer reads or writes"),
        (
            "0 :invoke :read [7 nil]; 0 :ok :read [8 nil]",
            "line 2: process 0 invoked this on another key",
        ),
        ("0 :invoke :read [7 nil]; 0 :ok :read 1", "line 2: the value is missing"),
        ("0 :invoke :read [7 nil]; 1 :invoke :write 1", "line 2: this value has no key"),
        ("0 :invoke :read [7 1]", "line 1: the value may be a pair, or a key and a value"),
    ];
    let mut cases: Vec<(String, &str)> = cases
        .iter()
        .flat_map(|&(entries, cause)| each_form(entries).map(|text| (text, cause)))
        .collect();
    cases.extend([
        (EDN.replace("}]\n", "}\n"), "line 2: the EDN is truncated"),
        (JSON.trim_end().trim_end_matches(']').into(), "line 1: the JSON is truncated"),
        (format!("{LOG}INFO  jepsen.util - 0\t:invoke\t:rea"), "line 18: `:rea` is no operation"),
        ("0 :invoke :read nil\n0 :ok :read".into(), "line 2: the value is missing"),
        ("Run 7\n{:process 0\n:type :ok\n:f :read :value 1}".into(), "has no reads or writes"),
        ("{:type :invoke :f :read}".into(), "line 1: `process` is missing"),
        ("{:process 0\n:type :ok :type :fail}".into(), "line 2: bad EDN: a key occurs twice"),
        (
            each_form("0 :invoke :read nil :index 1; 1 :invoke :read nil :index 0")[1].clone(),
            "line 2: the `index`",
        ),
    ]);
    for (text, cause) in cases {
        let error = History::parse(&text).expect_err(&text).to_string();
        assert!(error.contains(cause), "{error}\nfor\n{text}");
    }
}

#[test]
fn values_nest_100_deep_and_no_deeper() {
    let write = |open: &str, close: &str, depth| {
        each_form(&format!("0 :invoke :write {}1{}", open.repeat(depth), close.repeat(depth)))
    };
    let row = |depth| {
        let value = format!("{}1{}", "[".repeat(depth), "]".repeat(depth));
        format!(r#"{{"thread":0,"op":"w","value":{value},"start":0,"end":1}}"#)
    };
    for text in write("[", "]", 100).into_iter().chain([row(100)]) {
        assert_eq!(judge(&text).operations, 1);
    }
    let mut deep = vec![row(101), row(1_000_000), "[".repeat(1_000_000), "( ".repeat(101)];
    deep.extend(write("[", "]", 101));
    deep.extend(write("[", "]", 1_000_000));
    for open in ["(", "#{", "#a ", "#_", "#a #_1 ", "[\"]\" ", "[\\] ", "[;]\n"] {
        deep.push(format!("{{:process 0 :value {}", open.repeat(100_000)));
    }
    for text in deep {
        let error = History::parse(&text).unwrap_err().to_string();
        assert!(error.contains("line 1: values are nested more than 100 deep"), "{error}");
    }
}

const UNITS: &str = "thread,op,key,value (hex),start (h),end_us\nw,w,0x10,0A,0.5,9_000_000_000\n\"r\",r,16,0b1,1 ps,2e3min\n";
const DATES: &str = r#"{"thread":0,"op":"w","value":"007","start":"2024-03-01T12:00:00.5Z","end":null}
{"thread": 1, "op": "r", "value": 7.0, "start": "2024-03-01 12:00:00-05", "end": "2024-03-02T00:00:00+01:00"}"#;

proptest! {
    #![proptest_config(seeded(6, std::env::var("HISTORY_CASES").map_or(5_000, |it| it.parse().unwrap())))]

    #[test]
    fn a_damaged_file_is_judged_or_refused_by_name(
        clean in prop::sample::select(&[EDN, JSON, LOG, include_str!("../data/histories/cas.csv"), UNITS, DATES]),
        edits in prop::collection::vec(
            (any::<prop::sample::Index>(), 0..6_usize, r##"([-+,;:./"\n\r\t{}()\[\]#_\\^'exrNM019ë²\u{feff}\u{a0} ]|nil|:ok|:info|:cas|0x){0,3}"##),
            1..4,
        ),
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

#[test]
fn a_truth_value_can_be_the_initial_one() {
    for text in each_form("0 :invoke :read nil; 0 :ok :read false") {
        let allows = |initial: bool| {
            History::parse(&text).unwrap().initial(initial).judge().allows(Kind::Atomic)
        };
        assert_eq!([false, true].map(allows), [Some(true), Some(false)], "{text}");
    }
}
