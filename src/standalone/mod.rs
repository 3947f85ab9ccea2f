//! Registers of each kind for any threads.
