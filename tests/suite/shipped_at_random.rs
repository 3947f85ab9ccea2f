//! Ships random protocols, runs them in seeded orders, and asks the checker for each run.
//!
//! The checker gets the same code, but a thread that sees another value than it did when shipped goes
//! no further. So the checker must end as the shipped run did: with its panic, or with its registers.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

use corosensei::{Coroutine, CoroutineResult};
use nonatomic::native::{Region, SharedProtocol};
use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Property, Verdict};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt, SeedableRng};

use crate::common::{OnDrop, assert_has};

const THREADS: usize = 3;

#[derive(Clone, Debug)]
enum Op {
    Read(usize),
    Write(usize, u8),
    Swap(usize, u8),
    /// Its new value may be outside the domain.
    Exchange(usize, u8, u8),
    ExchangeWeak(usize, u8, u8),
    Add(usize, u8),
    Sub(usize, u8),
    /// Its result may be outside the domain, as may that of `Xor`.
    Or(usize, u8),
    And(usize, u8),
    Xor(usize, u8),
    Max(usize, u8),
    Min(usize, u8),
    Choose,
    /// Adds the last value seen to the private register, which may outgrow its domain.
    Count,
    HaltOn(u8),
    With(usize, Vec<Op>),
    /// Writes 2 to the register in a guard, after the body.
    Guard(usize, Vec<Op>),
}

fn random_ops(rng: &mut impl Rng, depth: usize) -> Vec<Op> {
    let length = rng.random_range(1..4);
    let mut op = |_| {
        let cell = rng.random_range(0..2);
        let value = rng.random_range(0..3);
        if rng.random_ratio(1, 4) {
            return match rng.random_range(0..7) {
                0 => Op::ExchangeWeak(cell, value, rng.random_range(0..4)),
                1 => Op::Sub(cell, value),
                2 => Op::Or(cell, value),
                3 => Op::And(cell, value),
                4 => Op::Xor(cell, value),
                5 => Op::Max(cell, value),
                _ => Op::Min(cell, value),
            };
        }
        match rng.random_range(0..if depth < 2 { 11 } else { 8 }) {
            0 => Op::Read(cell),
            1 => Op::Write(cell, value),
            2 => Op::Swap(cell, value),
            3 => Op::Exchange(cell, value, rng.random_range(0..4)),
            4 => Op::Add(cell, value),
            5 => Op::Choose,
            6 => Op::Count,
            7 => Op::HaltOn(value),
            8 | 9 => Op::With(cell, random_ops(rng, depth + 1)),
            _ => Op::Guard(cell, random_ops(rng, depth + 1)),
        }
    };
    (0..length).map(&mut op).collect()
}

/// By thread: its code, and the values that it saw when shipped.
#[derive(Clone, Debug, Default)]
struct Case {
    code: Vec<Vec<Op>>,
    seen: Vec<Vec<u8>>,
}

thread_local! {
    static CASE: RefCell<Case> = RefCell::default();
}

struct Random {
    case: Case,
    cells: Registers<u8>,
    semaphores: [Semaphore; 2],
    count: Private<u8>,
}

/// What the code tells whoever runs it.
enum Event {
    /// An operation is next. If it takes a semaphore, this says which.
    Before(Option<usize>),
    Freed(usize),
    Saw(u8),
}

impl Random {
    fn play(&self, t: &impl Thread, ops: &[Op], last: &Cell<u8>, tell: &dyn Fn(Event)) {
        let see = |value: u8| {
            last.set(value);
            tell(Event::Saw(value));
        };
        for op in ops {
            tell(Event::Before(if let Op::With(s, _) = op { Some(*s) } else { None }));
            match *op {
                Op::Read(r) => see(t.read(self.cells[r])),
                Op::Write(r, value) => t.write(self.cells[r], value),
                Op::Swap(r, value) => see(t.swap(self.cells[r], value, SeqCst)),
                Op::Exchange(r, old, new) => {
                    let (Ok(found) | Err(found)) =
                        t.compare_exchange(self.cells[r], old, new, SeqCst, SeqCst);
                    see(found);
                }
                Op::Add(r, amount) => see(t.fetch_add(self.cells[r], amount, SeqCst)),
                Op::ExchangeWeak(r, old, new) => {
                    let result = t.compare_exchange_weak(self.cells[r], old, new, SeqCst, SeqCst);
                    let (Ok(found) | Err(found)) = result;
                    see(result.is_ok().into());
                    see(found);
                }
                Op::Sub(r, amount) => see(t.fetch_sub(self.cells[r], amount, SeqCst)),
                Op::Or(r, mask) => see(t.fetch_or(self.cells[r], mask, SeqCst)),
                Op::And(r, mask) => see(t.fetch_and(self.cells[r], mask, SeqCst)),
                Op::Xor(r, mask) => see(t.fetch_xor(self.cells[r], mask, SeqCst)),
                Op::Max(r, value) => see(t.fetch_max(self.cells[r], value, SeqCst)),
                Op::Min(r, value) => see(t.fetch_min(self.cells[r], value, SeqCst)),
                Op::Choose => see(t.choose(0..3) as u8),
                Op::Count => t.set(self.count, t.get(self.count) + last.get()),
                Op::HaltOn(value) if value == last.get() => t.halt(),
                Op::HaltOn(_) => {}
                Op::With(s, ref body) => {
                    t.with(self.semaphores[s], || self.play(t, body, last, tell));
                    tell(Event::Freed(s));
                }
                Op::Guard(r, ref body) => {
                    let _guard = OnDrop(|| t.write(self.cells[r], 2));
                    self.play(t, body, last, tell);
                }
            }
        }
    }
}

impl Protocol for Random {
    const INFO: Info = Info::new("random").threads(THREADS..=THREADS);

    fn new(layout: &mut Layout) -> Self {
        let cells = layout.array("cell", 2, 0..3, |_| 0);
        cells.iter().for_each(|&cell| layout.outcome(cell));
        let semaphores = ["a", "b"].map(|name| layout.semaphore(name));
        let count = layout.private("count", 0..2, 0);
        Self { case: CASE.with_borrow(Case::clone), cells, semaphores, count }
    }

    fn round(&self, t: &impl Thread) {
        let expected = RefCell::new(self.case.seen[t.id()].iter());
        self.play(t, &self.case.code[t.id()], &Cell::new(0), &|event| {
            if let Event::Saw(value) = event
                && expected.borrow_mut().next() != Some(&value)
            {
                t.wait_until(|| t.read(self.cells[0]) > 2);
            }
        });
        t.halt()
    }
}

#[derive(Debug)]
enum Ending {
    Halted(Vec<i64>),
    Panicked,
    Deadlocked,
}

/// Runs the case as it ships, an operation at a time, and notes what each thread sees.
fn run_shipped(case: &mut Case, rng: &mut impl Rng) -> Ending {
    let memory: &'static Region<512> = Box::leak(Box::new(Region::new()));
    SharedProtocol::<Random>::create(memory, THREADS).unwrap();
    let finals = Rc::new(RefCell::new(Vec::new()));
    let start = |id: usize| {
        let mut side = SharedProtocol::<Random>::attach(memory, THREADS, id).unwrap();
        let finals = finals.clone();
        Some(Coroutine::new(move |yielder, ()| {
            side.run(|random, t| {
                let play = || {
                    let tell = |event| yielder.suspend(event);
                    random.play(t, &random.case.code[id], &Cell::new(0), &tell);
                };
                let payload = catch_unwind(AssertUnwindSafe(play)).err();
                finals.replace(random.cells.iter().map(|&cell| t.read(cell).into()).collect());
                let message = payload.map(|it| it.downcast::<String>().unwrap_or_default());
                message.is_some_and(|message| !message.contains("halts"))
            })
        }))
    };
    let mut threads: Vec<Option<Coroutine<(), Event, bool>>> = (0..THREADS).map(start).collect();
    let mut wanted: [Option<usize>; THREADS] = [None; THREADS];
    let mut holders: [Option<usize>; 2] = [None; 2];
    case.seen = vec![Vec::new(); THREADS];
    loop {
        let is_free = |id: usize| wanted[id].and_then(|s| holders[s]).is_none_or(|it| it == id);
        let ready: Vec<usize> =
            (0..THREADS).filter(|&id| threads[id].is_some() && is_free(id)).collect();
        let Some(&id) = ready.choose(rng) else { break };
        if let Some(s) = wanted[id].take() {
            holders[s] = Some(id);
        }
        match threads[id].as_mut().unwrap().resume(()) {
            CoroutineResult::Yield(Event::Before(semaphore)) => wanted[id] = semaphore,
            CoroutineResult::Yield(Event::Freed(s)) => holders[s] = None,
            CoroutineResult::Yield(Event::Saw(value)) => case.seen[id].push(value),
            CoroutineResult::Return(true) => return Ending::Panicked,
            CoroutineResult::Return(false) => threads[id] = None,
        }
    }
    if threads.iter().any(Option::is_some) {
        Ending::Deadlocked
    } else {
        Ending::Halted(finals.take())
    }
}

#[test]
fn a_shipped_run_is_a_run_of_the_checker() {
    let cases = std::env::var("RANDOM_PROTOCOLS").map_or(300, |count| count.parse().unwrap());
    let [mut halted, mut panicked, mut refused] = [0; 3];
    for seed in 0..cases {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let code = (0..THREADS).map(|_| random_ops(rng, 0)).collect();
        let mut case = Case { code, seen: Vec::new() };
        CASE.set(case.clone());
        let ending = run_shipped(&mut case, rng);
        CASE.set(case.clone());
        let experiment = Experiment::protocol::<Random>().registers(Kind::Atomic);
        let context = format!("seed {seed}: {ending:?} in {case:?}");
        let can_panic = match experiment.check() {
            Ok(report) => report.verdict(Property::NoPanic) == Verdict::Violated,
            Err(error) => {
                assert_has(error, "in `Drop` after the halt");
                refused += 1;
                continue;
            }
        };
        match ending {
            Ending::Panicked => {
                assert!(can_panic, "{context}");
                panicked += 1;
            }
            // An update panics before its thread sees anything, so another order can panic.
            Ending::Halted(_) if can_panic && can_update_out_of_domain(&case.code.concat()) => {}
            Ending::Halted(finals) => {
                let outcomes = experiment.outcomes();
                assert!(
                    outcomes.as_ref().is_ok_and(|it| it.contains(&finals)),
                    "{outcomes:?}, {context}"
                );
                halted += 1;
            }
            Ending::Deadlocked => {}
        }
    }
    let counts = [halted, panicked, refused];
    assert!(counts.iter().all(|&count| count >= cases / 50), "{counts:?}");
}

fn can_update_out_of_domain(ops: &[Op]) -> bool {
    ops.iter().any(|op| match op {
        Op::With(_, body) | Op::Guard(_, body) => can_update_out_of_domain(body),
        Op::Or(_, mask) | Op::Xor(_, mask) => *mask != 0,
        _ => matches!(op, Op::Exchange(_, _, 3) | Op::ExchangeWeak(_, _, 3)),
    })
}
