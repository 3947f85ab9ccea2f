//! A judgement of a history as text.
