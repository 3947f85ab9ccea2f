//! One-line calls for a `#[test]`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::Experiment;
use crate::api::Error;
use crate::memory::{Kind, Model};
use crate::native::Proven;
use crate::results::{Caveat, Finding, Report, Verdict};
use crate::spec::Property;
use crate::trace::Trace;

const UNASKED_RUST: &str = "The code states orderings, so `assert_check` has looked under rust. There a plain \
    `read` or `write` counts as `Relaxed`.\nState their orderings too, or name a model, as in `.model(Model::Sc)`.\n";

impl Experiment {
    /// Runs [`check`](Self::check) in a test, and prints to standard error what its pass leaves out.
    ///
    /// It also asks two things that the code may invite, each for a fixed amount of work. Code that
    /// states orderings is searched under [`Model::Rust`], unless a [`model`](Self::model) is named. A
    /// construction must provide at least a safe register.
    ///
    /// # Panics
    ///
    /// On an error, an unknown verdict or a violation. A violation shows its timeline, saves its
    /// trace under `target/nonatomic`, and says how to replay it.
    ///
    /// # Examples
    ///
    /// ```
    /// nonatomic::Experiment::of::<nonatomic::algorithms::Dekker>().assert_check();
    /// ```
    #[track_caller]
    pub fn assert_check(&self) {
        let mut report = assert_passes(self.check());
        let caveats = report.caveats();
        if caveats.contains(&Caveat::Provides) {
            let provided = assert_no_violation(self.check_for_a_safe_register(), "");
            assert!(!provided.has_empty_pass(), "\n{provided}");
        }
        if caveats.contains(&Caveat::Orderings) && self.model.is_none() {
            match self.look_under_rust() {
                Ok(weak) => {
                    report.add_pass_under_rust(&assert_no_violation(Ok(weak), UNASKED_RUST))
                }
                Err(error) => report
                    .notes
                    .push(format!("It could not be searched under rust: {}.", error.cause())),
            }
        }
        print_what_is_left_out(&report);
    }

    /// Runs [`stress`](Self::stress) in a test.
    ///
    /// # Panics
    ///
    /// As [`assert_check`](Self::assert_check) does.
    #[track_caller]
    pub fn assert_stress(&self) {
        print_what_is_left_out(&assert_passes(self.stress()));
    }

    /// Runs a saved trace as a regression test.
    ///
    /// # Panics
    ///
    /// If the file does not open, if it is the trace of a lock with another name, or if its
    /// violation is, or may be, reproduced.
    #[track_caller]
    pub fn assert_fixed(&self, trace: impl AsRef<Path>) {
        let path = trace.as_ref();
        let name = self.lock.info().name();
        let report = assert_passes(Trace::load(path).and_then(|trace| {
            if trace.lock != name {
                let path = path.display();
                let other = &trace.lock;
                return Err(Error::new(format!("{path} is a trace of {other}, not of {name}"))
                    .hint(
                        "a lock that cannot follow another lock's run is not shown to be fixed",
                    ));
            }
            self.replay(&trace)
        }));
        print_what_is_left_out(&report);
    }

    /// The test that is enough for the mark [`Proven`]: at each count in `A::THREADS`, a complete
    /// search on atomic registers shows that `A` excludes, never panics, and lets every thread in. If
    /// `A` states orderings, another must show `mutex` and `no-race` under [`Model::Rust`], and find no
    /// hang there in the rounds that it reaches.
    ///
    /// To let every thread in, it must keep `reach`, and each thread must get in on some run. A thread
    /// may give up, with a `halt` in `lock`.
    ///
    /// # Panics
    ///
    /// On any other verdict. So it fails for a lock with counters, which a search must cap.
    ///
    /// # Examples
    ///
    /// ```
    /// nonatomic::Experiment::assert_proven::<nonatomic::algorithms::Peterson>();
    /// ```
    #[track_caller]
    pub fn assert_proven<A: Proven>() {
        for threads in A::THREADS {
            Self::of::<A>().threads(threads).assert_excludes();
        }
    }

    #[track_caller]
    fn assert_excludes(self) {
        let mutex = self.registers(Kind::Atomic).property(Property::Mutex);
        let program = unwrap(mutex.explored());
        let mut sequential = Self { may_give_up: true, ..mutex };
        // With counters `reach` is unknown, and the bound is the better reason to give.
        if !program.is_bounded() {
            sequential = sequential.property(Property::Reach);
        }
        let mut report = sequential.assert_proof();
        if program.usage.orderings.get() {
            let weak = sequential.model(Model::Rust).property(Property::NoRace);
            report.add_pass_under_rust(&weak.assert_proof());
        }
        print_what_is_left_out(&report);
    }

    #[track_caller]
    fn assert_proof(&self) -> Report {
        let report = assert_passes(self.check());
        assert!(
            report.is_proof(),
            "\n{report}\n`Proven` needs a proof without a bound, and this is none."
        );
        report
    }
}

#[track_caller]
fn unwrap<T>(outcome: Result<T, Error>) -> T {
    match outcome {
        Ok(answer) => answer,
        Err(error) => panic!("error: {error}"),
    }
}

#[track_caller]
pub(super) fn assert_passes(outcome: Result<Report, Error>) -> Report {
    let report = assert_no_violation(outcome, "");
    let undecided =
        report.is_cut() || report.results.iter().any(|finding| finding.verdict == Verdict::Unknown);
    assert!(!undecided, "\n{report}");
    report
}

/// `remark` goes below the report of a violation.
#[track_caller]
fn assert_no_violation(outcome: Result<Report, Error>, remark: &str) -> Report {
    let report = unwrap(outcome);
    if let Some(finding) = report.violation() {
        let advice = finding.trace.as_ref().map(|trace| match save(trace) {
            Ok(path) => format!(
                "replay: Experiment::of::<YourLock>().assert_fixed({path:?}) in a test,\n        \
                 or `cargo run -- replay {}` if your main calls nonatomic::main!",
                path.display()
            ),
            Err(error) => format!("the trace could not be saved: {error}"),
        });
        panic!("\n{report}\n{remark}{}", advice.unwrap_or_default());
    }
    report
}

/// Prints the bounds, caveats and notes of a report that has passed, if it has any.
pub(super) fn print_what_is_left_out(report: &Report) {
    let mut lines: Vec<String> = Vec::new();
    for Finding { property, verdict, reason, trace, .. } in &report.results {
        // The reason why a replay fails is the very thing that its test is for.
        if let (Some(reason), None) = (reason, trace) {
            lines.push(format!("{property} {verdict}: {reason}"));
        }
    }
    lines.extend(report.remarks());
    if !lines.is_empty() {
        let Report { lock, threads, .. } = report;
        let text =
            format!("nonatomic: {lock} passes at {threads} threads.\n  {}\n", lines.join("\n  "));
        // `cargo test` hides what a passing test prints with `eprintln!`, but not this.
        _ = std::io::stderr().write_all(text.as_bytes());
    }
}

fn save(trace: &Trace) -> std::io::Result<PathBuf> {
    let variable = |name: &str| std::env::var_os(name).map(PathBuf::from);
    let target = variable("CARGO_TARGET_DIR")
        .or_else(|| Some(variable("CARGO_MANIFEST_DIR")?.join("target")));
    let folder = target.unwrap_or_else(std::env::temp_dir).join("nonatomic");
    std::fs::create_dir_all(&folder)?;
    // Tests run in parallel, so each has a file of its own.
    let test = std::thread::current().name().unwrap_or("test").to_owned();
    let stem = format!("{}-{}-{test}", trace.lock, trace.property);
    let path = folder.join(stem.replace(|c: char| !c.is_alphanumeric() && c != '_', "-") + ".json");
    std::fs::write(&path, trace.to_json())?;
    Ok(path)
}
