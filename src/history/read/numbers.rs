//! Times, and the marks in numbers that can be read in two ways.

use super::Fault;
use crate::history::datum::Decimal;

/// Times keep this many decimal places, which leaves 20 digits before the point.
const PLACES: u32 = 18;
const UNIT: i128 = 10_i128.pow(PLACES);

/// A number, or the seconds of a date and time, times [`UNIT`].
pub(super) fn time(text: &str) -> Option<i128> {
    match text.parse::<i64>() {
        Ok(whole) => Some(i128::from(whole) * UNIT),
        Err(_) if text.contains(':') => date_time(text),
        Err(_) => {
            Decimal::parse(text)?.scaled(PLACES).filter(|time| time.abs() < UNIT * UNIT * 100)
        }
    }
}

/// Reads `2024-03-01T12:00:00.25+01:00`. A space may stand for the `T`, and no zone means UTC.
fn date_time(text: &str) -> Option<i128> {
    let field =
        |text: &str, max: u16| text.parse::<u16>().ok().filter(|&n| n <= max).map(i128::from);
    let (date, rest) = text.split_once(['T', 't', ' '])?;
    let (clock, zone) = rest.split_at(rest.find(['Z', 'z', '+', '-']).unwrap_or(rest.len()));
    let [year, month, day] = *date.split('-').collect::<Vec<&str>>() else { return None };
    let [hour, minute, second] = *clock.trim().split(':').collect::<Vec<&str>>() else {
        return None;
    };
    let (year, month) = (field(year, 9999).filter(|_| year.len() == 4)?, field(month, 12)?);
    // Years that start in March have their leap day last.
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    let leap_days = year / 4 - year / 100 + year / 400;
    let days = year * 365 + leap_days + (153 * month + 2) / 5 + field(day, 31)?;
    let offset = match zone.replace(':', "") {
        zone if matches!(&zone[..], "" | "Z" | "z") => 0,
        zone if zone.len() == 3 => i128::from(zone.parse::<i16>().ok()?) * 60,
        zone => zone.parse::<i16>().ok().map(|zone| i128::from(zone / 100 * 60 + zone % 100))?,
    };
    let minutes = (days * 24 + field(hour, 23)?) * 60 + field(minute, 59)? - offset;
    let second = Decimal::parse(second)?.scaled(PLACES).filter(|&second| second < 61 * UNIT)?;
    Some(minutes * 60 * UNIT + second)
}

/// Watches a column for a number like `1,250`, which may be 1250 or 1.25.
///
/// It is taken as 1.25 if another number shows the mark to be a decimal one, or if all numbers
/// are of its form, as both readings then put them in one order.
pub(super) struct Marks {
    grouping: char,
    doubtful: Option<(String, u32)>,
    decimal: bool,
    other: bool,
}

impl Marks {
    pub(super) fn new(grouping: char) -> Self {
        Self { grouping, doubtful: None, decimal: false, other: false }
    }

    pub(super) fn see(&mut self, cell: &str, line: u32) {
        let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        match cell.trim_start_matches(['+', '-']).split_once(self.grouping) {
            Some((whole, rest)) if digits(whole) && digits(rest) => {
                if rest.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
                    self.doubtful.get_or_insert_with(|| (cell.to_owned(), line));
                } else {
                    self.decimal = true;
                }
            }
            _ => self.other = self.other || (cell != "0" && Decimal::parse(cell).is_some()),
        }
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        match &self.doubtful {
            Some((cell, line)) if self.other && !self.decimal => {
                let cause = format!(
                    "`{cell}` is ambiguous: `{}` may mark thousands or decimals",
                    self.grouping
                );
                Err(Fault::new(*line, cause).hint(
                    "save numbers without thousands separators, or give this one a fourth decimal",
                ))
            }
            _ => Ok(()),
        }
    }
}
