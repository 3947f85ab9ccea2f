//! Verdicts on the page: one report with its traces, or a table whose traces open on a click.

use super::markup::{banner, escape, prose, small_print};
use super::page::Page;
use crate::memory::Model;
use crate::report::table::{TableLayout, initial, meaning, remarks, sign};
use crate::report::text;
use crate::results::{Finding, Report, Table, Verdict};
use crate::spec::Property;
use crate::trace::Trace;

/// The trace of `finding` as it is drawn. What a failed replay got through is no cycle.
pub(super) fn shown_trace(finding: &Finding) -> Option<Trace> {
    let mut trace = finding.trace.clone()?;
    if finding.verdict != Verdict::Violated {
        trace.cycle_start = None;
    }
    Some(trace)
}

/// `peterson, 2 threads, safe registers: mutex violated in 8 operations`.
pub(super) fn title(report: &Report, finding: &Finding) -> String {
    let outcome = text::outcome(report, finding, false);
    format!("{}: {} {outcome}", text::subject(report), finding.property)
}

impl Page {
    pub(super) fn report(&mut self, report: &Report) {
        let mut rows = String::new();
        let mut figures = String::new();
        let answer =
            text::provides(report).map(|answer| format!("<p><b>{}</b></p>", escape(&answer)));
        for finding in &report.results {
            let outcome = text::outcome(report, finding, false);
            let mut words = escape(&outcome);
            if let Some(trace) = shown_trace(finding) {
                let title = format!("{} {outcome}", finding.property);
                let (id, figure) = self.figures.add_trace(&trace, &title, &finding.explanation());
                words = format!("<a href=\"#{id}\">{words}</a>");
                figures += &figure;
            }
            let reason =
                finding.reason.as_ref().map(|reason| format!(" <small>{}</small>", prose(reason)));
            rows += &format!(
                "<tr><th>{}<td class=\"{}\"><b>{}</b> {words}{}",
                finding.property,
                finding.verdict,
                sign(finding.verdict),
                reason.unwrap_or_default()
            );
        }
        let mut facts = vec![report.command.clone()];
        facts.extend(text::work(report));
        if report.seconds > 0.0 {
            facts.push(text::seconds(report.seconds));
        }
        let mut warning = String::new();
        if report.is_cut() {
            warning = banner("Not finished.", "What is not decided below may still be violated.");
        }
        if let Some([cause, advice]) = text::flicker_warning(report) {
            warning += &banner(&cause, &advice);
        }
        let notes = small_print(text::footer(report));
        let body = format!(
            "{warning}{}<table class=\"findings\">{rows}</table>{notes}{figures}",
            answer.unwrap_or_default()
        );
        self.section(&text::subject(report), facts, &body);
    }

    pub(super) fn table(&mut self, table: &Table) {
        let TableLayout { kinds, properties, verdicts, rows } = TableLayout::of(&table.rows);
        let brief = kinds.len() * properties.len() > 6;
        let heading = |&property: &Property| {
            if brief {
                format!("<th><abbr title=\"{property}\">{}</abbr>", initial(property))
            } else {
                format!("<th>{property}")
            }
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
        grid += &properties.iter().map(heading).collect::<String>().repeat(kinds.len());
        grid += "<tbody>";
        let mut figures = String::new();
        let mut blanks = false;
        for ((lock, threads), reports) in &rows {
            grid += &format!("\n<tr><th>{}<td>{threads}", escape(lock));
            for report in kinds.iter().map(|kind| reports.get(kind)) {
                grid += "<td class=\"gap\">";
                for property in &properties {
                    if let Some(report) = report
                        && let Some(finding) = report.finding(*property)
                    {
                        grid += &self.cell(report, finding, &mut figures);
                    } else {
                        grid += "<td class=\"absent\" title=\"no result\">–";
                        blanks = true;
                    }
                }
            }
        }

        let mut legend = String::new();
        for verdict in verdicts {
            legend +=
                &format!("<li class=\"{verdict}\"><b>{}</b> {}", sign(verdict), meaning(verdict));
        }
        if blanks {
            legend += "<li class=\"absent\"><b>–</b> no result";
        }
        if brief {
            for &property in &properties {
                legend += &format!("<li><b>{}</b> {property}", initial(property));
            }
        }
        let hint =
            if figures.is_empty() { "" } else { "<p>Choose a violation to see its trace.</p>" };
        let models =
            Model::ALL.iter().filter(|&&model| table.rows.iter().any(|row| row.model() == model));
        let scopes = models.map(|&model| {
            format!("A verdict covers its thread count, and {}.", text::scope(model))
        });
        let body = format!(
            "{}{hint}<ul class=\"legend\">{legend}</ul><div class=\"scroll\">\
             <table class=\"verdicts\">{grid}</table></div>{}<template class=\"traces\">{figures}</template>",
            incompleteness(table),
            small_print(remarks(table).into_iter().chain(scopes)),
        );
        let runs = format!("{} runs", table.rows.len());
        self.section("Verdicts", vec!["table".into(), runs, text::seconds(table.seconds)], &body);
    }

    fn cell(&mut self, report: &Report, finding: &Finding, figures: &mut String) -> String {
        let verdict = finding.verdict;
        let sign = sign(verdict);
        let meaning = meaning(verdict);
        let reason = finding
            .reason
            .as_ref()
            .map(|reason| format!(": {}", escape(reason)))
            .unwrap_or_default();
        let mut content = sign.to_owned();
        if let Some(trace) = shown_trace(finding) {
            let title = title(report, finding);
            let (id, figure) = self.figures.add_trace(&trace, &title, &finding.explanation());
            *figures += &figure;
            content = format!("<a href=\"#{id}\" aria-label=\"{}\">{sign}</a>", escape(&title));
        }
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
            &format!("It is {}. `report` merges the shards.", shard.name()),
        ),
        None if table.unfinished => banner("This table is not complete.", &table.notes.join(" ")),
        None if table.rows.iter().any(Report::is_cut) => {
            banner("Not finished.", "A limit cut some searches, so their verdicts are unknown.")
        }
        None => String::new(),
    }
}
