//! What a search has found.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::engine::Source;
use crate::engine::steer::script::Script;
use crate::explain::weaken::{self, Weaker};
use crate::saved;
use crate::story::Timeline;
use crate::words::{counted, print};

/// What a search has shown of a test.
// `nonatomic::Verdict` has the same names, and a test there holds the two together. It cannot be this type:
// it implements serde's traits, and `FromStr` with that crate's error. Only this crate could add those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// Every execution passes.
    Holds,
    /// Every execution within a bound passes, and the bound has left some out.
    HoldsWithinBound,
    /// Some execution panics, races, leaks or never ends.
    Violated,
    /// Random runs, stress or a replay have passed. This is no proof.
    NotFound,
    /// A limit has cut the search, or the test cannot be searched.
    Unknown,
}

/// The result of a search. It prints as a failing test does, with the timeline of a violation.
#[derive(Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The verdict.
    pub verdict: Verdict,
    /// The executions under the last bound that was tried, or the runs. Repeats do not count.
    pub executions: u64,
    /// The bound, the cause of the violation, or why the verdict is unknown. Empty for `Holds`.
    pub reason: String,
    /// What a pass leaves out, or which orderings mend a violation.
    pub notes: Vec<String>,
    /// The file to which it has been saved, if it has.
    pub file: Option<PathBuf>,
    pub(crate) test: String,
    pub(crate) source: Source,
    /// As the JSON has it, such as `search`.
    pub(crate) mode: &'static str,
    pub(crate) seed: Option<u64>,
    pub(crate) time: Duration,
    pub(crate) is_cut_by_limit: bool,
    pub(crate) timeline: Option<Timeline>,
    pub(crate) script: Option<Script>,
    pub(crate) weaker: Option<Vec<Weaker>>,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::HoldsWithinBound => "holds-within-bound",
            Self::Violated => "violated",
            Self::NotFound => "not-found",
            Self::Unknown => "unknown",
        })
    }
}

impl Outcome {
    /// One that is unknown so far, for the search that begins at `source`.
    pub(crate) fn begin(mode: &'static str, source: Source) -> Self {
        Self {
            verdict: Verdict::Unknown,
            executions: 0,
            reason: String::new(),
            notes: Vec::new(),
            file: None,
            test: saved::next_name(),
            source,
            mode,
            seed: None,
            time: Duration::ZERO,
            is_cut_by_limit: false,
            timeline: None,
            script: None,
            weaker: None,
        }
    }

    /// Whether the verdict is `Holds`, `HoldsWithinBound` or `NotFound`.
    pub fn passes(&self) -> bool {
        matches!(self.verdict, Verdict::Holds | Verdict::HoldsWithinBound | Verdict::NotFound)
    }

    /// The verdict and the count, such as `holds, 3,100 executions`.
    fn headline(&self) -> String {
        let runs = match self.mode {
            "random" => counted(self.executions, "random run"),
            "stress" => counted(self.executions, "run") + " on real threads",
            _ => counted(self.executions, "execution"),
        };
        let seed = self.seed.map(|seed| format!(" with seed {seed}")).unwrap_or_default();
        format!("{}, {runs}{seed}", self.verdict)
    }

    /// Saves it to `folder`, which the user has named.
    #[track_caller]
    pub(crate) fn save_to(&mut self, folder: Option<&Path>) {
        if let Some(Err(error)) = folder.map(|folder| saved::save(self, folder)) {
            panic!("{self}\n\nThe result is not saved: {error}");
        }
    }

    /// Prints how the search has ended, and fails the test unless it passes or `may_be_cut` and was.
    #[track_caller]
    pub(crate) fn conclude(mut self, may_be_cut: bool) {
        if self.passes() || may_be_cut && self.is_cut_by_limit {
            return print(&self.to_string());
        }
        if self.script.is_some()
            && self.file.is_none()
            && let Err(error) = saved::save(&mut self, &saved::default_folder())
        {
            self.notes.push(format!(
                "The run is not saved: {error}. NONATOMIC_OUTPUT names another folder."
            ));
        }
        print(&self.headline());
        panic!("{self}");
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.headline())?;
        if !self.reason.is_empty() {
            write!(f, ": {}", self.reason)?;
        }
        if let Some(timeline) = &self.timeline {
            write!(f, "\n\n{timeline}")?;
        }
        for note in self.notes.iter().cloned().chain(self.weaker.as_deref().map(weaken::tell)) {
            write!(f, "\n  {}", note.replace('\n', "\n  "))?;
        }
        if let (Some(file), Some(_)) = (&self.file, &self.script) {
            let file = quoted(&file.to_string_lossy());
            let command = match saved::test_of(&self.test) {
                "main" => "and the same command".to_owned(),
                test => format!("cargo test -- --exact {}", quoted(test)),
            };
            write!(f, "\n\nreplay: NONATOMIC_REPLAY={file} {command}")?;
            write!(f, "\ndraw:   nonatomic report {file} --html run.html")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outcome")
            .field("verdict", &self.verdict)
            .field("executions", &self.executions)
            .field("reason", &self.reason)
            .field("notes", &self.notes)
            .finish_non_exhaustive()
    }
}

/// One word for a shell.
fn quoted(text: &str) -> String {
    let is_plain = text.chars().all(|it| it.is_alphanumeric() || "/_-.:".contains(it));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
