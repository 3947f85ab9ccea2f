//! The judge beside `porcupine-rs`, on Jepsen histories.
//!
//! `cargo bench --bench porcupine --features porcupine -- FOLDER` takes the `.edn`, `.json` and `.log`
//! files of a folder. Without one, it makes its own. It fails if a verdict differs.

#[path = "../tests/suite/history_simulation.rs"]
mod simulation;

use std::collections::HashMap;
use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use nonatomic::Kind;
use nonatomic::history::History;
use porcupine_rs::{CheckResult, Model, Operation};
use simulation::Simulation;

/// `porcupine-rs` gets this long for a register. Its memory grows all that time.
const LIMIT: Duration = Duration::from_secs(5);

/// A register of numbered values, which starts at number 0.
#[derive(Clone, Debug)]
struct CasRegister;

#[derive(Clone, Copy, Debug)]
enum Call {
    Read(usize),
    Write(usize),
    Cas { expected: usize, value: usize, finished: bool },
}

impl Model for CasRegister {
    type State = usize;
    type Op = Call;
    type Metadata = ();

    fn init() -> usize {
        0
    }

    fn step(&stored: &usize, call: &Call) -> (bool, usize) {
        match *call {
            Call::Read(value) => (value == stored, stored),
            Call::Write(value) => (true, value),
            Call::Cas { expected, value, .. } if expected == stored => (true, value),
            Call::Cas { finished, .. } => (!finished, stored),
        }
    }
}

/// The operations of each register. Those that failed, and reads that never returned, are left out.
fn operations(history: &History) -> Result<Vec<Vec<Operation<CasRegister>>>, Box<dyn Error>> {
    let text = history.to_csv();
    let mut registers = Vec::new();
    let mut numbers = HashMap::new();
    let mut open = HashMap::new();
    for (time, row) in (0..).zip(csv::Reader::from_reader(text.as_bytes()).deserialize()) {
        let row: HashMap<String, String> = row?;
        if row["event"] == "initial" {
            registers.push(Vec::new());
            numbers.clear();
            open.clear();
        }
        let mut number = |column: &str| {
            let next = numbers.len();
            *numbers.entry(row[column].clone()).or_insert(next)
        };
        let value = number("value");
        let thread = row["thread"].clone();
        let register = registers.last_mut().ok_or("a register has no initial value")?;
        let op = match &row["event"][..] {
            "initial" => continue,
            "start_read" => Call::Read(0),
            "start_write" => Call::Write(value),
            "start_cas" => Call::Cas { expected: number("expected"), value, finished: false },
            _ => {
                let slot: &mut Option<Operation<CasRegister>> = &mut register[open[&thread]];
                let operation = slot.as_mut().ok_or("an operation finishes twice")?;
                operation.return_time = time;
                match &mut operation.op {
                    Call::Read(read) => *read = value,
                    Call::Write(_) => {}
                    Call::Cas { finished, .. } => *finished = true,
                }
                slot.take_if(|_| row.get("status").is_some_and(|status| status == "fail"));
                continue;
            }
        };
        open.insert(thread, register.len());
        register.push(Some(Operation {
            client_id: None,
            call_time: time,
            return_time: i64::MAX,
            op,
            metadata: None,
        }));
    }
    let counts =
        |it: &Operation<CasRegister>| it.return_time != i64::MAX || !matches!(it.op, Call::Read(_));
    Ok(registers.into_iter().map(|it| it.into_iter().flatten().filter(counts).collect()).collect())
}

fn porcupine(registers: &[Vec<Operation<CasRegister>>]) -> Option<bool> {
    let mut verdict = Some(true);
    for operations in registers {
        match porcupine_rs::check_operations_timeout(operations, LIMIT) {
            CheckResult::Ok => {}
            CheckResult::Illegal => return Some(false),
            CheckResult::Unknown => verdict = None,
        }
    }
    verdict
}

/// The result of `work`, and the milliseconds of the fastest of up to five runs.
fn timed<T>(work: impl Fn() -> T) -> (T, f64) {
    let began = Instant::now();
    let mut best = f64::MAX;
    let mut runs = 0;
    loop {
        let started = Instant::now();
        let result = black_box(work());
        best = best.min(started.elapsed().as_secs_f64() * 1e3);
        runs += 1;
        if runs == 5 || began.elapsed() > Duration::from_secs(1) {
            return (result, best);
        }
    }
}

/// The name and the text of each history.
fn histories() -> Result<Vec<(String, String)>, Box<dyn Error>> {
    let mut histories = Vec::new();
    if let Some(folder) = std::env::args().skip(1).find(|argument| !argument.starts_with("--")) {
        for entry in std::fs::read_dir(folder)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if [".edn", ".json", ".log"].iter().any(|end| name.ends_with(end)) {
                histories.push((name, std::fs::read_to_string(entry.path())?));
            }
        }
        histories.sort();
        return Ok(histories);
    }
    for (clients, operations, timeouts) in
        [(5, 100, 0.15), (5, 1_000, 0.01), (10, 1_000, 0.0), (5, 10_000, 0.0)]
    {
        for seed in 0..10 {
            let stale = if seed % 2 == 0 { 0.0 } else { 50.0 / operations as f64 };
            let text = Simulation { seed, clients, operations, timeouts, stale }.edn();
            histories.push((format!("{clients} clients, {operations} operations, {seed}"), text));
        }
    }
    Ok(histories)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "{:<34} {:>7} {:>11} {:>11} {:>12}",
        "history", "atomic", "reading", "judging", "porcupine-rs"
    );
    let mut totals = [0.0; 3];
    let mut compared = 0;
    let mut given_up = 0;
    let mut least = f64::INFINITY;
    for (name, text) in histories()? {
        let (history, reading) = timed(|| History::parse(&text));
        let Ok(history) = history.inspect_err(|error| println!("{name}: {error}")) else {
            continue;
        };
        let (ours, judging) = timed(|| history.judge().allows(Kind::Atomic));
        let registers = operations(&history)?;
        let (theirs, checking) = timed(|| porcupine(&registers));
        let verdict = ours.map_or("unknown".into(), |allowed| allowed.to_string());
        let remark = if theirs.is_none() { ", and gave up" } else { "" };
        println!(
            "{name:<34} {verdict:>7} {reading:>8.2} ms {judging:>8.2} ms {checking:>9.2} ms{remark}"
        );
        if theirs.is_none() {
            given_up += 1;
            continue;
        }
        assert_eq!(ours, theirs, "the verdicts on {name} differ");
        compared += 1;
        totals = [totals[0] + reading, totals[1] + judging, totals[2] + checking];
        if checking > 10.0 {
            least = least.min(checking / judging);
        }
    }
    let [reading, judging, checking] = totals;
    println!(
        "\n{compared} verdicts agree. porcupine-rs gave up on {given_up} more, which are left out below."
    );
    println!(
        "reading {reading:.1} ms, judging all five kinds {judging:.1} ms, porcupine-rs {checking:.1} ms"
    );
    println!(
        "speed: {:.1} times, and {:.1} with our reading",
        checking / judging,
        checking / (reading + judging)
    );
    println!("least where porcupine-rs takes over 10 ms: {least:.1} times");
    Ok(())
}
