//! One-line calls for a `#[test]`.

use std::path::{Path, PathBuf};

use super::Experiment;
use crate::api::Error;
use crate::memory::{Kind, Model};
use crate::native::Proven;
use crate::results::{Report, Verdict};
use crate::spec::Property;
use crate::trace::Trace;

impl Experiment {
    /// Runs [`check`](Self::check) in a test.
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
        assert_passes(self.check());
    }

    /// Runs [`stress`](Self::stress) in a test.
    ///
    /// # Panics
    ///
    /// As [`assert_check`](Self::assert_check) does.
    #[track_caller]
    pub fn assert_stress(&self) {
        assert_passes(self.stress());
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
        assert_passes(Trace::load(path).and_then(|trace| {
            if trace.lock != name {
                let (path, other) = (path.display(), &trace.lock);
                return Err(Error::new(format!("{path} is a trace of {other}, not of {name}"))
                    .hint(
                        "a lock that cannot follow another lock's run is not shown to be fixed",
                    ));
            }
            self.replay(&trace)
        }));
    }

    /// The test that is enough for the mark [`Proven`]: at each count in `A::THREADS`, a complete
    /// search on atomic registers shows that `A` excludes and never panics. If `A` states orderings,
    /// another must show `mutex` and `no-race` under [`Model::Rust`].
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
        let mut experiment = self.registers(Kind::Atomic).property(Property::Mutex);
        if experiment.explored().is_ok_and(|system| system.usage.orderings.get()) {
            experiment = experiment.model(Model::Rust).property(Property::NoRace);
        }
        let report = assert_passes(experiment.check());
        let is_proof = report.results.iter().all(|finding| finding.verdict == Verdict::Holds);
        assert!(is_proof, "\n{report}\n`Proven` needs a proof without a bound, and this is none.");
    }
}

#[track_caller]
pub(super) fn assert_passes(outcome: Result<Report, Error>) -> Report {
    let report = match outcome {
        Ok(report) => report,
        Err(error) => panic!("error: {error}"),
    };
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
    let undecided =
        report.is_cut() || report.results.iter().any(|it| it.verdict == Verdict::Unknown);
    assert!(!undecided, "\n{report}");
    report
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
