//! Brings together the runs of a sweep that the processes of a cluster have shared out.

use num_bigint::BigUint;
use num_rational::BigRational;
use serde::{Deserialize, Serialize};

use crate::check::{Answer, ModelSize, Value};
use crate::cluster;
use crate::limits::Stop;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::interval::Interval;

/// What is needed of a run to report it.
pub(super) struct Shared {
    pub position: usize,
    pub size: Result<Option<ModelSize>>,
    pub seconds: f64,
    pub answers: Vec<(Result<Answer>, f64)>,
}

/// Doubles travel as their bits, since JSON has no infinity.
#[derive(Serialize, Deserialize)]
enum WireValue {
    Truth(Option<bool>),
    Exact(String),
    Approximate(u64),
    Open,
}

#[derive(Serialize, Deserialize)]
struct WireAnswer {
    value: WireValue,
    bounds: Option<[u64; 2]>,
    is_proved: bool,
    engine: String,
    method: String,
    stopped: Option<Stop>,
    warnings: Vec<Diagnostic>,
    listing: Vec<String>,
    files: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct WireRun {
    position: usize,
    size: Result<Option<([String; 3], Option<usize>)>>,
    seconds: f64,
    answers: Vec<(Result<WireAnswer>, f64)>,
}

/// Sends this process's runs and warnings, and gives those of the others.
pub(super) fn exchange(runs: Vec<Shared>, warnings: &[Diagnostic]) -> Result<(Vec<Shared>, Vec<Diagnostic>)> {
    let garbled =
        |error: serde_json::Error| Error::new(None, format!("the processes do not understand each other: {error}"));
    let message = serde_json::to_vec(&(runs.into_iter().map(pack).collect::<Vec<_>>(), warnings)).map_err(garbled)?;
    let (mut runs, mut warnings) = (Vec::new(), Vec::new());
    for (_, message) in cluster::exchange(message).iter().enumerate().filter(|(rank, _)| *rank != cluster::place().0) {
        let (more, remarks): (Vec<WireRun>, Vec<Diagnostic>) = serde_json::from_slice(message).map_err(garbled)?;
        runs.extend(more.into_iter().map(unpack));
        warnings.extend(remarks);
    }
    Ok((runs, warnings))
}

fn pack(Shared { position, size, seconds, answers }: Shared) -> WireRun {
    let pack_answer =
        |Answer { value, bounds, is_proved, engine, method, stopped, warnings, listing, files, .. }| {
            let value = match value {
                Value::Truth(truth) => WireValue::Truth(truth),
                Value::Exact(exact) => WireValue::Exact(exact.to_string()),
                Value::Approximate(value) => WireValue::Approximate(value.to_bits()),
                Value::Open => WireValue::Open,
            };
            let bounds = bounds.map(|bounds| [bounds.lower, bounds.upper].map(f64::to_bits));
            WireAnswer { value, bounds, is_proved, engine, method, stopped, warnings, listing, files }
        };
    let size = size.map(|size| {
        size.map(|size| {
            ([size.states, size.initial_states, size.transitions].map(|count| count.to_string()), size.nodes)
        })
    });
    WireRun {
        position,
        size,
        seconds,
        answers: answers.into_iter().map(|(answer, seconds)| (answer.map(pack_answer), seconds)).collect(),
    }
}

fn unpack(WireRun { position, size, seconds, answers }: WireRun) -> Shared {
    let unpack_answer = |WireAnswer { value, bounds, is_proved, engine, method, stopped, warnings, listing, files }| {
        let value = match value {
            WireValue::Truth(truth) => Value::Truth(truth),
            WireValue::Exact(exact) => {
                exact.parse::<BigRational>().map_or(Value::Open, |exact| Value::Exact(exact.into()))
            }
            WireValue::Approximate(bits) => Value::Approximate(f64::from_bits(bits)),
            WireValue::Open => Value::Open,
        };
        let bounds = bounds.map(|[lower, upper]| Interval::new(f64::from_bits(lower), f64::from_bits(upper)));
        Answer { is_proved, stopped, warnings, listing, files, ..Answer::new(value, bounds, &engine, &method) }
    };
    let unpack_size = |(counts, nodes): ([String; 3], _)| {
        let [states, initial_states, transitions] = counts.map(|count| count.parse::<BigUint>().unwrap_or_default());
        ModelSize { states, initial_states, transitions, nodes }
    };
    let answers = answers.into_iter().map(|(answer, seconds)| (answer.map(unpack_answer), seconds)).collect();
    Shared { position, size: size.map(|size| size.map(unpack_size)), seconds, answers }
}
