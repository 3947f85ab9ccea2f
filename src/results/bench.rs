//! Latency and throughput of locks on real threads.

use serde::{Deserialize, Serialize};

/// What `bench` measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bench {
    pub format: u32,
    /// `bench`.
    pub command: String,
    /// Whether the run was interrupted.
    #[serde(default)]
    pub unfinished: bool,
    /// Warnings, and the conditions of the run.
    #[serde(default)]
    pub notes: Vec<String>,
    pub rows: Vec<BenchRow>,
}

/// One lock at one thread count.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BenchRow {
    pub lock: String,
    pub threads: usize,
    pub entries_per_second: f64,
    pub p50_ns: u64,
    pub p99_ns: u64,
    pub p999_ns: u64,
    pub max_ns: u64,
    /// Pairs of a percentile from 0 to 100 and the acquire latency in nanoseconds, for plots.
    #[serde(default)]
    pub percentiles: Vec<(f64, u64)>,
}
