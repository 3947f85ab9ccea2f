//! A register for two writers from two registers with one writer each (Bloom, 1987).

use nonatomic::prelude::*;

/// Bloom's register. Each writer's tag bit makes the sum of both tags point to itself.
pub struct Bloom {
    r: Registers<usize>,
}

impl Construction for Bloom {
    const INFO: Info = Info::new("bloom").threads(3..=64).source("Bloom, 1987");
    const VALUES: usize = 2;
    const WRITERS: usize = 2;

    fn new(layout: &mut Layout) -> Self {
        Self { r: layout.array("r", 2, 0..4, |_| 0) }
    }

    fn write(&self, t: &impl Thread, v: usize) {
        let (i, j) = (t.id(), 1 - t.id());
        t.write(self.r[i], 2 * v + ((t.read(self.r[j]) % 2) ^ i));
    }

    fn read(&self, t: &impl Thread) -> usize {
        let k = (t.read(self.r[0]) + t.read(self.r[1])) % 2;
        t.read(self.r[k]) / 2
    }
}
