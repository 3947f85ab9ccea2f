//! Decides properties under weak memory, whose states are endless.
//!
//! It climbs a ladder of finite searches, which the model supplies as its [rungs](Rung). Each rung
//! keeps more writes apart than the last, and has two searches:
//!
//! - The *covering* one has every real run and some more. So its pass is a proof, and its violation means nothing.
//! - The *real* one has only some of the real runs. So its violation is real, once the model's axioms
//!   confirm it. Its pass is a proof only if it has left no run out.
//!
//! What is still open at the top holds within the bound of the last real search.

use super::decision::{Decision, Decisions};
use super::inspection::{Inspection, Searched};
use crate::api::Error;
use crate::limits::Cut;
use crate::memory::{Action, Precision, Rung};
use crate::spec::{Form, Property};

/// No rung is begun after one with this many states.
const MAX_STATES: u64 = 2_000_000;

/// A property gets no decision if the inspection runs out of work before a real search has passed it.
pub(super) fn climb(
    inspection: &mut Inspection<'_>,
    properties: &[Property],
) -> Result<Decisions, Error> {
    if inspection.program.config.is_too_wide_to_prove() {
        let cut = |&property: &Property| (property, Decision::Cut(Cut::Size));
        return Ok(properties.iter().map(cut).collect());
    }
    let model = inspection.program.config.model;
    let (open, others): (Vec<Property>, Vec<Property>) =
        properties.iter().partition(|property| property.form() == Form::Never);
    // A run that is added can hide a doomed state, and one that is left out can fake one.
    let decisions = inspection.search(Precision::deepest(model), &others).decisions;

    let rungs = model.rungs(&actions(inspection));
    let mut climber =
        Climber { inspection, open, decisions, empty_passes: Decisions::new(), writes_kept: None };
    for rung in rungs {
        if let Rung::Pair { covering, .. } = rung {
            climber.try_to_prove(covering);
        }
        climber.try_to_refute(rung)?;
        if climber.is_done() {
            break;
        }
    }
    Ok(climber.finish())
}

/// All the actions of each thread.
fn actions(inspection: &Inspection<'_>) -> Vec<Vec<Action>> {
    let automata = inspection.automata.iter();
    automata.map(|nodes| nodes.iter().map(|node| node.status.action).collect()).collect()
}

struct Climber<'c, 'a> {
    inspection: &'c mut Inspection<'a>,
    open: Vec<Property>,
    decisions: Decisions,
    /// The open properties whose pass in the last real search was empty, and so not even a bounded one.
    empty_passes: Decisions,
    /// The bound of the last real search that has passed all the open properties.
    writes_kept: Option<usize>,
}

impl Climber<'_, '_> {
    /// `precision`, with races followed only while some open property needs them.
    fn for_open(&self, precision: Precision) -> Precision {
        precision.with_races(self.open.iter().any(|property| property.is_about_races()))
    }

    fn settle(&mut self, property: Property, decision: Decision) {
        self.open.retain(|&other| other != property);
        self.decisions.push((property, decision));
    }

    fn try_to_prove(&mut self, covering: Precision) {
        let Searched { decisions, is_lossy } =
            self.inspection.search(self.for_open(covering), &self.open);
        for (property, decision) in decisions {
            if decision.is_pass() && !is_lossy {
                self.settle(property, decision);
            }
        }
    }

    fn try_to_refute(&mut self, rung: Rung) -> Result<(), Error> {
        let real = self.for_open(rung.real());
        let Searched { decisions, is_lossy } = self.inspection.search(real, &self.open);
        let is_complete = !is_lossy || matches!(rung, Rung::Exact(_));
        let is_out_of_work = self.inspection.is_out_of_work();
        if !is_out_of_work {
            self.writes_kept = Some(real.keep);
            self.empty_passes.clear();
        }
        for (property, decision) in decisions {
            match decision {
                Decision::Cut(_) if is_out_of_work => {}
                Decision::Holds if !is_complete => {}
                Decision::Empty(_) if !is_complete => self.empty_passes.push((property, decision)),
                _ => self.settle(property, self.confirm(decision, real)?),
            }
        }
        let has_violation = self.decisions.iter().any(|(_, decision)| decision.is_violated());
        if has_violation && self.inspection.settings.properties.is_empty() {
            self.inspection.hurry();
        }
        Ok(())
    }

    /// Puts a violation that a search at `real` has found to the model's axioms, if it has any.
    fn confirm(&self, decision: Decision, real: Precision) -> Result<Decision, Error> {
        let program = self.inspection.program;
        match decision {
            // Without a trace there is nothing to put to them.
            Decision::Untraced(cut) if program.config.model.traits().has_axioms => {
                Ok(Decision::Cut(cut))
            }
            Decision::Violated(run) if !run.is_real(program)? => {
                self.look_for_another_run(run.property, real.strict())
            }
            _ => Ok(decision),
        }
    }

    /// The axioms forbid the run that was found. Rules that allow too little may find one that they allow.
    fn look_for_another_run(
        &self,
        property: Property,
        strict: Precision,
    ) -> Result<Decision, Error> {
        Ok(match self.inspection.search(strict, &[property]).decisions.pop() {
            Some((_, Decision::Violated(run))) if run.is_real(self.inspection.program)? => {
                Decision::Violated(run)
            }
            Some((_, Decision::Cut(cut))) => Decision::Cut(cut),
            _ => Decision::Unconfirmed,
        })
    }

    fn is_done(&self) -> bool {
        let subject = self.inspection.program.subject();
        // After a panic or a race no pass counts, so none is sought.
        let is_undefined = self.decisions.iter().any(|(property, decision)| {
            decision.is_violated() && subject.undefined_after(*property).is_some()
        });
        self.open.is_empty()
            || is_undefined
            || self.inspection.is_out_of_work()
            || self.inspection.states() > MAX_STATES
    }

    fn finish(mut self) -> Decisions {
        for (property, empty_pass) in std::mem::take(&mut self.empty_passes) {
            if self.open.contains(&property) {
                self.settle(property, empty_pass);
            }
        }
        if let Some(writes_kept) = self.writes_kept {
            for property in self.open {
                self.decisions.push((property, Decision::Bounded(writes_kept)));
            }
        }
        self.decisions
    }
}
