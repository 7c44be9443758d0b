//! Expected rewards. The solvers take no negative reward, so gains and losses are solved apart.

use super::evaluation::{Evaluation, Mode, Request};
use super::path::{Stage, state_formula};
use crate::dd::Dd;
use crate::model::error::{Error, Result};
use crate::model::expr::Expr;
use crate::model::interval::Interval;
use crate::model::network::ActionId;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Earned, Horizon, Optimum, Path, Reward};
use crate::model::source::Span;
use crate::solve::Duration;

/// A reward structure in each reachable state.
pub(super) struct Earnings {
    pub in_state: Dd,
    /// For each action that earns: the amount, and how often the action is taken.
    pub on_moves: Vec<(Option<ActionId>, Dd, Dd)>,
}

impl Earnings {
    /// A chain's expected reward for each step, or unit of time.
    pub fn rate(&self) -> Dd {
        self.on_moves
            .iter()
            .fold(self.in_state.clone(), |rate, (_, amount, frequency)| rate.plus(&amount.times(frequency)))
    }

    pub fn has_losses(&self) -> bool {
        self.on_moves
            .iter()
            .map(|earning| &earning.1)
            .chain([&self.in_state])
            .any(|amount| !amount.select(Number::is_negative).is_zero())
    }
}

/// The goal of a formula that is just `F goal`.
pub(crate) fn plain_goal(path: &Path) -> Option<&Expr> {
    let Path::Until { stay, goal, .. } = path else { return None };
    state_formula(goal).filter(|_| state_formula(stay).and_then(Expr::as_constant) == Some(&Number::ONE))
}

impl Evaluation<'_> {
    pub fn expectation(
        &mut self,
        reward: &Reward,
        horizon: &Horizon,
        optimum: Optimum,
        span: Span,
        request: &Request,
    ) -> Result<Dd> {
        let (space, earnings) = (self.space, self.earnings(reward, !matches!(horizon, Horizon::At(_)))?);
        if space.has_choices() {
            return self.optimal_reward(&earnings, horizon, optimum, span, request);
        }
        let rate = earnings.rate();
        let infinite_outside =
            |finite: &Dd, values: Dd| finite.choose(&values, &space.manager().constant(Number::INFINITY));
        let values = match horizon {
            Horizon::Until(path) => {
                let Some(goal) = plain_goal(path) else {
                    return self.ltl_reward(path, &earnings, Optimum::Max, span, request);
                };
                if !rate.select(Number::is_negative).is_zero() && !self.states_where(goal)?.is_sharp() {
                    return Err(Error::new(span, "negative rewards cannot be bounded while the target is undecided"));
                }
                self.over_sets([goal], |evaluation, [goal]| {
                    let (_, surely) = space.never_and_surely(&goal, &space.reachable);
                    let inside = surely.without(&goal);
                    Ok(infinite_outside(
                        &surely,
                        evaluation
                            .net(&rate, request, |evaluation, rate, request| evaluation.total(&inside, rate, request)),
                    ))
                })?
            }

            Horizon::Total => self.net(&rate, request, |evaluation, rate, request| {
                let dry = space.complement(&space.can_reach(&rate.support(), &space.reachable));
                let (_, finite) = space.never_and_surely(&dry, &space.reachable);
                infinite_outside(&finite, evaluation.total(&finite, rate, request))
            }),
            Horizon::UpTo(time) => self.net(&rate, request, |evaluation, rate, request| {
                evaluation.bounded(&space.reachable, rate, &Duration::UpTo(time.clone()), request)
            }),
            Horizon::At(time) => self.net(&rate, request, |evaluation, rate, request| {
                let stage = Stage {
                    inside: space.reachable.clone(),
                    on_leaving: evaluation.constant(0),
                    at_the_end: rate.clone(),
                };
                evaluation.play(&stage, time, request)
            }),
            Horizon::LongRun => self.net(&rate, request, Self::long_run),
        };
        if !values.select(|value| *value == Number::Undefined).times(&request.states).is_zero() {
            let message =
                format!("the total is undefined: {} earns positive and negative rewards for ever", reward.description);
            return Err(Error::new(span, message));
        }
        Ok(values)
    }

    pub fn earnings(&self, reward: &Reward, with_moves: bool) -> Result<Earnings> {
        let space = self.space;
        let mut earnings = Earnings { in_state: self.constant(0), on_moves: Vec::new() };
        for item in &reward.items {
            let frequency = match item.earned {
                Earned::InState => space.reachable.clone(),
                Earned::OnMove(action) if with_moves => space.frequency_of(action),
                Earned::OnMove(_) => continue,
            };
            let amount = space.evaluate(&item.amount).times(&frequency.support());
            let faulty = amount.select(|value| !value.is_finite());
            if !faulty.is_zero() {
                let fault = match amount.values_in(&space.first(&faulty)).swap_remove(0) {
                    Number::Fault(fault) => fault.to_string(),
                    value => format!("a reward is not a finite number ({value})"),
                };
                return Err(Error::new(
                    item.amount.span(),
                    format!("{fault} in state {}", space.describe_first(&faulty)),
                ));
            }
            match item.earned {
                Earned::InState => earnings.in_state = earnings.in_state.plus(&amount),
                Earned::OnMove(action) => match earnings.on_moves.iter_mut().find(|earning| earning.0 == action) {
                    Some(earning) => earning.1 = earning.1.plus(&amount),
                    None => earnings.on_moves.push((action, amount, frequency)),
                },
            }
        }
        if space.has_choices() && space.is_continuous() {
            // What is earned on a delay is earned at its rate.
            let delays =
                earnings.on_moves.extract_if(.., |(action, ..)| space.network.is_markovian_action(*action)).collect();
            earnings.in_state =
                Earnings { in_state: earnings.in_state.times(&space.waiting()), on_moves: delays }.rate();
        }
        Ok(earnings)
    }

    /// Solves for the gains less the losses.
    fn net(&mut self, rate: &Dd, request: &Request, solve: impl Fn(&mut Self, &Dd, &Request) -> Dd) -> Dd {
        let positive_part = |rate: &Dd| rate.apply(Binary::Max, &rate.manager().constant(0));
        let losses = positive_part(&rate.map(|value| Unary::Negate.apply(value)));
        if losses.is_zero() {
            return solve(self, rate, request);
        }
        if self.mode == Mode::Support {
            return self.constant(Number::Bounds(Interval::ANYTHING));
        }
        let each = Request::each(&request.states);
        let gained = solve(self, &positive_part(rate), &each);
        gained.apply(Binary::Subtract, &solve(self, &losses, &each))
    }
}
