//! Numerical methods.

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
