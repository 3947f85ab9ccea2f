//! What `native::Lock` and `SharedLock` cost over the same lock written by hand, with nobody contending.
//!
//! `cargo bench --bench native` times them side by side, and counts instructions under valgrind's
//! callgrind if that is installed.

use std::hint::{black_box, spin_loop};
use std::process::{Command, Stdio};
use std::sync::atomic::Ordering::{self, Acquire, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use nonatomic::algorithms::{Dekker, Peterson};
use nonatomic::native::{Lock, Proven, Region, SharedLock};

const ROUNDS: u64 = 50_000;
const REPEATS: usize = 51;
/// A time can differ by a fifth from one process to the next.
const PROCESSES: usize = 21;

/// The registers of both locks. `FENCED` is the fewest fences on x86-64; otherwise all is `SeqCst`.
#[derive(Default)]
struct ByHand<const FENCED: bool> {
    flag: [CachePadded<AtomicBool>; 2],
    turn: CachePadded<AtomicUsize>,
}

impl<const FENCED: bool> ByHand<FENCED> {
    const LOAD: Ordering = if FENCED { Acquire } else { SeqCst };
    const STORE: Ordering = if FENCED { Release } else { SeqCst };

    #[inline(always)]
    fn fence() {
        if FENCED {
            fence(SeqCst);
        }
    }

    #[inline(always)]
    fn peterson(&self, i: usize, data: &mut u64) {
        let (i, j) = (i & 1, !i & 1);
        self.flag[i].store(true, Self::STORE);
        self.turn.store(i, Self::STORE);
        Self::fence();
        while self.flag[j].load(Self::LOAD) & (self.turn.load(Self::LOAD) != j) {
            spin_loop();
        }
        *data += 1;
        self.flag[i].store(false, Self::STORE);
    }

    #[inline(always)]
    fn dekker(&self, i: usize, data: &mut u64) {
        let (i, j) = (i & 1, !i & 1);
        self.flag[i].store(true, Self::STORE);
        Self::fence();
        while self.flag[j].load(Self::LOAD) {
            if self.turn.load(Self::LOAD) != i {
                self.flag[i].store(false, Self::STORE);
                while self.turn.load(Self::LOAD) != i {
                    spin_loop();
                }
                self.flag[i].store(true, Self::STORE);
                Self::fence();
            }
        }
        *data += 1;
        self.turn.store(j, Self::STORE);
        self.flag[i].store(false, Self::STORE);
    }
}

/// The round is inlined into a loop, which loads the thread's state anew each time.
const LOOP: u8 = 0;
/// The same, but the compiler may keep that state in CPU registers.
const TIGHT_LOOP: u8 = 1;
/// The round is a function of its own.
const CALL: u8 = 2;

/// Times `round` on `state` that the compiler knows nothing about.
#[inline(always)]
fn repeat<S, const HOW: u8>(state: S, rounds: u64, round: impl Fn(&mut S)) -> Duration {
    #[inline(never)]
    fn apart<S>(state: &mut S, body: impl Fn(&mut S)) {
        body(state);
    }
    let started = Instant::now();
    let mut state = black_box(state);
    match HOW {
        LOOP => (0..rounds).rev().for_each(|_| round(&mut state)),
        TIGHT_LOOP => apart(&mut state, move |state| (0..rounds).for_each(|_| round(state))),
        _ => (0..rounds).for_each(|_| apart(black_box(&mut state), &round)),
    }
    started.elapsed()
}

#[inline(never)]
fn shipped<A: Proven, const HOW: u8>(rounds: u64) -> Duration {
    let mut lock = Lock::<A, u64>::new(2, 0).expect("both locks are proven for 2 threads");
    let handle = lock.handles().remove(0);
    let time = repeat::<_, HOW>(handle, rounds, |handle| *handle.lock() += 1);
    assert_eq!(lock.into_inner(), rounds);
    time
}

#[inline(never)]
fn shared<A: Proven, const HOW: u8>(rounds: u64) -> Duration {
    let memory = Box::<Region<128>>::default();
    // SAFETY: nothing else uses the memory.
    let attach = |id: usize| unsafe { SharedLock::<A, u64>::attach(&memory, 2, id) }.unwrap();
    // SAFETY: as above.
    unsafe { SharedLock::<A, u64>::create(&memory, 2, 0) }.unwrap();
    let time = repeat::<_, HOW>(attach(0), rounds, |side| *side.lock() += 1);
    assert_eq!(*attach(1).lock(), rounds);
    time
}

#[inline(never)]
fn by_hand<const DEKKER: bool, const FENCED: bool, const HOW: u8>(rounds: u64) -> Duration {
    let lock = Box::<ByHand<FENCED>>::default();
    let mut data = CachePadded::new(0);
    let time = repeat::<_, HOW>((&*lock, 0, &mut *data), rounds, |(lock, id, data)| {
        if DEKKER { lock.dekker(*id, data) } else { lock.peterson(*id, data) }
    });
    assert_eq!(*data, rounds);
    time
}

/// Runs so many rounds, and returns their time. That leaves out building the lock.
type Run = fn(u64) -> Duration;

/// Four ways to run one lock. The first is the yardstick.
fn ways<A: Proven, const DEKKER: bool, const HOW: u8>() -> [(&'static str, Run); 4] {
    const X86: bool = cfg!(target_arch = "x86_64");
    [
        ("by hand, fewest fences", by_hand::<DEKKER, X86, HOW>),
        ("native::Lock", shipped::<A, HOW>),
        ("native::SharedLock", shared::<A, HOW>),
        ("by hand, all SeqCst", by_hand::<DEKKER, false, HOW>),
    ]
}

fn nanoseconds(run: Run) -> f64 {
    run(black_box(ROUNDS)).as_secs_f64() * 1e9 / ROUNDS as f64
}

/// The time of each way in each repeat, from many processes.
fn times(case: usize) -> Vec<[f64; 4]> {
    let mut times = Vec::new();
    for _ in 0..PROCESSES {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--time", &case.to_string()]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8(output.stdout).unwrap();
        let numbers: Vec<f64> = text.lines().map(|line| line.parse().unwrap()).collect();
        times.extend(numbers.as_chunks().0);
    }
    times
}

/// Instructions a round. The difference of two runs leaves the start-up out.
fn instructions(case: usize, way: usize) -> Option<f64> {
    let count = |rounds: u64| {
        let file = tempfile::NamedTempFile::new().ok()?;
        Command::new("valgrind")
            .arg("--tool=callgrind")
            .arg(format!("--callgrind-out-file={}", file.path().display()))
            .arg(std::env::current_exe().ok()?)
            .args(["--count".into(), case.to_string(), way.to_string(), rounds.to_string()])
            .stderr(Stdio::null())
            .status()
            .ok()?;
        let profile = std::fs::read_to_string(file.path()).ok()?;
        profile.lines().find_map(|line| line.strip_prefix("summary: ")?.parse::<f64>().ok())
    };
    Some((count(2 * ROUNDS)? - count(ROUNDS)?) / ROUNDS as f64)
}

fn quartiles(values: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[values.len() * quarter / 4])
}

fn main() {
    let cases = [
        ("peterson, in a loop", ways::<Peterson, false, LOOP>()),
        ("dekker, in a loop", ways::<Dekker, true, LOOP>()),
        ("peterson, in a tight loop", ways::<Peterson, false, TIGHT_LOOP>()),
        ("dekker, in a tight loop", ways::<Dekker, true, TIGHT_LOOP>()),
        ("peterson, behind a call", ways::<Peterson, false, CALL>()),
        ("dekker, behind a call", ways::<Dekker, true, CALL>()),
    ];
    let numbers: Vec<usize> = std::env::args().filter_map(|it| it.parse().ok()).collect();
    if std::env::args().any(|argument| argument == "--count") {
        cases[numbers[0]].1[numbers[1]].1(numbers[2] as u64);
        return;
    }
    if std::env::args().any(|argument| argument == "--time") {
        let repeat = |_| cases[numbers[0]].1.map(|(_, run)| nanoseconds(run));
        let times: Vec<f64> = (0..REPEATS).flat_map(repeat).collect();
        times.iter().for_each(|time| println!("{time}"));
        return;
    }
    println!("One round is lock, increment, unlock.");
    println!("Medians of {REPEATS} interleaved repeats in each of {PROCESSES} processes.");
    for (case, (title, ways)) in cases.iter().enumerate() {
        println!("\n{title:<26}    ns  ratio  (quartiles)  instructions  ratio");
        let times = times(case);
        let counts = [0, 1, 2, 3].map(|way| instructions(case, way));
        for (way, (name, _)) in ways.iter().enumerate() {
            let [_, time, _] = quartiles(times.iter().map(|repeat| repeat[way]));
            let [low, ratio, high] = quartiles(times.iter().map(|repeat| repeat[way] / repeat[0]));
            let counted = match counts[way].zip(counts[0]) {
                Some((own, yardstick)) => format!("{own:12.1}  {:5.2}", own / yardstick),
                None => "need valgrind".into(),
            };
            println!("  {name:<24}{time:6.2}  {ratio:5.2}  ({low:.2}-{high:.2})  {counted}");
        }
    }
}
