//! Columns of text.

/// Lays `rows` out in columns two spaces apart. Those for which `right` is true are flush right.
pub(crate) fn grid(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> String {
    lines(rows, right).into_iter().map(|line| line + "\n").collect()
}

/// [`grid`], two spaces in.
pub(crate) fn indented(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> String {
    lines(rows, right).iter().map(|line| format!("  {line}\n")).collect()
}

/// [`grid`], as a line for each row.
pub(crate) fn lines(rows: &[Vec<String>], right: &dyn Fn(usize) -> bool) -> Vec<String> {
    let mut lines = vec![String::new(); rows.len()];
    for column in 0..rows.iter().map(Vec::len).max().unwrap_or(0) {
        let cells = rows.iter().map(|row| row.get(column).map_or("", String::as_str));
        let width = cells.clone().map(|cell| cell.chars().count()).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(cells) {
            let padding = " ".repeat(width - cell.chars().count());
            let padded = if right(column) { padding + cell } else { format!("{cell}{padding}") };
            *line += &(padded + "  ");
        }
    }
    lines.iter().map(|line| line.trim_end().into()).collect()
}
