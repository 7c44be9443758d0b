//! A Markov chain that has been built.

use std::sync::Arc;

use num_bigint::BigUint;

use super::translate::Translator;
use crate::dd::{Dd, Manager};
use crate::model::expr::Expr;
use crate::model::network::{ActionId, ModelType, Network};

/// The number of a move's choices in each state, or in a CTMC their total rate, as one factor for each participant.
pub(super) struct MoveWeight {
    pub action: Option<ActionId>,
    pub factors: Vec<Dd>,
}

impl MoveWeight {
    pub fn scaled_by(&self, scale: &Dd) -> Dd {
        self.factors.iter().fold(scale.clone(), |product, factor| product.times(factor))
    }
}

pub(crate) struct Space {
    pub(super) network: Arc<Network>,
    pub(super) translator: Translator,
    pub initial: Dd,
    pub reachable: Dd,
    pub deadlocks: Dd,
    /// Probabilities or rates, self-loops included. Rows of unreachable states are zero.
    pub matrix: Dd,
    /// Where the matrix is positive. It says anything of unreachable states, which keeps it small.
    pub(super) relation: Dd,
    pub(super) moves: Vec<MoveWeight>,
    /// What each choice of a state is multiplied by: one over their number, or 1 in a CTMC.
    pub(super) share: Dd,
}

impl Space {
    pub fn manager(&self) -> &Manager {
        &self.translator.encoding.manager
    }

    pub fn is_continuous(&self) -> bool {
        self.network.model_type == ModelType::Ctmc
    }

    /// The value in each state of an expression that holds no query.
    pub fn evaluate(&self, expr: &Expr) -> Dd {
        self.translator.translate(expr)
    }

    /// The probability of taking an action in each state, or the rate at which it is taken.
    pub fn frequency_of(&self, action: Option<ActionId>) -> Dd {
        let named = self.moves.iter().filter(|step| step.action == action);
        named.fold(self.manager().constant(0), |sum, step| sum.plus(&step.scaled_by(&self.share)))
    }

    /// The number of transitions, and of nodes in their diagram.
    pub fn matrix_size(&self) -> (BigUint, usize) {
        let snapshot = self.matrix.snapshot();
        (snapshot.counts(2 * self.manager().bits(), 1).into_iter().skip(1).sum(), snapshot.node_count())
    }

    /// The least state of a set that is not empty.
    pub fn first(&self, set: &Dd) -> Dd {
        let values = self.translator.encoding.first_state(set);
        self.translator.encoding.states_with(|variable| Some(values[variable]))
    }

    pub fn describe_first(&self, set: &Dd) -> String {
        self.network.describe_state(&self.translator.encoding.first_state(set))
    }
}
