//! Writes finite distributions out as destinations and free choices as edges, in a model that is converted: few tools
//! read either. One whose values depend on an open constant, or on an earlier assignment of its step, stays as it is.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::syntax::{Binder, Destination, Edge, Expr, Kind, Model, Operator};
use crate::model::distribution::Distribution;
use crate::model::operator::Binary;
use crate::model::source::Span;

/// For the pick at each place, the values that lowering found it to have. `None` if it could not list them.
pub(super) type Listed = FxHashMap<Span, Option<RangeInclusive<i64>>>;

struct Lister<'l> {
    listed: &'l Listed,
    /// The lowest index at which each variable is assigned.
    assigned: FxHashMap<String, i64>,
}

pub(super) fn list_picks(model: &mut Model, listed: &Listed) {
    let mut lister = Lister { listed, assigned: FxHashMap::default() };
    let destinations = model.automata.iter().flat_map(|automaton| &automaton.edges).flat_map(|edge| &edge.destinations);
    for assignment in destinations.flat_map(|destination| &destination.assignments) {
        let lowest =
            lister.assigned.entry(assignment.target.root().unwrap_or_default().into()).or_insert(assignment.index);
        *lowest = assignment.index.min(*lowest);
    }
    for automaton in &mut model.automata {
        automaton.edges =
            std::mem::take(&mut automaton.edges).into_iter().flat_map(|edge| lister.edges(edge)).collect();
    }
}

impl Lister<'_> {
    fn edges(&self, edge: Edge) -> Vec<Edge> {
        let choice = if let [only] = &edge.destinations[..] {
            self.find(only, |kind| matches!(kind, Kind::Bind(..)))
        } else {
            None
        };
        let Some((pick, values)) = choice else {
            return vec![Edge {
                destinations: edge.destinations.iter().flat_map(|to| self.destinations(to)).collect(),
                ..edge
            }];
        };
        let Kind::Bind(_, variable, condition) = &*pick.kind else { unreachable!("a choice was sought") };
        let case = |value| {
            let value = Expr::integer(value, pick.span);
            let is_allowed = condition[0].substitute(&mut |name, _| (name == variable).then(|| value.clone()));
            let guard = Expr::joined(Binary::And, edge.guard.iter().cloned().chain([is_allowed]).collect());
            self.edges(Edge {
                guard,
                rate: edge.rate.clone(),
                destinations: vec![filled(&edge.destinations[0], &pick, &value)],
                ..edge
            })
        };
        values.flat_map(case).collect()
    }

    fn destinations(&self, destination: &Destination) -> Vec<Destination> {
        let Some((pick, values)) = self.find(destination, |kind| matches!(kind, Kind::Apply(..))) else {
            return vec![destination.clone()];
        };
        let integer = |value| Expr::integer(value, pick.span);
        let binary = |operator, left: &Expr, right: &Expr| {
            Expr::apply(Operator::Binary(operator), [left.clone(), right.clone()], pick.span)
        };
        let case = |value: i64| {
            let share = match &*pick.kind {
                Kind::Apply(Operator::Sample(Distribution::Bernoulli), success) if value == 1 => success[0].clone(),
                Kind::Apply(Operator::Sample(Distribution::Bernoulli), success) => {
                    binary(Binary::Subtract, &integer(1), &success[0])
                }
                kind => {
                    let (ends, value) = (kind.operands(), integer(value));
                    let is_within = binary(
                        Binary::And,
                        &binary(Binary::LessOrEqual, ends[0], &value),
                        &binary(Binary::LessOrEqual, &value, ends[1]),
                    );
                    let count = binary(Binary::Add, &binary(Binary::Subtract, ends[1], ends[0]), &integer(1));
                    Expr::apply(
                        Operator::Conditional,
                        [is_within, binary(Binary::Divide, &integer(1), &count), integer(0)],
                        pick.span,
                    )
                }
            };
            let probability = destination
                .probability
                .as_ref()
                .map_or(share.clone(), |before| binary(Binary::Multiply, before, &share));
            self.destinations(&Destination {
                probability: Some(probability),
                ..filled(destination, &pick, &integer(value))
            })
        };
        values.flat_map(case).collect()
    }

    /// A pick of the wanted kind that can be made before the step begins, and its values.
    fn find(&self, destination: &Destination, is_wanted: fn(&Kind) -> bool) -> Option<(Expr, RangeInclusive<i64>)> {
        let mut pending: Vec<_> =
            destination.assignments.iter().map(|assignment| (&assignment.value, assignment.index)).collect();
        let is_pick =
            |expr: &Expr| matches!(*expr.kind, Kind::Apply(Operator::Sample(_), _) | Kind::Bind(Binder::Any, ..));
        while let Some((expr, index)) = pending.pop() {
            let is_late = |part: &Expr| match &*part.kind {
                Kind::Name(name) => self.assigned.get(name).is_some_and(|lowest| *lowest < index),
                kind => matches!(kind, Kind::Call(..)) || is_pick(part),
            };
            match (&*expr.kind, self.listed.get(&expr.span)) {
                (kind, Some(Some(values)))
                    if is_pick(expr)
                        && is_wanted(kind)
                        && !kind.operands().iter().any(|operand| operand.contains(&is_late)) =>
                {
                    return Some((expr.clone(), values.clone()));
                }
                (Kind::Apply(_, operands), _) => pending.extend(operands.iter().map(|operand| (operand, index))),
                _ => {}
            }
        }
        None
    }
}

/// The destination with a value in the place of a pick.
fn filled(destination: &Destination, pick: &Expr, value: &Expr) -> Destination {
    fn fill(expr: &Expr, pick: &Expr, value: &mut Option<Expr>) -> Expr {
        match &*expr.kind {
            _ if std::sync::Arc::ptr_eq(&expr.kind, &pick.kind) => value.take().unwrap_or_else(|| expr.clone()),
            Kind::Apply(operator, operands) => Expr::apply(
                *operator,
                operands.iter().map(|operand| fill(operand, pick, value)).collect::<Vec<_>>(),
                expr.span,
            ),
            _ => expr.clone(),
        }
    }
    let (mut destination, mut value) = (destination.clone(), Some(value.clone()));
    destination
        .assignments
        .iter_mut()
        .for_each(|assignment| assignment.value = fill(&assignment.value, pick, &mut value));
    destination
}
