//! Files with a line for each state: strategies, values and distributions.

use std::io::{Result, Write};
use std::path::Path;

use serde_json::{Map, Value as Json, json};

use super::csv::text_cell;
use super::diagnostic::printable;
use super::{decimal, json::double, text};
use crate::check::{NamedDecision, NamedStrategy, StateValues, Witness};
use crate::model::network::{Domain, Network, Variable};
use crate::model::number::Number;
use crate::model::strategy::FORMAT_VERSION;

/// The version of the files of values.
const VALUES_VERSION: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileFormat {
    Text,
    Csv,
    Json,
    Dot,
}

impl FileFormat {
    pub fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()).as_ref().and_then(|lower| lower.to_str())
        {
            Some("csv") => Self::Csv,
            Some("json") => Self::Json,
            Some("dot" | "gv") => Self::Dot,
            _ => Self::Text,
        }
    }
}

fn value_json(variable: &Variable, value: i64) -> Json {
    match variable.domain {
        _ if !variable.locations.is_empty() => json!(variable.show(value)),
        Domain::Bool => json!(value != 0),
        _ => json!(value),
    }
}

fn state_json(network: &Network, state: &[i64]) -> Map<String, Json> {
    let values = network.variables.iter().zip(state);
    values.map(|(variable, &value)| (variable.name.clone(), value_json(variable, value))).collect()
}

fn write_csv<'a>(
    out: &mut dyn Write,
    network: &Network,
    columns: &[&str],
    rows: impl Iterator<Item = (&'a [i64], Vec<String>)>,
) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let names = network.variables.iter().map(|variable| variable.name.as_str());
    writer.write_record(names.chain(columns.iter().copied()).map(text_cell))?;
    for (state, cells) in rows {
        let values = network.variables.iter().zip(state).map(|(variable, &value)| {
            if variable.locations.is_empty() { variable.show(value) } else { text_cell(&variable.show(value)) }
        });
        writer.write_record(values.chain(cells))?;
    }
    writer.flush()
}

/// One record on each line, so that a large file can be searched and edited.
fn write_json(out: &mut dyn Write, head: &Json, key: &str, records: impl Iterator<Item = Json>) -> Result<()> {
    let head = head.to_string();
    write!(out, "{},\"{key}\":[", &head[..head.len() - 1])?;
    for (place, record) in records.enumerate() {
        write!(out, "{}\n{record}", if place > 0 { "," } else { "" })?;
    }
    writeln!(out, "\n]}}")
}

/// For use between quotes.
pub(crate) fn dot_text(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

pub(crate) fn write_strategy(
    out: &mut dyn Write,
    format: FileFormat,
    strategy: &NamedStrategy,
    title: &str,
) -> Result<()> {
    let (network, has_memory) = (&*strategy.network, strategy.has_memory);
    let mut decisions: Vec<_> = strategy.decisions.iter().collect();
    decisions.sort_by_key(|decision| (decision.memory, &decision.state));
    let at = |memory: u64| if has_memory { format!(" @{memory}") } else { String::new() };
    let from = |time: f64| if time > 0.0 { format!(" from time {}", decimal::short(time)) } else { String::new() };
    match format {
        FileFormat::Text => {
            writeln!(out, "# oddsmith strategy, version {FORMAT_VERSION}\n# {}", printable(title))?;
            decisions.iter().try_for_each(|NamedDecision { state, memory, choice, next_memory, time, .. }| {
                let rule = format!(
                    "{}{}{} -> {choice}{}",
                    network.describe_state(state),
                    at(*memory),
                    from(*time),
                    at(*next_memory)
                );
                writeln!(out, "{}", printable(&rule))
            })
        }
        FileFormat::Csv => {
            let shown = |place: &usize| [true, true, has_memory, has_memory, strategy.is_timed, true][*place];
            let columns = ["action", "commands", "memory", "next_memory", "from_time", "version"];
            let cells = |NamedDecision { choice, memory, next_memory, time, .. }: &NamedDecision| {
                let [memory, next_memory, version] =
                    [*memory, *next_memory, FORMAT_VERSION.into()].map(|count| count.to_string());
                let cells = [
                    text_cell(&choice.action),
                    text_cell(&choice.commands.join(" ")),
                    memory,
                    next_memory,
                    decimal::short(*time),
                    version,
                ];
                (0..cells.len()).filter(shown).map(|place| cells[place].clone()).collect()
            };
            let columns: Vec<_> = (0..columns.len()).filter(shown).map(|place| columns[place]).collect();
            write_csv(out, network, &columns, decisions.iter().map(|decision| (&decision.state[..], cells(decision))))
        }
        FileFormat::Json => {
            let record = |NamedDecision { state, memory, choice, next_memory, time, .. }: &NamedDecision| {
                let mut record = json!({ "state": state_json(network, state), "action": choice.action, "commands": choice.commands });
                if has_memory {
                    (record["memory"], record["next_memory"]) = (json!(memory), json!(next_memory));
                }
                if strategy.is_timed {
                    record["from_time"] = json!(time);
                }
                record
            };
            let head = json!({ "format": "oddsmith strategy", "version": FORMAT_VERSION, "title": title });
            write_json(out, &head, "decisions", decisions.into_iter().map(record))
        }
        FileFormat::Dot => {
            writeln!(out, "// oddsmith strategy, version {FORMAT_VERSION}\ndigraph strategy {{")?;
            writeln!(out, "  label=\"{}\";\n  node [shape=box, style=rounded];", dot_text(title))?;
            for (place, decision) in strategy.decisions.iter().enumerate() {
                let state =
                    dot_text(&(network.describe_state(&decision.state) + &at(decision.memory) + &from(decision.time)));
                let border = if place < strategy.starts { ", peripheries=2" } else { "" };
                writeln!(out, "  {place} [label=\"{state}\\n{}\"{border}];", dot_text(&decision.choice.to_string()))?;
                for (target, probability) in &decision.outcomes {
                    writeln!(out, "  {place} -> {target} [label=\"{probability}\"];")?;
                }
            }
            writeln!(out, "}}")
        }
    }
}

pub(crate) fn write_values(out: &mut dyn Write, format: FileFormat, values: &StateValues, title: &str) -> Result<()> {
    let (network, rows) = (&*values.network, values.rows.iter());
    match format {
        FileFormat::Csv => {
            let cells = |value: &Number| match values.is_truth {
                true => vec![value.truth().map_or_else(String::new, |truth| truth.to_string())],
                false => {
                    let cells = [values.near(value), Some(value.to_interval().lower), Some(value.to_interval().upper)];
                    cells.map(|cell| cell.map_or_else(String::new, decimal::in_full)).into()
                }
            };
            let columns: &[&str] = if values.is_truth { &["value"] } else { &["value", "lower", "upper"] };
            write_csv(out, network, columns, rows.map(|(state, value)| (&state[..], cells(value))))
        }
        FileFormat::Json => {
            let record = |(state, value): &(Vec<i64>, Number)| {
                let (state, bounds) = (state_json(network, state), value.to_interval());
                if values.is_truth {
                    return json!({ "state": state, "value": value.truth() });
                }
                let (near, [lower, upper]) = (values.near(value).map(double), [bounds.lower, bounds.upper].map(double));
                let mut record = json!({ "state": state, "value": near, "lower": lower, "upper": upper });
                value.as_exact().into_iter().for_each(|exact| record["exact"] = json!(exact.to_string()));
                record
            };
            let head = json!({ "format": "oddsmith values", "version": VALUES_VERSION, "title": title });
            write_json(out, &head, "states", rows.map(record))
        }
        FileFormat::Text | FileFormat::Dot => {
            writeln!(out, "# oddsmith values, version {VALUES_VERSION}\n# {}", printable(title))?;
            rows.into_iter().try_for_each(|(state, value)| {
                let shown = if values.is_truth {
                    text::verdict(value.truth())
                } else {
                    text::number(value, values.near(value).is_some())
                };
                writeln!(out, "{}: {shown}", printable(&network.describe_state(state)))
            })
        }
    }
}

fn path_probability(witness: &Witness) -> f64 {
    witness.steps.iter().map(|step| step.probability).product::<f64>() * f64::from(!witness.steps.is_empty())
}

pub(super) fn witness_lines(witness: &Witness) -> Vec<String> {
    let purpose = if witness.is_refutation { "breaks the formula" } else { "reaches the target" };
    if witness.steps.is_empty() {
        return vec![format!("no path {purpose}")];
    }
    let steps = witness.steps.iter().enumerate().map(|(place, step)| {
        let choice = step.choice.as_ref().map_or_else(String::new, |choice| format!("{choice}, "));
        let how =
            if place > 0 { format!("  {choice}with {}", decimal::short(step.probability)) } else { String::new() };
        format!("{place:>4}  {}{how}", witness.network.describe_state(&step.state))
    });
    let probability = decimal::short(path_probability(witness));
    [format!("the most probable path that {purpose} has probability {probability}:")].into_iter().chain(steps).collect()
}

pub(super) fn witness_json(witness: &Witness) -> Json {
    let steps = witness.steps.iter().map(|step| {
        let mut record = json!({ "state": state_json(&witness.network, &step.state), "probability": step.probability });
        if let Some(choice) = &step.choice {
            (record["action"], record["commands"]) = (json!(choice.action), json!(choice.commands));
        }
        record
    });
    json!({ "probability": path_probability(witness), "refutes": witness.is_refutation, "path": steps.collect::<Vec<_>>() })
}
