//! Bellman steps and uniformisation with the vectors as diagrams too. The terminals are intervals, so every
//! operation rounds outwards by itself.

use std::sync::Arc;

use super::iteration::{Bellman, Change, Side};
use super::structured::{Equations, Structured};
use super::worth::TINY;
use crate::dd::Dd;
use crate::limits::{Monitor, Status, Stop};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::Optimum;
use crate::solve::{Accuracy, BOOST, Duration, Weights};

/// Values that differ only by the order of their additions should share a terminal, so these last bits are dropped.
const DROPPED_BITS: u32 = 8;

fn coarse(side: Side, value: f64) -> f64 {
    let mask = (1 << DROPPED_BITS) - 1;
    match side {
        _ if value <= 0.0 || value.is_infinite() => value.max(0.0),
        Side::Lower if value < TINY => 0.0,
        Side::Lower => f64::from_bits(value.to_bits() & !mask),
        Side::Upper => f64::from_bits((value.max(TINY).to_bits() + mask) & !mask),
    }
}

fn as_number(bounds: Interval) -> Number {
    if bounds == Interval::ZERO { Number::ZERO } else { Number::Bounds(bounds) }
}

fn end(side: Side, values: &Dd) -> Dd {
    values.map(|value| as_number(Interval::point(coarse(side, side.of(value.to_interval())))))
}

/// The greatest result of a function of two diagrams' values.
fn greatest(a: &Dd, b: &Dd, function: impl Fn(f64, f64) -> f64) -> f64 {
    let mut greatest = 0.0f64;
    a.zip(b, |a, b| {
        greatest = greatest.max(function(a.to_f64(), b.to_f64()));
        Number::ZERO
    });
    greatest
}

pub(crate) struct Mtbdd<'a> {
    equations: &'a Equations,
    monitor: Arc<Monitor>,
}

impl<'a> Mtbdd<'a> {
    pub fn new(equations: &'a Equations, monitor: &Arc<Monitor>) -> Self {
        Self { equations, monitor: monitor.clone() }
    }
}

impl Bellman for Mtbdd<'_> {
    type Vector = Dd;

    fn zeros(&self) -> Result<Dd, Stop> {
        Ok(self.equations.states.manager().constant(0))
    }

    fn step(&mut self, side: Side, x: &mut Dd) -> Result<Change, Stop> {
        let mut new = x.clone();
        self.advance(side, &mut new)?;
        let excess = |a: &Dd, b: &Dd| greatest(a, b, |a, b| if a > b { (a - b) / a } else { 0.0 });
        let change = Change { rise: excess(&new, x), fall: excess(x, &new) };
        *x = x.apply(if side == Side::Lower { Binary::Max } else { Binary::Min }, &new);
        Ok(change)
    }

    fn above(&self, x: &Dd, margin: f64) -> Dd {
        let constants =
            self.equations.alternatives.iter().flat_map(|alternative| alternative.constant.snapshot().values);
        let spread =
            constants.map(|value| value.to_interval()).map(|bounds| bounds.width() / bounds.upper).fold(0.0, f64::max);
        x.map(|value| as_number(Interval::point(value.to_f64() * (1.0 + margin + 2.0 * spread) + 1e6 * TINY)))
            .times(&self.equations.states)
    }

    fn gap(&self, lower: &Dd, upper: &Dd) -> f64 {
        greatest(lower, upper, |lower, upper| (upper - lower) / upper.max(1e-250))
    }

    fn rounding(&self) -> f64 {
        f64::EPSILON * f64::from(2 << DROPPED_BITS)
    }
}

impl Structured for Mtbdd<'_> {
    fn load(&self, side: Side, values: &Dd) -> Result<Dd, Stop> {
        Ok(end(side, &values.times(&self.equations.states)))
    }

    fn advance(&mut self, side: Side, x: &mut Dd) -> Result<(), Stop> {
        self.monitor.check()?;
        let Equations { states, alternatives, optimum } = self.equations;
        let (operator, worst) =
            if *optimum == Optimum::Max { (Binary::Max, Number::ZERO) } else { (Binary::Min, Number::INFINITY) };
        *x = alternatives.iter().fold(states.times(&states.manager().constant(worst)), |best, alternative| {
            let worth = end(side, &alternative.matrix.product(x).plus(&alternative.constant));
            if alternatives.len() == 1 {
                worth
            } else {
                alternative.enabled.choose(&best.apply(operator, &worth), &best)
            }
        });
        Ok(())
    }

    fn bounds(&self, lower: &Dd, upper: Option<&Dd>, wanted: &Dd) -> Dd {
        let unknown = wanted.manager().constant(Number::INFINITY);
        let join = |lower: &Number, upper: &Number| as_number(Interval::new(lower.to_f64(), upper.to_f64()));
        lower.times(wanted).zip(&upper.unwrap_or(&unknown).times(wanted), join)
    }
}

/// A time-bounded reward of a CTMC, given its rates in the rows of some states.
pub(crate) fn uniformise(
    rates: &Dd,
    reward: &Dd,
    duration: &Duration,
    wanted: &Dd,
    accuracy: Accuracy,
    monitor: &Monitor,
) -> Result<Dd, Stop> {
    let manager = rates.manager();
    let moving = rates.without(&manager.identity());
    let exits = moving.product(&manager.constant(true));
    let upper_end =
        |values: &Dd| values.snapshot().values.iter().map(|value| value.to_interval().upper).fold(0.0, f64::max);
    let rate = (1.02 * upper_end(&exits)).max(1e-100);
    let share = |value: &Number| Binary::Divide.apply(value, &Number::within(Interval::point(rate)));
    let stay = exits.map(|exit| Binary::Subtract.apply(&Number::ONE, &share(exit)));
    let rounded = |values: &Dd| {
        values.map(|value| {
            as_number(Interval::new(
                coarse(Side::Lower, value.to_interval().lower),
                coarse(Side::Upper, value.to_interval().upper),
            ))
        })
    };
    let (step, weights) =
        (rounded(&moving.map(share).plus(&manager.identity().times(&stay))), Weights::new(duration, Some(rate)));
    let (mut values, mut sums) = (rounded(reward), manager.constant(0));
    for count in 0.. {
        let weight = weights.at(count);
        let [here, later] = [weight.here, weight.later]
            .map(|weight| Interval::point(weight).widen(weights.error(count)) / Interval::point(BOOST));
        sums = sums.plus(&values.times(wanted).times(&manager.constant(as_number(here))));
        let to_come = (later.upper * upper_end(&values)).next_up()
            + TINY * upper_end(reward).max(1.0) * weights.mean.max(1.0) / rate.min(1.0);
        let bounds = sums.plus(&wanted.times(&manager.constant(Number::Bounds(Interval::new(0.0, to_come)))));
        let is_precise =
            |value: &Number| accuracy.accepts(value.to_interval()) || to_come < value.to_interval().width() / 100.0;
        if weight.later == 0.0 || bounds.values_in(wanted).iter().all(is_precise) {
            return Ok(bounds);
        }
        monitor.check()?;
        monitor.report(Status {
            phase: "stepping through time",
            fraction: Some((count as f64 / weights.mean).min(1.0)),
            bounds: None,
        });
        values = rounded(&step.product(&values));
    }
    Ok(sums)
}
