//! A protocol that carries numbers from core 1 to core 0.

use nonatomic::prelude::*;

pub struct Mailbox {
    full: Register<bool>,
    item: Register<u32>,
}

impl Mailbox {
    pub fn send(&self, t: &impl Thread, item: u32) {
        t.wait_until(|| !t.read(self.full));
        t.write(self.item, item);
        #[cfg(not(feature = "swap"))]
        t.write(self.full, true);
        #[cfg(feature = "swap")]
        t.swap(self.full, true, core::sync::atomic::Ordering::SeqCst);
    }

    pub fn receive(&self, t: &impl Thread) -> u32 {
        t.wait_until(|| t.read(self.full));
        let item = t.read(self.item);
        t.write(self.full, false);
        item
    }
}

impl Protocol for Mailbox {
    const INFO: Info = Info::new("mailbox").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        Self { full: layout.one("full", .., false), item: layout.data("item", 0..=u32::MAX, 0) }
    }

    fn round(&self, t: &impl Thread) {
        if t.id() == 1 { self.send(t, 7) } else { assert_eq!(self.receive(t), 7) }
    }
}
