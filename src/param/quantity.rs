//! A property as one function of the parameters, and the threshold that it may be compared with.

use super::circuit::{Circuit, INFINITY, Node, ZERO};
use super::task::{Task, evaluate, states_where};
use crate::algebra::Halt;
use crate::check::Checker;
use crate::dd::{Dd, within_limits};
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Filter, Query};
use crate::model::source::Span;
use crate::space::Space;

#[derive(Clone)]
pub(crate) struct Threshold {
    pub relation: Binary,
    pub limit: Number,
}

impl Threshold {
    /// `None` unless every value between the bounds gives the same.
    pub fn verdict(&self, bounds: Interval) -> Option<bool> {
        self.relation.apply(&Number::within(bounds), &self.limit).truth()
    }
}

/// It has a value for each of some states, or one value for all.
enum Term {
    Given(Number),
    Measured(Box<Task>),
    Operation(Binary, Box<[Term; 2]>),
    /// Over so many states.
    Sum(Box<Term>, Number),
    /// The one function that all its states must have.
    Common(Box<Term>),
}

pub(crate) struct Quantity {
    term: Term,
    pub threshold: Option<Threshold>,
    /// What the value is known to lie in, whatever the parameters.
    pub range: Interval,
    pub span: Span,
}

/// The circuit of a quantity on a chain.
pub(crate) struct Solution {
    pub(super) circuit: Circuit,
    pub(super) root: Node,
    /// One less the root, where the circuit has it.
    pub(super) complement: Option<Node>,
}

impl Solution {
    pub fn is_infinite(&self) -> bool {
        self.root == INFINITY
    }
}

impl Quantity {
    pub fn new(checker: &mut Checker, property: &Expr, monitor: &Monitor) -> Result<Self> {
        within_limits(|| {
            let (mut expr, mut states, span) = (property, checker.space().initial.clone(), property.span());
            while let Kind::Query(query) = expr.kind()
                && let Query::Filter { operation, value, states: selected } = &**query
                && expr.ty() == Type::Bool
                && !matches!(operation, Filter::ArgMin | Filter::ArgMax)
            {
                (expr, states) = (value, filtered(checker.space(), *operation, selected)?);
            }
            let (expr, threshold) = split_threshold(expr)?;
            let term = Term::Common(Box::new(Term::new(checker, expr, &states, monitor)?));
            let range = match term.only_task() {
                Some(task) if task.is_probability() || is_share(expr) => Interval::UNIT,
                Some(task) if task.earnings.values.iter().all(|value| value.to_interval().lower >= 0.0) => {
                    Interval::NON_NEGATIVE
                }
                _ => Interval::ANYTHING,
            };
            Ok(Self { term, threshold, range, span })
        })
    }

    /// `None` if it takes more gates than allowed. The model is a chain.
    pub fn solve(&self, most_gates: usize, monitor: &Monitor) -> Result<Option<Solution>> {
        let mut circuit = Circuit::new(most_gates);
        let mut complement = None;
        let roots = self.term.unroll(&mut circuit, &mut complement, self.span, monitor)?;
        let complement = complement.filter(|_| self.term.only_task().is_some());
        Ok(roots.map(|roots| Solution { circuit, root: roots[0], complement }))
    }

    /// The operator, if the quantity is nothing else.
    pub(super) fn only_task(&self) -> Option<&Task> {
        self.term.only_task()
    }

    /// Whether the value may be far from its function where some of the doubtful weights are zero.
    pub fn may_jump(&self, space: &Space, is_doubtful: &dyn Fn(&Number) -> bool, monitor: &Monitor) -> Result<bool> {
        let mut pending = vec![&self.term];
        while let Some(term) = pending.pop() {
            match term {
                Term::Given(_) => {}
                Term::Measured(task) if within_limits(|| task.may_jump(space, is_doubtful, monitor))? => {
                    return Ok(true);
                }
                Term::Measured(_) => {}
                Term::Operation(_, operands) => pending.extend(operands.iter()),
                Term::Sum(inner, _) | Term::Common(inner) => pending.push(inner),
            }
        }
        Ok(false)
    }
}

fn is_share(expr: &Expr) -> bool {
    matches!(expr.kind(), Kind::Query(query) if matches!(**query, Query::LongRunShare(..)))
}

fn split_threshold(property: &Expr) -> Result<(&Expr, Option<Threshold>)> {
    let limit = |side: &Expr| side.as_constant().filter(|limit| !limit.is_parametric()).cloned();
    match property.kind() {
        _ if property.ty() != Type::Bool => Ok((property, None)),
        Kind::Constant(Number::Fault(fault)) => Err(Error::new(property.span(), fault.to_string())),
        Kind::Binary(relation, left, right)
            if left.ty() != Type::Bool
                && let Some(limit) = limit(right) =>
        {
            Ok((left, Some(Threshold { relation: *relation, limit })))
        }
        Kind::Binary(relation, left, right)
            if left.ty() != Type::Bool
                && let Some(limit) = limit(left) =>
        {
            Ok((right, Some(Threshold { relation: relation.mirrored(), limit })))
        }
        _ => Err(Error::new(property.span(), "this must be a number, or one number compared with a fixed threshold")
            .with_hint("ask for each part of a combined requirement on its own")),
    }
}

fn filtered(space: &Space, operation: Filter, selected: &Expr) -> Result<Dd> {
    let states = states_where(space, selected)?;
    match operation {
        _ if states.is_zero() => Err(Error::new(selected.span(), "no reachable state satisfies this filter")),
        Filter::State if states.count() != 1u8.into() => {
            Err(Error::new(selected.span(), "more than one state satisfies this filter"))
        }
        Filter::First => Ok(space.first(&states)),
        _ => Ok(states),
    }
}

fn differing(span: Span) -> Error {
    Error::new(span, "the states asked for are not equivalent, so they have no single function")
        .with_hint("pick one with `filter(state, ..., x=0)`, or take `filter(avg, ..., \"init\")`")
}

impl Term {
    fn new(checker: &mut Checker, expr: &Expr, states: &Dd, monitor: &Monitor) -> Result<Self> {
        use Binary::{Add, Divide, Multiply, Subtract};
        let operation = |operator, left, right| Self::Operation(operator, Box::new([left, right]));
        Ok(match expr.kind() {
            Kind::Binary(operator @ (Add | Subtract | Multiply | Divide), left, right) if expr.has_query() => {
                operation(
                    *operator,
                    Self::new(checker, left, states, monitor)?,
                    Self::new(checker, right, states, monitor)?,
                )
            }
            Kind::Unary(Unary::Negate, operand) if expr.has_query() => {
                operation(Subtract, Self::Given(Number::ZERO), Self::new(checker, operand, states, monitor)?)
            }
            Kind::Query(query) if let Query::Filter { operation: filter, value, states: selected } = &**query => {
                let states = filtered(checker.space(), *filter, selected)?;
                let inner = Box::new(Self::new(checker, value, &states, monitor)?);
                let count = Number::Exact(num_rational::BigRational::from_integer(states.count().into()).into());
                match filter {
                    Filter::Sum => Self::Sum(inner, count),
                    Filter::Average => operation(Divide, Self::Sum(inner, count.clone()), Self::Given(count)),
                    Filter::Count => return Err(Error::new(expr.span(), "a count is no rational function")),
                    _ => Self::Common(inner),
                }
            }
            Kind::Query(query) => Self::Measured(Box::new(Task::new(checker, query, expr.span(), states, monitor)?)),
            _ if expr.has_query() => {
                return Err(Error::new(expr.span(), "only + - * / of operators keep a result a rational function"));
            }
            _ => match &evaluate(checker.space(), expr)?.values_in(states)[..] {
                [value] if value.to_function().is_some() => Self::Given(value.clone()),
                [Number::Fault(fault)] => return Err(Error::new(expr.span(), fault.to_string())),
                [value] => return Err(Error::new(expr.span(), format!("{value} is no rational function"))),
                _ => return Err(differing(expr.span())),
            },
        })
    }

    fn only_task(&self) -> Option<&Task> {
        match self {
            Self::Measured(task) => Some(task),
            Self::Common(inner) => inner.only_task(),
            _ => None,
        }
    }

    /// `None` if the circuit grows too large.
    fn unroll(
        &self,
        circuit: &mut Circuit,
        complement: &mut Option<Node>,
        span: Span,
        monitor: &Monitor,
    ) -> Result<Option<Vec<Node>>> {
        let mut operands = Vec::new();
        let inner = match self {
            Self::Given(_) | Self::Measured(_) => &[][..],
            Self::Operation(_, pair) => &pair[..],
            Self::Sum(inner, _) | Self::Common(inner) => std::slice::from_ref(&**inner),
        };
        for term in inner {
            let Some(nodes) = term.unroll(circuit, complement, span, monitor)? else { return Ok(None) };
            operands.push(nodes);
        }
        Ok(Some(match (self, &operands[..]) {
            (Self::Given(value), _) => vec![circuit.input(value)],
            (Self::Measured(task), _) => match task.unroll(circuit, monitor) {
                Ok(unrolled) => {
                    *complement = unrolled.complements.map(|nodes| nodes[0]);
                    unrolled.values
                }
                Err(Halt::Stopped(stop)) => return Err(stop.into()),
                Err(Halt::TooLarge) => return Ok(None),
            },
            (Self::Operation(operator, _), [left, right]) => {
                if left.contains(&INFINITY) || right.contains(&INFINITY) {
                    return Err(Error::new(span, "an operand is infinite, so this is no rational function"));
                }
                if *operator == Binary::Divide && right.contains(&ZERO) {
                    return Err(divides_by_zero(span));
                }
                let pairs = left.iter().cycle().zip(right.iter().cycle()).take(left.len().max(right.len()));
                pairs.map(|(&a, &b)| circuit.apply(*operator, a, b)).collect()
            }
            (Self::Sum(_, count), [nodes]) if nodes.len() == 1 => {
                let count = circuit.input(count);
                vec![circuit.apply(Binary::Multiply, count, nodes[0])]
            }
            (Self::Sum(..), [nodes]) => vec![nodes.iter().fold(ZERO, |sum, &node| circuit.plus(sum, node))],
            (_, [nodes]) if nodes.iter().all(|node| *node == nodes[0]) => vec![nodes[0]],
            _ => return Err(differing(span)),
        }))
    }
}

pub(super) fn divides_by_zero(span: Span) -> Error {
    Error::new(span, "this divides by zero, whatever the parameters")
}
