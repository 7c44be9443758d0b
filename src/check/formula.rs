//! Evaluates an expression that may hold queries.

use super::evaluation::{Blurred, Evaluation, Mode, Request, between};
use super::reward::Earnings;
use crate::dd::Dd;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Horizon, Query};
use crate::model::source::Span;

impl Evaluation<'_> {
    pub fn evaluate(&mut self, expr: &Expr, request: &Request) -> Result<Dd> {
        if !expr.has_query() {
            return Ok(self.space.evaluate(expr));
        }
        if request.states.is_zero() {
            return Ok(self.constant(0));
        }
        // A truth is refined as far as it can be, whatever the mode around it.
        let is_truth = expr.ty() == Type::Bool;
        let mode = if is_truth { Self::first_mode(self.accuracy) } else { self.mode };
        if let Some((known_mode, known, values)) = self.known.get(&expr.id())
            && *known_mode == mode
            && (known == request || is_truth && request.states.without(&known.states).is_zero())
        {
            return Ok(values.clone());
        }
        let values = self.in_mode(mode, |evaluation| evaluation.evaluate_afresh(expr, request))?;
        self.known.insert(expr.id(), (mode, request.clone(), values.clone()));
        Ok(values)
    }

    fn evaluate_afresh(&mut self, expr: &Expr, request: &Request) -> Result<Dd> {
        let each = Request::each(&request.states);
        // Lazy operators do not ask for an operand where it cannot matter.
        let unless = |truths: &Dd, deciding: Number| {
            Request::each(&truths.select(|truth| *truth != deciding).times(&request.states))
        };
        Ok(match expr.kind() {
            Kind::Constant(_) | Kind::Variable(_) | Kind::Derivative(_) | Kind::Sample(..) => self.space.evaluate(expr),
            Kind::Unary(operator, operand) => self.evaluate(operand, &each)?.map(|value| operator.apply(value)),
            Kind::Binary(operator, left, right) if operator.is_comparison() && left.ty() != Type::Bool => {
                self.compare(expr, *operator, [left, right], &request.states)?
            }
            Kind::Binary(operator, left, right) => {
                let left = self.evaluate(left, &each)?;
                let rest = match operator {
                    Binary::And => unless(&left, Number::ZERO),
                    Binary::Or => unless(&left, Number::ONE),
                    _ => each,
                };
                left.apply(*operator, &self.evaluate(right, &rest)?)
            }
            Kind::Conditional(condition, then, otherwise) => {
                let condition = self.evaluate(condition, &each)?;
                let then = self.evaluate(then, &unless(&condition, Number::ZERO))?;
                condition.choose(&then, &self.evaluate(otherwise, &unless(&condition, Number::ONE))?)
            }
            Kind::Query(query) => self.query(query, expr.span(), request)?,
        })
    }

    fn query(&mut self, query: &Query, span: Span, request: &Request) -> Result<Dd> {
        match query {
            Query::Initial => Ok(self.space.initial.clone()),
            Query::Deadlock => Ok(self.space.deadlocks.clone()),
            Query::Probability(..) | Query::LongRunShare(..) => self.chance(query, false, span, request),
            Query::Expectation(optimum, reward, horizon) => self.expectation(reward, horizon, *optimum, span, request),
            Query::SomePath(path) => self.some_path(path, false),
            Query::Filter { operation, value, states } => self.filter(*operation, value, states, span, request),
        }
    }

    /// A probability or long-run share, or that of the opposite. The latter is computed in its own right, since
    /// subtracting from one would lose a small value.
    pub fn chance(&mut self, query: &Query, opposite: bool, span: Span, request: &Request) -> Result<Dd> {
        let values = match query {
            Query::Probability(optimum, path) => {
                self.probability(path, opposite, optimum.flipped_if(opposite), span, request)?
            }
            Query::LongRunShare(optimum, set) => self.over_sets([set], |evaluation, [set]| {
                let set = if opposite { evaluation.space.complement(&set) } else { set };
                if !evaluation.space.has_choices() {
                    return Ok(evaluation.long_run(&set, request));
                }
                let in_state =
                    if evaluation.space.is_continuous() { set.times(&evaluation.space.waiting()) } else { set };
                let earnings = Earnings { in_state, on_moves: Vec::new() };
                evaluation.optimal_reward(&earnings, &Horizon::LongRun, optimum.flipped_if(opposite), span, request)
            })?,
            _ => unreachable!("only probabilities and shares are chances"),
        };
        Ok(if self.mode == Mode::Support { values } else { clamp_to_unit(&values) })
    }

    /// Like [`Self::evaluate`], but a value that is not a number is an error.
    pub fn defined(&mut self, expr: &Expr, request: &Request) -> Result<Dd> {
        let values = self.evaluate(expr, request)?;
        let faulty =
            values.select(|value| matches!(value, Number::Fault(_) | Number::Undefined)).times(&request.states);
        if faulty.is_zero() {
            return Ok(values);
        }
        let fault = match values.values_in(&self.space.first(&faulty)).swap_remove(0) {
            Number::Fault(fault) => fault.to_string(),
            _ => "the value is not a number (NaN)".to_owned(),
        };
        Err(Error::new(expr.span(), format!("{fault} in state {}", self.space.describe_first(&faulty))))
    }

    /// The reachable states that satisfy a formula.
    pub fn states_where(&mut self, formula: &Expr) -> Result<Blurred> {
        let reachable = &self.space.reachable;
        let keeps_strategy = std::mem::take(&mut self.keeps_strategy);
        let truths = self.defined(formula, &Request::each(reachable))?.times(reachable);
        self.keeps_strategy = keeps_strategy;
        Ok(Blurred { sure: truths.select(|truth| *truth == Number::ONE), possible: truths.support() })
    }

    /// Computes something that only grows, or only shrinks, as the sets of some formulas grow.
    pub fn over_sets<const N: usize>(
        &mut self,
        formulas: [&Expr; N],
        compute: impl Fn(&mut Self, [Dd; N]) -> Result<Dd>,
    ) -> Result<Dd> {
        let sets: Vec<_> = formulas.into_iter().map(|formula| self.states_where(formula)).collect::<Result<_>>()?;
        let least = compute(self, std::array::from_fn(|index| sets[index].sure.clone()))?;
        if sets.iter().all(Blurred::is_sharp) {
            return Ok(least);
        }
        Ok(least.zip(&compute(self, std::array::from_fn(|index| sets[index].possible.clone()))?, between))
    }
}

pub(super) fn clamp_to_unit(values: &Dd) -> Dd {
    values.map(within_unit)
}

/// A probability's bounds, without what rounding has added beyond 0 and 1.
pub(crate) fn within_unit(value: &Number) -> Number {
    match value {
        Number::Bounds(bounds) => {
            Number::Bounds(Interval::new(bounds.lower.clamp(0.0, 1.0), bounds.upper.clamp(0.0, 1.0)))
        }
        other => other.clone(),
    }
}
