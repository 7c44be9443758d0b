//! BiCGStab (van der Vorst, 1992), preconditioned by symmetric Gauss-Seidel.
//!
//! With `N = L + U` it iterates on `(I-L)⁻¹ (I-N) (I-U)⁻¹`, whose product with a vector takes just the two sweeps
//! (Eisenstat, 1981). For a chain that does not leak, `I - N` is singular; a term of rank one stands for the
//! unknown long-run average and makes it regular.

use super::effort::{Effort, Halt};
use super::system::System;
use crate::engine::Sweep;
use crate::engine::lanes::{add, fold_all, update, update_all, zeros};
use crate::limits::Stop;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Converged,
    Some,
    /// There is no correction.
    None,
}

pub(super) struct Krylov {
    solution: Vec<f64>,
    direction: Vec<f64>,
    /// The operator times the direction, and times the intermediate residual.
    images: [Vec<f64>; 2],
    shadow: Vec<f64>,
    operator: Operator,
}

struct Operator {
    scratch: Vec<f64>,
    /// What one unit of the long-run average adds to the preconditioned equations, scaled to sum to 1.
    deflation: Option<Vec<f64>>,
}

fn sum(vector: &[f64]) -> f64 {
    fold_all([vector], 0.0, add, |[entry]| entry)
}

impl Operator {
    fn apply(&mut self, system: &System, vector: &[f64], out: &mut [f64]) {
        system.sweep(Sweep::Backward, 1.0, &mut self.scratch, |tile, out| {
            out.copy_from_slice(system.tile_of(vector, tile))
        });
        let swept = &self.scratch[..];
        system.sweep(Sweep::Forward, 1.0, out, |tile, out| {
            update(out, [vector, swept].map(|input| system.tile_of(input, tile)), |_, [entry, swept]| entry - swept);
        });
        match &self.deflation {
            None => update_all(out, [swept], |old, [swept]| old + swept),
            Some(deflation) => {
                let average = sum(vector);
                update_all(out, [swept, deflation], |old, [swept, unit]| old + swept + average * unit);
            }
        }
    }
}

impl Krylov {
    pub fn new(system: &System) -> Result<Self, Stop> {
        let chain = system.chain;
        // Two more are asked for than are used, so that the solver's own vectors still fit.
        let [solution, direction, first, second, shadow, scratch, mut unit, _, _] = zeros(chain.len(), &chain.monitor)?;
        let deflation = chain.leak.is_zero.then(|| {
            system.sweep(Sweep::Forward, 1.0, &mut unit, |tile, out| out.copy_from_slice(system.sojourn.tile(tile)));
            let total = sum(&unit);
            update_all(&mut unit, [], |entry, []| entry / total);
            unit
        });
        Ok(Self { solution, direction, images: [first, second], shadow, operator: Operator { scratch, deflation } })
    }

    /// Turns a residual into the correction that shrinks it by `reduction`, in about `budget` iterations at most.
    /// Entries count in proportion to their weights.
    pub fn correct(
        &mut self,
        system: &System,
        residual: &mut [f64],
        weights: Option<&[f64]>,
        (reduction, budget): (f64, u64),
        effort: &mut Effort,
    ) -> Result<Progress, Halt> {
        let Self { solution, direction, images: [first, second], shadow, operator } = self;
        let plain_dot = |a: &[f64], b: &[f64]| fold_all([a, b], 0.0, add, |[a, b]| a * b);
        let dot = |a: &[f64], b: &[f64]| match weights {
            Some(weights) => fold_all([a, b, weights], 0.0, add, |[a, b, weight]| (a * weight) * (b * weight)),
            None => plain_dot(a, b),
        };
        system.sweep(Sweep::Forward, 1.0, residual, |_, _| {});
        fill_with_noise(shadow, weights, budget);
        update_all(solution, [], |_, []| 0.0);
        update_all(direction, [residual], |_, [residual]| residual);
        let start = dot(residual, residual).sqrt();
        let (mut norm, mut best, mut alignment) = (start, start, plain_dot(shadow, residual));
        for iteration in 0..2 * budget {
            // The residual jumps about, so past the budget it waits for a good moment.
            if norm <= reduction * start || (iteration >= budget && norm <= 2.0 * best) || norm > 1e12 * start {
                break;
            }
            effort.spend(3)?;
            operator.apply(system, direction, first);
            let alpha = alignment / plain_dot(shadow, first);
            if !alpha.is_finite() {
                break;
            }
            update_all(residual, [first], |old, [image]| old - alpha * image);
            operator.apply(system, residual, second);
            let omega =
                Some(dot(second, residual) / dot(second, second)).filter(|omega| omega.is_finite()).unwrap_or(0.0);
            update_all(solution, [direction, residual], |old, [direction, half]| {
                old + alpha * direction + omega * half
            });
            update_all(residual, [second], |old, [image]| old - omega * image);
            norm = dot(residual, residual).sqrt();
            best = best.min(norm);
            let previous = std::mem::replace(&mut alignment, plain_dot(shadow, residual));
            let beta = alignment / previous * alpha / omega;
            if !beta.is_finite() {
                break;
            }
            update_all(direction, [residual, first], |old, [residual, image]| residual + beta * (old - omega * image));
        }
        system.sweep(Sweep::Backward, 1.0, residual, |tile, out| out.copy_from_slice(system.tile_of(solution, tile)));
        Ok(match norm / start {
            _ if !sum(residual).is_finite() => Progress::None,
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
        update_all(shadow, [weights], |noise, [weight]| noise * weight);
    }
}
