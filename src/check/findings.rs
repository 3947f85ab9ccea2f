//! Turns what the searches have decided into findings.

use std::sync::Arc;

use super::bounded::Depth;
use super::decision::{Decision, Decisions};
use crate::api::Error;
use crate::limits::Cut;
use crate::names::{self, grouped};
use crate::program::Program;
use crate::results::{Finding, Outcome, Verdict};
use crate::spec::{Form, Property};
use crate::trace;

/// How far the searches have got.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// The most that one search has stored.
    pub(super) states: u64,
    /// Those of the bounded search, and what that has finished.
    pub(super) executions: u64,
    pub(super) reached: Option<Depth>,
}

impl Progress {
    fn describe(self, program: &Program) -> String {
        let work = match (self.states, self.executions) {
            (0, 0) => "while its code and registers were being turned into tables".into(),
            (0, executions) => format!("after {}", names::count(executions as usize, "execution")),
            (states, _) => format!("after {} states", grouped(states)),
        };
        match self.reached {
            Some(depth) if self.executions > 0 => {
                format!("{work}. It had finished all runs with {}", depth.describe(program))
            }
            None if self.executions > 0 => format!("{work}. It had finished no round"),
            _ => work,
        }
    }
}

pub(super) fn outcome(
    program: &Arc<Program>,
    decisions: Decisions,
    progress: Progress,
) -> Result<Outcome, Error> {
    let mut findings = Vec::new();
    for (property, decision) in decisions {
        findings.push(finding(program, property, decision, progress)?);
    }
    let Progress { states, executions, .. } = progress;
    let executions = if states == 0 && executions > 0 { Some(executions) } else { None };
    Ok(Outcome { findings, states: Some(states), executions, ..Outcome::default() })
}

fn finding(
    program: &Arc<Program>,
    property: Property,
    decision: Decision,
    progress: Progress,
) -> Result<Finding, Error> {
    let has_searched = progress.states > 0 || progress.executions > 0;
    let progress = progress.describe(program);
    Ok(match decision {
        Decision::Holds => Finding::holds(property, program),
        Decision::Violated(mut run) => {
            if !trace::unroll(program, &mut run)? {
                let reason = "its cycle is too long for a trace";
                return Ok(Finding::new(property, Verdict::Violated).because(reason));
            }
            Finding {
                maybe_longer: !program.config.has_tables(),
                ..Finding::violated(run.trace(program)?)
            }
        }
        Decision::Shown(run) => {
            Finding { maybe_longer: true, ..Finding::violated(run.trace(program)?) }
        }
        Decision::Cut(Cut::Size) if !has_searched => {
            Finding::cut(property, Cut::Size, "with tables: try fewer threads or smaller domains")
        }
        Decision::Cut(cut) => Finding::cut(property, cut, &progress),
        Decision::Untraced(cut) => Finding {
            verdict: Verdict::Violated,
            ..Finding::cut(property, cut, &format!("for a trace {progress}; `stress` may show one"))
        },
        Decision::Bounded(keep) if property.form() != Form::Never => {
            Finding::unknown(property, format!("a buffer can hold more than {keep} stores"))
        }
        Decision::Bounded(keep) => {
            let kept = program.config.model.describe_bound(keep);
            let bounds = [kept, program.bounds()].into_iter().filter(|words| !words.is_empty());
            Finding::new(property, Verdict::HoldsWithinBound).because(names::list(bounds, "and"))
        }
        Decision::WithinDepth(depth) => {
            Finding::new(property, Verdict::HoldsWithinBound).because(depth.describe(program))
        }
        Decision::Unconfirmed => Finding {
            cut: Some(Cut::Size),
            ..Finding::unknown(
                property,
                if program.config.interrupts == 0 {
                    "it rests on a part of `SeqCst` that the search cannot follow, and no violation was found: state it with fences alone, and acquire and release"
                } else {
                    "it rests on `SeqCst` or on a handler's running whole, in a way that the search cannot follow, and no violation was found"
                },
            )
        },
        Decision::Empty(shortfall) => Finding::falls_short(property, program, shortfall),
    })
}
