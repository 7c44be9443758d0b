//! Expected rewards and long-run averages of MDPs and Markov automata.

use super::evaluation::{Evaluation, Mode, Request};
use super::optimum::non_negative;
use super::reward::{Earnings, plain_goal};
use crate::dd::Dd;
use crate::model::error::{Error, Result};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Horizon, Optimum};
use crate::model::source::Span;
use crate::optimise::Question;
use crate::space::Listing;
use crate::sparse::Column;

impl Evaluation<'_> {
    pub fn optimal_reward(
        &mut self,
        earnings: &Earnings,
        horizon: &Horizon,
        optimum: Optimum,
        span: Span,
        request: &Request,
    ) -> Result<Dd> {
        let space = self.space;
        match horizon {
            Horizon::Until(path) => match plain_goal(path) {
                Some(goal) => self.over_sets([goal], |evaluation, [goal]| {
                    if let Some(values) = evaluation.reward_on_diagrams(earnings, &goal, optimum, request)? {
                        return Ok(values);
                    }
                    let listing = evaluation.listing_through(&space.complement(&goal), request)?;
                    let reward = &non_negative(evaluation.reward_of_choices(&listing, earnings), span)?;
                    evaluation.ask(
                        &listing,
                        &Question::RewardUntil { goal: &listing.set(&goal), reward },
                        optimum,
                        request,
                    )
                }),
                None => self.ltl_reward(path, earnings, optimum, span, request),
            },
            Horizon::Total => {
                let listing = self.listing_through(&space.reachable, request)?;
                let reward = non_negative(self.reward_of_choices(&listing, earnings), span)?;
                self.ask(&listing, &Question::Total(&reward), optimum, request)
            }
            Horizon::LongRun => {
                let listing = self.listing_through(&space.reachable, request)?;
                let (reward, shift) = self.shifted_rate(&listing, earnings, span)?;
                let values = self.ask(&listing, &Question::Average(&reward), optimum, request)?;
                Ok(self.shifted_back(&values, &shift))
            }
            Horizon::UpTo(length) | Horizon::At(length) if space.is_continuous() => {
                let listing = self.listing_through(&space.reachable, request)?;
                let [none_each, none_last] = [listing.graph.moves.len(), listing.graph.states()]
                    .map(|count| Column::constant(Number::ZERO, count));
                let (each, last, shift) = if let Horizon::UpTo(_) = horizon {
                    let (each, shift) = self.shifted_rate(&listing, earnings, span)?;
                    (each, none_last, Binary::Multiply.apply(&shift, length))
                } else {
                    let (last, shift) = shifted(listing.numbering.column(&earnings.in_state));
                    (none_each, last, shift)
                };
                let values =
                    self.ask(&listing, &Question::Time { length, each: &each, last: &last }, optimum, request)?;
                Ok(self.shifted_back(&values, &shift))
            }
            Horizon::UpTo(count) => self.optimal_steps(count, Some(earnings), &self.constant(0), optimum, request),
            Horizon::At(count) => self.optimal_steps(count, None, &earnings.in_state, optimum, request),
        }
    }

    /// The reward of some steps, plus the value of the state after them.
    pub fn optimal_steps(
        &mut self,
        count: &Number,
        each: Option<&Earnings>,
        last: &Dd,
        optimum: Optimum,
        request: &Request,
    ) -> Result<Dd> {
        let steps = count.to_f64() as u64;
        if let Some(values) = self.steps_on_diagrams(steps, each, last, optimum, request)? {
            return Ok(values);
        }
        let listing = self.listing_through(&self.space.reachable, request)?;
        let each = each.map_or_else(
            || Column::constant(Number::ZERO, listing.graph.moves.len()),
            |each| self.reward_of_choices(&listing, each),
        );
        let [(each, each_shift), (last, last_shift)] = [each, listing.numbering.column(last)].map(shifted);
        let values =
            self.ask(&listing, &Question::Steps { count: steps, each: &each, last: &last }, optimum, request)?;
        Ok(self.shifted_back(&values, &Binary::Add.apply(&Binary::Multiply.apply(&each_shift, count), &last_shift)))
    }

    /// Each choice's reward, and what to add for each step or unit of time. What takes no time cannot be shifted.
    fn shifted_rate(&self, listing: &Listing, earnings: &Earnings, span: Span) -> Result<(Column, Number)> {
        if !self.space.is_continuous() {
            return Ok(shifted(self.reward_of_choices(listing, earnings)));
        }
        let (waiting, least) = (self.space.waiting(), least(&earnings.in_state.values_in(&self.space.reachable)));
        let in_state = earnings.in_state.map(|rate| Binary::Subtract.apply(rate, &least)).times(&waiting);
        let column = self.reward_of_choices(listing, &Earnings { in_state, on_moves: earnings.on_moves.clone() });
        if column.values.iter().any(Number::is_negative) {
            return Err(Error::new(span, "negative rewards on the actions of a Markov automaton are not supported"));
        }
        Ok((column, least))
    }

    fn shifted_back(&self, values: &Dd, shift: &Number) -> Dd {
        let is_sign_lost = self.mode == Mode::Support && *shift != Number::ZERO;
        if is_sign_lost {
            self.constant(Number::Bounds(Interval::ANYTHING))
        } else {
            values.plus(&self.constant(shift.clone()))
        }
    }
}

/// Rewards raised until none is negative, and what to add to undo that. Every strategy takes the same number of
/// steps, so the best one stays the best.
fn shifted(reward: Column) -> (Column, Number) {
    let least = least(&reward.values);
    (reward.map(|value| Binary::Subtract.apply(value, &least)), least)
}

/// At most zero.
fn least(values: &[Number]) -> Number {
    values.iter().fold(Number::ZERO, |least, value| Binary::Min.apply(&least, value))
}
