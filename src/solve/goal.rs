//! What a solver is asked for, so that it can stop as soon as it has that.

use crate::limits::Stop;
use crate::model::interval::Interval;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Accuracy {
    /// The greatest half-width of an interval.
    pub precision: f64,
    /// Whether the precision is absolute, not relative to the value.
    pub absolute: bool,
}

impl Accuracy {
    pub fn allowed_error(self, magnitude: f64) -> f64 {
        if self.absolute { self.precision } else { self.precision * magnitude }
    }

    pub fn accepts(self, bounds: Interval) -> bool {
        bounds.width() <= 2.0 * self.allowed_error(bounds.least_magnitude())
    }

    pub fn tightened(self, factor: f64) -> Self {
        Self { precision: self.precision * factor, ..self }
    }
}

/// What will be done with the values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Usage {
    Each,
    /// Each is compared with a threshold in this interval.
    Against(Interval),
    Least,
    Greatest,
}

#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    /// The states whose values are wanted; at least one.
    pub states: &'a [usize],
    pub usage: Usage,
    pub accuracy: Accuracy,
}

impl Goal<'_> {
    /// `bounds` takes a position in `states`.
    pub fn is_met(&self, bounds: impl Fn(usize) -> Interval) -> bool {
        let mut all = (0..self.states.len()).map(bounds);
        match self.usage {
            Usage::Each => all.all(|bounds| self.accuracy.accepts(bounds)),
            Usage::Against(threshold) => all.all(|bounds| !bounds.overlaps(threshold) || self.accuracy.accepts(bounds)),
            Usage::Least => all.reduce(Interval::min).is_none_or(|least| self.accuracy.accepts(least)),
            Usage::Greatest => all.reduce(Interval::max).is_none_or(|greatest| self.accuracy.accepts(greatest)),
        }
    }

    /// About how far off a value may be.
    pub fn allowed_error(&self, value: f64) -> f64 {
        let to_threshold =
            if let Usage::Against(threshold) = self.usage { (value - threshold.middle()).abs() } else { 0.0 };
        self.accuracy.allowed_error(value.abs()).max(to_threshold / 2.0)
    }
}

pub(crate) struct Solution {
    /// One for each state of the goal.
    pub bounds: Vec<Interval>,
    pub method: &'static str,
    /// The limit that cut the work short.
    pub stopped: Option<Stop>,
}
