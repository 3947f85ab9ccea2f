//! How long the judge takes, and whether that grows in step with the history.
//!
//! `cargo bench --bench history`, with `-- 100000` for another size than a million operations.
//! `benches/porcupine.rs` has histories with compare-and-swap.

use std::time::{Duration, Instant};

use nonatomic::history::History;
use nonatomic::{Error, Kind};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Where a thread is in its operation: before it takes effect, or after.
#[derive(Clone, Copy)]
enum Phase {
    Idle,
    Reading,
    Writing(u32),
    Read(u32),
    Written,
}

/// An atomic history, as CSV. It is the slowest to judge, because no kind can stop early.
///
/// A thread that finishes an operation starts its next at once, so all of them overlap all the time.
fn record(threads: usize, operations: usize, values: u32) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut text = String::from("thread,event,value\n");
    let mut stored = 0;
    let mut phases = vec![Phase::Idle; threads];
    let mut left = operations;
    while left > 0 {
        let thread = rng.random_range(0..threads);
        let finish = match phases[thread] {
            Phase::Idle => String::new(),
            Phase::Reading => {
                phases[thread] = Phase::Read(stored);
                continue;
            }
            Phase::Writing(value) => {
                stored = value;
                phases[thread] = Phase::Written;
                continue;
            }
            Phase::Read(value) => format!("{thread},finish_read,{value}\n"),
            Phase::Written => format!("{thread},finish_write,\n"),
        };
        let value = rng.random_range(0..values);
        let (phase, start) = match rng.random() {
            true => (Phase::Reading, format!("{thread},start_read,\n")),
            false => (Phase::Writing(value), format!("{thread},start_write,{value}\n")),
        };
        text.extend([finish, start]);
        phases[thread] = phase;
        left -= 1;
    }
    text
}

fn measure(threads: usize, operations: usize, values: u32) -> Result<Duration, Error> {
    let text = record(threads, operations, values);
    let started = Instant::now();
    let history = History::parse(&text)?;
    let reading = started.elapsed();
    let judgement = history.judge();
    let total = started.elapsed();
    assert!(judgement.allowed.values().all(|allowed| *allowed != Some(false)), "{judgement}");
    let atomic = judgement.allows(Kind::Atomic).map_or("unknown", |_| "allowed");
    let [reading, judging] = [reading, total - reading].map(|time| time.as_secs_f64());
    println!(
        "{threads:>7} {operations:>11} {values:>11} {reading:>7.2} s {judging:>7.2} s  {atomic}"
    );
    Ok(total)
}

fn main() -> Result<(), Error> {
    let size = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1_000_000);
    println!("threads  operations      values   reading   judging  atomic");
    for values in [3, u32::MAX] {
        let once = measure(4, size, values)?;
        let tenfold = measure(4, 10 * size, values)?;
        println!(
            "        ten times the operations take {:.1} times as long",
            tenfold.div_duration_f64(once)
        );
    }
    for threads in [8, 16, 32, 64, 128, 256] {
        for values in [3, 30, u32::MAX] {
            measure(threads, size / 10, values)?;
        }
    }
    Ok(())
}
