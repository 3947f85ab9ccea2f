//! The strongest kind of register that a construction gives.

use super::Experiment;
use crate::api::Error;
use crate::memory::Kind;
use crate::results::{Report, Verdict};
use crate::settings::Settings;
use crate::spec::Property;

impl Experiment {
    /// Finds the strongest of `atomic`, `regular` and `safe` that a construction behaves as, for
    /// histories of any length. [`Report::provides`] has the answer, and the report's violation is a
    /// history that rules out the next kind.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and if this is no [`Construction`](crate::Construction).
    pub fn provides(&self) -> Result<Report, Error> {
        let (system, clock) = (self.system()?, self.settings.start(None));
        if let Some(reason) = system.undecidable(Property::ProvidesSafe) {
            return Err(Error::new(format!("{}: {reason}", system.name))
                .hint("`check` decides its assertions"));
        }
        let (mut experiment, mut provided) = (self.clone(), Some("none"));
        let (mut results, mut states, mut last) = (Vec::new(), None, None);
        for property in Property::OF_CONSTRUCTIONS {
            let time = clock.left();
            experiment.settings =
                Settings { properties: vec![property], all: false, time, ..self.settings.clone() };
            let report = last.insert(experiment.plain_check()?);
            let verdict = report.verdict(property);
            states = states.max(report.states);
            results.append(&mut report.results);
            match verdict {
                Verdict::Holds | Verdict::HoldsWithinBound => {
                    provided = property.promised().map(Kind::name)
                }
                _ => {
                    let is_sound = results.iter().all(|it| it.property.promised().is_some());
                    if verdict != Verdict::Violated || !is_sound {
                        provided = None;
                    }
                    break;
                }
            }
        }
        let (command, provides) = ("provides".into(), Some(provided.map(String::from)));
        let last = last.expect("there is a first kind");
        let mut report =
            Report { command, provides, states, seconds: clock.seconds(), results, ..last };
        report.choose_format();
        Ok(report)
    }
}
