//! Verdicts on the page: one report with its traces, or a table whose traces open on a click.

use std::borrow::Cow;

use indexmap::IndexSet;

use super::Page;
use super::markup::{banner, escape, small_print};
use crate::names::grouped;
use crate::report::table::{Arrangement, sign};
use crate::report::text;
use crate::results::Table;
use crate::{Finding, Property, Report, Trace, Verdict};

/// A trace with the words that go with it.
pub(super) struct Exhibit<'a> {
    pub(super) trace: Cow<'a, Trace>,
    pub(super) title: String,
    pub(super) caption: Vec<String>,
}

impl<'a> Exhibit<'a> {
    pub(super) fn of(report: &Report, finding: &'a Finding) -> Option<Self> {
        let mut trace = Cow::Borrowed(finding.trace.as_ref()?);
        let mut caption = trace.conclusion.clone();
        if finding.verdict != Verdict::Violated {
            // What a failed replay got through is no cycle.
            trace.to_mut().cycle_start = None;
            caption.extend(finding.reason.clone());
        }
        let verdict = headline(report, finding);
        let caption = caption.iter().map(|line| sentence(line)).collect();
        Some(Self { trace, title: format!("{}: {verdict}", text::subject(report)), caption })
    }
}

/// The words of the terminal, where colour need not be helped by capitals.
fn headline(report: &Report, finding: &Finding) -> String {
    text::verdict(report, finding).to_lowercase()
}

/// `line` with a capital and a full stop.
fn sentence(line: &str) -> String {
    let line = match line.split_once(' ') {
        // Any other first word may be a name, which must keep its case.
        Some(("thread" | "threads" | "from" | "event" | "every" | "the", _)) => {
            line[..1].to_uppercase() + &line[1..]
        }
        _ => line.into(),
    };
    if line.ends_with(['.', ':']) { line } else { line + "." }
}

impl Page {
    pub(crate) fn report(&mut self, report: &Report) {
        let (mut rows, mut figures) = (String::new(), String::new());
        for finding in &report.results {
            let verdict = headline(report, finding);
            let mut words = escape(verdict.split_once(' ').map_or("", |(_, rest)| rest));
            if let Some(Exhibit { trace, caption, .. }) = Exhibit::of(report, finding) {
                let (id, figure) = self.figures.add(&trace, &verdict, &caption);
                words = format!("<a href=\"#{id}\">{words}</a>");
                figures += &figure;
            }
            let reason =
                finding.reason.as_ref().map(|it| format!(" <small>{}</small>", escape(it)));
            rows += &format!(
                "<tr><th>{}<td class=\"{}\"><b>{}</b> {words}{}",
                finding.property,
                finding.verdict,
                sign(finding.verdict).0,
                reason.unwrap_or_default()
            );
        }
        let counts = [
            (report.effort.as_ref().map(|effort| effort.entries), "entries"),
            (report.executions, "executions"),
            (report.states, "states"),
        ];
        let counts =
            counts.iter().filter_map(|(n, unit)| Some(format!("{} {unit}", grouped((*n)?))));
        let time = (report.seconds > 0.0).then(|| text::seconds(report.seconds));
        let facts = [report.command.clone()].into_iter().chain(counts).chain(time);
        let warning = match report.is_cut() {
            true => banner("Not finished.", "What is not decided below may still be violated."),
            false => String::new(),
        };
        let notes = small_print(text::footer(report));
        let body = format!("{warning}<table class=\"findings\">{rows}</table>{notes}{figures}");
        self.section(&text::subject(report), facts.collect(), &body);
    }

    pub(crate) fn table(&mut self, table: &Table) {
        let Arrangement { kinds, properties, rows } = Arrangement::of(&table.rows);
        let brief = kinds.len() * properties.len() > 6;
        let initial = |property: &Property| property.name()[..1].to_uppercase();
        let title = |property: &Property| match brief {
            true => format!("<th><abbr title=\"{property}\">{}</abbr>", initial(property)),
            false => format!("<th>{property}"),
        };
        let span = properties.len().max(1);
        let mut grid = String::from("<thead><tr><th rowspan=\"2\">lock<th rowspan=\"2\">threads");
        for kind in &kinds {
            grid += &format!(
                "<td class=\"gap\" rowspan=\"2\"><th class=\"kind\" colspan=\"{span}\">{}",
                escape(kind)
            );
        }
        grid += "<tr>";
        grid += &properties.iter().map(title).collect::<String>().repeat(kinds.len());
        grid += "<tbody>";
        let (mut figures, mut blanks) = (String::new(), false);
        for ((lock, threads), reports) in &rows {
            grid += &format!("\n<tr><th>{}<td>{threads}", escape(lock));
            for report in kinds.iter().map(|kind| reports.get(kind)) {
                grid += "<td class=\"gap\">";
                for property in &properties {
                    match report.and_then(|it| Some((it, it.finding(*property)?))) {
                        Some((report, finding)) => {
                            grid += &self.cell(report, finding, &mut figures)
                        }
                        None => {
                            grid += "<td class=\"absent\" title=\"no result\">–";
                            blanks = true;
                        }
                    }
                }
            }
        }

        let findings = || table.rows.iter().flat_map(|report| &report.results);
        let used =
            Verdict::ALL.iter().filter(|&&verdict| findings().any(|it| it.verdict == verdict));
        let mut legend: String = used
            .map(|&it| format!("<li class=\"{it}\"><b>{}</b> {}", sign(it).0, sign(it).1))
            .collect();
        legend += if blanks { "<li class=\"absent\"><b>–</b> no result" } else { "" };
        if brief {
            legend.extend(properties.iter().map(|it| format!("<li><b>{}</b> {it}", initial(it))));
        }
        let hint =
            if figures.is_empty() { "" } else { "<p>Choose a violation to see its trace.</p>" };
        let body = format!(
            "{}{hint}<ul class=\"legend\">{legend}</ul><div class=\"scroll\">\
             <table class=\"verdicts\">{grid}</table></div>{}<template class=\"traces\">{figures}</template>",
            incompleteness(table),
            small_print(remarks(table)),
        );
        let runs = format!("{} runs", table.rows.len());
        self.section("Verdicts", vec!["table".into(), runs, text::seconds(table.seconds)], &body);
    }

    fn cell(&mut self, report: &Report, finding: &Finding, figures: &mut String) -> String {
        let (verdict, (sign, meaning)) = (finding.verdict, sign(finding.verdict));
        let reason =
            finding.reason.as_ref().map(|it| format!(": {}", escape(it))).unwrap_or_default();
        let content = match Exhibit::of(report, finding) {
            Some(Exhibit { trace, title, caption }) => {
                let (id, figure) = self.figures.add(&trace, &title, &caption);
                *figures += &figure;
                format!("<a href=\"#{id}\" aria-label=\"{}\">{sign}</a>", escape(&title))
            }
            None => sign.into(),
        };
        format!(
            "<td class=\"{verdict}\" title=\"{} {meaning}{reason}\">{content}",
            finding.property
        )
    }
}

fn incompleteness(table: &Table) -> String {
    let shard = table.shard.as_ref().filter(|shard| shard.count > 1);
    match shard {
        Some(shard) => banner(
            "This table is not complete.",
            &format!("It is shard {}/{}. `report` merges the shards.", shard.index, shard.count),
        ),
        None if table.unfinished => banner("This table is not complete.", &table.notes.join(" ")),
        None if table.rows.iter().any(Report::is_cut) => {
            banner("Not finished.", "A limit cut some searches, so their verdicts are unknown.")
        }
        None => String::new(),
    }
}

/// Why cells are unknown or bounded, and what no cell means.
fn remarks(table: &Table) -> IndexSet<String> {
    let mut remarks = IndexSet::new();
    for report in &table.rows {
        for finding in &report.results {
            let subject = finding.cut.map_or(report.lock.clone(), |_| text::subject(report));
            let sign = sign(finding.verdict).0;
            remarks
                .extend(finding.reason.iter().map(|reason| format!("{sign} {subject}: {reason}")));
        }
        if !report.blocking.is_none() {
            remarks.insert(format!("Blocking: {}.", report.blocking));
        }
    }
    remarks.extend(table.notes.iter().cloned());
    remarks.insert("A verdict covers its thread count, and no store buffers or reordering.".into());
    remarks
}
