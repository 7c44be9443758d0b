//! The operators of properties. A property is an [`Expr`] that may hold them, and a threshold is an
//! ordinary comparison of one with a constant.

use std::sync::Arc;

use super::expr::{Expr, Kind};
use super::network::ActionId;
use super::number::Number;
use super::operator::Binary;

/// Over the strategies of an MDP. In a chain both mean the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Optimum {
    Min,
    Max,
}

impl Optimum {
    /// The other one, if a condition holds.
    pub fn flipped_if(self, condition: bool) -> Self {
        if (self == Self::Max) != condition { Self::Max } else { Self::Min }
    }
}

#[derive(Debug)]
pub(crate) enum Query {
    Initial,
    Deadlock,
    Probability(Optimum, Path),
    /// The long-run share of time spent where the expression holds.
    LongRunShare(Optimum, Expr),
    Expectation(Optimum, Arc<Reward>, Horizon),
    /// Whether some path satisfies the formula. `A [f]` is `!E [!f]`.
    SomePath(Path),
    Filter {
        operation: Filter,
        value: Expr,
        states: Expr,
    },
}

impl Query {
    /// The operand of a filter that gives just its value, in a model with one initial state.
    pub fn at_initial_state(&self) -> Option<&Expr> {
        let Self::Filter { operation, value, states } = self else { return None };
        let is_initial = matches!(states.kind(), Kind::Query(states) if matches!(**states, Self::Initial));
        (is_initial && !matches!(operation, Filter::Count | Filter::ArgMin | Filter::ArgMax | Filter::Print))
            .then_some(value)
    }
}

/// `F`, `G`, `W` and `R` are written with `Until` and `Not`. A part with no temporal operator is one `State`.
#[derive(Clone, Debug)]
pub(crate) enum Path {
    State(Expr),
    Not(Arc<Path>),
    And(Arc<Path>, Arc<Path>),
    Next(Arc<Path>),
    Until { stay: Arc<Path>, goal: Arc<Path>, window: Window },
}

/// When the goal of an until must hold. In discrete time the ends are integers, and both are included.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    /// Finite, and not negative.
    pub from: Number,
    /// Finite and at least `from`, or `None` for no end.
    pub to: Option<Number>,
    /// Whether `from` and `to` are left out. It matters where things happen at exact instants, as in a timed automaton.
    pub is_strict: [bool; 2],
    /// Only in a window that is otherwise always open.
    pub budget: Option<Budget>,
}

/// A condition on the reward earned before the goal.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    pub reward: Arc<Reward>,
    /// One of the four inequalities.
    pub relation: Binary,
    pub limit: Number,
}

impl Window {
    pub const ALWAYS: Self = Self { from: Number::ZERO, to: None, is_strict: [false; 2], budget: None };

    pub fn is_always(&self) -> bool {
        self.from == Number::ZERO && self.to.is_none() && !self.is_strict[0] && self.budget.is_none()
    }
}

/// Which reward is taken. Times are finite and not negative, and in discrete time integers.
#[derive(Debug)]
pub(crate) enum Horizon {
    /// Earned until the formula is satisfied.
    Until(Path),
    Total,
    UpTo(Number),
    At(Number),
    LongRun,
}

#[derive(Debug)]
pub(crate) struct Reward {
    /// How messages name it, such as `reward structure "time"`.
    pub description: String,
    pub items: Vec<RewardItem>,
}

#[derive(Debug)]
pub(crate) struct RewardItem {
    pub earned: Earned,
    /// The amount in each state; 0 where the item's guard is false.
    pub amount: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Earned {
    /// For each step or unit of time spent in a state.
    InState,
    OnMove(Option<ActionId>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Filter {
    Min,
    Max,
    Sum,
    Average,
    Count,
    First,
    State,
    Range,
    ForAll,
    Exists,
    ArgMin,
    ArgMax,
    /// Lists the values in the states, and leaves the operand's value as it is.
    Print,
}

impl Filter {
    /// As PRISM spells them.
    pub const NAMES: [(&str, Self); 17] = [
        ("min", Self::Min),
        ("max", Self::Max),
        ("sum", Self::Sum),
        ("+", Self::Sum),
        ("avg", Self::Average),
        ("count", Self::Count),
        ("first", Self::First),
        ("state", Self::State),
        ("range", Self::Range),
        ("forall", Self::ForAll),
        ("&", Self::ForAll),
        ("exists", Self::Exists),
        ("|", Self::Exists),
        ("argmin", Self::ArgMin),
        ("argmax", Self::ArgMax),
        ("print", Self::Print),
        ("printall", Self::Print),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, filter)| *filter == self).map_or("", |(name, _)| name)
    }
}
