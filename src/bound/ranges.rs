//! What can be said of states that have not been seen, by interval arithmetic on the ranges of the variables.

use rustc_hash::FxHashMap;

use super::sides::{Side, constant, operation};
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, Kind, Type};
use crate::model::interval::Interval;
use crate::model::network::{ActionId, Domain, Edge, Network};
use crate::model::number::Number;
use crate::model::operator::{Binary, choose};
use crate::model::property::{Earned, Reward};

/// How many boxes a search for a state may look at.
const MOST_BOXES: usize = 50_000;

/// The least and the greatest value of each variable.
type Ends = Vec<[i64; 2]>;

enum Witness {
    Impossible,
    /// Every state of this box.
    Found(Ends),
    Unknown,
}

pub(super) struct Ranges<'a> {
    network: &'a Network,
    ends: Ends,
}

impl<'a> Ranges<'a> {
    /// An unbounded integer counts as not negative if that is so at first, and no assignment can change it.
    pub fn new(network: &'a Network) -> Self {
        let ends = network.variables.iter().map(|variable| match variable.domain {
            Domain::Bool => [0, 1],
            Domain::Range { low, high } => [low, high],
            _ if variable.initial.is_some_and(|value| value >= 0) => [0, i32::MAX.into()],
            _ => [i32::MIN.into(), i32::MAX.into()],
        });
        let mut ranges = Self { network, ends: ends.collect() };
        while let Some(variable) = ranges.may_turn_negative() {
            ranges.ends[variable][0] = i32::MIN.into();
        }
        ranges
    }

    fn may_turn_negative(&self) -> Option<usize> {
        let edges = self.network.automata.iter().flat_map(|automaton| &automaton.edges);
        let mut assignments = edges.flat_map(|edge| {
            edge.branches.iter().flat_map(move |branch| branch.assignments.iter().map(move |it| (edge, branch, it)))
        });
        let found = assignments.find(|(edge, branch, assignment)| {
            self.network.variables[assignment.variable].domain == Domain::Unbounded
                && self.ends[assignment.variable][0] == 0
                && {
                    let is_taken = operation(Binary::And, &edge.guard, &compared(Binary::Greater, &branch.weight));
                    !matches!(self.find_negative(&assignment.value, Some(&is_taken)), Witness::Impossible)
                }
        });
        found.map(|(.., assignment)| assignment.variable)
    }

    pub fn extreme(&self, expr: &Expr, side: Side) -> Number {
        let range = value(expr, &self.ends, &mut FxHashMap::default()).to_interval();
        Number::within(Interval::point(if side == Side::Lower { range.lower } else { range.upper }))
    }

    /// The most that is earned in a step or a unit of time, if there is a most.
    pub fn greatest_rate(&self, reward: &Reward, with_moves: bool) -> Option<Number> {
        let mut sum = Number::ZERO;
        for item in reward.items.iter().filter(|item| with_moves || item.earned == Earned::InState) {
            let variables = item.amount.variables();
            let is_endless = variables.iter().any(|&id| self.network.variables[id].domain == Domain::Unbounded);
            let most = self.extreme(&item.amount, Side::Upper);
            // Such a bound would come from the size of a machine's integers, not from the model.
            let is_artefact = is_endless && most.to_f64() > f64::from(u16::MAX);
            if is_artefact || item.earned != Earned::InState && !self.network.model_type.counts_steps() {
                return None;
            }
            sum = Binary::Add.apply(&sum, &Binary::Max.apply(&most, &Number::ZERO));
        }
        sum.is_finite().then_some(sum)
    }

    /// A loss beyond the submodel would take the value below the bound, so one that may be there is refused.
    pub fn require_no_losses(&self, reward: &Reward, with_moves: bool) -> Result<()> {
        for item in &reward.items {
            let condition = match item.earned {
                Earned::InState => None,
                Earned::OnMove(action) if with_moves => Some(self.is_enabled(action, &item.amount)),
                Earned::OnMove(_) => continue,
            };
            let fault = match self.find_negative(&item.amount, condition.as_ref()) {
                Witness::Impossible => continue,
                Witness::Unknown => "may be negative".into(),
                Witness::Found(ends) => {
                    let show = |id: usize| {
                        let (variable, [low, high]) = (&self.network.variables[id], ends[id]);
                        format!("{}={}", variable.name, variable.show(0.clamp(low, high)))
                    };
                    match &item.amount.variables().into_iter().map(show).collect::<Vec<_>>()[..] {
                        [] => "is negative".into(),
                        values => format!("is negative where {}", values.join(", ")),
                    }
                }
            };
            let message = format!("{} {fault}, and the bounds do not hold for negative rewards", reward.description);
            let hint = "if no run meets a negative one, write `max(0, ...)`; otherwise use `oddsmith check`";
            return Err(Error::new(item.amount.span(), message).with_hint(hint));
        }
        Ok(())
    }

    fn is_enabled(&self, action: Option<ActionId>, near: &Expr) -> Expr {
        let join = |operator: Binary, operands: &mut dyn Iterator<Item = Expr>| {
            let neutral = constant((operator == Binary::And).into(), Type::Bool, near.span());
            operands.fold(neutral, |all, operand| operation(operator, &all, &operand))
        };
        let guard = |edge: &Edge| edge.guard.clone();
        let mut moves = self.network.moves.iter().filter(|step| step.action == action).map(|step| {
            let mut parts =
                step.participants.iter().map(|&it| join(Binary::Or, &mut self.network.edges_of(it).map(guard)));
            join(Binary::And, &mut parts)
        });
        join(Binary::Or, &mut moves)
    }

    /// Halves boxes until it is clear whether an amount can be negative where a condition holds.
    fn find_negative(&self, amount: &Expr, condition: Option<&Expr>) -> Witness {
        let is_negative = compared(Binary::Less, amount);
        let variables = [Some(amount), condition].map(|expr| expr.map(Expr::variables).unwrap_or_default());
        let mut pending = vec![self.ends.clone()];
        for _ in 0..MOST_BOXES {
            let Some(ends) = pending.pop() else { return Witness::Impossible };
            let truth = |expr: &Expr| value(expr, &ends, &mut FxHashMap::default()).truth();
            let negative = truth(&is_negative);
            let open = match (negative, condition.filter(|_| negative != Some(false)).map_or(Some(true), truth)) {
                (Some(false), _) | (_, Some(false)) => continue,
                (Some(true), Some(true)) => return Witness::Found(ends),
                (Some(true), None) => variables[1].clone(),
                (None, Some(true)) => variables[0].clone(),
                (None, None) => variables.concat(),
            };
            let width = |id: &usize| ends[*id][1].abs_diff(ends[*id][0]);
            // What is unclear in a single state is a fault there, which the checker reports if a run meets it.
            let Some(widest) = open.into_iter().max_by_key(width).filter(|id| width(id) > 0) else { continue };
            let [low, high] = ends[widest];
            let middle = low.saturating_add_unsigned(width(&widest) / 2);
            for half in [[middle + 1, high], [low, middle]] {
                let mut ends = ends.clone();
                ends[widest] = half;
                pending.push(ends);
            }
        }
        Witness::Unknown
    }
}

/// With zero.
fn compared(relation: Binary, amount: &Expr) -> Expr {
    operation(relation, amount, &constant(Number::ZERO, Type::Int, amount.span()))
}

/// Holds the expression's value in every state of a box.
fn value(expr: &Expr, ends: &Ends, known: &mut FxHashMap<ExprId, Number>) -> Number {
    if let Some(value) = known.get(&expr.id()) {
        return value.clone();
    }
    let mut of = |operand: &Expr| value(operand, ends, known);
    let value = match expr.kind() {
        Kind::Constant(value) => value.clone(),
        Kind::Variable(id) if ends[*id][0] == ends[*id][1] => ends[*id][0].into(),
        Kind::Variable(id) => {
            let [low, high] = ends[*id].map(|end| Number::from(end).to_interval());
            Number::Bounds(low.hull(high))
        }
        Kind::Unary(operator, operand) => operator.apply(&of(operand)),
        Kind::Binary(operator, left, right) => operator.apply(&of(left), &of(right)),
        Kind::Conditional(condition, then, otherwise) => choose(&of(condition), &of(then), &of(otherwise)),
        Kind::Derivative(_) | Kind::Sample(..) | Kind::Query(_) => Number::Undefined,
    };
    let value = match (value, expr.ty()) {
        (Number::Fault(_) | Number::Undefined, Type::Bool) => Number::UNKNOWN,
        (Number::Fault(_) | Number::Undefined, _) => Number::Bounds(Interval::ANYTHING),
        // This undoes the outward rounding, which would make `x - 1` look negative where x is positive.
        (Number::Bounds(range), Type::Int) => Number::within(Interval::new(range.lower.ceil(), range.upper.floor())),
        (value, _) => value,
    };
    known.insert(expr.id(), value.clone());
    value
}
