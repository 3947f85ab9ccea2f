//! A plain search that shares no code with the crate: reads are intervals, every operation has its
//! hidden steps, and nothing is reduced.

use std::collections::{HashMap, VecDeque};

use nonatomic::Kind;

use super::program::{Line, Program, Then};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum At {
    Noncrit,
    /// Section, loop and line.
    Line(usize, usize, usize),
    /// It frees semaphores until it holds only `keep`, and then goes to the start of this loop.
    Freeing {
        section: usize,
        number: usize,
        keep: usize,
    },
    Crit,
    Halted(usize),
}

/// Sets of values and of threads are bit sets. The initial write is by thread 7.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Open {
    No,
    Read {
        register: usize,
        may_return: u8,
    },
    /// `marked` is overlapped, ordered or overtaken. `ends` has the threads whose live writes it ends.
    Write {
        register: usize,
        value: u8,
        marked: bool,
        ends: u8,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    at: [At; 3],
    open: [Open; 3],
    stored: [u8; 3],
    /// For weak registers: each thread's live write.
    live: [[Option<u8>; 8]; 3],
    /// By thread, the semaphores that it holds, the innermost last.
    held: [Vec<usize>; 3],
}

impl State {
    fn is_taken(&self, semaphore: usize) -> bool {
        self.held.iter().any(|held| held.contains(&semaphore))
    }

    /// The semaphore that `thread` must take next, if any.
    fn wanted(&self, program: &Program, thread: usize) -> Option<usize> {
        let At::Line(section, number, _) = self.at[thread] else { return None };
        let guards = program.guards_of(thread, section, number);
        guards.whole_loop.into_iter().chain(guards.each_attempt).nth(self.held[thread].len())
    }
}

/// The verdicts: for `mutex` and `reach`, the length of a shortest counterexample.
#[derive(Debug, PartialEq)]
pub struct Answer {
    pub mutex: Option<usize>,
    pub reach: Option<usize>,
    pub deadlocks: bool,
    pub starves: bool,
    /// Whether `mutex` is not violated, and some thread never gets through a round.
    pub is_empty: bool,
}

fn settle(
    program: &Program,
    thread: usize,
    section: usize,
    mut number: usize,
    mut line: usize,
) -> At {
    while let Some(lines) = program.code[thread][section].get(number) {
        if line < lines.len() {
            return At::Line(section, number, line);
        }
        number += 1;
        line = 0;
    }
    [At::Crit, At::Noncrit][section]
}

/// The states after each step of `thread`, and whether that step starts an operation.
fn steps(program: &Program, state: &State, thread: usize) -> (Vec<State>, bool) {
    let mut next = state.clone();
    if let Some(semaphore) = state.wanted(program, thread) {
        next.held[thread].push(semaphore);
        return (if state.is_taken(semaphore) { vec![] } else { vec![next] }, false);
    }
    let (section, number, line) = match state.at[thread] {
        At::Freeing { section, number, keep } => {
            next.held[thread].pop();
            if next.held[thread].len() == keep {
                next.at[thread] = settle(program, thread, section, number, 0);
            }
            return (vec![next], false);
        }
        At::Line(section, number, line) => (section, number, line),
        At::Halted(_) => return (vec![], false),
        at => {
            next.at[thread] = settle(program, thread, usize::from(at == At::Crit), 0, 0);
            return (vec![next], false);
        }
    };
    let code = program.code[thread][section][number][line];
    let (Line::Write(r, operand) | Line::If(r, operand, _)) = code;
    let (kind, size) = program.registers[r];
    let anything = (1 << size) - 1;
    let stored = 1 << state.stored[r];
    let others = (0..3).filter(|&other| other != thread);
    let writes = others.clone().filter_map(|other| match state.open[other] {
        Open::Write { register, value, marked, .. } if register == r => {
            Some((other, value, marked))
        }
        _ => None,
    });
    let writes: Vec<(usize, u8, bool)> = writes.collect();
    let written =
        |all: bool| writes.iter().filter(|it| all || !it.2).fold(0, |set, it| set | 1 << it.1);
    let mark = |state: &mut State, other: usize| {
        if let Open::Write { marked, .. } = &mut state.open[other] {
            *marked = true;
        }
    };
    let go = |to_number: usize, to_line: usize| {
        let length = program.code[thread][section][number].len();
        let guards = program.guards_of(thread, section, number);
        let holds = state.held[thread].len();
        let is_over = to_number != number || to_line >= length;
        if is_over && holds > 0 {
            At::Freeing { section, number: number + 1, keep: 0 }
        } else if to_line == 0 && guards.each_attempt.is_some() {
            At::Freeing { section, number, keep: holds - 1 }
        } else {
            settle(program, thread, section, to_number, to_line)
        }
    };
    match (state.open[thread], code) {
        (Open::No, Line::If(..)) => {
            let may_return = match kind {
                Kind::Safe => {
                    if writes.is_empty() {
                        stored
                    } else {
                        anything
                    }
                }
                Kind::Regular => stored | written(true),
                Kind::WriteOrder => stored | written(false),
                Kind::Weak => state.live[r]
                    .iter()
                    .flatten()
                    .fold(written(true), |set, value| set | 1 << value),
                _ => 0,
            };
            next.open[thread] = Open::Read { register: r, may_return };
            (vec![next], true)
        }
        (Open::No, Line::Write(..)) => {
            for other in others {
                match &mut next.open[other] {
                    Open::Read { register, may_return }
                        if *register == r && kind != Kind::Atomic =>
                    {
                        *may_return |= if kind == Kind::Safe { anything } else { 1 << operand };
                    }
                    Open::Write { register, marked, .. } if *register == r => {
                        *marked |= kind == Kind::Safe
                    }
                    _ => {}
                }
            }
            let ends = (0..8)
                .filter(|&k| kind == Kind::Weak && state.live[r][k].is_some())
                .fold(0, |set, k| set | 1 << k);
            next.open[thread] = Open::Write {
                register: r,
                value: operand,
                marked: kind == Kind::Safe && !writes.is_empty(),
                ends,
            };
            (vec![next], true)
        }
        (Open::Read { may_return: 0, .. }, _) => {
            next.open[thread] = Open::Read { register: r, may_return: stored };
            (vec![next], false)
        }
        (Open::Read { may_return, .. }, _) => {
            let finish = |value: u8| {
                let mut next = state.clone();
                next.open[thread] = Open::No;
                next.at[thread] = match code {
                    Line::If(.., Then::Pass) if value == operand => go(number + 1, 0),
                    Line::If(.., Then::Fail) if value == operand => go(number, 0),
                    Line::If(.., Then::Skip) if value == operand => go(number, line + 2),
                    Line::If(.., Then::Halt) if value == operand => At::Halted(section),
                    _ => go(number, line + 1),
                };
                next
            };
            ((0..size).filter(|value| may_return >> value & 1 == 1).map(finish).collect(), false)
        }
        (Open::Write { marked: false, .. }, _) if matches!(kind, Kind::Regular | Kind::Atomic) => {
            mark(&mut next, thread);
            next.stored[r] = operand;
            (vec![next], false)
        }
        (Open::Write { marked, ends, .. }, _) => {
            next.open[thread] = Open::No;
            next.at[thread] = go(number, line + 1);
            let storing = |value: u8| {
                let mut next = next.clone();
                next.stored[r] = value;
                next
            };
            let overtaking = |subset: usize| {
                let mut next = storing(operand);
                writes
                    .iter()
                    .enumerate()
                    .filter(|(k, _)| subset >> k & 1 == 1)
                    .for_each(|(_, it)| mark(&mut next, it.0));
                next
            };
            let nexts = match (kind, marked) {
                (Kind::Safe, true) => (0..size).map(storing).collect(),
                (Kind::Safe, false) => vec![storing(operand)],
                (Kind::WriteOrder, false) => (0..1 << writes.len()).map(overtaking).collect(),
                (Kind::Weak, _) => {
                    (0..8).filter(|k| ends >> k & 1 == 1).for_each(|k| next.live[r][k] = None);
                    next.live[r][thread] = Some(operand);
                    for (other, ..) in writes {
                        if let Open::Write { ends: theirs, .. } = &mut next.open[other] {
                            *theirs &= !ends & !(1 << thread);
                        }
                    }
                    vec![next]
                }
                _ => vec![next],
            };
            (nexts, false)
        }
    }
}

/// `None` if there are more than `limit` states.
pub fn search(program: &Program, limit: usize) -> Option<Answer> {
    let threads = program.code.len();
    let live = [std::array::from_fn(|k| (k == 7).then_some(0)); 3];
    let mut states = vec![State {
        at: [At::Noncrit; 3],
        open: [Open::No; 3],
        stored: [0; 3],
        live,
        held: Default::default(),
    }];
    let mut numbers = HashMap::from([(states[0].clone(), 0)]);
    // Each edge has its thread, its target and its cost.
    let mut edges: Vec<Vec<(usize, usize, bool)>> = Vec::new();
    while let Some(state) = states.get(edges.len()).cloned() {
        let mut out = Vec::new();
        for thread in 0..threads {
            let (nexts, costs) = steps(program, &state, thread);
            for next in nexts {
                let number = *numbers.entry(next.clone()).or_insert(states.len());
                states.extend((number == states.len()).then_some(next));
                out.push((thread, number, costs));
            }
        }
        edges.push(out);
        if states.len() > limit {
            return None;
        }
    }
    let all = 0..states.len();
    let mut cost = vec![usize::MAX; states.len()];
    let mut queue = VecDeque::from([(0, 0)]);
    let mut sources: Vec<Vec<(usize, usize)>> = vec![Vec::new(); states.len()];
    while let Some((state, so_far)) = queue.pop_front() {
        if cost[state] == usize::MAX {
            cost[state] = so_far;
            for &(thread, to, costs) in &edges[state] {
                sources[to].push((thread, state));
                if costs {
                    queue.push_back((to, so_far + 1))
                } else {
                    queue.push_front((to, so_far))
                }
            }
        }
    }
    let inside = |state: usize, thread: usize| states[state].at[thread] == At::Crit;
    let waits = |state: usize, thread: usize| {
        matches!(
            states[state].at[thread],
            At::Line(0, ..) | At::Freeing { section: 0, .. } | At::Halted(0) | At::Crit
        )
    };
    let doomed = (0..threads).flat_map(|thread| {
        let mut hopeful: Vec<bool> = all.clone().map(|state| inside(state, thread)).collect();
        let mut stack: Vec<usize> = all.clone().filter(|&state| hopeful[state]).collect();
        while let Some(state) = stack.pop() {
            stack.extend(
                sources[state]
                    .iter()
                    .map(|it| it.1)
                    .filter(|&from| !std::mem::replace(&mut hopeful[from], true)),
            );
        }
        all.clone().filter(move |&state| waits(state, thread) && !hopeful[state])
    });
    // Whether there is a just run on which `victim` waits for ever, without the `crit` edges of `dropped`.
    let stalls = |victim: usize, dropped: &dyn Fn(usize) -> bool| {
        let kept = |from: usize, thread: usize| !(inside(from, thread) && dropped(thread));
        let component = components(&edges, &sources, &kept);
        let mut moves = vec![[false; 3]; states.len()];
        let mut is_ever_taken = vec![[false; 2]; states.len()];
        for from in all.clone() {
            for &semaphore in states[from].held.iter().flatten() {
                is_ever_taken[component[from]][semaphore] = true;
            }
            for &(thread, to, _) in &edges[from] {
                moves[component[from]][thread] |=
                    component[from] == component[to] && kept(from, thread);
            }
        }
        let is_just = |state: usize| {
            (0..threads).all(|t| {
                let wanted = states[state].wanted(program, t);
                moves[component[state]][t]
                    || wanted.is_some_and(|semaphore| is_ever_taken[component[state]][semaphore])
                    || matches!(states[state].at[t], At::Noncrit | At::Halted(_))
            })
        };
        all.clone().any(|state| waits(state, victim) && is_just(state))
    };
    let ends_a_round = |thread: usize| {
        let mut own = edges.iter().flatten().filter(|edge| edge.0 == thread);
        own.any(|edge| matches!(states[edge.1].at[thread], At::Noncrit | At::Halted(1)))
    };
    let excludes = all.clone().all(|state| (0..threads).filter(|&t| inside(state, t)).count() < 2);
    Some(Answer {
        is_empty: excludes && !(0..threads).all(ends_a_round),
        mutex: all
            .clone()
            .filter(|&state| (0..threads).filter(|&t| inside(state, t)).count() > 1)
            .map(|state| cost[state])
            .min(),
        reach: doomed.map(|state| cost[state]).min(),
        deadlocks: (0..threads).any(|victim| stalls(victim, &|_| true)),
        starves: (0..threads).any(|victim| stalls(victim, &|thread| thread == victim)),
    })
}

/// For each state, one state of its strongly connected component, by two passes.
fn components(
    edges: &[Vec<(usize, usize, bool)>],
    sources: &[Vec<(usize, usize)>],
    kept: &dyn Fn(usize, usize) -> bool,
) -> Vec<usize> {
    let mut seen = vec![false; edges.len()];
    let mut order = Vec::new();
    let mut stack: Vec<(usize, bool)> = (0..edges.len()).map(|state| (state, false)).collect();
    while let Some((state, finished)) = stack.pop() {
        if finished {
            order.push(state);
        } else if !std::mem::replace(&mut seen[state], true) {
            stack.push((state, true));
            stack.extend(
                edges[state].iter().filter(|edge| kept(state, edge.0)).map(|edge| (edge.1, false)),
            );
        }
    }
    let mut component = vec![usize::MAX; edges.len()];
    for &root in order.iter().rev() {
        let mut stack = vec![root];
        while let Some(state) = stack.pop() {
            if component[state] == usize::MAX {
                component[state] = root;
                stack.extend(
                    sources[state]
                        .iter()
                        .filter(|&&(thread, from)| kept(from, thread))
                        .map(|it| it.1),
                );
            }
        }
    }
    component
}
