//! How soon stress finds each violation of the paper's table, how far it shrinks the trace, and that
//! it finds nothing in the other cells.
//!
//! `cargo bench --bench stress -- [found] [quiet] [controlled] [busy] [SEEDS]`
//!
//! With `busy`, two other processes for each core spin throughout.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nonatomic::algorithms::paper_table;
use nonatomic::{Error, Experiment, Kind, Mode, Property, Verdict};

fn main() -> Result<(), Error> {
    let arguments: Vec<String> = std::env::args().collect();
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let seeds: u64 = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(20);
    let mode = if has("controlled") { Mode::Controlled } else { Mode::Free };
    if has("spin") {
        // The benchmark holds the other end of standard input, so this ends when it does.
        std::thread::spawn(|| std::process::exit(std::io::stdin().lines().count() as i32));
        loop {
            std::hint::black_box(());
        }
    }
    let spin = |_| Command::new(&arguments[0]).arg("spin").stdin(Stdio::piped()).spawn();
    let spinners = if has("busy") {
        2 * std::thread::available_parallelism().map_or(1, usize::from)
    } else {
        0
    };
    let _spinners: Vec<_> = (0..spinners).map(spin).collect::<Result<_, _>>().expect("they start");
    let mut violated = Vec::new();
    let mut holding = Vec::new();
    for lock in paper_table() {
        for kind in [Kind::Safe, Kind::Regular, Kind::Atomic] {
            let threads = 3.min(*lock.info().thread_counts().end());
            let cell = Experiment::new(lock).threads(threads).registers(kind).mode(mode);
            let name = format!("{:<18}{kind:<9}", lock.info().name());
            let report = cell.check()?;
            for trace in report.results.iter().filter_map(|finding| finding.trace.as_ref()) {
                violated.push((name.clone(), cell.clone(), trace.property, trace.operations()));
            }
            if report.verdict(Property::Mutex) == Verdict::Holds {
                holding.push((name, cell));
            }
        }
    }
    if !has("quiet") {
        println!(
            "{mode} mode, {seeds} seeds: seconds until the shrunk trace is ready, and its length"
        );
        println!(
            "{:<33}{:>8}{:>8}{:>8}{:>10}{:>8}{:>8}",
            "", "median", "worst", "missed", "shortest", "median", "worst"
        );
        for (name, cell, property, shortest) in violated {
            hunt(&name, &cell.property(property), property, shortest, seeds)?;
        }
    }
    if !has("found") {
        println!(
            "\ncells in which mutex holds: million operations a second, over 1 s\n{:<27}{:>10}{:>10}",
            "", "all cores", "one core"
        );
        let core = core_affinity::get_core_ids().unwrap_or_default().first().map(|core| core.id);
        for (name, cell) in holding {
            let cell = cell.property(Property::Mutex).seed(1).time(Duration::from_secs(1));
            println!("{name}{:>10.1}{:>10.1}", quiet(&cell)?, quiet(&cell.clone().cores(core))?);
        }
    }
    Ok(())
}

fn hunt(
    name: &str,
    cell: &Experiment,
    property: Property,
    shortest: usize,
    seeds: u64,
) -> Result<(), Error> {
    let mut times: Vec<f64> = Vec::new();
    let mut lengths: Vec<usize> = Vec::new();
    for seed in 1..=seeds {
        let started = Instant::now();
        let report = cell.clone().seed(seed).stress()?;
        times.push(started.elapsed().as_secs_f64());
        lengths.extend(
            report.violation().and_then(|finding| Some(finding.trace.as_ref()?.operations())),
        );
    }
    times.sort_by(f64::total_cmp);
    lengths.sort_unstable();
    let median = times[times.len() / 2];
    let worst = times[times.len() - 1];
    let missed = times.len() - lengths.len();
    let usual = lengths.get(lengths.len() / 2).unwrap_or(&0);
    let longest = lengths.last().unwrap_or(&0);
    println!(
        "{name}{property:<6}{median:>8.3}{worst:>8.3}{missed:>8}{shortest:>10}{usual:>8}{longest:>8}"
    );
    Ok(())
}

fn quiet(cell: &Experiment) -> Result<f64, Error> {
    let report = cell.stress()?;
    assert_eq!(report.verdict(Property::Mutex), Verdict::NotFound, "a false alarm: {report}");
    Ok(report.effort.map_or(0, |effort| effort.operations) as f64 / report.seconds / 1e6)
}
