//! Global extremes by branch and bound. The cell with the boldest bound is halved until some point comes close to it.
//! No cell is dropped without a proof, so the bound holds whenever the search ends.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::domain::{Cell, Domain};
use crate::limits::{Monitor, Stop};
use crate::model::interval::Interval;
use crate::model::property::Optimum;

/// A function that can be bounded over a cell.
pub(crate) trait Landscape: Sync {
    fn at(&self, point: &[f64]) -> Result<Interval, Stop>;
    /// May shrink the cell to a part that holds the same extreme.
    fn probe(&self, domain: &Domain, cell: &mut Cell, optimum: Optimum) -> Result<Probe, Stop>;
    /// The bound of a probe, where nothing else is wanted.
    fn bound(&self, domain: &Domain, cell: &[Interval], optimum: Optimum) -> Result<f64, Stop> {
        Ok(self.probe(domain, &mut cell.to_vec(), optimum)?.bound)
    }
    /// How much of the function's variation over a cell is due to each parameter.
    fn influence(&self, domain: &Domain, cell: &[Interval]) -> Result<Vec<f64>, Stop>;
    /// About the time of a probe, in operations on intervals.
    fn cost(&self) -> usize;
}

pub(crate) struct Probe {
    /// No value in the cell lies beyond it.
    pub bound: f64,
    /// Points of the cell that may come near the bound, the likeliest first. There is at least one.
    pub candidates: Vec<Vec<f64>>,
    /// How much the bound would gain from halving each side.
    pub slack: Vec<f64>,
}

/// When a search ends.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The gap between the bound and the best value, relative to how far that is from `reference`.
    pub precision: f64,
    pub reference: f64,
    /// In operations on intervals.
    pub budget: usize,
}

#[derive(Clone)]
pub(crate) struct Extreme {
    /// No value in the domain lies beyond it.
    pub bound: f64,
    /// The value at `point`, which is the best found.
    pub attained: f64,
    pub point: Vec<f64>,
    pub is_precise: bool,
}

/// Its bound is negated in a search for the minimum.
struct Open {
    bound: f64,
    /// Among equal bounds the smallest cell comes first, which leads to a point that attains them.
    depth: u32,
    halves: Option<[Cell; 2]>,
}

impl Ord for Open {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bound.total_cmp(&other.bound).then(self.depth.cmp(&other.depth))
    }
}

impl PartialOrd for Open {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Open {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Open {}

struct Search<'a> {
    landscape: &'a dyn Landscape,
    domain: &'a Domain,
    optimum: Optimum,
    sign: f64,
    effort: Effort,
    /// The tightest for the whole domain, signed like that of an open cell.
    bound: f64,
    /// Signed likewise.
    best: (f64, Vec<f64>),
}

/// The landscapes are one function, with values known to lie in `range`. A later one is asked only if those before
/// leave a gap, and the first gives all values at points. A limit that comes after the first bound only ends the search.
pub(crate) fn extreme(
    landscapes: &[&dyn Landscape],
    domain: &Domain,
    range: Interval,
    optimum: Optimum,
    effort: Effort,
    monitor: &Monitor,
) -> Result<Extreme, Stop> {
    let (sign, limit) = if optimum == Optimum::Max { (1.0, range.upper) } else { (-1.0, -range.lower) };
    let mut cell = domain.whole.clone();
    domain.tighten(&mut cell);
    let best = (f64::NEG_INFINITY, domain.centre(&cell));
    let mut search = Search { landscape: landscapes[0], domain, optimum, sign, effort, best, bound: limit };
    let root = search.open(landscapes[0], &mut cell, limit, 0)?;
    search.bound = root.bound;
    _ = search.close_in(root, &cell, &landscapes[1..], monitor);
    let (is_precise, (best, point)) = (search.is_precise(), search.best);
    Ok(Extreme { bound: sign * search.bound + 0.0, attained: sign * best + 0.0, point, is_precise })
}

impl Search<'_> {
    fn is_precise(&self) -> bool {
        let (Effort { precision, reference, .. }, best) = (self.effort, self.best.0);
        let allowed = precision * (best - self.sign * reference).abs() + 1e-13 * best.abs();
        self.bound <= best || best.is_finite() && self.bound - best <= allowed
    }

    /// Tries what is cheap first.
    fn close_in(&mut self, root: Open, cell: &Cell, others: &[&dyn Landscape], monitor: &Monitor) -> Result<(), Stop> {
        for other in others {
            if !self.is_precise() {
                self.bound = self.bound.min(self.sign * other.bound(self.domain, cell, self.optimum)?);
            }
        }
        if !self.is_precise() {
            self.climb_corners(cell, monitor)?;
        }
        self.branch(self.landscape, root, monitor)?;
        for &other in others {
            if !self.is_precise() && 4 * other.cost() <= self.effort.budget {
                let root = self.open(other, &mut cell.clone(), f64::INFINITY, 0)?;
                self.branch(other, root, monitor)?;
            }
        }
        Ok(())
    }

    fn branch(&mut self, landscape: &dyn Landscape, mut top: Open, monitor: &Monitor) -> Result<(), Stop> {
        let mut others = BinaryHeap::new();
        for _ in 0..self.effort.budget / (2 * landscape.cost()) {
            let Some(halves) = top.halves.take().filter(|_| !self.is_precise()) else { break };
            monitor.check()?;
            for mut half in halves {
                others.push(self.open(landscape, &mut half, top.bound, top.depth + 1)?);
            }
            top = others.pop().unwrap_or(top);
            self.bound = self.bound.min(top.bound);
        }
        Ok(())
    }

    fn open(&mut self, landscape: &dyn Landscape, cell: &mut Cell, known: f64, depth: u32) -> Result<Open, Stop> {
        let probe = landscape.probe(self.domain, cell, self.optimum)?;
        probe.candidates.into_iter().try_for_each(|point| self.offer(point).map(drop))?;
        Ok(Open { bound: known.min(self.sign * probe.bound), depth, halves: self.domain.halves(cell, &probe.slack) })
    }

    /// Gives the value at the point, signed like the bounds.
    fn offer(&mut self, point: Vec<f64>) -> Result<f64, Stop> {
        let value = self.landscape.at(&point)?;
        let sure = (self.sign * value.lower).min(self.sign * value.upper);
        if sure > self.best.0 {
            self.best = (sure, point);
        }
        Ok(sure)
    }

    /// Most extremes lie in a corner, which halving would only creep up to.
    fn climb_corners(&mut self, cell: &[Interval], monitor: &Monitor) -> Result<(), Stop> {
        let domain = self.domain;
        let mut try_corner = |moved: Range<usize>, slope: &dyn Fn(usize) -> f64| {
            monitor.check()?;
            let mut point = self.best.1.clone();
            point[moved.clone()].copy_from_slice(&domain.corner(cell, slope)[moved]);
            self.offer(point)
        };
        for variable in domain.free().filter(|&variable| !cell[variable].is_point()) {
            [-1.0, 1.0].into_iter().try_for_each(|slope| try_corner(variable..variable + 1, &|_| slope).map(drop))?;
        }
        for simplex in &domain.simplices {
            if simplex.len() == 2 {
                simplex.clone().try_for_each(|outcome| {
                    try_corner(simplex.clone(), &|other| f64::from(other == outcome)).map(drop)
                })?;
                continue;
            }
            let mut slopes = vec![0.0; cell.len()];
            // An outcome is worth what is gained from its least to its greatest probability, for each unit.
            for outcome in simplex.clone().filter(|&outcome| !cell[outcome].is_point()) {
                let [low, high] = [-1.0, 1.0]
                    .map(|slope| try_corner(simplex.clone(), &|other| if other == outcome { slope } else { 0.0 }));
                slopes[outcome] = (high? - low?) / cell[outcome].width();
            }
            try_corner(simplex.clone(), &|outcome| slopes[outcome])?;
        }
        Ok(())
    }
}
