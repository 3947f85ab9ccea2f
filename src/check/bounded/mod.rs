//! Searches a few rounds of a program under a weak model, and runs its code only on the values that occur.
//!
//! That finds shallow bugs at once, and takes programs that are too big to prove. It searches one round of each
//! thread, then two, and so on, for a fixed amount of work. Only a complete search counts as a [`Depth`] reached.
//! Some bugs need many rounds but few switches, as when a ring must go round. So it also *probes*: it searches
//! many rounds under a small bound on switches. A probe can find a violation, and shows nothing else.
//!
//! | with | one search is of | and looks for |
//! |---|---|---|
//! | a model that has axioms | its [`graphs`] | overlaps, races, panics and hangs |
//! | another model | its [`states`] | hangs |

mod context;
mod core;
mod firings;
pub(super) mod graphs;
mod laps;
mod log;
mod states;

use std::sync::Arc;

use super::decision::Decision;
use crate::api::Error;
use crate::limits::{Budget, Cut, Stop};
use crate::memory::{Order, Step};
use crate::program::evidence::{self, Shortfall};
use crate::program::{Learnt, Node, OnDemand, Program};
use crate::spec::{Form, Property};
use crate::trace::shrink::shrink;
use crate::trace::{self, HangTest, Run, Simulator};
pub(super) use context::{Bounds, Context, Depth, Ended};

/// The rounds and the switches of each probe. The first few come before any complete search.
const PROBES: [(u32, u32); 6] = [(1, 1), (2, 1), (2, 2), (3, 2), (24, 1), (96, 1)];
const EARLY_PROBES: usize = 2;
/// Code with few runs could go far deeper on the same work, but each action of a long run takes longer.
const MOST_ROUNDS_BEFORE_PROOF: u32 = 64;
/// The complete searches get so many times the work of one probe.
const SHARE_OF_COMPLETE: u64 = 4;
/// The states that the tests for a hang may visit while one trace is shrunk.
const SHRINK_VISITS: u64 = 1 << 18;

/// The searches of one check, and what they have shown so far.
pub(super) struct Deepening<'a> {
    context: Context<'a>,
    /// The last depth that was searched whole.
    pub(super) reached: Option<Depth>,
    /// Whether no other search will come, to which it could [leave a panic](Self::leaves_to_ladder).
    pub(super) has_last_word: bool,
}

impl<'a> Deepening<'a> {
    pub(super) fn new(program: &'a Arc<Program>, budget: &'a Budget) -> Result<Self, Error> {
        let code = OnDemand::new(program, budget)?;
        let hangs = HangTest::new(program, budget);
        Ok(Self {
            context: Context::new(program, budget, code, hangs),
            reached: None,
            has_last_word: false,
        })
    }

    pub(super) fn executions(&self) -> u64 {
        self.context.executions
    }

    /// Whether it can find a violation of `property`.
    pub(super) fn covers(&self, property: Property) -> bool {
        let is_hang = property.form() == Form::CanAlways;
        if self.has_graphs() { graphs::covers(self.context.program, property) } else { is_hang }
    }

    fn has_graphs(&self) -> bool {
        self.context.program.config.model.traits().has_axioms
    }

    /// Searches until it has a violation of one of the `properties`, which it must cover, or has done its `work`.
    /// The complete searches go on from the depth that was reached for these properties before.
    pub(super) fn search(
        &mut self,
        properties: &[Property],
        work: u64,
    ) -> Result<Option<Run>, Stop> {
        let probes = if self.has_graphs() { &PROBES[..] } else { &[] };
        let (early, late) = probes.split_at(probes.len().min(EARLY_PROBES));
        let each = work / (SHARE_OF_COMPLETE + PROBES.len() as u64);
        if let Some(run) = self.probe(properties, early, each)? {
            return Ok(Some(run));
        }
        let most = if self.has_last_word { u32::MAX } else { MOST_ROUNDS_BEFORE_PROOF };
        if let Some(run) = self.deepen(properties, each * SHARE_OF_COMPLETE, most)? {
            return Ok(Some(run));
        }
        self.probe(properties, late, each)
    }

    /// Searches the rounds that the program has, or else one, however much work that is.
    pub(super) fn finish_first_rounds(
        &mut self,
        properties: &[Property],
    ) -> Result<Option<Run>, Stop> {
        self.deepen(properties, u64::MAX, self.context.program.rounds.unwrap_or(1))
    }

    fn probe(
        &mut self,
        properties: &[Property],
        probes: &[(u32, u32)],
        work: u64,
    ) -> Result<Option<Run>, Stop> {
        for &(rounds, switches) in probes {
            let bounds = Bounds { switches: Some(switches), retries: 2, ..self.bounds(rounds) };
            let is_known =
                self.reached.is_some_and(|depth| depth.is_whole() || depth.rounds >= rounds);
            if is_known {
                continue;
            }
            self.context.work_left = work;
            if let Ended::Violation(run) = self.search_within(properties, bounds)? {
                return Ok(Some(run));
            }
        }
        Ok(None)
    }

    fn deepen(
        &mut self,
        properties: &[Property],
        work: u64,
        most: u32,
    ) -> Result<Option<Run>, Stop> {
        self.context.work_left = work;
        loop {
            let next = match self.reached {
                None => 1,
                Some(_) if self.context.work_left == 0 => return Ok(None),
                Some(depth) if depth.is_whole() || depth.level >= most => return Ok(None),
                Some(depth) => depth.level + 1,
            };
            match self.search_within(properties, self.bounds(next))? {
                Ended::Violation(run) => return Ok(Some(run)),
                Ended::Complete(depth) => self.reached = Some(depth),
                Ended::Unfinished => return Ok(None),
            }
        }
    }

    /// The bounds of the complete search at this level.
    fn bounds(&self, level: u32) -> Bounds {
        let most_rounds = self.context.program.rounds.unwrap_or(u32::MAX);
        Bounds { rounds: level.min(most_rounds), retries: level, switches: None }
    }

    /// A violation comes back shrunk, and confirmed by the model's axioms.
    fn search_within(&mut self, properties: &[Property], bounds: Bounds) -> Result<Ended, Stop> {
        let ended = if self.has_graphs() {
            graphs::search(&mut self.context, properties, bounds, &mut |_| Ok(()))
        } else {
            states::search(&mut self.context, properties[0], bounds)
        };
        let run = match ended {
            Ok(Ended::Violation(run)) if self.leaves_to_ladder(&run) => {
                return Ok(Ended::Unfinished);
            }
            Ok(Ended::Violation(run)) => self.shrunk(run)?,
            Err(Stop::Cut(Cut::Size)) => return Ok(Ended::Unfinished),
            other => return other,
        };
        // The axioms cannot judge a run that is still very long.
        Ok(if run.is_real(self.context.program)? {
            Ended::Violation(run)
        } else {
            Ended::Unfinished
        })
    }

    /// An assertion on a ghost may take it that `SeqCst` accesses and fences are ordered as they run. The ladder
    /// grants that wherever it loses no execution, and a graph knows nothing of it.
    fn leaves_to_ladder(&self, run: &Run) -> bool {
        let nodes = self.context.code.nodes();
        let is_seq_cst = |node: &Node| node.status.action.order(true) == Some(Order::SeqCst);
        !self.has_last_word
            && run.property.is_about_panics()
            && self.context.program.has_ghosts()
            && nodes.into_iter().flatten().any(is_seq_cst)
    }

    fn shrunk(&mut self, run: Run) -> Result<Run, Error> {
        let Context { program, budget, code, hangs, .. } = &mut self.context;
        hangs.most_visits = hangs.visits + SHRINK_VISITS;
        let mut oracle = |steps: &[Step]| hangs.after(code, steps);
        let is_late = || budget.clock.cut().is_some();
        let mut simulator = Simulator::of(program, Learnt::new(program, budget)?);
        shrink(&mut simulator, run, &mut oracle, &is_late)
    }

    /// What the searches say of a property that they cover and have not broken, if they say anything.
    /// The `automata` show which sections the code has, beside those that the searches have come to.
    pub(super) fn decision(
        &self,
        property: Property,
        automata: Option<&[Vec<Node>]>,
    ) -> Option<Decision> {
        let depth = self.reached.filter(|_| self.covers(property))?;
        let program = self.context.program;
        let nodes: Vec<&[Node]> = match automata {
            Some(automata) => automata.iter().map(Vec::as_slice).collect(),
            None => self.context.code.nodes(),
        };
        let goals = evidence::goals(program, &nodes);
        let missed = goals.into_iter().find(|&(thread, goal)| !self.context.has_met(thread, goal));
        match missed {
            None if depth.is_whole() => Some(Decision::Holds),
            None => Some(Decision::WithinDepth(depth)),
            Some((thread, goal)) if depth.is_whole() && !program.config.has_counters() => {
                Some(Decision::Empty(Shortfall::Missed { thread, goal, wanted: None }))
            }
            Some(_) => None,
        }
    }

    /// Fails if the code is seen to keep hidden state.
    pub(super) fn audit(&self) -> Result<(), Stop> {
        let Context { program, budget, code, .. } = &self.context;
        code.audit()?;
        let mut unbounded = Program::clone(program);
        unbounded.rounds = None;
        Ok(trace::audit_runs(&unbounded, &code.nodes(), &budget.clock)??)
    }
}
