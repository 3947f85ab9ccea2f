//! Locks that panic, loop or hide state get a report or an error that names the line.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use nonatomic::prelude::*;
use nonatomic::{Cut, Error, Experiment, Kind, Mode, Property, Report, Verdict};

/// A lock on one register `x` in 0..3, with this entry protocol, and the line that it is on.
macro_rules! lock {
    (|$t:ident, $x:ident| $body:expr) => {{
        struct Odd(Register<u8>);
        impl Algorithm for Odd {
            const INFO: Info = Info::new("odd");
            fn new(layout: &mut Layout) -> Self {
                Self(layout.one("x", 0..3, 0))
            }
            fn lock(&self, $t: &impl Thread) {
                let $x = self.0;
                $body
            }
            fn unlock(&self, t: &impl Thread) {
                t.write(self.0, 1);
            }
        }
        (Experiment::of::<Odd>().seed(1), format!("misuse.rs:{}", line!()))
    }};
}

fn every_engine(experiment: &Experiment) -> [Result<Report, Error>; 3] {
    let hunt = experiment.clone().property(Property::Reach).episodes(20);
    [experiment.check(), hunt.stress(), hunt.mode(Mode::Controlled).stress()]
}

fn assert_panics((experiment, line): (Experiment, String), cause: &str) {
    for report in every_engine(&experiment).map(Result::unwrap) {
        let trace = report
            .finding(Property::NoPanic)
            .unwrap_or_else(|| panic!("{report}"))
            .trace
            .as_ref()
            .unwrap();
        assert!(
            trace.conclusion[0].contains(cause) && trace.conclusion[0].contains(&line),
            "{report}"
        );
        assert_eq!(report.verdict(Property::Reach), Verdict::Unknown);
        assert_eq!(experiment.replay(trace).unwrap().verdict(Property::NoPanic), Verdict::Violated);
    }
}

fn assert_refused((experiment, line): (Experiment, String), cause: &str, cure: &str) {
    let error = experiment.check().unwrap_err().to_string();
    assert!(error.contains(cause) && error.contains(&line) && error.contains(cure), "{error}");
}

#[test]
fn a_panic_is_reported_with_its_line() {
    assert_panics(lock!(|t, x| assert!(t.read(x) != 1, "oh no")), "oh no");
}

#[test]
fn a_write_outside_the_domain_is_reported_with_its_line() {
    assert_panics(lock!(|t, x| t.write(x, 3 * t.read(x))), "outside its domain 0..=2");
}

#[test]
fn a_panic_that_no_run_reaches_is_not_reported() {
    let (experiment, _) = lock!(|t, x| assert!(t.read(x) != 2));
    let atomic = experiment.clone().registers(Kind::Atomic).check().unwrap();
    assert_eq!(
        (atomic.finding(Property::NoPanic), atomic.verdict(Property::Reach)),
        (None, Verdict::Holds)
    );
    assert_eq!(experiment.check().unwrap().verdict(Property::NoPanic), Verdict::Violated);
}

#[test]
fn a_bare_loop_is_refused() {
    assert_refused(lock!(|t, x| while t.read(x) != 0 {}), "bare loop", "wait_until");
    assert_refused(
        lock!(|t, x| while t.any(0..2, |_| t.read(x) == 1) {}),
        "bare loop",
        "wait_until",
    );
}

#[test]
fn stress_runs_a_bare_loop() {
    let (experiment, _) = lock!(|t, x| while t.read(x) == 2 {});
    let report = experiment.mode(Mode::Controlled).episodes(100).stress().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Violated);
}

#[test]
fn a_count_of_attempts_is_refused() {
    fn gives_up(count: &Cell<u32>) -> bool {
        count.replace(count.get() + 1) == 1000
    }
    #[rustfmt::skip]
    let lock = lock!(|t, x| { let n = Cell::new(0); t.wait_until(|| t.read(x) == 2 || gives_up(&n)) });
    assert_refused(lock, "hidden state", "private");
}

#[test]
fn a_value_smuggled_out_of_a_loop_is_refused() {
    let (experiment, _) = lock!(|t, x| {
        let seen = Cell::new(0);
        t.wait_until(|| {
            seen.set(t.read(x));
            seen.get() != 0
        });
        t.write(x, 0);
        t.write(x, seen.get());
    });
    assert!(experiment.check().unwrap_err().to_string().contains("hidden state"));
}

#[test]
fn state_outside_the_registers_is_refused() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let (experiment, _) =
        lock!(|t, x| t.write(x, t.read(x).min((CALLS.fetch_add(1, Relaxed) / 3 % 2) as u8)));
    assert!(experiment.check().unwrap_err().to_string().contains("hidden state"));
}

#[test]
fn a_wait_that_can_never_end_breaks_reach() {
    let (experiment, line) = lock!(|t, _x| t.wait_until(|| false));
    for report in every_engine(&experiment).map(Result::unwrap) {
        let trace = report.finding(Property::Reach).unwrap().trace.as_ref().unwrap();
        assert!(trace.stuck[0].source.as_ref().unwrap().ends_with(&line), "{report}");
    }
}

#[test]
fn a_loop_that_touches_nothing_does_not_hang_the_run() {
    static RELEASED: AtomicBool = AtomicBool::new(false);
    fn sleep() {
        while !RELEASED.load(Relaxed) {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }
    let (experiment, line) = lock!(|t, x| (t.write(x, 1), sleep()).1);
    let errors = std::thread::scope(|scope| {
        let stress = scope.spawn(|| experiment.stress());
        [experiment.check(), stress.join().unwrap()].map(|outcome| outcome.unwrap_err().to_string())
    });
    RELEASED.store(true, Relaxed);
    assert!(
        errors
            .iter()
            .all(|error| error.contains("without touching a register") && error.contains(&line)),
        "{errors:?}"
    );
}

#[test]
fn a_guard_that_waits_while_unwinding_does_not_abort() {
    struct OnExit<F: Fn()>(F);
    impl<F: Fn()> Drop for OnExit<F> {
        fn drop(&mut self) {
            self.0();
        }
    }
    let (experiment, _) = lock!(|t, x| {
        let _guard = OnExit(|| t.wait_until(|| t.read(x) != 0));
        t.write(x, 1);
    });
    assert_eq!(experiment.check().unwrap().verdict(Property::Mutex), Verdict::Violated);
}

/// A lock whose layout is wrong in way number `N`.
struct Declares<const N: u8>(Register<u64>);

impl<const N: u8> Algorithm for Declares<N> {
    const INFO: Info = Info::new("declares");

    fn new(layout: &mut Layout) -> Self {
        Self(match N {
            0 => layout.one("x", 0..0, 0),
            1 => layout.one("x", 0..2, 2),
            2 => [layout.one("x", 0..2, 0), layout.one("x", 0..2, 0)][0],
            3 => layout.array("x", usize::MAX, 0..2, |_| 0)[0],
            4 => panic!("no registers today"),
            _ => layout.one("x", 0..1 << 40, 0),
        })
    }
    fn lock(&self, t: &impl Thread) {
        t.wait_until(|| t.read(self.0) == 0);
    }
    fn unlock(&self, _: &impl Thread) {}
}

#[test]
fn a_bad_layout_is_an_error() {
    let cases = [
        (Experiment::of::<Declares<0>>(), "is empty"),
        (Experiment::of::<Declares<1>>(), "starts at 2, outside its domain"),
        (Experiment::of::<Declares<2>>(), "two registers are named `x`"),
        (Experiment::of::<Declares<3>>(), "more than 16384 registers"),
        (Experiment::of::<Declares<4>>(), "no registers today"),
    ];
    for (experiment, cause) in cases {
        assert!(experiment.check().unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn a_huge_domain_is_unknown_to_the_checker_and_fine_under_stress() {
    let experiment = Experiment::of::<Declares<5>>();
    let finding = experiment.check().unwrap().results.remove(0);
    assert_eq!((finding.verdict, finding.cut), (Verdict::Unknown, Some(Cut::Size)));
    let report = experiment.mode(Mode::Controlled).seed(1).episodes(10).stress().unwrap();
    assert_eq!(report.verdict(Property::Mutex), Verdict::Violated);
}

/// Unusual but legal code, in way number `N`.
struct Legal<const N: u8> {
    wide: Register<u32>,
    bits: Registers<bool>,
    count: Private<u32>,
}

const DELAY: u8 = 0;
const COUNTING_SPIN: u8 = 1;
const LONG_SCAN: u8 = 2;
const WIDE_READ: u8 = 3;

impl<const N: u8> Algorithm for Legal<N> {
    const INFO: Info = Info::new("legal");

    fn new(layout: &mut Layout) -> Self {
        Self {
            wide: layout.one("wide", 0..5000, 0),
            bits: layout.array("bits", if N == LONG_SCAN { 300 } else { 1 }, .., |_| false),
            count: layout.private("count", 0..100_000, 0),
        }
    }

    fn lock(&self, t: &impl Thread) {
        let count = |modulus: u32| {
            t.set(self.count, (t.get(self.count) + 1) % modulus);
            t.get(self.count)
        };
        match (N, t.id()) {
            (DELAY, 0) => t.wait_until(|| count(70_000) == 0),
            (COUNTING_SPIN, _) => t.wait_until(|| count(100) > 100 || t.read(self.bits[0])),
            (LONG_SCAN, _) => t.wait_until(|| t.all(0..300, |k| !t.read(self.bits[k]))),
            (WIDE_READ, 0) if t.compute(|| t.read(self.wide) == 7) => t.halt(),
            (WIDE_READ, 0) => {}
            _ => t.write(self.wide, 0),
        }
    }

    fn unlock(&self, _: &impl Thread) {}
}

#[test]
fn unusual_but_legal_code_gets_its_verdict() {
    let cases = [
        (Experiment::of::<Legal<DELAY>>(), Property::Mutex),
        (Experiment::of::<Legal<COUNTING_SPIN>>(), Property::DeadlockFreedom),
        (Experiment::of::<Legal<LONG_SCAN>>(), Property::Mutex),
        (Experiment::of::<Legal<WIDE_READ>>(), Property::Reach),
    ];
    for (experiment, property) in cases {
        let report = experiment.property(property).check().unwrap();
        assert_eq!(report.verdict(property), Verdict::Violated, "{report}");
    }
}
