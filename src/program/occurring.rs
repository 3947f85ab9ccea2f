//! Finds the values that can occur in each cell, so that a domain may be as wide as its type.
//!
//! A cell that is not safe gives only its initial value, or one that some thread has written to it.
//! That holds under every model, since none makes a value out of thin air. So its values are among
//! the least set that has:
//!
//! - its initial value;
//! - each value that some thread stores in it, when that thread's reads return values of their sets;
//! - what each update that a thread then makes would write, after each value of the set.
//!
//! This finds those sets for the cells that are not safe, and have more than [`SMALL_DOMAIN`] values.
//! Any other cell counts as giving its whole domain. All threads are explored together, and a read
//! that has had every value so far waits until there is another. So each edge is taken once.
//!
//! The sets ignore when a value is written. So they may have values that no run has, and they may be
//! endless, as with a `fetch_add`. If they outgrow the limits here, each cell keeps its whole domain.

use std::sync::Arc;

use super::automaton::{Explorer, MAX_EDGES, PROBED_EDGES};
use super::values::Values;
use super::{Automaton, Program};
use crate::api::Error;
use crate::limits::{Budget, Cut, Stop};
use crate::memory::{Action, Kind, MemoryConfig};
use crate::spec::Section;

/// A domain of up to this many values is taken whole.
const SMALL_DOMAIN: u64 = 16;
/// The most values in the set of one cell.
const MAX_VALUES: usize = 1 << 16;
/// The most steps, in all, by which the code is brought back to nodes that it has left.
const MAX_STEPS_AGAIN: usize = 1 << 26;
/// Roughly the memory that a value takes in a set, and a node in a list.
const ENTRY_BYTES: usize = 64;

/// The values that each read of the program must be given, upward.
pub(super) fn find(program: &Arc<Program>, budget: &Budget) -> Result<Values, Stop> {
    let config = &program.config;
    look_for_updates(program, budget)?;
    let is_listed =
        |cell: usize| config.kind(cell) != Kind::Safe && has_more(config, cell, SMALL_DOMAIN);
    let initial = Values::initial(config, is_listed);
    let grown = grow(program, initial, MAX_EDGES, budget)?;
    Ok(grown.unwrap_or_else(|| Values::whole(config)))
}

/// Whether the cell's domain has more than `count` values.
fn has_more(config: &MemoryConfig, cell: usize, count: u64) -> bool {
    let domain = config.domain(cell);
    domain.max.abs_diff(domain.min) >= count
}

/// An update makes a safe register atomic, by a [restart](super::usage). If the register is too wide
/// to be read as a safe one, exploring would end at a load of it, before the update has come to
/// light. So this takes a first look at the code as if no register were safe.
fn look_for_updates(program: &Arc<Program>, budget: &Budget) -> Result<(), Stop> {
    let config = &program.config;
    let is_too_wide =
        |cell: usize| config.kind(cell) == Kind::Safe && has_more(config, cell, MAX_EDGES as u64);
    if (0..config.cells.len()).any(is_too_wide) {
        let initial = Values::initial(config, |cell| has_more(config, cell, SMALL_DOMAIN));
        grow(program, initial, PROBED_EDGES, budget)?;
    }
    Ok(())
}

/// The least sets that have `values`. `None` if they outgrow a limit, of which `max_edges` is for
/// all threads together.
fn grow(
    program: &Arc<Program>,
    values: Values,
    max_edges: usize,
    budget: &Budget,
) -> Result<Option<Values>, Stop> {
    if !values.has_lists() {
        return Ok(Some(values));
    }
    let mut growth = Growth::new(program, values)?;
    match growth.take_each_edge(max_edges, budget) {
        Ok(()) => {
            growth.values.sort();
            Ok(Some(growth.values))
        }
        Err(Stop::Cut(Cut::Size | Cut::Memory)) => Ok(None),
        Err(stop) => Err(stop),
    }
}

/// A thread, and a node of its automaton.
type ThreadNode = (usize, usize);

/// The automata of all threads, and the sets, while they grow together.
struct Growth<'a> {
    config: &'a MemoryConfig,
    values: Values,
    /// By thread, as are the explorers.
    automata: Vec<Automaton>,
    explorers: Vec<Explorer>,
    /// The nodes that may have an edge left to take.
    stack: Vec<ThreadNode>,
    /// By cell, the nodes that have read each value that it has so far.
    waiting: Vec<Vec<ThreadNode>>,
}

impl<'a> Growth<'a> {
    fn new(program: &'a Arc<Program>, values: Values) -> Result<Self, Error> {
        let (automata, explorers) = Automaton::start_all(program)?;
        Ok(Self {
            config: &program.config,
            values,
            automata,
            explorers,
            stack: (0..program.threads).rev().map(|thread| (thread, 0)).collect(),
            waiting: vec![Vec::new(); program.config.cells.len()],
        })
    }

    fn take_each_edge(&mut self, max_edges: usize, budget: &Budget) -> Result<(), Stop> {
        let mut lease = budget.lease(0)?;
        let mut edges = 0;
        let mut steps_again = 0;
        while let Some((thread, from)) = self.stack.pop() {
            let node = &self.automata[thread].nodes[from];
            let action = node.status.action;
            let branch = node.next.len();
            let Some(value) = self.values.on_branch(self.config, action, branch, MAX_EDGES)? else {
                if let Some(cell) = action.cell_read() {
                    self.waiting[cell].push((thread, from));
                }
                continue;
            };
            self.stack.push((thread, from));
            self.note_write(action, value)?;

            let automaton = &mut self.automata[thread];
            let explorer = &mut self.explorers[thread];
            if !explorer.is_at(from) {
                steps_again += automaton.path(from).len();
            }
            edges += 1;
            if edges > max_edges || steps_again > MAX_STEPS_AGAIN {
                return Err(Cut::Size.into());
            }
            budget.clock.check()?;
            let paid = automaton.bytes;
            if let Some(new) = automaton.take_edge(explorer, from, value)? {
                self.stack.push((thread, new));
            }
            lease.grow(automaton.bytes - paid + ENTRY_BYTES)?;
        }
        Ok(())
    }

    /// Adds what `action` writes if it returns `value`, and wakes the reads that have not had that.
    fn note_write(&mut self, action: Action, value: i64) -> Result<(), Cut> {
        let Some(cell) = action.cell() else { return Ok(()) };
        let Some(written) = self.config.written(action, value) else { return Ok(()) };
        if self.values.add(cell, written) {
            self.stack.append(&mut self.waiting[cell]);
        }
        if self.values.listed(cell) > Some(MAX_VALUES) { Err(Cut::Size) } else { Ok(()) }
    }
}

impl Automaton {
    /// Notes the sections of code that has no whole automata, as far as a first look finds them.
    pub(crate) fn sample_sections(program: &Program, budget: &Budget) -> Result<(), Cut> {
        let config = &program.config;
        let initial = Values::initial(config, |cell| has_more(config, cell, SMALL_DOMAIN));
        look_at_samples(program, &initial, budget)
    }

    /// Fails if the code writes a value that `values` lacks, although it did not while they were
    /// found. The other threads have no edge for that value.
    pub(super) fn check_writes(&self, values: &Values) -> Result<(), Error> {
        for node in &self.nodes {
            let action = node.status.action;
            let Some(cell) = action.cell() else { continue };
            for &(value, _) in &node.next {
                let written = self.program.config.written(action, value);
                if written.is_some_and(|written| !values.contains(cell, written)) {
                    return Err(self.program.hidden_state_near(node.source));
                }
            }
        }
        Ok(())
    }
}

/// Takes a first look at the code that lies behind values which do not occur, since no automaton has
/// it. A section there is one that the thread never enters, which leaves a pass without
/// [evidence](super::evidence). An update there keeps its register from being given a weaker kind.
pub(super) fn look_beyond(program: &Program, values: &Values, budget: &Budget) -> Result<(), Cut> {
    if values.has_lists() { look_at_samples(program, values, budget) } else { Ok(()) }
}

fn look_at_samples(program: &Program, values: &Values, budget: &Budget) -> Result<(), Cut> {
    let config = &program.config;
    let samples = values.with_samples(config);
    // What the code does there is no ground for a refusal, a restart or a caveat.
    let copy = program.with_own_usage();
    for thread in 0..program.threads {
        let mut automaton = Automaton::new(&copy, thread);
        let explored = automaton.explore(&samples, PROBED_EDGES, budget);
        if let Err(Stop::Cut(cut @ (Cut::Time | Cut::Interrupt))) = explored {
            return Err(cut);
        }
        for section in [Section::Critical, Section::Shared] {
            if automaton.nodes.iter().any(|node| node.status.section == section) {
                program.usage.note_section(thread, section);
            }
        }
    }
    for register in copy.usage.updated() {
        if config.kind(register) == Kind::Atomic {
            program.usage.updated[register].note();
        }
    }
    Ok(())
}
