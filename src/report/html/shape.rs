//! The shapes of which a timeline is made.

/// Beyond the right edge of any measure.
pub(super) const FAR: usize = 9999;

/// A kind of shape, in the order of painting.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Overlap,
    Cycle,
    Inside,
    Clash,
    Stuck,
    Buffered,
    ReadsFrom,
    ReadsFromHead,
    Synchronizes,
    SynchronizesHead,
    Tick,
    Operation,
    Write,
    Read,
    OddRead,
    Order,
    Garbage,
    Race,
}

impl Shape {
    /// The line and the head of an arrow from a write to a read.
    pub(super) fn arrow(synchronizes: bool) -> (Self, Self) {
        if synchronizes {
            (Self::Synchronizes, Self::SynchronizesHead)
        } else {
            (Self::ReadsFrom, Self::ReadsFromHead)
        }
    }

    /// The class in `timeline.css`.
    fn class(self) -> &'static str {
        match self {
            Self::Overlap => "overlap",
            Self::Cycle => "cycle",
            Self::Inside => "inside",
            Self::Clash => "clash",
            Self::Stuck => "stuck",
            Self::Buffered => "buffered",
            Self::ReadsFrom => "reads-from",
            Self::ReadsFromHead => "reads-from head",
            Self::Synchronizes => "synchronizes",
            Self::SynchronizesHead => "synchronizes head",
            Self::Tick => "tick",
            Self::Operation => "operation",
            Self::Race => "race",
            Self::Write => "write",
            Self::Read => "read",
            Self::OddRead => "odd",
            Self::Order => "order",
            Self::Garbage => "garbage",
        }
    }

    /// The path from `from` to `to` at height `y`. `None` is an end in another measure.
    pub(super) fn path(self, from: Option<usize>, to: Option<usize>, y: usize) -> String {
        let left = from.unwrap_or(0);
        let right = to.unwrap_or(FAR);
        let cap = |x: Option<usize>, top: usize| x.map(|x| format!("M{x} {top}v10"));
        let caps = |top: usize| cap(from, top).into_iter().chain(cap(to, top)).collect::<String>();
        match self {
            Self::Read | Self::OddRead => format!("M{left} {y}H{right}{}", caps(y - 5)),
            Self::Cycle => format!("M{left} {y}H{right}{}", caps(y - 1)),
            Self::Tick => format!("M{left} {}v10", y - 5),
            Self::Order => format!("M{left} {}a4 4 0 1 0 .1 0z", y - 4),
            Self::Race => format!("M{left} {}a5.5 5.5 0 1 0 .1 0z", y - 5),
            Self::Garbage => format!("M{left} {}l7 7-7 7-7-7z", y - 7),
            _ => format!("M{left} {y}H{right}"),
        }
    }

    /// What it stands for. A shape that carries a label needs no such words.
    pub(super) fn meaning(self) -> Option<&'static str> {
        Some(match self {
            Self::Overlap => "overlap on one register",
            Self::Write => "write",
            Self::Read => "read",
            Self::OddRead => "flickered or stale read",
            Self::Order => "order point",
            Self::Buffered => "store in its buffer",
            Self::Garbage => "arbitrary value left",
            Self::ReadsFrom => "from a write to its read",
            Self::Synchronizes => "a read that synchronizes",
            Self::Operation => "operation on a register that flickers",
            Self::Race => "access of the data race",
            Self::ReadsFromHead | Self::SynchronizesHead => return None,
            Self::Cycle | Self::Inside | Self::Clash | Self::Stuck | Self::Tick => return None,
        })
    }

    /// A sample for a legend, 26 by 16 pixels.
    pub(super) fn sample(self) -> String {
        if matches!(self, Self::ReadsFrom | Self::Synchronizes) {
            let (_, head) = Self::arrow(self == Self::Synchronizes);
            return self.element("M1 8H19") + &head.element("M25 8l-7-3.5v7z");
        }
        self.element(&match self {
            Self::Overlap => "M1 1H25V15H1z".into(),
            Self::Order | Self::Garbage | Self::Race => self.path(Some(17), None, 8),
            _ => self.path(Some(1), Some(25), 8),
        })
    }

    pub(super) fn element(self, path: &str) -> String {
        format!("<path class=\"{}\" d=\"{path}\"/>", self.class())
    }
}
