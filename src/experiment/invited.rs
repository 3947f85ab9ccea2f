//! The questions that code invites, and that `assert_check` asks unbidden, for a fixed amount of work.

use super::Experiment;
use crate::api::Error;
use crate::memory::Model;
use crate::names;
use crate::results::{Caveat, Finding, Mode, Report, Verdict};
use crate::settings::Settings;
use crate::spec::{Blocking, Form, Property};

/// The units of work for each search, and the episodes of stress after one that is cut short.
const SEARCH_WORK: u32 = 2;
const EPISODES: u64 = 200;

impl Experiment {
    pub(super) fn check_for_a_safe_register(&self) -> Result<Report, Error> {
        let settings = self.settings.unasked(vec![Property::ProvidesSafe], 2 * SEARCH_WORK, 0.0);
        Self { settings, ..self.clone() }.plain_check()
    }

    /// The report of a short search under `rust`, or of the stress that has broken what that left open.
    pub(super) fn look_under_rust(&self) -> Result<Report, Error> {
        let settings = self.settings.unasked(self.properties_for_rust(), SEARCH_WORK, 0.0);
        let settings = Settings { blocking: Blocking::None, ..settings };
        let weak =
            Self { kind: None, sets: Vec::new(), settings, ..self.clone() }.model(Model::Rust);
        let search = weak.check()?;

        // A search is broad, and random runs are deep. But they know no bound on rounds.
        if search.is_proof() || search.violation().is_some() || self.rounds.is_some() {
            return Ok(search);
        }
        let mut hunt = weak.mode(Mode::Controlled).seed(0).episodes(EPISODES);
        hunt.settings.max_memory = None;
        hunt.settings.work = None;
        let hunt = hunt.stress()?;
        Ok(if hunt.violation().is_some() { hunt } else { search })
    }

    /// Those that were asked for and that `rust` can decide. Empty for the default ones.
    fn properties_for_rust(&self) -> Vec<Property> {
        let mut properties = self.settings.properties.clone();
        if properties.is_empty() || self.settings.all {
            return Vec::new();
        }
        properties
            .retain(|property| property.form() == Form::Never && property.promised().is_none());
        if properties.is_empty() { vec![Property::NoPanic] } else { properties }
    }
}

impl Report {
    /// Puts what a search under `rust` has shown in place of this pass's caveat about orderings.
    pub(super) fn add_pass_under_rust(&mut self, weak: &Self) {
        self.drop_caveat(Caveat::Orderings);
        let asked = self.results.iter().map(|finding| finding.property);
        let mut left_out: Vec<&str> = asked
            .filter(|&property| weak.finding(property).is_none())
            .map(Property::name)
            .collect();
        if self.caveats().contains(&Caveat::Provides) {
            left_out.push("what it provides");
        }
        let verdict = |finding: &Finding| match finding.verdict {
            Verdict::Unknown => {
                format!("{} was not broken by a short search, which is no proof", finding.property)
            }
            verdict => format!("{} {verdict}", finding.property),
        };
        self.notes
            .push(format!("Under rust, {}.", names::list(weak.results.iter().map(verdict), "and")));
        if !left_out.is_empty() {
            self.notes.push(format!(
                "Its orderings were not examined for {}.",
                names::list(left_out, "or")
            ));
        }
        if weak.caveats().contains(&Caveat::LoadBuffering) {
            self.notes.push(Caveat::LoadBuffering.sentence(Model::Rust).into());
        }
    }
}
