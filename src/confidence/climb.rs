//! The paper's hill climbing: moves confidence between two distributions at random, and keeps what narrows the interval.
//!
//! The split then depends on the counts that it is used with, so the proof of coverage no longer applies.

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::estimator::{Estimator, QUICK};
use crate::limits::Stop;

/// The search ends after so many steps in a row that gained less than this share of the width.
const MOST_IDLE_STEPS: usize = 50;
const LEAST_GAIN: f64 = 1e-4;
/// No distribution is left with less than this share of a pair's error.
const LEAST_SHARE: f64 = 1e-6;

impl Estimator<'_> {
    /// The logarithm of each used distribution's level.
    pub fn climb(&self, counts: &[Vec<u64>], level: f64, seed: u64) -> Result<Vec<f64>, Stop> {
        let (mut split, mut random) = (self.equal_split(level), Xoshiro256PlusPlus::seed_from_u64(seed));
        let mut domain = self.domain(counts, &split);
        let (mut width, mut idle) = (self.bounds(&domain, QUICK)?.0.width(), 0);
        while idle < MOST_IDLE_STEPS && split.len() > 1 {
            self.monitor.check()?;
            let first = random.next_u64() as usize % split.len();
            let second = (first + 1 + random.next_u64() as usize % (split.len() - 1)) % split.len();
            let (both, share) =
                (split[first] + split[second], random.random::<f64>().clamp(LEAST_SHARE, 1.0 - LEAST_SHARE));
            let (changes, mut tried) = ([(first, both * share), (second, both * (1.0 - share))], domain.clone());
            changes.iter().for_each(|&(place, log_level)| {
                self.set(&mut tried, self.used[place], &counts[self.used[place]], log_level)
            });
            let narrowed = self.bounds(&tried, QUICK)?.0.width();
            idle = if narrowed < width * (1.0 - LEAST_GAIN) { 0 } else { idle + 1 };
            if narrowed < width {
                changes.iter().for_each(|&(place, log_level)| split[place] = log_level);
                (domain, width) = (tried, narrowed);
            }
        }
        Ok(split)
    }
}
