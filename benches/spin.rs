//! The checker beside SPIN, on the same automata. `ci/spin.sh` installs SPIN and runs this.
//!
//! `cargo bench --bench spin -- [verdicts] [speed] [threads]`. `threads` runs only when it is named.

mod process;

use std::cell::Cell;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use process::{Run, nonatomic, run, side_by_side};

/// Ways to compile SPIN's verifier, of which the fastest counts. None stores only hashes.
const BUILDS: [&str; 4] = ["", "-DNOREDUCE", "-DNOREDUCE -DNOCOMP", "-DNOREDUCE -DBFS"];

/// The CPU seconds that `threads` gives each run.
const MINUTE: u64 = 60;

fn main() {
    let has = |word: &str| std::env::args().any(|argument| argument == word);
    let folder = tempfile::tempdir().expect("a temporary folder");
    if has("threads") {
        return threads(folder.path());
    }
    if !has("speed") {
        verdicts(folder.path());
    }
    if !has("verdicts") {
        println!(
            "{:<50}{:>11}{:>9}{:>8}{:>16}",
            "a complete mutex search, safe registers", "states", "seconds", "MB", "SPIN / this"
        );
        speed(folder.path(), "lamport-3bit --threads 3");
        speed(folder.path(), "dijkstra --threads 4");
    }
}

fn verdicts(folder: &Path) {
    let cases = [
        "peterson",
        "peterson --registers weak",
        "peterson --registers regular",
        "peterson --registers write-order",
        "peterson --set turn=atomic",
        "attiya-welch-alt --registers weak",
        "attiya-welch-alt --registers regular",
        "szymanski-bits --threads 3 --registers atomic",
        "szymanski-3bit-semaphore",
        "lamport-3bit-reread",
        "szymanski-3bit-semaphore --threads 3 --registers atomic",
        "bakery",
        "bakery-no-choosing --registers atomic",
    ];
    for case in cases {
        let ours = run(&mut nonatomic(&format!("check {case} --property mutex --json"))).json();
        let violated = ours["results"][0]["verdict"] == "violated";
        compile(folder, case, "-O0");
        assert_eq!(
            finds_violation(&run(&mut verifier(folder, 1 << 20, 20))),
            violated,
            "SPIN disagrees on {case}"
        );
        println!("both say {}: {case}", if violated { "violated" } else { "no violation" });
    }
}

fn speed(folder: &Path, case: &str) {
    let tuned = BUILDS.iter().flat_map(|build| {
        compile(folder, case, &format!("-O3 -march=native {build}"));
        // Its stack is allocated whole, so it gets no more than it needs.
        let depth =
            number_after(&run(&mut verifier(folder, 1 << 23, 24)).output, "depth reached") + 10;
        let timed = |bits: u32| {
            (side_by_side([verifier(folder, depth, bits)], 1)[0].seconds, *build, depth, bits)
        };
        [20, 21, 22, 23, 24].map(timed)
    });
    let (_, build, depth, bits) =
        tuned.min_by(|one, other| one.0.total_cmp(&other.0)).expect("there are builds");
    compile(folder, case, &format!("-O3 -march=native {build}"));
    let ours = |flags: &str| {
        nonatomic(&format!("check {case} --property mutex --engine explicit --json {flags}"))
    };
    let flags = ["", "--jobs 1", "--jobs 1 --without all"];
    let [spin, rest @ ..] = side_by_side(
        [verifier(folder, depth, bits), ours(flags[0]), ours(flags[1]), ours(flags[2])],
        11,
    );
    assert!(
        !finds_violation(&spin)
            && rest.iter().all(|run| run.json()["results"][0]["verdict"] == "holds")
    );
    let stored =
        spin.output.lines().find(|line| line.contains("states, stored")).unwrap_or_default();
    let row = |name: String, states: f64, run: &Run| {
        println!(
            "  {name:<48}{states:>11}{:>9.3}{:>8.0}{:>16.1}",
            run.seconds,
            run.megabytes(),
            spin.seconds / run.seconds
        );
    };
    println!("{case}");
    row(format!("SPIN {build} -m{depth} -w{bits}"), number_after(stored, "") as f64, &spin);
    flags
        .iter()
        .zip(&rest)
        .for_each(|(flags, run)| row(format!("nonatomic {flags}"), run.states(), run));
}

/// The most threads at which each proves `mutex` in a minute, for the paper's locks that take any number.
/// SPIN is spared a run that would take three minutes at the speed of its last one. Name locks to run only those.
fn threads(folder: &Path) {
    let named: Vec<String> =
        std::env::args().skip(1).filter(|it| !it.starts_with('-') && it != "threads").collect();
    println!(
        "| lock | registers | `check` | CPU seconds | SPIN | CPU seconds |\n|---|---|--:|--:|--:|--:|"
    );
    for (lock, kind) in [
        ("aravind", "safe"),
        ("dijkstra", "safe"),
        ("knuth", "safe"),
        ("lamport-3bit", "safe"),
        ("szymanski-flag", "atomic"),
    ] {
        if !named.is_empty() && !named.iter().any(|name| name == lock) {
            continue;
        }
        let ours = |case: &str| {
            let run = run(&mut for_a_minute(nonatomic(&format!(
                "check {case} --property mutex --max-memory 8G"
            ))));
            run.output.contains("mutex holds").then_some(run.cpu_seconds)
        };
        // The states a second that SPIN made with one thread less.
        let rate = Cell::new(f64::INFINITY);
        let spin = |case: &str| {
            let count = format!("check {case} --property mutex --without wide-writes,local-steps");
            let states = run(&mut nonatomic(&format!("{count} --json --time 5m"))).states();
            if states / rate.get() > 3.0 * MINUTE as f64 {
                return None;
            }
            // Breadth first, since a stack for the deepest of these would take most of the memory.
            compile(folder, case, "-O2 -march=native -DNOREDUCE -DBFS");
            let bits = (states as u64).next_power_of_two().ilog2().clamp(20, 27);
            let run = run(&mut for_a_minute(verifier(folder, 1 << 20, bits)));
            let is_complete =
                run.output.contains("errors: 0") && !run.output.contains("not completed");
            rate.set(states / run.cpu_seconds);
            is_complete.then_some(run.cpu_seconds)
        };
        let most = |seconds: &dyn Fn(&str) -> Option<f64>| {
            let proved = |threads: usize| {
                Some((threads, seconds(&format!("{lock} --threads {threads} --registers {kind}"))?))
            };
            let (threads, seconds) = (3..).map_while(proved).last().expect("3 threads take less");
            format!("{threads} | {seconds:.1}")
        };
        println!("| `{lock}` | {kind} | {} | {} |", most(&ours), most(&spin));
    }
}

/// The system kills the process when it has had a minute of CPU time.
fn for_a_minute(mut command: Command) -> Command {
    let limit = libc::rlimit { rlim_cur: MINUTE, rlim_max: MINUTE };
    // SAFETY: `setrlimit` is one system call, and takes no lock that the fork may have left held.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_CPU, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        });
    }
    command
}

fn compile(folder: &Path, case: &str, flags: &str) {
    let model = run(&mut nonatomic(&format!("export {case} --to promela"))).output;
    std::fs::write(folder.join("model.pml"), model).expect("the folder is writable");
    let script = format!(
        "spin -a model.pml && cc {flags} -w -DSAFETY -DNOFAIR -DNOBOUNDCHECK -DMEMLIM=8192 -o pan pan.c"
    );
    let status = Command::new("sh").args(["-c", &script]).current_dir(folder).status();
    assert!(status.is_ok_and(|status| status.success()), "failed: {script}");
}

fn verifier(folder: &Path, depth: u64, hash_bits: u32) -> Command {
    let mut command = Command::new(folder.join("pan"));
    command.args(["-n".into(), format!("-m{depth}"), format!("-w{hash_bits}")]).current_dir(folder);
    command
}

fn finds_violation(spin: &Run) -> bool {
    let violated = spin.output.contains("assertion violated");
    let cut = spin.output.contains("too small") || spin.output.contains("not completed");
    assert!(violated || !cut && number_after(&spin.output, "errors:") == 0, "{}", spin.output);
    violated
}

fn number_after(text: &str, label: &str) -> u64 {
    let rest = text.split_once(label).map_or("", |(_, rest)| rest.trim_start());
    let number =
        rest.split(|c: char| !c.is_ascii_digit()).next().and_then(|digits| digits.parse().ok());
    number.unwrap_or_else(|| panic!("no number after `{label}` in {text}"))
}
