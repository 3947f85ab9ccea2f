//! Says in words what weak memory did: which store a load read, and which it missed.

use super::{Action, Effect, MemoryConfig, Model, Oddity, Step};

/// A store of the run so far.
#[derive(Clone)]
struct Noted {
    thread: usize,
    value: i64,
    /// ` at line 12`.
    at: String,
    /// The index of its step.
    step: usize,
}

/// Follows a run under `tso` or `rust`.
pub(crate) struct WeakNarrator {
    /// By register, the stores that have reached it, in their order.
    stores: Vec<Vec<Noted>>,
    /// By thread, the stores in its buffer, each with its register.
    buffers: Vec<Vec<(usize, Noted)>>,
    /// The steps of stores that a load has missed, because they were in a buffer.
    missed: Vec<usize>,
    /// For each load that passed a store of its own thread: that store's step, and the two in words.
    passed: Vec<(usize, String)>,
    steps: usize,
}

/// What is worth saying of one step.
#[derive(Default)]
pub(crate) struct WeakNote {
    pub(crate) oddity: Option<Oddity>,
    pub(crate) text: Option<String>,
    /// The step of the store that it reads, or that leaves the buffer in it.
    pub(crate) store: Option<usize>,
}

impl WeakNarrator {
    pub(crate) fn new(config: &MemoryConfig) -> Self {
        let stores = vec![Vec::new(); config.cells.len()];
        let buffers = vec![Vec::new(); config.threads];
        Self { stores, buffers, missed: Vec::new(), passed: Vec::new(), steps: 0 }
    }

    /// Follows the next step, which is for `action` at `line`.
    pub(crate) fn remark(
        &mut self,
        config: &MemoryConfig,
        step: Step,
        action: Action,
        line: Option<u32>,
    ) -> WeakNote {
        let at = line.map(|line| format!(" at line {line}")).unwrap_or_default();
        let value = config.written(action, step.effect.value_read()).unwrap_or(0);
        let own = Noted { thread: step.thread, value, at, step: self.steps };
        self.steps += 1;
        let is_ghost = action.is_ghostly() && !config.is_background(step.effect);
        match step.effect {
            Effect::Release(s) => self.stores[s] = vec![own.clone()],
            Effect::Acquire(s) => {
                let store = self.stores[s].last().map(|release| release.step);
                return WeakNote { store, ..WeakNote::default() };
            }
            _ => {}
        }
        match (step.effect.register(), config.model) {
            (Some(r), Model::Tso) if !is_ghost => self.buffered(config, step.effect, r, own),
            (Some(r), Model::Rust) if !is_ghost => self.ordered(config, step.effect, r, own),
            _ => WeakNote::default(),
        }
    }

    fn buffered(
        &mut self,
        config: &MemoryConfig,
        effect: Effect,
        r: usize,
        own: Noted,
    ) -> WeakNote {
        let thread = own.thread;
        let mut note = WeakNote::default();
        let latest = |buffer: &[(usize, Noted)]| {
            buffer.iter().rev().find(|it| it.0 == r).map(|it| it.1.clone())
        };
        match effect {
            Effect::Store(..) => {
                self.buffers[thread].push((r, own));
                note.text = Some("into the buffer".into());
            }
            Effect::Update(_, change) => {
                note.store = self.stores[r].last().map(|store| store.step);
                if change.writes {
                    self.stores[r].push(own);
                }
            }
            Effect::Flush(..) | Effect::FinishWrite(..) => {
                let (_, store) = self.buffers[thread].remove(0);
                note.store = Some(store.step);
                self.stores[r].push(store);
            }
            Effect::Load(..) | Effect::FinishRead(..) => {
                if let Some(store) = latest(&self.buffers[thread]) {
                    return WeakNote {
                        text: Some("from its own buffer".into()),
                        store: Some(store.step),
                        ..note
                    };
                }
                note.store = self.stores[r].last().map(|store| store.step);
                for (cell, store) in &self.buffers[thread] {
                    let read = config.name(r);
                    let written = config.name(*cell);
                    let words = format!(
                        "thread {thread} reads {read}{} while its store to {written}{} is still in its buffer",
                        own.at, store.at
                    );
                    self.passed.push((store.step, words));
                }
                if let Some(store) = self
                    .buffers
                    .iter()
                    .filter_map(|it| latest(it))
                    .find(|it| it.value != effect.value_read())
                {
                    let other = store.thread;
                    let value = config.show(r, store.value);
                    self.missed.push(store.step);
                    note.oddity = Some(Oddity::Stale);
                    note.text =
                        Some(format!("stale: {value} is still in the buffer of thread {other}"));
                }
            }
            _ => {}
        }
        note
    }

    fn ordered(&mut self, config: &MemoryConfig, effect: Effect, r: usize, own: Noted) -> WeakNote {
        let list = &mut self.stores[r];
        let mut note = WeakNote::default();
        let before = list.len().saturating_sub(effect.position().behind.into());
        let name = |it: &Noted| {
            format!("the {} that thread {} stored{}", config.show(r, it.value), it.thread, it.at)
        };
        if let Effect::Store(..) = effect {
            note.text = list.get(before).map(|later| format!("is ordered before {}", name(later)));
            note.oddity = note.text.as_ref().map(|_| Oddity::Overlap);
        } else {
            let source = list[..before].last();
            let read = source.map_or("the initial value".into(), name);
            note.store = source.map(|store| store.step);
            if let Some(missed) = list[before..].last() {
                note.oddity = Some(Oddity::Stale);
                note.text = Some(format!("stale: {read}, not {}", name(missed)));
            } else if source.is_some_and(|store| store.thread != own.thread) {
                note.text = Some(read);
            }
        }
        if effect.writes() {
            list.insert(before, own);
        }
        note
    }

    /// Under `tso`, where a fence is missing: each load that passed a store which another thread missed.
    pub(crate) fn missing_fences(&self) -> Vec<String> {
        let first_load = |store: &usize| self.passed.iter().find(|it| it.0 == *store);
        let lines = self
            .missed
            .iter()
            .filter_map(first_load)
            .map(|it| format!("{}: a `SeqCst` fence is missing between the two", it.1));
        lines.collect::<indexmap::IndexSet<String>>().into_iter().collect()
    }
}
