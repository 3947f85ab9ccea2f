//! One slot, and a flag that says whether it is full.

use nonatomic::prelude::*;

use super::ring::count_round;

/// A mailbox that is used again and again. `full` must be atomic.
pub struct Mailbox {
    full: Register<bool>,
    data: Registers<usize>,
    k: Private<usize>,
}

impl Protocol for Mailbox {
    const INFO: Info = Info::new("mailbox").threads(2..=2);

    fn new(layout: &mut Layout) -> Self {
        let (full, data) = (layout.one("full", .., false), layout.array("data", 1, 0..4, |_| 0));
        Self { full, data, k: layout.private("k", 0..12, 0) }
    }

    fn round(&self, t: &impl Thread) {
        let k = count_round(t, self.k);
        if t.id() == 0 {
            t.wait_until(|| !t.read(self.full));
            t.write(self.data[0], (k + 1) % 4);
            t.write(self.full, true);
        } else {
            t.wait_until(|| t.read(self.full));
            assert!(t.read(self.data[0]) == (k + 1) % 4, "the wrong item came out");
            t.write(self.full, false);
        }
    }
}

/// A mailbox that is used once, for which safe registers will do.
pub struct MailboxOnce<const EARLY: bool = false>(Mailbox);

/// A [`MailboxOnce`] that raises the flag before it fills the slot.
pub type MailboxOnceEarly = MailboxOnce<true>;

impl<const EARLY: bool> Protocol for MailboxOnce<EARLY> {
    const INFO: Info = match EARLY {
        false => Info::new("mailbox-once").threads(2..=2),
        true => Info::new("mailbox-once-early")
            .threads(2..=2)
            .wrong("it raises the flag before it fills the slot"),
    };

    fn new(layout: &mut Layout) -> Self {
        Self(Mailbox::new(layout))
    }

    fn round(&self, t: &impl Thread) {
        let Mailbox { full, ref data, .. } = self.0;
        if t.id() == 0 {
            t.wait_until(|| !t.read(full));
            if EARLY {
                t.write(full, true);
            }
            t.write(data[0], 1);
            if !EARLY {
                t.write(full, true);
            }
        } else {
            t.wait_until(|| t.read(full));
            assert!(t.read(data[0]) == 1, "the wrong item came out");
        }
        t.halt();
    }
}
