//! Where do the fences go?
//!
//! Each violation shows a set of places of which one must have a fence: those that are left after as
//! many fences as the violation survives. The cheapest choice that meets all such sets is checked
//! next. No cheaper one can be right, so the first that passes is the answer.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::Experiment;
use super::cheapest::cheapest_cover;
use super::reporting::Inquiry;
use crate::api::{Error, Source};
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::{Action, Model, Order};
use crate::program::source::place;
use crate::program::{Automaton, Edits, Node, Site, System};
use crate::results::{Fences, NeededFence, Report, Verdict, Weaker};
use crate::settings::Settings;
use crate::spec::{Form, Standing};
use crate::trace::{Trace, World, repair};
use crate::{check, input};

/// A fence that a lone thread passes costs as much as this many that it does not.
const SOLO_COST: usize = 1 << 10;
/// The most steps of a lone round.
const MAX_SOLO_STEPS: usize = 1 << 16;

impl Experiment {
    /// Finds the fewest `SeqCst` fences under which the properties hold, counted over one round of
    /// each thread alone, and the stated orderings that could be weaker. The default model is `rust`.
    ///
    /// A plain `read` counts as acquire here, and a plain `write` as release.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), under `sc`, and for `reach` or liveness.
    ///
    /// # Examples
    ///
    /// ```
    /// use nonatomic::{Experiment, Model, algorithms::Peterson};
    ///
    /// let fences = Experiment::of::<Peterson>().model(Model::Tso).fences()?;
    /// assert_eq!(fences.solo_fences, Some(2));
    /// # Ok::<(), nonatomic::Error>(())
    /// ```
    pub fn fences(&self) -> Result<Fences, Error> {
        let (model, clock) = (self.model.unwrap_or(Model::Rust), self.settings.start(None));
        if model == Model::Sc {
            return Err(Error::new("under sc a fence changes nothing")
                .hint("use `--model rust`, or `--model tso` for x86"));
        }
        let system = Arc::new(self.clone().model(model).explored()?);
        let properties = self.settings.properties(&system);
        if let Some(other) = properties
            .iter()
            .find(|it| it.form() != Form::Never || system.undecidable(**it).is_some())
        {
            return Err(Error::new(format!("fences cannot be found for {other}"))
                .hint("leave `--property` out"));
        }
        if !system.has_sections() && properties.iter().any(|it| it.is_about_sections()) {
            return Err(Error::new(format!(
                "{} enters no section, so it has no mutex",
                system.name
            ))
            .hint("leave `--property` out"));
        }
        let answer = Fences {
            format: input::format_of(false),
            command: "fences".into(),
            lock: system.name.clone(),
            threads: system.threads,
            model,
            properties,
            solo_fences: None,
            fences: Vec::new(),
            weaker: Vec::new(),
            verdict: Verdict::Unknown,
            searches: 0,
            seconds: 0.0,
            unfinished: false,
            notes: Vec::new(),
        };
        let mut placer = Placer {
            system,
            settings: self.settings.clone(),
            clock,
            accesses: IndexMap::new(),
            answer,
        };
        match placer.place().and_then(|edits| edits.map_or(Ok(()), |it| placer.weaken(&it))) {
            Ok(()) => {}
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(_)) => {
                placer.answer.unfinished = true;
                placer.answer.notes.push("A limit ended the search before it was complete.".into());
            }
        }
        Ok(Fences { seconds: placer.clock.seconds(), ..placer.answer })
    }
}

struct Placer {
    system: Arc<System>,
    settings: Settings,
    clock: Clock,
    /// Those that some violation has come by.
    accesses: IndexMap<Source, Action>,
    answer: Fences,
}

impl Placer {
    /// Runs `job`, which runs the code, under the watchdog.
    fn watched<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Arc<System>, &Clock) -> Result<T, Stop> + Send + 'static,
    ) -> Result<T, Stop> {
        Inquiry::new("fences", System::clone(&self.system), &self.settings)
            .watched(&self.clock, |system, _, clock| job(system, clock))
    }

    fn check(&mut self, edits: &Edits) -> Result<Report, Stop> {
        self.clock.check()?;
        self.answer.searches += 1;
        // That was learnt of the code without these edits.
        self.system.usage.relaxed_loads.take();
        let time = self.clock.left();
        let system = self.system.edited(edits.clone());
        Ok(Inquiry::new("check", system, &Settings { time, ..self.settings.clone() })
            .watch(check::run)?)
    }

    /// Fills in the fences. Returns them, if there are any that are shown to be enough.
    fn place(&mut self) -> Result<Option<Edits>, Stop> {
        let solo = self.watched(|system, _| Ok(solo_counts(system)?))?;
        let solo = |site: &Site| solo.get(site.at).copied().unwrap_or(0);
        let (mut sites, mut needs): (IndexSet<Site>, Vec<Vec<usize>>) =
            (IndexSet::new(), Vec::new());
        loop {
            let costs: Vec<usize> = sites.iter().map(|site| SOLO_COST * solo(site) + 1).collect();
            let fences: BTreeSet<Site> = cheapest_cover(&costs, &needs, &self.clock)?
                .into_iter()
                .map(|it| sites[it])
                .collect();
            let edits = Edits { orders_plain: true, fences, ..Edits::default() };
            let report = self.check(&edits)?;
            let traces: Vec<Trace> =
                report.results.iter().filter_map(|it| it.trace.clone()).collect();
            if traces.is_empty() {
                return self.conclude(edits, &report, solo);
            }
            for trace in traces {
                let (edits, property) = (edits.clone(), trace.property);
                let (accesses, need) =
                    self.watched(move |system, clock| needed(system, edits, &trace, clock))?;
                if need.is_empty() {
                    self.answer.verdict = Verdict::Violated;
                    self.answer.notes.push(format!("With a fence everywhere, {property} is still violated: `check --model sc` with the same registers shows why."));
                    return Ok(None);
                }
                self.accesses.extend(accesses);
                needs.push(need.into_iter().map(|site| sites.insert_full(site).0).collect());
            }
        }
    }

    fn conclude(
        &mut self,
        edits: Edits,
        report: &Report,
        solo: impl Fn(&Site) -> usize,
    ) -> Result<Option<Edits>, Stop> {
        let reasons = report.results.iter().filter_map(|it| {
            Some(format!("{} ({}): {}.", it.property, it.verdict, it.reason.as_ref()?))
        });
        self.answer.notes.extend(reasons.chain(report.notes.iter().cloned()));
        if report
            .results
            .iter()
            .any(|it| !matches!(it.verdict, Verdict::Holds | Verdict::HoldsWithinBound))
        {
            return Err(Cut::Size.into());
        }
        self.answer.verdict =
            if is_proof(report) { Verdict::Holds } else { Verdict::HoldsWithinBound };
        self.answer.solo_fences = Some(edits.fences.iter().map(&solo).sum());
        for site @ &Site { at, is_after } in &edits.fences {
            let (side, access) = (
                if is_after { "after" } else { "before" }.into(),
                self.describe(self.accesses[at]),
            );
            self.answer.fences.push(NeededFence {
                source: place(at),
                column: at.column(),
                side,
                access,
                solo: solo(site),
            });
        }
        Ok(Some(edits))
    }

    fn describe(&self, action: Action) -> String {
        let array = action.cell().map(|r| format!(" of {}", self.system.bank.cells[r].array));
        format!("{}{}", repair::noun(action), array.unwrap_or_default())
    }

    /// Tries each stated ordering by itself, from the weakest up.
    fn weaken(&mut self, edits: &Edits) -> Result<(), Stop> {
        let memory = self.settings.memory();
        let stated = self.watched(move |system, clock| {
            stated_orders(system, &Budget::new(memory, clock.clone()))
        })?;
        for (at, action) in stated {
            let order = action.order(true).unwrap_or(Order::Relaxed);
            let candidates: &[Order] = match action {
                Action::Load(..) => &[Order::Relaxed, Order::Acquire],
                Action::Store(..) => &[Order::Relaxed, Order::Release],
                _ => &[Order::Relaxed, Order::Acquire, Order::Release, Order::AcqRel],
            };
            for &weaker in candidates
                .iter()
                .filter(|&&it| it < order && (it != Order::Acquire || order.acquires()))
            {
                let report =
                    self.check(&Edits { orders: [(at, weaker)].into(), ..edits.clone() })?;
                let passes = report
                    .results
                    .iter()
                    .all(|it| it.verdict == Verdict::Holds || it.verdict == self.answer.verdict);
                if passes {
                    let is_gone = weaker == Order::Relaxed && action.cell().is_none();
                    let (stated, enough) = (
                        format!("{order:?}"),
                        if is_gone { "none".into() } else { format!("{weaker:?}") },
                    );
                    let access = self.describe(action);
                    self.answer.weaker.push(Weaker {
                        source: place(at),
                        column: at.column(),
                        access,
                        stated,
                        enough,
                    });
                    break;
                }
            }
        }
        Ok(())
    }
}

fn is_proof(report: &Report) -> bool {
    report.results.iter().all(|finding| finding.verdict == Verdict::Holds)
}

/// The accesses of a violation, and the places of which one needs a fence to rule it out.
fn needed(
    system: &System,
    mut edits: Edits,
    trace: &Trace,
    clock: &Clock,
) -> Result<(IndexMap<Source, Action>, Vec<Site>), Stop> {
    // Plain accesses keep their names in this copy, and take the same steps.
    let named = system.edited(Edits { orders_plain: false, ..edits.clone() });
    let (accesses, mut need) = (repair::accesses(&named.into(), trace)?, Vec::new());
    for is_after in [true, false] {
        for site in accesses.keys().map(|&at| Site { at, is_after }) {
            clock.check()?;
            if edits.fences.insert(site) && !repair::survives(system, edits.clone(), trace)? {
                edits.fences.remove(&site);
                need.push(site);
            }
        }
    }
    Ok((accesses, need))
}

/// How often each access is made when each thread, alone, does a round or first has to wait.
fn solo_counts(system: &Arc<System>) -> Result<IndexMap<Source, usize>, Error> {
    let (mut world, mut counts) = (World::new(system, false)?, IndexMap::new());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for thread in 0..system.threads {
        world.restart();
        for _ in 0..MAX_SOLO_STEPS {
            let (runner, Some(step)) = (world.runner(thread), world.draw(thread, &mut rng)) else {
                break;
            };
            let patience = if system.is_lock { 64 } else { 0 };
            if runner.local().finished > 0 || runner.local().failures > patience {
                break;
            }
            if let Some(at) = runner.source()
                && system.bank.completes(step.effect)
                && step.effect.cell().is_some()
            {
                *counts.entry(at).or_insert(0) += 1;
            }
            world.advance(step);
        }
    }
    Ok(counts)
}

/// Each access and fence of the source that states an ordering, in the order of the source.
fn stated_orders(system: &System, budget: &Budget) -> Result<IndexMap<Source, Action>, Stop> {
    let mut system = system.clone();
    // Only under this model is every fence a step.
    system.bank.model = Model::Rust;
    let (system, mut stated) = (Arc::new(system), IndexMap::new());
    if !system.usage.orderings.get() {
        return Ok(stated);
    }
    for thread in 0..system.threads {
        let mut automaton = Automaton::new(&system, thread);
        automaton.explore(1 << 20, budget)?;
        for Node { standing: Standing { action, .. }, source, .. } in automaton.nodes {
            let is_stated = action.order(true).and_then(Order::stated).is_some()
                && !matches!(action, Action::Acquire(_) | Action::Release(_));
            if let Some(at) = source
                && is_stated
            {
                stated.insert(at, action);
            }
        }
    }
    stated.sort_keys();
    Ok(stated)
}
