//! Where do the fences go?
//!
//! Each violation shows a set of places of which one must have a fence: those that are left after as
//! many fences as the violation survives. The cheapest choice that meets all such sets is checked
//! next. No cheaper one can be right, so the first that passes is the answer.

mod cheaper;

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::Experiment;
use super::cheapest::cheapest_cover;
use super::hints::fails_under_sc;
use super::inquiry::Inquiry;
use super::load_buffering;
use crate::api::{Error, Source};
use crate::limits::{Budget, Clock, Cut, Stop};
use crate::memory::{Action, Model, Order};
use crate::program::source::place;
use crate::program::{Automaton, Edits, Node, Program, Site};
use crate::refusals::Method;
use crate::results::{Fences, Finding, NeededFence, NeededOrdering, Report, Verdict, Weaker};
use crate::settings::Settings;
use crate::spec::{Form, Property};
use crate::trace::{Simulator, Trace, repair};
use crate::{check, input};

/// A fence that a lone thread passes costs as much as this many that it does not.
const SOLO_COST: usize = 1 << 10;
/// The most steps of a lone round.
const MAX_SOLO_STEPS: usize = 1 << 16;

impl Experiment {
    /// Finds the fewest `SeqCst` fences under which the properties hold, counted over one round of
    /// each thread alone, and the stated orderings that could be weaker. The default model is `rust`.
    ///
    /// Under `rust`, each plain `read` may also have to acquire, and each plain `write` to release.
    /// The answer then lists them. It never advises an ordering that load buffering could break.
    ///
    /// If stronger orderings can take the place of some of the fences, a note says so.
    ///
    /// Unless properties are named, a lock must also show no hang in the rounds that a check reaches.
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
        let model = self.model.unwrap_or(Model::Rust);
        let clock = self.settings.start(None);
        let experiment = self.clone().model(model);
        Method::Fences.admit(&experiment.program()?, &self.settings)?;
        let program = Arc::new(experiment.explored()?);
        let mut properties = self.settings.properties(&program);
        if self.settings.properties.is_empty() {
            // Each check also looks for a hang, but the answer can claim no more than that it found none.
            properties.retain(|property| property.form() == Form::Never);
        }
        let is_beyond =
            |&&property: &&Property| Method::Fences.why_not(&program, property).is_some();
        if let Some(other) = properties.iter().find(is_beyond) {
            return Err(Error::new(format!("fences cannot be found for {other}"))
                .hint("leave `--property` out"));
        }
        if !program.has_sections() && properties.iter().any(|property| property.is_about_sections())
        {
            return Err(Error::new(format!(
                "{} enters no section, so it has no mutex",
                program.name
            ))
            .hint("leave `--property` out"));
        }
        let answer = Fences {
            format: input::Format::Second.number(),
            command: "fences".into(),
            lock: program.name.clone(),
            threads: program.threads,
            model,
            properties,
            solo_fences: None,
            fences: Vec::new(),
            orderings: Vec::new(),
            weaker: Vec::new(),
            verdict: Verdict::Unknown,
            searches: 0,
            seconds: 0.0,
            unfinished: false,
            bound: None,
            caveats: Vec::new(),
            notes: Vec::new(),
        };
        let mut placer = Placer {
            program,
            settings: self.settings.clone(),
            clock,
            accesses: IndexMap::new(),
            solo: IndexMap::new(),
            answer,
        };
        match placer.advise() {
            Ok(()) => {}
            Err(Stop::Refused(error)) => return Err(error),
            Err(Stop::Cut(_)) => {
                placer.answer.unfinished = true;
                placer.answer.notes.push("A limit ended the search before it was complete.".into());
            }
        }
        placer.answer.notes.extend(self.note_on_ignored_by_check(&[]));
        Ok(Fences { seconds: placer.clock.seconds(), ..placer.answer })
    }
}

struct Placer {
    program: Arc<Program>,
    settings: Settings,
    clock: Clock,
    /// Those that some violation has come by.
    accesses: IndexMap<Source, Action>,
    /// See [`solo_counts`].
    solo: IndexMap<Source, usize>,
    answer: Fences,
}

impl Placer {
    fn advise(&mut self) -> Result<(), Stop> {
        let Some(edits) = self.place()? else { return Ok(()) };
        self.weaken(&edits)?;
        self.offer_cheaper(&edits)
    }

    /// Runs `job`, which runs the code, under the watchdog.
    fn under_watchdog<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Arc<Program>, &Clock) -> Result<T, Stop> + Send + 'static,
    ) -> Result<T, Stop> {
        self.inquiry().under_watchdog(&self.clock, |program, _, clock| job(program, clock))
    }

    fn inquiry(&self) -> Inquiry {
        Inquiry::new("fences", Program::clone(&self.program), &self.settings)
    }

    /// The nodes of each thread's code after `edits`, with every access and fence at its own line.
    fn automata(&self, edits: Edits) -> Result<Vec<Vec<Node>>, Stop> {
        let memory = self.settings.memory();
        self.under_watchdog(move |program, clock| {
            let mut program = program.edited(edits);
            program.has_fences_as_written = true;
            let program = Arc::new(program);
            let budget = Budget::new(memory, clock.clone());
            Automaton::unmerged(&program, &budget)
        })
    }

    fn check(&mut self, edits: &Edits) -> Result<Report, Stop> {
        self.check_with(edits, &Settings { time: self.clock.left(), ..self.settings.clone() })
    }

    /// The report of a short check, if that passes as well as the answer does.
    fn check_briefly(&mut self, edits: &Edits) -> Result<Option<Report>, Stop> {
        let properties = self.settings.properties.clone();
        let settings = self.settings.unasked(properties, 2, self.clock.seconds());
        let report = self.check_with(edits, &Settings { all: self.settings.all, ..settings })?;
        Ok(Some(report).filter(|report| self.passes(report)))
    }

    fn check_with(&mut self, edits: &Edits, settings: &Settings) -> Result<Report, Stop> {
        self.clock.check()?;
        self.answer.searches += 1;
        // That was learnt of the code without these edits.
        self.program.usage.relaxed_loads.take();
        Ok(Inquiry::new("check", self.program.edited(edits.clone()), settings)
            .run_search(check::run)?)
    }

    /// Whether the report is as good as the answer's verdict.
    fn passes(&self, report: &Report) -> bool {
        let is_within_bound = report.results.iter().all(|finding| finding.verdict.is_proof());
        report.is_proof() || is_within_bound && self.answer.verdict == Verdict::HoldsWithinBound
    }

    fn solo_count(&self, site: &Site) -> usize {
        self.solo.get(site.at).copied().unwrap_or(0)
    }

    /// Fills in the fences. Returns them, if there are any that are shown to be enough.
    fn place(&mut self) -> Result<Option<Edits>, Stop> {
        self.solo = self.under_watchdog(|program, _| Ok(solo_counts(program)?))?;
        let mut sites: IndexSet<Site> = IndexSet::new();
        let mut needs: Vec<Vec<usize>> = Vec::new();
        loop {
            let costs: Vec<usize> =
                sites.iter().map(|site| SOLO_COST * self.solo_count(site) + 1).collect();
            let fences: BTreeSet<Site> = cheapest_cover(&costs, &needs, &self.clock)?
                .into_iter()
                .map(|number| sites[number])
                .collect();
            let edits = Edits { orders_plain: true, fences, ..Edits::default() };
            let report = self.check(&edits)?;
            let traces: Vec<Trace> =
                report.results.iter().filter_map(|finding| finding.trace.clone()).collect();
            if traces.is_empty() {
                return self.conclude(edits, report);
            }
            for trace in traces {
                let own_edits = edits.clone();
                let own_trace = trace.clone();
                let (accesses, need) = self.under_watchdog(move |program, clock| {
                    needed(program, own_edits, &own_trace, clock)
                })?;
                if need.is_empty() {
                    return self.give_up(&trace).map(|()| None);
                }
                self.accesses.extend(accesses);
                needs.push(need.into_iter().map(|site| sites.insert_full(site).0).collect());
            }
        }
    }

    /// Notes that the violation in `trace` survives every fence.
    fn give_up(&mut self, trace: &Trace) -> Result<(), Stop> {
        self.answer.verdict = Verdict::Violated;
        self.answer
            .notes
            .push(format!("With a fence everywhere, {} is still violated.", trace.property));
        if let Some(property) = self.inquiry().violated_under_sc(trace, self.clock.seconds())? {
            self.answer.notes.push(fails_under_sc(property) + ".");
        }
        Ok(())
    }

    /// Fills in the answer, given the `report` without a trace that `edits` have led to.
    fn conclude(&mut self, mut edits: Edits, mut report: Report) -> Result<Option<Edits>, Stop> {
        if !report.results.iter().all(|finding| finding.verdict.is_proof()) {
            for Finding { property, verdict, reason, .. } in &report.results {
                self.answer.notes.extend(
                    reason.as_ref().map(|reason| format!("{property} ({verdict}): {reason}.")),
                );
            }
            self.answer.unfinished = true;
            return if report.has_empty_pass() { Ok(None) } else { Err(Cut::Size.into()) };
        }
        self.answer.verdict =
            if report.is_proof() { Verdict::Holds } else { Verdict::HoldsWithinBound };
        let plain = self.accesses_that(|order| order == Order::Plain)?;
        if self.answer.model.traits().heeds_acquire_and_release && !plain.is_empty() {
            let as_written = Edits { orders_plain: false, ..edits.clone() };
            match self.check_briefly(&as_written)? {
                Some(pass) => (edits, report) = (as_written, pass),
                None => {
                    self.answer.orderings =
                        plain.into_iter().map(|access| self.ordering(access)).collect()
                }
            }
        }
        if let Some(position) =
            report.results.iter().position(|finding| finding.property.form() == Form::CanAlways)
        {
            let bound =
                report.results.remove(position).reason.map(|bound| format!(" within {bound}"));
            self.answer.notes.push(format!("It found no hang{}.", bound.unwrap_or_default()));
        }
        self.answer.bound = report.bounds();
        self.answer.caveats = report.caveats().into_iter().collect();
        self.answer.notes.extend(report.remarks());
        self.answer.solo_fences = Some(edits.fences.iter().map(|site| self.solo_count(site)).sum());
        for site @ &Site { at, is_after } in &edits.fences {
            let side = if is_after { "after" } else { "before" }.into();
            let access = self.describe(self.accesses[at]);
            self.answer.fences.push(NeededFence {
                source: place(at),
                column: at.column(),
                side,
                access,
                solo: self.solo_count(site),
            });
        }
        Ok(Some(edits))
    }

    fn describe(&self, action: Action) -> String {
        let array = action.cell().map(|r| format!(" of {}", self.program.config.cells[r].array));
        format!("{}{}", repair::noun(action), array.unwrap_or_default())
    }

    /// Each access and fence of the source whose order is `wanted`, in the order of the source.
    fn accesses_that(&self, wanted: fn(Order) -> bool) -> Result<IndexMap<Source, Action>, Stop> {
        let mut accesses = IndexMap::new();
        for node in self.automata(Edits::default())?.into_iter().flatten() {
            let action = node.status.action;
            let is_semaphore = matches!(action, Action::Acquire(_) | Action::Release(_));
            if action.order(true).is_some_and(wanted) && !is_semaphore {
                accesses.extend(node.source.map(|at| (at, action)));
            }
        }
        accesses.sort_keys();
        Ok(accesses)
    }

    fn ordering(&self, (at, action): (Source, Action)) -> NeededOrdering {
        NeededOrdering {
            source: place(at),
            column: at.column(),
            access: self.describe(action),
            ordering: if action.is_load() { "Acquire" } else { "Release" }.into(),
        }
    }

    /// Tries each stated ordering by itself, from the weakest up.
    fn weaken(&mut self, edits: &Edits) -> Result<(), Stop> {
        let asks_kind = self.answer.properties.iter().any(|property| property.promised().is_some());
        if self.program.is_construction() && !asks_kind {
            let note =
                "No weaker ordering is advised, since one could change the register that it gives.";
            self.answer.notes.push(note.into());
            return Ok(());
        }
        let mut has_withheld = false;
        for (at, action) in self.accesses_that(|order| order.stated().is_some())? {
            for weaker in weaker_orders(action) {
                let weakened = Edits { orders: [(at, weaker)].into(), ..edits.clone() };
                let report = self.check(&weakened)?;
                if !self.passes(&report) {
                    continue;
                }
                if self.answer.model.traits().leaves_out_load_buffering
                    && load_buffering::is_possible(&self.automata(weakened)?)
                {
                    has_withheld = true;
                    continue;
                }
                let is_gone = weaker == Order::Relaxed && action.cell().is_none();
                self.answer.weaker.push(Weaker {
                    source: place(at),
                    column: at.column(),
                    access: self.describe(action),
                    stated: format!("{:?}", action.order(true).unwrap_or(weaker)),
                    enough: if is_gone { "none".into() } else { format!("{weaker:?}") },
                });
                break;
            }
        }
        if has_withheld {
            self.answer.notes.push(
                "Some weaker orderings pass in this model, and are not advised: load buffering, which it leaves out, could break them.".into(),
            );
        }
        Ok(())
    }
}

/// The orders that are weaker than the one that `action` states, from the weakest up.
fn weaker_orders(action: Action) -> impl Iterator<Item = Order> {
    let order = action.order(true).unwrap_or(Order::Relaxed);
    let candidates: &[Order] = match action {
        Action::Load(..) => &[Order::Relaxed, Order::Acquire],
        Action::Store(..) => &[Order::Relaxed, Order::Release],
        _ => &[Order::Relaxed, Order::Acquire, Order::Release, Order::AcqRel],
    };
    candidates
        .iter()
        .copied()
        .filter(move |&other| other < order && (other != Order::Acquire || order.acquires()))
}

/// The accesses of a violation, and the places of which one needs a fence to rule it out.
fn needed(
    program: &Program,
    mut edits: Edits,
    trace: &Trace,
    clock: &Clock,
) -> Result<(IndexMap<Source, Action>, Vec<Site>), Stop> {
    // Plain accesses keep their names in this copy, and take the same steps.
    let named = program.edited(Edits { orders_plain: false, ..edits.clone() });
    let accesses = repair::accesses(&named.into(), trace)?;
    let mut need = Vec::new();
    for is_after in [true, false] {
        for site in accesses.keys().map(|&at| Site { at, is_after }) {
            clock.check()?;
            if edits.fences.insert(site) && !repair::survives(program, edits.clone(), trace)? {
                edits.fences.remove(&site);
                need.push(site);
            }
        }
    }
    Ok((accesses, need))
}

/// How often each access is made when each thread, alone, does a round or first has to wait.
fn solo_counts(program: &Arc<Program>) -> Result<IndexMap<Source, usize>, Error> {
    let mut simulator = Simulator::new(program, false)?;
    let mut counts = IndexMap::new();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for thread in 0..program.threads {
        simulator.restart();
        for _ in 0..MAX_SOLO_STEPS {
            let (runner, Some(step)) = (simulator.runner(thread), simulator.draw(thread, &mut rng))
            else {
                break;
            };
            let patience = if program.is_lock { 64 } else { 0 };
            if runner.local().finished > 0 || runner.local().failures > patience {
                break;
            }
            if let Some(at) = runner.source()
                && program.config.completes(step.effect)
                && step.effect.cell().is_some()
            {
                *counts.entry(at).or_insert(0) += 1;
            }
            simulator.advance(step);
        }
    }
    Ok(counts)
}
