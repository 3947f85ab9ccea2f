//! Two processes count under one lock in a mapped file.
//!
//! `cargo run --release --example two_processes`

use std::error::Error;
use std::fs::File;
use std::process::Command;
use std::sync::atomic::AtomicUsize;

use memmap2::MmapRaw;
use nonatomic::algorithms::Peterson;
use nonatomic::native::SharedLock;

type Counter<'a> = SharedLock<'a, Peterson, u64>;

const PROCESSES: usize = 2;
const ROUNDS: u64 = 100_000;

fn words_of(map: &MmapRaw) -> &[AtomicUsize] {
    // SAFETY: a mapping starts at a page, and nobody shortens the file or writes it but by atomics.
    unsafe { std::slice::from_raw_parts(map.as_ptr().cast(), map.len() / size_of::<usize>()) }
}

fn count(counter: &mut Counter) {
    for _ in 0..ROUNDS {
        *counter.lock() += 1;
    }
}

fn parent() -> Result<(), Box<dyn Error>> {
    // A file that is made longer holds zeros, as `create` needs.
    let file = tempfile::NamedTempFile::new()?;
    file.as_file().set_len((Counter::words(PROCESSES)? * size_of::<usize>()) as u64)?;
    let map = MmapRaw::map_raw(&file)?;
    // SAFETY: only this program uses the file, and only through the lock.
    let mut counter = unsafe {
        Counter::create(words_of(&map), PROCESSES, 0)?;
        Counter::attach(words_of(&map), PROCESSES, 0)?
    };

    let mut child = Command::new(std::env::current_exe()?).arg(file.path()).spawn()?;
    // Wait for the child's first count, so that the two really compete.
    while *counter.lock() == 0 && child.try_wait()?.is_none() {}
    count(&mut counter);
    if !child.wait()?.success() {
        return Err("the second process failed".into());
    }

    let total = *counter.lock();
    println!("{PROCESSES} processes counted {ROUNDS} times each, and the total is {total}");
    assert_eq!(total, PROCESSES as u64 * ROUNDS);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let Some(path) = std::env::args_os().nth(1) else { return parent() };
    let map = MmapRaw::map_raw(&File::options().read(true).write(true).open(path)?)?;
    // SAFETY: as in `parent`.
    count(&mut unsafe { Counter::attach(words_of(&map), PROCESSES, 1)? });
    Ok(())
}
