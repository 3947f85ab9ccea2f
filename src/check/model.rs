//! The whole system as lookup tables over packed states.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Stop;
use super::automaton::{self, Node};
use super::budget::Budget;
use super::packed::{Field, MAX_WORDS, Packed, Packer};
use super::table::{Entry, Operation, Table};
use crate::Cut;
use crate::register::Finish;
use crate::system::{Action, Section, System};
use crate::trace::{Step, What};

/// The rows of steps that have no register state of their own to look at.
const ALWAYS: u32 = 0;
const NEVER: u32 = 1;
const ACQUIRE: u32 = 2;
const RELEASE: u32 = 4;

/// A thread before one step: a node of its automaton, or a stage of that node's write.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The register or semaphore that the step looks at.
    pub(super) field: Field,
    /// Where the step's rows start in `Model::rows`: there is one for each value of `field`.
    pub(super) rows: u32,
    /// Where the next places start in `Program::targets`: there is one for each branch.
    pub(super) targets: u32,
    pub(super) section: Section,
    pub(super) action: Action,
    pub(super) operation: Option<Operation>,
}

/// The code of one thread.
pub(super) struct Program {
    /// Holds the number of the thread's place.
    pub(super) field: Field,
    pub(super) places: Vec<Place>,
    pub(super) targets: Vec<u32>,
    pub(super) nodes: Vec<Node>,
    /// For each node, its first place.
    pub(super) first_places: Vec<usize>,
}

pub(super) struct Model {
    pub(super) system: Arc<System>,
    pub(super) programs: Vec<Program>,
    pub(super) tables: Vec<Table>,
    /// By register, then by semaphore.
    pub(super) fields: Vec<Field>,
    /// Row `k` is `entries[rows[k]..rows[k + 1]]`.
    rows: Vec<u32>,
    entries: Vec<Entry>,
    pub(super) words: usize,
}

impl Model {
    /// `forget` drops dead values from the registers' states.
    pub(super) fn new(system: &Arc<System>, forget: bool, budget: &Budget) -> Result<Self, Stop> {
        let automata = (0..system.threads).map(|thread| automaton::extract(system, thread, budget));
        let automata: Vec<Vec<Node>> = automata.collect::<Result<_, _>>()?;
        let mut writes: Vec<BTreeSet<(usize, i64)>> = vec![BTreeSet::new(); system.registers.len()];
        for (thread, nodes) in automata.iter().enumerate() {
            for node in nodes {
                if let Action::Write(register, value) = node.action {
                    writes[register].insert((thread, value));
                }
            }
        }
        let (programs, tables, fields) = (Vec::new(), Vec::new(), Vec::new());
        let mut model = Self {
            system: system.clone(),
            programs,
            tables,
            fields,
            rows: vec![0],
            entries: Vec::new(),
            words: 0,
        };
        let to = |state: u32| vec![Entry { state, branch: 0 }];
        model.add_rows(vec![to(0), vec![], to(1), vec![], vec![], to(0)], budget)?;

        let mut packer = Packer::new();
        let mut starts: BTreeMap<(usize, Operation), u32> = BTreeMap::new();
        for (register, writes) in writes.iter().enumerate() {
            let (table, rows) = Table::new(system, register, writes, forget, budget)?;
            for (operation, rows) in rows {
                starts.insert((register, operation), model.add_rows(rows, budget)?);
            }
            model.fields.push(packer.field(table.states.len()));
            model.tables.push(table);
        }
        model.fields.extend(system.semaphores.iter().map(|_| packer.field(2)));
        for (thread, nodes) in automata.into_iter().enumerate() {
            let program = model.program(thread, nodes, &starts, &mut packer);
            budget.spend(
                program.places.len() * 4 * size_of::<Place>() + program.targets.len() * 16,
            )?;
            model.programs.push(program);
        }
        model.words = packer.words();
        if model.words > MAX_WORDS { Err(Cut::Size.into()) } else { Ok(model) }
    }

    /// Returns the number of the first.
    fn add_rows(&mut self, rows: Vec<Vec<Entry>>, budget: &Budget) -> Result<u32, Cut> {
        let first = self.rows.len() - 1;
        for row in rows {
            budget.spend(4 + size_of_val(&row[..]))?;
            self.entries.extend(row);
            self.rows.push(self.entries.len().try_into().map_err(|_| Cut::Size)?);
        }
        first.try_into().map_err(|_| Cut::Size)
    }

    fn program(
        &self,
        thread: usize,
        nodes: Vec<Node>,
        starts: &BTreeMap<(usize, Operation), u32>,
        packer: &mut Packer,
    ) -> Program {
        let stages = |node: &Node| -> Vec<(Field, u32, Option<Operation>)> {
            let on = |r: usize, operation: Operation| {
                (self.fields[r], starts[&(r, operation)], Some(operation))
            };
            let semaphore = |s: usize| self.fields[self.tables.len() + s];
            match node.action {
                Action::Read(r) => vec![on(r, Operation::Read)],
                Action::Write(r, value) => Operation::of_write(self.system.kinds[r], thread, value)
                    .into_iter()
                    .map(|it| on(r, it))
                    .collect(),
                Action::Noncrit | Action::Crit => vec![(Field::default(), ALWAYS, None)],
                Action::Halt(_) | Action::Panic => vec![(Field::default(), NEVER, None)],
                Action::Acquire(s) => vec![(semaphore(s), ACQUIRE, None)],
                Action::Release(s) => vec![(semaphore(s), RELEASE, None)],
            }
        };
        let counts = nodes.iter().map(|node| stages(node).len());
        let first_places: Vec<usize> =
            counts.scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
        let (mut places, mut targets): (Vec<Place>, Vec<u32>) = (Vec::new(), Vec::new());
        for node in &nodes {
            let stages = stages(node);
            for (stage, &(field, rows, operation)) in stages.iter().enumerate() {
                let Node { section, action, .. } = *node;
                places.push(Place {
                    field,
                    rows,
                    targets: targets.len() as u32,
                    section,
                    action,
                    operation,
                });
                match stage + 1 == stages.len() {
                    true => targets.extend(node.next.iter().map(|&next| first_places[next] as u32)),
                    false => targets.push(places.len() as u32),
                }
            }
        }
        Program { field: packer.field(places.len()), places, targets, nodes, first_places }
    }

    #[inline(always)]
    pub(super) fn place<const W: usize>(&self, state: &Packed<W>, thread: usize) -> &Place {
        let program = &self.programs[thread];
        &program.places[program.field.get(state)]
    }

    /// The outcomes of the step at `place`, when its field holds `now`.
    #[inline(always)]
    pub(super) fn row(&self, place: &Place, now: usize) -> &[Entry] {
        let row = place.rows as usize + now;
        &self.entries[self.rows[row] as usize..self.rows[row + 1] as usize]
    }

    /// Visits the state after each outcome of the thread's next step.
    #[inline(always)]
    pub(super) fn step<const W: usize>(
        &self,
        state: &Packed<W>,
        thread: usize,
        mut visit: impl FnMut(Packed<W>, Entry),
    ) {
        let program = &self.programs[thread];
        let here = program.field.get(state);
        let place = &program.places[here];
        let now = place.field.get(state);
        for &entry in self.row(place, now) {
            let mut next = *state;
            place.field.change(&mut next, now, entry.state as usize);
            program.field.change(
                &mut next,
                here,
                program.targets[(place.targets + entry.branch) as usize] as usize,
            );
            visit(next, entry);
        }
    }

    /// The threads that one step between two states could be of: no other thread may have moved.
    pub(super) fn possible_movers<const W: usize>(
        &self,
        from: &Packed<W>,
        to: &Packed<W>,
    ) -> std::ops::Range<usize> {
        let mut moved = (0..self.programs.len())
            .filter(|&t| self.programs[t].field.get(from) != self.programs[t].field.get(to));
        match (moved.next(), moved.next()) {
            (None, _) => 0..self.programs.len(),
            (Some(thread), None) => thread..thread + 1,
            (Some(_), Some(_)) => 0..0,
        }
    }

    /// The events of a step of `thread` that leads from one state to the other.
    pub(super) fn events<const W: usize>(
        &self,
        from: &Packed<W>,
        thread: usize,
        to: &Packed<W>,
    ) -> Vec<Step> {
        let mut taken: Option<Entry> = None;
        self.step(from, thread, |next, entry| taken = taken.or((next == *to).then_some(entry)));
        let (place, entry) = (self.place(from, thread), taken.expect("the step leads there"));
        let events = match (place.action, place.operation) {
            (Action::Read(r), _) => {
                vec![
                    What::StartRead(r),
                    What::FinishRead(r, self.system.domain(r).min + i64::from(entry.branch)),
                ]
            }
            (Action::Write(r, value), Some(Operation::Start(..))) => {
                vec![What::StartWrite(r, value)]
            }
            (Action::Write(r, _), Some(Operation::Order(_))) => vec![What::OrderWrite(r)],
            (Action::Write(r, _), Some(Operation::Finish(_))) => {
                vec![What::FinishWrite(
                    r,
                    self.tables[r].finish_between(
                        thread,
                        place.field.get(from),
                        entry.state as usize,
                    ),
                )]
            }
            (Action::Write(r, value), _) => {
                vec![
                    What::StartWrite(r, value),
                    What::OrderWrite(r),
                    What::FinishWrite(r, Finish::default()),
                ]
            }
            (Action::Noncrit, _) => vec![What::Noncrit],
            (Action::Crit, _) => vec![What::Crit],
            (Action::Acquire(s), _) => vec![What::Acquire(s)],
            (Action::Release(s), _) => vec![What::Release(s)],
            (Action::Halt(_) | Action::Panic, _) => Vec::new(),
        };
        events.into_iter().map(|what| Step { thread, what }).collect()
    }

    /// The halt of a thread that a bound has stopped.
    pub(super) fn met_bound<const W: usize>(&self, state: &Packed<W>) -> Option<Action> {
        let mut actions = (0..self.programs.len()).map(|thread| self.place(state, thread).action);
        actions.find(|action| action.meets_bound())
    }

    /// The threads that are in `section`, as a bit set.
    #[inline(always)]
    pub(super) fn threads_in<const W: usize>(&self, state: &Packed<W>, section: Section) -> u64 {
        (0..self.programs.len())
            .fold(0, |set, t| set | u64::from(self.place(state, t).section == section) << t)
    }
}

impl Place {
    /// Whether the step starts a read or a write, and so counts towards the length of a trace.
    pub(super) fn costs(&self) -> bool {
        matches!(self.operation, Some(Operation::Read | Operation::Write(_) | Operation::Start(..)))
    }

    /// The same place, with a step that takes the first branch whatever the register holds.
    pub(super) fn blind(self) -> Self {
        Self { field: Field::default(), rows: ALWAYS, ..self }
    }
}
