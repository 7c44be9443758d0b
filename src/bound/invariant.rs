//! Infers an invariant from states: the strongest conjunction of some fixed forms that holds in them all.
//!
//! The forms are a range or a set of values for each variable, a range for the sum and the difference of two, which
//! includes comparing them, and a range for each variable at each control location.

use std::fmt;

use crate::model::expr::VariableId;
use crate::model::network::{Domain, Network};

/// Only this many variables are paired, those with the widest ranges, since each state is tested against every pair.
const MOST_PAIRED: usize = 24;
const MOST_CONTROLS: usize = 4;
/// The most values of a variable whose set is kept, or which stand for control locations.
const FEW: u64 = u64::BITS as u64;

/// Empty while `low` is above `high`.
#[derive(Clone, Copy, PartialEq)]
struct Range {
    low: i64,
    high: i64,
}

impl Range {
    const EMPTY: Self = Self { low: i64::MAX, high: i64::MIN };

    fn admit(&mut self, value: i64) {
        *self = Self { low: self.low.min(value), high: self.high.max(value) };
    }

    fn holds(self, value: i64) -> bool {
        self.low <= value && value <= self.high
    }

    fn is_small(self) -> bool {
        self.high.abs_diff(self.low) < FEW
    }

    /// What it says of a term beyond what is known.
    fn conditions(self, term: &str, known: Self) -> Vec<String> {
        if self.low == self.high && self != known {
            return vec![format!("{term}={}", self.low)];
        }
        let low = (self.low > known.low).then(|| format!("{term}>={}", self.low));
        low.into_iter().chain((self.high < known.high).then(|| format!("{term}<={}", self.high))).collect()
    }
}

struct Pair {
    variables: [VariableId; 2],
    sum: Range,
    difference: Range,
}

struct Control {
    variable: VariableId,
    /// For each of its values, from the least, the range of every variable.
    locations: Vec<Vec<Range>>,
}

pub(super) struct Invariant<'a> {
    network: &'a Network,
    declared: Vec<Range>,
    ranges: Vec<Range>,
    /// For each variable with few values, a bit for each that was seen.
    sets: Vec<(VariableId, u64)>,
    pairs: Vec<Pair>,
    controls: Vec<Control>,
}

impl<'a> Invariant<'a> {
    /// It holds in no state yet.
    pub fn new(network: &'a Network) -> Self {
        let declared = network.variables.iter().map(|variable| match variable.domain {
            Domain::Bool => Range { low: 0, high: 1 },
            Domain::Range { low, high } => Range { low, high },
            _ => Range { low: i64::MIN, high: i64::MAX },
        });
        let declared: Vec<_> = declared.collect();
        let count = declared.len();
        let sets = (0..count).filter(|&id| declared[id].is_small()).map(|id| (id, 0)).collect();

        let mut paired: Vec<_> = (0..count).filter(|&id| network.variables[id].locations.is_empty()).collect();
        paired.sort_by_key(|&id| std::cmp::Reverse(declared[id].high.abs_diff(declared[id].low)));
        paired.truncate(MOST_PAIRED);
        paired.sort_unstable();
        let is_bool = |id: VariableId| network.variables[id].domain == Domain::Bool;
        let pairs = paired.iter().flat_map(|&first| paired.iter().map(move |&second| [first, second]));
        let pairs = pairs.filter(|&[first, second]| first < second && is_bool(first) == is_bool(second));
        let pairs = pairs.map(|variables| Pair { variables, sum: Range::EMPTY, difference: Range::EMPTY }).collect();

        let control = |variable: VariableId| {
            let values = declared[variable].high.abs_diff(declared[variable].low) as usize + 1;
            Control { variable, locations: vec![vec![Range::EMPTY; count]; values] }
        };
        let controls = control_variables(network, &declared).into_iter().map(control).collect();
        Self { network, ranges: vec![Range::EMPTY; count], declared, sets, pairs, controls }
    }

    /// Weakens it just enough to hold in a state.
    pub fn admit(&mut self, values: &[i64]) {
        let admit = |ranges: &mut [Range]| ranges.iter_mut().zip(values).for_each(|(range, &value)| range.admit(value));
        admit(&mut self.ranges);
        self.sets.iter_mut().for_each(|(id, seen)| *seen |= 1 << (values[*id] - self.declared[*id].low));
        for Pair { variables: [first, second], sum, difference } in &mut self.pairs {
            sum.admit(values[*first].saturating_add(values[*second]));
            difference.admit(values[*first].saturating_sub(values[*second]));
        }
        for Control { variable, locations } in &mut self.controls {
            admit(&mut locations[(values[*variable] - self.declared[*variable].low) as usize]);
        }
    }

    pub fn holds(&self, values: &[i64]) -> bool {
        let within = |ranges: &[Range]| ranges.iter().zip(values).all(|(range, &value)| range.holds(value));
        let code = |id: VariableId| (values[id] - self.declared[id].low) as usize;
        within(&self.ranges)
            && self.sets.iter().all(|&(id, seen)| seen >> code(id) & 1 == 1)
            && self.controls.iter().all(|control| within(&control.locations[code(control.variable)]))
            && self.pairs.iter().all(|Pair { variables: [first, second], sum, difference }| {
                sum.holds(values[*first].saturating_add(values[*second]))
                    && difference.holds(values[*first].saturating_sub(values[*second]))
            })
    }

    fn is_bool(&self, id: VariableId) -> bool {
        self.network.variables[id].domain == Domain::Bool
    }

    fn name(&self, id: VariableId) -> &str {
        &self.network.variables[id].name
    }

    fn of_variable(&self, id: VariableId, range: Range, known: Range) -> Vec<String> {
        match self.is_bool(id) {
            true if range == known => Vec::new(),
            true => vec![format!("{}{}", if range.low == 0 { "!" } else { "" }, self.name(id))],
            false => range.conditions(self.name(id), known),
        }
    }

    /// Names the values that were seen, or those between them that were not, whichever are fewer.
    fn of_set(&self, id: VariableId, seen: u64) -> Vec<String> {
        let (name, Range { low, high }) = (self.name(id), self.ranges[id]);
        let (present, absent): (Vec<_>, Vec<_>) =
            (low..=high).partition(|value| seen >> (value - self.declared[id].low) & 1 == 1);
        if absent.len() <= present.len() {
            return absent.iter().map(|value| format!("{name}!={value}")).collect();
        }
        vec![format!("({})", present.iter().map(|value| format!("{name}={value}")).collect::<Vec<_>>().join(" | "))]
    }

    fn of_pair(&self, pair: &Pair) -> Vec<String> {
        let ([x, y], [a, b]) = (pair.variables.map(|id| self.name(id)), pair.variables.map(|id| self.ranges[id]));
        let sum = Range { low: a.low.saturating_add(b.low), high: a.high.saturating_add(b.high) };
        let difference = Range { low: a.low.saturating_sub(b.high), high: a.high.saturating_sub(b.low) };
        if self.is_bool(pair.variables[0]) {
            let forms = [
                (pair.sum.low > sum.low, format!("({x} | {y})")),
                (pair.sum.high < sum.high, format!("!({x} & {y})")),
                (pair.difference.low > difference.low, format!("({y} => {x})")),
                (pair.difference.high < difference.high, format!("({x} => {y})")),
            ];
            return forms.into_iter().filter_map(|(is_news, form)| is_news.then_some(form)).collect();
        }
        let differences = pair.difference.conditions(&format!("{x}-{y}"), difference).into_iter().map(|condition| {
            let relation = ["=", "<=", ">="].into_iter().find(|relation| condition == format!("{x}-{y}{relation}0"));
            relation.map_or(condition, |relation| format!("{x}{relation}{y}"))
        });
        pair.sum.conditions(&format!("{x}+{y}"), sum).into_iter().chain(differences).collect()
    }

    fn of_control(&self, control: &Control) -> Vec<String> {
        let visited = control.locations.iter().filter(|ranges| ranges[control.variable] != Range::EMPTY);
        let of_location = |ranges: &Vec<Range>| {
            let others = (0..ranges.len()).filter(|&id| id != control.variable);
            let conditions: Vec<_> = others.flat_map(|id| self.of_variable(id, ranges[id], self.ranges[id])).collect();
            let (name, value) = (self.name(control.variable), ranges[control.variable].low);
            (!conditions.is_empty()).then(|| format!("({name}={value} => {})", conditions.join(" & ")))
        };
        visited.filter_map(of_location).collect()
    }
}

/// In PRISM's syntax, without what the declarations or the ranges of single variables imply.
impl fmt::Display for Invariant<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let ranges = (0..self.ranges.len()).flat_map(|id| self.of_variable(id, self.ranges[id], self.declared[id]));
        let conditions: Vec<_> = ranges
            .chain(self.sets.iter().flat_map(|&(id, seen)| self.of_set(id, seen)))
            .chain(self.pairs.iter().flat_map(|pair| self.of_pair(pair)))
            .chain(self.controls.iter().flat_map(|control| self.of_control(control)))
            .collect();
        out.write_str(&if conditions.is_empty() { "true".into() } else { conditions.join(" & ") })
    }
}

/// The variables that name locations, then the small integers that are mostly set to constants, the busiest first.
fn control_variables(network: &Network, declared: &[Range]) -> Vec<VariableId> {
    let mut scores = vec![0i64; declared.len()];
    let edges = network.automata.iter().flat_map(|automaton| &automaton.edges);
    for assignment in edges.flat_map(|edge| &edge.branches).flat_map(|branch| &branch.assignments) {
        let counts = assignment.value.variables().contains(&assignment.variable);
        scores[assignment.variable] += if counts { -2 } else { i64::from(assignment.value.as_constant().is_some()) };
    }
    let is_control =
        |&id: &VariableId| scores[id] > 0 && declared[id].is_small() && network.variables[id].domain != Domain::Bool;
    let mut controls: Vec<_> = (0..declared.len()).filter(is_control).collect();
    controls.sort_by_key(|&id| (network.variables[id].locations.is_empty(), -scores[id]));
    controls.truncate(MOST_CONTROLS);
    controls
}
