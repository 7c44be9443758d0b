//! A property, and how to bound it on a submodel.

use super::ranges::Ranges;
use super::sides::{Rewriter, Side, constant, is_at_least, not, operation};
use crate::check::{Answer, Checker, Options, Value, plain_goal, state_formula};
use crate::model::error::Result;
use crate::model::expr::{Expr, Kind, Type};
use crate::model::interval::Interval;
use crate::model::network::Network;
use crate::model::number::Number;
use crate::model::operator::{Binary, choose};
use crate::model::property::{Horizon, Optimum, Path, Query};
use crate::solve::Method;

pub(super) struct Question<'a> {
    pub property: &'a Expr,
    ranges: Ranges<'a>,
    options: Options,
}

impl<'a> Question<'a> {
    /// Refuses a property that cannot be bounded.
    pub fn new(property: &'a Expr, network: &'a Network, options: Options) -> Result<Self> {
        let question = Self { property, ranges: Ranges::new(network), options };
        let rewriter =
            Rewriter { trap: &constant(Number::ZERO, Type::Bool, property.span()), ranges: &question.ranges };
        combine(property, &mut |leaf| rewriter.expression(leaf, Side::Lower).map(|_| widest(leaf)))?;
        Ok(question)
    }

    /// For the checker, which must leave most of the allowed error to the trap.
    pub fn options(&self) -> Options {
        Options { precision: self.options.precision / 4.0, method: Method::Auto, ..self.options }
    }

    pub fn is_precise(&self, bounds: Interval) -> bool {
        bounds.is_point() || bounds.width().is_finite() && self.options.accuracy().accepts(bounds)
    }

    /// The number that is asked for, or compared with a threshold.
    fn quantity(&self) -> Option<&Expr> {
        match self.property.kind() {
            _ if self.property.ty() != Type::Bool => Some(self.property),
            Kind::Binary(relation, left, right) if relation.is_comparison() && left.ty() != Type::Bool => {
                right.as_constant().map(|_| left)
            }
            _ => None,
        }
    }

    pub fn threshold(&self) -> Option<f64> {
        self.property.threshold()
    }

    /// What is known before any state is.
    pub fn unanswered(&self) -> Answer {
        let value = if self.property.ty() == Type::Bool { Value::Truth(None) } else { Value::Open };
        let bounds = self.quantity().and_then(|quantity| combine(quantity, &mut |leaf| Ok(widest(leaf))).ok());
        Answer::new(value, bounds.as_ref().map(Number::to_interval), "none", "none")
    }

    /// Never worse than the answer before. With no trap, the submodel is as good as the model.
    pub fn answer(&self, checker: &mut Checker, trap: Option<&Expr>, before: &Answer) -> Result<Answer> {
        let narrowed = |bounds: Option<Interval>| match (bounds, before.bounds) {
            (Some(bounds), Some(before)) => Some(bounds.meet(before)),
            _ => bounds.or(before.bounds),
        };
        let Some(trap) = trap else {
            let answer = checker.check(self.property)?;
            return Ok(Answer { bounds: narrowed(answer.bounds), ..answer });
        };
        let mut answer = Answer::new(Value::Open, None, "none", "graph");
        let rewriter = Rewriter { trap, ranges: &self.ranges };
        let mut enclose = |leaf: &Expr| {
            let mut bounds = widest(leaf).to_interval();
            for side in Side::BOTH {
                if answer.stopped.is_some() {
                    break;
                }
                let is_reward = self.optimum().is_none()
                    && self.settled().is_some()
                    && self.operator().is_some_and(|(expr, _)| expr.id() == leaf.id());
                checker.options_mut().extras.lower_only = is_reward && side == Side::Lower;
                let found = checker.check(&rewriter.expression(leaf, side)?)?;
                let range = match found.value {
                    Value::Truth(truth) => truth.map_or(Number::UNKNOWN, Number::from).to_interval(),
                    _ => found.bounds.unwrap_or(Interval::ANYTHING),
                };
                match side {
                    Side::Lower => bounds.lower = bounds.lower.max(range.lower),
                    Side::Upper => bounds.upper = bounds.upper.min(range.upper),
                }
                answer.stopped = found.stopped;
                if answer.method == "graph" {
                    (answer.engine, answer.method) = (found.engine, found.method);
                }
            }
            Ok(Number::within(bounds))
        };
        let value = combine(self.quantity().unwrap_or(self.property), &mut enclose)?;
        answer.bounds = narrowed(self.quantity().map(|_| value.to_interval()));
        answer.value = match (answer.bounds, self.property.kind()) {
            (None, _) => Value::Truth(value.truth()),
            (Some(bounds), Kind::Binary(relation, _, threshold)) if self.property.ty() == Type::Bool => {
                Value::Truth(relation.apply(&Number::within(bounds), &threshold.value_in(&[])).truth())
            }
            (Some(bounds), _) if self.is_precise(bounds) => Value::Approximate(bounds.middle()),
            _ => Value::Open,
        };
        Ok(answer)
    }

    /// The outermost operator, if there is just one, and the expression that it is.
    fn operator(&self) -> Option<(&Expr, &Query)> {
        let mut expr = self.property;
        loop {
            expr = match expr.kind() {
                Kind::Query(query) if let Query::Filter { value, .. } = &**query => value,
                Kind::Query(query) => return Some((expr, query)),
                kind => match kind.operands().filter(|operand| operand.has_query()).collect::<Vec<_>>()[..] {
                    [only] => only,
                    _ => return None,
                },
            }
        }
    }

    fn outermost_path(&self) -> Option<&Path> {
        let (_, Query::Probability(_, path)) = self.operator()? else { return None };
        let mut path = path;
        while let Path::Not(inner) = path {
            path = inner;
        }
        Some(path)
    }

    /// Where a run's outcome is decided, so that no successor is needed.
    pub fn settled(&self) -> Option<Expr> {
        let settled = match (self.operator()?.1, self.outermost_path()) {
            (Query::Expectation(_, _, Horizon::Until(path)), _) => plain_goal(path)?.clone(),
            (_, Some(Path::Until { stay, goal, window }))
                if window.from == Number::ZERO
                    && !window.is_strict[0]
                    && !window.budget.as_ref().is_some_and(is_at_least) =>
            {
                operation(Binary::Or, state_formula(goal)?, &not(state_formula(stay)?))
            }
            _ => return None,
        };
        (!settled.has_query()).then_some(settled)
    }

    /// The time or the number of steps after which nothing counts.
    pub fn deadline(&self) -> Option<f64> {
        match (self.operator()?.1, self.outermost_path()) {
            (Query::Expectation(_, _, Horizon::UpTo(time) | Horizon::At(time)), _) => Some(time.to_f64()),
            (_, Some(Path::Until { window, .. })) => window.to.as_ref().map(Number::to_f64),
            _ => None,
        }
    }

    /// That of the outermost operator, if it is a probability.
    pub fn optimum(&self) -> Option<Optimum> {
        if let (_, Query::Probability(optimum, _)) = self.operator()? { Some(*optimum) } else { None }
    }

    /// The two sides of that probability.
    pub fn chance(&self, trap: &Expr) -> Option<[Expr; 2]> {
        let (rewriter, (chance, _)) = (Rewriter { trap, ranges: &self.ranges }, self.optimum().and(self.operator())?);
        let [lower, upper] = Side::BOTH.map(|side| rewriter.expression(chance, side).ok());
        Some([lower?, upper?])
    }
}

/// Does the arithmetic and the logic around the outermost operators, on the intervals that `leaf` gives for them.
fn combine(expr: &Expr, leaf: &mut dyn FnMut(&Expr) -> Result<Number>) -> Result<Number> {
    Ok(match expr.kind() {
        Kind::Constant(value) => value.clone(),
        _ if !expr.has_query() => leaf(expr)?,
        Kind::Unary(operator, operand) => operator.apply(&combine(operand, leaf)?),
        Kind::Binary(operator, left, right) => match operator.apply(&combine(left, leaf)?, &combine(right, leaf)?) {
            Number::Fault(_) | Number::Undefined => widest(expr),
            value => value,
        },
        Kind::Conditional(condition, then, otherwise) => {
            choose(&combine(condition, leaf)?, &combine(then, leaf)?, &combine(otherwise, leaf)?)
        }
        _ => leaf(expr)?,
    })
}

/// All that an expression could be, going by its kind.
fn widest(expr: &Expr) -> Number {
    let query = if let Kind::Query(query) = expr.kind() { Some(&**query) } else { None };
    match query {
        _ if expr.ty() == Type::Bool => Number::UNKNOWN,
        Some(Query::Probability(..) | Query::LongRunShare(..)) => Number::Bounds(Interval::UNIT),
        Some(Query::Expectation(..)) => Number::Bounds(Interval::NON_NEGATIVE),
        Some(Query::Filter { value, .. }) => widest(value),
        _ => Number::Bounds(Interval::ANYTHING),
    }
}
