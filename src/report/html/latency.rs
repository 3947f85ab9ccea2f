//! A benchmark on the page: for each thread count, a plot of latency by percentile, and a table.

use std::collections::BTreeMap;

use super::markup::{banner, escape, small_print};
use super::page::Page;
use crate::names::count;
use crate::report::bench::figures;
use crate::results::{Bench, BenchRow};
use crate::sort;

/// `page.css` has this many colours. Further lines differ in their dashes.
const COLOURS: usize = 7;
const DASHES: [&str; 5] = ["none", "7 4", "1 4", "10 4 1 4", "3 3"];
/// The plot goes no further than 99.9999%, before it jumps to the maximum.
const MOST_NINES: f64 = 6.0;
const TERMS: &str =
    "Spread is half the range of the repeats. Fairness is a thread's fewest entries over the most.";

impl Page {
    pub(super) fn bench(&mut self, bench: &Bench) {
        let mut groups: BTreeMap<usize, Vec<&BenchRow>> = BTreeMap::new();
        for row in &bench.rows {
            groups.entry(row.threads).or_default().push(row);
        }
        // A lock keeps its line, and the axes their scale, from plot to plot.
        let locks: indexmap::IndexSet<String> = bench.rows.iter().map(BenchRow::label).collect();
        let style = |row: &BenchRow| {
            let number = locks.get_index_of(&row.label()).unwrap_or(0);
            let dashes = DASHES[number / COLOURS % DASHES.len()];
            format!("class=\"series c{}\" stroke-dasharray=\"{dashes}\"", number % COLOURS)
        };
        let axes = Axes::around(&bench.rows);
        let mut body = String::new();
        if bench.unfinished {
            body += &banner("Not finished.", "The run was interrupted, so rows may be missing.");
        }
        for row in &bench.rows {
            if let Some(failure) = &row.failure {
                let head = format!("✗ {}, {}:", row.label(), count(row.threads, "thread"));
                body += &banner(&head, failure);
            }
        }
        for (threads, rows) in groups {
            let title = count(threads, "thread");
            body += &format!(
                "<figure class=\"latency\"><figcaption><h3>{title}</h3><p>Time to acquire the lock, by \
                 percentile. Lower is better, and both axes are logarithmic. Point at a row to pick out \
                 its line.</p></figcaption>{}{}</figure>",
                axes.plot(&rows, &style),
                table(&rows, &style)
            );
        }
        body += &small_print([TERMS.into()].into_iter().chain(bench.notes.iter().cloned()));
        self.section("Latency and throughput", vec!["bench".into()], &body);
    }
}

/// A row's points below its maximum: the number of nines of the percentile, and the latency.
fn curve(row: &BenchRow) -> Vec<(f64, u64)> {
    let summary = [(50.0, row.p50_ns), (99.0, row.p99_ns), (99.9, row.p999_ns)];
    let points = if row.percentiles.is_empty() { &summary[..] } else { &row.percentiles };
    let points =
        points.iter().map(|&(percentile, ns)| ((100.0 / (100.0 - percentile)).log10(), ns));
    let mut points: Vec<(f64, u64)> =
        points.filter(|(nines, _)| (0.0..MOST_NINES + 1e-6).contains(nines)).collect();
    sort::by(&mut points, |(one, _), (other, _)| one.total_cmp(other));
    points
}

/// The place of the maximum on the x axis, and the powers of ten at the ends of the y axis.
struct Axes {
    nines: u32,
    low: u32,
    high: u32,
}

impl Axes {
    fn around(rows: &[BenchRow]) -> Self {
        let rows = rows.iter().filter(|row| row.is_timed());
        let points: Vec<(f64, u64)> = rows.clone().flat_map(curve).collect();
        let latencies = points.iter().map(|&(_, ns)| ns).chain(rows.map(|row| row.max_ns));
        let powers = latencies.map(|ns| ns.max(1).ilog10());
        let nines = points.iter().map(|&(nines, _)| nines).fold(2.0, f64::max);
        Self {
            nines: (nines - 1e-6).ceil() as u32 + 1,
            low: powers.clone().min().unwrap_or(0),
            high: powers.max().unwrap_or(0) + 1,
        }
    }

    /// Positions are percentages, so that the plot takes any width while its text keeps its size.
    fn plot(&self, rows: &[&BenchRow], style: &dyn Fn(&BenchRow) -> String) -> String {
        let x = |nines: f64| 100.0 * nines / f64::from(self.nines);
        let y =
            |power: f64| 100.0 * (f64::from(self.high) - power) / f64::from(self.high - self.low);
        let mut grid = String::new();
        for power in self.low..=self.high {
            let y = y(power.into());
            let label = duration(10f64.powi(power as i32));
            grid += &format!(
                "<line x2=\"100%\" y1=\"{y:.2}%\" y2=\"{y:.2}%\"/><text class=\"y\" x=\"-8\" y=\"{y:.2}%\" dy=\"4\">{label}</text>"
            );
        }
        for nines in 0..=self.nines {
            let label = match nines {
                0 => "0%".into(),
                1 => "90%".into(),
                2 => "99%".into(),
                _ if nines == self.nines => "max".into(),
                _ => format!("99.{}%", "9".repeat(nines as usize - 2)),
            };
            // A phone has room for only every other long label.
            let minor = if nines > 3 && (self.nines - nines) % 2 == 1 { " minor" } else { "" };
            let x = x(nines.into());
            grid += &format!(
                "<line x1=\"{x:.2}%\" x2=\"{x:.2}%\" y2=\"100%\"/><text class=\"x{minor}\" x=\"{x:.2}%\" y=\"100%\" dy=\"19\">{label}</text>"
            );
        }
        let line = |row: &&BenchRow| {
            let mut points = String::new();
            if row.is_timed() {
                let maximum = (self.nines.into(), row.max_ns);
                for (nines, ns) in curve(row).into_iter().chain([maximum]) {
                    let power = (ns.max(1) as f64).log10();
                    points += &format!("{:.2},{:.2} ", x(nines), y(power));
                }
            }
            format!(
                "<polyline {} points=\"{points}\"><title>{}</title></polyline>",
                style(row),
                escape(&row.label())
            )
        };
        format!(
            "<div class=\"plot\"><svg role=\"img\" aria-label=\"Latency by percentile\">{grid}\
             <svg viewBox=\"0 0 100 100\" preserveAspectRatio=\"none\">{}</svg></svg></div>",
            rows.iter().map(line).collect::<String>()
        )
    }
}

/// The figures, which are also the plot's legend.
fn table(rows: &[&BenchRow], style: &dyn Fn(&BenchRow) -> String) -> String {
    let mut body = String::new();
    for row in rows {
        body += &format!(
            "<tr tabindex=\"0\"><th><svg><path {} d=\"M1 6H25\"/></svg>{}{}<td>{}",
            style(row),
            escape(&row.label()),
            if row.failure.is_some() { " <strong>✗ failed</strong>" } else { "" },
            figures(row, |ns| duration(ns as f64), "–").join("<td>"),
        );
    }
    format!(
        "<div class=\"scroll\"><table class=\"figures\"><thead><tr><th>lock<th>entries/s<th>spread\
         <th>50%<th>99%<th>99.9%<th>max<th>fairness<tbody>{body}</table></div>"
    )
}

/// Nanoseconds, to three digits, in the unit that suits them.
fn duration(ns: f64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")];
    let (size, unit) =
        units.into_iter().find(|&(size, _)| ns >= size * 0.9995).unwrap_or((1.0, "ns"));
    let value = ns / size;
    let scale = 10f64.powi(i32::from(value < 100.0) + i32::from(value < 10.0));
    format!("{} {unit}", (value * scale).round() / scale)
}
