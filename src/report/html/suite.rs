//! The results of tests on the page: their verdicts, their orderings, and each failure with its run.

use super::markup::{escape, prose, small_print};
use super::page::Page;
use crate::names;
use crate::report::suite::{self, ORDERING_COLUMNS};
use crate::report::table::sign;
use crate::report::text;
use crate::results::test::{SuiteOrderings, Test};

/// `tests::hands_over: violated`.
pub(super) fn title(test: &Test) -> String {
    format!("{}: {}", test.name, suite::verdict(test.verdict))
}

/// The lines of its reason, and what its run leaves out.
pub(super) fn caption(test: &Test) -> Vec<String> {
    let mut lines: Vec<String> =
        test.reason.iter().flat_map(|reason| reason.lines()).map(str::to_owned).collect();
    match test.run.as_ref().map_or(0, |run| run.omitted) {
        0 => {}
        1 => lines.push("1 step is left out.".into()),
        omitted => lines.push(format!("{} steps are left out.", names::grouped(omitted))),
    }
    lines
}

impl Page {
    /// One section for all the `tests`, if there are any.
    pub(super) fn suite(&mut self, tests: &[&Test]) {
        let title = match tests {
            [] => return,
            [test] => test.name.clone(),
            _ => suite::summary(tests),
        };
        let mut rows = String::new();
        let mut failures = String::new();
        for (test, number) in tests.iter().zip(1..) {
            let mut words = suite::verdict(test.verdict).to_owned();
            let mut remarks = vec![suite::work(test)];
            if test.verdict.is_pass() {
                remarks.extend(test.reason.iter().chain(&test.notes).cloned());
            } else {
                let (id, failure) = self.failure(test, number);
                words = format!("<a href=\"#{id}\">{words}</a>");
                failures += &failure;
            }
            let remarks: String =
                remarks.iter().map(|remark| format!("<small>{}</small>", prose(remark))).collect();
            rows += &format!(
                "\n<tr><th>{}<small>{}</small><td class=\"{}\"><b>{}</b> {words}{remarks}",
                escape(&test.name),
                escape(&test.source),
                test.verdict,
                sign(test.verdict),
            );
        }
        let body = format!(
            "<table class=\"findings tests\">{rows}</table>{}{}{failures}",
            small_print(suite::no_proof(tests)),
            SuiteOrderings::of(tests).as_ref().map(orderings).unwrap_or_default(),
        );
        let seconds = text::seconds(tests.iter().map(|test| test.seconds).sum());
        self.section(&title, vec!["sync".into(), seconds], &body);
    }

    /// The id and the markup of a test that did not pass. `number` is its row in the table.
    fn failure(&mut self, test: &Test, number: usize) -> (String, String) {
        let mut notes = test.notes.clone();
        let (id, mut markup) = match &test.run {
            Some(run) => {
                for location in &run.locations {
                    if let Some(source) = &location.source {
                        notes.push(format!("`{}` comes from {source}.", location.name));
                    }
                }
                self.figures.add_run(run, &title(test), &caption(test))
            }
            None => {
                let id = format!("test-{number}");
                let lines: String =
                    caption(test).iter().map(|line| format!("<p>{}</p>", prose(line))).collect();
                let title = escape(&title(test));
                let markup = format!("<h3 class=\"part\" id=\"{id}\">{title}</h3>{lines}");
                (id, markup)
            }
        };
        markup += &small_print(notes);
        markup += &format!(
            "<details><summary>What the test printed</summary><pre>{}</pre></details>\n",
            escape(&test.text)
        );
        (id, markup)
    }
}

fn orderings(orderings: &SuiteOrderings) -> String {
    let head: String = ORDERING_COLUMNS.iter().map(|name| format!("<th>{name}")).collect();
    let mut rows = String::new();
    for ordering in &orderings.orderings {
        let [source, access, stated, answer] = suite::ordering_cells(ordering);
        let class = if ordering.weakest.is_empty() { "" } else { " class=\"weaker\"" };
        rows += &format!(
            "\n<tr{class}><td><code>{}</code><td>{access}<td><code>{stated}</code><td>{}",
            escape(&source),
            prose(&answer)
        );
    }
    format!(
        "<h3 class=\"part\">{}</h3><table class=\"rows orderings\"><thead><tr>{head}<tbody>{rows}</table>{}",
        suite::orderings_headline(orderings),
        small_print(suite::orderings_notes(orderings))
    )
}
