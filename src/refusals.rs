//! What each engine refuses. No other place decides that.
//!
//! There are two sorts of refusal. [`Method::admit`] refuses a whole question, with an error.
//! [`Method::why_not`] leaves out one property, which is then unknown. Below both lies what no engine
//! can decide, because the property is not defined there: see [`Subject`](crate::spec::Subject).
//!
//! | method | takes no | looks for no |
//! |---|---|---|
//! | search | weak model or interrupt, if diagrams are asked for | |
//! | stress | weak model, in the free mode | liveness; doom under a weak model |
//! | hardware | weak model, interrupt or controlled mode | violation but an overlap or a panic |
//! | loom | weak model, or more threads than loom has | doom or liveness |
//! | export | weak model or interrupt | |
//! | outcomes on the CPU | interrupt | |
//! | `fences` | model that is not weak | |
//! | `weakest` | model without kinds, or blocking | |

use crate::api::Error;
use crate::program::Program;
use crate::results::{Engine, Mode};
use crate::settings::{Hardware, Settings};
use crate::spec::{Form, Property};

/// A way to examine a program.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    Search,
    Stress,
    Hardware(Hardware),
    #[cfg(feature = "loom")]
    Loom {
        most_threads: usize,
    },
    Replay,
    Export,
    OutcomesOnCpu,
    Fences,
    Weakest,
}

impl Method {
    /// Fails if it cannot take the program with these settings at all.
    pub(crate) fn admit(self, program: &Program, settings: &Settings) -> Result<(), Error> {
        let config = &program.config;
        let model = config.model;
        let error = match self {
            Self::Search if settings.engine == Some(Engine::Diagram) => {
                return admit_to_diagrams(program, settings);
            }
            Self::Hardware(hardware) => return admit_to_hardware(hardware, program, settings),
            Self::Stress if model.is_weak() && settings.mode(program) == Mode::Free => {
                Error::new(format!("free stress cannot simulate {model}")).hint(
                    "leave `--mode` out, or run the stated orderings on this CPU with `--registers native`",
                )
            }
            #[cfg(feature = "loom")]
            Self::Loom { most_threads } if program.threads > most_threads => {
                let threads = program.threads;
                Error::new(format!("loom runs at most {most_threads} threads, not {threads}"))
                    .hint("`check` and `stress` take more")
            }
            #[cfg(feature = "loom")]
            Self::Loom { .. } if model.is_weak() => {
                Error::new(format!("the loom engine cannot simulate {model}"))
                    .hint("`check` and `stress` can")
            }
            Self::Export if !config.has_tables() => {
                Error::new("weak memory and interrupts cannot be exported")
                    .hint("`check` decides them")
            }
            Self::OutcomesOnCpu if config.interrupts != 0 => {
                Error::new("an interrupt cannot run on a thread of this CPU")
            }
            Self::Fences if !model.is_weak() => {
                Error::new(format!("under {model} a fence changes nothing"))
                    .hint("use `--model rust`, or `--model tso` for x86")
            }
            Self::Weakest if !model.traits().has_kinds => Error::new(format!(
                "under {model} every register is atomic, which leaves no kinds to choose"
            ))
            .hint("`fences` finds the orderings that could be weaker"),
            Self::Weakest if !settings.blocking.is_none() => {
                Error::new("blocking needs every register atomic, which leaves no kinds to choose")
            }
            _ => return Ok(()),
        };
        Err(error)
    }

    /// Why it does not look for a violation of `property`, if it does not.
    pub(crate) fn why_not(self, program: &Program, property: Property) -> Option<String> {
        let model = program.config.model;
        let undecidable = program.subject().undecidable(property);
        let is_doom = property.form() == Form::CanAlways;
        let reason = match self {
            // A bound keeps a doomed state from being ruled out, but not from being found.
            Self::Search | Self::Replay if is_doom => return None,
            Self::Hardware(_) if property.shows_on_real_threads() => return None,
            Self::Hardware(_) => "the hardware cannot show this; use `check`",
            #[cfg(feature = "loom")]
            Self::Loom { .. } if property.form() == Form::Never => return None,
            #[cfg(feature = "loom")]
            Self::Loom { .. } => "loom decides only what must never happen; use `check`",
            _ if undecidable.is_some() => return undecidable,
            Self::Stress if property.is_liveness() => "no finite run shows this; use `check`",
            Self::Stress if is_doom && model.is_weak() => {
                "under weak memory, stress cannot show this; use `check`"
            }
            Self::Fences if property.form() != Form::Never => "no fence is sought for this",
            _ => return None,
        };
        Some(reason.into())
    }

    /// The [watched](Settings::watched) properties whose violation it looks for.
    pub(crate) fn properties(self, program: &Program, settings: &Settings) -> Vec<Property> {
        let mut properties = settings.watched(program);
        properties.retain(|&property| self.why_not(program, property).is_none());
        properties
    }
}

fn admit_to_diagrams(program: &Program, settings: &Settings) -> Result<(), Error> {
    let model = program.config.model;
    let mut properties = Method::Search.properties(program, settings).into_iter();
    let beyond =
        properties.find(|property| property.is_liveness() || property.promised().is_some());
    let obstacle = if model.is_weak() {
        format!("search under {model}, only under sc")
    } else if !program.config.has_tables() {
        "search a protocol with interrupts".into()
    } else if let Some(property) = beyond {
        format!("decide {property}, only mutex, no-panic, no-race and reach")
    } else {
        return Ok(());
    };
    Err(Error::new(format!("the diagram engine cannot {obstacle}"))
        .hint("leave `--engine` out, or use `--engine explicit`"))
}

fn admit_to_hardware(
    hardware: Hardware,
    program: &Program,
    settings: &Settings,
) -> Result<(), Error> {
    let asked = &settings.properties;
    let error = if settings.mode == Some(Mode::Controlled) {
        Error::new(format!("{hardware} registers cannot run in controlled mode"))
            .hint("only the machine can schedule them: leave `--mode` out")
    } else if program.config.model.is_weak() || program.config.interrupts != 0 {
        Error::new(format!("{hardware} registers cannot simulate a model or an interrupt"))
            .hint("leave `--model` or `--registers` out")
    } else if !asked.is_empty() && !asked.iter().copied().any(Property::shows_on_real_threads) {
        Error::new(format!("on {hardware} registers only mutex and no-panic can be tested"))
            .hint("`check --registers atomic` decides the other properties")
    } else {
        return Ok(());
    };
    Err(error)
}
