//! The world around the process: limits on cores and memory, signals, and dependencies.

#![cfg(target_os = "linux")]

use serde_json::Value;

use crate::shell::Shell;

/// The cores of a stress report's first group, each once, and the number of groups.
fn spread(report: &Value) -> (Vec<Value>, u64) {
    let mut cores = report["pinned"].as_array().unwrap().clone();
    cores.dedup();
    (cores, report["groups"].as_u64().unwrap())
}

fn json(script: &str) -> Value {
    serde_json::from_str(&Shell::new().run(script, 0)).unwrap()
}

const STRESS: &str = "nonatomic stress dekker --episodes 2 --json";
const TABLE: &str = "nonatomic table dekker --registers safe --engine stress --time 20ms --json";

#[test]
fn stress_keeps_to_its_jobs_and_cores() {
    let stress = json(&format!("{STRESS} --jobs 1"));
    let table = json(&format!("{TABLE} --jobs 1"));
    for (cores, groups) in [spread(&stress), spread(&table["rows"][0])] {
        assert_eq!((cores.len(), groups), (1, 1));
    }
    let core = &stress["pinned"][0];
    let table = json(&format!("{TABLE} --cores {core}"));
    assert_eq!(spread(&table["rows"][0]), (vec![core.clone()], 1));
    assert!(Shell::new().run(&format!("{STRESS} --jobs 0"), 2).contains("at least 1"));
}

#[test]
fn the_default_memory_limit_is_within_a_ulimit() {
    // Without the limit, a history may be far larger than this.
    for limit in ["-v 1000000", "-d 500000"] {
        let text = Shell::new().run(&format!("ulimit {limit}; nonatomic history /dev/zero"), 2);
        let megabytes = text.split("larger than ").nth(1).and_then(|rest| rest.split(' ').next());
        assert!(megabytes.is_some_and(|it| it.parse::<u32>().unwrap() < 250), "{limit}: {text}");
    }
}

#[test]
fn no_dependency_may_be_a_version_that_is_known_not_to_work() {
    for (name, least) in [("csv", [1, 3, 0]), ("tempfile", [3, 4, 0]), ("sysinfo", [0, 38, 3])] {
        let start = format!("\n{name} = {{ version = \"");
        let (_, rest) = include_str!("../../Cargo.toml").split_once(&start).unwrap();
        let version = rest.split('"').next().unwrap();
        let numbers: Vec<u32> = version.split('.').map(|it| it.parse().unwrap()).collect();
        assert!(numbers[..] >= least[..], "{name} {version}");
    }
}

/// Tests that not every machine can run. `ci/host.sh` picks them by the name of this module.
mod capable_host {
    use super::*;

    #[test]
    #[ignore = "needs two cores and private mounts; ci/host.sh runs it"]
    fn stress_keeps_to_a_cpu_quota() {
        // A quota of one core, in the files of both versions of cgroups, which only this process sees.
        let quota = r#"mount -t tmpfs none /sys/fs/cgroup && for group in $(cut -d: -f3 /proc/self/cgroup); do
            mkdir -p /sys/fs/cgroup/$group /sys/fs/cgroup/cpu/$group; cd /sys/fs/cgroup/$group
            touch cgroup.controllers; echo 1000 1000 > cpu.max; cd /sys/fs/cgroup/cpu/$group
            echo 1000 | tee cpu.cfs_quota_us > cpu.cfs_period_us; done"#;
        let within =
            |script: &str| format!("unshare --map-root-user --mount sh -c '{quota} && {script}'");
        let probe = Shell::new().command(&within("true")).output().unwrap();
        assert!(probe.status.success(), "this test needs private mounts: {probe:?}");
        let (cores, _) = spread(&json(STRESS));
        assert!(cores.len() > 1, "this test needs two cores, or the quota changes nothing");

        let (cores, groups) = spread(&json(&within(STRESS)));
        assert_eq!((cores.len(), groups), (1, 1));
    }
}

mod signals {
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Stdio};
    use std::time::Duration;

    use super::*;

    /// Starts `script` as a terminal would, and waits for the report so far in `file`.
    fn start(shell: &Shell, script: &str, file: &str) -> Child {
        let mut command = shell.command(script);
        let heed_signals = || {
            for signal in [libc::SIGINT, libc::SIGHUP] {
                // SAFETY: the default action is valid for these signals.
                unsafe { libc::signal(signal, libc::SIG_DFL) };
            }
            Ok(())
        };
        // SAFETY: `signal` may be called between `fork` and `exec`.
        unsafe { command.pre_exec(heed_signals) };
        let mut child = command.process_group(0).stdout(Stdio::null()).spawn().unwrap();
        wait_for(shell, &mut child, file);
        child
    }

    fn wait_for(shell: &Shell, child: &mut Child, file: &str) {
        while !shell.path(file).exists() {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    fn send(child: &Child, signal: i32) {
        // SAFETY: `killpg` takes no pointers, and the child has not been reaped, so the group is its own.
        unsafe { libc::killpg(child.id() as i32, signal) };
    }

    const HUNT: &str = "nonatomic stress dekker --jobs 1 --time 1m --every 1ms --output so-far";

    #[test]
    fn a_hangup_ends_a_run_with_its_report() {
        let shell = Shell::new();
        let mut child = start(&shell, &format!("exec {HUNT} > text"), "so-far");
        send(&child, libc::SIGHUP);
        assert_eq!(child.wait().unwrap().code(), Some(3));
        assert!(shell.read("text").contains("did not finish"));
    }

    #[test]
    fn under_nohup_a_run_outlives_its_terminal() {
        let shell = Shell::new();
        let mut child = start(&shell, &format!("exec nohup {HUNT}"), "so-far");
        send(&child, libc::SIGHUP);
        // A run that was ending could write it twice more.
        for _ in 0..3 {
            std::fs::remove_file(shell.path("so-far")).unwrap();
            wait_for(&shell, &mut child, "so-far");
        }
        send(&child, libc::SIGTERM);
        assert_eq!(child.wait().unwrap().code(), Some(3));
    }

    #[test]
    fn the_loop_in_the_manual_stops_on_ctrl_c() {
        let mut blocks = include_str!("../../docs/commands.md").split("```");
        let script = blocks.find(|block| block.starts_with("sh\nfor seed")).unwrap();
        let shell = Shell::new();
        let script = script[3..].replace("1h", "30s --every 1ms");
        let mut child = start(&shell, &script, "seed-1.json");
        send(&child, libc::SIGINT);
        child.wait().unwrap();
        assert!(!shell.path("seed-2.json").exists());
    }
}
