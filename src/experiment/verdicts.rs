//! Makes the verdicts of what an engine has found. Every command and assertion gets them from here.
//!
//! | an engine's pass | becomes |
//! |---|---|
//! | of a question that does not apply, or of code that can panic or race | `unknown` |
//! | about a construction with an operation that can never return | `unknown`, and empty |
//! | any other | a pass, with a [`Caveat`] for each thing that the code invites and that it did not ask |
//!
//! The engines have already held each pass against its [evidence](crate::program::evidence), and
//! given it its bound.

use crate::program::Program;
use crate::results::{Caveat, Finding, Verdict};
use crate::settings::Settings;
use crate::spec::{Form, Property};

/// Whether a thread can get stuck for good.
#[derive(Clone, PartialEq)]
pub(super) enum Hang {
    NotAsked,
    NotFound,
    /// An operation of a construction can, as these words tell.
    Found(String),
}

/// All that the verdicts of one run depend on.
pub(super) struct Grounds<'a> {
    pub(super) program: &'a Program,
    pub(super) settings: &'a Settings,
    /// The properties that get a line even if they are not violated.
    pub(super) listed: Vec<Property>,
    /// What the engine found. It may leave out what it has not looked at, and have more than is listed.
    pub(super) findings: &'a [Finding],
    pub(super) hang: Hang,
    /// Whether the code ran on the machine's own registers, with the orderings that it states.
    pub(super) is_on_hardware: bool,
}

impl Grounds<'_> {
    pub(super) fn verdicts(&self) -> Vec<Finding> {
        let shown = Property::ALL.iter().filter(|&&property| self.is_shown(property));
        shown.map(|&property| self.verdict(property)).collect()
    }

    fn found(&self, property: Property) -> Option<&Finding> {
        self.findings.iter().find(|finding| finding.property == property)
    }

    fn is_violated(&self, property: Property) -> bool {
        self.found(property).is_some_and(|finding| finding.verdict == Verdict::Violated)
    }

    fn is_shown(&self, property: Property) -> bool {
        self.listed.contains(&property)
            || self.is_violated(property)
            || self.is_weaker_than_listed(property)
    }

    /// The listed passes rest on what is watched unasked. So that is shown where less is known of it.
    fn is_weaker_than_listed(&self, property: Property) -> bool {
        let Some(finding) = self.found(property) else { return false };
        let listed = self.listed.iter().filter_map(|&property| self.found(property));
        let strongest_claim = listed.map(strength).max().unwrap_or(0);
        let could_be_decided = finding.cut.is_some() || property.form() == Form::Never;
        strength(finding) < strongest_claim
            && could_be_decided
            && !property.is_about_sections()
            && self.why_no_pass(property).is_none()
    }

    fn verdict(&self, property: Property) -> Finding {
        let found = self.found(property).cloned();
        if let Some(finding) = found.clone().filter(|finding| self.is_final(finding)) {
            return self.with_caveats(finding);
        }
        if let Some(reason) = self.why_no_pass(property) {
            return Finding::unknown(property, reason);
        }
        let Some(finding) = found else {
            return Finding::unknown(property, "the search ended at another violation");
        };
        match &self.hang {
            Hang::Found(how) if property.promised().is_some() => Finding::empty(property, how),
            _ => self.with_caveats(finding),
        }
    }

    /// Whether nothing can overrule the finding: it shows a run, or says best why it is unknown.
    fn is_final(&self, finding: &Finding) -> bool {
        let is_explained = finding.verdict == Verdict::Unknown
            && !self.lacks_sections(finding.property)
            && self.undefined_behaviour().is_none();
        finding.verdict == Verdict::Violated || finding.trace.is_some() || is_explained
    }

    /// Why `property` can have no pass, if it can have none.
    fn why_no_pass(&self, property: Property) -> Option<String> {
        if self.lacks_sections(property) {
            return Some("it was not seen to enter any section".into());
        }
        self.program
            .subject()
            .undecidable(property)
            .or(self.undefined_behaviour().map(String::from))
    }

    fn lacks_sections(&self, property: Property) -> bool {
        property.is_about_sections() && !self.program.has_sections()
    }

    /// The violation after which the code may do anything, in words, if there is one.
    fn undefined_behaviour(&self) -> Option<&'static str> {
        let mut violated = Property::ALL.iter().filter(|&&property| self.is_violated(property));
        violated.find_map(|&property| self.program.subject().undefined_after(property))
    }

    fn with_caveats(&self, mut finding: Finding) -> Finding {
        if finding.verdict.is_pass() {
            let caveats = Caveat::ALL.iter().filter(|&&caveat| self.leaves_out(&finding, caveat));
            finding.caveats = caveats.copied().collect();
        }
        finding
    }

    fn leaves_out(&self, pass: &Finding, caveat: Caveat) -> bool {
        let Program { config, usage, .. } = self.program;
        let is_proof = pass.verdict.is_proof();
        // A replay is asked about one run, and not about the code as a whole.
        let is_about_all_runs = pass.trace.is_none();
        let lists = |test: fn(Property) -> bool| self.listed.iter().any(|&property| test(property));
        // Beside a violation, further questions can wait.
        let invites_liveness = usage.waits.get()
            && is_about_all_runs
            && !lists(Property::is_liveness)
            && !Property::ALL.iter().any(|&property| self.is_violated(property));
        match caveat {
            Caveat::Orderings => {
                usage.orderings.get() && !config.model.is_weak() && !self.is_on_hardware
            }
            Caveat::LoadBuffering => {
                usage.relaxed_loads.get()
                    && config.model.traits().leaves_out_load_buffering
                    && is_proof
            }
            Caveat::Hang => invites_liveness && self.hang == Hang::NotAsked,
            Caveat::Starvation => invites_liveness && self.hang == Hang::NotFound && is_proof,
            Caveat::Provides => {
                let asks_kind = lists(|property| property.promised().is_some());
                self.program.is_construction() && is_about_all_runs && !asks_kind
            }
            Caveat::NestedInterrupts => config.interrupts.count_ones() > 1 && is_about_all_runs,
            Caveat::DebugAssertions => {
                !cfg!(debug_assertions) && !self.settings.has_no_debug_asserts
            }
        }
    }
}

fn strength(finding: &Finding) -> u8 {
    match finding.verdict {
        Verdict::Holds => 2,
        Verdict::HoldsWithinBound => 1,
        _ => 0,
    }
}
