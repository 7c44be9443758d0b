//! Bounds a program over a cell from bounds on its gradient.
//!
//! Where the function is monotone the cell shrinks to a face, and often to a point. What is left is bounded by the
//! mean value theorem, whose error falls with the square of the cell's width.

use std::ops::Range;

use super::domain::{Cell, Domain};
use super::extremes::{Landscape, Probe};
use super::program::Program;
use crate::limits::Stop;
use crate::model::interval::Interval;
use crate::model::property::Optimum;

const ONE: Interval = Interval::point(1.0);

impl Landscape for Program {
    fn at(&self, point: &[f64]) -> Result<Interval, Stop> {
        Ok(self.value_at(point))
    }

    fn probe(&self, domain: &Domain, cell: &mut Cell, optimum: Optimum) -> Result<Probe, Stop> {
        let oriented = |value: Interval| if optimum == Optimum::Max { value } else { -value };
        let (mut bound, mut slopes) = (f64::INFINITY, vec![Interval::ANYTHING; cell.len()]);
        // Plain intervals come first, as they are often enough to find the corner.
        let (mut is_tight, is_open) = (false, |side: Interval| side.width() > 1e-14 * side.least_magnitude());
        for _ in 0..cell.len() + 2 {
            let (value, gradient) = if is_tight { self.with_tight_gradient(cell) } else { self.with_gradient(cell) };
            bound = bound.min(oriented(value).upper);
            slopes.iter_mut().zip(gradient).for_each(|(slope, found)| *slope = slope.meet(oriented(found)));
            let before = cell.clone();
            follow_slopes(domain, cell, &slopes);
            let has_shrunk = self.variables().any(|variable| cell[variable].width() < 0.5 * before[variable].width());
            if !self.variables().any(|variable| is_open(cell[variable]))
                || !has_shrunk && std::mem::replace(&mut is_tight, true)
            {
                break;
            }
        }
        let centre = domain.centre(cell);
        let offset = |variable: usize| cell[variable] - Interval::point(centre[variable]);
        let (at_centre, slopes_there) =
            self.with_gradient(&centre.iter().copied().map(Interval::point).collect::<Vec<_>>());
        let mut most = oriented(at_centre);
        let is_defined = most.width().is_finite();
        domain.free().for_each(|variable| most = most + slopes[variable] * offset(variable));
        for simplex in &domain.simplices {
            // The outcomes add up to one, so taking the same from each slope changes nothing but the overestimate.
            let missing = simplex.clone().fold(ONE, |rest, outcome| rest - Interval::point(centre[outcome]));
            let rise = |level: Interval| {
                simplex.clone().fold(level * missing, |sum, outcome| sum + (slopes[outcome] - level) * offset(outcome))
            };
            let levels = simplex.clone().map(|outcome| slopes[outcome].middle()).filter(|level| level.is_finite());
            most = most + levels.map(|level| rise(Interval::point(level))).fold(Interval::ANYTHING, Interval::min);
        }
        let mut slack: Vec<_> = slopes.iter().zip(&*cell).map(|(slope, side)| slope.width() * side.width()).collect();
        if slack.iter().all(|slack| slack.is_finite()) && is_defined {
            bound = bound.min(most.upper);
        } else {
            slack = domain.shares(cell, self.variables());
        }
        let candidates = vec![domain.corner(cell, |variable| oriented(slopes_there[variable]).middle()), centre];
        Ok(Probe { bound: oriented(Interval::point(bound)).upper, candidates, slack })
    }

    fn influence(&self, domain: &Domain, cell: &[Interval]) -> Result<Vec<f64>, Stop> {
        let smear = |(slope, side): (Interval, &Interval)| slope.lower.abs().max(slope.upper.abs()) * side.width();
        let smears: Vec<_> = self.with_tight_gradient(cell).1.into_iter().zip(cell).map(smear).collect();
        Ok(if smears.iter().all(|smear| smear.is_finite()) { smears } else { domain.shares(cell, self.variables()) })
    }

    fn cost(&self) -> usize {
        100 + 15 * self.size()
    }
}

/// Shrinks a cell to a part that still holds the maximum.
fn follow_slopes(domain: &Domain, cell: &mut [Interval], slopes: &[Interval]) {
    for variable in domain.free() {
        if slopes[variable].lower >= 0.0 {
            cell[variable].lower = cell[variable].upper;
        } else if slopes[variable].upper <= 0.0 {
            cell[variable].upper = cell[variable].lower;
        }
    }
    domain.simplices.iter().for_each(|simplex| follow_slopes_in(simplex, cell, slopes));
    domain.tighten(cell);
}

/// At a maximum, an outcome is as likely as it can be, or all that are surely worth less are as unlikely as they can be.
fn follow_slopes_in(simplex: &Range<usize>, cell: &mut [Interval], slopes: &[Interval]) {
    let beats = |a: usize, b: usize| slopes[a].lower > slopes[b].upper;
    for outcome in simplex.clone() {
        let rest_if = |is_high: &dyn Fn(usize) -> bool| {
            let end =
                |other: usize| Interval::point(if is_high(other) { cell[other].upper } else { cell[other].lower });
            simplex.clone().filter(|&other| other != outcome).fold(ONE, |rest, other| rest - end(other))
        };
        let (least, most) =
            (rest_if(&|other| !beats(outcome, other)).lower, rest_if(&|other| beats(other, outcome)).upper);
        let Interval { lower, upper } = cell[outcome];
        cell[outcome] = Interval::new(least.clamp(lower, upper), most.clamp(lower, upper));
    }
}
