//! The strongest kind of register that a construction gives.

use super::Experiment;
use super::ignored::{OF_STRESS, Setting};
use crate::api::Error;
use crate::limits::Clock;
use crate::results::{Report, Verdict};
use crate::settings::Settings;
use crate::spec::Property;

impl Experiment {
    /// Finds the strongest of `atomic`, `regular` and `safe` that a construction behaves as, for
    /// histories of any length. [`Report::provides`] has the answer, and the report's violation is a
    /// history that rules out the next kind. It is unknown if an operation can fail to return.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and if this is no [`Construction`](crate::Construction).
    pub fn provides(&self) -> Result<Report, Error> {
        let program = self.program()?;
        let clock = self.settings.start(None);
        if let Some(reason) = program.subject().undecidable(Property::ProvidesSafe) {
            return Err(Error::new(format!("{}: {reason}", program.name))
                .hint("`check` decides its assertions"));
        }
        let mut whole = self.check_kind(Property::ProvidesSafe, &clock)?;
        for pair in Property::OF_CONSTRUCTIONS.windows(2) {
            if !whole.verdict(pair[0]).is_proof() || whole.violation().is_some() {
                break;
            }
            let next = self.check_kind(pair[1], &clock)?;
            whole.states = whole.states.max(next.states);
            whole.engine = whole.engine.or(next.engine);
            whole.unfinished |= next.unfinished;
            whole.results.extend(next.results);
        }
        let provided = provided(&whole);
        whole.command = "provides".into();
        whole.bound = whole.bounds().filter(|_| provided.is_some());
        whole.provides = Some(provided.map(String::from));
        whole.seconds = clock.seconds();
        whole
            .notes
            .extend(self.note_on_ignored(&[&[Setting::Property, Setting::Blocking], OF_STRESS]));
        whole.choose_format();
        Ok(whole)
    }

    fn check_kind(&self, property: Property, clock: &Clock) -> Result<Report, Error> {
        let settings = Settings {
            properties: vec![property],
            all: false,
            time: clock.left(),
            ..self.settings.clone()
        };
        Self { settings, ..self.clone() }.plain_check()
    }
}

/// The answer, given the findings from the weakest kind up. `None` if it is unknown.
fn provided(report: &Report) -> Option<&'static str> {
    let mut provided = "none";
    for finding in &report.results {
        match (finding.property.promised(), finding.verdict) {
            (Some(kind), verdict) if verdict.is_proof() => provided = kind.name(),
            (Some(_), Verdict::Violated) => {}
            (Some(_), _) | (None, Verdict::Violated) => return None,
            (None, _) => {}
        }
    }
    Some(provided)
}
