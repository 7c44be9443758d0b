//! Comparisons of computed values. None is ever guessed: 0 and 1 are decided on the graph, and a value too close to
//! call is refined, then solved exactly, and else left unknown.

use super::FINEST_PRECISION;
use super::evaluation::{Evaluation, Mode, Request};
use crate::dd::Dd;
use crate::model::error::Result;
use crate::model::expr::{Expr, Kind};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Query;
use crate::solve::{Accuracy, Usage};
use crate::space::Engine;

impl Evaluation<'_> {
    pub fn compare(
        &mut self,
        comparison: &Expr,
        operator: Binary,
        [left, right]: [&Expr; 2],
        states: &Dd,
    ) -> Result<Dd> {
        if left.as_constant().is_some() && right.as_constant().is_none() {
            return self.compare(comparison, operator.mirrored(), [right, left], states);
        }
        let threshold = right.as_constant();
        if let (Kind::Query(query), Some(end @ (0 | 1))) = (left.kind(), threshold.and_then(Number::to_i64))
            && matches!(**query, Query::Probability(..) | Query::LongRunShare(..))
        {
            let request = Request::each(states);
            let distance =
                self.in_mode(Mode::Support, |evaluation| evaluation.chance(query, end == 1, left.span(), &request))?;
            let operator = if end == 1 { operator.mirrored() } else { operator };
            return Ok(distance.apply(operator, &self.constant(0)));
        }
        if matches!(left.kind(), Kind::Query(query) if matches!(**query, Query::Expectation(..)))
            && threshold == Some(&Number::ZERO)
        {
            let signs = self.in_mode(Mode::Support, |evaluation| evaluation.evaluate(left, &Request::each(states)))?;
            let truths = signs.apply(operator, &self.constant(0));
            if !truths.values_in(states).contains(&Number::UNKNOWN) {
                return Ok(truths);
            }
        }
        let usage = threshold.map_or(Usage::Each, |threshold| Usage::Against(threshold.to_interval()));
        self.decide(states, |evaluation, open| {
            let quantity = evaluation.evaluate(left, &Request { states: open.clone(), usage })?;
            let other = evaluation.evaluate(right, &Request::each(open))?;
            if threshold.is_some() && *open == evaluation.space.initial {
                let bounds = quantity.values_in(open).iter().map(Number::to_interval).reduce(Interval::hull);
                let earlier = evaluation
                    .compared
                    .filter(|(id, _)| *id == comparison.id())
                    .map_or(Interval::ANYTHING, |(_, bounds)| bounds);
                evaluation.compared = bounds.map(|bounds| (comparison.id(), bounds.meet(earlier)));
            }
            // The model takes irrational numbers that overlap to be equal. Here that would be a guess.
            let strict = |value: &Number| {
                if let Number::Irrational(near) = value { Number::Bounds(*near) } else { value.clone() }
            };
            Ok(quantity.map(strict).apply(operator, &other.map(strict)))
        })
    }

    /// Asks for the truth in the states still open, in ever stronger modes.
    pub fn decide(&mut self, states: &Dd, attempt: impl Fn(&mut Self, &Dd) -> Result<Dd>) -> Result<Dd> {
        let finer = [1e-10, FINEST_PRECISION]
            .into_iter()
            .filter(|&precision| precision < self.accuracy.precision || self.accuracy.absolute);
        let mut modes = vec![Self::first_mode(self.accuracy)];
        modes.extend(finer.map(|precision| Mode::Numeric(Accuracy { precision, absolute: false })));
        modes.insert(if self.options.engine == Engine::Exact { 0 } else { modes.len() }, Mode::Exact);
        let (mut truths, mut open) = (self.constant(0), states.clone());
        for mode in modes {
            truths = open.choose(&self.in_mode(mode, |evaluation| attempt(evaluation, &open))?, &truths);
            open = truths.select(|truth| *truth == Number::UNKNOWN);
            if open.is_zero() || self.stopped.is_some() {
                break;
            }
        }
        Ok(truths)
    }
}
