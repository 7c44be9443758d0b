//! Exact solutions. The fractions are often short, and then rounding a solution in doubles finds them at a fraction
//! of the cost of elimination; one product in fractions shows whether it did.

use super::eliminate::Elimination;
use super::goal::{Accuracy, Goal, Usage};
use super::{Method, total_reward};
use crate::engine::{Chain, Vector};
use crate::limits::Stop;
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::rational::Rational;

/// What elimination may cost before the chain counts as too large for it: a few seconds.
const BUDGET: u64 = 400_000_000;
/// What it may cost before rounding is tried.
const HEAD_START: u64 = 2_000_000;
const MOST_ENTRIES: usize = 5_000_000;

/// The exact total reward of some states, or the long-run average if the chain does not leak. `None` if a number in
/// the chain is not a fraction, or if the work would take more than a few seconds and the caller is not patient.
pub(crate) fn solve_exactly(
    chain: &Chain,
    reward: &Vector,
    states: &[usize],
    is_patient: bool,
) -> Result<Option<Vec<Rational>>, Stop> {
    if chain.entries() > MOST_ENTRIES && !is_patient
        || chain.numbers(&[reward]).any(|number| number.as_exact().is_none())
    {
        return Ok(None);
    }
    let mut elimination = Elimination::<Rational>::new(chain, reward)?;
    if !elimination.advance(HEAD_START)?
        && !chain.leak.is_zero
        && let Some(values) = by_rounding(chain, reward)
    {
        return Ok(Some(states.iter().map(|&state| values[state].clone()).collect()));
    }
    chain.monitor.begin("solving in exact arithmetic");
    Ok(elimination.advance(if is_patient { u64::MAX } else { BUDGET })?.then(|| elimination.values(states)))
}

fn by_rounding(chain: &Chain, reward: &Vector) -> Option<Vec<Rational>> {
    let states: Vec<usize> = (0..chain.len()).collect();
    let goal = Goal { states: &states, usage: Usage::Each, accuracy: Accuracy { precision: 1e-12, absolute: false } };
    let values: Vec<Rational> =
        total_reward(chain, reward, &goal, Method::Auto).bounds.into_iter().map(simplest_in).collect::<Option<_>>()?;
    let exact = |number: &Number| number.as_exact().cloned().unwrap_or(Rational::ZERO);
    let leaks = chain.leak.expand(exact);
    let mut balances: Vec<_> = reward
        .expand(exact)
        .iter()
        .zip(&leaks)
        .zip(&values)
        .map(|((earned, leak), value)| earned - &(leak * value))
        .collect();
    chain.for_each_entry(exact, |row, column, weight| {
        balances[row] = &balances[row] + &(weight * &(&values[column] - &values[row]))
    });
    balances.iter().all(Rational::is_zero).then_some(values)
}

/// The first convergent of the middle's continued fraction that lies within the bounds.
fn simplest_in(bounds: Interval) -> Option<Rational> {
    let (mut rest, mut previous, mut current) = (bounds.middle(), (0i128, 1i128), (1i128, 0i128));
    while rest < 1e15 && current.1 < 1 << 40 {
        let whole = rest.floor() as i128;
        (previous, current) = (current, (whole.checked_mul(current.0)? + previous.0, whole * current.1 + previous.1));
        if bounds.contains(current.0 as f64 / current.1 as f64) {
            return Some(Rational::new(current.0, current.1));
        }
        rest = rest.fract().recip();
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_fractions_are_recovered_from_narrow_bounds() {
        for (top, bottom) in [(0, 1), (7, 1), (355, 113), (1, 99_991), (123_456, 7_919)] {
            let bounds = Interval::point(top as f64 / bottom as f64).widen(1e-13);
            assert_eq!(simplest_in(bounds), Some(Rational::new(top, bottom)));
        }
    }
}
