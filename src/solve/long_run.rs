//! The long-run average reward of an irreducible chain.
//!
//! The certificate: for the generator `Q`, the reward `r` and any vector `h`, the average lies between the least and
//! the greatest entry of `r + Qh` (Odoni, 1969). So no stationary distribution is computed. Instead `h` is made to
//! solve the Poisson equation `r + Qh = g`, for which all those entries agree.

use super::Method;
use super::corrector::Corrector;
use super::effort::{Effort, Halt};
use super::goal::{Goal, Solution};
use super::stationary::Stationary;
use super::system::System;
use crate::engine::lanes::{add, fold, fold_all, greater, update, update_all, zeros};
use crate::engine::{Chain, Vector};
use crate::limits::Status;
use crate::model::interval::{Interval, ROUNDOFF};

/// A full step could go round a periodic chain for ever.
const DAMPING: f64 = 0.9;

/// The chain must have at least two states. The goal's one state does not matter.
pub(crate) fn long_run_average(chain: &Chain, reward: &Vector, goal: &Goal, method: Method) -> Solution {
    let mut effort = Effort::new(chain, reward, method);
    let mut bounds =
        Interval::new(reward.table.least(), reward.table.greatest()).widen(reward.error).meet(Interval::NON_NEGATIVE);
    let outcome = effort.begin().and_then(|()| {
        let method = iterate(&System::new(chain, reward)?, goal, method, &mut effort, &mut bounds)?;
        if !goal.is_met(|_| bounds) {
            effort.last_try()?;
        }
        Ok(method)
    });
    effort.conclude(outcome, vec![bounds], goal)
}

fn iterate(
    system: &System,
    goal: &Goal,
    method: Method,
    effort: &mut Effort,
    bounds: &mut Interval,
) -> Result<&'static str, Halt> {
    let chain = system.chain;
    let [mut bias, mut residual] = zeros(chain.len(), &chain.monitor)?;
    let mut corrector = Corrector::new(system, method);
    let (mut clock, mut average) = (None, 0.0);
    loop {
        let (spread, noise) = measure(system, &bias, &mut residual);
        *bounds = bounds.meet(spread + Interval::new(-noise, noise));
        let shown = Some((bounds.lower, bounds.upper));
        chain.monitor.report(Status { phase: "solving the Poisson equation", fraction: None, bounds: shown });
        if goal.is_met(|_| *bounds) || spread.width() <= 2.0 * noise || !spread.width().is_finite() {
            return Ok(corrector.name());
        }
        let likely = if bounds.lower > 0.0 { bounds.lower } else { bounds.upper / 10.0 };
        let errors = (spread.width(), (2.0 * goal.allowed_error(likely)).clamp(noise, spread.width()));
        let subtract = |average: f64, residual: &mut [f64]| {
            system.for_tiles(residual, |tile, out| {
                update(out, [system.sojourn.tile(tile)], |old, [time]| old - average * time)
            });
        };
        subtract(spread.middle(), &mut residual);
        if corrector.try_krylov(system, &mut residual, None, errors, effort)? {
            clock = None;
        } else {
            let clock = match &mut clock {
                Some(clock) => clock,
                None => {
                    average = spread.middle();
                    clock.insert(Clock::new(chain)?)
                }
            };
            subtract(average - spread.middle(), &mut residual);
            average += clock.correct(system, &mut corrector.stationary, &mut residual);
        }
        // A constant added to the bias changes nothing but the rounding.
        let offset = mean(&residual);
        update_all(&mut bias, [&residual], |old, [change]| old + (change - offset));
        effort.spend(4)?;
    }
}

fn mean(vector: &[f64]) -> f64 {
    fold_all([vector], 0.0, add, |[entry]| entry) / vector.len() as f64
}

/// The range of `r + Qh` as computed, and how far rounding may have moved it. Leaves those entries times each
/// state's sojourn in `residual`.
fn measure(system: &System, bias: &[f64], residual: &mut [f64]) -> (Interval, f64) {
    let exit = &system.chain.exit;
    let tiles = system.residual(
        bias,
        |tile| system.reward.tile(tile),
        residual,
        |tile, residual| {
            let extreme =
                |sign: f64| fold([residual, exit.tile(tile)], f64::NEG_INFINITY, greater, |[r, exit]| sign * r * exit);
            Interval::new(-extreme(-1.0), extreme(1.0))
        },
    );
    let spread = tiles.into_iter().reduce(Interval::hull).unwrap_or(Interval::ANYTHING);
    let largest = fold_all([bias], 0.0, greater, |[entry]| entry.abs());
    // A state's reward is its entry less `Qh`, so that is bounded too.
    let magnitude = 4.0 * largest * exit.greatest() + 2.0 * spread.lower.abs().max(spread.upper.abs());
    (spread, (system.rounding + ROUNDOFF) * magnitude + system.underflow * exit.greatest())
}

/// A stationary method is sure to converge only for a fixed right-hand side, but the average is part of it. So the
/// same iteration also runs on a reward of 1, and the average is the ratio in which the two vectors grow.
struct Clock {
    elapsed: Vec<f64>,
    step: Vec<f64>,
}

impl Clock {
    fn new(chain: &Chain) -> Result<Self, Halt> {
        let [elapsed, step] = zeros(chain.len(), &chain.monitor)?;
        Ok(Self { elapsed, step })
    }

    /// Turns a residual into a correction, and gives the change to the average that goes with it.
    fn correct(&mut self, system: &System, stationary: &mut Stationary, residual: &mut [f64]) -> f64 {
        system.residual(&self.elapsed, |tile| system.sojourn.tile(tile), &mut self.step, |_, _| ());
        stationary.correct(system, &mut self.step);
        stationary.correct(system, residual);
        let tick = mean(&self.step);
        let change = mean(residual) / tick;
        update_all(residual, [&self.step], |old, [step]| old - change * step);
        if !stationary.review(residual) {
            return 0.0;
        }
        update_all(residual, [&self.elapsed], |old, [elapsed]| DAMPING * old - change * elapsed);
        update_all(&mut self.elapsed, [&self.step], |old, [step]| old + DAMPING * (step - tick));
        change
    }
}
