//! Rewards: an expression over transient variables becomes an amount for states, and one for each kind of step.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::scope::{Scope, TRANSIENTS};
use super::syntax::Accumulate;
use super::terms::{Substitution, placed};
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, VariableId};
use crate::model::network::{ActionId, Branch, ModelType};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Earned, Reward, RewardItem};
use crate::model::source::Span;

type Values = Vec<(VariableId, Expr)>;
type Identity = Vec<(VariableId, ExprId)>;

/// What an edge gives transient variables: each outcome's probability and values.
struct Payoff {
    outcomes: Vec<(Expr, Values)>,
    span: Span,
}

/// What the steps of a network give transient variables.
#[derive(Default)]
pub(super) struct Steps {
    payoffs: Vec<Payoff>,
    known: FxHashMap<Vec<(ExprId, Identity)>, usize>,
    /// Each action that rewards see, and the payoffs of its participants.
    pub actions: Vec<(Option<ActionId>, Vec<usize>)>,
}

/// How a reward is used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Only its mean matters, so a step can earn the mean of its outcomes.
    Expectation,
    Bound,
}

fn identity(values: &Values) -> Identity {
    values.iter().map(|(slot, value)| (*slot, value.id())).collect()
}

impl Scope<'_> {
    /// Takes the assignments to transient variables out of an edge. Equal ones get the same number.
    pub(super) fn take_payoff(&mut self, branches: &mut [Branch], span: Span) -> Result<Option<usize>> {
        let take = |branch: &mut Branch| {
            let transient = branch.assignments.extract_if(.., |assignment| assignment.variable >= TRANSIENTS);
            (branch.weight.clone(), transient.map(|assignment| (assignment.variable, assignment.value)).collect())
        };
        let mut outcomes: Vec<(Expr, Values)> = branches.iter_mut().map(take).collect();
        if outcomes.iter().all(|(_, values)| values.is_empty()) {
            return Ok(None);
        }
        if outcomes.iter().all(|(_, values)| identity(values) == identity(&outcomes[0].1)) {
            outcomes = vec![(self.terms.integer(1), outcomes.swap_remove(0).1)];
        } else {
            let total = self.terms.join(Binary::Add, outcomes.iter().map(|(weight, _)| weight.clone()).collect())?;
            for (weight, _) in &mut outcomes {
                *weight = self.terms.binary(Binary::Divide, weight, &total)?;
            }
        }
        let key = outcomes.iter().map(|(share, values)| (share.id(), identity(values))).collect();
        let Steps { payoffs, known, .. } = &mut self.steps;
        Ok(Some(*known.entry(key).or_insert_with(|| {
            payoffs.push(Payoff { outcomes, span });
            payoffs.len() - 1
        })))
    }

    /// With nothing to accumulate, states earn the amount and so do the steps that assign a variable of it.
    pub(super) fn reward(
        &mut self,
        amount: &Expr,
        when: Accumulate,
        purpose: Purpose,
        description: String,
        span: Span,
    ) -> Result<Arc<Reward>> {
        if amount.has_query() {
            return Err(Error::new(span, "a reward cannot hold a probability or an expectation"));
        }
        self.terms.span = span;
        let (is_discrete, read) = (self.model.model_type().counts_steps(), amount.variables());
        let is_read = |payoff: &Payoff| {
            payoff.outcomes.iter().flat_map(|(_, values)| values).any(|(slot, _)| read.binary_search(slot).is_ok())
        };
        let is_read: Vec<bool> = self.steps.payoffs.iter().map(is_read).collect();
        let initial = read
            .iter()
            .filter(|slot| **slot >= TRANSIENTS)
            .filter_map(|slot| Some((*slot, self.slot(*slot).initial.clone()?)));
        let initial: Values = initial.collect();
        let (in_state, unassigned) =
            (self.in_state(amount)?, self.terms.substitute(amount, &mut Substitution::new(initial.clone()))?);
        let is_natural = when == Accumulate::NOTHING;
        // In discrete time every step is alike if none assigns anything, the self-loop of a deadlock too.
        let are_steps_alike = is_discrete && !is_read.contains(&true);

        let mut items = Vec::new();
        let counts_time = when.time && (!is_discrete || when == Accumulate::TIME);
        items.extend(
            (is_natural || counts_time || (when.exit && is_discrete)).then(|| (Earned::InState, in_state.clone())),
        );
        items.extend((when.steps && are_steps_alike).then(|| (Earned::InState, unassigned.clone())));
        for (action, mut payoffs) in self.steps.actions.clone() {
            payoffs.retain(|payoff| is_read[*payoff]);
            items.extend((when.exit && !is_discrete).then(|| (Earned::OnMove(action), in_state.clone())));
            if (when.steps && !are_steps_alike) || (is_natural && !payoffs.is_empty()) {
                items.push((Earned::OnMove(action), self.mean(amount, &initial, &payoffs, purpose)?));
            }
        }
        let is_simulated = matches!(self.model.model_type(), ModelType::Sta | ModelType::Pha | ModelType::Sha);
        if let Some((distribution, span)) =
            items.iter().find_map(|(_, amount)| amount.first_sample()).filter(|_| !is_simulated)
        {
            let message = format!("a reward drawn from `{}` needs the model type sta", distribution.name());
            return Err(Error::new(span, message).with_hint("for an expectation, its mean does as well"));
        }
        items.retain(|(_, amount)| amount.as_constant() != Some(&Number::ZERO));
        let items =
            items.into_iter().map(|(earned, amount)| RewardItem { earned, amount: placed(&amount, span) }).collect();
        Ok(Arc::new(Reward { description, items }))
    }

    /// The mean of the amount over the outcomes of these payoffs, given the values so far.
    fn mean(&mut self, amount: &Expr, values: &Values, payoffs: &[usize], purpose: Purpose) -> Result<Expr> {
        const MOST_PARTICIPANTS: usize = 12;
        let Some((&payoff, others)) = payoffs.split_first() else {
            return self.terms.substitute(amount, &mut Substitution::new(values.iter().cloned()));
        };
        let (outcomes, span) = (self.steps.payoffs[payoff].outcomes.clone(), self.steps.payoffs[payoff].span);
        if payoffs.iter().filter(|payoff| self.steps.payoffs[**payoff].outcomes.len() > 1).count() > MOST_PARTICIPANTS {
            return Err(Error::new(span, "too many automata of one step have rewards that depend on their branches"));
        }
        let amounts =
            outcomes.iter().map(|(_, more)| self.mean(amount, &[&values[..], more].concat(), others, purpose));
        let amounts = amounts.collect::<Result<Vec<_>>>()?;
        if amounts.iter().all(|amount| amount.id() == amounts[0].id()) {
            return Ok(amounts[0].clone());
        }
        if purpose == Purpose::Bound {
            let error = Error::new(
                span,
                "a reward bound is not supported where the branches of an edge earn different amounts",
            );
            return Err(error.with_hint("let a step of its own earn the reward, after the branching"));
        }
        let (zero, mut terms) = (self.terms.integer(0), Vec::new());
        for ((share, _), amount) in outcomes.iter().zip(&amounts) {
            let (is_possible, term) =
                (self.terms.is_nonzero(share)?, self.terms.binary(Binary::Multiply, share, amount)?);
            terms.push(self.terms.conditional(&is_possible, &term, &zero)?);
        }
        self.terms.join(Binary::Add, terms)
    }
}
