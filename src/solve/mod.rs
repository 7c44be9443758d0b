//! Numerical methods. Each may be as aggressive as it likes, because each ends in a proof of its bounds.

mod corrector;
mod effort;
mod eliminate;
mod field;
mod goal;
mod krylov;
mod linear;
mod long_run;
mod poisson;
mod squaring;
mod stationary;
mod system;
mod transient;
mod twofold;
mod walk;

pub(crate) use eliminate::solve_exactly;
pub(crate) use goal::{Accuracy, Goal, Solution, Usage};
pub(crate) use linear::total_reward;
pub(crate) use long_run::long_run_average;
pub(crate) use poisson::Duration;
pub(crate) use transient::Transient;

/// How linear systems are solved. Every method ends in the same certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Method {
    /// The fastest that converges: BiCGStab, then Gauss-Seidel, then elimination
    Auto,
    /// BiCGStab, preconditioned by symmetric Gauss-Seidel
    Bicgstab,
    /// Gauss-Seidel from the first state to the last
    #[value(alias = "gs", alias = "forward-gauss-seidel")]
    GaussSeidel,
    /// Gauss-Seidel from the last state to the first
    #[value(alias = "bgs")]
    BackwardGaussSeidel,
    /// Gauss-Seidel in both directions by turns
    #[value(alias = "sgs")]
    SymmetricGaussSeidel,
    /// Jacobi iteration
    Jacobi,
    /// Successive over-relaxation, with a factor that adapts
    Sor,
    /// The power method
    Power,
    /// State elimination without subtraction, for systems that no iteration solves
    Elimination,
}

impl Method {
    fn name(self) -> &'static str {
        match self {
            Self::Auto | Self::Bicgstab => "bicgstab",
            Self::GaussSeidel => "gauss-seidel",
            Self::BackwardGaussSeidel => "backward-gauss-seidel",
            Self::SymmetricGaussSeidel => "symmetric-gauss-seidel",
            Self::Jacobi => "jacobi",
            Self::Sor => "sor",
            Self::Power => "power",
            Self::Elimination => "elimination",
        }
    }
}
