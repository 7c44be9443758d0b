//! Lowers the operators of properties: `P`, `S`, `R`, `T`, `A`, `E` and filters.

use super::path::Bounds;
use super::reward::elapsed_time;
use super::scope::{Context, Scope};
use super::syntax::{self, Asked, Measure, Name, OldFilter, Optimum};
use super::typing::{self, query};
use crate::lang::automata::Purpose;
use crate::lang::paths;
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::network::ModelType;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Filter, Horizon, Query};
use crate::model::source::Span;

impl Asked {
    /// A threshold must hold under every strategy.
    pub(super) fn direction(&self) -> Optimum {
        let from_above = matches!(self.threshold, Some((Binary::Greater | Binary::GreaterOrEqual, _)));
        self.optimum.unwrap_or(Optimum::Max.flipped_if(from_above))
    }

    /// Refuses `=?` alone where there are choices.
    pub(super) fn require_direction(&self, is_chain: bool, span: Span) -> Result<()> {
        if is_chain || self.threshold.is_some() || self.optimum.is_some() {
            return Ok(());
        }
        let message = "in a model with nondeterminism, `=?` needs `min` or `max`";
        Err(Error::new(span, message).with_hint("write `Pmin=?` or `Pmax=?`, and likewise for `R`"))
    }
}

impl Scope<'_> {
    pub fn lower_query(&mut self, written: &syntax::Query, span: Span) -> Result<Expr> {
        const QUALITATIVE: Bounds = Bounds::Refused("inside `A` or `E`");
        match written {
            syntax::Query::SomePath(formula) => {
                Ok(query(Query::SomePath(self.lower_path(formula, QUALITATIVE)?), Type::Bool, span))
            }
            syntax::Query::AllPaths(formula) => {
                let counterexample = Query::SomePath(paths::not(self.lower_path(formula, QUALITATIVE)?)?);
                typing::unary(Unary::Not, query(counterexample, Type::Bool, span), span)
            }
            syntax::Query::Filter { operation, value, states } => {
                let operation = filter_named(operation)?;
                let lowered = self.lower(value, Context::Property)?;
                self.filter(operation, lowered, value.span, states.as_ref(), span)
            }
            syntax::Query::Measure(measure, asked, filter) => {
                let optimum = asked.direction();
                let quantity = query(self.lower_measure(measure, optimum, span)?, Type::Real, span);
                let is_probability = matches!(measure, Measure::Probability(_) | Measure::LongRun(_));
                let value = self.compare(quantity, asked, is_probability)?;
                match filter {
                    Some(filter) => {
                        self.filter(old_filter(filter, value.ty()), value, span, Some(&filter.states), span)
                    }
                    None => Ok(value),
                }
            }
        }
    }

    fn lower_measure(&mut self, measure: &Measure, optimum: Optimum, span: Span) -> Result<Query> {
        Ok(match measure {
            Measure::Probability(formula) => Query::Probability(optimum, self.lower_path(formula, Bounds::Allowed)?),
            Measure::LongRun(states) => {
                Query::LongRunShare(optimum, self.lower_as(states, Type::Bool, Context::Property, "a state formula")?)
            }
            Measure::Time(formula) => {
                let goal = self.lower_path(formula, Bounds::Refused("inside `T`"))?;
                Query::Expectation(optimum, elapsed_time(span), Horizon::Until(goal))
            }
            Measure::Reward(index, horizon) => Query::Expectation(
                optimum,
                self.reward(index.as_ref(), Purpose::Expectation, span)?,
                self.lower_horizon(horizon)?,
            ),
        })
    }

    fn lower_horizon(&mut self, horizon: &syntax::Horizon) -> Result<Horizon> {
        Ok(match horizon {
            syntax::Horizon::Until(formula) => match &formula.kind {
                syntax::Kind::Name(name) if name.text == "LRA" && self.find("LRA").is_none() => Horizon::LongRun,
                _ => {
                    Horizon::Until(self.lower_path(formula, Bounds::Refused("inside `R`, except as `C<=t` or `I=t`"))?)
                }
            },
            syntax::Horizon::Total => Horizon::Total,
            syntax::Horizon::UpTo(time) => Horizon::UpTo(self.lower_time(time)?),
            syntax::Horizon::At(time) => Horizon::At(self.lower_time(time)?),
            syntax::Horizon::LongRun => Horizon::LongRun,
        })
    }

    /// The quantity itself for `=?`, or else its comparison with the threshold.
    fn compare(&mut self, quantity: Expr, asked: &Asked, is_probability: bool) -> Result<Expr> {
        let span = quantity.span();
        let is_chain = self.has_fixed_choices || matches!(self.model_type, ModelType::Dtmc | ModelType::Ctmc);
        asked.require_direction(is_chain, span)?;
        match (&asked.threshold, asked.optimum) {
            (None, _) => Ok(quantity),
            (Some(_), Some(_)) => Err(Error::new(span, "`min` and `max` go with `=?`, not with a threshold")),
            (Some((Binary::Equal, _)), None) => {
                let error = Error::new(span, "a threshold takes `<`, `<=`, `>` or `>=`");
                Err(error.with_hint("`=?` asks for the value"))
            }
            (Some((relation, written)), None) => {
                let threshold = self.evaluate(written, Type::Real, Context::Property, "a threshold")?;
                let exceeds_one = Binary::Greater.apply(&threshold, &Number::ONE).truth() == Some(true);
                if threshold == Number::Undefined || (is_probability && (threshold.is_negative() || exceeds_one)) {
                    let wanted = if is_probability { "between 0 and 1" } else { "a number" };
                    return Err(Error::new(written.span, format!("the threshold {threshold} is not {wanted}")));
                }
                typing::binary(*relation, quantity, typing::constant(threshold, Type::Real, written.span), span)
            }
        }
    }

    fn filter(
        &mut self,
        operation: Filter,
        value: Expr,
        value_span: Span,
        states: Option<&syntax::Expr>,
        span: Span,
    ) -> Result<Expr> {
        let result = typing::filter_type(operation, &value, value_span)?;
        let states = match states {
            Some(states) => self.lower_as(states, Type::Bool, Context::Property, "the states of a filter")?,
            None => typing::truth(true, span),
        };
        Ok(query(Query::Filter { operation, value, states }, result, span))
    }
}

pub(super) fn filter_named(name: &Name) -> Result<Filter> {
    let found = Filter::NAMES.iter().find(|(known, _)| *known == name.text).map(|(_, filter)| *filter);
    found.ok_or_else(|| unknown("filter", &name.text, name.span, Filter::NAMES.map(|(known, _)| known)))
}

pub(super) fn old_filter(filter: &OldFilter, ty: Type) -> Filter {
    match (filter.optima.contains(&Optimum::Min), filter.optima.contains(&Optimum::Max)) {
        (true, true) => Filter::Range,
        (true, false) => Filter::Min,
        (false, true) => Filter::Max,
        (false, false) if ty == Type::Bool => Filter::ForAll,
        (false, false) => Filter::State,
    }
}
