//! Bounds for a component with cycles, by the method asked for.
//!
//! Policy iteration, linear programming and sound value iteration each give an estimate, which the same Bellman
//! steps then prove, rounding included. Where the method cannot get there, policy iteration takes over: its linear
//! solver copes with systems that no value iteration does.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::component::Component;
use super::iteration::{Bellman, Side, bracket, optimistic, prove};
use super::program::{MOST_CONSTRAINTS, constrain, solve_program};
use super::sweeper::Sweeper;
use super::worth::{Enclosure, Worth};
use super::{Context, policy};
use crate::limits::Stop;
use crate::model::interval::Interval;
use crate::model::property::Optimum;
use crate::solve::Method;
use crate::sparse::{complement, members};

/// Value iteration is given this many steps before policy iteration has a go; a method named gets far more.
const PATIENCE: u64 = 3000;
const PATIENCE_IF_NAMED: u64 = 300_000;

pub(super) fn enclose(component: &Component<Enclosure>, precision: f64, context: &mut Context) -> Vec<Enclosure> {
    let mut bounds = vec![Interval::NON_NEGATIVE; component.len()];
    let is_bounded = component.choices.iter().all(|choice| choice.constant.0.upper.is_finite());
    if context.stopped.is_none() && is_bounded {
        let outcome = narrow(component, precision, context, &mut bounds);
        context.stopped = context.stopped.or(outcome.err());
    }
    // Doubles cannot tell zero from underflow, but the graph can.
    if bounds.iter().any(|bounds| bounds.lower == 0.0 && bounds.upper > 0.0)
        && let Ok(is_positive) = bool::solve(&component.map(|value| value.0.upper > 0.0), precision, context)
    {
        members(&complement(&is_positive)).for_each(|node| bounds[node] = Interval::ZERO);
    }
    bounds.into_iter().map(Enclosure).collect()
}

fn learn(bounds: &mut [Interval], side: Side, ends: &[f64]) {
    for (bounds, &end) in bounds.iter_mut().zip(ends) {
        *bounds =
            bounds.meet(if side == Side::Lower { Interval::new(end, f64::INFINITY) } else { Interval::new(0.0, end) });
    }
}

fn narrow(
    component: &Component<Enclosure>,
    precision: f64,
    context: &mut Context,
    bounds: &mut [Interval],
) -> Result<(), Stop> {
    let monitor = context.monitor.clone();
    let mut sweeper = Sweeper::new(component, &monitor);
    let is_forced = component.choices.len() == component.len();
    let patience = match context.method {
        method if method.is_for_time() => PATIENCE,
        // Without choices the component is a chain, which the linear solvers do faster.
        Method::Auto if is_forced => PATIENCE / 30,
        Method::Auto => PATIENCE,
        _ => PATIENCE_IF_NAMED,
    };
    // The margin of a proof has to spread through the component, which on a slow one takes many steps.
    let steps = (100_000_000 / (sweeper.size() as u64 + 50)).clamp(10 * PATIENCE, PATIENCE_IF_NAMED);
    let estimate = match context.method {
        Method::SoundValueIteration => sweeper.extrapolate(precision / 8.0, patience)?,
        Method::LinearProgramming => programmed_values(component),
        Method::PolicyIteration => None,
        _ => {
            let (lower, upper) = bracket(&mut sweeper, precision, patience, context)?;
            learn(bounds, Side::Lower, &lower);
            upper.iter().for_each(|upper| learn(bounds, Side::Upper, upper));
            if upper.is_some() || context.stopped.is_some() {
                return Ok(());
            }
            None
        }
    };
    if let Some(estimate) = estimate
        && confirm(&mut sweeper, &estimate, precision, steps, bounds)?
    {
        context.note(context.method.name());
        return Ok(());
    }

    context.note(Method::PolicyIteration.name());
    let attained = policy::solve(component, bounds, precision, context)?;
    for side in [Side::Lower, Side::Upper]
        .into_iter()
        .filter(|&side| is_forced || (side == Side::Lower) == (component.optimum == Optimum::Max))
    {
        learn(bounds, side, &attained.iter().map(|value| side.of(value.0)).collect::<Vec<_>>());
    }
    let estimate: Vec<_> = attained.iter().map(|value| value.0.middle()).collect();
    if !is_forced && context.lower_only {
        if component.optimum == Optimum::Min {
            confirm_some_of(&mut sweeper, &estimate, precision, bounds)?;
        }
        bounds.iter_mut().for_each(|bounds| bounds.upper = bounds.lower);
    } else if !is_forced && !confirm(&mut sweeper, &estimate, precision, steps, bounds)? {
        let mut lower: Vec<_> = bounds.iter().map(|bounds| bounds.lower).collect();
        let upper = optimistic(&mut sweeper, &mut lower, precision, PATIENCE)?;
        learn(bounds, Side::Lower, &lower);
        upper.iter().for_each(|upper| learn(bounds, Side::Upper, upper));
    }
    Ok(())
}

/// Tries to prove a bound on each side of an estimate, and says whether it could.
fn confirm(
    sweeper: &mut Sweeper,
    estimate: &Vec<f64>,
    precision: f64,
    steps: u64,
    bounds: &mut [Interval],
) -> Result<bool, Stop> {
    let mut is_proved = estimate.iter().all(|value| value.is_finite());
    for side in [Side::Lower, Side::Upper] {
        let guess = if side == Side::Lower {
            sweeper.below(estimate, precision / 2.0)
        } else {
            sweeper.above(estimate, precision / 2.0)
        };
        let proved = if is_proved { prove(sweeper, side, guess, steps)? } else { None };
        proved.iter().for_each(|proved| learn(bounds, side, proved));
        is_proved &= proved.is_some();
    }
    Ok(is_proved)
}

/// Proves as large a share of an estimate as it can to be a lower bound. What is given up must outweigh the rounding
/// of a step, so of a huge value only a part can be kept.
fn confirm_some_of(
    sweeper: &mut Sweeper,
    estimate: &[f64],
    precision: f64,
    bounds: &mut [Interval],
) -> Result<(), Stop> {
    const STEPS: u64 = 200;
    let greatest = estimate.iter().copied().fold(0.0, f64::max);
    let capped = [1e13, 1e11, 1e9].map(|cap| cap / greatest).into_iter().filter(|&share| share < 0.9);
    for share in [1.0 - precision / 2.0, 0.9999, 0.99, 0.9].into_iter().chain(capped).filter(|_| greatest.is_finite()) {
        let scaled: Vec<_> = estimate.iter().map(|value| value * share).collect();
        let guess = sweeper.below(&scaled, 0.0);
        if let Some(proved) = prove(sweeper, Side::Lower, guess, STEPS)? {
            learn(bounds, Side::Lower, &proved);
            break;
        }
    }
    Ok(())
}

/// A maximum is the least vector that no choice exceeds, and a minimum the greatest that no choice undercuts.
fn programmed_values(component: &Component<Enclosure>) -> Option<Vec<f64>> {
    if component.choices.len() > MOST_CONSTRAINTS {
        return None;
    }
    let (direction, relation) = match component.optimum {
        Optimum::Max => (OptimizationDirection::Minimize, ComparisonOp::Ge),
        Optimum::Min => (OptimizationDirection::Maximize, ComparisonOp::Le),
    };
    let mut program = Problem::new(direction);
    let variables: Vec<_> = (0..component.len()).map(|_| program.add_var(1.0, (0.0, f64::INFINITY))).collect();
    for (node, choice) in
        (0..component.len()).flat_map(|node| component.choices_of(node).map(move |choice| (node, choice)))
    {
        let entries =
            component.entries_of(choice).iter().map(|(target, weight)| (*target as usize, -weight.0.middle()));
        constrain(
            &mut program,
            &variables,
            entries.chain([(node, 1.0)]),
            relation,
            component.choices[choice].constant.0.middle(),
        );
    }
    solve_program(program, &variables)
}
