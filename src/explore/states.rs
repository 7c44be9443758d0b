//! The numbered states, and what can be computed in each of them.

use super::listed::ListedStates;
use super::packed::PackedStates;
use crate::limits::{Monitor, Stop};
use crate::model::error::Result;
use crate::model::expr::Expr;
use crate::model::network::ActionId;
use crate::model::strategy::ChoiceName;
use crate::sparse::Column;

pub(crate) enum States {
    Packed(PackedStates),
    Listed(ListedStates),
}

impl States {
    /// One value for each variable.
    pub fn valuation(&self, state: usize) -> Vec<i64> {
        match self {
            Self::Packed(states) => states.valuation(state),
            Self::Listed(states) => states.valuation(state),
        }
    }

    /// These states, numbered anew.
    pub fn pick(&self, picked: impl Iterator<Item = usize>) -> Self {
        match self {
            Self::Packed(states) => Self::Packed(states.pick(picked)),
            Self::Listed(states) => Self::Listed(states.pick(picked)),
        }
    }

    /// A function from a state to the names of its choices, in the order of its rows.
    pub fn namer<'a>(&'a self, monitor: &'a Monitor) -> Box<dyn FnMut(usize) -> Result<Vec<ChoiceName>> + 'a> {
        match self {
            Self::Packed(states) => Box::new(states.namer(monitor)),
            Self::Listed(states) => Box::new(|state| Ok(states.choice_names(state))),
        }
    }

    /// The value of an expression without queries in every state.
    pub fn evaluate(&self, expr: &Expr) -> Column {
        match self {
            Self::Packed(states) => states.evaluate(expr),
            Self::Listed(states) => states.evaluate(expr),
        }
    }

    /// In every state, the probability of taking an action of a DTMC, or the total rate of one that takes time.
    pub fn frequency_of(&self, action: Option<ActionId>, monitor: &Monitor) -> std::result::Result<Column, Stop> {
        match self {
            Self::Packed(states) => states.frequency_of(action, monitor),
            Self::Listed(states) => Ok(states.frequency_of_leaving()),
        }
    }
}
