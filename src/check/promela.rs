//! Writes the model's single moves as Promela, so that SPIN can give a second opinion on `mutex`.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use super::space::{Place, StateSpace};
use crate::memory::Action;
use crate::program::source::place;
use crate::spec::Section;

pub(super) fn write(space: &StateSpace, out: &mut String) -> fmt::Result {
    let program = &space.program;
    writeln!(
        out,
        "/* {}, {} threads. An assertion fails if mutex is violated, or if the lock panics.",
        comment(&program.name),
        program.threads
    )?;
    writeln!(
        out,
        "   Each r holds the number of a register's state: what it stores, and its open writes. */\n"
    )?;
    for (r, table) in space.tables.iter().enumerate() {
        let name = comment(&program.config.cells[r].name);
        let kind = program.config.kind(r);
        let states = table.len();
        let bits = states.next_power_of_two().ilog2().max(1);
        writeln!(out, "unsigned r{r} : {bits}; /* {name}: {kind}, {states} states */")?;
    }
    writeln!(out, "byte inside;")?;
    let mut places = space.threads.iter().flat_map(|code| &code.places);
    let has_readers = places.any(|place| place.status.section == Section::Shared);
    if has_readers {
        writeln!(out, "byte sharing;")?;
    }
    for (thread, code) in space.threads.iter().enumerate() {
        writeln!(out, "\nactive proctype thread{thread}() {{")?;
        for (here, step) in code.places.iter().enumerate() {
            let node = &code.nodes[code.first_places.partition_point(|&first| first <= here) - 1];
            let line = node.source.map(|at| format!(" /* {} */", comment(&place(at))));
            // A label that starts with `end` tells SPIN that stopping here is no error.
            writeln!(out, "end{here}:{}", line.unwrap_or_default())?;
            write_step(space, thread, here, step, has_readers, out)?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}

fn write_step(
    space: &StateSpace,
    thread: usize,
    here: usize,
    step: &Place,
    has_readers: bool,
    out: &mut String,
) -> fmt::Result {
    let code = &space.threads[thread];
    let variable = step.status.action.cell();
    let states = variable.map_or(1, |r| space.tables[r].len());
    // For each next place and new state of the register, the states in which that can happen.
    let mut options: BTreeMap<(usize, Option<u32>), Vec<usize>> = BTreeMap::new();
    for now in 0..states {
        for entry in space.row(step, now) {
            let target = code.targets[(step.targets + entry.branch) as usize] as usize;
            let guards = options
                .entry((target, (entry.state as usize != now).then_some(entry.state)))
                .or_default();
            if guards.last() != Some(&now) {
                guards.push(now);
            }
        }
    }
    // A move that changes nothing cannot break mutex.
    options.remove(&(here, None));
    if options.is_empty() {
        return writeln!(
            out,
            "  {}false;",
            if step.status.action == Action::Panic { "assert(false); " } else { "" }
        );
    }
    writeln!(out, "  if")?;
    for ((target, new), guards) in options {
        let guards = guards.iter().filter_map(|now| Some(format!("r{} == {now}", variable?)));
        let guard = guards.collect::<Vec<String>>().join(" || ");
        let mut statements = vec![if guard.is_empty() { "true".into() } else { guard }];
        statements.extend(variable.zip(new).map(|(variable, new)| format!("r{variable} = {new}")));
        let from = step.status;
        let to = code.places[target].status;
        let leaves = from.action.touch().is_some_and(|touch| touch.cell.is_none());
        if leaves {
            statements.push(format!("{}--", counter(from.section)));
        }
        if to.is_inside() && (leaves || !from.is_inside()) {
            let test =
                if has_readers { "inside == 0 || inside + sharing == 1" } else { "inside == 1" };
            statements.push(format!("{}++; assert({test})", counter(to.section)));
        }
        match &statements[..] {
            [guard] => writeln!(out, "  :: {guard} -> goto end{target}")?,
            _ => writeln!(out, "  :: atomic {{ {} }}; goto end{target}", statements.join("; "))?,
        }
    }
    writeln!(out, "  fi;")
}

/// The variable that counts the threads in this section.
fn counter(section: Section) -> &'static str {
    if section == Section::Shared { "sharing" } else { "inside" }
}

fn comment(text: &str) -> String {
    text.replace("*/", "* /").replace(char::is_control, " ")
}
