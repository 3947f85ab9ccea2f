//! Experiments under loom.
