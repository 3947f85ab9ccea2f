//! What is left of a weak memory if every later store goes last, and every later load sees the latest write.
//!
//! That is a memory under `sc`. Each of its runs is also one of the weak memory that it came from.

use super::registers::RegisterFile;
use super::{Memory, MemoryConfig, Model};

impl MemoryConfig {
    /// The description of a [settled](Memory::settled) memory.
    pub(crate) fn settled(&self) -> Self {
        Self { model: Model::Sc, ..self.clone() }
    }
}

impl Memory {
    /// `None` while some store is in a buffer, since it is still open which will be the last.
    pub(crate) fn settled(&self, config: &MemoryConfig) -> Option<Self> {
        if !self.is_drained() {
            return None;
        }
        if let Some(registers) = self.registers() {
            return Some(Self::Sc(registers.clone()));
        }
        let values: Vec<i64> = (0..config.cells.len()).map(|cell| self.stored(cell)).collect();
        Some(Self::holding(config, &values))
    }

    /// A settled memory whose cells hold these `values`.
    pub(crate) fn holding(config: &MemoryConfig, values: &[i64]) -> Self {
        let mut registers = RegisterFile::new(config);
        for (cell, &value) in registers.cells.iter_mut().zip(values) {
            cell.reset(value);
        }
        Self::Sc(registers)
    }
}
