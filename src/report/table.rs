//! A table of verdicts as text, laid out as Table 1 of Spronck and Luttik (2023).

use std::fmt;

use indexmap::{IndexMap, IndexSet};

use super::grid::grid;
use super::text;
use crate::names::grouped;
use crate::results::Table;
use crate::{Finding, Kind, Property, Report, Verdict};

/// The cells of a table, by row and column.
pub(crate) struct Arrangement<'a> {
    /// The column groups, such as `safe`.
    pub(crate) kinds: Vec<String>,
    pub(crate) properties: Vec<Property>,
    /// For each lock and thread count, its report under each of `kinds` that it has one for.
    pub(crate) rows: IndexMap<(&'a str, usize), IndexMap<String, &'a Report>>,
}

impl<'a> Arrangement<'a> {
    pub(crate) fn of(reports: &'a [Report]) -> Self {
        let mut rows: IndexMap<(&str, usize), IndexMap<String, &Report>> = IndexMap::new();
        let mut kinds: IndexSet<String> = IndexSet::new();
        for report in reports {
            let kind = text::registers(report).replace(" registers", "");
            kinds.insert(kind.clone());
            rows.entry((&report.lock, report.threads)).or_default().insert(kind, report);
        }
        kinds.sort_by_key(|name| {
            Kind::ALL.iter().position(|kind| name.starts_with(kind.name())).unwrap_or(usize::MAX)
        });
        let asked =
            |property: &Property| reports.iter().any(|report| report.finding(*property).is_some());
        Self {
            kinds: kinds.into_iter().collect(),
            properties: Property::ALL.iter().copied().filter(asked).collect(),
            rows,
        }
    }
}

/// The sign for a verdict, and what it means.
pub(crate) fn sign(verdict: Verdict) -> (&'static str, &'static str) {
    match verdict {
        Verdict::Holds => ("✓", "holds"),
        Verdict::HoldsWithinBound => ("(✓)", "holds within a bound"),
        Verdict::Violated => ("✗", "violated"),
        Verdict::NotFound => ("·", "not found, which is no proof"),
        Verdict::Unknown => ("?", "unknown"),
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Arrangement { kinds, properties, rows } = Arrangement::of(&self.rows);
        // Whole names would not fit in 100 columns.
        let narrow =
            kinds.len() * properties.len() > 6 || properties.iter().any(|p| p.is_liveness());
        let title = |property: &Property| {
            if narrow { property.name()[..1].to_uppercase() } else { property.to_string() }
        };
        let group = |cell: &dyn Fn(&Property) -> String| -> String {
            let width = |property: &Property| if narrow { 3 } else { property.name().len() + 1 };
            let centred = |property: &Property| format!("{:^1$}", cell(property), width(property));
            properties.iter().map(centred).collect()
        };
        let line =
            |lock: &str, threads: &str, groups: &mut dyn Iterator<Item = String>| -> Vec<String> {
                [lock.to_owned(), threads.to_owned()].into_iter().chain(groups).collect()
            };
        let indent = if narrow { " " } else { "" };
        let mut lines = vec![
            line("", "", &mut kinds.iter().map(|kind| format!("{indent}{kind}"))),
            line(
                "lock",
                if narrow { "N" } else { "threads" },
                &mut kinds.iter().map(|_| group(&title)),
            ),
        ];
        for ((lock, threads), reports) in &rows {
            let cell = |kind: &String, property: &Property| {
                let finding = reports.get(kind).and_then(|report| report.finding(*property));
                finding.map_or("", |finding| sign(finding.verdict).0).to_owned()
            };
            lines.push(line(
                lock,
                &threads.to_string(),
                &mut kinds.iter().map(|kind| group(&|p| cell(kind, p))),
            ));
        }
        writeln!(f, "{}", grid(&lines, |column| column == 1))?;

        let findings = || {
            self.rows.iter().flat_map(|report| report.results.iter().map(move |it| (report, it)))
        };
        let used =
            Verdict::ALL.iter().filter(|&&verdict| findings().any(|(_, it)| it.verdict == verdict));
        let legend: Vec<String> =
            used.map(|&verdict| format!("{} {}", sign(verdict).0, sign(verdict).1)).collect();
        writeln!(f, "{}", legend.join("   "))?;
        if narrow {
            let names: Vec<String> =
                properties.iter().map(|p| format!("{} {p}", title(p))).collect();
            writeln!(f, "N threads   {}", names.join("   "))?;
        }
        remarks(self, findings()).iter().try_for_each(|remark| writeln!(f, "{remark}"))
    }
}

/// Why cells are unknown or bounded, and what the table took.
fn remarks<'a>(
    table: &Table,
    findings: impl Iterator<Item = (&'a Report, &'a Finding)>,
) -> IndexSet<String> {
    let reasons = findings.filter_map(|(report, finding)| {
        let subject =
            if finding.cut.is_some() { text::subject(report) } else { report.lock.clone() };
        Some(format!("{} {subject}: {}", sign(finding.verdict).0, finding.reason.as_ref()?))
    });
    let mut remarks: IndexSet<String> = reasons.chain(table.notes.iter().cloned()).collect();
    let blocking = table.rows.iter().filter(|report| !report.blocking.is_none());
    remarks.extend(blocking.map(|report| format!("Blocking: {}.", report.blocking)));
    remarks.extend(
        table
            .shard
            .iter()
            .map(|shard| format!("This is shard {}/{} of the table.", shard.index, shard.count)),
    );
    if table.unfinished {
        remarks.insert("This table is not complete.".into());
    }
    let states: u64 =
        table.rows.iter().filter_map(|report| report.states).fold(0, u64::saturating_add);
    let states = if states > 0 { format!("{} states, ", grouped(states)) } else { String::new() };
    remarks.insert(format!("{} runs, {states}{}", table.rows.len(), text::seconds(table.seconds)));
    remarks
}
