//! Paths as a table, CSV or JSON.

use serde_json::{Map, Value as Json, json};

use super::csv::text_cell;
use super::diagnostic::printable;
use super::{decimal, text::aligned};
use crate::model::network::Network;
use crate::simulate::{Path, Visit};

fn header(network: &Network, has_times: bool) -> Vec<String> {
    let own = ["step", "time", "action"].into_iter().filter(|&name| has_times || name != "time");
    own.chain(network.variables.iter().map(|variable| &*variable.name)).map(String::from).collect()
}

fn rows(path: &Path, show_time: fn(f64) -> String) -> impl Iterator<Item = Vec<String>> {
    path.visits.iter().enumerate().map(move |(step, Visit { time, choice, values })| {
        [step.to_string()]
            .into_iter()
            .chain(time.map(show_time))
            .chain([choice.clone()])
            .chain(values.iter().cloned())
            .collect()
    })
}

fn has_times(paths: &[Path]) -> bool {
    paths.first().is_some_and(|path| path.visits[0].time.is_some())
}

pub(crate) fn text(network: &Network, paths: &[Path]) -> String {
    let table = |path: &Path| {
        let rows: Vec<_> = [header(network, has_times(paths))].into_iter().chain(rows(path, decimal::short)).collect();
        let lines = aligned(&rows).into_iter().chain(path.is_stuck.then(|| "nothing more can happen".into()));
        lines.map(|line| printable(line.trim_end()) + "\n").collect::<String>()
    };
    if paths.is_empty() {
        "there is no such path\n".into()
    } else {
        paths.iter().map(table).collect::<Vec<_>>().join("\n")
    }
}

pub(crate) fn csv(network: &Network, paths: &[Path]) -> String {
    let numbered = paths
        .iter()
        .zip(1..)
        .flat_map(|(path, number): (_, u64)| rows(path, decimal::in_full).map(move |row| (number.to_string(), row)));
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (first, row) in [("path".to_owned(), header(network, has_times(paths)))].into_iter().chain(numbered) {
        let cells = [first]
            .into_iter()
            .chain(row)
            .map(|cell| if cell.parse::<f64>().is_ok() { cell } else { text_cell(&cell) });
        writer.write_record(cells).expect("rows of one length go to memory");
    }
    String::from_utf8_lossy(&writer.into_inner().expect("memory takes every byte")).into_owned()
}

pub(crate) fn json(network: &Network, paths: &[Path]) -> String {
    let visit = |Visit { time, choice, values }: &Visit| {
        let typed = |(variable, value): (&crate::model::network::Variable, &String)| {
            (
                variable.name.clone(),
                serde_json::from_str(value)
                    .ok()
                    .filter(|_| variable.locations.is_empty())
                    .unwrap_or_else(|| json!(value)),
            )
        };
        json!({ "time": time, "action": choice, "state": network.variables.iter().zip(values).map(typed).collect::<Map<String, Json>>() })
    };
    let paths: Vec<_> = paths
        .iter()
        .map(|path| json!({ "steps": path.visits.iter().map(visit).collect::<Vec<_>>(), "stuck": path.is_stuck }))
        .collect();
    format!("{:#}\n", json!({ "schema": 1, "paths": paths }))
}

/// The state at the end of a path, what each option changes, and a prompt.
pub(crate) fn menu(network: &Network, path: &Path, options: &[(Visit, f64)]) -> String {
    let now = &path.visits[path.visits.len() - 1].values;
    let settings = |values: &[String], is_all: bool| {
        let changed = network.variables.iter().zip(values).zip(now).filter(|((_, value), old)| is_all || value != old);
        changed.map(|((variable, value), _)| format!("{}={value}", variable.name)).collect::<Vec<_>>().join(", ")
    };
    let option = |(place, (visit, chance)): (usize, &(Visit, f64))| {
        vec![format!("  {}", place + 1), visit.choice.clone(), decimal::short(*chance), settings(&visit.values, false)]
    };
    let rows: Vec<_> = options.iter().enumerate().map(option).collect();
    let lines = if rows.is_empty() { vec!["  a deadlock".to_owned()] } else { aligned(&rows) };
    let lines: String = lines.iter().map(|line| printable(line.trim_end()) + "\n").collect();
    format!(
        "\nstep {}: ({})\n{lines}a number, (b)ack or (q)uit:\n",
        path.visits.len() - 1,
        printable(&settings(now, true))
    )
}
