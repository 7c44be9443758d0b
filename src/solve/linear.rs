//! The reward earned until a chain is left, which it must be for sure. Probabilities are the case where the reward
//! is the flow into the goal.
//!
//! The certificate: take a positive `scale`, and solve `w = scale + Nw` roughly. If the residual of `x` is at most
//! `θ * scale`, rounding included, then `x` is within about `θ * w` of the truth. A scale of ones serves first. Where
//! the wanted values are too small for it, the upper bounds found become the next scale.

use super::Method;
use super::corrector::Corrector;
use super::effort::{Effort, Halt};
use super::goal::{Goal, Solution, Usage};
use super::krylov::Weighing;
use super::system::System;
use crate::engine::lanes::{Dense, fold, greater, update_all, zeros};
use crate::engine::{Chain, Table, Vector};
use crate::limits::Status;
use crate::model::interval::{Interval, ROUNDOFF};

/// How much of the scale the residual of `w` may take.
const ROUGHLY: f64 = 0.3;
const SMALLEST_SCALE: f64 = 1e-295;

pub(crate) fn total_reward(chain: &Chain, reward: &Vector, goal: &Goal, method: Method) -> Solution {
    let mut effort = Effort::new(chain, reward, method);
    let mut bounds = vec![Interval::NON_NEGATIVE; goal.states.len()];
    let outcome = effort.begin().and_then(|()| {
        let method = iterate(&System::new(chain, reward)?, goal, method, &mut effort, &mut bounds)?;
        if !goal.is_met(|position| bounds[position]) {
            let mut usual = *goal;
            usual.accuracy.precision = goal.accuracy.precision.max(1e-7);
            // Values too small for a double stay so whatever the method.
            let is_hopeless = |position: usize| bounds[position].upper < 1e-280;
            let is_useful =
                usual.is_met(|position| if is_hopeless(position) { Interval::ZERO } else { bounds[position] });
            if is_useful { effort.last_try()? } else { effort.insist()? }
        }
        Ok(method)
    });
    effort.conclude(outcome, bounds, goal)
}

enum Scale {
    Ones(Table),
    Varying { scale: Dense, weights: Dense },
}

/// The greatest entry of a residual in units of the scale, and the share of that which rounding alone would cause.
#[derive(Clone, Copy)]
struct Misfit {
    total: f64,
    rounding: f64,
}

impl Misfit {
    fn is_at_floor(self) -> bool {
        self.total <= 2.0 * self.rounding || !self.total.is_finite()
    }
}

struct Solver<'a> {
    system: &'a System<'a>,
    corrector: Corrector,
    residual: Dense,
}

impl Scale {
    /// The scale and its reciprocals.
    fn tile<'a>(&'a self, system: &System, tile: usize) -> [&'a [f64]; 2] {
        match self {
            Self::Ones(ones) => [ones.tile(tile); 2],
            Self::Varying { scale, weights } => [scale, weights].map(|vector| system.tile_of(vector, tile)),
        }
    }
}

impl Solver<'_> {
    /// Finds the residual of a vector that has no negative entry.
    fn measure<'b>(&mut self, x: &[f64], b: impl Fn(usize) -> &'b [f64] + Sync, scale: &Scale) -> Misfit {
        let system = self.system;
        let (rounding, underflow) = (system.rounding, system.underflow.max(f64::MIN_POSITIVE));
        let tiles = system.residual(x, b, &mut self.residual, |tile, residual| {
            let (x, [_, weights]) = (system.tile_of(x, tile), scale.tile(system, tile));
            let noise = fold([x, weights], 0.0, greater, |[x, weight]| (rounding * x + underflow) * weight);
            (fold([residual, weights], 0.0, greater, |[residual, weight]| residual.abs() * weight), noise)
        });
        let (worst, noise) =
            tiles.into_iter().fold((0.0, 0.0), |all, tile| (greater(all.0, tile.0), greater(all.1, tile.1)));
        Misfit { total: (worst + noise) * (1.0 + 2.0 * rounding), rounding: noise }
    }

    /// Improves `x` from the residual last measured.
    fn improve(
        &mut self,
        x: &mut [f64],
        scale: &Scale,
        misfit: Misfit,
        target: f64,
        effort: &mut Effort,
    ) -> Result<(), Halt> {
        let weighing =
            if let Scale::Varying { weights, .. } = scale { Weighing::By(weights) } else { Weighing::Equally };
        let errors = (misfit.total, target.max(misfit.rounding));
        if !self.corrector.try_krylov(self.system, &mut self.residual, weighing, errors, effort)? {
            self.corrector.stationary.correct(self.system, &mut self.residual);
            self.corrector.stationary.review(&mut self.residual);
        }
        update_all(x, [&self.residual], move |old, [change]| greater(old + change, 0.0));
        effort.spend(2)
    }

    /// Makes `w` such that `w - Nw >= scale`. `false` if rounding keeps that from being shown.
    fn find_error_shape(&mut self, w: &mut [f64], scale: &Scale, effort: &mut Effort) -> Result<bool, Halt> {
        let system = self.system;
        self.corrector.restart();
        w.fill(0.0);
        loop {
            let misfit = self.measure(w, |tile| scale.tile(system, tile)[0], scale);
            if misfit.total <= ROUGHLY {
                let margin = (1.0 + 16.0 * ROUNDOFF) / (1.0 - misfit.total);
                update_all(w, [], move |old, []| old * margin);
                return Ok(true);
            }
            if misfit.is_at_floor() {
                return Ok(false);
            }
            self.improve(w, scale, misfit, ROUGHLY / 4.0, effort)?;
        }
    }
}

/// Narrows `bounds` until they meet the goal or rounding stops it, and names the method that did the work.
fn iterate(
    system: &System,
    goal: &Goal,
    method: Method,
    effort: &mut Effort,
    bounds: &mut [Interval],
) -> Result<&'static str, Halt> {
    let chain = system.chain;
    chain.monitor.begin("solving equations");
    let [mut x, mut w, residual] = zeros(chain.len(), &chain.monitor)?;
    let mut solver = Solver { system, corrector: Corrector::new(system, method), residual };
    let mut scale =
        Scale::Ones(Table::new(&chain.tiling, |tile| chain.tiling.range(tile).len(), |_, out| out.fill(1.0)));
    let mut last_width = f64::INFINITY;
    while solver.find_error_shape(&mut w, &scale, effort)? {
        solver.corrector.restart();
        let misfit = loop {
            let misfit = solver.measure(&x, |tile| system.reward.tile(tile), &scale);
            for (bounds, &state) in bounds.iter_mut().zip(goal.states) {
                let error = (misfit.total * w[state]).next_up();
                *bounds = bounds.meet(Interval::new((x[state] - error).next_down(), (x[state] + error).next_up()));
            }
            let shown = Some((bounds[0].lower, bounds[0].upper));
            chain.monitor.report(Status { phase: "solving equations", fraction: None, bounds: shown });
            if goal.is_met(|position| bounds[position]) {
                return Ok(solver.corrector.name());
            }
            if misfit.is_at_floor() {
                break misfit;
            }
            let target = target(goal, bounds, &w).min(misfit.total / 2.0);
            solver.improve(&mut x, &scale, misfit, target, effort)?;
        };
        let unmet = bounds.iter().filter(|bounds| !goal.accuracy.accepts(**bounds));
        let width = unmet.map(|bounds| bounds.width()).fold(f64::INFINITY, f64::min);
        if width > last_width / 4.0 && width < 4.0 * last_width || !misfit.total.is_finite() {
            break;
        }
        last_width = width;
        let [mut upper, mut weights] = zeros(chain.len(), &chain.monitor)?;
        update_all(&mut upper, [&x, &w], move |_, [x, w]| greater(x + misfit.total * w, SMALLEST_SCALE));
        update_all(&mut weights, [&upper], move |_, [upper]| upper.recip());
        scale = Scale::Varying { scale: upper, weights };
    }
    Ok(solver.corrector.name())
}

/// The misfit at which the goal is likely to be met. While a value is unknown, it is taken to be modest.
fn target(goal: &Goal, bounds: &[Interval], w: &[f64]) -> f64 {
    let estimate = |bounds: &Interval| {
        if bounds.lower > 0.0 { bounds.lower } else { (bounds.upper / 8.0).min(bounds.upper.powf(0.25) / 8.0) }
    };
    let greatest = if goal.usage == Usage::Greatest { bounds.iter().map(estimate).fold(0.0, f64::max) } else { 0.0 };
    let allowed = bounds
        .iter()
        .zip(goal.states)
        .map(|(bounds, &state)| goal.allowed_error(estimate(bounds).max(greatest)) / w[state]);
    allowed.fold(f64::INFINITY, f64::min)
}
