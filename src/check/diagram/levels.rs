//! A [`StateSpace`] as levels with numbered values, and each thread's leaps as moves between those.
//!
//! A level holds one [`LevelPart`] of a state. The values of a thread's level are found by letting
//! it leap while each shared cell may hold anything, so some of them may be in no reachable state.
//!
//! Which threads are writing a register shows in their places. If the register's level told that too,
//! a diagram would have to remember each set of writers all the way down to those threads. So where
//! only their number matters, as on a safe register, one *representative* stands for all the
//! register's states that differ in nothing else. No two states of the whole fall together by that.

use std::collections::BTreeMap;

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use super::order::{LevelPart, part_of, parts};
use super::rules::{Direction, JointSteps, Pairs, Rules, ThreadSteps};
use crate::check::leap::Leaps;
use crate::check::packed::{self, Field, MAX_WORDS, Packed};
use crate::check::space::StateSpace;
use crate::limits::{Budget, Cut, Lease};
use crate::memory::{Operation, StepTable};
use crate::settings::Reduction;
use crate::spec::ThreadStatus;

/// A state, packed. Diagrams handle few of these, so one width serves for all.
pub(in crate::check) type Wide = Packed<MAX_WORDS>;

/// The most values and moves of all levels together.
const MAX_SIZE: usize = 1 << 24;

struct Level {
    part: LevelPart,
    /// The bits of a state that it holds.
    mask: Wide,
    /// Those bits for each value. Value 0 is that of the first start.
    values: IndexSet<Wide, FixedState>,
}

pub(super) struct Levels<'a> {
    pub(super) space: &'a StateSpace,
    pub(super) budget: &'a Budget,
    levels: Vec<Level>,
    /// By cell and state, the state that stands for it.
    representatives: Vec<Vec<usize>>,
    /// By thread.
    pub(super) thread_steps: Vec<ThreadSteps>,
    size: usize,
    lease: Lease<'a>,
}

/// A thread's own moves, by the shared cell that they look at and their moves on its states.
type Touches = BTreeMap<Option<(usize, Pairs)>, Pairs>;

impl<'a> Levels<'a> {
    /// With a value for all that leaps may lead to from the `starts`.
    pub(super) fn new(
        space: &'a StateSpace,
        without: &[Reduction],
        starts: &[Wide],
        budget: &'a Budget,
    ) -> Result<Self, Cut> {
        let mut levels = Self {
            space,
            budget,
            levels: Vec::new(),
            representatives: space.tables.iter().map(StepTable::representatives).collect(),
            thread_steps: Vec::new(),
            size: 0,
            lease: budget.lease(0)?,
        };
        let starts: Vec<Wide> = starts.iter().map(|start| levels.represented(start)).collect();
        levels.levels =
            parts(space).into_iter().map(|part| Level::new(space, part, &starts)).collect();
        for level in 0..levels.levels.len() {
            if let LevelPart::Cell(cell) = levels.levels[level].part {
                for number in 0..space.tables[cell].len() {
                    let mut value = Wide::default();
                    space.fields[cell].change(&mut value, 0, levels.representatives[cell][number]);
                    levels.pay(1, 3 * size_of::<Wide>())?;
                    levels.levels[level].values.insert(value);
                }
            }
        }
        let leaps = Leaps::pausing(space, without);
        let threads = 0..space.threads.len();
        let touches: Vec<Touches> =
            threads.map(|thread| levels.explore(&leaps, thread)).collect::<Result<_, _>>()?;
        for (thread, touches) in touches.into_iter().enumerate() {
            let steps = levels.steps_on_levels(thread, touches)?;
            levels.thread_steps.push(steps);
        }
        Ok(levels)
    }

    /// Finds the values of a thread's level and its leaps, if each shared cell may hold anything.
    fn explore(&mut self, leaps: &Leaps<'_>, thread: usize) -> Result<Touches, Cut> {
        let space = self.space;
        let level = self.level_of(LevelPart::Thread(thread));
        let mut touches = Touches::new();
        let mut outcomes = Vec::new();
        let mut from = 0;
        while let Some(&value) = self.levels[level].values.get_index(from) {
            let cell = leaps.shared_cell(&value, thread);
            let (field, cell_states) = match cell {
                Some(cell) => (space.fields[cell], self.possible_states(cell, &value, thread)),
                None => (Field::default(), vec![0]),
            };
            // By the thread's next value, what happens to the cell.
            let mut effects: BTreeMap<usize, Pairs> = BTreeMap::new();
            for &before in &cell_states {
                let mut state = value;
                field.change(&mut state, 0, before);
                leaps.leap(&state, thread, &mut outcomes);
                let known = self.levels[level].values.len();
                self.pay(1 + outcomes.len(), outcomes.len() * 16)?;
                for mut next in outcomes.drain(..) {
                    let after = field.get(&next);
                    field.change(&mut next, after, 0);
                    let (to, _) = self.levels[level].values.insert_full(next);
                    effects.entry(to).or_default().push((before as u32, after as u32));
                }
                let new = self.levels[level].values.len() - known;
                self.pay(8 * new, new * 3 * size_of::<Wide>())?;
            }
            for (to, mut steps) in effects {
                steps.sort_unstable();
                steps.dedup();
                let is_idle =
                    steps.len() == cell_states.len() && steps.iter().all(|(from, to)| from == to);
                let touch = match cell {
                    Some(cell) if !is_idle => {
                        Some((cell, self.among_representatives(cell, &steps)))
                    }
                    _ => None,
                };
                touches.entry(touch).or_default().push((from as u32, to as u32));
            }
            from += 1;
        }
        Ok(touches)
    }

    /// The states of `cell` that agree with the place of `thread` on whether it is writing the cell.
    /// A leap from any other never happens, but would seem to once it starts from a representative.
    fn possible_states(&self, cell: usize, state: &Wide, thread: usize) -> Vec<usize> {
        let table = &self.space.tables[cell];
        let is_writing = self.is_writing(state, thread, cell);
        (0..table.len()).filter(|&number| table.is_writing(number, thread) == is_writing).collect()
    }

    /// Whether the place of `thread` is inside a write to `cell`.
    fn is_writing(&self, state: &Wide, thread: usize, cell: usize) -> bool {
        let place = self.space.place(state, thread);
        place.status.action.cell() == Some(cell)
            && matches!(place.operation, Some(Operation::Order(_) | Operation::Finish(_)))
    }

    /// Moves between the states of `cell`, as sorted moves between their representatives.
    fn among_representatives(&self, cell: usize, steps: &Pairs) -> Pairs {
        let representative = |state: u32| self.representatives[cell][state as usize] as u32;
        let mut steps: Pairs =
            steps.iter().map(|&(from, to)| (representative(from), representative(to))).collect();
        steps.sort_unstable();
        steps.dedup();
        steps
    }

    /// `state`, with a representative in each cell.
    fn represented(&self, state: &Wide) -> Wide {
        let mut state = *state;
        for (field, representatives) in self.space.fields.iter().zip(&self.representatives) {
            let number = field.get(&state);
            field.change(&mut state, number, representatives[number]);
        }
        state
    }

    /// Replaces the representative in `cell` by the state whose writers the threads' places show.
    fn restore_writers(&self, state: &mut Wide, cell: usize) {
        let space = self.space;
        let table = &space.tables[cell];
        let representative = space.fields[cell].get(state);
        let is_writing = |thread: usize| self.is_writing(state, thread, cell);
        let fits = |&number: &usize| {
            self.representatives[cell][number] == representative
                && (0..space.threads.len())
                    .all(|thread| table.is_writing(number, thread) == is_writing(thread))
        };
        let number = (representative..table.len()).find(fits).expect("the state is reachable");
        space.fields[cell].change(state, representative, number);
    }

    /// Turns the moves on each cell's states into moves on the values of its level.
    fn steps_on_levels(&mut self, thread: usize, touches: Touches) -> Result<ThreadSteps, Cut> {
        let level = self.level_of(LevelPart::Thread(thread));
        let mut thread_steps = ThreadSteps { level, ..ThreadSteps::default() };
        for (touch, own) in touches {
            let Some((cell, steps)) = touch else {
                thread_steps.alone = own;
                continue;
            };
            let other = self.level_of(part_of(self.space, cell).expect("the cell can change"));
            let field = self.space.fields[cell];
            let values = &self.levels[other].values;
            let mut theirs = Pairs::new();
            for (number, value) in values.iter().enumerate() {
                let before = field.get(value);
                let first = steps.partition_point(|&(from, _)| (from as usize) < before);
                let from_here =
                    steps[first..].iter().take_while(|&&(from, _)| from as usize == before);
                for &(_, after) in from_here {
                    let mut next = *value;
                    field.change(&mut next, before, after as usize);
                    let next = values.get_index_of(&next).expect("only its owner changes a cell");
                    theirs.push((number as u32, next as u32));
                }
            }
            self.pay(values.len().max(theirs.len()), theirs.len() * 16)?;
            thread_steps.joint.push(JointSteps { other_level: other, theirs, own });
        }
        Ok(thread_steps)
    }

    /// Accounts for `size` more values or moves, which take `bytes`.
    fn pay(&mut self, size: usize, bytes: usize) -> Result<(), Cut> {
        if (self.size + size) >> 12 != self.size >> 12 {
            self.budget.clock.check()?;
        }
        self.size += size;
        if self.size > MAX_SIZE { Err(Cut::Size) } else { self.lease.grow(bytes) }
    }

    /// What making them took, in the units of a forest's work.
    pub(super) fn work(&self) -> u64 {
        16 * self.size as u64
    }

    fn level_of(&self, part: LevelPart) -> usize {
        self.levels.iter().position(|level| level.part == part).expect("each part has a level")
    }

    pub(super) fn widths(&self) -> Vec<usize> {
        self.levels.iter().map(|level| level.values.len()).collect()
    }

    /// The rules of each thread.
    pub(super) fn rules(&self, direction: Direction) -> Result<Vec<Rules<'a>>, Cut> {
        let rules = |steps: &ThreadSteps| Rules::new(self.widths(), steps, direction, self.budget);
        self.thread_steps.iter().map(rules).collect()
    }

    /// If the level is a thread's: the thread, and where it stands at `value`.
    pub(super) fn status(&self, level: usize, value: usize) -> Option<(usize, ThreadStatus)> {
        let Level { part: LevelPart::Thread(thread), values, .. } = &self.levels[level] else {
            return None;
        };
        Some((*thread, self.space.status(&values[value], *thread)))
    }

    /// The value of each level in one of the starts.
    pub(super) fn values(&self, start: &Wide) -> Vec<u32> {
        let start = self.represented(start);
        let value = |level: &Level| level.values.get_index_of(&masked(&start, &level.mask));
        self.levels.iter().map(|level| value(level).expect("a start has values") as u32).collect()
    }

    /// The state in which each level has its value. It must be reachable.
    pub(super) fn state(&self, values: &[u32]) -> Wide {
        let mut state: Wide = packed::initial();
        for (level, &value) in self.levels.iter().zip(values) {
            for (word, bits) in state.iter_mut().zip(level.values[value as usize]) {
                *word |= bits;
            }
        }
        for level in &self.levels {
            if let LevelPart::Cell(cell) = level.part {
                self.restore_writers(&mut state, cell);
            }
        }
        state
    }
}

impl Level {
    fn new(space: &StateSpace, part: LevelPart, starts: &[Wide]) -> Self {
        let cells = (0..space.tables.len()).filter(|&cell| part_of(space, cell) == Some(part));
        let mut fields: Vec<Field> = cells.map(|cell| space.fields[cell]).collect();
        if let LevelPart::Thread(thread) = part {
            fields.push(space.threads[thread].field);
        }
        let mut mask = Wide::default();
        for field in fields {
            field.change(&mut mask, 0, field.get(&[u64::MAX; MAX_WORDS]));
        }
        Self { part, mask, values: starts.iter().map(|start| masked(start, &mask)).collect() }
    }
}

fn masked(state: &Wide, mask: &Wide) -> Wide {
    std::array::from_fn(|word| state[word] & mask[word])
}
