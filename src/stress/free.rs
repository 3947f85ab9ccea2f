//! Stress on real threads, which are the members of a [crew](super::crew). They meet only between episodes.
//!
//! An episode on real threads ends only when each has had a core. Beside other busy processes that
//! takes hundreds of times as long. So after such episodes the threads *split up* for a while: each
//! that has a core to go to plays whole episodes alone, as the controlled mode does.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use crossbeam_utils::{Backoff, CachePadded};
use parking_lot::Mutex;

use super::controlled;
use super::crew::Member;
use super::hunt::Hunt;
use super::judge::Judge;
use super::shared::{Log, SharedState, merge};
use super::stalls::{Mix, generator};
use super::worker::{Scratch, Worker};
use crate::api::Error;
use crate::memory::{Effect, Step, Tally};
use crate::program::Local;
use crate::spec::{Property, Symptom};
use crate::trace::Run;

/// In [`Group::episode`]: there will be no more.
const DISBANDED: u64 = u64::MAX;

/// An episode is held up if it takes longer than `PROMPT`, plus `PROMPT_STEP` for each of its steps.
const PROMPT: Duration = Duration::from_micros(500);
const PROMPT_STEP: Duration = Duration::from_micros(2);
/// The threads split up when they have lost this much more time than they have used well.
const PATIENCE: Duration = Duration::from_millis(10);
/// They then stay apart for so many times what they have lost, but no longer than `LONGEST_APART`.
const APART: u32 = 8;
const LONGEST_APART: Duration = Duration::from_millis(500);

/// One copy of the lock, with its threads. Thread 0 leads: it starts and judges the episodes.
pub(super) struct Group {
    hunt: Arc<Hunt>,
    shared: SharedState,
    logs: Vec<CachePadded<Mutex<Log>>>,
    /// How many of its threads can have a core each.
    cores: usize,
    /// Whether the threads have split up.
    apart: AtomicBool,
    /// One more than the number of the latest episode.
    episode: CachePadded<AtomicU64>,
    ended: CachePadded<AtomicBool>,
    /// The threads that have not yet left the episode.
    running: CachePadded<AtomicUsize>,
}

/// Lets the other threads go when the leader does, even by a panic.
struct ReleaseOnDrop<'a> {
    group: &'a Group,
}

impl Drop for ReleaseOnDrop<'_> {
    fn drop(&mut self) {
        self.group.episode.store(DISBANDED, Release);
    }
}

impl Group {
    pub(super) fn new(hunt: &Arc<Hunt>, cores: usize) -> Self {
        let config = &hunt.program.config;
        Self {
            hunt: hunt.clone(),
            shared: SharedState::new(
                config,
                config.interrupts != 0
                    || !hunt.wanted().into_iter().all(Property::shows_on_real_threads),
            ),
            logs: (0..hunt.program.threads).map(|_| CachePadded::default()).collect(),
            cores,
            apart: false.into(),
            episode: CachePadded::default(),
            ended: CachePadded::default(),
            running: CachePadded::default(),
        }
    }

    fn is_crowded(&self) -> bool {
        self.cores < self.logs.len()
    }

    /// The life of one member. The crew is the groups, one after another.
    pub(super) fn join(&self, member: &Member) -> Result<(), Error> {
        let thread = member.id % self.hunt.program.threads;
        // The report names the cores of the first group.
        if member.id == thread {
            self.hunt.note_pinned(thread, member.pinned);
        }
        let local = RefCell::new(Local::new(false));
        if thread == 0 {
            return self.lead(&local);
        }
        let mut latest = 0;
        let mut judge = None;
        let is_apart = || self.apart.load(Relaxed) && thread < self.cores;
        while self.wait_until(|| self.episode.load(Acquire) != latest || is_apart()) {
            if self.episode.load(Acquire) == latest {
                let judge = match &mut judge {
                    Some(judge) => judge,
                    None => judge.insert(Judge::new(&self.hunt)?),
                };
                if !controlled::play(&self.hunt, judge, true)? {
                    std::thread::sleep(Duration::from_micros(100));
                }
                continue;
            }
            latest = self.episode.load(Acquire);
            if latest == DISBANDED {
                break;
            }
            self.play(thread, latest - 1, &local);
        }
        Ok(())
    }

    fn lead(&self, local: &RefCell<Local>) -> Result<(), Error> {
        let hunt = &self.hunt;
        let _disband = ReleaseOnDrop { group: self };
        let mut judge = Judge::new(hunt)?;
        let mut steps = 0;
        let mut lost = Duration::ZERO;
        while let Some(episode) = hunt.next_episode() {
            let started = Instant::now();
            let steps_before = steps;
            self.shared.reset(&hunt.program.config);
            self.ended.store(false, Relaxed);
            self.running.store(hunt.program.threads, Relaxed);
            self.episode.store(episode + 1, Release);
            self.play(0, episode, local);
            if !self.wait_until(|| self.running.load(Acquire) == 0) {
                break;
            }
            let mut tally = Tally::default();
            let mut met = None;
            let mut panicked = false;
            let mut suspect = false;
            for (thread, log) in self.logs.iter().map(|log| log.lock()).enumerate() {
                tally.add(&log.tally);
                steps += log.steps.len() as u64;
                met = met.or(log.met.map(|other| [(thread, log.steps.len()), other]));
                panicked |= log.panicked;
                suspect |= log.suspect;
            }
            hunt.count(&tally, false);
            let prompt = PROMPT + PROMPT_STEP * (steps - steps_before) as u32;
            lost = (lost + started.elapsed()).saturating_sub(prompt);
            if self.shared.is_gated() {
                judge.review(&self.merged_steps(&[]))?;
            }
            if let Some(entries) = met {
                judge.violation(Run::new(
                    Symptom::Overlap.property(),
                    self.merged_steps(&entries),
                ))?;
            } else if panicked {
                judge.violation(Run::new(Symptom::Panic.property(), self.merged_steps(&[])))?;
            } else if suspect && judge.wasted <= steps && judge.wants_suspects() {
                // Clearing suspects may take as many steps as the hunt itself, and no more.
                judge.suspicion(self.merged_steps(&[]), episode)?;
            }
            if lost > PATIENCE {
                self.split_up(&mut judge, (std::mem::take(&mut lost) * APART).min(LONGEST_APART))?;
            }
        }
        Ok(())
    }

    fn split_up(&self, judge: &mut Judge<'_>, time: Duration) -> Result<(), Error> {
        let started = Instant::now();
        self.apart.store(true, Relaxed);
        while started.elapsed() < time && controlled::play(&self.hunt, judge, true)? {}
        self.apart.store(false, Relaxed);
        Ok(())
    }

    fn play(&self, thread: usize, episode: u64, local: &RefCell<Local>) {
        let hunt = &self.hunt;
        let mut log = self.logs[thread].lock();
        let mix = Mix::draw(&hunt.program, &mut generator(&[hunt.seed, episode]));
        let mut steps = std::mem::take(&mut log.steps);
        steps.clear();
        // A write may begin with one step to spare.
        steps.reserve_exact(mix.steps + 2);
        *log = Log { steps, ..Log::default() };
        let rng = generator(&[hunt.seed, episode, thread as u64]);
        let worker = Worker {
            program: &hunt.program,
            shared: &self.shared,
            thread,
            ended: &self.ended,
            late: &hunt.late,
            mix,
            crowded: self.is_crowded(),
            watches_mutex: !self.shared.is_gated() && hunt.wants(Symptom::Overlap.property()),
            own: RefCell::new(Scratch { log: &mut log, rng, spent: 0, round_start: 0 }),
        };
        worker.run(local);
        drop(log);
        self.running.fetch_sub(1, Release);
    }

    /// The episode as one run, in which some threads stay in the sections that they were in when their
    /// logs had the given lengths.
    fn merged_steps(&self, cuts: &[(usize, usize)]) -> Vec<Step> {
        let guards: Vec<_> = self.logs.iter().map(|log| log.lock()).collect();
        let mut logs: Vec<&[(Effect, u32)]> = guards.iter().map(|log| &log.steps[..]).collect();
        for &(thread, length) in cuts {
            let inside =
                logs[thread][length..].iter().take_while(|(effect, _)| !effect.leaves_section());
            logs[thread] = &logs[thread][..length + inside.count()];
        }
        merge(&self.hunt.program, self.shared.is_gated(), logs)
    }

    /// Spins, then yields, then sleeps. Returns false if the hunt has failed meanwhile.
    fn wait_until(&self, done: impl Fn() -> bool) -> bool {
        let backoff = Backoff::new();
        let mut turns = 0_u32;
        while !done() {
            turns = turns.saturating_add(1);
            match turns {
                _ if self.apart.load(Relaxed) && !self.hunt.has_failed() => {
                    std::thread::sleep(Duration::from_millis(1))
                }
                ..20_000 if self.is_crowded() => std::thread::yield_now(),
                ..200 => backoff.spin(),
                _ if self.hunt.has_failed() => return false,
                _ => std::thread::sleep(Duration::from_micros(100)),
            }
        }
        true
    }
}
