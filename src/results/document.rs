//! A result of any sort, as a command prints it and as `report` reads it back.

use std::borrow::Cow;

use serde::Serialize;

use super::test::{SuiteOrderings, Test};
use super::{Bench, Fences, Finding, Report, Table, Verdict, Weakest};
use crate::trace::Trace;

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Document {
    Report(Box<Report>),
    Trace(Box<Trace>),
    Table(Table),
    Bench(Bench),
    Weakest(Weakest),
    Fences(Fences),
    Test(Box<Test>),
    /// Results on different questions, side by side.
    Several {
        format: u32,
        command: &'static str,
        documents: Vec<Document>,
        /// What the tests among them say of their orderings, if any has a list.
        #[serde(flatten)]
        orderings: Option<SuiteOrderings>,
    },
}

impl Document {
    /// The verdicts, if it has any.
    pub(crate) fn reports(&self) -> Cow<'_, [Report]> {
        match self {
            Self::Report(report) => std::slice::from_ref(&**report).into(),
            Self::Trace(trace) => vec![Report::claimed_by(trace)].into(),
            Self::Table(table) => table.rows[..].into(),
            Self::Bench(_) | Self::Weakest(_) | Self::Fences(_) | Self::Test(_) => Cow::default(),
            Self::Several { documents, .. } => {
                documents.iter().flat_map(|document| document.reports().into_owned()).collect()
            }
        }
    }

    /// The results of `sync` tests, if it has any.
    pub(crate) fn tests(&self) -> Vec<&Test> {
        match self {
            Self::Test(test) => vec![test],
            Self::Several { documents, .. } => documents.iter().flat_map(Self::tests).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it has a violation outside a table. A table is expected to have some.
    pub(crate) fn is_violation(&self) -> bool {
        match self {
            // `provides` is expected to rule some kinds out.
            Self::Report(report) => report.violation().is_some() && report.provides().is_none(),
            Self::Trace(_) => true,
            Self::Test(test) => test.verdict == Verdict::Violated,
            Self::Table(_) | Self::Bench(_) | Self::Weakest(_) | Self::Fences(_) => false,
            Self::Several { documents, .. } => documents.iter().any(Self::is_violation),
        }
    }

    /// Whether it leaves a question open: a limit or an interrupt ended some of the work early, or
    /// a pass would have been empty.
    pub(crate) fn is_undecided(&self) -> bool {
        let is_undecided = |report: &Report| report.is_cut() || report.has_empty_pass();
        match self {
            Self::Report(report) => is_undecided(report),
            Self::Trace(_) => false,
            Self::Test(test) => test.verdict == Verdict::Unknown,
            Self::Table(table) => table.unfinished || table.rows.iter().any(is_undecided),
            Self::Bench(bench) => bench.unfinished,
            Self::Weakest(weakest) => weakest.unfinished,
            Self::Fences(fences) => fences.unfinished,
            Self::Several { documents, .. } => documents.iter().any(Self::is_undecided),
        }
    }
}

impl Report {
    /// What a trace file says of its lock.
    pub(crate) fn claimed_by(trace: &Trace) -> Self {
        Self {
            format: trace.format,
            registers: trace.registers.clone(),
            model: Some(trace.model),
            blocking: trace.blocking,
            counter_cap: trace.counter_cap,
            notes: vec![
                "This is a trace as it was saved. `replay` checks it against the lock.".into(),
            ],
            results: vec![Finding::violated(trace.clone())],
            ..Self::blank("report", &trace.lock, trace.threads)
        }
    }
}
