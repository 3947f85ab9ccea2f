//! Tells whether a run under a weak model ends in a hang.
//!
//! A stale load or a late store may let a waiting thread in, but no thread can count on that. So the
//! memory is [settled](Memory::settled): from then on each store goes last, and each load sees the
//! latest write. The state is doomed if some waiting thread then gets in on no run, however many rounds
//! the others take. An interrupt is also doomed if it [spins](Spin) on what it has seen already.

use foldhash::{HashMap, HashSet};

use super::{Doomed, Spin};
use crate::limits::{Budget, Cut, Stop};
use crate::memory::{MAX_MOVES, Memory, MemoryConfig, Step, Tally};
use crate::program::{OnDemand, Program};
use crate::sort;
use crate::spec::may_move;

/// The node of each thread, and a settled memory.
#[derive(Clone, PartialEq, Eq, Hash)]
struct SettledState {
    nodes: Vec<usize>,
    memory: Memory,
}

pub(crate) struct HangTest {
    /// That of the run, and that of what follows it.
    weak: MemoryConfig,
    settled: MemoryConfig,
    victims: u64,
    /// For each state that was asked about, the threads that are known to get in from there.
    get_in: HashMap<SettledState, u64>,
    budget: Budget,
    /// The states that it has visited so far, and the most that it may.
    pub(crate) visits: u64,
    pub(crate) most_visits: u64,
}

impl HangTest {
    pub(crate) fn new(program: &Program, budget: &Budget) -> Self {
        Self {
            weak: program.config.clone(),
            settled: program.config.settled(),
            victims: program.victims,
            get_in: HashMap::default(),
            budget: budget.clone(),
            visits: 0,
            most_visits: u64::MAX,
        }
    }

    /// [`after`](Self::after), for one who asks only once.
    pub(crate) fn once(program: &Program, budget: &Budget, steps: &[Step]) -> Doomed {
        let budget = budget.branch();
        match OnDemand::new(program, &budget) {
            Ok(mut code) => Self::new(program, &budget).after(&mut code, steps),
            Err(_) => Doomed::Unknown,
        }
    }

    /// Who is doomed after `steps`, which the code and the memory must allow.
    pub(crate) fn after(&mut self, code: &mut OnDemand, steps: &[Step]) -> Doomed {
        self.follow(code, steps).unwrap_or(Doomed::Unknown)
    }

    fn follow(&mut self, code: &mut OnDemand, steps: &[Step]) -> Result<Doomed, Stop> {
        let mut nodes = vec![0; self.weak.threads];
        let mut memory = Memory::new(&self.weak);
        let mut spins = vec![Spin::default(); self.weak.threads];
        for &step @ Step { thread, effect } in steps {
            let status = code.node(thread, nodes[thread]).status;
            memory.apply(&self.weak, step, status.action, &mut Tally::default());
            memory.limit(&self.weak);
            if self.weak.completes(effect) {
                nodes[thread] = code.after(thread, nodes[thread], effect.value_read())?;
                spins[thread].note(&self.weak, thread, status, effect.value_read(), nodes[thread]);
            }
        }
        if let Some(victim) = self.spinning(code, &nodes, &spins) {
            return Ok(Doomed::Thread(victim));
        }
        let Some(memory) = memory.settled(&self.weak) else { return Ok(Doomed::Unknown) };
        Ok(self.victim(code, &nodes, memory)?.map_or(Doomed::Nobody, Doomed::Thread))
    }

    /// The threads at these `nodes` whose waiting counts.
    pub(crate) fn waiting(&self, code: &OnDemand, nodes: &[usize]) -> impl Iterator<Item = usize> {
        (0..nodes.len()).filter(move |&thread| {
            self.victims >> thread & 1 == 1 && code.node(thread, nodes[thread]).status.waits()
        })
    }

    /// One of those that is an interrupt, and spins for ever. `spins` has one for each thread.
    pub(crate) fn spinning(
        &self,
        code: &OnDemand,
        nodes: &[usize],
        spins: &[Spin],
    ) -> Option<usize> {
        let has_whole_firings = self.weak.model.traits().has_axioms;
        self.waiting(code, nodes).find(|&thread| has_whole_firings && spins[thread].is_endless())
    }

    /// A thread that is doomed at these `nodes`, with this settled `memory`.
    pub(crate) fn victim(
        &mut self,
        code: &mut OnDemand,
        nodes: &[usize],
        mut memory: Memory,
    ) -> Result<Option<usize>, Stop> {
        let mut waiting: Vec<usize> = self.waiting(code, nodes).collect();
        // One that has stopped for good is the plainest to show.
        sort::by_key(&mut waiting, |&thread| {
            !code.node(thread, nodes[thread]).status.action.is_final()
        });
        memory.trim(&self.settled, true);
        let start = SettledState { nodes: nodes.to_vec(), memory };
        for thread in waiting {
            if !self.can_get_in(code, &start, thread)? {
                return Ok(Some(thread));
            }
            if !self.get_in.contains_key(&start) {
                self.budget.spend(start.bytes())?;
            }
            *self.get_in.entry(start.clone()).or_default() |= 1 << thread;
        }
        Ok(None)
    }

    /// Depth first, with the thread's own moves before those of the others.
    fn can_get_in(
        &mut self,
        code: &mut OnDemand,
        start: &SettledState,
        thread: usize,
    ) -> Result<bool, Stop> {
        let budget = self.budget.clone();
        let mut lease = budget.lease(0)?;
        let mut seen: HashSet<SettledState> = HashSet::default();
        let mut stack = vec![start.clone()];
        while let Some(state) = stack.pop() {
            if self.is_way_in(code, &state, thread) {
                return Ok(true);
            }
            if code.node(thread, state.nodes[thread]).status.action.is_final() {
                continue;
            }
            budget.clock.check()?;
            self.visits += 1;
            if self.visits > self.most_visits {
                return Err(Cut::Size.into());
            }
            let threads = state.nodes.len();
            for mover in (thread + 1..threads).chain(0..=thread) {
                for next in self.successors(code, &state, mover)? {
                    if seen.insert(next.clone()) {
                        lease.grow(next.bytes())?;
                        stack.push(next);
                    }
                }
            }
        }
        Ok(false)
    }

    fn is_way_in(&self, code: &OnDemand, state: &SettledState, thread: usize) -> bool {
        let status = |thread: usize| code.node(thread, state.nodes[thread]).status;
        // Beyond the cap on counters it may yet get in.
        let meets_bound = (0..state.nodes.len()).any(|other| status(other).action.meets_bound());
        let is_known = || self.get_in.get(state).is_some_and(|threads| threads >> thread & 1 == 1);
        !status(thread).waits() || meets_bound || is_known()
    }

    fn successors(
        &self,
        code: &mut OnDemand,
        state: &SettledState,
        mover: usize,
    ) -> Result<Vec<SettledState>, Stop> {
        let status = |other: usize| code.node(other, state.nodes[other]).status;
        if !may_move(&self.settled, mover, status) {
            return Ok(Vec::new());
        }
        let node = state.nodes[mover];
        let action = code.node(mover, node).status.action;
        let mut successors = Vec::new();
        for made in state.memory.moves(&self.settled, mover, action) {
            if successors.len() == MAX_MOVES {
                return Err(Cut::Size.into());
            }
            let mut next = state.clone();
            if next.memory.make(&self.settled, made, action) {
                next.nodes[mover] = code.after(mover, node, made.effect.value_read())?;
            }
            next.memory.trim(&self.settled, true);
            successors.push(next);
        }
        Ok(successors)
    }
}

impl SettledState {
    /// Roughly what it takes in a set and on a stack.
    fn bytes(&self) -> usize {
        2 * (size_of::<Self>() + size_of_val(&self.nodes[..]) + self.memory.bytes())
    }
}
