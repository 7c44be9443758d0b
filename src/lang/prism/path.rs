//! Lowers path formulas to next, until, negation and conjunction, and time bounds to inclusive windows.

use super::scope::{Context, Scope};
use super::syntax::{self, Bound, Kind, Temporal};
use crate::lang::automata::Purpose;
use crate::lang::paths::{self, End, Modality, and, choose, not, or, window};
use crate::lang::typing::{self, balanced};
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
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
        let (ty, role) = paths::time_type(self.model_type);
        paths::instant(self.evaluate(expr, ty, Context::Property, role)?, expr.span)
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
                    if kind.text == "time" || (kind.text == "steps" && self.model_type.counts_steps()) =>
                {
                    self.window_compared(*relation, limit)?
                }
                _ => {
                    return Err(Error::new(span, "only one bound, on `rew`, `time` or discrete `steps`, is supported"));
                }
            },
            (Some(Bound::Compared(relation, limit)), _) => self.window_compared(*relation, limit)?,
            (Some(Bound::Between(from, to)), _) => {
                let mut end = |time| self.lower_time(time).map(|time| Some(End { time, is_strict: false }));
                let ends = (end(from)?, end(to)?);
                window(self.model_type, ends.0, ends.1, from.span)?
            }
        };
        let left = match &temporal.left {
            Some(left) => self.lower_path(left, NESTED)?,
            None => Path::State(typing::truth(true, span)),
        };
        let right = self.lower_path(&temporal.right, NESTED)?;
        paths::temporal(temporal.operator, left, right, window)
    }

    fn budget(&mut self, index: Option<&syntax::Expr>, relation: Binary, written: &syntax::Expr) -> Result<Window> {
        let limit = self.evaluate(written, Type::Real, Context::Property, "a reward bound")?;
        if relation == Binary::Equal || limit.as_exact().is_none() {
            return Err(Error::new(written.span, "a reward bound is `<`, `<=`, `>` or `>=` a rational number"));
        }
        Ok(Window {
            budget: Some(Budget { reward: self.reward(index, Purpose::Bound, written.span)?, relation, limit }),
            ..Window::ALWAYS
        })
    }

    fn window_compared(&mut self, relation: Binary, limit: &syntax::Expr) -> Result<Window> {
        let end =
            Some(End { time: self.lower_time(limit)?, is_strict: matches!(relation, Binary::Less | Binary::Greater) });
        let (from, to) = match relation {
            Binary::Less | Binary::LessOrEqual => (None, end),
            Binary::Greater | Binary::GreaterOrEqual => (end, None),
            _ => (end.clone(), end),
        };
        window(self.model_type, from, to, limit.span)
    }
}
