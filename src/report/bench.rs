//! A benchmark as text.

use std::fmt;

use super::grid::grid;
use crate::names::grouped;
use crate::results::{Bench, BenchRow};

const HEADER: [&str; 9] = [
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

fn cells(row: &BenchRow) -> Vec<String> {
    let dash_unless = |known: bool, text: String| if known { text } else { "-".into() };
    let repeated = row.entries_per_second_by_repeat.len() > 1;
    let mut cells = vec![
        row.label(),
        row.threads.to_string(),
        grouped(row.entries_per_second as u64),
        dash_unless(repeated, format!("±{:.0}%", 100.0 * row.spread)),
    ];
    let latencies = [row.p50_ns, row.p99_ns, row.p999_ns, row.max_ns];
    cells.extend(latencies.map(|latency| dash_unless(row.max_ns > 0, grouped(latency))));
    cells.push(dash_unless(row.threads > 1, format!("{:.2}", row.fairness)));
    cells.extend(row.failure.as_ref().map(|_| "✗ FAILED".into()));
    cells
}

impl fmt::Display for Bench {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![HEADER.map(String::from).to_vec()];
        for group in self.rows.chunk_by(|one, next| one.threads == next.threads) {
            rows.extend(group.iter().map(cells).chain([Vec::new()]));
        }
        f.write_str(&grid(&rows, |column| (1..HEADER.len()).contains(&column)))?;
        let failures = self.rows.iter().filter_map(|row| Some((row, row.failure.as_ref()?)));
        for (row, failure) in failures.clone() {
            let threads = if row.threads == 1 { "thread" } else { "threads" };
            writeln!(f, "✗ {}, {} {threads}: {failure}", row.label(), row.threads)?;
        }
        if failures.count() > 0 {
            writeln!(f)?;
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
