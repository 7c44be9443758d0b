//! A model that has been built as diagrams.

use num_bigint::BigUint;

use super::choices::Slot;
use super::translate::Translator;
use crate::dd::{Dd, Manager};
use crate::model::expr::Expr;
use crate::model::network::ActionId;
use crate::model::number::Number;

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

pub(crate) struct Diagrams {
    pub(super) translator: Translator,
    pub initial: Dd,
    pub reachable: Dd,
    pub deadlocks: Dd,
    pub slots: Vec<Slot>,
    /// How many steps it took to find the reachable states. Other searches take about as many.
    pub search_cost: u64,
    /// Where some slot's matrix is positive. It says anything of unreachable states, which keeps it small.
    pub(super) relation: Dd,
    pub(super) moves: Vec<MoveWeight>,
    /// What each choice of a state is multiplied by: one over their number, in a DTMC, else 1.
    pub(super) share: Dd,
}

impl Diagrams {
    pub fn manager(&self) -> &Manager {
        &self.translator.encoding.manager
    }

    /// A chain's probabilities or rates, self-loops included. Rows of unreachable states are zero.
    pub fn matrix(&self) -> &Dd {
        &self.slots[0].matrix
    }

    pub fn flow(&self, from: &Dd, values: &Dd) -> Dd {
        self.matrix().times(from).product(values)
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

    /// The number of transitions, and of nodes in their diagrams.
    pub fn matrix_size(&self) -> (BigUint, Option<usize>) {
        let (mut transitions, mut nodes) = (BigUint::ZERO, 0);
        for slot in &self.slots {
            // Counting by rows spares the product of the matrix with the reachable states, which can be far larger.
            let lengths = slot.relation.product(&self.manager().constant(true)).times(&self.reachable);
            let total = |(length, states): (Number, BigUint)| {
                length.as_exact().and_then(|length| length.to_big().numer().to_biguint()).unwrap_or_default() * states
            };
            transitions += lengths.histogram().into_iter().map(total).sum::<BigUint>();
            nodes += slot.matrix.snapshot().node_count();
        }
        (transitions, Some(nodes))
    }

    /// The least state of a set that is not empty: as a set, and its variables.
    pub fn least(&self, set: &Dd) -> (Dd, Vec<i64>) {
        let values = self.translator.encoding.first_state(set);
        (self.translator.encoding.states_with(|variable| Some(values[variable])), values)
    }

    /// The variables of the state with these bits.
    pub fn decode(&self, bits: Vec<bool>) -> Vec<i64> {
        self.translator.encoding.decode(&bits)
    }
}
