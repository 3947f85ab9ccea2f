//! The whole program as lookup tables over packed states.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::lazy::{Lazy, MAX_MEMORIES};
use super::packed::{Field, MAX_WORDS, Packed, Packer};
use crate::limits::{Budget, Cut};
use crate::memory::{Action, Effect, Entry, Mark, Operation, Step, StepTable, set_of};
use crate::program::{Node, Program, evidence};
use crate::spec::{Goal, Property, ThreadStatus};

/// The rows of moves that have no register state of their own to look at.
const ALWAYS: u32 = 0;
const NEVER: u32 = 1;
/// Set in the `rows` of a move that is worked out on demand. The other bits are its class.
const LAZY: u32 = 1 << 31;

/// A thread before one move: a node of its automaton, or a stage of that node's write.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The register or semaphore that the move looks at.
    pub(super) field: Field,
    /// Where the move's rows start in `StateSpace::rows`: there is one for each value of `field`.
    pub(super) rows: u32,
    /// Where the next places start in `ThreadCode::targets`: there is one for each branch.
    pub(super) targets: u32,
    pub(super) status: ThreadStatus,
    pub(super) operation: Option<Operation>,
}

/// The `field`, `rows` and `operation` of a place.
type Stage = (Field, u32, Option<Operation>);

/// The code of one thread.
pub(super) struct ThreadCode {
    /// Holds the number of the thread's place.
    pub(super) field: Field,
    pub(super) places: Vec<Place>,
    pub(super) targets: Vec<u32>,
    pub(super) nodes: Vec<Node>,
    /// For each node, its first place.
    pub(super) first_places: Vec<usize>,
}

pub(super) struct StateSpace {
    pub(super) program: Arc<Program>,
    pub(super) threads: Vec<ThreadCode>,
    /// By register or semaphore, as are the fields.
    pub(super) tables: Vec<StepTable>,
    pub(super) fields: Vec<Field>,
    /// Row `k` is `entries[rows[k]..rows[k + 1]]`.
    rows: Vec<u32>,
    entries: Vec<Entry>,
    /// With the field that holds the number of its value.
    pub(super) lazy: Option<(Lazy, Field)>,
    pub(super) words: usize,
}

/// For each register and operation on it, the number of its first row.
type FirstRows = BTreeMap<(usize, Operation), u32>;

impl StateSpace {
    /// `automata` has the nodes of each thread. `forget` drops dead values from the registers' states.
    pub(super) fn new(
        program: &Arc<Program>,
        automata: &[Vec<Node>],
        forget: bool,
        budget: &Budget,
    ) -> Result<Self, Cut> {
        let mut space = Self {
            program: program.clone(),
            threads: Vec::new(),
            tables: Vec::new(),
            fields: Vec::new(),
            rows: vec![0],
            entries: Vec::new(),
            lazy: None,
            words: 0,
        };
        space.add_rows(vec![vec![Entry { state: 0, branch: 0 }], vec![]], budget)?;
        let config = &program.config;
        let mut packer = Packer::new();
        let mut starts = FirstRows::default();
        if config.has_tables() {
            starts = space.add_tables(automata, forget, &mut packer, budget)?;
        }
        if !config.has_tables() || !program.observers.is_empty() {
            let lazy = Lazy::new(program, automata, forget, budget);
            lazy.check()?;
            space.lazy = Some((lazy, packer.field(MAX_MEMORIES)));
        }
        for (thread, nodes) in automata.iter().enumerate() {
            budget.spend(Node::bytes_of(nodes) + nodes.len() * 4 * size_of::<Stage>())?;
            let mut stages = Vec::new();
            for (id, node) in nodes.iter().enumerate() {
                let action = node.status.action;
                let class = || {
                    nodes[..id]
                        .iter()
                        .take(256)
                        .position(|earlier| earlier.status.action == action)
                        .unwrap_or(id)
                };
                stages.push(space.stages(thread, action, class, &starts, budget)?);
            }
            let code = ThreadCode::new(nodes.clone(), stages, &mut packer);
            budget.spend(code.places.len() * 4 * size_of::<Place>() + code.targets.len() * 16)?;
            space.threads.push(code);
        }
        space.words = packer.words();
        if space.words > MAX_WORDS { Err(Cut::Size) } else { Ok(space) }
    }

    /// Makes the table of each register, for the actions that the `automata` have on it.
    fn add_tables(
        &mut self,
        automata: &[Vec<Node>],
        forget: bool,
        packer: &mut Packer,
        budget: &Budget,
    ) -> Result<FirstRows, Cut> {
        let config = Arc::new(self.program.config.clone());
        let mut starts = FirstRows::default();
        let mut uses: Vec<Vec<(usize, Action)>> = vec![Vec::new(); config.cells.len()];
        for (thread, nodes) in automata.iter().enumerate() {
            for action in nodes.iter().map(|node| node.status.action) {
                if let Some(r) = action.cell() {
                    uses[r].push((thread, action));
                }
            }
        }
        let values_read = Node::values_read(automata, config.cells.len());
        for (register, values) in values_read.into_iter().enumerate() {
            budget.spend(size_of_val(&values[..]))?;
            let uses = &uses[register];
            let (table, rows) = StepTable::new(&config, register, uses, values, forget, budget)?;
            for (operation, rows) in rows {
                starts.insert((register, operation), self.add_rows(rows, budget)?);
            }
            self.fields.push(packer.field(table.len()));
            self.tables.push(table);
        }
        Ok(starts)
    }

    /// Fails if time is up, or if the lazy part has outgrown its limits. No search is complete without this.
    pub(super) fn check(&self, budget: &Budget) -> Result<(), Cut> {
        budget.clock.check()?;
        self.lazy.iter().try_for_each(|(lazy, _)| lazy.check())
    }

    /// Whether a bound on weak memory has left some run out.
    pub(super) fn is_lossy(&self) -> bool {
        self.lazy.as_ref().is_some_and(|(lazy, _)| lazy.is_lossy())
    }

    /// Returns the number of the first.
    fn add_rows(&mut self, rows: Vec<Vec<Entry>>, budget: &Budget) -> Result<u32, Cut> {
        let first = self.rows.len() - 1;
        for row in rows {
            budget.spend(4 + size_of_val(&row[..]))?;
            self.entries.extend(row);
            self.rows.push(self.entries.len().try_into().map_err(|_| Cut::Size)?);
        }
        first.try_into().ok().filter(|&first: &u32| first < LAZY).ok_or(Cut::Size)
    }

    /// The moves of an action.
    fn stages(
        &mut self,
        thread: usize,
        action: Action,
        class: impl Fn() -> usize,
        starts: &FirstRows,
        budget: &Budget,
    ) -> Result<Vec<Stage>, Cut> {
        let config = &self.program.config;
        let is_observed = matches!(action, Action::Mark(Mark::Call(_) | Mark::Return(_)))
            && !self.program.observers.is_empty();
        if let Some((_, field)) = self.lazy.as_ref()
            && (is_observed || !config.has_tables() && config.is_involved_in(action))
        {
            return Ok(vec![(*field, LAZY | class() as u32, None)]);
        }
        if let Some(r) = action.cell() {
            let operations = Operation::all_of(action, config.kind(r), thread).into_iter();
            return Ok(operations
                .map(|operation| (self.fields[r], starts[&(r, operation)], Some(operation)))
                .collect());
        }
        let rows = match action {
            Action::Choose(min, max) => {
                let branches = (0..=(max - min) as u32).map(|branch| Entry { state: 0, branch });
                self.add_rows(vec![branches.collect()], budget)?
            }
            _ if action.is_final() => NEVER,
            _ => ALWAYS,
        };
        Ok(vec![(Field::default(), rows, None)])
    }

    #[inline(always)]
    pub(super) fn place<const W: usize>(&self, state: &Packed<W>, thread: usize) -> &Place {
        let code = &self.threads[thread];
        &code.places[code.field.get(state)]
    }

    /// The outcomes of the move at `place`, when its field holds `now`.
    #[inline(always)]
    pub(super) fn row(&self, place: &Place, now: usize) -> &[Entry] {
        let row = place.rows as usize + now;
        &self.entries[self.rows[row] as usize..self.rows[row + 1] as usize]
    }

    /// The same, for a place that may be lazy unless `IS_LAZY` is false.
    #[inline(always)]
    pub(super) fn any_row<const IS_LAZY: bool>(
        &self,
        thread: usize,
        place: &Place,
        now: usize,
    ) -> Cow<'_, [Entry]> {
        match &self.lazy {
            Some((lazy, _)) if IS_LAZY && place.is_lazy() => {
                lazy.row(now, thread, place.rows, place.status.action).to_vec().into()
            }
            _ => self.row(place, now).into(),
        }
    }

    /// Whether no interrupt keeps the thread from moving.
    pub(super) fn may_move<const W: usize>(&self, state: &Packed<W>, thread: usize) -> bool {
        crate::spec::may_move(&self.program.config, thread, |other| self.status(state, other))
    }

    /// Visits the state after each outcome of the thread's next move.
    #[inline(always)]
    pub(super) fn each_move<const W: usize>(
        &self,
        state: &Packed<W>,
        thread: usize,
        mut visit: impl FnMut(Packed<W>, Entry),
    ) {
        let code = &self.threads[thread];
        let here = code.field.get(state);
        let place = &code.places[here];
        let now = place.field.get(state);
        let row = match self.lazy {
            None => self.any_row::<false>(thread, place, now),
            Some(_) if self.may_move(state, thread) => self.any_row::<true>(thread, place, now),
            Some(_) => return,
        };
        for &entry in row.iter() {
            let mut next = *state;
            place.field.change(&mut next, now, entry.state as usize);
            code.field.change(
                &mut next,
                here,
                code.targets[(place.targets + entry.branch) as usize] as usize,
            );
            visit(next, entry);
        }
    }

    /// The threads that one move between two states could be of: no other thread may have moved.
    pub(super) fn possible_movers<const W: usize>(
        &self,
        from: &Packed<W>,
        to: &Packed<W>,
    ) -> std::ops::Range<usize> {
        let mut moved = (0..self.threads.len())
            .filter(|&t| self.threads[t].field.get(from) != self.threads[t].field.get(to));
        match (moved.next(), moved.next()) {
            (None, _) => 0..self.threads.len(),
            (Some(thread), None) => thread..thread + 1,
            (Some(_), Some(_)) => 0..0,
        }
    }

    /// The steps of a move of `thread` that leads from one state to the other.
    pub(super) fn steps<const W: usize>(
        &self,
        from: &Packed<W>,
        thread: usize,
        to: &Packed<W>,
    ) -> Vec<Step> {
        let mut taken: Option<Entry> = None;
        self.each_move(from, thread, |next, entry| {
            if next == *to {
                taken.get_or_insert(entry);
            }
        });
        let place = self.place(from, thread);
        let entry = taken.expect("the step leads there");
        let action = place.status.action;
        if let Some((lazy, field)) = self.lazy.as_ref()
            && place.is_lazy()
        {
            return lazy.steps(field.get(from), thread, action, entry);
        }
        if let Action::Choose(min, _) = action {
            return vec![Step { thread, effect: Effect::Choose(min + i64::from(entry.branch)) }];
        }
        match action.cell().zip(place.operation) {
            Some((r, operation)) => {
                self.tables[r].steps(thread, operation, place.field.get(from), entry)
            }
            None => Effect::next(action, false)
                .map(|effect| Step { thread, effect })
                .into_iter()
                .collect(),
        }
    }

    #[inline(always)]
    pub(super) fn status<const W: usize>(&self, state: &Packed<W>, thread: usize) -> ThreadStatus {
        self.place(state, thread).status
    }

    /// The threads whose status passes `test`, as a bit set.
    #[inline(always)]
    pub(super) fn threads_that<const W: usize>(
        &self,
        state: &Packed<W>,
        test: impl Fn(ThreadStatus) -> bool,
    ) -> u64 {
        set_of(self.threads.len(), |thread| test(self.status(state, thread)))
    }

    /// Whether some thread has a place at which it can be a violator of `property`.
    pub(super) fn can_violate(&self, property: Property) -> bool {
        let mut places = self.threads.iter().flat_map(|code| &code.places);
        places.any(|place| property.can_violate(place.status))
    }

    /// See [`evidence::goals`].
    pub(super) fn goals(&self) -> Vec<(usize, Goal)> {
        let automata: Vec<&[Node]> = self.threads.iter().map(|code| &code.nodes[..]).collect();
        evidence::goals(&self.program, &automata)
    }

    /// Whether a bound has stopped some thread.
    pub(super) fn meets_bound<const W: usize>(&self, state: &Packed<W>) -> bool {
        self.threads_that(state, |status| status.action.meets_bound()) != 0
    }

    /// Whether `state` breaks a property of the form `Never`.
    #[inline(always)]
    pub(super) fn breaks<const W: usize>(&self, state: &Packed<W>, property: Property) -> bool {
        let status = |thread: usize| self.status(state, thread);
        match &self.lazy {
            Some((lazy, field)) => lazy.violators(field.get(state), property, status) != 0,
            None => property.violators(self.threads.len(), status) != 0,
        }
    }
}

impl ThreadCode {
    /// The places to which the move at place number `from` may lead.
    pub(super) fn targets_of(&self, from: usize) -> impl Iterator<Item = usize> {
        let end =
            self.places.get(from + 1).map_or(self.targets.len(), |next| next.targets as usize);
        self.targets[self.places[from].targets as usize..end].iter().map(|&target| target as usize)
    }

    /// `stages` has the moves of each node.
    fn new(nodes: Vec<Node>, stages: Vec<Vec<Stage>>, packer: &mut Packer) -> Self {
        let first_places: Vec<usize> = stages
            .iter()
            .scan(0, |next, own| Some(std::mem::replace(next, *next + own.len())))
            .collect();
        let mut places: Vec<Place> = Vec::new();
        let mut targets: Vec<u32> = Vec::new();
        for (node, stages) in nodes.iter().zip(stages) {
            for (stage, &(field, rows, operation)) in stages.iter().enumerate() {
                let place = Place {
                    field,
                    rows,
                    targets: targets.len() as u32,
                    status: node.status,
                    operation,
                };
                places.push(place);
                if stage + 1 == stages.len() {
                    targets.extend(node.targets().map(|next| first_places[next] as u32))
                } else {
                    targets.push(places.len() as u32)
                }
                // A lazy move may leave its thread where it is.
                if place.is_lazy() {
                    targets.push(places.len() as u32 - 1);
                }
            }
        }
        Self { field: packer.field(places.len()), places, targets, nodes, first_places }
    }
}

impl Place {
    #[inline(always)]
    pub(super) fn is_lazy(&self) -> bool {
        self.rows & LAZY != 0
    }

    /// Whether the move starts a read or a write, and so counts towards the length of a trace.
    pub(super) fn costs(&self) -> bool {
        self.operation
            .map_or(self.is_lazy() && self.status.action.cell().is_some(), Operation::costs)
    }

    /// The same place, with a move that takes the first branch whatever the register holds.
    pub(super) fn blind(self) -> Self {
        Self { field: Field::default(), rows: ALWAYS, ..self }
    }
}
