//! How near a state is to the goal (after Budde, D'Argenio and Monti, 2017). Each comparison in the goal gets its
//! distance in steps within the automata that it reads. Those of a conjunction add up; a disjunction takes the least.

use std::collections::VecDeque;

use super::circuit::Builder;
use super::code::{Code, Environment};
use super::measure::any_value;
use crate::model::error::Result;
use crate::model::expr::{Expr, Kind, Type, VariableId};
use crate::model::network::{Domain, Edge, Network};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};

/// The local states of a comparison, times the branches that can change them, may be this many.
const MOST_WORK: u64 = 300_000;
const FAR: f64 = 1e6;

/// Zero where a condition has a truth, and more the more steps it takes to get there.
pub(super) fn distance(builder: &mut Builder, condition: &Expr, truth: bool, budget: &mut u32) -> Result<Code> {
    *budget = budget.saturating_sub(1);
    let is_met = builder.compiler.compile(condition)?;
    let fails = move |environment: &mut Environment| (is_met.run(environment) != 0.0) != truth;
    Ok(match condition.kind() {
        _ if *budget == 0 => Code::new(move |environment| fails(environment).into()),
        Kind::Unary(Unary::Not, operand) => distance(builder, operand, !truth, budget)?,
        Kind::Binary(operator @ (Binary::And | Binary::Or), left, right) => {
            let (left, right) = (distance(builder, left, truth, budget)?, distance(builder, right, truth, budget)?);
            match (*operator == Binary::And) == truth {
                true => Code::new(move |environment| left.run(environment) + right.run(environment)),
                false => Code::new(move |environment| left.run(environment).min(right.run(environment))),
            }
        }
        _ if let Some(table) = Table::new(builder.network, condition, truth) => {
            Code::new(move |environment| table.distances[table.place(&environment.values)])
        }
        Kind::Binary(_, left, right) if left.ty() != Type::Bool => {
            let (left, right) = (builder.compiler.compile(left)?, builder.compiler.compile(right)?);
            Code::new(move |environment| {
                if fails(environment) {
                    (left.run(environment) - right.run(environment)).abs().floor() + 1.0
                } else {
                    0.0
                }
            })
        }
        _ => Code::new(move |environment| fails(environment).into()),
    })
}

/// Distances over the values of a few variables, with every other variable taken to be as helpful as it can.
struct Table {
    /// Each with its least value and its number of values.
    variables: Vec<(VariableId, i64, usize)>,
    distances: Vec<f64>,
}

impl Table {
    /// Over all the variables of the automata that write the condition's, or if those are too many, over its own.
    fn new(network: &Network, condition: &Expr, truth: bool) -> Option<Self> {
        let writes = |edge: &Edge| {
            edge.branches
                .iter()
                .flat_map(|branch| &branch.assignments)
                .map(|assignment| assignment.variable)
                .collect::<Vec<_>>()
        };
        let own = Some(condition.variables()).filter(|_| !condition.has_query())?;
        let range = |&variable: &VariableId| match network.variables[variable].domain {
            Domain::Bool => Some((variable, 0, 2)),
            Domain::Range { low, high } => Some((variable, low, high.abs_diff(low) as usize + 1)),
            _ => None,
        };
        let owners = network
            .automata
            .iter()
            .filter(|automaton| automaton.edges.iter().flat_map(writes).any(|variable| own.contains(&variable)));
        let mut local: Vec<_> = owners
            .flat_map(|automaton| &automaton.edges)
            .flat_map(writes)
            .filter(|variable| range(variable).is_some())
            .chain(own.iter().copied())
            .collect();
        local.sort_unstable();
        local.dedup();
        [local, own].into_iter().find_map(|variables| {
            let all_edges = network.automata.iter().flat_map(|automaton| &automaton.edges);
            let edges: Vec<_> =
                all_edges.filter(|edge| writes(edge).iter().any(|variable| variables.contains(variable))).collect();
            let variables: Vec<_> = variables.iter().map(range).collect::<Option<_>>()?;
            let count = variables.iter().try_fold(1u64, |count, variable| count.checked_mul(variable.2 as u64))?;
            let branches = edges.iter().map(|edge| edge.branches.len() as u64).sum::<u64>();
            let table = (count.saturating_mul(branches.max(1)) <= MOST_WORK)
                .then(|| Self { variables, distances: vec![FAR; count as usize] })?;
            table.filled(network, &edges, condition, truth)
        })
    }

    #[inline]
    fn place(&self, values: &[f64]) -> usize {
        self.variables
            .iter()
            .rev()
            .fold(0, |place, &(variable, low, count)| place * count + (values[variable] as i64 - low) as usize)
    }

    fn filled(mut self, network: &Network, edges: &[&Edge], condition: &Expr, truth: bool) -> Option<Self> {
        let mut state: Vec<_> = network.variables.iter().map(|variable| any_value(variable.domain)).collect();
        let (mut sources, mut pending, mut links) = (vec![Vec::new(); self.distances.len()], VecDeque::new(), 0);
        for place in 0..self.distances.len() {
            self.variables.iter().fold(place, |rest, &(variable, low, count)| {
                state[variable] = (low + (rest % count) as i64).into();
                rest / count
            });
            let value = |expr: &Expr| expr.value_with(&|variable| state[variable].clone());
            if value(condition).truth() == Some(truth) {
                self.distances[place] = 0.0;
                pending.push_back(place);
            }
            let branches =
                edges.iter().filter(|edge| value(&edge.guard) != Number::ZERO).flat_map(|edge| &edge.branches);
            for branch in branches.filter(|branch| value(&branch.weight) != Number::ZERO) {
                let targets = self.variables.iter().rev().try_fold(vec![0], |targets, &(variable, low, count)| {
                    let assignment = branch.assignments.iter().find(|assignment| assignment.variable == variable);
                    let next = assignment
                        .map_or_else(|| state[variable].clone(), |assignment| value(&assignment.value))
                        .to_interval();
                    let codes = (next.lower - low as f64).ceil().max(0.0) as usize
                        ..((next.upper - low as f64).floor() + 1.0).clamp(0.0, count as f64) as usize;
                    links += (targets.len() * codes.len()) as u64;
                    (links < 30 * MOST_WORK).then(|| {
                        targets.iter().flat_map(|target| codes.clone().map(move |code| target * count + code)).collect()
                    })
                })?;
                targets.into_iter().for_each(|target| sources[target].push(place));
            }
        }
        while let Some(place) = pending.pop_front() {
            for &source in &sources[place] {
                if self.distances[source] == FAR {
                    self.distances[source] = self.distances[place] + 1.0;
                    pending.push_back(source);
                }
            }
        }
        Some(self)
    }
}
