//! The weights of a Chebyshev series: where a walk on the integers is after some time, and how long it has stayed at
//! each. It starts at 0, and steps up and down at rates that sum to 1.
//!
//! Both come from recurrences without subtraction, run down from far out in the tail (Miller's algorithm).

use crate::model::interval::ROUNDOFF;

/// With a shorter time, the tail is not as thin as [`TAIL`] says.
pub(super) const SHORTEST_TIME: f64 = 400.0;
/// The table ends this many standard deviations above the mean. By Bernstein's bound, less than 1e-65 lies beyond.
const DEVIATIONS: f64 = 20.0;
/// The absolute error of a weight, from starting there and from dropping what is too small.
pub(super) const TAIL: f64 = 1e-45;

pub(super) struct Skellam {
    pub chances: Vec<f64>,
    pub stays: Vec<f64>,
    /// The relative error of each.
    pub error: f64,
}

impl Skellam {
    /// `up` is from 1/2 to 1.
    pub fn new(up: f64, time: f64) -> Self {
        let down = 1.0 - up;
        let (last, ratio) = (((up - down) * time + DEVIATIONS * time.sqrt()) as usize + 1, down / up);
        let mut chances = vec![0.0; last + 2];
        chances[last] = 1.0;
        for place in (1..=last).rev() {
            let chance = place as f64 / (time * up) * chances[place] + ratio * chances[place + 1];
            chances[place - 1] = if chance < 1e-200 { 0.0 } else { chance };
        }
        // The chance of -k is that of k times the k-th power of the ratio.
        let below = chances[1..].iter().rev().fold(0.0, |sum, chance| (sum + chance) * ratio);
        let total = chances.iter().sum::<f64>() + below;
        chances.iter_mut().for_each(|chance| *chance /= total);
        // What has flowed up from a place, less what has flowed back, is the chance of being above it.
        let (mut stays, mut above) = (vec![0.0; last + 2], 0.0);
        for place in (0..=last).rev() {
            stays[place] = (above + down * stays[place + 1]) / up;
            above += chances[place];
        }
        Self { chances, stays, error: 20.0 * (last + 2) as f64 * ROUNDOFF }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The difference of two Poisson variables, by its definition.
    fn chance(up: f64, time: f64, place: usize) -> f64 {
        let poisson = |mean: f64, count: usize| count as f64 * mean.ln() - mean - libm::lgamma(count as f64 + 1.0);
        (0..2000).map(|downs| (poisson(up * time, place + downs) + poisson((1.0 - up) * time, downs)).exp()).sum()
    }

    #[test]
    fn chances_match_their_definition_and_stays_their_integral() {
        for (up, place) in [(0.5, 0), (0.5, 150), (0.5625, 3), (0.5625, 60), (0.75, 100), (0.75, 330)] {
            let walk = Skellam::new(up, 500.0);
            assert!((walk.chances[place] / chance(up, 500.0, place) - 1.0).abs() < 1e-10, "{up} {place}");
            let earlier = Skellam::new(up, 499.0).stays[place];
            let simpson = (chance(up, 499.0, place) + 4.0 * chance(up, 499.5, place) + chance(up, 500.0, place)) / 6.0;
            assert!((walk.stays[place] - earlier - simpson).abs() < 1e-5 * simpson + 1e-13 * earlier, "{up} {place}");
        }
    }
}
