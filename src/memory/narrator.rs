//! Follows a run under any model, and says in words what was odd about each step.

use super::rc11::OrderNarrator;
use super::registers::OverlapNarrator;
use super::remark::NotedAccess;
use super::tso::BufferNarrator;
use super::{Action, Effect, Memory, MemoryConfig, Oddities, Remark, Step};

pub(crate) struct Narrator<'a> {
    config: &'a MemoryConfig,
    overlaps: OverlapNarrator,
    buffers: BufferNarrator,
    order: OrderNarrator,
    /// For each semaphore, the step of its last release.
    releases: Vec<Option<usize>>,
    steps: usize,
}

impl<'a> Narrator<'a> {
    pub(crate) fn new(config: &'a MemoryConfig) -> Self {
        Self {
            config,
            overlaps: OverlapNarrator::new(config),
            buffers: BufferNarrator::new(config),
            order: OrderNarrator::new(config),
            releases: vec![None; config.cells.len()],
            steps: 0,
        }
    }

    /// Follows the step that `memory` has just taken, for `action` at `line`. `read` is what that returned.
    pub(crate) fn remark(
        &mut self,
        memory: &Memory,
        step: Step,
        action: Action,
        line: Option<u32>,
        read: Oddities,
    ) -> Remark {
        let mut remark = self.remark_on_order(memory, step, action, line);
        self.steps += 1;
        if let Some(registers) = memory.registers()
            && let Some((oddity, text)) = self.overlaps.remark(self.config, registers, step, read)
        {
            remark.oddity = Some(oddity);
            remark.text = Some(text);
        }
        remark
    }

    /// Which store the step reads, and which it misses.
    fn remark_on_order(
        &mut self,
        memory: &Memory,
        Step { thread, effect }: Step,
        action: Action,
        line: Option<u32>,
    ) -> Remark {
        let config = self.config;
        match effect {
            Effect::Release(s) => self.releases[s] = Some(self.steps),
            Effect::Acquire(s) => return Remark { store: self.releases[s], ..Remark::default() },
            _ => {}
        }
        let is_ghost = action.is_ghostly() && !config.is_background(effect);
        let Some(register) = effect.register().filter(|_| !is_ghost) else {
            return Remark::default();
        };
        let access = NotedAccess {
            thread,
            register,
            value: config.written(action, effect.value_read()).unwrap_or(0),
            at: line.map(|line| format!(" at line {line}")).unwrap_or_default(),
            step: self.steps,
        };
        match memory {
            Memory::Sc(_) => Remark::default(),
            Memory::Tso(_) => self.buffers.remark(config, effect, access),
            Memory::Rc11(_) => self.order.remark(config, effect, access),
        }
    }

    /// Where the run shows that a fence is missing, in sentences.
    pub(crate) fn missing_fences(&self) -> Vec<String> {
        self.buffers.missing_fences()
    }
}
