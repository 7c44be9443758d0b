//! Splits a box into parts in which a threshold is met, is missed, or is left open.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::domain::{Cell, Domain};
use super::extremes::Landscape;
use super::quantity::Threshold;
use crate::limits::{Monitor, Status, Stop};
use crate::model::interval::Interval;
use crate::model::property::Optimum;

const MOST_PARTS: usize = 50_000;

pub(crate) struct Part {
    pub cell: Cell,
    pub verdict: Option<bool>,
    /// Of the box's volume.
    pub share: f64,
}

pub(crate) struct Partition {
    pub parts: Vec<Part>,
}

impl Partition {
    /// Halves the open parts until their share is `undecided` at most, or the budget of interval operations is spent.
    /// A second landscape is asked about the parts that the first leaves open for no visible reason.
    pub(super) fn new(
        landscapes: &[&dyn Landscape],
        domain: &Domain,
        (range, threshold): (Interval, &Threshold),
        (undecided, budget): (f64, usize),
        monitor: &Monitor,
    ) -> Self {
        let (landscape, asked) = (landscapes[0], AtomicUsize::new(0));
        let verdict_of =
            |landscape: &dyn Landscape, cell: &Cell| -> Result<_, Stop> {
                let lower = landscape.bound(domain, cell, Optimum::Min)?;
                match threshold.verdict(Interval::new(lower, f64::INFINITY).meet(range)) {
                    None => Ok(threshold
                        .verdict(Interval::new(lower, landscape.bound(domain, cell, Optimum::Max)?).meet(range))),
                    decided => Ok(decided),
                }
            };
        let judge = |cell: &Cell, may_ask: bool| -> Result<_, Stop> {
            monitor.check()?;
            let verdict = verdict_of(landscape, cell)?;
            match landscapes.get(1) {
                Some(&second) if verdict.is_none() && may_ask && !is_crossed(landscape, domain, cell, threshold)? => {
                    asked.fetch_add(1, Ordering::Relaxed);
                    verdict_of(second, cell)
                }
                _ => Ok(verdict),
            }
        };
        let most_parts = (budget / (3 * landscape.cost())).min(MOST_PARTS);
        let (mut parts, mut open, mut share) = (Vec::new(), vec![domain.whole.clone()], 1.0);
        while !open.is_empty() {
            let further = asked.load(Ordering::Relaxed) + open.len();
            let may_ask = landscapes.get(1).is_some_and(|second| further.saturating_mul(second.cost()) <= budget);
            let judged =
                open.into_par_iter().map(|cell| Part { verdict: judge(&cell, may_ask).unwrap_or(None), cell, share });
            let (left, decided): (Vec<_>, Vec<_>) =
                judged.collect::<Vec<_>>().into_iter().partition(|part| part.verdict.is_none());
            parts.extend(decided);
            let open_share = left.len() as f64 * share;
            monitor.report(Status { phase: "splitting the region", fraction: Some(1.0 - open_share), bounds: None });
            let goes_on =
                open_share > undecided && parts.len() + 2 * left.len() <= most_parts && monitor.check().is_ok();
            (open, share) = (Vec::new(), share / 2.0);
            let halve = |part: &Part| {
                domain.halves(&part.cell, &goes_on.then(|| landscape.influence(domain, &part.cell))?.ok()?)
            };
            for (halves, part) in left.par_iter().map(halve).collect::<Vec<_>>().into_iter().zip(left) {
                match halves {
                    Some(halves) => open.extend(halves),
                    None => parts.push(part),
                }
            }
        }
        Self { parts }
    }

    pub fn share(&self, verdict: Option<bool>) -> f64 {
        self.parts.iter().filter(|part| part.verdict == verdict).fold(0.0, |sum, part| sum + part.share)
    }
}

/// Whether points are found on both sides of the threshold, so that no bound can decide the cell.
fn is_crossed(landscape: &dyn Landscape, domain: &Domain, cell: &Cell, threshold: &Threshold) -> Result<bool, Stop> {
    let verdict_near = |optimum| {
        let candidates = landscape.probe(domain, &mut cell.clone(), optimum)?.candidates;
        Ok(threshold.verdict(landscape.at(&candidates[0])?))
    };
    Ok(verdict_near(Optimum::Min)? != verdict_near(Optimum::Max)?)
}
