//! Translates the operators of properties to the form that JANI has.

use super::property::{filter_named, old_filter};
use super::scope::Context;
use super::syntax::{self, Asked, Kind as Written, Measure, Temporal};
use super::translate::{Translator, Typed};
use crate::lang::automata::syntax::{Accumulate, Assignment, Bound, Expr, Horizon, Kind, Meter, Operator, Query};
use crate::lang::paths::Modality;
use crate::lang::spelling::unknown;
use crate::model::error::{Error, Result};
use crate::model::expr::Type::{Bool, Int, Real};
use crate::model::network::ModelType;
use crate::model::operator::Binary;
use crate::model::property::Filter;
use crate::model::source::Span;

impl<'a> Translator<'a> {
    pub fn query(&mut self, query: &'a syntax::Query, span: Span) -> Result<Typed> {
        let (measure, asked, filter) = match query {
            syntax::Query::SomePath(path) | syntax::Query::AllPaths(path) => {
                let (is_universal, path) =
                    (matches!(query, syntax::Query::AllPaths(_)), self.expression(path, Context::Property)?);
                return Ok((Expr::new(Kind::Query(Query::Paths { is_universal, path }), span), Bool));
            }
            syntax::Query::Filter { operation, value, states } => {
                let value = self.typed(value, Context::Property)?;
                return self.filter(filter_named(operation)?, value, states.as_ref(), span);
            }
            syntax::Query::Measure(measure, asked, filter) => (measure, asked, filter),
        };
        let mut value = (Expr::new(Kind::Query(self.measure(measure, asked, span)?), span), Real);
        if let Some((relation, threshold)) = &asked.threshold {
            value = (
                Expr::apply(
                    Operator::Binary(*relation),
                    [value.0, self.expression(threshold, Context::Property)?],
                    span,
                ),
                Bool,
            );
        }
        match filter {
            Some(filter) => self.filter(old_filter(filter, value.1), value, Some(&filter.states), span),
            None => Ok(value),
        }
    }

    fn filter(
        &mut self,
        operation: Filter,
        (value, ty): Typed,
        states: Option<&'a syntax::Expr>,
        span: Span,
    ) -> Result<Typed> {
        let states = states.map_or(Ok(Expr::truth(true, span)), |states| self.expression(states, Context::Property))?;
        // Of one state, these give its value, and JANI has them.
        let operation = match operation {
            Filter::State if ty == Bool => Filter::ForAll,
            Filter::State => Filter::Min,
            _ => operation,
        };
        let ty = match operation {
            Filter::ArgMin | Filter::ArgMax => Bool,
            Filter::Count => Int,
            Filter::Average => Real,
            _ => ty,
        };
        Ok((Expr::new(Kind::Query(Query::Filter { operation, value, states }), span), ty))
    }

    fn measure(&mut self, measure: &'a Measure, asked: &Asked, span: Span) -> Result<Query> {
        asked.require_direction(matches!(self.scope.model_type, ModelType::Dtmc | ModelType::Ctmc), span)?;
        let (optimum, counts_steps) = (asked.direction(), self.scope.model_type.counts_steps());
        let instant = if counts_steps { Horizon::Steps } else { Horizon::Time };
        let (amount, when, horizon) = match measure {
            Measure::Probability(path) => {
                return Ok(Query::Probability(optimum, self.expression(path, Context::Property)?));
            }
            Measure::LongRun(states) => {
                return Ok(Query::LongRun(optimum, self.expression(states, Context::Property)?, Accumulate::NOTHING));
            }
            Measure::Time(path) => {
                let when = if counts_steps { Accumulate::STEPS } else { Accumulate::TIME };
                return Ok(Query::Expectation(optimum, Expr::integer(1, span), when, self.reach(path)?));
            }
            Measure::Reward(index, horizon) => {
                let (amount, when) = self.reward(index.as_ref(), span)?;
                (amount, when, horizon)
            }
        };
        let long_run = |amount| Ok(Query::LongRun(optimum, amount, Accumulate::NOTHING));
        let (when, horizon) = match horizon {
            syntax::Horizon::LongRun => return long_run(amount),
            syntax::Horizon::Until(path) if matches!(&path.kind, Written::Name(name) if name.text == "LRA") => {
                return long_run(amount);
            }
            syntax::Horizon::Until(path) => (when, self.reach(path)?),
            syntax::Horizon::Total => (when, Horizon::Total),
            syntax::Horizon::UpTo(time) => (when, instant(self.expression(time, Context::Property)?)),
            syntax::Horizon::At(time) => (Accumulate::NOTHING, instant(self.expression(time, Context::Property)?)),
        };
        Ok(Query::Expectation(optimum, amount, when, horizon))
    }

    fn reach(&mut self, path: &'a syntax::Expr) -> Result<Horizon> {
        match &path.kind {
            Written::Temporal(temporal)
                if let Temporal { operator: Modality::Eventually, bound: None, right, .. } = &**temporal
                    && !right.is_temporal =>
            {
                Ok(Horizon::Reach(self.expression(right, Context::Property)?))
            }
            _ => Err(Error::new(
                path.span,
                "an expectation is converted only if it lasts until a set of states is reached",
            )),
        }
    }

    /// A reward structure's variable, and when it has a value other than 0.
    fn reward(&mut self, index: Option<&'a syntax::Expr>, span: Span) -> Result<(Expr, Accumulate)> {
        let found = match index.map(|index| &index.kind) {
            None => self.rewards.first(),
            Some(Written::Label(name)) => self.rewards.iter().find(|(known, _)| known.as_ref() == Some(&name.text)),
            Some(Written::Literal(number, Int)) => {
                number.to_i64().and_then(|number| self.rewards.get(usize::try_from(number - 1).ok()?))
            }
            Some(_) => return Err(Error::new(span, "its reward structure must be given by a name or a plain number")),
        };
        let (_, amount) = found.ok_or_else(|| Error::new(span, "the model has no such reward structure"))?;
        let automata = &self.model.automata;
        let mut on_edges = automata
            .iter()
            .flat_map(|automaton| &automaton.edges)
            .flat_map(|edge| &edge.destinations)
            .flat_map(|to| &to.assignments);
        let mut in_locations =
            automata.iter().flat_map(|automaton| &automaton.locations).flat_map(|location| &location.transient_values);
        let sets = |assignment: &Assignment| assignment.target.as_name() == amount.as_name();
        let variable =
            self.model.globals.variables.iter().find(|variable| Some(&*variable.name.text) == amount.as_name());
        let is_zero = variable.and_then(|variable| variable.initial.as_ref()?.as_literal()?.truth()) == Some(false);
        let (steps, counts_steps) = (on_edges.any(sets), self.scope.model_type.counts_steps());
        if steps && !is_zero {
            return Err(Error::new(
                span,
                "JANI cannot accumulate a variable only on the steps that assign it, unless it is otherwise 0",
            ));
        }
        let states = !steps || in_locations.any(sets);
        Ok((amount.clone(), Accumulate { steps, time: states && !counts_steps, exit: states && counts_steps }))
    }

    pub fn temporal(&mut self, Temporal { operator, left, bound, right }: &'a Temporal, span: Span) -> Result<Query> {
        let time = || if self.scope.model_type.counts_steps() { Meter::Steps } else { Meter::Time };
        let written = match bound {
            None => Vec::new(),
            Some(syntax::Bound::Compared(relation, limit)) => vec![(Ok(time()), vec![(*relation, limit)])],
            Some(syntax::Bound::Between(from, to)) => {
                vec![(Ok(time()), vec![(Binary::GreaterOrEqual, from), (Binary::LessOrEqual, to)])]
            }
            Some(syntax::Bound::Reward(index, relation, limit)) => vec![(Err(Some(index)), vec![(*relation, limit)])],
            Some(syntax::Bound::Named(bounds)) => {
                let named = bounds.iter().map(|(kind, index, relation, limit)| {
                    let meter = match &*kind.text {
                        "rew" => Err(index.as_ref()),
                        "steps" => Ok(Meter::Steps),
                        "time" => Ok(time()),
                        other => return Err(unknown("kind of bound", other, kind.span, ["rew", "steps", "time"])),
                    };
                    Ok((meter, vec![(*relation, limit)]))
                });
                named.collect::<Result<_>>()?
            }
        };
        let mut bounds = Vec::new();
        for (meter, ends) in written {
            let meter =
                meter.or_else(|index| self.reward(index, span).map(|(amount, when)| Meter::Reward(amount, when)))?;
            let limits =
                ends.into_iter().map(|(relation, limit)| Ok((relation, self.expression(limit, Context::Property)?)));
            bounds.push(Bound::new(meter, limits.collect::<Result<_>>()?));
        }
        let left = left.as_ref().map(|left| self.expression(left, Context::Property)).transpose()?;
        Ok(Query::Temporal { operator: *operator, left, right: self.expression(right, Context::Property)?, bounds })
    }
}
