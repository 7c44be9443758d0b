//! The weight that each step of a chain has in a time-bounded value.
//!
//! In continuous time these come from Poisson probabilities, found as by Fox and Glynn (1988): outwards from the
//! mode, then normalised. They are cut off only where doubles end, so even a value of 1e-300 keeps its digits.

use std::cell::OnceCell;

use crate::model::interval::ROUNDOFF;
use crate::model::number::Number;

/// Weights and iterates are multiplied by this power of two, which keeps all that matters clear of underflow.
pub(crate) const BOOST: f64 = f64::from_bits((1023 + 200) << 52);
/// Boosted numbers below this are dropped: 2^-1100 before the boost.
pub(super) const NEGLIGIBLE: f64 = f64::from_bits((1023 - 900) << 52);
/// The chance of falling this many standard deviations below the mean is negligible, by Chernoff's bound.
const DEVIATIONS: f64 = 40.0;

/// A time, or a number of steps.
#[derive(Clone, Debug)]
pub(crate) enum Duration {
    /// The reward of the state at that time.
    At(Number),
    /// The reward earned before it.
    UpTo(Number),
}

impl Duration {
    pub fn length(&self) -> &Number {
        let (Self::At(length) | Self::UpTo(length)) = self;
        length
    }
}

/// Boosted.
#[derive(Clone, Copy, Default)]
pub(crate) struct Weight {
    pub here: f64,
    /// The sum over all later steps.
    pub later: f64,
}

#[derive(Clone)]
pub(crate) struct Weights {
    pub is_cumulative: bool,
    /// The mean number of steps.
    pub mean: f64,
    /// Steps for each unit of time, or `None` in discrete time.
    rate: Option<f64>,
    /// Before this step, the end is too unlikely to count.
    first: u64,
    /// From `first` on. A horizon so long that an early stop must come first never needs them.
    window: OnceCell<Vec<Weight>>,
    /// The relative error of the mean.
    pub time_error: f64,
}

impl Weights {
    pub fn new(duration: &Duration, rate: Option<f64>) -> Self {
        let length = duration.length();
        let mean = length.to_f64() * rate.unwrap_or(1.0);
        let first = if rate.is_some() { mean - DEVIATIONS * mean.sqrt() } else { mean };
        let time_error = length.to_interval().width() / length.to_f64().max(f64::MIN_POSITIVE) + ROUNDOFF;
        let is_cumulative = matches!(duration, Duration::UpTo(_));
        Self { is_cumulative, mean, rate, first: first.min(mean) as u64, window: OnceCell::new(), time_error }
    }

    pub fn at(&self, step: u64) -> Weight {
        let unit = BOOST / self.rate.unwrap_or(1.0);
        match (step.checked_sub(self.first), self.is_cumulative) {
            (Some(index), _) => {
                self.window.get_or_init(|| self.tabulate()).get(index as usize).copied().unwrap_or_default()
            }
            (None, true) => Weight { here: unit, later: unit * (self.mean - (step + 1) as f64) },
            (None, false) => Weight { here: 0.0, later: BOOST },
        }
    }

    /// The relative error of the weights used up to a step.
    pub fn error(&self, step: u64) -> f64 {
        // An error in the mean changes a probability by that times its distance from the mean.
        let reach = match self.window.get() {
            Some(window) => window.len() as f64,
            None => self.mean / (self.mean - (step + 1) as f64).max(1.0),
        };
        (reach + 2.0) * (self.time_error + 8.0 * ROUNDOFF)
    }

    fn tabulate(&self) -> Vec<Weight> {
        let mut weights = if self.rate.is_some() { self.poisson() } else { vec![BOOST] };
        if self.is_cumulative {
            weights = later_sums(&weights).into_iter().map(|sum| sum / self.rate.unwrap_or(1.0)).collect();
        }
        weights.iter().zip(later_sums(&weights)).map(|(&here, later)| Weight { here, later }).collect()
    }

    fn poisson(&self) -> Vec<f64> {
        let mode = (self.mean as u64 - self.first) as usize;
        let mut weights = vec![0.0; mode + 1];
        weights[mode] = BOOST;
        for index in (0..mode).rev() {
            let weight = weights[index + 1] * (self.first + index as u64 + 1) as f64 / self.mean;
            weights[index] = if weight < NEGLIGIBLE / 1e20 { 0.0 } else { weight };
        }
        while let Some(&last) = weights.last().filter(|&&last| last > NEGLIGIBLE / 1e20) {
            weights.push(last * self.mean / (self.first + weights.len() as u64) as f64);
        }
        let total = weights.iter().sum::<f64>() / BOOST;
        weights.into_iter().map(|weight| weight / total).collect()
    }
}

/// For each entry, the sum of those after it.
fn later_sums(values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; values.len()];
    for index in (1..values.len()).rev() {
        sums[index - 1] = sums[index] + values[index];
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_match_the_poisson_formula_far_into_the_tail() {
        let weights = Weights::new(&Duration::At(2.into()), Some(1.5));
        let mut expected = (-3.0f64).exp();
        for step in 0..180 {
            assert!((weights.at(step).here / BOOST / expected - 1.0).abs() < 1e-12, "step {step}");
            expected *= 3.0 / (step + 1) as f64;
        }
    }

    #[test]
    fn cumulative_weights_sum_to_the_time() {
        let weights = Weights::new(&Duration::UpTo(5000.into()), Some(2.0));
        let mut sum = 0.0;
        for step in 0..20_000 {
            sum += weights.at(step).here;
            assert!(((sum + weights.at(step).later) / BOOST - 5000.0).abs() < 1e-8, "step {step}");
        }
    }
}
