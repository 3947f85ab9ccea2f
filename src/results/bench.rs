//! Latency and throughput of locks on real threads.

use serde::{Deserialize, Serialize};

/// The names of the locks that ours are compared with.
pub(crate) const BASELINES: [&str; 3] = ["parking_lot::Mutex", "std::sync::Mutex", "test-and-set"];

/// What `bench` measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bench {
    pub(crate) format: u32,
    /// `bench`.
    pub(crate) command: String,
    /// Whether the run was interrupted.
    #[serde(default)]
    pub(crate) unfinished: bool,
    /// The time between two readings of the clock. Each latency includes it.
    #[serde(default)]
    pub(crate) clock_ns: u64,
    /// Warnings, and the conditions of the run.
    #[serde(default)]
    pub(crate) notes: Vec<String>,
    pub(crate) rows: Vec<BenchRow>,
}

/// One lock at one thread count.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BenchRow {
    pub(crate) lock: String,
    pub(crate) threads: usize,
    /// `native`, `native-relaxed` or a simulated kind. `None` for the locks that we compare with.
    #[serde(default)]
    pub(crate) registers: Option<String>,
    /// Of all threads together: the median over the repeats.
    pub(crate) entries_per_second: f64,
    pub(crate) p50_ns: u64,
    pub(crate) p99_ns: u64,
    pub(crate) p999_ns: u64,
    pub(crate) max_ns: u64,
    /// Half the range of the repeats' entries per second, as a share of their median.
    #[serde(default)]
    pub(crate) spread: f64,
    /// The fewest entries of a thread over the most of a thread, within a repeat: the median.
    #[serde(default)]
    pub(crate) fairness: f64,
    #[serde(default)]
    pub(crate) entries_by_thread: Vec<u64>,
    #[serde(default)]
    pub(crate) entries_per_second_by_repeat: Vec<f64>,
    #[serde(default)]
    pub(crate) p99_ns_by_repeat: Vec<u64>,
    /// For each thread, the core that it was pinned to.
    #[serde(default)]
    pub(crate) pinned: Vec<Option<usize>>,
    /// Whether two threads were inside at once.
    #[serde(default)]
    pub(crate) mutex_violated: bool,
    /// What went wrong, if the lock let two in, got stuck or panicked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) failure: Option<String>,
    /// Pairs of a percentile from 0 to 100 and the acquire latency in nanoseconds, for plots.
    #[serde(default)]
    pub(crate) percentiles: Vec<(f64, u64)>,
}

impl BenchRow {
    /// A lock that got stuck may have no latencies at all, which must not look like very short ones.
    pub(crate) fn is_timed(&self) -> bool {
        self.max_ns > 0
    }

    /// Its registers, unless they are native and its name says enough.
    pub(crate) fn shown_registers(&self) -> Option<&str> {
        self.registers
            .as_deref()
            .filter(|&registers| registers != "native" || BASELINES.contains(&&self.lock[..]))
    }

    /// `peterson`, or `peterson (safe)`.
    pub(crate) fn label(&self) -> String {
        match self.shown_registers() {
            None => self.lock.clone(),
            Some(registers) => format!("{} ({registers})", self.lock),
        }
    }
}
