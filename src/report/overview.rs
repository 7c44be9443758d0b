//! The runs of any command as a document: a table of the results, plots over a sweep, and what each result adds.

use super::diagnostic::of_error;
use super::document::{Block, Document};
use super::figure::{Colour, Figure, Layer, Marks};
use super::{Outcome, Run, decimal, text};
use crate::check::{Answer, Value};
use crate::lang::prism::Given;

/// More lines than this cannot be told apart.
const MOST_SERIES: usize = 12;

pub(crate) fn document(title: String, runs: &[Run]) -> Document {
    let mut blocks = vec![summary(runs)];
    blocks.extend(sweep_figures(runs).into_iter().map(Block::Figure));
    for run in runs {
        let with =
            if run.constants.is_empty() { String::new() } else { format!(", with {}", text::settings(&run.constants)) };
        if let (Ok(Some(size)), false) = (&run.size, run.details.blocks.is_empty()) {
            blocks.push(Block::Heading(format!("Model{with}")));
            blocks.push(Block::Paragraph(format!(
                "Type {}, {} states, {} transitions.",
                run.model_type.name(),
                size.states,
                size.transitions
            )));
            blocks.extend(run.details.blocks.iter().cloned());
        }
        for (outcome, place) in run.results.iter().zip(1..).filter(|(outcome, _)| !outcome.details.blocks.is_empty()) {
            blocks.push(Block::Heading(outcome.name.clone().unwrap_or_else(|| format!("Property {place}")) + &with));
            blocks.push(Block::Code(outcome.property.clone()));
            blocks.extend(outcome.details.blocks.iter().cloned());
        }
    }
    Document { title, blocks }
}

/// Columns with nothing in them are left out.
fn summary(runs: &[Run]) -> Block {
    let row = |run: &Run, outcome: &Outcome| {
        let (value, bounds) = match &outcome.answer {
            Ok(answer @ Answer { value: Value::Truth(Some(truth)), .. }) => (truth.to_string(), answer.bounds),
            Ok(answer) => (
                value_of(answer).map(decimal::short).unwrap_or_default(),
                answer.bounds.filter(|_| outcome.details.is_bounded(answer)),
            ),
            Err(error) => (format!("failed: {}", of_error(error).message), None),
        };
        let verdict = outcome.details.cells.iter().find(|cell| cell.0 == "verdict").map(|cell| cell.1.clone());
        let (settings, level) = (text::settings(&run.constants), run.confidence.map(decimal::in_full));
        [
            settings,
            level.unwrap_or_default(),
            outcome.label().into(),
            value,
            bounds.map(decimal::readable).unwrap_or_default(),
            verdict.unwrap_or_default(),
        ]
    };
    let rows: Vec<_> = runs.iter().flat_map(|run| run.results.iter().map(move |outcome| row(run, outcome))).collect();
    let header = ["constants", "confidence", "property", "value", "interval", "verdict"].map(String::from);
    let filled: Vec<_> =
        (0..header.len()).filter(|&column| column == 2 || rows.iter().any(|row| !row[column].is_empty())).collect();
    Block::Table(
        [header].iter().chain(&rows).map(|row| filled.iter().map(|&column| row[column].clone()).collect()).collect(),
    )
}

fn value_of(answer: &Answer) -> Option<f64> {
    match &answer.value {
        Value::Exact(exact) => Some(exact.to_f64()),
        Value::Approximate(value) => Some(*value),
        Value::Truth(_) | Value::Open => None,
    }
}

/// Each property against the last constant that is swept, with a line and a band for each setting of the others.
pub(crate) fn sweep_figures(runs: &[Run]) -> Vec<Figure> {
    let Some(first) = runs.first() else { return Vec::new() };
    let varies = |constant: &usize| runs.iter().any(|run| run.constants[*constant] != first.constants[*constant]);
    let swept: Vec<_> = (0..first.constants.len()).filter(varies).collect();
    let Some((&across, others)) = swept.split_last() else { return Vec::new() };
    let mut series: Vec<(String, Vec<&Run>)> = Vec::new();
    for run in runs {
        let settings =
            text::settings(&others.iter().map(|&constant| run.constants[constant].clone()).collect::<Vec<_>>());
        let level = run.confidence.map(|level| format!("confidence {}", decimal::in_full(level)));
        let name =
            [settings].into_iter().filter(|settings| !settings.is_empty()).chain(level).collect::<Vec<_>>().join(", ");
        match series.iter().position(|known| known.0 == name) {
            Some(place) => series[place].1.push(run),
            None if series.len() < MOST_SERIES => series.push((name, vec![run])),
            None => {}
        }
    }
    let figure = |(place, outcome): (usize, &Outcome)| {
        let mut layers = Vec::new();
        for (number, (name, runs)) in series.iter().enumerate() {
            let answers = runs.iter().filter_map(|run| match (&run.constants[across].1, run.results.get(place)?) {
                (Given::Number(at), Outcome { answer: Ok(answer), details, .. }) if details.is_bounded(answer) => {
                    Some((at.to_f64(), answer))
                }
                _ => None,
            });
            let band: Vec<_> = answers.clone().filter_map(|(at, answer)| Some((at, answer.bounds?))).collect();
            let line = answers.map(|(at, answer)| [at, value_of(answer).unwrap_or(f64::NAN)]).collect();
            if !band.is_empty() {
                let colour = Colour::of_series(number);
                layers.extend([Layer::new("", colour, Marks::Band(band)), Layer::new(name, colour, Marks::Line(line))]);
            }
        }
        let has_data = !layers.is_empty();
        layers.extend(outcome.details.threshold.map(threshold_line));
        has_data.then(|| Figure {
            title: outcome.title(),
            labels: [first.constants[across].0.clone(), "value".into()],
            layers,
        })
    };
    first.results.iter().enumerate().filter_map(figure).collect()
}

pub(super) fn threshold_line(limit: f64) -> Layer {
    Layer::new("threshold", Colour::BAD, Marks::Level(limit))
}
