//! The classical iterations. Each is written as the change that it makes to a vector with a given residual, so
//! that the residual which the certificate needs comes with every step.

use super::Method;
use super::system::System;
use crate::engine::Sweep;
use crate::engine::lanes::{fold_all, greater, update};

pub(super) struct Stationary {
    pub method: Method,
    relaxation: Relaxation,
}

impl Stationary {
    pub fn new(method: Method) -> Self {
        let method =
            if matches!(method, Method::Auto | Method::Bicgstab) { Method::SymmetricGaussSeidel } else { method };
        Self { method, relaxation: Relaxation::default() }
    }

    /// Turns a residual into one step's correction.
    pub fn correct(&self, system: &System, residual: &mut [f64]) {
        let sweep = |direction, x: &mut [f64]| system.sweep(direction, 1.0, x, |_, _| {});
        match self.method {
            Method::Jacobi => {}
            Method::Power => {
                let exit = &system.chain.exit;
                let step = if system.chain.is_continuous { exit.greatest().recip() } else { 1.0 };
                system.for_tiles(residual, |tile, out| {
                    update(out, [exit.tile(tile)], move |old, [exit]| old * exit * step)
                });
            }
            Method::GaussSeidel => sweep(Sweep::Forward, residual),
            Method::BackwardGaussSeidel => sweep(Sweep::Backward, residual),
            Method::Sor => {
                let factor = self.relaxation.factor;
                system.sweep(Sweep::Forward, factor, residual, |_, out| update(out, [], move |old, []| old * factor));
            }
            _ => [Sweep::Forward, Sweep::Backward].into_iter().for_each(|direction| sweep(direction, residual)),
        }
    }

    /// To be called once a step, so that the relaxation adapts. Zeroes a correction that has blown up, and says
    /// whether it was kept.
    pub fn review(&mut self, correction: &mut [f64]) -> bool {
        let size = || fold_all([correction], 0.0, greater, |[entry]| entry.abs());
        let is_kept = self.method != Method::Sor || self.relaxation.accept(size());
        if !is_kept {
            correction.fill(0.0);
        }
        is_kept
    }

    /// To be called when the equations change.
    pub fn restart(&mut self) {
        self.relaxation = Relaxation::default();
    }
}

/// No theory gives the best factor for a chain, and above 1 it may diverge. So it is raised for as long as that
/// speeds things up, and falls back towards 1, where convergence is sure, whenever the corrections grow.
struct Relaxation {
    factor: f64,
    is_rising: bool,
    steps: u32,
    /// The size of the correction when this trial began.
    reference: f64,
    /// By how much the trial before shrank it.
    last_shrinkage: f64,
}

impl Default for Relaxation {
    fn default() -> Self {
        Self { factor: 1.0, is_rising: true, steps: 0, reference: f64::INFINITY, last_shrinkage: 1.0 }
    }
}

impl Relaxation {
    fn accept(&mut self, size: f64) -> bool {
        const TRIAL_STEPS: u32 = 12;
        let is_tame = self.factor <= 1.0 || size <= 10.0 * self.reference;
        self.steps += 1;
        if self.steps == 1 && self.factor <= 1.0 {
            self.reference = size;
        }
        if is_tame && self.steps < TRIAL_STEPS {
            return true;
        }
        let shrinkage = size / self.reference;
        if self.is_rising && shrinkage < self.last_shrinkage && self.factor < 1.85 {
            self.factor += 0.1;
        } else if self.is_rising || !is_tame || shrinkage >= 1.0 {
            (self.factor, self.is_rising) = ((self.factor - 0.1).max(1.0), false);
        }
        (self.steps, self.last_shrinkage) = (0, shrinkage);
        if is_tame {
            self.reference = size;
        }
        is_tame
    }
}
