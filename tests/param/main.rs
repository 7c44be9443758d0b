//! `oddsmith param` and `oddsmith confidence`.

#[path = "../common/mod.rs"]
pub mod common;
mod counts;
mod coverage;
mod forms;
mod intervals;
mod random;
mod regions;
mod reports;

use common::{Outcome, number, run};
use serde_json::Value;

const WEBAPP: &str = include_str!("../../models/webapp.prism");
const WEBAPP_REQUIREMENTS: &str = include_str!("../../models/webapp.props");
const BUS: &str = include_str!("../../models/wireless-bus.prism");

/// Builds until it works, and is then reviewed: 1/(p*q) builds and 1/q reviews.
const PIPELINE: &str = "dtmc const double p; const double q; const double c;
module pipeline s : [0..2];
[build] s=0 -> p : (s'=1) + 1-p : true;
[review] s=1 -> q : (s'=2) + 1-q : (s'=0);
[] s=2 -> true; endmodule
rewards s=0 : 2; [review] true : c; endrewards";

/// Runs `oddsmith COMMAND m.prism m.props --json OPTIONS`, where the options are separated by spaces.
fn ask_with(command: &str, model: &str, properties: &str, options: &str, table: &[u8]) -> Outcome {
    let files = [("m.prism", model.as_bytes()), ("m.props", properties.as_bytes()), ("t.csv", table)];
    run(
        &files,
        &[command, "m.prism", "m.props", "--json"].into_iter().chain(options.split_whitespace()).collect::<Vec<_>>(),
    )
}

#[track_caller]
fn ask(command: &str, model: &str, properties: &str, options: &str) -> Outcome {
    let outcome = ask_with(command, model, properties, options, b"");
    assert_eq!(outcome.status, Some(0), "{model}\n{properties}\n{options}\n{}", outcome.stderr);
    outcome
}

fn texts<'a>(outcome: &'a Outcome, field: &str) -> Vec<&'a str> {
    outcome.results().into_iter().map(|result| result[field].as_str().unwrap_or("none")).collect()
}

fn bounds(record: &Value) -> [f64; 2] {
    ["lower", "upper"].map(|end| number(&record[end]))
}

/// Asserts that the input as a whole, or its first property, was refused in these words at this line.
#[track_caller]
fn assert_refused(outcome: &Outcome, status: i32, line: Option<u64>, words: &str) {
    let error = outcome.json.get("error").unwrap_or(&outcome.json["runs"][0]["results"][0]["error"]);
    assert_eq!((outcome.status, error["line"].as_u64()), (Some(status), line), "{}", outcome.stdout);
    assert!(error["message"].as_str().unwrap().contains(words), "{error}");
}
