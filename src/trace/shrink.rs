//! Shrinks runs.
