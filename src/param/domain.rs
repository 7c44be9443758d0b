//! Where the parameters may lie: a box, in which the outcomes of each distribution add up to one.

use std::ops::Range;

use crate::model::interval::Interval;

/// A part of a domain's box: one interval for each parameter.
pub(super) type Cell = Vec<Interval>;

#[derive(Clone)]
pub(crate) struct Domain {
    pub whole: Cell,
    /// The outcomes of each distribution. They do not overlap.
    pub simplices: Vec<Range<usize>>,
}

const ONE: Interval = Interval::point(1.0);

impl Domain {
    /// The parameters that are no outcomes.
    pub(super) fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.whole.len()).filter(|variable| !self.simplices.iter().any(|simplex| simplex.contains(variable)))
    }

    /// Cuts off the values that the other outcomes of a distribution rule out.
    pub(super) fn tighten(&self, cell: &mut [Interval]) {
        for simplex in &self.simplices {
            for outcome in simplex.clone() {
                let rest =
                    simplex.clone().filter(|&other| other != outcome).fold(ONE, |rest, other| rest - cell[other]);
                cell[outcome] = cell[outcome].meet(rest);
            }
        }
    }

    /// The point of a cell that is as far along each side as the sums allow.
    pub fn centre(&self, cell: &[Interval]) -> Vec<f64> {
        let mut point: Vec<_> = cell.iter().map(|side| side.middle()).collect();
        for simplex in &self.simplices {
            let sides = &cell[simplex.clone()];
            let missing = 1.0 - sides.iter().map(|side| side.lower).sum::<f64>();
            let share = (missing / sides.iter().map(|side| side.width()).sum::<f64>()).max(0.0);
            for (value, side) in point[simplex.clone()].iter_mut().zip(sides) {
                *value = (side.lower + share * side.width()).min(side.upper);
            }
        }
        point
    }

    /// The corner of a cell where a linear function with these slopes is greatest.
    pub(super) fn corner(&self, cell: &[Interval], slope: impl Fn(usize) -> f64) -> Vec<f64> {
        let end = |(variable, side): (usize, &Interval)| if slope(variable) > 0.0 { side.upper } else { side.lower };
        let mut point: Vec<_> = cell.iter().enumerate().map(end).collect();
        for simplex in &self.simplices {
            let mut outcomes: Vec<_> = simplex.clone().collect();
            outcomes.sort_by(|&a, &b| slope(b).total_cmp(&slope(a)));
            let mut missing = 1.0 - simplex.clone().map(|outcome| cell[outcome].lower).sum::<f64>();
            for outcome in outcomes {
                point[outcome] = (cell[outcome].lower + missing.max(0.0)).min(cell[outcome].upper);
                missing -= cell[outcome].width();
            }
        }
        point
    }

    /// Each of some sides as a share of the whole box's. The others are 0.
    pub(super) fn shares(&self, cell: &[Interval], variables: impl Iterator<Item = usize>) -> Vec<f64> {
        let mut shares = vec![0.0; cell.len()];
        for variable in variables.filter(|&variable| !self.whole[variable].is_point()) {
            shares[variable] = cell[variable].width() / self.whole[variable].width();
        }
        shares
    }

    /// Halves the side with the greatest positive score. `None` if doubles cannot halve any such side.
    pub(super) fn halves(&self, cell: &[Interval], scores: &[f64]) -> Option<[Cell; 2]> {
        let can_halve =
            |side: Interval| side.width() > 16.0 * f64::EPSILON * side.lower.abs().max(side.upper.abs()).max(1e-290);
        let candidates = (0..cell.len()).filter(|&variable| scores[variable] > 0.0 && can_halve(cell[variable]));
        let variable = candidates.max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        let (side, middle) = (cell[variable], cell[variable].middle());
        Some([Interval::new(side.lower, middle), Interval::new(middle, side.upper)].map(|half| {
            let mut part = cell.to_vec();
            part[variable] = half;
            self.tighten(&mut part);
            part
        }))
    }
}
