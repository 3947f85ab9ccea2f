//! One-line calls for a `#[test]`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::Experiment;
use crate::api::Error;
use crate::memory::{Kind, Model};
use crate::native::Proven;
use crate::results::{Caveat, Finding, Mode, Report, Verdict};
use crate::spec::{Blocking, Form, Property};
use crate::trace::Trace;

/// The units of work, and the episodes, that an assertion spends on a question that it was not asked.
const UNASKED_WORK: u32 = 8;
const UNASKED_EPISODES: u64 = 200;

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
        if report.caveats().contains(&Caveat::Provides) {
            self.assert_provides_something();
        }
        if report.caveats().contains(&Caveat::Orderings) && self.model.is_none() {
            self.assert_orderings_suffice(&mut report);
        }
        print_what_is_left_out(&report);
    }

    #[track_caller]
    fn assert_provides_something(&self) {
        let settings = self.settings.unasked(vec![Property::ProvidesSafe], UNASKED_WORK, 0.0);
        let report = assert_no_violation(Self { settings, ..self.clone() }.plain_check());
        assert!(!report.has_empty_pass(), "\n{report}");
    }

    /// Looks under `rust` for a violation of what has passed under `sc`, and adds to that `report`.
    #[track_caller]
    fn assert_orderings_suffice(&self, report: &mut Report) {
        let mut properties = self.settings.properties.clone();
        properties.retain(|it| it.form() == Form::Never && it.promised().is_none());
        if self.settings.all {
            properties.clear();
        } else if properties.is_empty() && !self.settings.properties.is_empty() {
            properties.push(Property::NoPanic);
        }
        let mut settings = self.settings.unasked(properties, UNASKED_WORK, 0.0);
        settings.blocking = Blocking::None;
        let weak =
            Self { kind: None, sets: Vec::new(), settings, ..self.clone() }.model(Model::Rust);
        let search = match weak.check() {
            Ok(search) => assert_no_violation(Ok(search)),
            Err(error) => {
                let cause = error.to_string().lines().next().unwrap_or_default().to_owned();
                return report.notes.push(format!("It could not be searched under rust: {cause}."));
            }
        };
        if search.results.iter().all(|finding| finding.verdict == Verdict::Holds) {
            report.drop_caveat(Caveat::Orderings);
            if search.caveats().contains(&Caveat::LoadBuffering) {
                report.notes.push(Caveat::LoadBuffering.sentence(Model::Rust).into());
            }
            return;
        }
        // A search is broad, and random runs are deep.
        if self.rounds.is_none() {
            let mut hunt = weak.mode(Mode::Controlled).seed(0).episodes(UNASKED_EPISODES);
            hunt.settings.max_memory = None;
            hunt.settings.work = None;
            assert_no_violation(hunt.stress());
        }
        report.drop_caveat(Caveat::Orderings);
        report.notes.push(
            "Its orderings were examined only briefly, which found nothing and is no proof: `--model rust` goes on.".into(),
        );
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
        let (path, name) = (trace.as_ref(), self.lock.info().name());
        let report = assert_passes(Trace::load(path).and_then(|trace| {
            if trace.lock != name {
                let (path, other) = (path.display(), &trace.lock);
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
    /// `A` states orderings, another must show `mutex` and `no-race` under [`Model::Rust`].
    ///
    /// To let every thread in, it must keep `reach`. A lock that gives up with `halt` cannot, so
    /// there it is enough that each thread gets in on some run.
    ///
    /// # Panics
    ///
    /// On any verdict but `holds`. So it fails for a lock with counters, which a search must cap.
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
        let system = unwrap(mutex.explored());
        let mut sequential = mutex.clone();
        // With counters `reach` is unknown, and the bound is the better reason to give.
        if !system.usage.halts.get() && !system.is_bounded() {
            sequential = sequential.property(Property::Reach);
        }
        let mut report = sequential.assert_proof();
        if system.usage.orderings.get() {
            let weak = mutex.model(Model::Rust).property(Property::NoRace).assert_proof();
            report.drop_caveat(Caveat::Orderings);
            if weak.caveats().contains(&Caveat::LoadBuffering) {
                report.notes.push(Caveat::LoadBuffering.sentence(Model::Rust).into());
            }
        }
        print_what_is_left_out(&report);
    }

    #[track_caller]
    fn assert_proof(&self) -> Report {
        let report = assert_passes(self.check());
        let is_proof = report.results.iter().all(|finding| finding.verdict == Verdict::Holds);
        assert!(is_proof, "\n{report}\n`Proven` needs a proof without a bound, and this is none.");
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
    let report = assert_no_violation(outcome);
    let undecided =
        report.is_cut() || report.results.iter().any(|it| it.verdict == Verdict::Unknown);
    assert!(!undecided, "\n{report}");
    report
}

#[track_caller]
fn assert_no_violation(outcome: Result<Report, Error>) -> Report {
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
        panic!("\n{report}\n{}", advice.unwrap_or_default());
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
