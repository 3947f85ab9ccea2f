//! Which kinds of register allow a recorded history?
//!
//! A [`History`] comes from a file, from your own calls, or from a
//! [`standalone::Register`](crate::standalone::Register).
//!
//! ```
//! use nonatomic::Kind;
//! use nonatomic::history::History;
//!
//! // During one write, a reader sees the new value and then the old one.
//! let history = History::parse(
//!     "thread,op,value,start,end
//!      writer,write,1,0,100
//!      reader,read,1,10,20
//!      reader,read,0,30,40",
//! )?;
//! let judgement = history.judge();
//! assert_eq!(judgement.allows(Kind::Regular), Some(true));
//! assert_eq!(judgement.allows(Kind::Atomic), Some(false));
//! assert_eq!(judgement.unexplained(Kind::Atomic).map(|read| read.line), Some(4));
//! println!("{judgement}");
//! # Ok::<(), nonatomic::Error>(())
//! ```

#[cfg(feature = "cli")]
mod bars;
mod datum;
mod excerpt;
mod judge;
mod judgement;
mod read;
mod recording;
mod track;
mod unicode;
mod write;

pub(crate) use datum::{Datum, brief};
pub use excerpt::Moment;
pub use judgement::{Judgement, RegisterJudgement, Unexplained};
pub use recording::History;
pub(crate) use track::LoggedEvent;
