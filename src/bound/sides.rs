//! Rewrites a property for a submodel, so that its value there is a bound on its value in the whole model.
//!
//! For a lower bound every condition fails in the trap and nothing is earned there; for an upper bound every
//! condition holds and the most is earned. A negation turns the side round.

use std::sync::Arc;

use super::ranges::Ranges;
use crate::check::plain_goal;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Kind, Type};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Budget, Earned, Filter, Horizon, Path, Query, Reward, RewardItem, Window};
use crate::model::source::Span;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    fn flipped_if(self, condition: bool) -> Self {
        if (self == Self::Upper) != condition { Self::Upper } else { Self::Lower }
    }
}

pub(super) fn constant(value: Number, ty: Type, span: Span) -> Expr {
    Expr::new(Kind::Constant(value), ty, span)
}

pub(super) fn not(operand: &Expr) -> Expr {
    Expr::new(Kind::Unary(Unary::Not, operand.clone()), Type::Bool, operand.span())
}

/// One that gives a truth. It has the place of its right operand.
pub(super) fn operation(operator: Binary, left: &Expr, right: &Expr) -> Expr {
    Expr::new(Kind::Binary(operator, left.clone(), right.clone()), Type::Bool, right.span())
}

pub(super) fn is_at_least(budget: &Budget) -> bool {
    matches!(budget.relation, Binary::Greater | Binary::GreaterOrEqual)
}

pub(super) struct Rewriter<'a> {
    pub trap: &'a Expr,
    pub ranges: &'a Ranges<'a>,
}

impl Rewriter<'_> {
    pub fn expression(&self, expr: &Expr, side: Side) -> Result<Expr> {
        if expr.as_constant().is_some() {
            return Ok(expr.clone());
        }
        let is_negative =
            |factor: &Expr| factor.as_constant().filter(|value| value.is_finite()).map(Number::is_negative);
        let of_operands = |operator, [left, right]: [&Expr; 2], [flips_left, flips_right]: [bool; 2]| {
            let left = self.expression(left, side.flipped_if(flips_left))?;
            Ok::<_, Error>(Kind::Binary(operator, left, self.expression(right, side.flipped_if(flips_right))?))
        };
        let kind = match expr.kind() {
            _ if !expr.has_query() => return Ok(self.in_trap(self.extreme(expr, side), expr)),
            Kind::Query(query) => return self.query(expr, query, side),
            Kind::Unary(operator, operand) => {
                let flips = matches!(operator, Unary::Not | Unary::Negate);
                Kind::Unary(*operator, self.expression(operand, side.flipped_if(flips))?)
            }
            Kind::Binary(operator, left, right) => {
                let flips = match (operator, is_negative(left), is_negative(right)) {
                    (Binary::And | Binary::Or | Binary::Add | Binary::Min | Binary::Max, ..) => [false, false],
                    (Binary::Subtract | Binary::Greater | Binary::GreaterOrEqual, ..) => [false, true],
                    (Binary::Less | Binary::LessOrEqual, ..) => [true, false],
                    (Binary::Multiply, Some(flips), _) | (Binary::Multiply | Binary::Divide, _, Some(flips)) => {
                        [flips; 2]
                    }
                    _ => return Err(unsupported(expr, "this operation on a computed value")),
                };
                of_operands(*operator, [left, right], flips)?
            }
            _ => return Err(unsupported(expr, "this operation on a computed value")),
        };
        Ok(Expr::new(kind, expr.ty(), expr.span()))
    }

    /// The least or the greatest that an expression can be in a state that is not known.
    fn extreme(&self, expr: &Expr, side: Side) -> Number {
        match expr.ty() {
            Type::Bool => (side == Side::Upper).into(),
            _ => self.ranges.extreme(expr, side),
        }
    }

    fn in_trap(&self, value: Number, elsewhere: &Expr) -> Expr {
        let (ty, span) = (elsewhere.ty(), elsewhere.span());
        Expr::new(Kind::Conditional(self.trap.clone(), constant(value, ty, span), elsewhere.clone()), ty, span)
    }

    fn query(&self, expr: &Expr, query: &Query, side: Side) -> Result<Expr> {
        let rewritten = match query {
            Query::Initial | Query::Deadlock => return Ok(self.in_trap(self.extreme(expr, side), expr)),
            Query::Probability(optimum, path) => Query::Probability(*optimum, self.path(path, side)?),
            Query::SomePath(path) => Query::SomePath(self.path(path, side)?),
            Query::LongRunShare(optimum, set) => Query::LongRunShare(*optimum, self.expression(set, side)?),
            Query::Expectation(optimum, reward, horizon) => {
                self.ranges.require_no_losses(reward, !matches!(horizon, Horizon::At(_)))?;
                let Some(in_trap) = self.earned_in_trap(reward, horizon, side) else {
                    return Ok(constant(Number::INFINITY, Type::Real, expr.span()));
                };
                let horizon = match horizon {
                    // The sooner the goal, the less is earned.
                    Horizon::Until(path) => Horizon::Until(self.path(path, side.flipped_if(true))?),
                    Horizon::Total => Horizon::Total,
                    Horizon::UpTo(time) => Horizon::UpTo(time.clone()),
                    Horizon::At(time) => Horizon::At(time.clone()),
                    Horizon::LongRun => Horizon::LongRun,
                };
                Query::Expectation(*optimum, self.reward(reward, in_trap), horizon)
            }
            Query::Filter { operation, value, states } => {
                use Filter::*;
                let is_initial = matches!(states.kind(), Kind::Query(query) if matches!(**query, Query::Initial));
                if !is_initial || !matches!(operation, Min | Max | State | Range | ForAll | Exists) {
                    return Err(unsupported(expr, "this filter"));
                }
                Query::Filter { operation: *operation, value: self.expression(value, side)?, states: states.clone() }
            }
        };
        Ok(Expr::new(Kind::Query(Box::new(rewritten)), expr.ty(), expr.span()))
    }

    /// `None` where no amount would be enough.
    fn earned_in_trap(&self, reward: &Reward, horizon: &Horizon, side: Side) -> Option<Number> {
        match horizon {
            _ if side == Side::Lower => Some(Number::ZERO),
            // A run that enters the trap misses the goal, which costs infinitely much.
            Horizon::Until(path) => plain_goal(path).map(|_| Number::ZERO),
            Horizon::Total => Some(Number::ONE),
            Horizon::UpTo(_) | Horizon::LongRun => self.ranges.greatest_rate(reward, true),
            Horizon::At(_) => self.ranges.greatest_rate(reward, false),
        }
    }

    fn reward(&self, reward: &Reward, in_trap: Number) -> Arc<Reward> {
        let inside =
            |item: &RewardItem| RewardItem { earned: item.earned, amount: self.in_trap(Number::ZERO, &item.amount) };
        let mut items: Vec<_> = reward.items.iter().map(inside).collect();
        if in_trap != Number::ZERO {
            let amount = self.in_trap(in_trap, &constant(Number::ZERO, Type::Real, self.trap.span()));
            items.push(RewardItem { earned: Earned::InState, amount });
        }
        Arc::new(Reward { description: reward.description.clone(), items })
    }

    fn path(&self, path: &Path, side: Side) -> Result<Path> {
        let operand = |path: &Path| self.path(path, side).map(Arc::new);
        Ok(match path {
            Path::State(formula) => Path::State(self.expression(formula, side)?),
            Path::Not(path) => Path::Not(Arc::new(self.path(path, side.flipped_if(true))?)),
            Path::And(left, right) => Path::And(operand(left)?, operand(right)?),
            Path::Next(path) => Path::Next(operand(path)?),
            Path::Until { stay, goal, window } => {
                let budget = window.budget.as_ref().map(|budget| self.budget(budget, side)).transpose()?;
                Path::Until { stay: operand(stay)?, goal: operand(goal)?, window: Window { budget, ..window.clone() } }
            }
        })
    }

    /// Spending in the trap helps to reach a least amount, and keeps from staying within a greatest one.
    fn budget(&self, budget: &Budget, side: Side) -> Result<Budget> {
        self.ranges.require_no_losses(&budget.reward, true)?;
        let spends = is_at_least(budget) && side == Side::Upper;
        Ok(Budget { reward: self.reward(&budget.reward, spends.into()), ..budget.clone() })
    }
}

fn unsupported(expr: &Expr, what: &str) -> Error {
    Error::new(expr.span(), format!("{what} cannot be bounded from part of the states"))
        .with_hint("try `oddsmith check`")
}
