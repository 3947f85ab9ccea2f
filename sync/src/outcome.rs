//! What a search has found.

use std::fmt;
use std::io::Write;

/// What a search has shown of a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// Every execution passes.
    Holds,
    /// Every execution within a bound passes, and the bound has left some out.
    HoldsWithinBound,
    /// Some execution panics, races, leaks or never ends.
    Violated,
    /// A limit has cut the search, or the test cannot be searched.
    Unknown,
}

/// The result of a search. It prints as a failing test does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The verdict.
    pub verdict: Verdict,
    /// The executions under the last bound that was tried. Repeats do not count.
    pub executions: u64,
    /// The bound, the violation with its timeline, or why the verdict is unknown. Empty for `Holds`.
    pub reason: String,
    /// What a pass leaves out, in sentences.
    pub notes: Vec<String>,
    pub(crate) is_cut_by_limit: bool,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::HoldsWithinBound => "holds-within-bound",
            Self::Violated => "violated",
            Self::Unknown => "unknown",
        })
    }
}

impl Outcome {
    pub(crate) fn new(verdict: Verdict, executions: u64, reason: String) -> Self {
        Self { verdict, executions, reason, notes: Vec::new(), is_cut_by_limit: false }
    }

    pub(crate) fn cut_by_limit(self) -> Self {
        Self { is_cut_by_limit: true, ..self }
    }

    /// Whether the verdict is `Holds` or `HoldsWithinBound`.
    pub fn passes(&self) -> bool {
        matches!(self.verdict, Verdict::Holds | Verdict::HoldsWithinBound)
    }

    /// The verdict and the count, such as `holds, 3,100 executions`.
    fn headline(&self) -> String {
        let plural = if self.executions == 1 { "" } else { "s" };
        format!("{}, {} execution{plural}", self.verdict, grouped(self.executions))
    }

    /// Prints how the search has ended, and fails the test unless it passes or `may_be_cut` and was.
    #[track_caller]
    pub(crate) fn conclude(&self, may_be_cut: bool) {
        if self.passes() || may_be_cut && self.is_cut_by_limit {
            return print(&self.to_string());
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
        if self.verdict == Verdict::Violated {
            f.write_str("\n\nreplay: run the test again. On one core, the search makes the same runs each time.")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n  {note}"))
    }
}

/// Writes a line to standard error. `cargo test` hides what `eprintln!` prints in a passing test, but not this.
pub(crate) fn print(line: &str) {
    _ = std::io::stderr().write_all(format!("nonatomic: {line}\n").as_bytes());
}

/// A count with its thousands separated: `3,100`.
pub(crate) fn grouped(count: u64) -> String {
    if count < 1000 {
        count.to_string()
    } else {
        format!("{},{:03}", grouped(count / 1000), count % 1000)
    }
}
