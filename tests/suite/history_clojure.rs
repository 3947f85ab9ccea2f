//! All that Clojure prints is read, or passed over where it is not used.

use nonatomic::Kind;
use nonatomic::history::History;
use proptest::prelude::*;

use crate::common::{judge, seeded};

/// Each is a value, and no two are equal.
const PRINTED: &[&str] = &[
    r#""caf\u00e9 \b\f\0 \ud83d\ude00 \" \\""#,
    r#""\ud83d""#,
    r#""\ud83e""#,
    r#"#"a\d+\"[}""#,
    "##NaN",
    "##Inf",
    "##-Inf",
    "5N",
    "123456789012345678901234567890N",
    "123456789012345678901234567891N",
    "1.5M",
    "-2.5E-7",
    "1/3",
    "0x7f",
    r#"[\a \] \" \; \\ \, \newline \u00e9 \é]"#,
    r#"#inst "2024-03-01T12:00:00.000-00:00""#,
    r#"#object[java.lang.Thread 0x5f2b "Thread[main,5]"]"#,
    r#"#object["[B" 0x1 "[B@1"]"#,
    "#error {\n :cause \"no\"\n :via [{:at [a.b$c_BANG_ <init> nil -1]}]}",
    "#my.Record{:a 1}",
    "#:db{:id 1, :_/plain 2}",
    "#{1 #{2} ()}",
    "#'clojure.core/+'",
    "^{:line 1} ^:private name",
    "[1 #_2 #_#_3 4 ; five ]\n 6 7]",
    "[:1 :a/b/c :a#b ::c : a' / <=> %& .x -]",
    "('a @b `c ~d ~@e #(f %) #=(g) #?(:clj h))",
    "#<SocketException java.net.SocketException: a -> [b>",
    "#<Atom@1f: {:a #<Object x>}>",
    "(0 1 # ...)",
];

fn write_and_read(written: &str, read: &str) -> Option<bool> {
    let text = format!(
        "{{:process 0 :type :invoke :f :write :value {written}}}
         {{:process 0 :type :ok :f :write :value {written}}}
         {{:process 1 :type :invoke :f :read :value nil}}
         {{:process 1 :type :ok :f :read :value {read}}}"
    );
    judge(&text).allows(Kind::Atomic)
}

/// A history with `form` in each place that is not used. The read at its end is stale.
fn with_unused(form: &str) -> String {
    format!(
        "{{:process 0, :type :invoke, :f :write, :value 1, :extra {form}}}
         {{:process :nemesis, :type :info, :f :skew, :value {form}}}
         {{:error {form}, :process 0, :type :ok, :f :write, :value 1}}
         {{:process 0, :type :invoke, :f :read, :value nil}}
         {{:process 0, :type :fail, :f :read, :value {form}}}
         {{:process 0, :type :invoke, :f :read, :value nil}}
         {{:process 0, :type :ok, :f :read, :value nil}}"
    )
}

#[test]
fn whatever_is_not_used_is_passed_over() {
    let deep = format!("{}{}", "[#a (".repeat(100_000), ")]".repeat(100_000));
    let unreadable = [&deep, "{:a 1, ...}", "{:a 1 :a 2}", ":timed out again", r#""\q""#];
    for form in PRINTED.iter().chain(&unreadable) {
        let text = with_unused(form);
        let line = judge(&text).unexplained(Kind::Atomic).map(|read| read.line);
        assert_eq!(line, Some(text.lines().count()), "{form}");
    }
}

#[test]
fn each_value_equals_itself_and_no_other() {
    for written in PRINTED {
        for read in PRINTED {
            assert_eq!(write_and_read(written, read), Some(written == read), "{written} {read}");
        }
    }
}

#[test]
fn a_value_is_the_same_however_it_is_printed() {
    for (written, read) in [
        ("5", "5N"),
        ("1.5", "1.50M"),
        ("-255", "-0xFF"),
        ("5", "2r101"),
        ("[1 2 3N]", "(1, 2, 3)"),
        ("#{1 2 3}", "#{3 1 2}"),
        ("{:a 1 :b 2}", "{:b 2, :a 1}"),
        ("{:db/id 1 :plain 2}", "#:db{:id 1 :_/plain 2}"),
        ("[1 2]", "^{:line 3} [1 #_0 2]"),
        (r#""é😀\t""#, r#""\u00e9\ud83d\ude00\11""#),
    ] {
        assert_eq!(write_and_read(written, read), Some(true), "{written} {read}");
    }
}

#[test]
fn an_entry_may_have_metadata_or_be_discarded() {
    let text = "#_{:process 0 :type :invoke :f :txn}
        ^{:run 7} [^:first #jepsen.history.Op{:process 0N :type :invoke :f :read :value nil}
        #_{:process 0 :type :ok :f :read :value nil}
        {#_:old :process 0 :type :ok :f :read :value 1} #_0]";
    assert_eq!(judge(text).unexplained(Kind::Atomic).map(|read| read.line), Some(4));
}

#[test]
fn damage_is_refused_with_its_line() {
    for (value, cause) in [
        ("[1\n2)", "line 2: bad EDN: `)` closes nothing"),
        ("\"one", "line 1: the EDN is truncated"),
        ("#<Object", "line 1: bad EDN: `#<` is not closed on its line"),
        ("", "line 1: bad EDN: a key lacks its value"),
        ("{:a}", "line 1: bad EDN: a key lacks its value"),
        (":a b", "line 1: bad EDN: `:a b` is more than one value"),
        ("12x", "line 1: bad EDN: `12x` is no number"),
        (r#""\q""#, "line 1: bad EDN: a string has an unknown escape"),
    ] {
        let text = format!("{{:process 0 :type :invoke :f :write :value {value}}}");
        let error = History::parse(&text).expect_err(&text).to_string();
        assert!(error.contains(cause), "{error}\nfor\n{text}");
    }
}

proptest! {
    #![proptest_config(seeded(7, 5_000))]

    #[test]
    fn a_damaged_value_is_read_or_refused(
        clean in prop::sample::select(PRINTED),
        place in any::<prop::sample::Index>(),
        length in 0..4_usize,
        new in r##"[-+,;:./"\n{}()\[\]#_\\^'<>@~uxrNM09é\u{a0} ]{0,4}"##,
    ) {
        let mut form: Vec<char> = clean.chars().collect();
        let place = place.index(form.len());
        form.splice(place..form.len().min(place + length), new.chars());
        let form = String::from_iter(form);
        let entry = format!("{{:process 0 :type :invoke :f :write :value {form}}}");
        for text in [entry, with_unused(&form), format!("0 :invoke :write {form}")] {
            if let Err(error) = History::parse(&text) {
                prop_assert!(error.to_string().starts_with("the text"), "{error}");
            }
        }
    }
}
