//! Scripts that tell loom which runs to follow.
//!
//! A line is the paper's step number if it has one, a thread, and what that thread does in turn:
//! `3. t0: noncrit, flag[0] <- 1, .. turn -> 1`.
//!
//! | item | the thread |
//! |---|---|
//! | `noncrit`, `crit` | calls `lock`; leaves the critical section |
//! | `x -> 1`, `x <- 1` | reads 1 from `x`; writes 1 to it, from start to finish |
//! | `start x <- 1`, `finish x` | does one end of a write |
//! | `order x` | has its write take what, if `x` is regular. Other kinds skip this |
//! | `.. item` | runs alone until it does `item` |
//!
//! Loom explores all that a script leaves open: when other writes take what, what garbage they
//! leave, which they overtake, when a semaphore changes hands, and what is read during a `..`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::loom::plan::SearchPlan;
use crate::loom::search;
use crate::memory::{Action, Effect, Finish, Kind, Mark, MemoryConfig, Move, Step};
use crate::program::Program;
use crate::settings::Settings;
use crate::spec::{ObservedMemory, ThreadStatus};

/// A step that the script waits for.
struct Cue {
    step: Step,
    /// Whether its thread may do anything else first.
    loose: bool,
    text: String,
}

/// A script, whose stage is the number of cues met. After the last, the `free` threads move as
/// they like.
struct Script<Goal> {
    cues: Vec<Cue>,
    free: Vec<usize>,
    goal: Goal,
    furthest: Arc<AtomicUsize>,
}

impl<Goal: Fn(&[Action]) -> bool + Send> SearchPlan for Script<Goal> {
    fn after(&self, stage: usize, Move { thread, effect }: Move) -> Option<usize> {
        let Some(cue) = self.cues.get(stage) else {
            return self.free.contains(&thread).then_some(stage);
        };
        let own = thread == cue.step.thread;
        let met = match (effect, cue.step.effect) {
            (Effect::FinishWrite(r, _), Effect::FinishWrite(cued, _)) => own && r == cued,
            (_, cued) => own && effect == cued,
        };
        let open = match effect {
            Effect::OrderWrite(_) | Effect::Release(_) => true,
            Effect::Acquire(_) => own,
            _ => own && cue.loose,
        };
        (met || open).then_some(stage + usize::from(met))
    }

    fn is_goal(
        &self,
        stage: usize,
        statuses: &[ThreadStatus],
        _: &ObservedMemory,
        _: &MemoryConfig,
    ) -> bool {
        self.furthest.fetch_max(stage, Relaxed);
        stage == self.cues.len()
            && (self.goal)(&statuses.iter().map(|status| status.action).collect::<Vec<Action>>())
    }
}

/// A run that follows `script`, or else the first item of it that no run can do.
pub(super) fn follow(program: &Arc<Program>, script: &str) -> Result<Vec<Step>, String> {
    Ok(explore(program, script, &[], |_| true)?.expect("the script's end is the goal"))
}

/// Whether some run follows `script` and then comes to `goal`, with only the `free` threads moving.
pub(super) fn can_reach(
    program: &Arc<Program>,
    script: &str,
    free: &[usize],
    goal: impl Fn(&[Action]) -> bool + Send + 'static,
) -> bool {
    explore(program, script, free, goal).expect("the script can be followed").is_some()
}

fn explore(
    program: &Arc<Program>,
    script: &str,
    free: &[usize],
    goal: impl Fn(&[Action]) -> bool + Send + 'static,
) -> Result<Option<Vec<Step>>, String> {
    let cues: Vec<Cue> = script.trim().lines().flat_map(|line| parse(program, line)).collect();
    let texts: Vec<String> = cues.iter().map(|cue| cue.text.clone()).collect();
    let furthest = Arc::new(AtomicUsize::new(0));
    let script = Script { cues, free: free.to_vec(), goal, furthest: furthest.clone() };
    let mut program = Program::clone(program);
    program.config.slow_atomics = true;
    let search = search(&program.into(), script, &Settings::default().start(None), 1 << 30);
    let search = &mut *search.lock();
    assert!(search.stop.is_none(), "the search was cut, or the lock refused");
    match search.goal.take() {
        Some((steps, ..)) => Ok(Some(steps)),
        None => texts.get(furthest.load(Relaxed)).cloned().map_or(Ok(None), Err),
    }
}

fn parse(program: &Program, line: &str) -> Vec<Cue> {
    let (head, items) = line.trim().split_once(':').expect("a line names a thread");
    let thread = head.rsplit_once('t').and_then(|(_, id)| id.parse().ok()).expect("a thread");
    let register = |name: &str| {
        let found = program.config.cells.iter().position(|register| register.name == name);
        found.unwrap_or_else(|| panic!("there is no register {name}"))
    };
    let number = |value: &str| value.parse().expect("a value is a number");
    let start = |name: &str, value: &str| Effect::StartWrite(register(name), number(value));
    let finish = |name: &str| Effect::FinishWrite(register(name), Finish::default());
    let mut cues = Vec::new();
    for item in items.split(',').map(str::trim) {
        let words: Vec<&str> = item.trim_start_matches("..").split_whitespace().collect();
        let effects = match words[..] {
            ["noncrit"] => vec![Effect::Mark(Mark::Begin)],
            ["crit"] => vec![Effect::Mark(Mark::Leave)],
            [name, "->", value] => vec![Effect::FinishRead(register(name), number(value))],
            [name, "<-", value] => vec![start(name, value), finish(name)],
            ["start", name, "<-", value] => vec![start(name, value)],
            ["finish", name] => vec![finish(name)],
            ["order", name] if program.config.kinds[register(name)] != Kind::Regular => vec![],
            ["order", name] => vec![Effect::OrderWrite(register(name))],
            _ => panic!("`{item}` is not an item"),
        };
        cues.extend(effects.into_iter().map(|effect| Cue {
            step: Step { thread, effect },
            loose: item.starts_with(".."),
            text: format!("{head}: {item}"),
        }));
    }
    cues
}
