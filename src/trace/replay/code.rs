//! Takes the code alone along a trace. Each read gets the trace's value, whatever memory would say.

use std::sync::Arc;

use super::answer::Refusal;
use crate::api::{Error, Source};
use crate::memory::{Action, Effect, Mark, MemoryConfig, Step};
use crate::program::{Program, Runner, source};
use crate::trace::Event;

/// The steps that some events ask for, as far as they are not known to be impossible.
#[derive(Default)]
pub(super) struct Script {
    pub(super) steps: Vec<Step>,
    /// For each step, the position of its event.
    pub(super) positions: Vec<usize>,
    /// Why the script ends before the events do.
    pub(super) refusal: Option<Refusal>,
}

/// The steps that the code takes along `events`, less the hidden ones of the registers in `refitted`.
pub(super) fn follow<'a>(
    program: &Arc<Program>,
    events: impl Iterator<Item = &'a Event>,
    refitted: &[usize],
) -> Result<Script, Error> {
    let config = &program.config;
    let runners = Runner::all(program, false)?.into_iter();
    let mut followers: Vec<Follower> = runners.map(Follower::new).collect();
    let is_left_out =
        |effect: Effect| effect.is_hidden() && effect.cell().is_some_and(|r| refitted.contains(&r));
    let mut script = Script::default();
    for (position, event) in events.enumerate() {
        let thread = event.thread;
        let taken = match event.effect(config) {
            Ok(effect) if is_left_out(effect) => continue,
            Ok(effect) => followers[thread].take(config, effect).map(|()| effect),
            Err(why) => Err(why),
        };
        match taken {
            Ok(effect) => {
                script.steps.push(Step { thread, effect });
                script.positions.push(position);
            }
            Err(why) => {
                let why = format!("thread {thread} {why}");
                script.refusal = Some(Refusal { event: position, why });
                break;
            }
        }
    }
    Ok(script)
}

/// One thread's code, on its way along the trace.
struct Follower {
    runner: Runner,
    is_in_operation: bool,
    /// The line of its latest operation.
    last: Option<Source>,
}

impl Follower {
    fn new(runner: Runner) -> Self {
        Self { runner, is_in_operation: false, last: None }
    }

    /// Moves the code by `effect`, or says how the code differs.
    fn take(&mut self, config: &MemoryConfig, effect: Effect) -> Result<(), String> {
        let action = self.runner.action();
        let expected = Effect::next(action, self.is_in_operation);
        let is_hidden_in_it = expected.is_some_and(|next| effect.is_hidden_before(next));
        if expected != Some(effect.blank()) && !is_hidden_in_it {
            let wished = effect.describe(config);
            let actual = self.describe(config, expected);
            return Err(format!("{wished} in the trace, but the code leaves the trace{actual}"));
        }
        self.last = self.runner.source().or(self.last);
        self.is_in_operation = effect.leaves_open();
        if self.is_in_operation {
            return Ok(());
        }
        let value = effect.value_read();
        if let Some(values) = config.returns(action)
            && !values.contains(value)
        {
            let does = match effect.cell() {
                Some(r) => format!("reads {value} from {}", config.name(r)),
                None => format!("chooses {value}"),
            };
            return Err(format!("{does}, outside its domain {:?}", values.values()));
        }
        self.runner.step(value);
        Ok(())
    }

    /// Where the code is, and what it does `next`.
    fn describe(&self, config: &MemoryConfig, next: Option<Effect>) -> String {
        let at = match (self.runner.source(), self.last) {
            (None, Some(last)) => format!(" after {}", source::place(last)),
            (at, _) => source::at(at),
        };
        let does = match next {
            Some(Effect::Mark(Mark::Leave)) => "is in its critical section".into(),
            Some(Effect::Mark(Mark::Begin)) => "is in its noncritical section".into(),
            Some(next) => next.describe(config),
            None if self.runner.action() == Action::Panic => self.runner.panic(),
            None => "has halted".into(),
        };
        format!("{at}: it {does}")
    }
}
