//! Times, and the marks in numbers that can be read in two ways.

use super::text::{LineError, trim};
use crate::history::datum::{Decimal, plain_digits};

/// Times keep this many decimal places, which leaves 20 digits before the point.
const PLACES: u32 = 18;
const UNIT: i128 = 10_i128.pow(PLACES);

/// How a time is written. Only times of one form can be compared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TimeForm {
    Number,
    WithUnit,
    LocalDate,
    ZonedDate,
}

impl TimeForm {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Number => "a number with no unit",
            Self::WithUnit => "a number with a unit",
            Self::LocalDate => "a date with no zone",
            Self::ZonedDate => "a date with a zone",
        }
    }
}

/// The seconds in the unit that `text` starts with, times [`UNIT`].
pub(super) fn time_unit(text: &str) -> Option<i128> {
    let word = text.split([' ', ',']).next()?.to_lowercase();
    Some(match &word[..] {
        "h" | "hours" => 3600 * UNIT,
        "min" | "minutes" => 60 * UNIT,
        "s" | "sec" | "secs" | "seconds" => UNIT,
        "ms" | "msec" | "millis" | "milliseconds" => UNIT / 1_000,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => UNIT / 1_000_000,
        "ns" | "nsec" | "nanos" | "nanoseconds" => UNIT / 1_000_000_000,
        "ps" | "picoseconds" => UNIT / 1_000_000_000_000,
        _ => return None,
    })
}

/// A time, times [`UNIT`]. It is in seconds if it is a date, or it or its heading has a `unit`.
pub(super) fn time(text: &str, unit: Option<i128>) -> Option<(i128, TimeForm)> {
    if let Some(whole) = digits(text) {
        return whole_time(whole, unit);
    }
    let (length, form) = whole_time(1, unit)?;
    if let Some(date) = date_time(text) {
        return Some(date);
    }
    if let Some(number) = with_point(text).or_else(|| number(text)) {
        return Some((in_seconds(number, length)?, form));
    }
    let (digits, suffix) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    Some((in_seconds(number(trim(digits))?, time_unit(suffix)?)?, TimeForm::WithUnit))
}

#[inline]
pub(super) fn whole_time(number: i64, unit: Option<i128>) -> Option<(i128, TimeForm)> {
    match unit {
        None => Some((i128::from(number) * UNIT, TimeForm::Number)),
        Some(unit) => Some((i128::from(number).checked_mul(unit)?, TimeForm::WithUnit)),
    }
}

/// The value of plain digits, if it fits.
#[inline]
pub(super) fn digits(text: &str) -> Option<i64> {
    if !(1..=19).contains(&text.len()) {
        return None;
    }
    let mut number: u64 = 0;
    for byte in text.bytes() {
        if !byte.is_ascii_digit() {
            return None;
        }
        number = number * 10 + u64::from(byte - b'0');
    }
    number.try_into().ok()
}

/// A quick [`number`] for the likes of `12.5`.
fn with_point(text: &str) -> Option<i128> {
    let point = text.bytes().position(|byte| byte == b'.')?;
    let whole = &text[..point];
    let fraction = &text[point + 1..];
    let scale = 10_i64.pow(PLACES.checked_sub(fraction.len() as u32)?);
    Some(i128::from(digits(whole)?) * UNIT + i128::from(digits(fraction)? * scale))
}

fn number(text: &str) -> Option<i128> {
    let decimal = Decimal::parse(plain_digits(text).as_deref().unwrap_or(text))?;
    decimal.scaled(PLACES).filter(|number| number.abs() < UNIT * UNIT * 100)
}

fn in_seconds(number: i128, unit: i128) -> Option<i128> {
    match unit {
        UNIT => Some(number),
        ..UNIT => Some(number / (UNIT / unit)),
        _ => number.checked_mul(unit / UNIT),
    }
}

/// Reads `2024-03-01T12:00:00.25+01:00`. A space may stand for the `T`.
fn date_time(text: &str) -> Option<(i128, TimeForm)> {
    let year = digits(text.get(..4)?)?;
    let mut rest = text[4..].strip_prefix('-')?;
    let mut field = |max: i64, ends: &[char]| {
        let (number, after) = rest.split_at(rest.bytes().position(|byte| !byte.is_ascii_digit())?);
        rest = after.strip_prefix(ends)?.trim_start();
        digits(number).filter(|&number| number <= max)
    };
    let month = field(12, &['-'])?;
    let day = field(31, &['T', 't', ' '])?;
    let hour = field(23, &[':'])?;
    let minute = field(59, &[':'])?;
    let zone = rest.bytes().position(|byte| matches!(byte, b'Z' | b'z' | b'+' | b'-'));
    let (second, zone) = rest.split_at(zone.unwrap_or(rest.len()));
    let days = day_number(year, month, day);
    let offset = minutes_ahead_of_utc(zone)?;
    let minutes = (days * 24 + hour) * 60 + minute - offset;
    let second = with_point(second).or_else(|| Decimal::parse(trim(second))?.scaled(PLACES));
    let second = second.filter(|second| (0..61 * UNIT).contains(second))?;
    let form = if zone.is_empty() { TimeForm::LocalDate } else { TimeForm::ZonedDate };
    Some((i128::from(minutes) * 60 * UNIT + second, form))
}

/// The days since a fixed day in year 0.
fn day_number(year: i64, month: i64, day: i64) -> i64 {
    // Years that start in March have their leap day last.
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    let leap_days = year / 4 - year / 100 + year / 400;
    year * 365 + leap_days + (153 * month + 2) / 5 + day
}

/// Reads `Z`, `+1`, `+01`, `+0130` and `+01:30`. No zone at all counts as 0.
fn minutes_ahead_of_utc(zone: &str) -> Option<i64> {
    if matches!(zone, "" | "Z" | "z") {
        return Some(0);
    }
    let zone = zone.replace(':', "");
    let number = i64::from(zone.parse::<i16>().ok()?);
    Some(if zone.len() <= 3 { number * 60 } else { number / 100 * 60 + number % 100 })
}

/// Watches a column for a number like `1,250`, which may be 1250 or 1.25.
///
/// It is taken as 1.25 if another number shows the mark to be a decimal one, or if all numbers
/// are of its form, as both readings then put them in one order.
pub(super) struct DigitGrouping {
    /// The mark that may separate thousands.
    grouping: char,
    /// The first number that can be read in both ways, and its line.
    ambiguous: Option<(String, u32)>,
    /// Whether a number has shown the mark to be a decimal one.
    decimal: bool,
    /// Whether a number of another form has been seen, other than 0.
    other: bool,
}

impl DigitGrouping {
    pub(super) fn new(grouping: char) -> Self {
        Self { grouping, ambiguous: None, decimal: false, other: false }
    }

    pub(super) fn see_whole(&mut self, number: i64) {
        self.other |= number != 0;
    }

    #[inline]
    pub(super) fn see(&mut self, cell: &str, line: u32) {
        if !self.decimal
            && (!self.other || cell.bytes().any(|byte| char::from(byte) == self.grouping))
        {
            self.examine(cell, line);
        }
    }

    fn examine(&mut self, cell: &str, line: u32) {
        let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        if digits(cell) {
            self.other |= !matches!(cell, "" | "0");
            return;
        }
        match cell.trim_start_matches(['+', '-']).split_once(self.grouping) {
            Some((whole, rest)) if digits(whole) && digits(rest) => {
                if rest.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
                    self.ambiguous.get_or_insert_with(|| (cell.to_owned(), line));
                } else {
                    self.decimal = true;
                }
            }
            _ => self.other = self.other || (cell != "0" && Decimal::parse(cell).is_some()),
        }
    }

    pub(super) fn check(&self) -> Result<(), LineError> {
        match &self.ambiguous {
            Some((cell, line)) if self.other && !self.decimal => {
                let cause = format!(
                    "`{cell}` is ambiguous: `{}` may mark thousands or decimals",
                    self.grouping
                );
                Err(LineError::new(*line, cause).hint(
                    "save numbers without thousands separators, or give this one a fourth decimal",
                ))
            }
            _ => Ok(()),
        }
    }
}

/// The number of a time that may end in a unit.
pub(super) fn without_unit(time: &str) -> &str {
    time.trim_end_matches(|c: char| c.is_alphabetic() || c == ' ')
}
