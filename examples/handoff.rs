//! A flag-and-data handoff that works on atomic registers, and fails on every weaker kind.
//!
//! The producer waits for `full` to be false, writes the next number, and sets `full`. The consumer
//! waits for it to be true, takes the number, and clears it. But a flag can be seen as true while
//! its write is still open, and again after the consumer has cleared it. A number is then taken
//! twice, or lost.
//!
//! `cargo run --example handoff`

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use nonatomic::standalone::Register;
use nonatomic::{Error, Kind};

const NUMBERS: u32 = 1_000;

/// Hands numbers over until one goes wrong, and returns what was due and what came.
fn handoff(full: &Register<bool>, data: &Register<u32>) -> Option<(u32, u32)> {
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut number = 0;
            while !done.load(SeqCst) {
                if !full.read() {
                    number = (number + 1) % (2 * NUMBERS);
                    data.write(number);
                    full.write(true);
                }
            }
        });
        let take = || {
            while !full.read() {}
            let number = data.read();
            full.write(false);
            number
        };
        let wrong = (1..=NUMBERS).map(|due| (due, take())).find(|(due, got)| due != got);
        done.store(true, SeqCst);
        wrong
    })
}

fn main() -> Result<(), Error> {
    for &kind in Kind::ALL.iter().rev() {
        let full = Register::new(kind, .., false)?.stalls(0.5, Duration::from_micros(100));
        let data = Register::new(kind, 0..2 * NUMBERS, 0)?;
        match handoff(&full, &data) {
            None => println!("{kind:<12} all {NUMBERS} numbers arrived in order"),
            Some((due, got)) => println!("{kind:<12} FAILED: {due} was due, and {got} came"),
        }
    }
    Ok(())
}
