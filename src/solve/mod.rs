//! Numerical methods. Each may be as aggressive as it likes, because each ends in a proof of its bounds.

mod chebyshev;
mod corrector;
mod distribution;
mod effort;
mod eliminate;
mod exact;
mod field;
mod goal;
mod krylov;
mod linear;
mod long_run;
mod poisson;
mod skellam;
mod squaring;
mod stationary;
mod system;
mod transient;
mod twofold;
mod walk;

pub(crate) use distribution::{distribution_at, occupancy, steady_state};
pub(crate) use exact::solve_exactly;
pub(crate) use goal::{Accuracy, Goal, Solution, Usage};
pub(crate) use linear::total_reward;
pub(crate) use long_run::long_run_average;
pub(crate) use poisson::{BOOST, Duration, Weights};
pub(crate) use transient::Transient;

/// How equations are solved. Every method but plain value iteration ends in a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Method {
    /// The fastest that converges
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
    /// For MDPs: plain value iteration, which gives no guarantee
    #[value(alias = "vi")]
    ValueIteration,
    /// For MDPs: iteration from below and from above
    #[value(alias = "ii")]
    IntervalIteration,
    /// For MDPs: value iteration that bounds what is still to come
    #[value(alias = "svi")]
    SoundValueIteration,
    /// For MDPs: value iteration that guesses an upper bound and proves it
    #[value(alias = "ovi")]
    OptimisticValueIteration,
    /// For MDPs: policy iteration
    #[value(alias = "pi")]
    PolicyIteration,
    /// For MDPs: the simplex method
    #[value(alias = "lp")]
    LinearProgramming,
    /// For time bounds in Markov automata: uniformisation at a growing rate
    #[value(alias = "unif+")]
    UnifPlus,
    /// For time bounds in Markov automata: one policy after another, from switch to switch
    SwitchStep,
    /// For time bounds in Markov automata: equal steps with one jump each
    #[value(alias = "discretization")]
    Discretisation,
    /// For timed automata: clocks as integers, which is exact if no constraint is strict
    DigitalClocks,
    /// For timed automata: backward search on zones
    Zones,
}

impl Method {
    pub fn is_for_mdps(self) -> bool {
        use Method::*;
        !matches!(
            self,
            Auto | Bicgstab
                | GaussSeidel
                | BackwardGaussSeidel
                | SymmetricGaussSeidel
                | Jacobi
                | Sor
                | Power
                | Elimination
        )
    }

    /// Whether it says how time is handled, and leaves the equations to the default.
    pub fn is_for_time(self) -> bool {
        matches!(self, Self::UnifPlus | Self::SwitchStep | Self::Discretisation | Self::DigitalClocks | Self::Zones)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto | Self::Bicgstab => "bicgstab",
            Self::GaussSeidel => "gauss-seidel",
            Self::BackwardGaussSeidel => "backward-gauss-seidel",
            Self::SymmetricGaussSeidel => "symmetric-gauss-seidel",
            Self::Jacobi => "jacobi",
            Self::Sor => "sor",
            Self::Power => "power",
            Self::Elimination => "elimination",
            Self::ValueIteration => "value-iteration",
            Self::IntervalIteration => "interval-iteration",
            Self::SoundValueIteration => "sound-value-iteration",
            Self::OptimisticValueIteration => "optimistic-value-iteration",
            Self::PolicyIteration => "policy-iteration",
            Self::LinearProgramming => "linear-programming",
            Self::UnifPlus => "unif+",
            Self::SwitchStep => "switch-step",
            Self::Discretisation => "discretisation",
            Self::DigitalClocks => "digital-clocks",
            Self::Zones => "zones",
        }
    }
}
