//! The locks that may guard data, and the thread counts at which they may.
