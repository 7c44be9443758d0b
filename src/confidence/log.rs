//! Counts the outcomes in a log of states or of transitions.
//!
//! The probability of each logged transition must be a number times a product of outcomes. Each of these was then seen
//! once, however many states or modules share its distribution.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::counts::read_count;
use super::distribution::{Distribution, Layout};
use crate::algebra::{Meter, Polynomial};
use crate::dd::within_limits;
use crate::lang::literal;
use crate::lang::table::{Table, column};
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::network::{Domain, ModelType, Network};
use crate::model::number::Number;
use crate::model::source::{SourceId, Sources, Span, Word};
use crate::space::Space;

/// Names for the column that tells one trace from the next.
const TRACE_COLUMNS: [&str; 5] = ["trace", "run", "path", "session", "case"];

/// The two states of a transition, how often it was taken, and where it first was.
type Taken = BTreeMap<[Vec<i64>; 2], (u64, Span)>;

/// Replaces all the counts.
pub(crate) fn count_log(
    distributions: &mut [Distribution],
    layout: &Layout,
    space: &Space,
    (sources, source): (&Sources, SourceId),
    monitor: &Monitor,
) -> Result<()> {
    let network = &space.network;
    if network.model_type != ModelType::Dtmc {
        let error = Error::new(network.type_span, "only the log of a dtmc can be counted");
        return Err(error.with_hint("give the counts with `--observations`"));
    }
    let mut taken: Vec<_> = read_transitions(network, sources, source, monitor)?.into_iter().collect();
    taken.sort_by_key(|(_, (_, span))| span.start);
    let listing = within_limits(|| space.whole_listing(monitor))?;
    let graph = &listing.graph;
    let mut numbers: FxHashMap<&[i64], Option<usize>> =
        taken.iter().flat_map(|(states, _)| states).map(|state| (&state[..], None)).collect();
    for state in 0..graph.states() {
        monitor.check()?;
        if let Some(number) = numbers.get_mut(&space.valuation(&listing.numbering, state)[..]) {
            *number = Some(state);
        }
    }
    let probabilities = layout.probabilities();
    let outcomes: Vec<_> = graph.values.iter().map(|weight| outcomes_of(weight, &probabilities)).collect();
    let mut counts = vec![0u64; probabilities.len()];
    for ([from, to], (times, span)) in &taken {
        let [source, target] = [from, to].map(|state| network.describe_state(state));
        let Some(state) = numbers[&from[..]] else {
            return Err(Error::new(*span, format!("the model cannot reach {source}")));
        };
        let weight = |entry: usize| graph.weights[entry] as usize;
        // Counting only a state's other transitions would bend the frequencies.
        if let Some(entry) = graph.entries(state).find(|&entry| outcomes[weight(entry)].is_none()) {
            let message = format!(
                "the log does not tell which outcome was drawn in {source}: a transition from there has the probability {}",
                graph.values[weight(entry)]
            );
            return Err(Error::new(*span, message)
                .with_hint("let each outcome lead to a state of its own, or use `--observations`"));
        }
        let Some(entry) = graph.entries(state).find(|&entry| Some(graph.targets[entry] as usize) == numbers[&to[..]])
        else {
            let error = Error::new(*span, format!("the model has no transition from {source} to {target}"));
            return Err(error.with_hint("if a new trace starts here, number the traces in a column `trace`"));
        };
        for &outcome in outcomes[weight(entry)].iter().flatten() {
            counts[outcome] =
                counts[outcome].checked_add(*times).filter(|count| *count < 1 << 53).ok_or_else(|| too_many(*span))?;
        }
    }
    distributions
        .iter_mut()
        .zip(&layout.simplices)
        .for_each(|(known, simplex)| known.counts = counts[simplex.clone()].to_vec());
    Ok(())
}

fn too_many(span: Span) -> Error {
    Error::new(span, "the counts add up to more than can be held")
}

/// The outcomes whose product a weight is, but for a number.
fn outcomes_of(weight: &Number, probabilities: &[Polynomial]) -> Option<Vec<usize>> {
    let function = weight.to_function().filter(|function| function.denominator().is_constant())?;
    let (mut rest, mut outcomes, meter) = (function.numerator().clone(), Vec::new(), Meter::brief());
    for (outcome, probability) in probabilities.iter().enumerate() {
        while let Some(quotient) = rest.over(probability, &meter).ok()?.filter(|quotient| !quotient.is_zero()) {
            rest = quotient;
            outcomes.push(outcome);
        }
    }
    rest.is_constant().then_some(outcomes)
}

/// The columns of each variable in a state, and in a log of transitions those in the next state.
fn find_columns(network: &Network, header: &[Word]) -> Option<(Vec<usize>, Option<Vec<usize>>)> {
    let find = |name: &str| header.iter().position(|cell| cell.text == name).or_else(|| column(header, name));
    let all = |prefix: &str, suffix: &str| -> Option<Vec<_>> {
        network.variables.iter().map(|variable| find(&format!("{prefix}{}{suffix}", variable.name))).collect()
    };
    let only = |name: &str| Some(vec![column(header, name).filter(|_| network.variables.len() == 1)?]);
    let next = all("", "'").or_else(|| all("next_", "")).or_else(|| only("to"));
    Some((all("", "").or_else(|| next.as_ref().and(only("from"))).or_else(|| only("state"))?, next))
}

fn read_transitions(network: &Network, sources: &Sources, source: SourceId, monitor: &Monitor) -> Result<Taken> {
    let table = Table::read(sources, source, |row| find_columns(network, row).is_some())?;
    let Some(((now, next), table)) = table.and_then(|table| Some((find_columns(network, &table.header)?, table)))
    else {
        let names: Vec<_> = network.variables.iter().map(|variable| &*variable.name).collect();
        let message = format!("the log needs a header with a column for each variable: {}", names.join(", "));
        let hint = "each row is a state of a trace, or with further columns such as `x'` a transition";
        return Err(Error::new(Span { source, start: 0, end: 0 }, message).with_hint(hint));
    };
    let other = |name: &str| column(&table.header, name).filter(|place| !now.contains(place));
    let (trace, times) = (TRACE_COLUMNS.into_iter().find_map(other), other("count").filter(|_| next.is_some()));
    // Traces may be interleaved, as the requests in a server's log are.
    let (mut taken, mut latest) = (Taken::new(), FxHashMap::default());
    for row in &table.rows {
        monitor.check()?;
        let (state, span) = (read_state(network, row, &now)?, row[now[0]].span);
        let states = match &next {
            Some(next) => Some([state, read_state(network, row, next)?]),
            None => latest.insert(trace.map(|trace| &row[trace].text), state.clone()).map(|before| [before, state]),
        };
        let times =
            times.map_or(Ok(1), |at| read_count(&row[at].text).map_err(|fault| Error::new(row[at].span, fault)))?;
        if let Some(states) = states.filter(|_| times > 0) {
            let total = &mut taken.entry(states).or_insert((0, span)).0;
            *total = total.checked_add(times).ok_or_else(|| too_many(span))?;
        }
    }
    Ok(taken)
}

fn read_state(network: &Network, row: &[Word], columns: &[usize]) -> Result<Vec<i64>> {
    let cells = network.variables.iter().zip(columns.iter().map(|&place| &row[place]));
    let values = cells.map(|(variable, Word { text, span })| {
        let truth = ["false", "true"]
            .iter()
            .position(|word| variable.domain == Domain::Bool && text.eq_ignore_ascii_case(word));
        let magnitude = literal::decimal(text.trim_start_matches(['-', '+']).trim_end_matches(",00"))
            .and_then(|number| number.to_i64());
        let value = truth
            .map(|truth| truth as i64)
            .or(magnitude.map(|whole| if text.starts_with('-') { -whole } else { whole }));
        value.ok_or_else(|| Error::new(*span, format!("`{text}` is no value of `{}`", variable.name)))
    });
    values.collect()
}
