//! Tells a transaction from the value of a register.
//!
//! Jepsen writes a transaction as a list of micro-operations, such as `[[:r 0 nil] [:w 1 5]]`, and
//! some tests call it a `:read` or a `:write`. The tokens of EDN serve for JSON too.

use super::edn_tokens::{Token, Tokens};
use super::text::LineError;

const READS: [&str; 3] = ["r", "read", "get"];
const WRITES: [&str; 7] = ["w", "write", "put", "append", "cas", "insert", "delete"];
/// The keys under which a micro-operation that is a map says what it does.
const FUNCTION_KEYS: [&str; 3] = ["f", "op", "type"];
/// The first items of a list are enough to tell what it is.
const ITEMS_SEEN: usize = 16;

/// The error for a history of transactions, which `sign` has given away.
pub(super) fn refusal(line: u32, sign: &str) -> LineError {
    LineError::new(line, format!("this is a history of transactions: {sign}")).hint(
        "only single reads, writes and cas of a register can be judged; for transactions, use Elle",
    )
}

/// Refuses a `value` that starts with a transaction, or with a key and a transaction.
pub(super) fn check(value: &str, line: u32) -> Result<(), LineError> {
    // Each micro-operation is named by a keyword or a string, which most values do not have.
    if !value.bytes().any(|byte| byte == b':' || byte == b'"') {
        return Ok(());
    }
    let parts = list(value);
    let is_keyed = matches!(parts[..], [_, second] if are_micro_operations(&list(second)));
    if is_keyed || are_micro_operations(&parts) {
        return Err(refusal(line, "the value is a list of micro-operations"));
    }
    // Three plain words, as in `["r" "g" "b"]`, are taken for a read only if they ask for a value.
    if let [function, _, operand] = parts[..]
        && (is_one_of(function, &WRITES)
            || is_one_of(function, &READS) && matches!(operand, "nil" | "null"))
    {
        return Err(refusal(line, "the value is a micro-operation"));
    }
    Ok(())
}

fn are_micro_operations(forms: &[&str]) -> bool {
    !forms.is_empty() && forms.iter().all(|form| is_micro_operation(form))
}

fn is_micro_operation(form: &str) -> bool {
    let is_function = |form| is_one_of(form, &READS) || is_one_of(form, &WRITES);
    if let [function, _, _, ..] = list(form)[..] {
        return is_function(function);
    }
    let mut fields = items(form, &["{"]);
    // JSON has a colon after each name.
    fields.retain(|field| *field != ":");
    fields.windows(2).any(|pair| is_one_of(pair[0], &FUNCTION_KEYS) && is_function(pair[1]))
}

/// Whether the form is one of the `words`, as a keyword or as a string.
fn is_one_of(form: &str, words: &[&str]) -> bool {
    let word = form.trim_matches([':', '"']);
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn list(text: &str) -> Vec<&str> {
    items(text, &["[", "("])
}

/// The first items of the collection that starts `text`, if it opens with one of the `brackets`.
fn items<'a>(text: &'a str, brackets: &[&str]) -> Vec<&'a str> {
    let mut tokens = Tokens::new(text, 1);
    let mut items = Vec::new();
    if matches!(tokens.next(), Ok(Token::Open(bracket)) if brackets.contains(&bracket)) {
        while items.len() < ITEMS_SEEN
            && let Ok(Some(item)) = tokens.form()
        {
            items.push(item);
        }
    }
    items
}
