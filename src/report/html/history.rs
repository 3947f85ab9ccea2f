//! The page of a history: its verdicts, and its operations on a time axis.

use serde_json::{Value, json};

use super::markup::{banner, escape, printable};
use super::page::Page;
use crate::history::{History, Judgement};
use crate::names::grouped;
use crate::sort;

const STYLE: &str = include_str!("history.css");
const VIEWER: &str = include_str!("history.html");
const SCRIPT: &str = include_str!("history.js");

/// A page holds this many operations, and this many registers. Those that a kind forbids come first.
const MAX_OPERATIONS: usize = 100_000;
const MAX_REGISTERS: usize = 1_000;

pub(crate) fn page(history: &History, judgement: &Judgement) -> String {
    let mut body: String = judgement.notes.iter().map(|note| banner("Note:", note)).collect();
    body += "<table class=\"findings\">";
    for (&kind, allowed) in &judgement.allowed {
        let class = match allowed {
            Some(true) => "holds",
            Some(false) => "violated",
            None => "unknown",
        };
        body +=
            &format!("<tr><th>{kind}<td class=\"{class}\">{}", escape(&judgement.verdict(kind)));
    }
    body += "</table>";
    let (registers, shown) = registers(history, judgement);
    if shown > 0 {
        body += &format!("<style>\n{STYLE}</style>\n{VIEWER}");
        if shown < judgement.operations {
            let head = format!("The page draws {} of the operations,", grouped(shown as u64));
            body += &banner(
                &head,
                "from around the first without an explanation if there is one. The verdicts are of all.",
            );
        }
        let data: String = Value::from(registers).to_string().chars().map(printable).collect();
        let data = data.replace('<', "\\u003c");
        body += &format!("<script type=\"application/json\" id=\"registers\">{data}</script>\n");
        body += &format!("<script>\n{SCRIPT}</script>\n");
    }
    let mut page = Page::default();
    page.section(&judgement.summary(), vec!["history".into()], &body);
    page.finish()
}

/// What the script draws of each register, and the number of operations in that.
fn registers(history: &History, judgement: &Judgement) -> (Vec<Value>, usize) {
    let mut order: Vec<usize> = (0..judgement.registers.len()).collect();
    sort::by_key(&mut order, |&index| {
        let reads = judgement.registers[index].unexplained.values();
        reads.map(|read| read.line).min().unwrap_or(usize::MAX)
    });
    let mut registers = Vec::new();
    let mut room = MAX_OPERATIONS;
    for index in order.into_iter().take(MAX_REGISTERS) {
        let register = &judgement.registers[index];
        let count = register.operations.min(room);
        if count == 0 {
            continue;
        }
        room -= count;
        let mut reads = register.headlines();
        sort::by_key(&mut reads, |(read, _)| read.index);
        let middle = reads.first().map_or(0, |(read, _)| read.index);
        let first = middle.saturating_sub(count / 2).min(register.operations - count);
        let mut marks = Vec::new();
        for (read, headline) in reads.iter().filter(|(read, _)| read.index < first + count) {
            marks.push(
                json!({ "index": read.index - first, "headline": headline, "reason": read.reason }),
            );
        }
        let bars = history.bars(index, first..first + count);
        registers.push(json!({ "name": register.name, "marks": marks, "bars": bars }));
    }
    (registers, MAX_OPERATIONS - room)
}
