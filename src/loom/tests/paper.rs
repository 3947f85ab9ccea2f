//! The counterexamples of Spronck and Luttik (2023), step by step, each with a control.
//!
//! The [scripts](super::script) are also the source of the files in `traces/`. To write those anew,
//! run these tests with `NONATOMIC_WRITE_TRACES=1`.

use std::path::Path;
use std::sync::Arc;

use super::program;
use super::script::{can_reach, follow};
use crate::Kind::{Atomic, Regular, Safe, Weak, WriteOrder};
use crate::algorithms::*;
use crate::memory::{Action, Halt, Mark};
use crate::program::Program;
use crate::results::Verdict;
use crate::settings::Settings;
use crate::spec::Property;
use crate::trace::{Event, Run, Trace};

/// Section 5.1. The writes to `turn` are the paper's w3 (thread 1) and w4 (thread 0).
const PETERSON: &str = "
    t0: noncrit, flag[0] <- 1
    t1: noncrit, flag[1] <- 1, start turn <- 1
    t0: start turn <- 0, order turn
    t1: order turn, finish turn, flag[0] -> 1, turn -> 0
    t0: finish turn, flag[1] -> 1, turn -> 1";

#[test]
fn peterson_on_safe_registers() {
    ship("peterson-safe", two_inside(&program::<Peterson>(2, Safe), PETERSON));

    let mut repaired = Program::of::<Peterson>(2).unwrap();
    let turn = repaired.config.cells.iter().position(|register| register.name == "turn").unwrap();
    repaired.config.kinds[turn] = Atomic;
    stops_at(&Arc::new(repaired), PETERSON, "t0: turn -> 1");
}

#[test]
fn peterson_on_regular_registers() {
    ship("peterson-regular", two_inside(&program::<Peterson>(2, Regular), PETERSON));
    stops_at(&program::<Peterson>(2, Atomic), PETERSON, "t0: turn -> 1");
}

#[test]
fn the_peterson_run_is_impossible_under_write_order() {
    stops_at(&program::<Peterson>(2, WriteOrder), PETERSON, "t0: turn -> 1");
}

/// Section 5.2. Thread 1 reads `flag[0]` twice during one write: the new 3, then the old 1.
const SZYMANSKI_FLAG: &str = "
    t0: noncrit, flag[0] <- 1
    t1: noncrit, flag[1] <- 1, flag[0] -> 1, flag[1] -> 1, start flag[1] <- 3
    t0: flag[0] -> 1, flag[1] -> 1, start flag[0] <- 3
    t1: order flag[1], finish flag[1], flag[0] -> 3, flag[1] -> 3, flag[1] <- 4, flag[0] -> 1
    t0: order flag[0], finish flag[0], flag[0] -> 3, flag[1] -> 4, flag[0] <- 4";

#[test]
fn szymanski_flag_reads_the_new_value_and_then_the_old() {
    let trace = two_inside(&program::<SzymanskiFlag>(2, Regular), SZYMANSKI_FLAG);
    ship("szymanski-flag-regular", trace);
    two_inside(&program::<SzymanskiFlag>(2, WriteOrder), SZYMANSKI_FLAG);
    stops_at(&program::<SzymanskiFlag>(2, Atomic), SZYMANSKI_FLAG, "t1: flag[0] -> 1");
}

/// Step 5, in which thread 0 enters, and step 11, the deadlock, are states and not events.
const ATTIYA_WELCH_ALT: &str = "
    1. t1: noncrit, .. crit
    2. t1: start turn <- 1
    3. t0: noncrit, flag[0] <- 0, flag[1] -> 1, turn -> 1, flag[0] <- 1
    3. t0: turn -> 1, flag[1] -> 1, turn -> 0
    4. t1: order turn
    6. t0: crit, turn <- 0
    7. t0: flag[0] <- 0, noncrit, flag[0] <- 0, flag[1] -> 1, turn -> 1, flag[0] <- 1
    7. t0: turn -> 1, flag[1] -> 1, turn -> 1
    8. t1: finish turn
    9. t1: flag[1] <- 0
    10. t1: noncrit, flag[1] <- 0, flag[0] -> 1, turn -> 0, flag[1] <- 1
    10. t1: turn -> 0, flag[0] -> 1, turn -> 0";

#[test]
fn attiya_welch_alt_deadlocks_on_regular_registers() {
    ship("attiya-welch-alt-regular", deadlock(&program::<AttiyaWelchAlt>(2, Regular)));
    stops_at(&program::<AttiyaWelchAlt>(2, Atomic), ATTIYA_WELCH_ALT, "3. t0: turn -> 0");
}

#[test]
fn attiya_welch_alt_deadlocks_on_safe_registers() {
    ship("attiya-welch-alt-safe", deadlock(&program::<AttiyaWelchAlt>(2, Safe)));
    // The original has no third read of `turn`.
    stops_at(&program::<AttiyaWelch>(2, Safe), ATTIYA_WELCH_ALT, "3. t0: turn -> 0");
}

#[test]
fn the_attiya_welch_alt_run_is_possible_under_weak_but_not_under_write_order() {
    deadlock(&program::<AttiyaWelchAlt>(2, Weak));
    stops_at(&program::<AttiyaWelchAlt>(2, WriteOrder), ATTIYA_WELCH_ALT, "10. t1: turn -> 0");
}

fn deadlock(program: &Arc<Program>) -> Trace {
    assert!(!can_reach(program, ATTIYA_WELCH_ALT, &[0, 1], |next| next
        .contains(&Action::Mark(Mark::Leave))));
    doomed(program, ATTIYA_WELCH_ALT, 0)
}

const LAMPORT_REREAD: &str = "
    1. t1: noncrit, .. z[1] <- 1, .. y[1] <- 0
    2. t1: noncrit, .. crit, z[1] -> 1
    3. t0: noncrit, y[0] <- 1, x[0] <- 1, y[0] -> 1, y[1] -> 1
    4. t0: z[1] -> 1, z[0] -> 0
    5. t1: z[1] <- 0
    6. t0: z[0] -> 0, z[1] -> 0";

#[test]
fn lamport_3bit_reread_is_left_without_a_candidate() {
    let reread = program::<Lamport3BitReread>(2, Atomic);
    assert!(can_reach(&reread, LAMPORT_REREAD, &[], |next| next[0] == Action::Halt(Halt::Code)));
    ship("lamport-3bit-reread-atomic", doomed(&reread, LAMPORT_REREAD, 0));

    let copying = program::<Lamport3Bit>(2, Atomic);
    assert!(!can_reach(&copying, "", &[0, 1], |next| next.contains(&Action::Halt(Halt::Code))));
}

const SZYMANSKI_BITS_3: &str = "
    1. t2: noncrit, .. crit, .. intent[2] <- 0
    2. t0: noncrit, intent[0] <- 1, .. intent[2] -> 0, door_in[2] -> 1
    2. t1: noncrit, intent[1] <- 1, .. intent[2] -> 0, door_in[2] -> 1
    3. t1: door_in[1] <- 1, intent[0] -> 1, door_in[0] -> 0, intent[1] <- 0, .. door_out[2] -> 1
    4. t1: intent[1] -> 0, intent[1] <- 1, door_out[1] <- 1, door_in[0] -> 0
    5. t0: door_in[0] <- 1, .. door_out[0] <- 1";

#[test]
fn szymanski_bits_fails_with_three_threads_on_atomic_registers() {
    ship(
        "szymanski-bits-atomic",
        two_inside(&program::<SzymanskiBits>(3, Atomic), SZYMANSKI_BITS_3),
    );
    let repaired = program::<SzymanskiBitsDoorInLast>(3, Atomic);
    stops_at(&repaired, SZYMANSKI_BITS_3, "3. t1: .. door_out[2] -> 1");
    excludes(&program::<SzymanskiBits>(2, Atomic));
}

const SZYMANSKI_BITS_2: &str = "
    1. t0: noncrit, intent[0] <- 1, .. door_in[1] -> 0
    1. t1: noncrit, intent[1] <- 1, .. door_in[1] -> 0
    2. t0: start door_in[0] <- 1
    3. t1: door_in[1] <- 1, intent[0] -> 1, door_in[0] -> 1, intent[1] -> 1, door_in[1] -> 1
    4. t1: intent[1] -> 1, door_out[1] <- 1, door_in[0] -> 0
    5. t0: finish door_in[0], .. door_out[0] <- 1";

#[test]
fn szymanski_bits_fails_with_two_threads_on_safe_and_regular_registers() {
    for kind in [Safe, Regular] {
        let trace = two_inside(&program::<SzymanskiBits>(2, kind), SZYMANSKI_BITS_2);
        ship(&format!("szymanski-bits-{kind}"), trace);
        two_inside(&program::<SzymanskiBitsIntentLast>(2, kind), SZYMANSKI_BITS_2);
        two_inside(&program::<SzymanskiBitsDoorInLast>(2, kind), SZYMANSKI_BITS_2);
    }
    stops_at(&program::<SzymanskiBits>(2, Atomic), SZYMANSKI_BITS_2, "4. t1: door_in[0] -> 0");
}

/// Both threads set `door_in` before either scans, or the scan would stop short of thread 2.
const INTENT_LAST: &str = "
    1. t2: noncrit, .. crit, door_out[2] <- 0, .. door_in[2] <- 0
    2. t0: noncrit, intent[0] <- 1, .. door_in[2] -> 0
    2. t1: noncrit, intent[1] <- 1, .. door_in[2] -> 0, door_in[1] <- 1
    2. t0: door_in[0] <- 1, .. intent[2] -> 1, door_in[2] -> 0, intent[0] <- 0
    2. t1: .. intent[2] -> 1, door_in[2] -> 0, intent[1] <- 0
    3. t2: intent[2] <- 0";

const INTENT_LAST_CYCLE: &str = "
    3. t0: door_out[0] -> 0, door_out[1] -> 0, door_out[2] -> 0
    3. t1: door_out[0] -> 0, door_out[1] -> 0, door_out[2] -> 0";

#[test]
fn szymanski_bits_intent_last_leaves_two_threads_waiting_for_the_third() {
    let lock = program::<SzymanskiBitsIntentLast>(3, Atomic);
    assert!(can_reach(&lock, INTENT_LAST, &[], |next| next[2] == Action::Mark(Mark::Begin)));
    assert!(
        !can_reach(&lock, INTENT_LAST, &[0, 1], |next| next.contains(&Action::Mark(Mark::Leave)))
    );
    assert!(can_reach(&lock, INTENT_LAST, &[0, 1, 2], |next| next[0] == Action::Mark(Mark::Leave)));
    assert!(can_reach(&lock, INTENT_LAST, &[0, 1, 2], |next| next[1] == Action::Mark(Mark::Leave)));

    let cycle_start = Some(follow(&lock, INTENT_LAST).unwrap().len());
    let steps = follow(&lock, &format!("{INTENT_LAST}{INTENT_LAST_CYCLE}")).unwrap();
    let run = Run { cycle_start, ..Run::new(Property::StarvationFreedom, steps) };
    ship("szymanski-bits-intent-last-atomic", run.trace(&lock).unwrap());

    let repaired = program::<SzymanskiBitsDoorInLast>(3, Atomic);
    stops_at(&repaired, INTENT_LAST, "2. t0: .. intent[2] -> 1");
}

/// The paper gives only the cause. Thread 1 reads `w[0]` before thread 0 sets it, and `s[0]` after
/// thread 0 has set both: a pair that thread 0 never held.
const SZYMANSKI_3BIT: &str = "
    t0: noncrit, a[0] <- 1, .. s[2] -> 0
    t1: noncrit, .. a[1] <- 0, .. a[0] -> 1, w[0] -> 0
    t0: w[0] <- 1, .. s[0] <- 1
    t1: s[0] -> 1, s[1] <- 1, w[1] <- 0
    t2: noncrit, a[2] <- 1
    t0: .. a[2] -> 1, s[0] <- 0
    t1: s[1] -> 1, s[0] -> 0
    t0: .. w[1] -> 0, s[1] -> 1, s[0] <- 1, w[0] <- 0, s[0] -> 1";

#[test]
fn szymanski_3bit_fails_with_three_threads_on_atomic_registers() {
    ship("szymanski-3bit-atomic", two_inside(&program::<Szymanski3Bit>(3, Atomic), SZYMANSKI_3BIT));
    stops_at(&program::<Szymanski3BitSemaphore>(3, Atomic), SZYMANSKI_3BIT, "t0: w[0] <- 1");
    excludes(&program::<Szymanski3Bit>(2, Atomic));
}

const SZYMANSKI_SEMAPHORE: &str = "
    1. t0: noncrit, a[0] <- 1, .. s[2] -> 0
    1. t1: noncrit, a[1] <- 1, .. s[2] -> 0
    1. t2: noncrit, a[2] <- 1, .. s[2] -> 0
    2. t1: w[1] <- 1, a[1] <- 0, s[1] -> 0, a[0] -> 1
    3. t0: w[0] <- 1, a[0] <- 0, s[0] -> 0, .. a[2] -> 1
    4. t0: w[0] -> 1, s[0] -> 0
    5. t1: w[0] -> 1, s[0] -> 0, w[1] -> 1, s[1] -> 0
    6. t2: w[2] <- 1, a[2] <- 0, .. s[2] <- 1, .. w[2] <- 0
    7. t1: w[2] -> 0, s[2] -> 1, s[1] <- 1, w[1] <- 0
    8. t1: s[1] -> 1, s[0] -> 0
    9. t0: w[1] -> 0, s[1] -> 1, s[0] <- 1, w[0] <- 0
    10. t0: s[0] -> 1";

#[test]
fn szymanski_3bit_fails_with_three_threads_despite_a_semaphore() {
    let lock = |threads, kind| program::<Szymanski3BitSemaphore>(threads, kind);
    ship("szymanski-3bit-semaphore-atomic", two_inside(&lock(3, Atomic), SZYMANSKI_SEMAPHORE));
    two_inside(&lock(3, Regular), SZYMANSKI_SEMAPHORE);
    two_inside(&lock(3, Safe), SZYMANSKI_SEMAPHORE);
    excludes(&lock(2, Safe));
}

/// Follows `script` under loom. The trace exists only if the run ends with two threads inside.
#[track_caller]
fn two_inside(program: &Arc<Program>, script: &str) -> Trace {
    Run::new(Property::Mutex, follow(program, script).unwrap()).trace(program).unwrap()
}

/// Follows `script`, and lets loom show that no run from there lets `victim` in.
#[track_caller]
fn doomed(program: &Arc<Program>, script: &str, victim: usize) -> Trace {
    let everyone: Vec<usize> = (0..program.threads).collect();
    assert!(!can_reach(program, script, &everyone, move |next| next[victim]
        == Action::Mark(Mark::Leave)));
    let run = Run::new(Property::Reach, follow(program, script).unwrap());
    Run { victim: Some(victim), ..run }.trace(program).unwrap()
}

/// A control: some run follows `script` up to `item`, and none does that.
#[track_caller]
fn stops_at(program: &Arc<Program>, script: &str, item: &str) {
    assert_eq!(follow(program, script).err().as_deref(), Some(item));
}

/// A control: no run, of any number of rounds, lets two threads in.
#[track_caller]
fn excludes(program: &Arc<Program>) {
    let settings = Settings { properties: vec![Property::Mutex], ..Settings::default() };
    let outcome = crate::loom::run(program, &settings, &settings.start(None)).ok().unwrap();
    assert!(outcome.findings.iter().all(|finding| finding.verdict == Verdict::Holds));
}

/// Asserts that `traces/{name}.json` holds this run, whatever it says to explain it.
#[track_caller]
fn ship(name: &str, trace: Trace) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("traces/{name}.json"));
    if std::env::var_os("NONATOMIC_WRITE_TRACES").is_some() {
        std::fs::write(&path, trace.to_json()).unwrap();
    }
    let bare = |trace: Trace| {
        let events = trace.events.into_iter().map(|event| Event {
            source: None,
            holds: None,
            store: None,
            enters: false,
            oddity: None,
            note: None,
            ..event
        });
        Trace { events: events.collect(), stuck: Vec::new(), conclusion: Vec::new(), ..trace }
    };
    assert!(
        bare(Trace::load(&path).unwrap()) == bare(trace),
        "traces/{name}.json differs from its script; to write it anew, set NONATOMIC_WRITE_TRACES=1"
    );
}
