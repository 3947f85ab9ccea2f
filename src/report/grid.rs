//! Columns of text.

pub(crate) use nonatomic_sync::for_nonatomic::columns as lines;

/// Lays `rows` out in columns two spaces apart. Those for which `right` is true are flush right.
pub(crate) fn grid(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> String {
    lines(rows, right).into_iter().map(|line| line + "\n").collect()
}

/// [`grid`], two spaces in.
pub(crate) fn indented(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> String {
    lines(rows, right).iter().map(|line| format!("  {line}\n")).collect()
}
