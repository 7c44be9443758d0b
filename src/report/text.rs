//! Results for people to read.

use num_bigint::BigUint;

use super::diagnostic::{of_error, of_stop, printable};
use super::states::witness_lines;
use super::{Outcome, Run, decimal};
use crate::check::{Answer, Value};
use crate::lang::prism::Given;
use crate::model::number::Number;
use crate::model::rational::Rational;

/// The constants of a run and the size of its model.
pub(crate) fn heading(run: &Run) -> String {
    let mut heading = String::from(if run.position > 0 { "\n" } else { "" });
    if !run.constants.is_empty() {
        heading += &format!("Constants: {}\n", settings(&run.constants));
    }
    heading.extend(run.confidence.map(|level| format!("Confidence: {}\n", decimal::in_full(level))));
    let size = match &run.size {
        Ok(None) => String::new(),
        Ok(Some(size)) => format!(
            ", {} ({} initial), {}, {}built in {}",
            counted(&size.states, "state"),
            grouped(&size.initial_states),
            counted(&size.transitions, "transition"),
            size.nodes.map_or_else(String::new, |nodes| counted(&nodes.into(), "node") + ", "),
            duration(run.seconds),
        ),
        Err(error) => format!(", not built: {}", printable(&of_error(error).message)),
    };
    heading += &format!("Model: {}{size}\n", run.model_type.name());
    heading + &run.details.lines.iter().map(|line| printable(line) + "\n").collect::<String>()
}

/// A property after its name, if it has one.
pub(crate) fn titled(name: Option<&str>, property: &str) -> String {
    name.map_or(String::new(), |name| format!("\"{name}\": ")) + property
}

/// The rows of a table, with its columns lined up.
pub(crate) fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0) + 2;
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let padded = |(cell, width): (&String, &usize)| cell.clone() + &" ".repeat(width - cell.chars().count());
    let line = |row: &Vec<String>| row.iter().zip(&widths).map(padded).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().into()).collect()
}

pub(crate) fn result(outcome: &Outcome) -> String {
    let lines = match &outcome.answer {
        Ok(answer) => {
            let remarks = [
                answer.stopped.map_or(format!("{}: {}", answer.engine, answer.method), |stop| of_stop(stop).message),
                duration(outcome.seconds),
            ];
            let remarks: Vec<_> = remarks.into_iter().filter(|remark| !remark.is_empty()).collect();
            let witness = answer.witness.as_ref().map(witness_lines).unwrap_or_default();
            let files = answer.files.iter().map(|file| format!("wrote {file}")).collect();
            let (own, remarks) = (outcome.details.lines.clone(), format!("({})", remarks.join(", ")));
            let last = if own.is_empty() { format!("{}  {remarks}", value(answer)) } else { remarks };
            [answer.listing.clone(), own, vec![last], witness, files].concat()
        }
        Err(error) => vec![format!("failed: {}", of_error(error).message)],
    };
    let indented: String = lines.iter().map(|line| format!("  {}\n", printable(line))).collect();
    format!("\n{}\n{indented}", printable(&outcome.title()))
}

pub(super) fn given(value: &Given) -> String {
    match value {
        Given::Truth(truth) => truth.to_string(),
        Given::Number(number) => decimal::fraction(number),
        Given::Parameter(function) => function.to_string(),
    }
}

/// `N=5, p=0.25`
pub(crate) fn settings(constants: &[(String, Given)]) -> String {
    constants.iter().map(|(name, value)| format!("{name}={}", given(value))).collect::<Vec<_>>().join(", ")
}

pub(super) fn verdict(truth: Option<bool>) -> String {
    truth.map_or("undecided".into(), |truth| truth.to_string())
}

/// Only its bounds, unless it is precise.
pub(super) fn number(value: &Number, is_precise: bool) -> String {
    match (value, value.to_interval()) {
        (Number::Exact(exact), _) => exactly(exact),
        (_, bounds) if bounds.is_point() => decimal::in_full(bounds.lower),
        (_, bounds) if !is_precise => format!("in {}", decimal::interval(bounds)),
        (_, bounds) => format!("{} in {}", decimal::supported(bounds.middle(), bounds), decimal::interval(bounds)),
    }
}

pub(super) fn value(answer: &Answer) -> String {
    match (&answer.value, answer.bounds) {
        (Value::Approximate(value), _) if !answer.is_proved => {
            format!("{}, with no guarantee", decimal::in_full(*value))
        }
        (Value::Truth(truth), _) if !answer.is_proved => format!("{}, with no guarantee", verdict(*truth)),
        (Value::Truth(truth), None) => verdict(*truth),
        (Value::Truth(truth), Some(bounds)) => {
            format!("{}, with the value in {}", verdict(*truth), decimal::interval(bounds))
        }
        (Value::Exact(exact), _) => exactly(exact),
        (Value::Approximate(value), Some(bounds)) if !bounds.is_point() => {
            format!("{} in {}", decimal::supported(*value, bounds), decimal::interval(bounds))
        }
        (Value::Approximate(value), _) => decimal::in_full(*value),
        (Value::Open, Some(bounds)) => format!("in {}", decimal::interval(bounds)),
        (Value::Open, None) => "unknown".into(),
    }
}

fn exactly(value: &Rational) -> String {
    const LONGEST_READABLE: u64 = 32;
    match value.to_i64() {
        Some(integer) => format!("{integer} exactly"),
        None if value.bits() <= LONGEST_READABLE => format!("{}, exactly {value}", decimal::fraction(value)),
        None => decimal::fraction(value),
    }
}

pub(super) fn counted(count: &BigUint, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if *count == 1u8.into() { "" } else { "s" })
}

pub(super) fn grouped(count: &BigUint) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub(super) fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}
