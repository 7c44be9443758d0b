//! Digital clocks (Kwiatkowska, Norman, Parker and Sproston, 2006): if no constraint is strict or on a difference, time
//! may as well pass in whole units. The timed automaton becomes an MDP with one more action, a tick.

use std::convert::Infallible;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::clocks::Clocks;
use crate::model::error::{Error, Result};
use crate::model::expr::{Expr, ExprId, Kind, Type, VariableId};
use crate::model::network::{
    ActionId, Assignment, Automaton, Branch, Domain, Edge, ModelType, Move, Network, Participant,
};
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Budget, Earned, Reward, RewardItem, Window};
use crate::model::rational::Rational;
use crate::model::source::Span;

fn constant(value: impl Into<Number>, ty: Type, span: Span) -> Expr {
    Expr::new(Kind::Constant(value.into()), ty, span)
}

/// Combines an expression with a constant.
fn with(left: Expr, operator: Binary, right: Rational) -> Expr {
    let (span, ty) =
        (left.span(), if right.to_i64().is_some() && operator != Binary::Divide { left.ty() } else { Type::Real });
    match left.as_constant() {
        _ if right == Rational::ONE && matches!(operator, Binary::Multiply | Binary::Divide) => left,
        Some(value) => constant(operator.apply(value, &Number::Exact(right)), ty, span),
        None => Expr::new(Kind::Binary(operator, left, constant(Number::Exact(right), ty, span)), ty, span),
    }
}

fn substitute(expr: &Expr, known: &mut FxHashMap<ExprId, Expr>, replace: &impl Fn(VariableId) -> Option<Expr>) -> Expr {
    if let Kind::Variable(variable) = expr.kind() {
        return replace(*variable).unwrap_or_else(|| expr.clone());
    }
    if !known.contains_key(&expr.id()) {
        let Ok::<_, Infallible>(replaced) = expr.try_map_operands(|operand| Ok(substitute(operand, known, replace)));
        known.insert(expr.id(), replaced);
    }
    known[&expr.id()].clone()
}

/// Each clock counts units, up to one more than its greatest constant. Also gives the action of a tick.
pub(super) fn digitise(timed: &Network, clocks: &Clocks, span: Span) -> Result<(Network, ActionId)> {
    let mut network = Network { model_type: ModelType::Mdp, invariants: Vec::new(), ..timed.clone() };
    let (unit, top) = (&clocks.unit, |clock: usize| clocks.maxima[clock] + 1);
    let counter = |variable| Expr::new(Kind::Variable(variable), Type::Int, span);
    let in_time = |expr: &Expr, later: &Rational| {
        substitute(expr, &mut FxHashMap::default(), &|variable| {
            let units =
                if later.is_zero() { counter(variable) } else { with(counter(variable), Binary::Add, later.clone()) };
            clocks.clock_of(variable).map(|_| with(units, Binary::Multiply, unit.clone()))
        })
    };
    let mut ticks = Vec::new();
    for (&id, clock) in clocks.variables.iter().zip(1..) {
        let variable = &mut network.variables[id];
        if top(clock) > i32::MAX.into() {
            return Err(Error::new(variable.span, "the constants of this clock are too large to count up to"));
        }
        variable.domain = Domain::Range { low: 0, high: top(clock) };
        variable.initial = clocks.in_units(&variable.initial.unwrap_or(0).into()).map(|(units, _)| units);
        if *unit != Rational::ONE {
            variable.name = format!("{}/{}", variable.name, Number::Exact(unit.clone()));
        }
        let value = with(with(counter(id), Binary::Add, Rational::ONE), Binary::Min, top(clock).into());
        ticks.push(Assignment { variable: id, value, span });
    }
    for edge in network.automata.iter_mut().flat_map(|automaton| &mut automaton.edges) {
        edge.guard = in_time(&edge.guard, &Rational::ZERO);
        for assignment in edge.branches.iter_mut().flat_map(|branch| &mut branch.assignments) {
            if clocks.clock_of(assignment.variable).is_some() {
                assignment.value = with(assignment.value.clone(), Binary::Divide, unit.clone());
            }
        }
    }

    // A closed invariant holds throughout a tick if it holds halfway.
    let halfway = timed.invariants.iter().map(|invariant| in_time(invariant, &Rational::new(1, 2)));
    let guard = halfway.reduce(|all, next| Expr::new(Kind::Binary(Binary::And, all, next), Type::Bool, span));
    let (tick, automaton) = (network.actions.len(), network.automata.len());
    let branches = vec![Branch { weight: constant(1, Type::Real, span), assignments: ticks }];
    let edge = Edge {
        action: Some(tick),
        is_markovian: false,
        guard: guard.unwrap_or(constant(true, Type::Bool, span)),
        branches,
        span,
    };
    network.actions.push("tick".into());
    network.automata.push(Automaton { name: "time".into(), edges: vec![edge] });
    network.moves.push(Move { participants: vec![Participant { automaton, action: Some(tick) }], action: Some(tick) });
    Ok((network, tick))
}

/// What is earned over time is earned by ticks.
pub(super) fn reward_by_ticks(reward: &Reward, clocks: &Clocks, tick: ActionId) -> Result<Arc<Reward>> {
    let item = |RewardItem { earned, amount }: &RewardItem| {
        clocks.refuse_in(amount, "a reward")?;
        Ok(match *earned {
            Earned::InState => RewardItem {
                earned: Earned::OnMove(Some(tick)),
                amount: with(amount.clone(), Binary::Multiply, clocks.unit.clone()),
            },
            earned => RewardItem { earned, amount: amount.clone() },
        })
    };
    Ok(Arc::new(Reward {
        description: reward.description.clone(),
        items: reward.items.iter().map(item).collect::<Result<_>>()?,
    }))
}

/// A deadline is a budget of ticks. Rounding all times down serves a strategy that hurries, and rounding them up one
/// that dawdles, so this is exact for any deadline, strict or not.
pub(super) fn window_by_ticks(window: &Window, clocks: &Clocks, tick: ActionId, span: Span) -> Result<Window> {
    let budget = match (&window.to, &window.budget) {
        (Some(deadline), _) => {
            let items = vec![RewardItem { earned: Earned::InState, amount: constant(1, Type::Real, span) }];
            let relation = if window.is_strict[1] { Binary::Less } else { Binary::LessOrEqual };
            Some(Budget {
                reward: Arc::new(Reward { description: "time".into(), items }),
                relation,
                limit: deadline.clone(),
            })
        }
        (_, Some(budget)) if budget.reward.items.iter().any(|item| item.earned == Earned::InState) => {
            return Err(Error::new(span, "in a timed automaton, a reward that grows with time cannot be bounded"));
        }
        (_, budget) => budget.clone(),
    };
    let budget = budget
        .map(|budget| Ok::<_, Error>(Budget { reward: reward_by_ticks(&budget.reward, clocks, tick)?, ..budget }));
    Ok(Window { budget: budget.transpose()?, ..Window::ALWAYS })
}
