//! Where a chain is: at a time, or in the long run. Each state's error is absolute.

use super::Method;
use super::goal::{Accuracy, Goal, Usage};
use super::linear::total_reward;
use super::poisson::{BOOST, Duration, Weights};
use super::walk::{Walk, step_rate};
use crate::engine::{Chain, Vector};
use crate::limits::{Status, Stop};
use crate::model::interval::{Interval, ROUNDOFF};
use crate::model::number::Number;
use crate::sparse::Column;

/// The chain must not leak. It starts in each of some states with the same probability.
pub(crate) fn distribution_at(chain: &Chain, starts: &[usize], time: &Number) -> Result<Vec<Interval>, Stop> {
    const TAIL: f64 = 1e-40;
    let weights = Weights::new(&Duration::At(time.clone()), step_rate(chain));
    chain.monitor.reserve((chain.len() * (size_of::<f64>() + size_of::<Interval>())) as u64)?;
    let (mut walk, mut sums, mut step) = (Walk::from_states(chain, starts)?, vec![0.0; chain.len()], 0);
    loop {
        chain.monitor.check()?;
        chain.monitor.report(Status {
            phase: "stepping",
            fraction: Some((step as f64 / weights.mean).min(1.0)),
            bounds: None,
        });
        let weight = weights.at(step);
        if weight.here > 0.0 {
            sums.iter_mut().enumerate().for_each(|(state, sum)| *sum += weight.here * walk.value(state));
        }
        if weight.later <= TAIL * BOOST {
            let error = walk.error(step, weights.mean) + weights.error(step) + (step + 4) as f64 * ROUNDOFF;
            // Twice the tail covers its own rounding; underflow is far below either.
            let rest = Interval::new(0.0, if weight.later > 0.0 { 2.0 * TAIL } else { 1e-280 });
            let enclose = |sum: f64| {
                let near = sum / BOOST / BOOST / starts.len() as f64;
                Interval::point(if near < 1e-290 { 0.0 } else { near }).widen(error * (1.0 + error)) + rest
            };
            return Ok(sums.into_iter().map(|sum| enclose(sum).meet(Interval::UNIT)).collect());
        }
        walk.spread(chain)?;
        step += 1;
    }
}

/// The balance of flows in a chain: what enters a state is what leaves it.
struct Balance<'a> {
    chain: &'a Chain,
    /// For each state, where its flow comes from.
    sources: Vec<Vec<(u32, f64)>>,
    exit: Vec<f64>,
    inflow: Vec<f64>,
}

impl<'a> Balance<'a> {
    fn new(chain: &'a Chain, inflow: Vec<f64>) -> Result<Self, Stop> {
        chain.monitor.reserve((chain.len() * 100 + chain.entries() * 24) as u64)?;
        let mut sources = vec![Vec::new(); chain.len()];
        chain.for_each_entry(Number::to_f64, |row, column, &weight| sources[column].push((row as u32, weight)));
        let exit = (0..chain.tiling.count()).flat_map(|tile| chain.exit.tile(tile)).copied().collect();
        Ok(Self { chain, sources, exit, inflow })
    }

    fn entering(&self, state: usize, shares: &[f64]) -> f64 {
        self.sources[state]
            .iter()
            .fold(self.inflow[state], |sum, &(source, weight)| sum + weight * shares[source as usize])
    }

    /// Symmetric Gauss-Seidel, until the imbalance, weighed by `cost`, is below the tolerance or down to rounding.
    /// Gives the shares and a bound on that imbalance.
    fn solve(&self, cost: impl Fn(usize) -> f64, tolerance: f64) -> Result<(Vec<f64>, f64), Stop> {
        // A full step could go round a periodic chain for ever.
        const DAMPING: f64 = 0.95;
        let (chain, is_closed) = (self.chain, self.chain.leak.is_zero);
        let longest = self.sources.iter().map(Vec::len).max().unwrap_or(0);
        let rounding = chain.entry_error + chain.exit_error + (longest + 6) as f64 * ROUNDOFF;
        let mut shares = vec![f64::from(is_closed); chain.len()];
        loop {
            for _ in 0..4 {
                chain.monitor.check()?;
                for state in (0..chain.len()).chain((0..chain.len()).rev()) {
                    shares[state] += DAMPING * (self.entering(state, &shares) / self.exit[state] - shares[state]);
                }
            }
            let total: f64 = if is_closed { shares.iter().sum() } else { 1.0 };
            shares.iter_mut().for_each(|share| *share = if *share > 1e-290 { *share / total } else { 0.0 });
            let (mut imbalance, mut noise) = (0.0, 0.0);
            for (state, share) in shares.iter().enumerate() {
                let (entering, leaving) = (self.entering(state, &shares), share * self.exit[state]);
                imbalance += cost(state) * (entering - leaving).abs();
                noise += cost(state) * (rounding * (entering + leaving) + 1e-300);
            }
            if imbalance + noise <= tolerance || imbalance <= 2.0 * noise || !imbalance.is_finite() {
                return Ok((shares, 1.01 * (imbalance + noise)));
            }
        }
    }
}

/// The expected time in each state of a chain that leaks, from some states that are equally likely to be its start,
/// out of `start_count` in all. Also gives a bound on the total error in the flows that leave it.
pub(crate) fn occupancy(
    chain: &Chain,
    starts: &[usize],
    start_count: usize,
    tolerance: f64,
) -> Result<(Vec<f64>, f64), Stop> {
    let mut inflow = vec![0.0; chain.len()];
    starts.iter().for_each(|&state| inflow[state] = 1.0 / start_count as f64);
    Balance::new(chain, inflow)?.solve(|_| 1.0, tolerance)
}

/// The steady state of an irreducible chain. `rest` is the chain without the state `pivot`.
///
/// A flow that is out of balance at a state does harm only until the pivot is reached. So the error, summed over all
/// states, is at most twice the imbalances weighed by the expected times to the pivot.
pub(crate) fn steady_state(chain: &Chain, pivot: usize, rest: &Chain, tolerance: f64) -> Result<Vec<Interval>, Stop> {
    let states: Vec<_> = (0..rest.len()).collect();
    let goal = Goal { states: &states, usage: Usage::Each, accuracy: Accuracy { precision: 0.1, absolute: false } };
    let ones = Vector::from_column(&rest.tiling, Column::constant(Number::ONE, rest.len()));
    let times = total_reward(rest, &ones, &goal, Method::Auto).bounds;
    let cost = |state: usize| if state == pivot { 0.0 } else { 2.0 * times[state - usize::from(state > pivot)].upper };
    let (shares, error) = Balance::new(chain, vec![0.0; chain.len()])?.solve(cost, tolerance)?;
    let (error, summing) = (if error.is_finite() { error } else { 1.0 }, (chain.len() + 2) as f64 * ROUNDOFF);
    let enclose =
        |share: f64| (Interval::point(share) + Interval::new(-error, error)).widen(summing).meet(Interval::UNIT);
    Ok(shares.into_iter().map(enclose).collect())
}
