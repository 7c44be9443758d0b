//! Chooses between BiCGStab, which is usually far faster, and a stationary method, which always converges. After
//! each failure of the first, the second gets a turn, and both turns grow.

use super::Method;
use super::effort::{Effort, Halt};
use super::krylov::{Krylov, Progress, Weighing};
use super::stationary::Stationary;
use super::system::System;

pub(super) struct Corrector {
    /// Absent where another method was asked for, or its vectors do not fit.
    krylov: Option<Krylov>,
    pub stationary: Stationary,
    budget: u64,
    /// How many stationary steps come before the next try.
    steps_owed: u64,
    /// The error when BiCGStab last started on these equations.
    last_error: f64,
    krylov_helped: bool,
}

impl Corrector {
    pub fn new(system: &System, method: Method) -> Self {
        let krylov = matches!(method, Method::Auto | Method::Bicgstab).then(|| Krylov::new(system).ok()).flatten();
        let stationary = Stationary::new(method);
        Self { krylov, stationary, budget: 150, steps_owed: 0, last_error: f64::INFINITY, krylov_helped: false }
    }

    pub fn name(&self) -> &'static str {
        if self.krylov_helped { Method::Bicgstab.name() } else { self.stationary.method.name() }
    }

    /// To be called when the equations, or the measure of the error, change.
    pub fn restart(&mut self) {
        self.last_error = f64::INFINITY;
        self.stationary.restart();
    }

    /// Turns a residual into a correction that takes `error` to about `target`, or into zeros. If it is the
    /// stationary method's turn, it leaves the residual and says `false`.
    pub fn try_krylov(
        &mut self,
        system: &System,
        residual: &mut [f64],
        weighing: Weighing,
        (error, target): (f64, f64),
        effort: &mut Effort,
    ) -> Result<bool, Halt> {
        let Some(krylov) = &mut self.krylov else { return Ok(false) };
        if self.steps_owed == 0 && error > self.last_error / 2.0 {
            (self.steps_owed, self.budget, self.last_error) =
                (self.budget / 4, self.budget + self.budget / 2, f64::INFINITY);
        }
        if self.steps_owed > 0 {
            self.steps_owed -= 1;
            return Ok(false);
        }
        // The method sees the mean of the residual, and the certificate its worst entry.
        let reduction = (0.1 * target / error).clamp(1e-13, 0.02);
        self.last_error = error;
        match krylov.correct(system, residual, weighing, (reduction, self.budget), effort)? {
            Progress::Converged => self.krylov_helped = true,
            Progress::Some => (self.krylov_helped, self.budget) = (true, 2 * self.budget),
            Progress::None => {
                residual.fill(0.0);
                (self.steps_owed, self.budget, self.last_error) = (2 * self.budget, 2 * self.budget, f64::INFINITY);
            }
        }
        Ok(true)
    }
}
