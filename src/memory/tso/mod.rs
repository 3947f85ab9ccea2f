//! The model `tso`: registers of any kind, with a first-in, first-out buffer for each thread.
//!
//! - A store joins its thread's buffer, and the code goes on. Later it leaves, by *background* steps.
//! - A load takes the latest store to its register in its own buffer, or else reads the register.
//! - A fence, a read-modify-write and a semaphore wait until their thread's buffer is empty.
//! - A ghost passes the buffer by.

mod buffer;
mod narrator;
mod steps;

pub(super) use narrator::BufferNarrator;
pub(crate) use steps::Buffered;
