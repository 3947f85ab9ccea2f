//! Measures whole processes, from start to exit.

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Instant;

pub(crate) struct Run {
    pub(crate) seconds: f64,
    /// The time on all cores together, which other busy processes change little.
    pub(crate) cpu_seconds: f64,
    pub(crate) peak_bytes: f64,
    pub(crate) output: String,
}

impl Run {
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.output).expect("nonatomic prints JSON")
    }

    pub(crate) fn states(&self) -> f64 {
        self.json()["states"].as_f64().expect("a report has states")
    }

    pub(crate) fn megabytes(&self) -> f64 {
        self.peak_bytes / f64::from(1 << 20)
    }
}

/// The binary under test, with the words of `arguments`.
pub(crate) fn nonatomic(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nonatomic"));
    command.args(arguments.split_whitespace());
    command
}

pub(crate) fn run(command: &mut Command) -> Run {
    let started = Instant::now();
    #[expect(clippy::zombie_processes, reason = "wait4 reaps it, and tells its memory")]
    let mut child = command
        .stdout(Stdio::piped())
        .spawn()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let mut output = String::new();
    child.stdout.take().expect("it is piped").read_to_string(&mut output).expect("it prints text");
    // SAFETY: `rusage` is plain numbers, for which zero is valid, and `wait4` only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as i32, &mut 0, 0, &mut usage);
        usage
    };
    let unit = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };
    Run {
        seconds: started.elapsed().as_secs_f64(),
        cpu_seconds: [usage.ru_utime, usage.ru_stime]
            .map(|it| it.tv_sec as f64 + it.tv_usec as f64 / 1e6)
            .iter()
            .sum(),
        peak_bytes: usage.ru_maxrss as f64 * unit,
        output,
    }
}

/// Runs the commands in turn, `repeats` times over, and returns the median run of each.
pub(crate) fn side_by_side<const N: usize>(mut commands: [Command; N], repeats: usize) -> [Run; N] {
    let mut runs: [Vec<Run>; N] = std::array::from_fn(|_| Vec::new());
    for _ in 0..repeats {
        commands.iter_mut().zip(&mut runs).for_each(|(command, runs)| runs.push(run(command)));
    }
    runs.map(|mut runs| {
        runs.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
        runs.swap_remove(repeats / 2)
    })
}
