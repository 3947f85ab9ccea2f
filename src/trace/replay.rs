//! Runs a lock's real code along a saved trace, and checks each event against lock and register.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::hidden::{self, Choices, MAX_FITS};
use super::{Event, EventKind, Fate, Oracle, Run, Step, Trace, What, World};
use crate::lock::Source;
use crate::register::{Finish, Freedom, Kind};
use crate::system::{Action, Runner, System, place};
use crate::{Blocking, Cut, Error, Finding, Property, Verdict, names};

/// Why the event with this index cannot happen.
type Refusal = (usize, String);

/// A step, after the position of the event that it comes from.
type Placed = (usize, Step);

/// One thread's code, on its way along the trace.
struct Follower {
    runner: Runner,
    /// Whether it is inside an operation.
    open: bool,
    /// The line of its latest operation.
    last: Option<Source>,
}

/// Replays a [validated](Trace::validate) trace on `system`, whose kinds may differ from the trace's.
pub(crate) fn replay(
    system: &Arc<System>,
    trace: &Trace,
    oracle: Oracle<'_>,
) -> Result<Finding, Error> {
    // Under a cap, a state from which no run meets it can still be shown to be doomed.
    let is_capped_doom = trace.property == Property::Reach && system.counter_cap.is_some();
    if let Some(excuse) = system.excuse(trace.property).filter(|_| !is_capped_doom) {
        return Ok(Finding::new(trace.property, Verdict::Unknown).because(excuse));
    }
    let refit: Vec<bool> =
        (0..system.registers.len()).map(|r| needs_refit(system, trace, r)).collect();
    let mut indices: Vec<usize> = (0..trace.events.len()).collect();
    // Under another kind, a register may take one lap to fall into the cycle.
    let lap = trace.cycle_start.filter(|_| refit.contains(&true));
    indices.extend(lap.into_iter().flat_map(|start| start..trace.events.len()));
    let cycle_start = lap.map(|_| trace.events.len()).or(trace.cycle_start);

    let (mut visible, mut refusal) = follow_code(system, trace, &indices, &refit)?;
    let steps: Vec<Step> = visible.iter().map(|&(_, step)| step).collect();
    let mut fits: Vec<Vec<Choices>> = Vec::new();
    for r in (0..refit.len()).filter(|&r| refit[r]) {
        let Some(fit) = hidden::fit(system, r, &steps) else {
            let reason = format!(
                "too many writes to {} overlap to try every order",
                system.registers[r].name
            );
            return Ok(undecided(trace, &reason));
        };
        if let Some((at, possible)) = fit.misfit.filter(|(at, _)| *at < visible.len()) {
            refusal = Some((indices[visible[at].0], forbidden_read(system, steps[at], &possible)));
            visible.truncate(at);
        }
        fits.push(fit.ways);
    }

    let atomic = system.kinds.iter().all(|&kind| kind == Kind::Atomic);
    let blocking = if atomic { trace.blocking } else { Blocking::None };
    let mut world = World::new(system, true)?;
    let mut failure: Option<Finding> = None;
    let ways = fits.iter().fold(1, |ways: usize, fit| ways.saturating_mul(fit.len()));
    for number in 0..ways.min(MAX_FITS) {
        let (origins, steps): (Vec<usize>, Vec<Step>) =
            weave(&visible, &fits, number).into_iter().unzip();
        let cycle_start =
            cycle_start.map(|start| origins.partition_point(|&origin| origin < start));
        let mut run = Run { cycle_start, blocking, ..Run::new(trace.property, steps) };
        world.restart();
        let (mut shown, followed) = run.narrate(&mut world);
        let at = shown.events.len();
        let refusal = match followed {
            true => refusal.clone(),
            false => Some((indices[origins[at]], forbidden(&world, run.steps[at]))),
        };
        let mut finding = Finding::new(trace.property, Verdict::NotFound);
        if let Some((index, why)) = refusal {
            shown.cycle_start = cycle_start.map(|start| start.min(at));
            let finding = finding.because(format!("event {index} cannot happen: {why}"));
            return Ok(Finding { event: Some(index), trace: Some(shown), ..finding });
        }
        match (trace.property == Property::Reach).then(|| oracle(&run.steps)) {
            Some(Fate::Doomed(victim)) => run.victim = Some(victim),
            Some(Fate::Unknown) => {
                finding = Finding::cut(
                    Property::Reach,
                    Cut::Size,
                    "from the state in which the trace ends",
                );
                failure = Some(Finding { trace: Some(shown), ..finding });
                continue;
            }
            Some(Fate::Open) | None => {}
        }
        match run.conclude(&mut world, &mut shown) {
            Ok(()) => return Ok(Finding::violated(shown)),
            Err(why) => {
                finding = finding.because(format!("every event can happen, but {why}"));
                failure.get_or_insert(Finding { trace: Some(shown), ..finding });
            }
        }
    }
    // Only these properties depend on the registers' last state.
    if ways > MAX_FITS && (trace.property == Property::Reach || trace.property.is_liveness()) {
        return Ok(undecided(trace, "the registers can end in too many states to try them all"));
    }
    Ok(failure.expect("there is at least one way to fit"))
}

fn undecided(trace: &Trace, reason: &str) -> Finding {
    Finding {
        cut: Some(Cut::Size),
        ..Finding::new(trace.property, Verdict::Unknown).because(reason)
    }
}

/// Whether the trace's hidden steps on register `r` are for another kind, or were left out.
fn needs_refit(system: &System, trace: &Trace, r: usize) -> bool {
    let (name, kind) = (&system.registers[r].name, system.kinds[r]);
    let has = |wanted: EventKind| {
        trace
            .events
            .iter()
            .any(|event| event.event == wanted && event.register.as_ref() == Some(name))
    };
    trace.registers.get(name) != Some(&kind)
        || kind.orders_writes() && has(EventKind::FinishWrite) && !has(EventKind::OrderWrite)
}

/// The steps that the lock's code takes along the events at `indices`, whatever the registers say,
/// each with its position in `indices`. Leaves out the hidden steps that are to be refitted.
fn follow_code(
    system: &Arc<System>,
    trace: &Trace,
    indices: &[usize],
    refit: &[bool],
) -> Result<(Vec<Placed>, Option<Refusal>), Error> {
    let follower = |id: usize| {
        Ok(Follower { runner: Runner::new(system, id, false)?, open: false, last: None })
    };
    let mut followers: Vec<Follower> =
        (0..system.threads).map(follower).collect::<Result<_, Error>>()?;
    let mut steps = Vec::new();
    for (position, &index) in indices.iter().enumerate() {
        let (event, thread) = (&trace.events[index], trace.events[index].thread);
        let what = match translate(system, event) {
            Ok(What::OrderWrite(r)) if refit[r] => continue,
            Ok(what) => take(system, &mut followers[thread], what).map(|()| what),
            Err(why) => Err(why),
        };
        match what {
            Ok(what) => steps.push((position, Step { thread, what })),
            Err(why) => return Ok((steps, Some((index, format!("thread {thread} {why}"))))),
        }
    }
    Ok((steps, None))
}

fn translate(system: &System, event: &Event) -> Result<What, String> {
    let name = event.register.as_deref().unwrap_or_default();
    let missing = || format!("uses {name}, which the lock does not have");
    let register = || system.registers.iter().position(|r| r.name == name).ok_or_else(missing);
    let semaphore = || system.semaphores.iter().position(|s| s == name).ok_or_else(missing);
    let value = event.value.unwrap_or_default();
    let overtakes = event.overtakes.iter().fold(0, |set, thread| set | 1 << thread);
    Ok(match event.event {
        EventKind::Noncrit => What::Noncrit,
        EventKind::Crit => What::Crit,
        EventKind::StartRead => What::StartRead(register()?),
        EventKind::FinishRead => What::FinishRead(register()?, value),
        EventKind::StartWrite => What::StartWrite(register()?, value),
        EventKind::OrderWrite => What::OrderWrite(register()?),
        EventKind::FinishWrite => {
            What::FinishWrite(register()?, Finish { stored: event.stored, overtakes })
        }
        EventKind::Acquire => What::Acquire(semaphore()?),
        EventKind::Release => What::Release(semaphore()?),
    })
}

/// Moves one thread's code by `what`, or says how the code differs.
fn take(system: &System, follower: &mut Follower, what: What) -> Result<(), String> {
    let Follower { runner, open, last } = follower;
    let expected = What::next(runner.action(), *open);
    let ordering =
        matches!((what, expected), (What::OrderWrite(r), Some(What::FinishWrite(w, _))) if r == w);
    if expected != Some(what.blank()) && !ordering {
        let at = match (runner.source(), *last) {
            (Some(at), _) => format!(" at {}", place(at)),
            (None, Some(last)) => format!(" after {}", place(last)),
            (None, None) => String::new(),
        };
        let actual = match expected {
            Some(What::Crit) => "is in its critical section".into(),
            Some(What::Noncrit) => "is in its noncritical section".into(),
            Some(expected) => expected.describe(system),
            None if runner.action() == Action::Panic => runner.panic(),
            None => "has halted".into(),
        };
        return Err(format!(
            "{} in the trace, but the code leaves the trace{at}: it {actual}",
            what.describe(system)
        ));
    }
    *last = runner.source().or(*last);
    *open = what.leaves_open();
    match what {
        What::FinishRead(r, value) if !system.domain(r).contains(value) => {
            let (name, domain) = (&system.registers[r].name, system.domain(r).values());
            return Err(format!("reads {value} from {name}, outside its domain {domain:?}"));
        }
        _ if !*open => runner.step(what.value_read()),
        _ => {}
    }
    Ok(())
}

/// The visible steps with combination `number` of the fitted hidden ones.
fn weave(visible: &[Placed], fits: &[Vec<Choices>], mut number: usize) -> Vec<Placed> {
    let mut choices: Choices = Vec::new();
    for ways in fits {
        choices.extend(&ways[number % ways.len()]);
        number /= ways.len();
    }
    choices.sort_by_key(|&(at, _)| at);
    let mut choices = choices.into_iter().peekable();
    let mut woven = Vec::new();
    for (at, &(origin, step)) in visible.iter().enumerate() {
        let mut replaced = false;
        while let Some((_, choice)) = choices.next_if(|&(before, _)| before == at) {
            replaced = matches!(choice.what, What::FinishWrite(..));
            woven.push((origin, choice));
        }
        woven.extend((!replaced).then_some((origin, step)));
    }
    woven
}

/// Why a register or semaphore forbids a step that the code would take.
fn forbidden(world: &World, step @ Step { thread, what }: Step) -> String {
    let system = &world.system;
    let does = format!("thread {thread} {}", what.describe(system));
    let Some(r) = what.register() else { return format!("{does}, but another thread holds it") };
    let (register, kind) = (world.register(r), system.kinds[r]);
    match what {
        What::FinishRead(..) => forbidden_read(
            system,
            step,
            &register.returnable(thread).unwrap_or_default().iter().copied().collect(),
        ),
        What::OrderWrite(_) if kind.orders_writes() => format!("{does} a second time"),
        What::OrderWrite(_) => format!("{does}, but a {kind} register has no `order_write`"),
        _ if register.state().needs_order(thread) => format!("{does} before its `order_write`"),
        _ => match register.state().freedom(thread) {
            Freedom::Garbage => {
                format!("{does} after an overlap, so `stored` must give a value of its domain")
            }
            Freedom::Overtake(_) => {
                format!("{does}, which can only overtake open writes that are not yet overtaken")
            }
            Freedom::None => format!(
                "{does}, which leaves a {kind} register no choice of `stored` or `overtakes` here"
            ),
        },
    }
}

fn forbidden_read(
    system: &System,
    Step { thread, what }: Step,
    possible: &BTreeSet<i64>,
) -> String {
    let r = what.register().expect("a read has a register");
    let rule = match system.kinds[r] {
        Kind::Safe => "a safe register returns what it stores unless a write overlaps the read",
        Kind::Weak => {
            "a weak register returns only a write that no later finished write has replaced"
        }
        Kind::Regular => {
            "a regular register returns what it stored at the read's start, or an overlapping write"
        }
        Kind::WriteOrder => "all reads of a write-order register agree on one order of the writes",
        Kind::Atomic => "each operation on an atomic register takes effect at one instant",
    };
    let (name, value) = (&system.registers[r].name, system.show(r, what.value_read()));
    let possible = names::list(possible.iter().map(|&value| system.show(r, value)), "or");
    format!(
        "thread {thread} reads {value} from {name}, which can only return {possible} here: {rule}"
    )
}
