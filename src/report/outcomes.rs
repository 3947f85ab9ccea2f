//! The answer of `outcomes` as text.

use std::fmt;

use super::grid::indented;
use super::text::seconds;
use crate::memory::Model;
use crate::names::grouped;
use crate::results::{OutcomeRow, Outcomes};

impl fmt::Display for Outcomes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lock = &self.lock;
        let threads = self.threads;
        let runs = grouped(self.runs);
        writeln!(
            f,
            "{lock}, {threads} threads ({runs} runs on this CPU, {})\n",
            seconds(self.seconds)
        )?;
        let mut head = vec!["outcome".to_owned()];
        head.extend(Model::ALL.iter().map(Model::to_string));
        head.push("this CPU".into());
        let mut rows = vec![head];
        for OutcomeRow { outcome, allowed, cpu } in &self.outcomes {
            let values: Vec<String> = outcome.iter().map(i64::to_string).collect();
            let mut row = vec![values.join(" ")];
            for is_allowed in allowed.values() {
                let mark = match is_allowed {
                    Some(true) => "yes",
                    Some(false) => "no",
                    None => "?",
                };
                row.push(mark.into());
            }
            row.push(grouped(*cpu));
            rows.push(row);
        }
        f.write_str(&indented(&rows, &|column| column > Model::ALL.len()))?;
        writeln!(
            f,
            "\nAn outcome is what the threads report, thread by thread. A count of 0 proves nothing."
        )?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))
    }
}
