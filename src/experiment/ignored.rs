//! The settings that an engine has no use for. Its answer names those that were given.

use super::Experiment;
use crate::names;

/// A setting that only some engines use.
#[derive(Clone, Copy)]
pub(super) enum Setting {
    Threads,
    Registers,
    Property,
    Blocking,
    Rounds,
    CounterCap,
    MaxMemory,
    Jobs,
    Engine,
    Without,
    Mode,
    Seed,
    Episodes,
    Cores,
}

/// What only stress uses.
pub(super) const OF_STRESS: &[Setting] =
    &[Setting::Mode, Setting::Seed, Setting::Episodes, Setting::Cores];
/// What only the checker uses.
pub(super) const OF_CHECKER: &[Setting] = &[Setting::Blocking, Setting::Engine, Setting::Without];
/// The bounds of a search.
pub(super) const BOUNDS: &[Setting] = &[Setting::Rounds, Setting::CounterCap];

impl Experiment {
    /// A note on those of the `ignored` settings that were given, if any were.
    pub(super) fn note_on_ignored(&self, ignored: &[&[Setting]]) -> Option<String> {
        let given =
            ignored.iter().copied().flatten().filter_map(|&setting| self.name_if_given(setting));
        let given: Vec<String> = given.map(|name| format!("`{name}`")).collect();
        let list = names::list(&given, "and");
        match given.len() {
            0 => None,
            1 => Some(format!("The setting {list} does not apply here, and was ignored.")),
            _ => Some(format!("The settings {list} do not apply here, and were ignored.")),
        }
    }

    /// The same for a check, which uses `blocking` for liveness alone.
    pub(super) fn note_on_ignored_by_check(&self, more: &[Setting]) -> Option<String> {
        let asks_liveness = self.settings.properties.iter().any(|property| property.is_liveness());
        let blocking: &[Setting] = if asks_liveness { &[] } else { &[Setting::Blocking] };
        self.note_on_ignored(&[more, blocking, OF_STRESS])
    }

    fn name_if_given(&self, setting: Setting) -> Option<&'static str> {
        let settings = &self.settings;
        let (name, is_given) = match setting {
            Setting::Threads => ("threads", self.threads.is_some()),
            Setting::Registers => ("registers", self.kind.is_some() || !self.sets.is_empty()),
            Setting::Property => ("property", !settings.properties.is_empty()),
            Setting::Blocking => ("blocking", !settings.blocking.is_none()),
            Setting::Rounds => ("rounds", self.rounds.is_some()),
            Setting::CounterCap => ("counter-cap", self.counter_cap.is_some()),
            Setting::MaxMemory => ("max-memory", settings.max_memory.is_some()),
            Setting::Jobs => ("jobs", settings.jobs.is_some()),
            Setting::Engine => ("engine", settings.engine.is_some()),
            Setting::Without => ("without", !settings.without.is_empty()),
            Setting::Mode => ("mode", settings.mode.is_some()),
            Setting::Seed => ("seed", settings.seed.is_some()),
            Setting::Episodes => ("episodes", settings.episodes.is_some()),
            Setting::Cores => ("cores", settings.cores.is_some()),
        };
        is_given.then_some(name)
    }
}
