//! A benchmark as text.

use std::fmt;

use super::grid::grid;
use crate::names::{count, grouped};
use crate::results::{Bench, BenchRow};

/// A row's throughput, spread, four latencies and fairness, with `dash` for what was not measured.
pub(super) fn figures(row: &BenchRow, latency: fn(u64) -> String, dash: &str) -> Vec<String> {
    let dash_unless = |known: bool, text: String| if known { text } else { dash.into() };
    let repeated = row.entries_per_second_by_repeat.len() > 1;
    let mut cells = vec![grouped(row.entries_per_second as u64)];
    cells.push(dash_unless(repeated, format!("±{:.0}%", 100.0 * row.spread)));
    for ns in [row.p50_ns, row.p99_ns, row.p999_ns, row.max_ns] {
        cells.push(dash_unless(row.is_timed(), latency(ns)));
    }
    cells.push(dash_unless(row.entries_by_thread.len() > 1, format!("{:.2}", row.fairness)));
    cells
}

impl fmt::Display for Bench {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let head = [
            "lock",
            "threads",
            "entries/s",
            "spread",
            "p50 ns",
            "p99 ns",
            "p99.9 ns",
            "max ns",
            "fairness",
        ];
        let mut rows = vec![head.map(String::from).to_vec()];
        let mut failures = String::new();
        for group in self.rows.chunk_by(|one, next| one.threads == next.threads) {
            for row in group {
                let mut cells = vec![row.label(), row.threads.to_string()];
                cells.extend(figures(row, grouped, "-"));
                if let Some(failure) = &row.failure {
                    cells.push("✗ FAILED".into());
                    failures += &format!(
                        "✗ {}, {}: {failure}\n",
                        row.label(),
                        count(row.threads, "thread")
                    );
                }
                rows.push(cells);
            }
            rows.push(Vec::new());
        }
        f.write_str(&grid(&rows, &|column| (1..head.len()).contains(&column)))?;
        if !failures.is_empty() {
            writeln!(f, "{failures}")?;
        }
        writeln!(
            f,
            "Latency is the time to acquire. Fairness is a thread's fewest entries over the most."
        )?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))?;
        if self.unfinished {
            writeln!(f, "This run did not finish: these are only the figures so far.")?;
        }
        Ok(())
    }
}
