//! How far the counts go: up to which level they decide a requirement, and which further observations would.

use super::estimator::Estimator;
use crate::limits::Stop;
use crate::model::interval::Interval;
use crate::param::Threshold;

/// The highest level that is looked at is 1 less this.
const LEAST_ERROR: f64 = 1e-9;
const LOWEST_LEVEL: f64 = 0.01;
const MOST_OBSERVATIONS: u64 = 1_000_000_000_000;

/// So many more observations of a distribution.
#[derive(Clone)]
pub(crate) struct Advice {
    pub distribution: usize,
    pub more: u64,
}

/// The same frequencies, with about another total.
fn scaled(counts: &[u64], total: u64) -> Vec<u64> {
    let factor = total as f64 / counts.iter().sum::<u64>() as f64;
    counts.iter().map(|&count| (count as f64 * factor).round() as u64).collect()
}

fn rounded_up(count: u64) -> u64 {
    count.next_multiple_of(10u64.pow(count.max(10).ilog10() - 1))
}

impl Estimator<'_> {
    /// The highest level at which an equal split gives a verdict, rounded down, and that verdict.
    pub fn highest_level(&self, counts: &[Vec<u64>], threshold: &Threshold) -> Result<Option<(f64, bool)>, Stop> {
        let verdict_at = |error: f64| Ok(threshold.verdict(self.quick_bounds(counts, 1.0 - error)?));
        if let Some(verdict) = verdict_at(LEAST_ERROR)? {
            return Ok(Some((1.0 - LEAST_ERROR, verdict)));
        }
        let (mut open, mut decided) = (LEAST_ERROR, 1.0 - LOWEST_LEVEL);
        let Some(verdict) = verdict_at(decided)? else { return Ok(None) };
        while decided > open * 1.001 {
            let middle = (open * decided).sqrt();
            *(if verdict_at(middle)?.is_some() { &mut decided } else { &mut open }) = middle;
        }
        let scale = 10f64.powi(2 - decided.log10().floor() as i32);
        Ok(Some((((1.0 - decided) * scale).floor() / scale, verdict)))
    }

    /// Few observations in all that would give a verdict if the frequencies stayed. None if the estimate is too near
    /// the threshold. Each used distribution has been observed.
    pub fn advise(&self, counts: &[Vec<u64>], level: f64, threshold: &Threshold) -> Result<Vec<Advice>, Stop> {
        let bounds_with = |totals: &[u64]| {
            let mut grown = counts.to_vec();
            self.used
                .iter()
                .zip(totals)
                .for_each(|(&distribution, &total)| grown[distribution] = scaled(&counts[distribution], total));
            self.quick_bounds(&grown, level)
        };
        let limit = threshold.limit.to_f64();
        let overlap =
            |bounds: Interval| if self.estimate > limit { limit - bounds.lower } else { bounds.upper - limit };
        let present: Vec<u64> = self.used.iter().map(|&distribution| counts[distribution].iter().sum()).collect();
        let (mut totals, mut bounds) = (present.clone(), bounds_with(&present)?);
        // Doubles whichever gains most for each observation. Gains mostly fall, so an old one is taken as a bound.
        let mut gains = vec![f64::INFINITY; totals.len()];
        while threshold.verdict(bounds).is_none() {
            let mut tried = vec![None; totals.len()];
            loop {
                let open = (0..totals.len()).filter(|&place| totals[place] < MOST_OBSERVATIONS);
                let Some(place) = open.max_by(|&a, &b| gains[a].total_cmp(&gains[b])) else { return Ok(Vec::new()) };
                let mut doubled = totals.clone();
                doubled[place] *= 2;
                if let Some(narrowed) = tried[place] {
                    (totals, bounds) = (doubled, narrowed);
                    break;
                }
                let narrowed = *tried[place].insert(bounds_with(&doubled)?);
                // Even no gain is worth something, or a distribution that matters only later would never be tried again.
                let least = 1e-3 * (self.estimate - limit).abs() + f64::MIN_POSITIVE.sqrt();
                gains[place] = (overlap(bounds) - overlap(narrowed)).max(least) / totals[place] as f64;
            }
        }
        // Then takes back what is not needed, from the smallest up, so that fewer distributions are named.
        let mut places: Vec<_> = (0..totals.len()).collect();
        places.sort_by_key(|&place| totals[place] - present[place]);
        for &place in &places {
            let (mut too_few, mut enough) = (present[place] - 1, totals[place]);
            while enough - too_few > 1 + (enough - present[place]) / 100 {
                totals[place] = if too_few < present[place] { present[place] } else { too_few.midpoint(enough) };
                *(if threshold.verdict(bounds_with(&totals)?).is_some() { &mut enough } else { &mut too_few }) =
                    totals[place];
            }
            totals[place] = enough;
        }
        let grown = places.into_iter().rev().filter(|&place| totals[place] > present[place]);
        Ok(grown
            .map(|place| Advice { distribution: self.used[place], more: rounded_up(totals[place] - present[place]) })
            .collect())
    }
}
