//! BiCGStab (van der Vorst, 1992), preconditioned by symmetric Gauss-Seidel.
//!
//! With `N = L + U` it iterates on `(I-L)⁻¹ (I-N) (I-U)⁻¹`, whose product with a vector takes just the two sweeps
//! (Eisenstat, 1981). For a chain that does not leak, `I - N` is singular; a term of rank one stands for the
//! unknown long-run average and makes it regular.

use super::effort::{Effort, Halt};
use super::system::System;
use crate::engine::Sweep;
use crate::engine::lanes::{Dense, add, fold_all, update, update_all, zeros};
use crate::limits::Stop;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Converged,
    Some,
    /// There is no correction.
    None,
}

pub(super) struct Krylov {
    solution: Dense,
    direction: Dense,
    /// The operator times the direction, and times the intermediate residual.
    images: [Dense; 2],
    shadow: Dense,
    operator: Operator,
}

struct Operator {
    scratch: Dense,
    /// What one unit of the long-run average adds to the preconditioned equations. Unused if the chain leaks.
    unit: Dense,
}

/// How the entries of a vector are to be weighed.
#[derive(Clone, Copy)]
pub(super) enum Weighing<'a> {
    Equally,
    /// A residual's entries count in proportion to these.
    By(&'a [f64]),
    /// For a chain that does not leak: how often each state is visited, as far as that is known. The average is read
    /// there. Read where the chain seldom goes, it would answer late, and the iteration would swing.
    Visits(&'a [f64]),
}

fn plain_dot(a: &[f64], b: &[f64]) -> f64 {
    fold_all([a, b], 0.0, add, |[a, b]| a * b)
}

impl Operator {
    fn prepare(&mut self, system: &System, weighing: Weighing) {
        if let Weighing::Visits(visits) = weighing {
            system
                .sweep(Sweep::Forward, 1.0, &mut self.unit, |tile, out| out.copy_from_slice(system.sojourn.tile(tile)));
            let unit = &self.unit[..];
            system.sweep(Sweep::Backward, 1.0, &mut self.scratch, |tile, out| {
                out.copy_from_slice(system.tile_of(unit, tile))
            });
            let total = plain_dot(&self.scratch, visits);
            update_all(&mut self.unit, [], move |entry, []| entry / total);
        }
    }

    fn apply(&mut self, system: &System, weighing: Weighing, vector: &[f64], out: &mut [f64]) {
        system.sweep(Sweep::Backward, 1.0, &mut self.scratch, |tile, out| {
            out.copy_from_slice(system.tile_of(vector, tile))
        });
        let swept = &self.scratch[..];
        system.sweep(Sweep::Forward, 1.0, out, |tile, out| {
            update(out, [vector, swept].map(|input| system.tile_of(input, tile)), move |_, [entry, swept]| {
                entry - swept
            });
        });
        if let Weighing::Visits(visits) = weighing {
            let average = plain_dot(swept, visits);
            update_all(out, [swept, &self.unit], move |old, [swept, unit]| old + swept + average * unit);
        } else {
            update_all(out, [swept], move |old, [swept]| old + swept);
        }
    }
}

impl Krylov {
    pub fn new(system: &System) -> Result<Self, Stop> {
        let chain = system.chain;
        // Two more are asked for than are used, so that the solver's own vectors still fit.
        let [solution, direction, first, second, shadow, scratch, unit, _, _] = zeros(chain.len(), &chain.monitor)?;
        Ok(Self { solution, direction, images: [first, second], shadow, operator: Operator { scratch, unit } })
    }

    /// Turns a residual into the correction that shrinks it by `reduction`, unless it stalls for `budget` iterations.
    pub fn correct(
        &mut self,
        system: &System,
        residual: &mut [f64],
        weighing: Weighing,
        (reduction, budget): (f64, u64),
        effort: &mut Effort,
    ) -> Result<Progress, Halt> {
        let Self { solution, direction, images: [first, second], shadow, operator } = self;
        let weights = if let Weighing::By(weights) = weighing { Some(weights) } else { None };
        operator.prepare(system, weighing);
        let dot = |a: &[f64], b: &[f64]| match weights {
            Some(weights) => fold_all([a, b, weights], 0.0, add, |[a, b, weight]| (a * weight) * (b * weight)),
            None => plain_dot(a, b),
        };
        system.sweep(Sweep::Forward, 1.0, residual, |_, _| {});
        fill_with_noise(shadow, weights, budget);
        update_all(solution, [], move |_, []| 0.0);
        update_all(direction, [residual], move |_, [residual]| residual);
        let start = dot(residual, residual).sqrt();
        let (mut norm, mut best, mut alignment) = (start, start, plain_dot(shadow, residual));
        let (mut milestone, mut deadline) = (start, budget);
        for iteration in 0.. {
            // A restart would lose what the method has learnt, so progress earns more time.
            if norm < milestone / 10.0 {
                (milestone, deadline) = (norm, deadline.max(iteration + budget / 2));
            }
            // The residual jumps about, so past the deadline it waits for a good moment.
            let is_out_of_time = iteration >= deadline + if norm <= 2.0 * best { 0 } else { budget / 2 };
            if norm <= reduction * start || is_out_of_time || norm > 1e12 * start {
                break;
            }
            effort.spend(3)?;
            operator.apply(system, weighing, direction, first);
            let alpha = alignment / plain_dot(shadow, first);
            if !alpha.is_finite() {
                break;
            }
            update_all(residual, [first], move |old, [image]| old - alpha * image);
            operator.apply(system, weighing, residual, second);
            let omega =
                Some(dot(second, residual) / dot(second, second)).filter(|omega| omega.is_finite()).unwrap_or(0.0);
            update_all(solution, [direction, residual], move |old, [direction, half]| {
                old + alpha * direction + omega * half
            });
            update_all(residual, [second], move |old, [image]| old - omega * image);
            norm = dot(residual, residual).sqrt();
            best = best.min(norm);
            let previous = std::mem::replace(&mut alignment, plain_dot(shadow, residual));
            let beta = alignment / previous * alpha / omega;
            if !beta.is_finite() {
                break;
            }
            update_all(direction, [residual, first], move |old, [residual, image]| {
                residual + beta * (old - omega * image)
            });
        }
        system.sweep(Sweep::Backward, 1.0, residual, |tile, out| out.copy_from_slice(system.tile_of(solution, tile)));
        Ok(match norm / start {
            _ if !plain_dot(residual, shadow).is_finite() => Progress::None,
            left if left <= reduction => Progress::Converged,
            left if left < 1.0 => Progress::Some,
            _ => Progress::None,
        })
    }
}

/// The usual shadow vector, the first residual, is often sparse here, and then the method breaks down at once.
fn fill_with_noise(shadow: &mut [f64], weights: Option<&[f64]>, seed: u64) {
    for (entry, index) in shadow.iter_mut().zip(seed << 40..) {
        let mixed = index.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        *entry =
            f64::from(((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 33) as i32) / f64::from(i32::MAX);
    }
    if let Some(weights) = weights {
        update_all(shadow, [weights], move |noise, [weight]| noise * weight);
    }
}
