//! `check --model rust` beside loom's own model of weak memory, on protocols that both can express.
//!
//! `cargo bench --bench loom`

#[allow(dead_code, reason = "each benchmark uses its own part")]
mod process;

use std::process::{Command, Stdio};
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::sync::atomic::{AtomicUsize, fence};
use loom::thread::{spawn, yield_now};

/// Loom ends a search after this long, and then returns as if it had passed.
const LIMIT: Duration = Duration::from_secs(20);

/// For the cases in which loom is quick.
const REPEATS: usize = 21;

/// Our name for each, what loom is given of it, and that as loom's code.
const CASES: [(&str, &str, fn()); 6] = [
    ("ring-acqrel", "4 items", || ring(Acquire, Release)),
    ("ring-relaxed-head", "4 items", || ring(Relaxed, Relaxed)),
    ("seqlock-fenced", "3 writes, 1 attempt to read", || seqlock(true)),
    ("seqlock-relaxed", "3 writes, 1 attempt to read", || seqlock(false)),
    ("peterson-seqcst", "1 round", || peterson(SeqCst, SeqCst)),
    ("peterson-acqrel", "1 round", || peterson(Acquire, Release)),
];

fn main() {
    // Loom reports by panicking, and may abort, so it gets a process of its own.
    if let Some(&(_, _, model)) = CASES.iter().find(|case| std::env::args().any(|it| it == case.0))
    {
        std::panic::set_hook(Box::new(|info| {
            println!("{}", info.payload_as_str().unwrap_or_default());
            std::process::exit(1)
        }));
        let mut builder = loom::model::Builder::new();
        builder.max_duration = Some(LIMIT);
        builder.checkpoint_interval = 100;
        return builder.check(model);
    }
    println!(
        "{:<19}{:<10}{:>8}   {:<29}{:<19}{:>8}{:>12}",
        "", "check", "seconds", "loom is given", "and says", "seconds", "loom / this"
    );
    for (name, given, _) in CASES {
        let measure = |repeats: usize| {
            let mut loom = Command::new(std::env::current_exe().expect("a benchmark has a path"));
            loom.arg(name).stderr(Stdio::null());
            let ours = process::nonatomic(&format!("check {name} --model rust --json"));
            process::side_by_side([ours, loom], repeats)
        };
        let once = measure(1);
        let [ours, theirs] = if once[1].seconds < 1.0 { measure(REPEATS) } else { once };
        let results = ours.json()["results"].as_array().cloned().unwrap_or_default();
        // A hang is ruled out only within a bound.
        let proved = results.iter().filter(|it| it["property"] != "reach");
        let verdicts = proved.filter_map(|it| it["verdict"].as_str());
        let worst = verdicts.filter(|&it| it != "holds").max_by_key(|&it| it == "violated");
        let says = match theirs.output.trim() {
            "" if theirs.seconds >= LIMIT.as_secs_f64() => "out of time",
            "" => "passes",
            text if text.contains("maximum number of branches") => "too many branches",
            _ => "fails",
        };
        let verdict = worst.unwrap_or("holds");
        let ratio = theirs.seconds / ours.seconds;
        println!(
            "{name:<19}{verdict:<10}{:>8.4}   {given:<29}{says:<19}{:>8.4}{ratio:>12.2}",
            ours.seconds, theirs.seconds
        );
    }
}

/// Runs `thread` as threads 0 and 1, on three atomics and three cells of plain memory.
fn both(thread: impl Fn(usize, &[AtomicUsize; 3], &[UnsafeCell<usize>; 3]) + Copy + 'static) {
    let shared = Arc::new(([0; 3].map(AtomicUsize::new), [0; 3].map(UnsafeCell::new)));
    let theirs = shared.clone();
    let other = spawn(move || thread(1, &theirs.0, &theirs.1));
    thread(0, &shared.0, &shared.1);
    other.join().expect("a panic ends the process");
}

fn wait_until(test: impl Fn() -> bool) {
    while !test() {
        yield_now();
    }
}

// Loom checks each `with` and `with_mut` for a race, so the pointers need not be used.
fn ring(take_head: Ordering, give_head: Ordering) {
    both(move |id, [head, tail, _], data| {
        for k in 0..4 {
            if id == 0 {
                wait_until(|| head.load(take_head) != (k + 1) % 3);
                data[k % 3].with_mut(|_| ());
                tail.store((k + 1) % 3, Release);
            } else {
                wait_until(|| tail.load(Acquire) != k % 3);
                data[k % 3].with(|_| ());
                head.store((k + 1) % 3, give_head);
            }
        }
    });
}

fn seqlock(is_fenced: bool) {
    both(move |id, [seq, first, second], _| {
        for n in (1..=3).filter(|_| id == 0) {
            seq.store(2 * n - 1, Relaxed);
            is_fenced.then(|| fence(Release));
            first.store(n, Relaxed);
            second.store(n, Relaxed);
            seq.store(2 * n, Release);
        }
        if id == 1 {
            let s = seq.load(Acquire);
            let words = (first.load(Relaxed), second.load(Relaxed));
            is_fenced.then(|| fence(Acquire));
            assert!(s % 2 == 1 || seq.load(Relaxed) != s || words.0 == words.1, "a torn read");
        }
    });
}

fn peterson(load: Ordering, store: Ordering) {
    both(move |i, atomics, data| {
        let flag = &atomics[..2];
        let turn = &atomics[2];
        let j = 1 - i;
        flag[i].store(1, store);
        turn.store(i, store);
        wait_until(|| (flag[j].load(load) == 0) | (turn.load(load) == j));
        data[0].with_mut(|_| ());
        flag[i].store(0, Release);
    });
}
