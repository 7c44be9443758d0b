//! Lightweight scheduler sampling (Legay, Sedwards and Traonouez, 2014): a scheduler is just a number.

use super::measure::{Kind, Measure};
use super::random::mix;
use super::run::Scheduler;
use super::sampler::Sampler;
use crate::model::error::Result;
use crate::model::property::Optimum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Selection {
    /// Drop the worse half again and again, then estimate the last afresh
    Smart,
    /// Try each in full, then estimate the best afresh
    TwoPhase,
    /// Estimate each at a confidence corrected for their number, and take the best bound
    Corrected,
}

pub(super) fn sampled(seed: u64, count: u32) -> Vec<u32> {
    (0..count).map(|place| mix(mix(seed, 0x5c4ed), place.into()) as u32).collect()
}

/// The best of some schedulers, and what each first seemed to be worth. `runs` is about what one estimate needs.
pub(super) fn select<'a>(
    sampler: &Sampler<'a>,
    measure: &'a Measure,
    mut candidates: Vec<u32>,
    selection: Selection,
    runs: u64,
) -> Result<(u32, Vec<f64>)> {
    const AT_ONCE: u64 = 1 << 18;
    const LEAST_RUNS: u64 = 8;
    let (side, sign) = if measure.optimum == Optimum::Max { (0, 1.0) } else { (1, -1.0) };
    let (mut first_means, mut pilot) = (Vec::new(), sampler.branch(0).watching(&[], 0.0));
    pilot.scheduler = Scheduler::Uniform;
    (0..if measure.kind == Kind::Average { 500 } else { 0 }).try_for_each(|_| pilot.step().map(drop))?;
    let start = sampler.watching(&[measure], pilot.time.max(1e-9));
    while candidates.len() > 1 || first_means.is_empty() {
        let count = candidates.len() as u64;
        let each = if selection == Selection::Smart { (2 * runs / count).max(LEAST_RUNS) } else { runs };
        // All get the same random numbers, which makes their differences stand out.
        let (sampler, mut means) = (sampler.branch(count), vec![0.0; candidates.len()]);
        for first in (0..count * each).step_by(AT_ONCE as usize) {
            let describe = |job: u64| (Scheduler::Numbered(candidates[(job / each) as usize]), job % each);
            let samples = sampler.draw(&start, first..(first + AT_ONCE).min(count * each), describe)?;
            samples
                .iter()
                .zip(first..)
                .for_each(|(sample, job)| means[(job / each) as usize] += sample[side] / each as f64);
        }
        let mut ranked: Vec<_> = means.iter().zip(&candidates).collect();
        ranked.sort_by(|a, b| (sign * b.0).total_cmp(&(sign * a.0)));
        let kept = if selection == Selection::Smart { ranked.len().div_ceil(2) } else { 1 };
        candidates = ranked[..kept].iter().map(|(_, number)| **number).collect();
        if first_means.is_empty() {
            first_means = means;
        }
    }
    Ok((candidates[0], first_means))
}
