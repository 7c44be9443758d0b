//! From counts and a split of the confidence to an interval for the quantity.

use super::distribution::Layout;
use crate::limits::{Monitor, Stop};
use crate::model::interval::Interval;
use crate::model::property::Optimum;
use crate::param::{Domain, Effort, Landscape, extreme};
use crate::statistics::{clopper_pearson, wilson};

/// How far an end may lie beyond the true extreme, as a share of its distance from the estimate, and the operations on
/// intervals that may go into it: for an interval that is reported, and for each of the many that a search tries.
pub(super) const THOROUGH: (f64, usize) = (1e-4, 40_000_000);
pub(super) const QUICK: (f64, usize) = (1e-3, 400_000);

/// Simultaneous intervals for the outcomes of a distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Scheme {
    /// Clopper-Pearson, with Bonferroni beyond two outcomes: the coverage is guaranteed
    ClopperPearson,
    /// Goodman's: narrower, and right only for large counts
    Goodman,
    /// Wilson's for each outcome, as in the paper of Calinescu et al.: too narrow beyond two outcomes
    #[value(alias = "paper")]
    Wilson,
}

impl Scheme {
    fn intervals(self, counts: &[u64], alpha: f64) -> impl Iterator<Item = Interval> {
        let (total, each) = (counts.iter().sum(), alpha / counts.len() as f64);
        counts.iter().map(move |&count| match self {
            // The two outcomes' intervals are mirror images, so they miss together.
            Self::ClopperPearson if counts.len() == 2 => clopper_pearson(count, total, alpha),
            Self::ClopperPearson => clopper_pearson(count, total, each),
            Self::Goodman => wilson(count, total, each),
            Self::Wilson => wilson(count, total, alpha),
        })
    }
}

pub(super) struct Estimator<'a> {
    /// None if nothing but the range is known.
    pub landscapes: Vec<&'a dyn Landscape>,
    pub layout: &'a Layout,
    /// The distributions that the quantity depends on.
    pub used: Vec<usize>,
    pub scheme: Scheme,
    pub range: Interval,
    /// About the value at the observed frequencies.
    pub estimate: f64,
    pub monitor: &'a Monitor,
}

impl Estimator<'_> {
    /// Gives a distribution the intervals that hold with a level of this logarithm.
    pub fn set(&self, domain: &mut Domain, distribution: usize, counts: &[u64], log_level: f64) {
        let sides = &mut domain.whole[self.layout.simplices[distribution].clone()];
        sides
            .iter_mut()
            .zip(self.scheme.intervals(counts, -log_level.exp_m1()))
            .for_each(|(side, bounds)| *side = bounds);
    }

    /// The logarithm of each used distribution's level, if they are equal and multiply to the level.
    pub fn equal_split(&self, level: f64) -> Vec<f64> {
        vec![level.ln() / self.used.len() as f64; self.used.len()]
    }

    pub fn domain(&self, counts: &[Vec<u64>], split: &[f64]) -> Domain {
        let simplices = self.used.iter().map(|&distribution| self.layout.simplices[distribution].clone()).collect();
        // The others make no difference, but a circuit may still mention them.
        let even =
            self.layout.simplices.iter().flat_map(|simplex| {
                vec![Interval::point(1.0 / simplex.len().next_power_of_two() as f64); simplex.len()]
            });
        let mut domain = Domain { whole: even.collect(), simplices };
        for (&distribution, &log_level) in self.used.iter().zip(split) {
            self.set(&mut domain, distribution, &counts[distribution], log_level);
        }
        domain
    }

    /// The extremes over a domain, and whether the search came close to both.
    pub fn bounds(&self, domain: &Domain, (precision, budget): (f64, usize)) -> Result<(Interval, bool), Stop> {
        let effort = Effort { precision, reference: self.estimate, budget };
        if self.landscapes.is_empty() {
            return Ok((self.range, true));
        }
        let search = |optimum| extreme(&self.landscapes, domain, self.range, optimum, effort, self.monitor);
        let (least, most) = (search(Optimum::Min)?, search(Optimum::Max)?);
        Ok((Interval::new(least.bound, most.bound), least.is_precise && most.is_precise))
    }

    /// With an equal split, for a search.
    pub fn quick_bounds(&self, counts: &[Vec<u64>], level: f64) -> Result<Interval, Stop> {
        self.monitor.check()?;
        Ok(self.bounds(&self.domain(counts, &self.equal_split(level)), QUICK)?.0)
    }
}
