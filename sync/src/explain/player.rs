//! Plays single runs, and writes them down.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::engine::orderings::{Changes, Orderings, Site};
use crate::engine::path::Path;
use crate::engine::record::Record;
use crate::engine::run::Run;
use crate::engine::steer::Pilot;
use crate::engine::steer::script::{Deviation, Move, Prompter, Script};
use crate::engine::watch::watch;
use crate::engine::worker::{Test, Worker};
use crate::search::Trail;
use crate::story::Story;

/// A script is played again if its run has shown something new of the test, but no more often than this.
const MOST_LESSONS: u32 = 64;

/// How much a player may do.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub(crate) work: u64,
    pub(crate) started: Instant,
    pub(crate) time: Duration,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Script,
    Alternatives,
    Timeline,
}

/// How hard a run is to follow. The first field counts most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    /// Stale reads, stores that go before others, and spurious failures.
    pub(super) stale: usize,
    /// Preemptions, and other choices.
    pub(super) switches: usize,
    events: u32,
}

pub(crate) struct Played {
    /// It has just the deviations that the run has made.
    pub(crate) script: Script,
    /// That of its violation, if it has one.
    pub(crate) sort: Option<String>,
    pub(super) cost: Cost,
    pub(super) alternatives: Vec<Deviation>,
}

pub(crate) struct Player {
    worker: Worker,
    budget: Budget,
}

/// Gives `job` a player on a thread of its own. `None` if the test has blocked that thread.
pub(crate) fn with_player<T: Send + 'static>(
    test: &Test,
    budget: Budget,
    job: impl FnOnce(&mut Player) -> T + Send + 'static,
) -> Option<T> {
    let test = test.clone();
    let job = Mutex::new(Some(job));
    let work = move |beat| {
        let job = job.lock().ok()?.take()?;
        Some(job(&mut Player { worker: Worker::new(&test, beat), budget }))
    };
    watch(1, work, &mut |_| ()).ok()?.pop()?
}

impl Cost {
    pub(super) fn of(deviations: &[Deviation], events: u32) -> Self {
        let count = |test: fn(Move) -> bool| deviations.iter().filter(|it| test(it.what)).count();
        let stale = count(|what| matches!(what, Move::Behind(_) | Move::Spurious(_)));
        let switches = count(|what| matches!(what, Move::Preempt(_) | Move::Choose { .. }));
        Self { stale, switches, events }
    }
}

impl Player {
    /// The last run.
    pub(crate) fn run(&self) -> &Run {
        &self.worker.run
    }

    pub(crate) fn story(&self) -> Story {
        Story::of(self.run())
    }

    pub(super) fn work(&self) -> u64 {
        self.worker.work
    }

    pub(super) fn may_play(&self) -> bool {
        let Budget { work, started, time } = self.budget;
        !self.worker.is_spent() && self.worker.work < work && started.elapsed() < time
    }

    /// Gives the next runs other orderings, and has them list theirs.
    pub(super) fn change(&mut self, changes: Changes) {
        self.worker.run.orderings = Some(Orderings { changes, met: Some(Vec::new()) });
    }

    pub(super) fn sites(&self) -> Vec<Site> {
        self.run().orderings.as_ref().and_then(|it| it.met.clone()).unwrap_or_default()
    }

    /// Makes a run of a search, or a random one, again.
    pub(super) fn follow(&mut self, trail: &Trail, detail: Detail) -> Played {
        let run = &mut self.worker.run;
        match trail {
            Trail::Path(path) => run.set_path(path.clone()),
            Trail::Dice(dice) => {
                run.settings.rules.has_plain_loops = true;
                run.pilot = Some(Pilot::Dice(dice.clone()));
            }
        }
        self.record(detail)
    }

    pub(crate) fn play(&mut self, script: &Script, detail: Detail) -> Played {
        self.worker.run.set_path(Path::new(None));
        self.worker.run.settings.rules = script.rules;
        self.worker.run.learnt.lines = script.lines.clone();
        let mut lessons = 0;
        loop {
            self.worker.run.pilot = Some(Pilot::Script(Prompter::new(&script.deviations)));
            let mut played = self.record(detail);
            lessons += 1;
            if !self.run().is_outdated {
                return played;
            }
            if lessons == MOST_LESSONS || self.worker.is_spent() {
                played.sort = None;
                return played;
            }
        }
    }

    fn record(&mut self, detail: Detail) -> Played {
        self.worker.run.record = Some(Box::new(Record {
            alternatives: (detail == Detail::Alternatives).then(Vec::new),
            is_for_timeline: detail == Detail::Timeline,
            ..Record::default()
        }));
        self.worker.run_once();
        let run = &mut self.worker.run;
        let record = run.record.as_mut().expect("it has just been set");
        let deviations = std::mem::take(&mut record.deviations);
        Played {
            sort: run.failure.as_ref().and_then(|failure| failure.sort()),
            cost: Cost::of(&deviations, run.graph.now),
            alternatives: record.alternatives.take().unwrap_or_default(),
            script: Script {
                rules: run.settings.rules,
                lines: run.learnt.lines.clone(),
                deviations,
            },
        }
    }
}
