//! Random protocols that loop, some with an interrupt and a mask. The search by rounds must agree with the other searches.

use std::cell::RefCell;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Model, Property, Verdict};
use proptest::prelude::*;

use crate::common::seeded;

#[derive(Clone, Debug)]
enum Op {
    Store(usize, u8, Ordering),
    Add(usize, Ordering),
    WaitFor(usize, u8, Ordering),
    /// Ends the round unless the register has the value.
    Need(usize, u8, Ordering),
    /// Panics if the two registers have these values.
    Forbid([u8; 2], Ordering),
    /// Ends every other round.
    Alternate,
    Critical,
    Masked(Vec<Op>),
}

#[derive(Clone, Debug, Default)]
struct Text {
    threads: [Vec<Op>; 2],
    has_interrupt: bool,
    is_seq_cst: bool,
    /// Whether it has too many registers for a proof, so that only the search by rounds decides.
    is_wide: bool,
}

thread_local! {
    static TEXT: RefCell<Text> = RefCell::default();
}

struct Random {
    text: Text,
    registers: Registers<u8>,
    is_odd: Private<bool>,
    mask: InterruptMask,
}

impl Random {
    /// Returns whether the round goes on.
    fn run(&self, t: &impl Thread, op: &Op) -> bool {
        let order = |ordering| if self.text.is_seq_cst { SeqCst } else { ordering };
        let has = |r: usize, value, ordering| t.load(self.registers[r], order(ordering)) == value;
        match *op {
            Op::Store(r, value, ordering) => t.store(self.registers[r], value, order(ordering)),
            Op::Add(r, ordering) => _ = t.fetch_add(self.registers[r], 1, order(ordering)),
            Op::WaitFor(r, value, ordering) => t.wait_until(|| has(r, value, ordering)),
            Op::Need(r, value, ordering) => return has(r, value, ordering),
            Op::Forbid(values, ordering) => assert!(!(0..2).all(|r| has(r, values[r], ordering))),
            Op::Alternate => {
                t.set(self.is_odd, !t.get(self.is_odd));
                return t.get(self.is_odd);
            }
            Op::Critical => t.critical(|| ()),
            Op::Masked(ref ops) => return t.without_interrupts(self.mask, || self.run_all(t, ops)),
        }
        true
    }

    fn run_all(&self, t: &impl Thread, ops: &[Op]) -> bool {
        ops.iter().all(|op| self.run(t, op))
    }
}

impl Protocol for Random {
    const INFO: Info = Info::new("random");

    fn new(layout: &mut Layout) -> Self {
        let text = TEXT.with_borrow(Text::clone);
        if text.has_interrupt {
            layout.interrupt(1);
        }
        layout.array("unused", if text.is_wide { 40 } else { 1 }, .., |_| false);
        Self {
            text,
            registers: layout.array("r", 2, 0..3, |_| 0),
            is_odd: layout.private("is_odd", .., false),
            mask: layout.interrupt_mask(),
        }
    }

    fn round(&self, t: &impl Thread) {
        self.run_all(t, &self.text.threads[t.id()]);
    }
}

fn any_text() -> impl Strategy<Value = Text> {
    let one_of = |orderings: [Ordering; 2]| prop::sample::select(orderings.to_vec());
    let access = |orderings| (0..2_usize, 0..3_u8, one_of(orderings));
    let plain = prop_oneof![
        5 => access([Relaxed, Release]).prop_map(|(r, value, it)| Op::Store(r, value, it)),
        1 => access([Relaxed, AcqRel]).prop_map(|(r, _, it)| Op::Add(r, it)),
        1 => access([Relaxed, Acquire]).prop_map(|(r, value, it)| Op::WaitFor(r, value, it)),
        2 => access([Relaxed, Acquire]).prop_map(|(r, value, it)| Op::Need(r, value, it)),
        4 => (1..3_u8, 0..3_u8, one_of([Relaxed, Acquire])).prop_map(|(a, b, it)| Op::Forbid([a, b], it)),
        1 => Just(Op::Alternate),
        1 => Just(Op::Critical),
    ];
    let masked = prop::collection::vec(plain.clone(), 1..3).prop_map(Op::Masked);
    let thread = prop::collection::vec(prop_oneof![5 => plain, 1 => masked], 1..5);
    (thread.clone(), thread, prop::bool::weighted(0.7)).prop_map(|(main, other, has_interrupt)| {
        Text { threads: [main, other], has_interrupt, ..Text::default() }
    })
}

/// Whether some run panics or, if none does, has two threads inside.
fn failure(text: Text, experiment: &Experiment) -> Option<Property> {
    TEXT.set(text);
    let asked = experiment.clone().property(Property::NoPanic).property(Property::Mutex);
    let report = asked.registers(Kind::Atomic).check().unwrap();
    let is_violated = |&property: &Property| report.verdict(property) == Verdict::Violated;
    [Property::NoPanic, Property::Mutex].into_iter().find(is_violated)
}

fn cases() -> u32 {
    std::env::var("RANDOM_LOOPS").map_or(200, |count| count.parse().unwrap())
}

proptest! {
    #![proptest_config(seeded(26, cases()))]

    #[test]
    fn seq_cst_code_fails_in_two_rounds_just_as_it_does_under_sc(text in any_text()) {
        let text = Text { is_seq_cst: true, ..text };
        let experiment = Experiment::protocol::<Random>().rounds(2);
        let under_sc = failure(text.clone(), &experiment);
        let by_rounds = failure(Text { is_wide: true, ..text }, &experiment.model(Model::Rust));
        prop_assert_eq!(by_rounds, under_sc); }
}

proptest! {
    #![proptest_config(seeded(27, cases() / 10))]

    #[test]
    fn the_search_by_rounds_alone_finds_what_it_and_the_ladder_do(text in any_text()) {
        let experiment = Experiment::protocol::<Random>().model(Model::Rust);
        if let Some(property) = failure(text.clone(), &experiment) {
            prop_assert_eq!(failure(Text { is_wide: true, ..text }, &experiment), Some(property));
        }
    }
}
