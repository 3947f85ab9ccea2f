//! Finds the orderings and fences that would rule a run out, by replaying it on edited code.

use std::sync::Arc;

use indexmap::IndexMap;

use super::replay::reproduces;
use super::{HangTest, Simulator, Trace};
use crate::api::{Error, Source};
use crate::limits::{Budget, Clock};
use crate::memory::{Action, Model, Order, Step};
use crate::names;
use crate::program::source::place;
use crate::program::{Edits, Program, Site};

/// A longer trace gets no advice, since each try replays it.
const MAX_OPERATIONS: usize = 200;
/// The memory in which a hang is confirmed.
const HANG_MEMORY: u64 = 64 << 20;

/// The atomic accesses of a run of `program`, each line and column once, in the order of the run.
pub(crate) fn accesses(
    program: &Arc<Program>,
    trace: &Trace,
) -> Result<IndexMap<Source, Action>, Error> {
    let mut simulator = Simulator::new(program, false)?;
    let mut accesses = IndexMap::new();
    for event in &trace.events {
        let runner = simulator.runner(event.thread);
        let thread = event.thread;
        let source = runner.source();
        let action = runner.action();
        let Ok(effect) = event.effect(&program.config) else { break };
        if !simulator.follow(&[Step { thread, effect }]) {
            break;
        }
        if effect.register().is_some()
            && program.config.completes(effect)
            && action.order(true).is_some_and(Order::is_atomic)
        {
            accesses.extend(source.map(|at| (at, action)));
        }
    }
    Ok(accesses)
}

/// Whether the violation in `trace`, which is of a weak model, is still there after `edits`.
pub(crate) fn survives(program: &Program, edits: Edits, trace: &Trace) -> Result<bool, Error> {
    let mut program = program.edited(edits);
    // A ghost sees the order in which things run, so the fences must keep to that order too.
    program.config.precision.orders_fences |= program.has_ghosts();
    let program = Arc::new(program);
    let budget = Budget::new(HANG_MEMORY, Clock::start(None, Arc::default()));
    let mut oracle = |steps: &[Step]| HangTest::once(&program, &budget, steps);
    reproduces(&program, trace, &mut oracle)
}

/// Whether the very run of `trace` breaks its property under another `model` too.
pub(crate) fn happens_under(model: Model, program: &Program, trace: &Trace) -> Result<bool, Error> {
    let mut program = program.clone();
    program.config.model = model;
    survives(&program, Edits::default(), trace)
}

/// What the code calls an access.
pub(crate) fn noun(action: Action) -> &'static str {
    match action {
        Action::Load(_, Order::Plain | Order::Data) => "read",
        Action::Store(_, _, Order::Plain | Order::Data) => "write",
        Action::Load(..) => "load",
        Action::Store(..) => "store",
        Action::Fence(_) => "fence",
        _ => "read-modify-write",
    }
}

/// Says which orderings are missing from a violation under `rust`. They rule this run out, not every run.
pub(crate) fn missing_orderings(
    program: &Arc<Program>,
    trace: &Trace,
) -> Result<Option<String>, Error> {
    if trace.operations() > MAX_OPERATIONS {
        return Ok(None);
    }
    let accesses = accesses(program, trace)?;
    let mut wishes: Vec<Wanted> = Vec::new();
    for (&at, &action) in &accesses {
        let stated = action.order(true).unwrap_or(Order::SeqCst);
        let full = match action {
            Action::Load(..) => Order::Acquire,
            Action::Store(..) => Order::Release,
            _ => Order::AcqRel,
        };
        if stated < full {
            wishes.push(Wanted::Order(at, full));
        }
    }
    // What comes last is given up first. So fences go before orderings, and go after stores if they can.
    for (is_after, stores) in [(true, true), (true, false), (false, true), (false, false)] {
        let fitting = accesses.iter().filter(|(_, action)| action.is_load() != stores);
        wishes.extend(fitting.map(|(&at, _)| Wanted::Fence(Site { at, is_after })));
    }
    let helps = |wishes: &[Wanted]| {
        let mut edits = Edits::default();
        for &wish in wishes {
            match wish {
                Wanted::Order(at, order) => _ = edits.orders.insert(at, order),
                Wanted::Fence(site) => _ = edits.fences.insert(site),
            }
        }
        survives(program, edits, trace).map(|survives| !survives)
    };
    let Some(wishes) = fewest(&wishes, helps)? else { return Ok(None) };
    let access = |at: Source| format!("the {} at {}", noun(accesses[at]), place(at));
    let words = wishes.iter().map(|wish| match *wish {
        Wanted::Order(at, order) => format!("`{order:?}` on {}", access(at)),
        Wanted::Fence(Site { at, is_after }) => {
            format!("a `SeqCst` fence {} {}", if is_after { "after" } else { "before" }, access(at))
        }
    });
    let words: indexmap::IndexSet<String> = words.collect();
    Ok((!words.is_empty())
        .then(|| format!("missing, to rule this run out: {}", names::list(words, "and"))))
}

/// Some of the `wishes` that help, none of which can go. Late ones go first. `None` if all together do not help.
///
/// More wishes never help less. So halving finds the shortest beginning that helps, whose last wish must stay.
fn fewest(
    wishes: &[Wanted],
    helps: impl Fn(&[Wanted]) -> Result<bool, Error>,
) -> Result<Option<Vec<Wanted>>, Error> {
    if !helps(wishes)? {
        return Ok(None);
    }
    let mut kept: Vec<Wanted> = Vec::new();
    // The first `enough` wishes help, together with those that are kept.
    let mut enough = wishes.len();
    while enough > 0 && !helps(&kept)? {
        let mut too_few = 0;
        while too_few + 1 < enough {
            let middle = too_few.midpoint(enough);
            if helps(&[&wishes[..middle], &kept].concat())? {
                enough = middle;
            } else {
                too_few = middle;
            }
        }
        enough -= 1;
        kept.insert(0, wishes[enough]);
    }
    Ok(Some(kept))
}

#[derive(Clone, Copy)]
enum Wanted {
    Order(Source, Order),
    Fence(Site),
}
