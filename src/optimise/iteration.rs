//! Value iteration with bounds, for any storage that can take a Bellman step.
//!
//! Iteration from zero gives lower bounds. Optimistic value iteration (Hartmanns and Kaminski, 2020) then guesses
//! an upper bound just above, which is proved if a step raises none of its entries.

use super::Context;
use crate::limits::Stop;
use crate::model::interval::Interval;
use crate::solve::Method;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub fn of(self, bounds: Interval) -> f64 {
        if self == Self::Lower { bounds.lower } else { bounds.upper }
    }
}

/// The most by which a step would raise an entry, and lower one, relative to the greater of its two values.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    pub rise: f64,
    pub fall: f64,
}

pub(crate) trait Bellman {
    type Vector: Clone;
    fn zeros(&self) -> Result<Self::Vector, Stop>;
    /// One step, rounded to the side. A lower bound does not fall and an upper one does not rise.
    fn step(&mut self, side: Side, x: &mut Self::Vector) -> Result<Change, Stop>;
    /// A vector above `x` by a relative margin, and by whatever is uncertain in the equations.
    fn above(&self, x: &Self::Vector, margin: f64) -> Self::Vector;
    /// The greatest distance between two vectors, relative to the upper one.
    fn gap(&self, lower: &Self::Vector, upper: &Self::Vector) -> f64;
    /// The relative error of one step.
    fn rounding(&self) -> f64;
}

/// Steps a guess until it is proved to be a bound, for at most so many steps.
pub(super) fn prove<B: Bellman>(
    system: &mut B,
    side: Side,
    mut guess: B::Vector,
    steps: u64,
) -> Result<Option<B::Vector>, Stop> {
    for _ in 0..steps {
        let Change { rise, fall } = system.step(side, &mut guess)?;
        match if side == Side::Upper { (rise, fall) } else { (fall, rise) } {
            (0.0, _) => return Ok(Some(guess)),
            (_, 0.0) => break,
            _ => {}
        }
    }
    Ok(None)
}

/// Raises `lower` until an upper bound close to it is proved. `None` if that takes more steps than `patience`, or
/// rounding prevents it.
pub(super) fn optimistic<B: Bellman>(
    system: &mut B,
    lower: &mut B::Vector,
    precision: f64,
    patience: u64,
) -> Result<Option<B::Vector>, Stop> {
    const HISTORY: usize = 8;
    let (mut rises, mut aim, mut margin) = ([f64::NAN; HISTORY], 0.6 * precision, precision);
    let mut spent = 0;
    while spent < patience {
        let rise = system.step(Side::Lower, lower)?.rise;
        let rate = (rise / std::mem::replace(&mut rises[spent as usize % HISTORY], rise)).powf(1.0 / HISTORY as f64);
        spent += 1;
        let is_stuck = rise <= 2.0 * system.rounding();
        // The rest of a geometric series is what the iteration still lacks.
        if is_stuck || rate < 1.0 && rise * rate / (1.0 - rate) <= aim {
            let guess = system.above(lower, margin);
            if let Some(upper) = prove(system, Side::Upper, guess, spent / 2 + 30)? {
                return Ok(Some(upper));
            }
            if is_stuck && margin > 1e-4 {
                break;
            }
            (aim, margin) = if is_stuck { (aim, 10.0 * margin) } else { (aim / 8.0, margin) };
        }
    }
    Ok(None)
}

/// Bounds by value iteration, interval iteration or else optimistic value iteration. A limit leaves no upper bound.
pub(crate) fn bracket<B: Bellman>(
    system: &mut B,
    precision: f64,
    patience: u64,
    context: &mut Context,
) -> Result<(B::Vector, Option<B::Vector>), Stop> {
    let mut lower = system.zeros()?;
    let method = if matches!(context.method, Method::ValueIteration | Method::IntervalIteration) {
        context.method
    } else {
        Method::OptimisticValueIteration
    };
    context.note(method.name());
    let upper = match method {
        Method::ValueIteration => until_quiet(system, &mut lower, precision).map(|()| Some(lower.clone())),
        Method::IntervalIteration => close_in(system, &mut lower, precision, patience),
        _ => optimistic(system, &mut lower, precision, patience),
    };
    context.stopped = context.stopped.or(upper.as_ref().err().copied());
    Ok((lower, upper.ok().flatten()))
}

/// The classical stopping rule, which proves nothing.
fn until_quiet<B: Bellman>(system: &mut B, x: &mut B::Vector, precision: f64) -> Result<(), Stop> {
    while system.step(Side::Lower, x)?.rise > precision {}
    Ok(())
}

/// Interval iteration (Haddad and Monmege, 2018). Rewards have no upper bound to start from, so a rough one is proved.
fn close_in<B: Bellman>(
    system: &mut B,
    lower: &mut B::Vector,
    precision: f64,
    patience: u64,
) -> Result<Option<B::Vector>, Stop> {
    let Some(mut upper) = optimistic(system, lower, 1.0, patience)? else { return Ok(None) };
    let allowed = precision + system.gap(lower, &system.above(lower, 0.0)).min(1e-3);
    for _ in 0..patience {
        let moved = system.step(Side::Lower, lower)?.rise.max(system.step(Side::Upper, &mut upper)?.fall);
        if system.gap(lower, &upper) <= allowed || moved <= system.rounding() {
            return Ok(Some(upper));
        }
    }
    Ok(None)
}
