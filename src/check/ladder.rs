//! Decides properties under weak memory, whose states are endless.
//!
//! Each rung has two finite searches. One covers every real run and some more, so it can prove. The
//! other has only real runs, so it can refute. What neither settles goes on to the next rung, which
//! keeps more writes apart.

use super::decision::{Decision, Decisions};
use super::doom::BUFFER;
use super::inspection::Inspection;
use crate::api::Error;
use crate::memory::{Action, Model, Order, Precision, SeqCstRule};
use crate::spec::{Form, Property};

/// The writes that a search keeps apart, rung by rung.
const TSO_RUNGS: [usize; 4] = [2, 4, 8, 16];
const RUST_RUNGS: [usize; 6] = [1, 2, 3, 4, 6, 8];
/// No rung is begun after one with this many states.
const MAX_STATES: u64 = 2_000_000;

pub(super) fn climb(
    inspection: &Inspection<'_>,
    properties: &[Property],
) -> Result<Decisions, Error> {
    let (mut open, others): (Vec<Property>, Vec<Property>) =
        properties.iter().partition(|it| it.form() == Form::Never);
    let (base, is_sequential) = survey(inspection);
    let mut decisions = Decisions::new();
    let mut kept = 0;
    if !others.is_empty() {
        decisions
            .extend(inspection.search(Precision { keep: BUFFER, races: false, ..base }, &others).0);
    }
    // The latest word on each property that is left open, if that is not even a bounded pass.
    let mut idle = Decisions::new();
    let is_tso = inspection.program.config.model == Model::Tso;
    for &keep in if is_tso { &TSO_RUNGS[..] } else { &RUST_RUNGS } {
        let precision =
            |open: &[Property]| Precision { keep, races: open.contains(&Property::NoRace), ..base };
        if !is_sequential {
            let (found, is_lossy) =
                inspection.search(Precision { covers: true, ..precision(&open) }, &open);
            for (property, decision) in found.into_iter().filter(|it| it.1.is_pass() && !is_lossy) {
                open.retain(|&other| other != property);
                decisions.push((property, decision));
            }
        }
        kept = if is_tso || is_sequential { keep } else { keep + 1 };
        let real = Precision { keep: kept, ..precision(&open) };
        let (found, is_lossy) = inspection.search(real, &open);
        idle.clear();
        for (property, mut decision) in found {
            if decision.is_pass() && is_lossy && !is_sequential {
                if matches!(decision, Decision::Empty(_)) {
                    idle.push((property, decision));
                }
                continue;
            }
            // Only a trace can be put to the axioms, so without one this is no violation yet.
            if let (Decision::Untraced(cut), false) = (&decision, is_tso) {
                decision = Decision::Cut(*cut);
            }
            if matches!(&decision, Decision::Violated(run) if !run.is_real(inspection.program)?) {
                decision = retry(inspection, real, property)?;
            }
            open.retain(|&other| other != property);
            decisions.push((property, decision));
        }
        // After a panic or a race no pass counts, so none is sought.
        let is_undefined = decisions.iter().any(|(property, decision)| {
            decision.is_violated() && inspection.program.is_undefined_after(*property)
        });
        if open.is_empty() || is_undefined || inspection.states() > MAX_STATES {
            break;
        }
    }
    open.retain(|property| idle.iter().all(|it| it.0 != *property));
    decisions.extend(idle);
    decisions.extend(open.into_iter().map(|property| (property, Decision::Bounded(kept))));
    Ok(decisions)
}

/// The axioms forbid the run that was found. Looks for another, by rules that allow too little.
fn retry(
    inspection: &Inspection<'_>,
    real: Precision,
    property: Property,
) -> Result<Decision, Error> {
    let strict = Precision { orders_fences: true, seq_cst: SeqCstRule::Fenced, ..real };
    Ok(match inspection.search(strict, &[property]).0.pop() {
        Some((_, Decision::Violated(run))) if run.is_real(inspection.program)? => {
            Decision::Violated(run)
        }
        Some((_, Decision::Cut(cut))) => Decision::Cut(cut),
        _ => Decision::Unconfirmed,
    })
}

/// What this code needs a search to follow, and whether all its accesses are `SeqCst`. Such code
/// has only the runs in which each access meets the latest write.
fn survey(inspection: &Inspection<'_>) -> (Precision, bool) {
    let threads = 0..inspection.automata.len();
    // Whether the thread has an atomic access that passes `test`, given its order and whether it writes.
    let has = |thread: usize, test: &dyn Fn(Order, bool) -> bool| {
        inspection.automata[thread].iter().map(|node| node.status.action).any(|action| {
            let passes = |writes: bool| {
                action.order(writes).is_some_and(|order| order.is_atomic() && test(order, writes))
            };
            let loads = !matches!(action, Action::Store(..));
            let stores = !action.is_load();
            action.cell().is_some() && (loads && passes(false) || stores && passes(true))
        })
    };
    let any = |test: &dyn Fn(Order, bool) -> bool| threads.clone().any(|thread| has(thread, test));
    let is_sequential =
        inspection.program.config.model == Model::Rust && !any(&|order, _| order != Order::SeqCst);
    // Fences can be ordered as they run unless a third thread hands a value on without ordering.
    let fences = |thread: &usize| {
        inspection.automata[*thread]
            .iter()
            .any(|it| it.status.action == Action::Fence(Order::SeqCst))
    };
    let is_weak =
        |order: Order, writes: bool| if writes { !order.releases() } else { !order.acquires() };
    let relays = |thread: usize| {
        has(thread, &is_weak)
            && has(thread, &|_, writes| writes)
            && has(thread, &|_, writes| !writes)
    };
    let is_between_fences =
        |thread: usize| threads.clone().filter(|&other| other != thread).filter(fences).count() > 1;
    let is_mixed = !is_sequential && any(&|order, _| order == Order::SeqCst);
    let precision = Precision {
        relaxed_stores: any(&|order, writes| writes && !order.releases()),
        orders_fences: !threads.clone().any(|thread| relays(thread) && is_between_fences(thread)),
        seq_cst: if is_mixed { SeqCstRule::NoCycles } else { SeqCstRule::Ignore },
        ..Precision::LOOSE
    };
    (precision, is_sequential)
}
