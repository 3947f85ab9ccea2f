//! Says in words which store a load has read, which it has missed, and where a fence is missing.

use indexmap::IndexSet;

use crate::memory::remark::NotedAccess;
use crate::memory::{Effect, MemoryConfig, Oddity, Remark};

/// A load that was made while a store of its thread was in the buffer.
struct Overtaking {
    /// The step of that store.
    store: usize,
    words: String,
}

/// Follows a run under `tso`.
pub(in crate::memory) struct BufferNarrator {
    /// By register, the step of the last store that has reached it.
    last_stores: Vec<Option<usize>>,
    /// By thread, the stores in its buffer.
    buffers: Vec<Vec<NotedAccess>>,
    /// The steps of the stores that a load has missed, because they were in a buffer.
    missed: Vec<usize>,
    overtakings: Vec<Overtaking>,
}

impl BufferNarrator {
    pub(in crate::memory) fn new(config: &MemoryConfig) -> Self {
        Self {
            last_stores: vec![None; config.cells.len()],
            buffers: vec![Vec::new(); config.threads],
            missed: Vec::new(),
            overtakings: Vec::new(),
        }
    }

    /// Follows the next step on a register.
    pub(in crate::memory) fn remark(
        &mut self,
        config: &MemoryConfig,
        effect: Effect,
        access: NotedAccess,
    ) -> Remark {
        let mut remark = Remark::default();
        match effect {
            Effect::Store(..) => {
                self.buffers[access.thread].push(access);
                remark.text = Some("into the buffer".into());
            }
            Effect::Update(r, change) => {
                remark.store = self.last_stores[r];
                if change.writes {
                    self.last_stores[r] = Some(access.step);
                }
            }
            Effect::Flush(r, ..) | Effect::FinishWrite(r, _) => {
                remark.store = Some(self.buffers[access.thread].remove(0).step);
                self.last_stores[r] = remark.store;
            }
            Effect::Load(_, value, _) | Effect::FinishRead(_, value) => {
                return self.remark_on_load(config, &access, value);
            }
            _ => {}
        }
        remark
    }

    fn remark_on_load(&mut self, config: &MemoryConfig, load: &NotedAccess, value: i64) -> Remark {
        let NotedAccess { thread, register, .. } = *load;
        if let Some(own) = latest(&self.buffers[thread], register) {
            let text = Some("from its own buffer".into());
            return Remark { oddity: None, text, store: Some(own.step) };
        }
        for store in &self.buffers[thread] {
            let read = config.name(register);
            let written = config.name(store.register);
            let words = format!(
                "thread {thread} reads {read}{} while its store to {written}{} is still in its buffer",
                load.at, store.at
            );
            self.overtakings.push(Overtaking { store: store.step, words });
        }
        let mut remark = Remark { store: self.last_stores[register], ..Remark::default() };
        let mut waiting = self.buffers.iter().filter_map(|buffer| latest(buffer, register));
        if let Some(missed) = waiting.find(|store| store.value != value) {
            let value = config.show(register, missed.value);
            let other = missed.thread;
            self.missed.push(missed.step);
            remark.oddity = Some(Oddity::Stale);
            remark.text = Some(format!("stale: {value} is still in the buffer of thread {other}"));
        }
        remark
    }

    /// A sentence for each load that has overtaken a store which another thread has missed.
    pub(in crate::memory) fn missing_fences(&self) -> Vec<String> {
        let mut sentences: IndexSet<String> = IndexSet::new();
        for &store in &self.missed {
            if let Some(first) = self.overtakings.iter().find(|load| load.store == store) {
                let words = &first.words;
                sentences.insert(format!("{words}: a `SeqCst` fence is missing between the two"));
            }
        }
        sentences.into_iter().collect()
    }
}

fn latest(buffer: &[NotedAccess], register: usize) -> Option<&NotedAccess> {
    buffer.iter().rfind(|store| store.register == register)
}
