//! Random small locks, as data.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use nonatomic::Kind;
use nonatomic::prelude::*;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Then {
    Pass,
    Fail,
    Skip,
    Halt,
}

#[derive(Clone, Copy, Debug)]
pub enum Line {
    Write(usize, u8),
    /// Reads a register, and acts if it has this value.
    If(usize, u8, Then),
}

/// An attempt that is repeated until it passes, or runs off its end.
pub type Loop = Vec<Line>;

/// The semaphores that a loop holds, of which there are two.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guards {
    pub whole_loop: Option<usize>,
    pub each_attempt: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The kind and the domain size of each register.
    pub registers: Vec<(Kind, u8)>,
    /// By thread: the loops of `lock`, then those of `unlock`.
    pub code: Vec<[Vec<Loop>; 2]>,
    /// By thread, section and loop.
    pub guards: BTreeMap<(usize, usize, usize), Guards>,
    /// A thread, and what it does besides its code.
    pub twist: Option<(usize, Twist)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Twist {
    /// It leaves its last loop of `lock` after so many attempts, which it counts in a `Cell`.
    HiddenExit(u32),
    /// The same, but it counts in a private register.
    OpenExit(u32),
    /// It starts by writing this to a counter.
    Ticket(u64),
}

thread_local! {
    pub static PROGRAM: RefCell<Program> = RefCell::default();
}

impl Program {
    /// Random code nearly always breaks mutex, so most programs are known locks with a few changes.
    pub fn random(rng: &mut Rng) -> Self {
        use {Line::*, Then::*};
        let shape = rng.random_range(0..5);
        let threads = if shape >= 3 && rng.random_ratio(1, 6) { 3 } else { 2 };
        let usual = Kind::ALL[rng.random_range(0..5)];
        let mut kind = || if rng.random() { usual } else { Kind::ALL[rng.random_range(0..5)] };
        let kinds = [kind(), kind(), kind()];
        let registers = kinds
            .iter()
            .map(|&kind| (kind, if threads == 2 && rng.random_ratio(1, 5) { 3 } else { 2 }))
            .collect();
        let mut program = Self { registers, ..Self::default() };
        for i in 0..threads {
            let j = (i + 1) % threads;
            let me = i as u8;
            let turn = 2;
            let lock = match shape {
                0 => vec![
                    vec![Write(i, 1), Write(turn, me)],
                    vec![If(j, 0, Pass), If(turn, me, Fail)],
                ],
                1 => vec![vec![
                    Write(i, 1),
                    If(j, 0, Pass),
                    If(turn, me, Fail),
                    Write(i, 0),
                    If(turn, 1 - me, Fail),
                    If(i, 0, Fail),
                ]],
                2 => vec![vec![If(turn, 1 - me, Fail), Write(i, 1), If(j, 1, Fail)]],
                3 => {
                    let lower = (0..i).map(|k| If(k, 1, Fail));
                    let first = [Write(i, 0)]
                        .into_iter()
                        .chain(lower.clone())
                        .chain([Write(i, 1)])
                        .chain(lower);
                    vec![first.collect(), (i + 1..threads).map(|k| If(k, 1, Fail)).collect()]
                }
                _ => {
                    (0..5 - threads).map(|_| (0..2).map(|_| program.line(rng)).collect()).collect()
                }
            };
            let pass_turn = matches!(shape, 1 | 2).then(|| Write(turn, 1 - me));
            program.code.push([lock, vec![pass_turn.into_iter().chain([Write(i, 0)]).collect()]]);
        }
        for _ in 0..rng.random_range(0..=5 - threads) {
            let line = program.line(rng);
            let loops = &mut program.code[rng.random_range(0..threads)]
                [usize::from(rng.random_ratio(1, 3))];
            let chosen = rng.random_range(0..loops.len());
            let lines = &mut loops[chosen];
            let at = rng.random_range(0..=lines.len());
            if at < lines.len() && rng.random_ratio(1, 3) {
                lines.remove(at);
            } else {
                lines.insert(at, line);
            }
        }
        program
    }

    /// Puts semaphores round some loops, or round their attempts.
    pub fn add_guards(&mut self, rng: &mut Rng) {
        for (thread, sections) in self.code.iter().enumerate() {
            for (section, loops) in sections.iter().enumerate() {
                for number in (0..loops.len()).filter(|&number| !loops[number].is_empty()) {
                    let outer = rng.random_range(0..2);
                    let guards = Guards {
                        whole_loop: rng.random_ratio(1, 5).then_some(outer),
                        each_attempt: rng.random_ratio(1, 3).then_some(1 - outer),
                    };
                    self.guards.insert((thread, section, number), guards);
                }
            }
        }
    }

    pub fn guards_of(&self, thread: usize, section: usize, number: usize) -> Guards {
        self.guards.get(&(thread, section, number)).copied().unwrap_or_default()
    }

    fn line(&self, rng: &mut Rng) -> Line {
        let register = rng.random_range(0..self.registers.len());
        let value = rng.random_range(0..self.registers[register].1);
        match rng.random_range(0..16) {
            0..7 => Line::Write(register, value),
            7..11 => Line::If(register, value, Then::Fail),
            11..13 => Line::If(register, value, Then::Skip),
            13..15 => Line::If(register, value, Then::Pass),
            _ => Line::If(register, value, Then::Halt),
        }
    }
}

/// The lock that [`PROGRAM`] describes when it is built.
pub struct Random {
    program: Program,
    registers: Vec<Register<u8>>,
    ticket: Option<Register<u64>>,
    attempts: Private<u32>,
    semaphores: Vec<Semaphore>,
}

impl Random {
    fn guarded<T>(&self, t: &impl Thread, guard: Option<usize>, body: impl FnOnce() -> T) -> T {
        match guard {
            Some(number) => t.with(self.semaphores[number], body),
            None => body(),
        }
    }

    fn run(&self, t: &impl Thread, section: usize) {
        let twist = self.program.twist.filter(|it| it.0 == t.id() && section == 0).map(|it| it.1);
        if let Some(Twist::Ticket(value)) = twist {
            t.write(self.ticket.unwrap(), value);
        }
        let loops = &self.program.code[t.id()][section];
        for (number, lines) in loops.iter().enumerate() {
            let attempts = Cell::new(0);
            let attempt = || {
                match twist.filter(|_| number + 1 == loops.len()) {
                    Some(Twist::HiddenExit(most))
                        if attempts.replace(attempts.get() + 1) == most =>
                    {
                        return true;
                    }
                    Some(Twist::OpenExit(most)) => {
                        t.set(self.attempts, (t.get(self.attempts) + 1) % (most + 1));
                        if t.get(self.attempts) == 0 {
                            return true;
                        }
                    }
                    _ => {}
                }
                let mut lines = lines.iter();
                while let Some(&line) = lines.next() {
                    match line {
                        Line::Write(r, value) => t.write(self.registers[r], value),
                        Line::If(r, value, _) if t.read(self.registers[r]) != value => {}
                        Line::If(.., Then::Skip) => _ = lines.next(),
                        Line::If(.., Then::Halt) => t.halt(),
                        Line::If(.., then) => return then == Then::Pass,
                    }
                }
                true
            };
            let Guards { whole_loop, each_attempt } =
                self.program.guards_of(t.id(), section, number);
            self.guarded(t, whole_loop, || t.wait_until(|| self.guarded(t, each_attempt, attempt)));
        }
    }
}

impl Algorithm for Random {
    const INFO: Info = Info::new("random");

    fn new(layout: &mut Layout) -> Self {
        let program = PROGRAM.with_borrow(Program::clone);
        let registers = program
            .registers
            .iter()
            .enumerate()
            .map(|(r, &(_, size))| layout.one(&format!("r{r}"), 0..size, 0));
        let registers = registers.collect();
        let ticket =
            matches!(program.twist, Some((_, Twist::Ticket(_)))).then(|| layout.counter("ticket"));
        let attempts = layout.private("attempts", 0..100, 0);
        let mut semaphores = Vec::new();
        if !program.guards.is_empty() {
            semaphores.extend(["a", "b"].map(|name| layout.semaphore(name)));
        }
        Self { program, registers, ticket, attempts, semaphores }
    }

    fn lock(&self, t: &impl Thread) {
        self.run(t, 0);
    }

    fn unlock(&self, t: &impl Thread) {
        self.run(t, 1);
    }
}
