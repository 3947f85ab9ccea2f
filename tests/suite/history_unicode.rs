//! A name is one name in any normal form of Unicode. A value is not.

use nonatomic::Kind;
use nonatomic::history::History;

use crate::common::judge;

const COMPOSED: &str = "caf\u{e9}";
const DECOMPOSED: &str = "cafe\u{301}";

#[test]
fn two_spellings_name_one_register() {
    let forms = [
        "thread,op,register,value,start,end\na,write,ONE,1,0,1\nb,read,TWO,1,2,3",
        "thread,op,key,value,start,end\na,w,1ONE,1,0,1\nb,r,1TWO,1,2,3\nb,r,1TWO,1,4,5",
        r#"{"thread":0,"op":"w","key":"ONE","value":1,"start":0,"end":1}
           {"thread":0,"op":"r","key":"TWO","value":1,"start":2,"end":3}"#,
        r#"0 :invoke :write ["ONE" 1]
           0 :ok :write ["TWO" 1]
           0 :invoke :read ["TWO" nil]
           0 :ok :read ["ONE" 1]"#,
    ];
    for form in forms {
        for (one, two) in [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)] {
            let judgement = judge(&form.replace("ONE", one).replace("TWO", two));
            assert_eq!(judgement.registers.len(), 1, "{judgement}");
            assert_eq!(judgement.allows(Kind::Atomic), Some(true), "{judgement}");
        }
    }
}

#[test]
fn a_fault_between_two_spellings_is_found() {
    let text =
        format!("thread,op,key,value,start,end\na,w,{DECOMPOSED},1,0,1\nb,r,{COMPOSED},0,2,3");
    assert_eq!(judge(&text).unexplained(Kind::Atomic).map(|read| read.line), Some(3));
}

#[test]
fn two_spellings_name_one_thread_and_one_column() {
    let text = format!(
        "thread,event,value,{COMPOSED}\n{DECOMPOSED},start_write,1\n\
         thread,event,value,{DECOMPOSED}\n{COMPOSED},finish_write,,fail"
    );
    assert_eq!(judge(&text).threads, 1);
    let mut history = History::new();
    history.start_read(COMPOSED).unwrap();
    history.finish_read(DECOMPOSED, 0).unwrap();
}

#[test]
fn names_that_only_look_alike_stay_apart_with_a_note() {
    let judgement = judge("thread,op,register,value,start,end\na,w,x²,1,0,1\na,r,x2,0,2,3");
    assert_eq!(judgement.allows(Kind::Atomic), Some(true));
    assert_eq!(judgement.notes, ["`x²` and `x2` are taken as different registers"]);
}

#[test]
fn a_store_that_respells_a_value_has_changed_it() {
    let text = format!("thread,op,value,start,end\na,w,{COMPOSED},0,1\na,r,{DECOMPOSED},2,3");
    let judgement = judge(&text);
    assert_eq!(judgement.allows(Kind::Atomic), Some(false));
    assert!(judgement.notes.concat().contains("two spellings in Unicode"), "{judgement}");
}
