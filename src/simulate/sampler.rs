//! Draws samples on all cores. A sample depends only on its number, and samples are used in the order of their numbers.
//! So runs that end sooner have no advantage, and the result is the same however the work is shared.

use std::ops::Range;

use rayon::prelude::*;

use super::estimate::{Estimate, Estimator, Moments, Target};
use super::measure::{Measure, Sample, Watching};
use super::random::mix;
use super::run::{Run, Scheduler};
use super::splitting::Splitter;
use crate::limits::{Status, Stop};
use crate::model::error::{Error, Result};
use crate::model::interval::Interval;

/// Bounds the memory of one round.
const MOST_AT_ONCE: u64 = 1 << 18;

#[derive(Clone)]
pub(super) struct Sampler<'a> {
    /// A run at its start, which watches nothing.
    pub start: &'a Run<'a>,
    pub splitter: Option<&'a Splitter<'a>>,
    /// Names the series of random numbers.
    pub stream: u64,
    pub scheduler: Scheduler,
}

impl<'a> Sampler<'a> {
    /// With random numbers that have nothing to do with this one's.
    pub fn branch(&self, name: u64) -> Self {
        Self { stream: mix(mix(self.stream, u64::MAX), name), ..self.clone() }
    }

    pub fn watching(&self, measures: &[&'a Measure], batch: f64) -> Run<'a> {
        let watching = measures.iter().enumerate().map(|(slot, measure)| Watching::new(measure, slot, batch));
        let mut run = Run::new(self.start.machine.clone(), self.start.rules, watching.collect());
        run.scheduler = self.scheduler;
        run.reseed(self.stream);
        run
    }

    /// For each job, one sample for each measure. `describe` gives a job's scheduler and the number of its run.
    pub fn draw(
        &self,
        start: &Run<'a>,
        jobs: Range<u64>,
        describe: impl Fn(u64) -> (Scheduler, u64) + Sync,
    ) -> Result<Vec<Sample>> {
        let width = start.samples.len();
        crate::cluster::share(jobs, start.rules.monitor, |jobs| {
            let mut samples = vec![[0.0; 2]; (jobs.end - jobs.start) as usize * width];
            let perform = |run: &mut Run<'a>, (place, samples): (usize, &mut [Sample])| {
                let (scheduler, number) = describe(jobs.start + place as u64);
                run.rules.monitor.check()?;
                run.copy_from(start);
                run.reseed(mix(self.stream, number));
                run.scheduler = scheduler;
                match self.splitter {
                    Some(splitter) => samples[0] = splitter.sample(run)?,
                    None => run.finish().map(|()| samples.copy_from_slice(&run.samples))?,
                }
                if samples.as_flattened().iter().any(|value| value.is_nan()) {
                    Err(Error::new(None, "a reward is not a number"))
                } else {
                    Ok(())
                }
            };
            let share = (samples.len() / width / (16 * rayon::current_num_threads())).max(1);
            let outcomes =
                samples.par_chunks_mut(width).enumerate().with_max_len(share).map_init(|| start.clone(), perform);
            outcomes.find_map_first(Result::err).map_or(Ok(()), Err)?;
            Ok(samples)
        })
    }

    /// Feeds some estimators from the same runs until all have enough. Gives the limit that came first, if one did.
    pub fn estimate(&self, wanted: &mut [(&'a Measure, Estimator)]) -> Result<Option<Stop>> {
        let mut done = 0;
        loop {
            let mut open: Vec<_> = wanted.iter_mut().filter(|(_, estimator)| !estimator.is_done).collect();
            let Some(count) = open.iter().map(|(_, estimator)| estimator.appetite()).min() else { return Ok(None) };
            let count = count.min(MOST_AT_ONCE / open.len() as u64 + 1);
            let start = self.watching(&open.iter().map(|(measure, _)| *measure).collect::<Vec<_>>(), 0.0);
            let samples = match self.draw(&start, done..done + count, |number| (self.scheduler, number)) {
                Err(Error::Stopped(stop)) => return Ok(Some(stop)),
                outcome => outcome?,
            };
            for samples in samples.chunks(open.len()) {
                open.iter_mut()
                    .zip(samples)
                    .filter(|((_, estimator), _)| !estimator.is_done)
                    .for_each(|((_, estimator), sample)| estimator.add(*sample));
            }
            done += count;
            start.rules.monitor.report(open[0].1.status());
        }
    }

    /// Batch means. Each run has a batch to warm up and two that count. While those two go together, the runs differ
    /// for good, as they do with several bottom components, and more are needed; otherwise longer ones serve better.
    pub fn average(&self, measure: &'a Measure, target: Target) -> Result<(Estimate, Option<Stop>)> {
        const PILOT_STEPS: usize = 2000;
        let (mut pilot, alpha) = (self.watching(&[], 0.0), target.alpha.unwrap_or(0.05));
        for _ in 0..PILOT_STEPS {
            pilot.step()?;
        }
        let (mut batch, mut runs) = (if pilot.time > 0.0 { pilot.time } else { 1.0 }, target.runs.unwrap_or(64));
        let (method, bounds) = ("batch-means", measure.range);
        let mut estimate = Estimate {
            mean: f64::NAN,
            bounds,
            verdict: None,
            samples: 0,
            cut_off: 0,
            hits: 0,
            alpha,
            is_asymptotic: true,
            is_premature: true,
            method,
        };
        for round in 0.. {
            let samples = match self
                .branch(round)
                .draw(&self.watching(&[measure], batch), 0..runs, |number| (self.scheduler, number))
            {
                Err(Error::Stopped(stop)) => return Ok((estimate, Some(stop))),
                outcome => outcome?,
            };
            let [mut means, mut drifts] = [Moments::default(); 2];
            for [first, second] in samples {
                means.add(f64::midpoint(first, second));
                drifts.add((second - first) / 2.0);
            }
            if !means.mean.is_finite() {
                return Err(Error::new(measure.span, "time stops passing, so there is no long-run average"));
            }
            let (error, allowed) =
                (means.normal_error(alpha), target.width * if target.is_relative { means.mean.abs() } else { 1.0 });
            let is_settled = drifts.mean.abs() <= drifts.normal_error(0.01).max(allowed / 20.0);
            estimate = Estimate {
                mean: means.mean,
                bounds: Interval::new(means.mean - error, means.mean + error).meet(bounds),
                samples: runs,
                hits: runs,
                ..estimate
            };
            self.start.rules.monitor.report(Status {
                phase: "simulating",
                fraction: None,
                bounds: Some((estimate.bounds.lower, estimate.bounds.upper)),
            });
            // Runs that all agree may only have been too short to see anything.
            if is_settled && (error <= allowed || target.runs.is_some()) && (error > 0.0 || round >= 6) {
                break;
            }
            match is_settled && target.runs.is_none() && means.variance() > 3.0 * drifts.variance() {
                true => runs = (runs * 4).min(runs + MOST_AT_ONCE),
                false => batch *= 3.0,
            }
        }
        Ok((Estimate { is_premature: false, ..estimate }, None))
    }
}
