//! The long-run average reward of an irreducible chain.
//!
//! The certificate: for the generator `Q`, the reward `r` and any vector `h`, the average lies between the least and
//! the greatest entry of `r + Qh` (Odoni, 1969). So no stationary distribution is computed. Instead `h` is made to
//! solve the Poisson equation `r + Qh = g`, for which all those entries agree.

use super::Method;
use super::corrector::Corrector;
use super::effort::{Effort, Halt};
use super::goal::{Goal, Solution};
use super::krylov::Weighing;
use super::stationary::Stationary;
use super::system::System;
use crate::engine::lanes::{Dense, add, fold, fold_all, greater, update, update_all, zeros};
use crate::engine::{Chain, Vector};
use crate::limits::Status;
use crate::model::interval::{Interval, ROUNDOFF};

/// A full step could go round a periodic chain for ever.
const DAMPING: f64 = 0.9;

/// The chain must have at least two states. The goal's one state should be one that is visited often.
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
    let mut visits = Visits::new(chain, goal.states[0])?;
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
        // While the visits are far off, so may this be.
        let average = visits.average(system, &residual).clamp(bounds.lower, bounds.upper);
        system.for_tiles(&mut residual, |tile, out| {
            update(out, [system.sojourn.tile(tile)], move |old, [time]| old - average * time)
        });
        let is_corrected =
            corrector.try_krylov(system, &mut residual, Weighing::Visits(&visits.frequencies), errors, effort)?;
        if !is_corrected {
            corrector.stationary.correct(system, &mut residual);
            corrector.stationary.review(&mut residual);
        }
        let share = if is_corrected { 1.0 } else { DAMPING };
        // A constant added to the bias changes nothing but the rounding.
        let offset = mean(&residual);
        update_all(&mut bias, [&residual], move |old, [change]| old + share * (change - offset));
        if !is_corrected {
            visits.improve(system, &corrector.stationary, &mut residual)?;
        }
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

/// An estimate of the share of all jumps that enter each state. With the true shares, the weighted mean of `r + Qh`
/// is the average whatever `h` is, so the equation to solve for `h` stays fixed, and any stationary method converges.
struct Visits<'a> {
    frequencies: Dense,
    transposed: Option<System<'a>>,
}

impl<'a> Visits<'a> {
    fn new(chain: &Chain, state: usize) -> Result<Self, Halt> {
        let [mut frequencies] = zeros(chain.len(), &chain.monitor)?;
        frequencies[state] = 1.0;
        Ok(Self { frequencies, transposed: None })
    }

    /// From the entries of `r + Qh` times each state's sojourn.
    fn average(&self, system: &System, per_visit: &[f64]) -> f64 {
        let time =
            |tile| fold([system.tile_of(&self.frequencies, tile), system.sojourn.tile(tile)], 0.0, add, |[a, b]| a * b);
        fold_all([&self.frequencies, per_visit], 0.0, add, |[a, b]| a * b)
            / (0..system.chain.tiling.count()).map(time).sum::<f64>()
    }

    fn improve(&mut self, system: &System<'a>, stationary: &Stationary, scratch: &mut [f64]) -> Result<(), Halt> {
        let transposed = match &mut self.transposed {
            Some(transposed) => transposed,
            empty => empty.insert(system.transposed()?),
        };
        let shares = &mut self.frequencies;
        system.for_tiles(shares, |tile, out| {
            update(out, [system.sojourn.tile(tile)], move |visits, [time]| visits * time)
        });
        transposed.residual(shares, |tile| transposed.reward.tile(tile), scratch, |_, _| ());
        stationary.correct(transposed, scratch);
        update_all(
            shares,
            [scratch],
            move |old, [change]| if old + DAMPING * change > 1e-100 { old + DAMPING * change } else { 0.0 },
        );
        let scale = fold_all([shares], 0.0, add, |[share]| share).recip();
        system.for_tiles(shares, |tile, out| {
            update(out, [system.chain.exit.tile(tile)], move |share, [exit]| share * exit * scale)
        });
        Ok(())
    }
}
