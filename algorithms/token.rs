//! Write your name if the register is free, then read it back. Firmware has shipped this.

use nonatomic::prelude::*;

/// The token lock. Two threads can both find it free, even on atomic registers.
pub struct Token {
    owner: Register<usize>,
}

impl Algorithm for Token {
    const INFO: Info = Info::new("token").source("industrial firmware").wrong("lets two in");

    fn new(layout: &mut Layout) -> Self {
        Self { owner: layout.one("owner", 0..=layout.threads(), 0) }
    }

    #[inline]
    fn lock(&self, t: &impl Thread) {
        let me = t.id() + 1;
        t.wait_until(|| {
            let owner = t.read(self.owner);
            if owner == 0 {
                t.write(self.owner, me);
            }
            owner == me
        });
    }

    #[inline]
    fn unlock(&self, t: &impl Thread) {
        t.write(self.owner, 0);
    }
}
