//! A table of verdicts as text, laid out as Table 1 of Spronck and Luttik (2023).

use std::fmt;

use indexmap::{IndexMap, IndexSet};

use super::grid::grid;
use super::text;
use crate::memory::Kind;
use crate::names::{self, grouped};
use crate::results::{Report, Table, Verdict};
use crate::spec::Property;

/// The cells of a table, by row and column.
pub(crate) struct TableLayout<'a> {
    /// The column groups, such as `safe`.
    pub(crate) kinds: Vec<String>,
    pub(crate) properties: Vec<Property>,
    /// The verdicts that occur, for the legend.
    pub(crate) verdicts: Vec<Verdict>,
    /// For each lock and thread count, its report under each of `kinds` that it has one for.
    pub(crate) rows: IndexMap<(&'a str, usize), IndexMap<String, &'a Report>>,
}

impl<'a> TableLayout<'a> {
    pub(crate) fn of(reports: &'a [Report]) -> Self {
        let mut rows: IndexMap<(&str, usize), IndexMap<String, &Report>> = IndexMap::new();
        let mut kinds: IndexMap<String, Option<Kind>> = IndexMap::new();
        for report in reports {
            let title = text::kinds(report, "");
            kinds.insert(title.clone(), report.usual_kind());
            rows.entry((&report.lock, report.threads)).or_default().insert(title, report);
        }
        kinds.sort_by_key(|_, usual| usual.map_or(usize::MAX, |kind| kind as usize));
        let findings = || reports.iter().flat_map(|report| &report.results);
        let mut properties = Property::ALL.to_vec();
        let mut verdicts = Verdict::ALL.to_vec();
        properties.retain(|&property| findings().any(|finding| finding.property == property));
        verdicts.retain(|&verdict| findings().any(|finding| finding.verdict == verdict));
        Self { kinds: kinds.into_keys().collect(), properties, verdicts, rows }
    }
}

/// The sign for a verdict.
pub(crate) fn sign(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "✓",
        Verdict::HoldsWithinBound => "(✓)",
        Verdict::Violated => "✗",
        Verdict::NotFound => "·",
        Verdict::Unknown => "?",
    }
}

/// What a legend says that the [`sign`] means.
pub(crate) fn meaning(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::HoldsWithinBound => "holds within a bound",
        Verdict::Violated => "violated",
        Verdict::NotFound => "not found, which is no proof",
        Verdict::Unknown => "unknown",
    }
}

/// The letter that stands for a property in a narrow column.
pub(crate) fn initial(property: Property) -> String {
    match property {
        Property::NoPanic => "P".into(),
        Property::NoRace => "NR".into(),
        _ => match property.promised() {
            Some(kind) => format!("P{}", kind.name()[..1].to_uppercase()),
            None => property.name()[..1].to_uppercase(),
        },
    }
}

/// Why cells are unknown or bounded, and what else the reader should know.
pub(crate) fn remarks(table: &Table) -> IndexSet<String> {
    let mut remarks = IndexSet::new();
    for report in &table.rows {
        for finding in &report.results {
            let Some(reason) = &finding.reason else { continue };
            let subject =
                if finding.cut.is_some() { text::subject(report) } else { report.lock.clone() };
            remarks.insert(format!("{} {subject}: {reason}", sign(finding.verdict)));
        }
    }
    remarks.extend(remarks_of_rows(&table.rows));
    remarks.extend(table.notes.iter().cloned());
    for report in table.rows.iter().filter(|report| report.model().is_weak()) {
        remarks.insert(format!("Memory model: {}.", report.model()));
    }
    for report in table.rows.iter().filter(|report| !report.blocking.is_none()) {
        remarks.insert(format!("Blocking: {}.", report.blocking));
    }
    remarks
}

/// Each remark of the reports once, after the locks that it is about, unless it is about all.
fn remarks_of_rows(reports: &[Report]) -> Vec<String> {
    let all: IndexSet<&str> = reports.iter().map(|report| report.lock.as_str()).collect();
    let mut locks_by_remark: IndexMap<String, IndexSet<&str>> = IndexMap::new();
    for report in reports {
        for remark in report.remarks() {
            locks_by_remark.entry(remark).or_default().insert(&report.lock);
        }
    }
    let mut lines = Vec::new();
    for (remark, locks) in locks_by_remark {
        if locks.len() == all.len() {
            lines.push(remark);
        } else {
            lines.push(format!("{}: {remark}", names::list(locks, "and")));
        }
    }
    lines
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let TableLayout { kinds, properties, verdicts, rows } = TableLayout::of(&self.rows);
        // Whole names would not fit in 100 columns.
        let narrow = kinds.len() * properties.len() > 6
            || properties.iter().any(|property| property.is_liveness());
        let group = |cell: &dyn Fn(Property) -> String| -> String {
            let width = |property: Property| if narrow { 3 } else { property.name().len() + 1 };
            properties
                .iter()
                .map(|&property| format!("{:^1$}", cell(property), width(property)))
                .collect()
        };
        let mut lines = vec![
            vec![String::new(); 2],
            vec!["lock".into(), if narrow { "N" } else { "threads" }.into()],
        ];
        for kind in &kinds {
            lines[0].push(if narrow { format!(" {kind}") } else { kind.clone() });
            lines[1].push(group(&|property| {
                if narrow { initial(property) } else { property.to_string() }
            }));
        }
        for ((lock, threads), reports) in &rows {
            let mut line = vec![lock.to_string(), threads.to_string()];
            for kind in &kinds {
                line.push(group(&|property| {
                    let finding = reports.get(kind).and_then(|report| report.finding(property));
                    finding.map_or("", |finding| sign(finding.verdict)).into()
                }));
            }
            lines.push(line);
        }
        writeln!(f, "{}", grid(&lines, &|column| column == 1))?;

        let legend =
            verdicts.into_iter().map(|verdict| format!("{} {}", sign(verdict), meaning(verdict)));
        writeln!(f, "{}", legend.collect::<Vec<String>>().join("   "))?;
        if narrow {
            let names =
                properties.iter().map(|&property| format!("{} {property}", initial(property)));
            writeln!(f, "N threads   {}", names.collect::<Vec<String>>().join("   "))?;
        }
        remarks(self).iter().try_for_each(|remark| writeln!(f, "{remark}"))?;
        if let Some(shard) = &self.shard {
            writeln!(f, "This is {} of the table.", shard.name())?;
        }
        if self.unfinished {
            writeln!(f, "This table is not complete.")?;
        }
        write!(f, "{} runs, ", self.rows.len())?;
        let states =
            self.rows.iter().filter_map(|report| report.states).fold(0, u64::saturating_add);
        if states > 0 {
            write!(f, "{} states, ", grouped(states))?;
        }
        writeln!(f, "{}", text::seconds(self.seconds))
    }
}
