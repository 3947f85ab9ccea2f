//! Turns a run of the search of graphs into the steps of a trace.

use nonatomic_sync::executions::{Executions, Moment};

use crate::limits::Cut;
use crate::memory::{Action, Change, Effect, MemoryConfig, Order, Position, Precision, Step};

/// An action that has been done.
#[derive(Clone, Copy)]
pub(super) struct Done {
    pub(super) thread: usize,
    pub(super) action: Action,
    /// What it has returned.
    pub(super) value: i64,
    /// Where it has left its thread.
    pub(super) moment: Moment,
}

/// The steps of the run whose actions are in `log`.
///
/// If `held` is the position of an action, its thread stays before it. All that this action leads to is left
/// out too. What remains is a run by itself, since each read that is left still has its write.
pub(super) fn steps(
    config: &MemoryConfig,
    executions: &Executions,
    log: &[Done],
    held: Option<usize>,
) -> Result<Vec<Step>, Cut> {
    let follows_held =
        |event| held.is_some_and(|position| executions.leads_to(log[position].moment, event));
    let mut steps = Vec::new();
    for (position, &Done { thread, action, value, moment }) in log.iter().enumerate() {
        let is_held = held.is_some_and(|held| position >= held && thread == log[held].thread);
        if is_held || follows_held(moment.event()) {
            continue;
        }
        let is_atomic = action.cell().is_some() && action.order(true).is_some_and(Order::is_atomic);
        let mut behind = 0;
        if is_atomic {
            behind =
                executions.missed_by(moment.event()).filter(|&write| !follows_held(write)).count();
        }
        // The machine that plays a trace has forgotten older writes.
        if behind >= Precision::LOOSE.keep {
            return Err(Cut::Size);
        }
        let position = Position { behind: behind as u8, pooled: false };
        let effect = match action {
            Action::Load(r, _) => Effect::Load(r, value, position),
            Action::Store(r, written, _) => Effect::Store(r, written, position),
            Action::Update(r, ..) => {
                Effect::Update(r, Change::new(value, config.written(action, value), position))
            }
            Action::Choose(..) => Effect::Choose(value),
            _ => Effect::whole(action).expect("a thread that has stopped does nothing"),
        };
        steps.push(Step { thread, effect });
    }
    Ok(steps)
}
