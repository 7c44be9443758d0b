//! Lowers the operators of properties.

use std::sync::Arc;

use super::print;
use super::reward::Purpose;
use super::scope::Scope;
use super::syntax::{self, Accumulate, Bound, Horizon, Kind, Meter, Operator, Query};
use super::terms::placed;
use super::value::Value;
use crate::lang::paths::{self, End, Modality};
use crate::lang::typing::{self, query};
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::operator::{Binary, Unary};
use crate::model::property::{self as model, Budget, Filter, Path, Reward, Window};
use crate::model::source::Span;

impl<'a> Scope<'a> {
    /// One of the model's own properties.
    pub fn property(&mut self, position: usize) -> Result<Expr> {
        let model = self.model;
        self.formula(model.properties[position].body.as_ref().map_err(Error::clone)?)
    }

    /// A truth or a number in each state.
    pub(super) fn formula(&mut self, expr: &'a syntax::Expr) -> Result<Expr> {
        let value = self.value(expr)?;
        let ty =
            if matches!(&value, Value::Scalar(scalar) if scalar.ty() == Type::Bool) { Type::Bool } else { Type::Real };
        let scalar = self.as_scalar(value, ty, expr.span, "a property")?;
        Ok(placed(&self.in_state(&scalar)?, expr.span))
    }

    pub(super) fn lower_query(&mut self, written: &'a Query, span: Span) -> Result<Expr> {
        let (lowered, ty) = match written {
            Query::Initial => (model::Query::Initial, Type::Bool),
            Query::Deadlock => (model::Query::Deadlock, Type::Bool),
            Query::Probability(optimum, path) => {
                (model::Query::Probability(*optimum, self.path(path, true)?), Type::Real)
            }
            Query::Paths { is_universal: false, path } => (model::Query::SomePath(self.path(path, false)?), Type::Bool),
            Query::Paths { is_universal: true, path } => {
                let counterexample = model::Query::SomePath(paths::not(self.path(path, false)?)?);
                return self.terms.not(&query(counterexample, Type::Bool, span));
            }
            Query::LongRun(optimum, amount, when) => match self.formula(amount)? {
                states if states.ty() == Type::Bool => (model::Query::LongRunShare(*optimum, states), Type::Real),
                _ => {
                    let reward = self.lower_reward(amount, *when, Purpose::Expectation)?;
                    (model::Query::Expectation(*optimum, reward, model::Horizon::LongRun), Type::Real)
                }
            },
            Query::Expectation(optimum, amount, when, horizon) => {
                let horizon = self.horizon(horizon, *when != Accumulate::NOTHING, span)?;
                (
                    model::Query::Expectation(
                        *optimum,
                        self.lower_reward(amount, *when, Purpose::Expectation)?,
                        horizon,
                    ),
                    Type::Real,
                )
            }
            Query::Filter { operation, value, states } => return self.filter(*operation, value, states, span),
            Query::Temporal { .. } => {
                return Err(Error::new(
                    span,
                    "a path formula must stand directly inside a probability or a quantifier",
                ));
            }
        };
        Ok(query(lowered, ty, span))
    }

    fn filter(
        &mut self,
        operation: Filter,
        value: &'a syntax::Expr,
        states: &'a syntax::Expr,
        span: Span,
    ) -> Result<Expr> {
        let lowered = self.formula(value)?;
        let ty = typing::filter_type(operation, &lowered, value.span)?;
        // Without a filter, a property is about the initial states too. Inside another, it is about every state.
        let is_outermost = self.effort.depth == 1;
        let changes_nothing = match operation {
            Filter::Print => true,
            Filter::Count | Filter::ArgMin | Filter::ArgMax => false,
            _ => is_outermost && self.has_one_initial_state,
        };
        if changes_nothing && matches!(*states.kind, Kind::Query(Query::Initial)) {
            return Ok(lowered);
        }
        let states = self.condition(states, "the states of a filter")?;
        Ok(query(model::Query::Filter { operation, value: lowered, states }, ty, span))
    }

    fn lower_reward(&mut self, amount: &'a syntax::Expr, when: Accumulate, purpose: Purpose) -> Result<Arc<Reward>> {
        let (lowered, description) =
            (self.scalar(amount, Type::Real, "a reward")?, format!("the reward `{}`", print::text(amount)));
        self.reward(&lowered, when, purpose, description, amount.span)
    }

    fn horizon(&mut self, horizon: &'a Horizon, accumulates: bool, span: Span) -> Result<model::Horizon> {
        match horizon {
            Horizon::Steps(_) if !self.model.model_type().counts_steps() => {
                Err(Error::new(span, "an expectation at a number of steps is supported only in discrete time"))
            }
            Horizon::Steps(time) | Horizon::Time(time) if accumulates => Ok(model::Horizon::UpTo(self.instant(time)?)),
            Horizon::Steps(time) | Horizon::Time(time) => Ok(model::Horizon::At(self.instant(time)?)),
            _ if !accumulates => {
                Err(Error::new(span, "an expectation that accumulates nothing is supported only at an instant"))
            }
            Horizon::Total => Ok(model::Horizon::Total),
            Horizon::Reach(goal) => {
                let (stay, goal) =
                    (Path::State(self.terms.truth(true)), Path::State(self.condition(goal, "the goal")?));
                Ok(model::Horizon::Until(paths::temporal(Modality::Until, stay, goal, Window::ALWAYS)?))
            }
        }
    }

    fn instant(&mut self, time: &'a syntax::Expr) -> Result<crate::model::number::Number> {
        let (ty, role) = paths::time_type(self.model.model_type());
        paths::instant(self.evaluate(time, ty, role)?, time.span)
    }

    fn path(&mut self, expr: &'a syntax::Expr, allows_bounds: bool) -> Result<Path> {
        match &*expr.kind {
            Kind::Query(Query::Temporal { operator, left, right, bounds }) => {
                let window = match &bounds[..] {
                    [] => Window::ALWAYS,
                    [bound] if allows_bounds => self.window(bound, expr.span)?,
                    [_] => {
                        return Err(Error::new(
                            expr.span,
                            "a bound is allowed only on the outermost operator of a probability",
                        ));
                    }
                    _ => return Err(Error::new(expr.span, "several bounds on one operator are not supported")),
                };
                let left = match left {
                    Some(left) => self.path(left, false)?,
                    None => Path::State(self.terms.truth(true)),
                };
                paths::temporal(*operator, left, self.path(right, false)?, window)
            }
            Kind::Apply(Operator::Unary(Unary::Not), operands) => paths::not(self.path(&operands[0], allows_bounds)?),
            Kind::Apply(operator @ (Operator::Binary(Binary::And | Binary::Or) | Operator::Implies), operands) => {
                let (left, right) = (self.path(&operands[0], false)?, self.path(&operands[1], false)?);
                match operator {
                    Operator::Implies => paths::or(paths::not(left)?, right),
                    Operator::Binary(Binary::Or) => paths::or(left, right),
                    _ => paths::and(left, right),
                }
            }
            _ => Ok(Path::State(self.condition(expr, "a state formula")?)),
        }
    }

    fn window(&mut self, bound: &'a Bound, span: Span) -> Result<Window> {
        let model_type = self.model.model_type();
        let reward = match &bound.meter {
            Meter::Reward(amount, when) => self.lower_reward(amount, *when, Purpose::Bound)?,
            Meter::Steps if !model_type.counts_steps() => {
                let one = self.terms.integer(1);
                self.reward(&one, Accumulate::STEPS, Purpose::Bound, "the number of steps".into(), span)?
            }
            Meter::Steps | Meter::Time => {
                let mut ends = [None, None];
                for (relation, limit) in &bound.limits {
                    let end = End {
                        time: self.instant(limit)?,
                        is_strict: matches!(relation, Binary::Less | Binary::Greater),
                    };
                    if ends[usize::from(matches!(relation, Binary::Less | Binary::LessOrEqual))].replace(end).is_some()
                    {
                        return Err(Error::new(limit.span, "this end of the interval is given twice"));
                    }
                }
                let [from, to] = ends;
                return paths::window(model_type, from, to, span);
            }
        };
        let [(relation, written)] = &bound.limits[..] else {
            return Err(Error::new(span, "a reward bound is supported with one end, not with two or none"));
        };
        let limit = self.evaluate(written, Type::Real, "a reward bound")?;
        if limit.as_exact().is_none() {
            return Err(Error::new(written.span, "a reward bound must be a rational number"));
        }
        Ok(Window { budget: Some(Budget { reward, relation: *relation, limit }), ..Window::ALWAYS })
    }
}
