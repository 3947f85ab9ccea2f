//! The whole system as lookup tables over packed states.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::packed::{Field, MAX_WORDS, Packed, Packer};
use crate::limits::{Budget, Cut, Stop};
use crate::memory::{Action, Effect, Entry, Operation, Step, StepTable, set_of};
use crate::program::{Automaton, Node, System};
use crate::spec::{Property, Standing};

/// The rows of steps that have no register state of their own to look at.
const ALWAYS: u32 = 0;
const NEVER: u32 = 1;

/// A thread before one step: a node of its automaton, or a stage of that node's write.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The register or semaphore that the step looks at.
    pub(super) field: Field,
    /// Where the step's rows start in `Space::rows`: there is one for each value of `field`.
    pub(super) rows: u32,
    /// Where the next places start in `Program::targets`: there is one for each branch.
    pub(super) targets: u32,
    pub(super) standing: Standing,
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

pub(super) struct Space {
    pub(super) system: Arc<System>,
    pub(super) programs: Vec<Program>,
    /// By register or semaphore, as are the fields.
    pub(super) tables: Vec<StepTable>,
    pub(super) fields: Vec<Field>,
    /// Row `k` is `entries[rows[k]..rows[k + 1]]`.
    rows: Vec<u32>,
    entries: Vec<Entry>,
    pub(super) words: usize,
}

impl Space {
    /// `forget` drops dead values from the registers' states.
    pub(super) fn new(system: &Arc<System>, forget: bool, budget: &Budget) -> Result<Self, Stop> {
        let automata = (0..system.threads).map(|thread| Automaton::extract(system, thread, budget));
        let automata: Vec<Vec<Node>> = automata.collect::<Result<_, _>>()?;
        let mut uses: Vec<Vec<(usize, Action)>> = vec![Vec::new(); system.bank.cells.len()];
        for (thread, nodes) in automata.iter().enumerate() {
            for action in nodes.iter().map(|node| node.standing.action) {
                action.cell().into_iter().for_each(|r| uses[r].push((thread, action)));
            }
        }
        let (programs, tables, fields, entries) = Default::default();
        let mut space = Self {
            system: system.clone(),
            programs,
            tables,
            fields,
            rows: vec![0],
            entries,
            words: 0,
        };
        space.add_rows(vec![vec![Entry { state: 0, branch: 0 }], vec![]], budget)?;

        let mut packer = Packer::new();
        let mut starts: BTreeMap<(usize, Operation), u32> = BTreeMap::new();
        for (register, uses) in uses.iter().enumerate() {
            let (table, rows) = StepTable::new(&system.bank, register, uses, forget, budget)?;
            for (operation, rows) in rows {
                starts.insert((register, operation), space.add_rows(rows, budget)?);
            }
            space.fields.push(packer.field(table.len()));
            space.tables.push(table);
        }
        for (thread, nodes) in automata.into_iter().enumerate() {
            let program = space.program(thread, nodes, &starts, &mut packer);
            budget.spend(
                program.places.len() * 4 * size_of::<Place>() + program.targets.len() * 16,
            )?;
            space.programs.push(program);
        }
        space.words = packer.words();
        if space.words > MAX_WORDS { Err(Cut::Size.into()) } else { Ok(space) }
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
            let action = node.standing.action;
            let Some(r) = action.cell() else {
                return vec![(
                    Field::default(),
                    if action.is_final() { NEVER } else { ALWAYS },
                    None,
                )];
            };
            let operations =
                Operation::all_of(action, self.system.bank.kind(r), thread).into_iter();
            operations.map(|it| (self.fields[r], starts[&(r, it)], Some(it))).collect()
        };
        let counts = nodes.iter().map(|node| stages(node).len());
        let first_places: Vec<usize> =
            counts.scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
        let (mut places, mut targets): (Vec<Place>, Vec<u32>) = (Vec::new(), Vec::new());
        for node in &nodes {
            let stages = stages(node);
            for (stage, &(field, rows, operation)) in stages.iter().enumerate() {
                let (standing, first) = (node.standing, targets.len() as u32);
                places.push(Place { field, rows, targets: first, standing, operation });
                match stage + 1 == stages.len() {
                    true => targets.extend(node.targets().map(|next| first_places[next] as u32)),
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
        let action = place.standing.action;
        match action.cell().zip(place.operation) {
            Some((r, operation)) => {
                self.tables[r].events(thread, operation, place.field.get(from), entry)
            }
            None => Effect::next(action, false)
                .map(|effect| Step { thread, effect })
                .into_iter()
                .collect(),
        }
    }

    #[inline(always)]
    pub(super) fn standing<const W: usize>(&self, state: &Packed<W>, thread: usize) -> Standing {
        self.place(state, thread).standing
    }

    /// The threads whose standing passes `test`, as a bit set.
    #[inline(always)]
    pub(super) fn threads_that<const W: usize>(
        &self,
        state: &Packed<W>,
        test: impl Fn(Standing) -> bool,
    ) -> u64 {
        set_of(self.programs.len(), |thread| test(self.standing(state, thread)))
    }

    /// Whether a bound has stopped some thread.
    pub(super) fn meets_bound<const W: usize>(&self, state: &Packed<W>) -> bool {
        self.threads_that(state, |it| it.action.meets_bound()) != 0
    }

    /// Whether `state` breaks a property of the form `Never`.
    #[inline(always)]
    pub(super) fn breaks<const W: usize>(&self, state: &Packed<W>, property: Property) -> bool {
        property.culprits(self.programs.len(), |thread| self.standing(state, thread)) != 0
    }
}

impl Place {
    /// Whether the step starts a read or a write, and so counts towards the length of a trace.
    pub(super) fn costs(&self) -> bool {
        self.operation.is_some_and(Operation::costs)
    }

    /// The same place, with a step that takes the first branch whatever the register holds.
    pub(super) fn blind(self) -> Self {
        Self { field: Field::default(), rows: ALWAYS, ..self }
    }
}
