//! The search meets each execution that the axioms allow, once.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, *};
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use nonatomic_sync::atomic::{AtomicU8, fence};
use nonatomic_sync::{Verdict, thread};

use crate::axioms::{LOCATIONS, Op, Program, Seen, executions};

/// With `is_strong`, most operations are `SeqCst`, and each thread alternates between locations.
fn random_program(seed: u64, is_strong: bool) -> Program {
    let rng = &mut Rng::with_seed(seed);
    let pick = |rng: &mut Rng, all: &[Ordering]| {
        if is_strong && rng.u8(..4) > 0 { SeqCst } else { all[rng.usize(..all.len())] }
    };
    let threads = rng.usize(2..=4);
    let locations = rng.usize(1 + usize::from(is_strong)..=LOCATIONS);
    let mut program = vec![Vec::new(); threads];
    for count in 0..rng.usize(5..=if locations == 1 { 6 } else { 8 }) {
        let thread = count % threads;
        let at =
            if is_strong { (thread + count / threads) % locations } else { rng.usize(..locations) };
        let load = pick(rng, &[Relaxed, Acquire, SeqCst]);
        let update = pick(rng, &[Relaxed, Acquire, Release, AcqRel, SeqCst]);
        let ops: &mut Vec<Op> = &mut program[thread];
        if (1..4).contains(&ops.len()) && rng.u8(..3) == 0 {
            let fence = Op::Fence(pick(rng, &[Acquire, Release, AcqRel, SeqCst, SeqCst]));
            ops.push(if rng.u8(..4) == 0 { Op::SkipOnZero } else { fence });
        }
        ops.push(match rng.u8(..10) {
            0..4 => Op::Load(at, load),
            4..8 => Op::Store(at, count as u8 + 1, pick(rng, &[Relaxed, Release, SeqCst])),
            8 => Op::Add(at, update),
            _ => Op::Cas(at, rng.u8(..3), count as u8 + 1, update, load),
        });
    }
    program
}

fn run_thread(ops: &[Op], memory: &[AtomicU8]) -> Vec<u8> {
    let mut reads = Vec::new();
    let mut ops = ops.iter();
    while let Some(&op) = ops.next() {
        match op {
            Op::Load(at, ordering) => reads.push(memory[at].load(ordering)),
            Op::Store(at, value, ordering) => memory[at].store(value, ordering),
            Op::Add(at, ordering) => reads.push(memory[at].fetch_add(1, ordering)),
            Op::Cas(at, expected, new, success, failure) => {
                reads.push(
                    memory[at]
                        .compare_exchange(expected, new, success, failure)
                        .unwrap_or_else(|it| it),
                );
            }
            Op::Fence(ordering) => fence(ordering),
            Op::SkipOnZero if reads.last() == Some(&0) => _ = ops.next(),
            Op::SkipOnZero => {}
        }
    }
    reads
}

fn compare(program: Program, cores: usize) {
    let expected = executions(&program);
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let own_program = program.clone();
    let own_seen = seen.clone();
    let outcome = crate::builder().cores(cores).run(move || {
        let memory: [AtomicU8; LOCATIONS] = Default::default();
        let mut reads: Seen = thread::scope(|scope| {
            let threads: Vec<_> =
                own_program.iter().map(|ops| scope.spawn(|| run_thread(ops, &memory))).collect();
            threads.into_iter().map(|it| it.join().unwrap()).collect()
        });
        reads.push(memory.iter().map(|it| it.load(Relaxed)).collect());
        own_seen.lock().unwrap().insert(reads);
    });
    assert_eq!(outcome.verdict, Verdict::Holds, "{program:?}: {outcome}");
    assert_eq!(outcome.executions, expected.len() as u64, "{program:?}");
    assert_eq!(*seen.lock().unwrap(), BTreeSet::from_iter(expected), "{program:?}");
}

fn compare_seeds(seeds: std::ops::Range<u64>, cores: usize) {
    seeds.for_each(|seed| compare(random_program(seed, seed % 2 == 0), cores));
}

#[test]
fn a_random_program_has_the_executions_of_the_axioms() {
    compare_seeds(0..400, 1);
}

#[test]
fn several_cores_meet_the_same_executions() {
    compare_seeds(400..550, 3);
}

#[test]
#[ignore = "takes a minute"]
fn many_more_random_programs_do() {
    compare_seeds(1000..11_000, 1);
}
