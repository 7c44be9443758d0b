//! Time-bounded values of a small chain over a very long horizon, by squaring its dense transition matrix.
//!
//! A stiff chain can need 1e12 steps before anything settles; this takes forty squarings. Nothing is subtracted, so
//! the relative error only doubles with each, and numbers of 32 digits leave room for that.

use rayon::prelude::*;

use super::poisson::Duration;
use super::twofold::{TWOFOLD_ROUNDOFF, Twofold};
use crate::engine::lanes::vectorised;
use crate::engine::{Chain, Vector};
use crate::limits::Stop;
use crate::model::interval::{Interval, ROUNDOFF};

const MOST_STATES: usize = 2000;
/// The mean number of jumps in the first stretch of time.
const FIRST_STRETCH: f64 = 1.0 / 16.0;
/// More jumps than this in that stretch have a probability below 1e-370.
const MOST_JUMPS: usize = 130;

/// In matrix entries of a sparse product. `None` if the chain is too large.
pub(super) fn cost(chain: &Chain, steps: f64) -> Option<f64> {
    let (states, squarings) = (chain.len() as f64, steps.max(2.0).log2() + 6.0);
    let operations = states * (states * states * squarings + (MOST_JUMPS * (chain.entries() + chain.len())) as f64);
    (chain.len() <= MOST_STATES && steps < 1e22).then_some(4.0 * operations)
}

/// Square, and stored by rows.
type Matrix = Vec<Vec<Twofold>>;

/// The left factor is given by each row's columns and values.
fn multiply<Row: IntoIterator<Item = (usize, Twofold)>>(
    chain: &Chain,
    row: impl Fn(usize) -> Row + Sync,
    right: &Matrix,
) -> Result<Matrix, Stop> {
    let product_row = |index| {
        chain.monitor.check()?;
        let mut sums = vec![Twofold::default(); right[0].len()];
        for (column, value) in row(index).into_iter().filter(|entry| entry.1.high != 0.0) {
            let (sums, other) = (&mut sums[..], &right[column][..]);
            vectorised(
                #[inline(always)]
                move || sums.iter_mut().zip(other).for_each(|(sum, &entry)| *sum = *sum + value * entry),
            );
        }
        Ok(sums)
    };
    (0..right.len()).into_par_iter().map(product_row).collect()
}

fn multiply_dense(chain: &Chain, left: &Matrix, right: &Matrix) -> Result<Matrix, Stop> {
    multiply(chain, |row| left[row].iter().copied().enumerate(), right)
}

/// One step of the chain, with one more state that is never left. A cumulative reward flows into that, so what it
/// holds is the reward earned so far.
fn one_step(chain: &Chain, reward: &[Twofold], is_cumulative: bool, rate: f64) -> Vec<Vec<(usize, Twofold)>> {
    let mut rows = vec![Vec::new(); chain.len()];
    chain.for_each_entry(Twofold::from_number, |row, column, value| rows[row].push((column, value.scaled(1.0 / rate))));
    let [leaks, loops] = [&chain.leak, &chain.self_loop].map(|vector| vector.expand(Twofold::from_number));
    for (state, row) in rows.iter_mut().enumerate() {
        let exit = row.iter().fold(leaks[state].scaled(1.0 / rate), |sum, entry| sum + entry.1);
        row.push((state, if chain.is_continuous { Twofold::ONE + exit.scaled(-1.0) } else { loops[state] }));
        row.extend(is_cumulative.then(|| (chain.len(), reward[state].scaled(1.0 / rate))));
    }
    rows.push(vec![(chain.len(), Twofold::ONE)]);
    rows
}

/// The matrix for a stretch of continuous time with this mean number of steps, by Horner's rule.
fn stretch(chain: &Chain, step: &[Vec<(usize, Twofold)>], mean: Twofold) -> Result<Matrix, Stop> {
    let (mut sum, mut total) = (vec![vec![Twofold::default(); step.len()]; step.len()], Twofold::default());
    for jumps in (1..=MOST_JUMPS).rev() {
        let factor = mean * Twofold::ONE.scaled(jumps as f64).reciprocal();
        sum = multiply(chain, |row| step[row].iter().map(move |&(column, value)| (column, value * factor)), &sum)?;
        sum.iter_mut().enumerate().for_each(|(state, row)| row[state] = row[state] + Twofold::ONE);
        total = total * factor + Twofold::ONE;
    }
    let share = total.reciprocal();
    multiply(chain, |row| [(row, share)], &sum)
}

pub(super) fn by_squaring(
    chain: &Chain,
    reward: &Vector,
    duration: &Duration,
    states: &[usize],
) -> Result<Vec<Interval>, Stop> {
    chain.monitor.begin("squaring the matrix");
    chain.monitor.reserve((3 * chain.len() * chain.len() * size_of::<Twofold>()) as u64)?;
    let (time, is_cumulative) = (duration.length(), matches!(duration, Duration::UpTo(_)));
    // A power of two divides exactly, and twice the fastest rate keeps the self-loops from cancelling.
    let rate = if chain.is_continuous { (2.0 * chain.exit.greatest()).max(1e-290).log2().ceil().exp2() } else { 1.0 };
    let rewards = reward.expand(Twofold::from_number);
    let step = one_step(chain, &rewards, is_cumulative, rate);
    let mean = Twofold::from_number(time).scaled(rate);
    let (mut power, repeats) = if chain.is_continuous {
        let halvings = (mean.high / FIRST_STRETCH).log2().ceil().max(0.0);
        (stretch(chain, &step, mean.scaled((-halvings).exp2()))?, 1u128 << halvings as u32)
    } else {
        let identity = (0..step.len())
            .map(|row| (0..step.len()).map(|column| Twofold::ONE.scaled(f64::from(row == column))).collect());
        (
            multiply(chain, |row| step[row].iter().copied(), &identity.collect())?,
            (mean.high as i128 + mean.low as i128) as u128,
        )
    };
    let at_the_end = rewards.iter().map(|reward| reward.scaled(f64::from(!is_cumulative)));
    let mut values: Matrix =
        at_the_end.chain([Twofold::ONE.scaled(f64::from(is_cumulative))]).map(|value| vec![value]).collect();
    for bit in 0..u128::BITS - repeats.leading_zeros() {
        if bit > 0 {
            power = multiply_dense(chain, &power, &power)?;
        }
        if repeats >> bit & 1 == 1 {
            values = multiply_dense(chain, &power, &values)?;
        }
    }

    let rate_error =
        chain.numbers(&[&chain.self_loop]).chain([time]).map(Twofold::conversion_error).fold(0.0, f64::max);
    let operations = repeats as f64 * (MOST_JUMPS + 2) as f64 * (chain.len() + 20) as f64;
    // A path's weight has one factor for each step, and a step's self-loop takes on the error of its rates.
    let error = (operations * TWOFOLD_ROUNDOFF + 3.0 * (mean.high + 40.0 * mean.high.sqrt() + 400.0) * rate_error)
        .exp_m1()
        + reward.error
        + ROUNDOFF;
    let underflow = operations
        * chain.len() as f64
        * reward.table.greatest().max(1.0)
        * time.to_f64().max(1.0)
        * rate.recip().max(1.0)
        * 1e-322;
    let enclose = |&state: &usize| match values[state][0].high {
        value if value.is_finite() => {
            Interval::point(value).widen(error * (1.0 + error)) + Interval::new(-underflow, underflow)
        }
        _ => Interval::NON_NEGATIVE,
    };
    Ok(states.iter().map(enclose).collect())
}
