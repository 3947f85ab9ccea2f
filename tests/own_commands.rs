//! What shows only in a user's own program: its limits, and what its passing tests print.
//!
//! Each test starts this program anew. It is then the command line, or runs some assertions.

#[macro_use]
#[path = "suite/code.rs"]
mod code;

use std::process::{Command, ExitCode, Output};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use libtest_mimic::{Arguments, Trial};
use nonatomic::algorithms::{Bakery, Dekker, PetersonFenced};
use nonatomic::prelude::*;
use nonatomic::{Experiment, Kind, Mode, Model};

const ROLE: &str = "OWN_COMMANDS_ROLE";

a_protocol!(Ring, 2, |l| { flags: Registers<bool> = l.per_thread("flag", false) }, |t| {
    t.store(flags[t.id()], true, Relaxed);
    t.outcome(t.load(flags[(t.id() + 1) % t.count()], Relaxed));
    t.halt()
});
a_construction!(Wide, 65536, |l| { cell: Register<usize> = l.one("cell", 0..65536, 0) },
    |t, value| t.write(cell, value), t.read(cell));
a_construction!(Halves, 4096, |l| { halves: Registers<usize> = l.array("half", 2, 0..64, |_| 0) },
    |t, value| { t.write(halves[0], value % 64); t.write(halves[1], value / 64) },
    t.read(halves[0]) + 64 * t.read(halves[1]));
a_protocol!(Handler, 2, |l| { flag: Register<bool> = { l.interrupt(1); l.one("flag", .., false) } },
    |t| t.store(flag, !t.load(flag, Acquire), Release));

fn run(role: &str, arguments: &str) -> Output {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env(ROLE, role).args(arguments.split_whitespace()).output().unwrap()
}

/// The JSON of a command that a limit ends, and the most megabytes that it has held.
fn cut_short(arguments: &str) -> (serde_json::Value, Option<u64>) {
    let output = run("command", &format!("{arguments} --json"));
    let errors = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(3), "{errors}");
    let peak = errors.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kilobytes = peak.map(|peak| peak.trim_end_matches("kB").trim().parse::<u64>().unwrap());
    (serde_json::from_slice(&output.stdout).unwrap(), kilobytes.map(|it| it >> 10))
}

fn outcomes_keeps_to_its_time() {
    let (json, _) = cut_short("outcomes Ring --threads 12 --time 1s");
    assert_eq!(json["notes"].to_string().matches("its limit of time").count(), 3, "{json}");
    // Each of the three searches would take a minute.
    assert!(json["seconds"].as_f64().unwrap() < 50.0 && json["runs"].as_u64().unwrap() > 0);
}

fn searches_keep_to_their_memory() {
    for arguments in [
        "outcomes Ring --threads 10",
        "provides Wide --registers atomic",
        "provides Halves --registers atomic",
        "provides Wide --model tso",
    ] {
        for limit in [40, 100] {
            let (json, peak) = cut_short(&format!("{arguments} --max-memory {limit}M"));
            assert!(json.to_string().contains("memory"), "{json}");
            assert!(peak.unwrap() <= limit, "{arguments} took {peak:?} MB of {limit}");
        }
    }
}

fn assertions() {
    Experiment::of::<Bakery>().assert_check();
    Experiment::protocol::<Handler>().registers(Kind::Atomic).assert_check();
    Experiment::of::<PetersonFenced>().registers(Kind::Atomic).model(Model::Sc).assert_check();
    Experiment::of::<Dekker>().mode(Mode::Controlled).episodes(1).rounds(2).assert_stress();
    Experiment::assert_proven::<Dekker>();
    Experiment::of::<PetersonFenced>().registers(Kind::Atomic).assert_check();
}

fn a_passing_assertion_prints_what_it_leaves_out() {
    let output = run("assertions", "");
    let printed = String::from_utf8(output.stderr).unwrap();
    let blocks: Vec<&str> = printed.split("nonatomic: ").skip(1).collect();
    let expected = [
        "counters up to 3",
        "Under rust, no-panic holds and no-race holds.",
        "orderings were not examined",
        "`rounds` does not apply",
        "wait for ever",
        "Under rust, mutex holds, reach holds-within-bound and no-race holds.",
    ];
    assert!(output.status.success() && blocks.len() == expected.len(), "{printed}");
    for (block, part) in blocks.iter().zip(expected) {
        assert!(block.contains(part), "{printed}");
    }
}

fn main() -> ExitCode {
    match std::env::var(ROLE).as_deref() {
        Ok("command") => {
            let status = nonatomic::main!(Ring, Wide, Halves);
            eprint!("{}", std::fs::read_to_string("/proc/self/status").unwrap_or_default());
            return status;
        }
        Ok(_) => {
            assertions();
            return ExitCode::SUCCESS;
        }
        Err(_) => {}
    }
    let trial = |name: &str, test: fn()| {
        Trial::test(name, move || {
            test();
            Ok(())
        })
    };
    let trials = vec![
        trial("outcomes_keeps_to_its_time", outcomes_keeps_to_its_time),
        trial("searches_keep_to_their_memory", searches_keep_to_their_memory)
            .with_ignored_flag(!cfg!(target_os = "linux")),
        trial(
            "a_passing_assertion_prints_what_it_leaves_out",
            a_passing_assertion_prints_what_it_leaves_out,
        ),
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
