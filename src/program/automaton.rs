//! A thread's plain Rust as a small finite automaton, so that a search need run no user code.
//!
//! Each new [`Key`] is a node. An engine can [`note`](Automaton::note) the nodes that its runs come
//! by, or [`explore`](Automaton::explore) them all by giving each read all its [`Values`].

use std::sync::Arc;

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::values::Values;
use super::{Key, Local, Program, Runner};
use crate::api::{Error, Source};
use crate::limits::{Budget, Cut, Stop};
use crate::memory::Action;
use crate::spec::{Phase, ThreadStatus};

/// The most edges in one thread's automaton, before merging.
pub(super) const MAX_EDGES: usize = 1 << 20;
/// The most edges that a first look at a thread's code follows.
pub(super) const PROBED_EDGES: usize = 1 << 14;

/// Unwinding the code takes longer than this many steps.
const MOST_STEPS_TO_ROUND_END: usize = 48;

/// A thread, before one action.
#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) status: ThreadStatus,
    pub(crate) source: Option<Source>,
    /// Each value that the action has returned, with the next node. After exploring, these are all
    /// that it can return, upward, and every read of one cell has the same in every thread.
    pub(crate) next: Vec<(i64, usize)>,
}

/// A node, and a position in its `next`.
pub(crate) type Edge = (usize, usize);

/// What is known of one thread's code. Node 0 is the initial one.
pub(crate) struct Automaton {
    pub(super) program: Arc<Program>,
    pub(super) thread: usize,
    pub(crate) nodes: Vec<Node>,
    pub(crate) keys: IndexSet<Key, FixedState>,
    /// The edge by which each node but the first was found.
    pub(super) parents: Vec<Edge>,
    /// The edges on which an attempt fails.
    pub(super) failures: Vec<Edge>,
    /// The failed attempts of the run that was noted last.
    pub(super) failed: u64,
    /// Exploring takes each edge once, so it need not look among those that are known.
    is_exploring: bool,
    /// Roughly the memory that it takes.
    pub(crate) bytes: usize,
}

/// The real code of a thread whose automaton is being explored.
pub(super) struct Explorer {
    runner: Runner,
    pub(super) node: usize,
    /// Whether it has come there by that node's [path](Automaton::path).
    is_on_path: bool,
}

impl Explorer {
    pub(super) fn is_at(&self, node: usize) -> bool {
        self.is_on_path && self.node == node
    }
}

impl Node {
    /// Roughly the memory that `nodes` take.
    pub(crate) fn bytes_of(nodes: &[Self]) -> usize {
        let edges = |node: &Self| node.next.len().max(2) * size_of::<(i64, usize)>();
        size_of_val(nodes) + nodes.iter().map(edges).sum::<usize>()
    }

    /// After exploring, the next node if the action returns `value`.
    pub(crate) fn after(&self, value: i64) -> Option<usize> {
        let branch = self.next.binary_search_by_key(&value, |&(known, _)| known).ok()?;
        Some(self.next[branch].1)
    }

    /// The same, where only some values may have been met, in any order.
    pub(crate) fn known_after(&self, value: i64) -> Option<usize> {
        // They are often in order, and a binary search gives no wrong edge if they are not.
        self.after(value).or_else(|| Some(self.next.iter().find(|edge| edge.0 == value)?.1))
    }

    /// For each of so many `cells`, the values that its reads return in these explored `automata`.
    /// The position of a value there is the branch that it takes.
    pub(crate) fn values_read(automata: &[Vec<Self>], cells: usize) -> Vec<Vec<i64>> {
        let mut values: Vec<Vec<i64>> = vec![Vec::new(); cells];
        for node in automata.iter().flatten() {
            if let Some(cell) = node.status.action.cell_read()
                && values[cell].is_empty()
            {
                values[cell] = node.next.iter().map(|&(value, _)| value).collect();
            }
        }
        values
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = usize> {
        self.next.iter().map(|&(_, target)| target)
    }
}

impl Automaton {
    pub(crate) fn new(program: &Arc<Program>, thread: usize) -> Self {
        Self {
            program: program.clone(),
            thread,
            nodes: Vec::new(),
            keys: IndexSet::default(),
            parents: Vec::new(),
            failures: Vec::new(),
            failed: 0,
            is_exploring: false,
            bytes: 0,
        }
    }

    /// Returns the node at which the code is, about to do `action`. It has come `from` a node whose
    /// action returned a value, or is in its initial state. Fails if that contradicts what is known.
    pub(crate) fn note(
        &mut self,
        from: Option<(usize, i64)>,
        local: &Local,
        action: Action,
        source: Option<Source>,
    ) -> Result<usize, Error> {
        let known = self.keys.get_index_of(local.key());
        let id = known.unwrap_or(self.nodes.len());
        let status = local.status(action);
        let has_failed = std::mem::replace(&mut self.failed, local.failures) < local.failures;
        let mut edge = (0, 0);
        if let Some((node, value)) = from {
            let next = &mut self.nodes[node].next;
            let branch = if self.is_exploring {
                None
            } else {
                next.iter().position(|&(known, _)| known == value)
            };
            edge = (node, branch.unwrap_or(next.len()));
            if branch.is_none() {
                next.push((value, id));
                self.bytes += 2 * size_of::<(i64, usize)>();
                if has_failed {
                    self.failures.push(edge);
                }
            }
        }
        let expected = if from.is_some() { self.target(edge) } else { 0 };
        if id != expected
            || known.is_some_and(|node| self.compare(node, local, &action, source).is_err())
        {
            return Err(self.program.hidden_state_near(local.last_loop.or(source)));
        }
        if known.is_none() {
            self.bytes += local.key().bytes() + 4 * size_of::<Node>();
            self.keys.insert(local.key().clone());
            self.nodes.push(Node { status, source, next: Vec::new() });
            self.parents.push(edge);
            local.refuse_endless_carrier(&self.program.name)?;
            if local.is_overgrown(&self.program.config) {
                return Err(self.program.bare_loop(self.commonest_line(id)));
            }
        }
        Ok(id)
    }

    /// [`note`](Self::note), for a keyed runner.
    pub(crate) fn note_runner(
        &mut self,
        from: Option<(usize, i64)>,
        runner: &Runner,
    ) -> Result<usize, Error> {
        self.note(from, &runner.local(), runner.action(), runner.source())
    }

    /// Finds every node and edge of a new automaton to which `values` lead, unless there are more
    /// than `max_edges`.
    pub(super) fn explore(
        &mut self,
        values: &Values,
        max_edges: usize,
        budget: &Budget,
    ) -> Result<(), Stop> {
        let mut explorer = self.start_exploring()?;
        let mut lease = budget.lease(0)?;
        let mut paid = 0;
        let mut edges = 0;
        // Depth first, which meets a bare loop's endless keys before they fan out.
        let mut stack = vec![0];
        while let Some(&from) = stack.last() {
            if edges > max_edges {
                return Err(Cut::Size.into());
            }
            let Node { status, next, .. } = &self.nodes[from];
            let config = &self.program.config;
            let Some(value) = values.on_branch(config, status.action, next.len(), max_edges)?
            else {
                stack.pop();
                continue;
            };
            budget.clock.check()?;
            stack.extend(self.take_edge(&mut explorer, from, value)?);
            lease.grow(self.bytes - std::mem::replace(&mut paid, self.bytes))?;
            edges += 1;
        }
        Ok(())
    }

    /// Explores over whole domains, as far as [`PROBED_EDGES`] and the budget allow.
    pub(crate) fn probe(&mut self, budget: &Budget) -> Result<(), Stop> {
        match self.explore(&Values::whole(&self.program.config), PROBED_EDGES, budget) {
            Err(refusal @ Stop::Refused(_)) => Err(refusal),
            Ok(()) | Err(Stop::Cut(_)) => Ok(()),
        }
    }

    /// Notes the initial node, and returns the code there.
    fn start_exploring(&mut self) -> Result<Explorer, Error> {
        let runner = Runner::new(&self.program, self.thread, true)?;
        let node = self.note_runner(None, &runner)?;
        Ok(Explorer { runner, node, is_on_path: true })
    }

    /// [`start_exploring`](Self::start_exploring), on a new automaton for each thread.
    pub(super) fn start_all(program: &Arc<Program>) -> Result<(Vec<Self>, Vec<Explorer>), Error> {
        let mut automata: Vec<Self> =
            (0..program.threads).map(|thread| Self::new(program, thread)).collect();
        let explorers = automata.iter_mut().map(Self::start_exploring).collect::<Result<_, _>>()?;
        Ok((automata, explorers))
    }

    /// Lets the action at the node `from` return `value`, which it has not done before. Returns the
    /// next node if that is new.
    pub(super) fn take_edge(
        &mut self,
        explorer: &mut Explorer,
        from: usize,
        value: i64,
    ) -> Result<Option<usize>, Error> {
        if !explorer.is_at(from) {
            self.finish_round(explorer);
            self.bring(&mut explorer.runner, from)?;
        }
        self.failed = explorer.runner.local().failures;
        explorer.runner.step(value);
        let new = self.nodes.len();
        self.is_exploring = true;
        let noted = self.note_runner(Some((from, value)), &explorer.runner);
        self.is_exploring = false;
        explorer.node = noted?;
        explorer.is_on_path = explorer.node == new;
        Ok(explorer.is_on_path.then_some(new))
    }

    /// Takes the code to the end of its round, if known edges lead there soon. It then restarts without unwinding.
    fn finish_round(&self, Explorer { runner, node, .. }: &mut Explorer) {
        let is_idle = |node: usize| self.nodes[node].status.phase == Phase::Idle;
        for _ in 0..MOST_STEPS_TO_ROUND_END {
            let here = &self.nodes[*node];
            if is_idle(*node) || runner.status() != here.status {
                return;
            }
            // A node that was found later mostly lies further on.
            let edges = here.next.iter().rev().take(MOST_STEPS_TO_ROUND_END);
            let Some(&(value, next)) = edges.max_by_key(|&&(_, next)| (is_idle(next), next)) else {
                return;
            };
            runner.step(value);
            *node = next;
        }
    }

    pub(super) fn target(&self, (node, branch): Edge) -> usize {
        self.nodes[node].next[branch].1
    }

    /// What the action returns on this edge.
    pub(crate) fn value(&self, (node, branch): Edge) -> i64 {
        self.nodes[node].next[branch].0
    }

    /// The edges from the initial node to `node`.
    pub(crate) fn path(&self, mut node: usize) -> Vec<Edge> {
        let mut path = Vec::new();
        while node != 0 {
            path.push(self.parents[node]);
            node = self.parents[node].0;
        }
        path.reverse();
        path
    }

    /// Restarts the code, and takes it to `node`.
    fn bring(&self, runner: &mut Runner, node: usize) -> Result<(), Error> {
        runner.restart();
        for edge in self.path(node) {
            self.compare(edge.0, &runner.local(), &runner.action(), runner.source())?;
            runner.step(self.value(edge));
        }
        self.compare(node, &runner.local(), &runner.action(), runner.source())
    }

    /// Fails unless code that is about to do `action` is at `node`.
    #[inline(always)]
    pub(super) fn compare(
        &self,
        node: usize,
        local: &Local,
        action: &Action,
        source: Option<Source>,
    ) -> Result<(), Error> {
        let Node { status, source: expected, .. } = &self.nodes[node];
        // One line nearly always has one address, which is quicker to compare than its file name.
        let is_same_line = expected.map(std::ptr::from_ref) == source.map(std::ptr::from_ref);
        if (status.phase, status.section) == (local.key.phase, local.key.section)
            && status.action == *action
            && (is_same_line || *expected == source)
        {
            return Ok(());
        }
        Err(self.program.hidden_state_near(local.last_loop.or(*expected).or(source)))
    }

    fn commonest_line(&self, node: usize) -> Option<Source> {
        let lines: Vec<Source> =
            self.path(node).iter().rev().take(256).filter_map(|e| self.nodes[e.0].source).collect();
        lines.iter().copied().max_by_key(|line| lines.iter().filter(|other| *other == line).count())
    }
}
