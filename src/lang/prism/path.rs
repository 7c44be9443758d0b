//! Lowers path formulas to next, until, negation and conjunction, and time bounds to inclusive windows.

use std::sync::Arc;

use super::scope::{Context, Scope};
use super::syntax::{self, Bound, Kind, Modality, Temporal};
use super::typing::{self, balanced};
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
use crate::model::network::ModelType;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Budget, Path, Window};
use crate::model::source::Span;

/// Whether the outermost temporal operator may have a time bound.
#[derive(Clone, Copy)]
pub(super) enum Bounds {
    Allowed,
    /// Says where, to end the sentence "a time bound is not allowed ...".
    Refused(&'static str),
}

const NESTED: Bounds = Bounds::Refused("inside a larger path formula");

impl Scope<'_> {
    pub fn lower_path(&mut self, expr: &syntax::Expr, bounds: Bounds) -> Result<Path> {
        if !expr.is_temporal {
            return Ok(Path::State(self.lower_as(expr, Type::Bool, Context::Property, "a state formula")?));
        }
        self.nested(expr.span, |scope| scope.lower_connective(expr, bounds))
    }

    /// A point in time: an int where time goes in steps.
    pub fn lower_time(&mut self, expr: &syntax::Expr) -> Result<Number> {
        let time = if self.counts_steps() {
            self.evaluate(expr, Type::Int, Context::Property, "a step bound")?
        } else {
            self.evaluate(expr, Type::Real, Context::Property, "a time bound")?
        };
        if time.is_negative() || !time.is_finite() {
            return Err(Error::new(expr.span, format!("a bound must be finite and not negative, but this is {time}")));
        }
        Ok(time)
    }

    fn counts_steps(&self) -> bool {
        matches!(self.model_type, ModelType::Dtmc | ModelType::Mdp)
    }

    fn lower_connective(&mut self, expr: &syntax::Expr, bounds: Bounds) -> Result<Path> {
        let mut part = |part| self.lower_path(part, NESTED);
        match &expr.kind {
            Kind::Temporal(temporal) => self.lower_temporal(temporal, expr.span, bounds),
            Kind::Unary(Unary::Not, operand) => not(self.lower_path(operand, bounds)?),
            Kind::Chain(links) if matches!(links[0].0, Binary::And | Binary::Or) => {
                let parts = links.iter().map(|(_, link)| part(link)).collect::<Result<_>>()?;
                balanced(parts, if links[0].0 == Binary::And { and } else { or })
            }
            Kind::Implies(pair) => or(not(part(&pair[0])?)?, part(&pair[1])?),
            Kind::Iff(pair) => {
                let (left, right) = (part(&pair[0])?, part(&pair[1])?);
                choose(left, right.clone(), not(right)?)
            }
            Kind::Conditional(parts) => choose(part(&parts[0])?, part(&parts[1])?, part(&parts[2])?),
            _ => Err(Error::new(expr.span, "path formulas can be joined only by `!`, `&`, `|`, `=>`, `<=>` and `? :`")),
        }
    }

    fn lower_temporal(&mut self, temporal: &Temporal, span: Span, bounds: Bounds) -> Result<Path> {
        let bounds = if temporal.operator == Modality::Next { Bounds::Refused("on `X`") } else { bounds };
        let window = match (&temporal.bound, bounds) {
            (None, _) => Window::ALWAYS,

            (Some(_), Bounds::Refused(place)) => {
                return Err(Error::new(span, format!("a time bound is not allowed {place}")));
            }
            (Some(Bound::Reward(index, relation, limit)), _) => self.budget(Some(index), *relation, limit)?,
            (Some(Bound::Named(bounds)), _) => match &bounds[..] {
                [(kind, index, relation, limit)] if kind.text == "rew" => {
                    self.budget(index.as_ref(), *relation, limit)?
                }
                [(kind, None, relation, limit)]
                    if kind.text == "time" || (kind.text == "steps" && self.counts_steps()) =>
                {
                    self.window_compared(*relation, limit)?
                }
                _ => {
                    return Err(Error::new(span, "only one bound, on `rew`, `time` or discrete `steps`, is supported"));
                }
            },
            (Some(Bound::Compared(relation, limit)), _) => self.window_compared(*relation, limit)?,
            (Some(Bound::Between(from, to)), _) => window(self.lower_time(from)?, self.lower_time(to)?, from.span)?,
        };
        let left = match &temporal.left {
            Some(left) => self.lower_path(left, NESTED)?,
            None => Path::State(typing::truth(true, span)),
        };
        let right = self.lower_path(&temporal.right, NESTED)?;
        let until = |stay, goal| Path::Until { stay: Arc::new(stay), goal: Arc::new(goal), window };
        match temporal.operator {
            Modality::Next => Ok(Path::Next(Arc::new(right))),
            Modality::Eventually | Modality::Until => Ok(until(left, right)),
            Modality::Always => not(until(left, not(right)?)),
            Modality::Release => not(until(not(left)?, not(right)?)),
            Modality::WeakUntil => {
                let pending = not(right)?;
                not(until(and(left.clone(), pending.clone())?, and(not(left)?, pending)?))
            }
        }
    }

    fn budget(&mut self, index: Option<&syntax::Expr>, relation: Binary, written: &syntax::Expr) -> Result<Window> {
        let limit = self.evaluate(written, Type::Real, Context::Property, "a reward bound")?;
        if relation == Binary::Equal || limit.as_exact().is_none() {
            return Err(Error::new(written.span, "a reward bound is `<`, `<=`, `>` or `>=` a rational number"));
        }
        Ok(Window {
            budget: Some(Budget { reward: self.reward(index, written.span)?, relation, limit }),
            ..Window::ALWAYS
        })
    }

    fn window_compared(&mut self, relation: Binary, limit: &syntax::Expr) -> Result<Window> {
        let time = self.lower_time(limit)?;
        // In continuous time a single instant has no probability, so strictness changes nothing.
        let step = if self.counts_steps() { Number::ONE } else { Number::ZERO };
        match relation {
            Binary::Less if time == Number::ZERO => Err(Error::new(limit.span, "no time is less than 0")),
            Binary::Less => window(Number::ZERO, Binary::Subtract.apply(&time, &step), limit.span),
            Binary::LessOrEqual => window(Number::ZERO, time, limit.span),
            Binary::Greater => Ok(Window { from: Binary::Add.apply(&time, &step), ..Window::ALWAYS }),
            Binary::GreaterOrEqual => Ok(Window { from: time, ..Window::ALWAYS }),
            _ => window(time.clone(), time, limit.span),
        }
    }
}

fn window(from: Number, to: Number, span: Span) -> Result<Window> {
    if Binary::Greater.apply(&from, &to).truth() == Some(true) {
        return Err(Error::new(span, format!("the interval [{from},{to}] ends before it starts")));
    }
    Ok(Window { from, to: Some(to), budget: None })
}

pub(super) fn not(path: Path) -> Result<Path> {
    Ok(match path {
        Path::State(states) => Path::State(typing::unary(Unary::Not, states.clone(), states.span())?),
        Path::Not(inner) => Arc::unwrap_or_clone(inner),
        other => Path::Not(Arc::new(other)),
    })
}

fn and(left: Path, right: Path) -> Result<Path> {
    Ok(match (left, right) {
        (Path::State(left), Path::State(right)) => {
            let span = left.span();
            Path::State(typing::binary(Binary::And, left, right, span)?)
        }
        (left, right) => Path::And(Arc::new(left), Arc::new(right)),
    })
}

fn or(left: Path, right: Path) -> Result<Path> {
    not(and(not(left)?, not(right)?)?)
}

fn choose(condition: Path, then: Path, otherwise: Path) -> Result<Path> {
    or(and(condition.clone(), then)?, and(not(condition)?, otherwise)?)
}
