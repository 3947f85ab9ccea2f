//! Measures locks.
