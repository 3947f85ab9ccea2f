//! A benchmark as text.

impl std::fmt::Display for crate::results::Bench {
    fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}
