//! The states that a program has reached, and what can be computed in each of them.

use std::convert::Infallible;
use std::sync::Arc;

use rayon::prelude::*;

use super::evaluator::{Evaluator, Terms};
use super::pool::{Export, Interner, NumberId, Pool, ZERO};
use super::program::Program;
use super::successors::{Outcomes, Successors};
use crate::limits::{Monitor, Stop};
use crate::model::error::{Error, Result};
use crate::model::expr::Expr;
use crate::model::network::{ActionId, ModelType};
use crate::model::strategy::ChoiceName;
use crate::sparse::Column;

/// Fewer states are not worth a memo of their own.
const LEAST_SHARE: usize = 4096;

pub(crate) struct PackedStates {
    pub(super) program: Arc<Program>,
    /// The packed states, one after the other.
    pub(super) words: Vec<u64>,
}

impl PackedStates {
    /// One value for each variable.
    pub fn valuation(&self, state: usize) -> Vec<i64> {
        self.program.layout.unpack(self.packed(state))
    }

    pub fn values(&self, state: usize) -> impl Iterator<Item = i64> {
        self.program.layout.fields.iter().map(move |field| field.get(self.packed(state)))
    }

    fn packed(&self, state: usize) -> &[u64] {
        &self.words[state * self.program.layout.width..][..self.program.layout.width]
    }

    /// These states, numbered anew.
    pub fn pick(&self, states: impl Iterator<Item = usize>) -> Self {
        Self { program: self.program.clone(), words: states.flat_map(|state| self.packed(state)).copied().collect() }
    }

    /// A function from a state to the names of its choices, in the order of its rows.
    pub fn namer<'a>(&'a self, monitor: &'a Monitor) -> impl FnMut(usize) -> Result<Vec<ChoiceName>> + 'a {
        let mut successors = Successors::new(&self.program, monitor);
        move |state| {
            let (mut choices, network) = (Vec::new(), &self.program.network);
            successors.expand(self.packed(state), &mut choices, &mut Outcomes::default())?;
            let of_moves = choices.chunk_by(|a, b| a.step == b.step).flat_map(|same| same.iter().enumerate());
            let names = of_moves.map(|(place, choice)| {
                ChoiceName::new(network, choice.step as usize, &successors.edges_of(choice.step, place))
            });
            Ok(if choices.iter().all(|choice| self.program.is_delay(choice.step)) {
                vec![ChoiceName::default()]
            } else {
                names.collect()
            })
        }
    }

    /// The value of an expression without queries in every state.
    pub fn evaluate(&self, expr: &Expr) -> Column {
        let mut terms = Terms::default();
        let term = terms.add(expr, &self.program.layout);
        let Ok::<_, Infallible>(column) = self.column(|states, values| {
            let mut evaluator = Evaluator::new(&terms, Pool::new());
            states.zip(values).for_each(|(state, value)| *value = evaluator.number(term, state));
            Ok(evaluator.pool)
        });
        column
    }

    /// In every state, the probability of taking an action of a DTMC, or the total rate of one that takes time. A deadlock takes none.
    pub fn frequency_of(&self, action: Option<ActionId>, monitor: &Monitor) -> std::result::Result<Column, Stop> {
        let network = &self.program.network;
        self.column(|states, values| {
            let mut successors = Successors::new(&self.program, monitor);
            let (mut choices, mut outcomes) = (Vec::new(), Outcomes::default());
            for (state, value) in states.zip(values) {
                choices.clear();
                outcomes.clear();
                match successors.expand(state, &mut choices, &mut outcomes) {
                    Ok(()) => {}
                    // Only a state at which a submodel ends can have a fault, and no move is made from there.
                    Err(Error::Refused(_)) => choices.clear(),
                    Err(Error::Stopped(stop)) => return Err(stop),
                }
                let pool = &mut successors.evaluator.pool;
                let has_action = |step: u32| network.moves[step as usize].action == action;
                *value = if network.model_type != ModelType::Dtmc {
                    let steps = choices.iter().flat_map(|choice| std::iter::repeat_n(choice.step, choice.outcomes));
                    let rates = steps.zip(&outcomes.weights).filter(|(step, _)| has_action(*step));
                    rates.fold(ZERO, |sum, (_, &rate)| pool.sum(sum, rate))
                } else {
                    let taking = choices.iter().filter(|choice| has_action(choice.step)).count();
                    let [taking, all] = [taking, choices.len().max(1)].map(|count| pool.integer(count as i64));
                    pool.quotient(taking, all)
                };
            }
            Ok(successors.evaluator.pool)
        })
    }

    /// Shares the states out among the threads. Each fills in places in a pool of its own, which it gives back.
    fn column<E: Send>(
        &self,
        fill: impl Fn(std::slice::ChunksExact<u64>, &mut [NumberId]) -> std::result::Result<Pool, E> + Sync,
    ) -> std::result::Result<Column, E> {
        let width = self.program.layout.width;
        let mut indices = vec![ZERO; self.words.len() / width];
        let share = indices.len().div_ceil(rayon::current_num_threads()).max(LEAST_SHARE);
        let shares = self.words.par_chunks(share * width).zip(indices.par_chunks_mut(share));
        let pools: Vec<_> = shares
            .map(|(words, indices)| fill(words.chunks_exact(width), indices))
            .collect::<std::result::Result<_, E>>()?;
        let mut values = Interner::default();
        for (pool, indices) in pools.iter().zip(indices.chunks_mut(share)) {
            let mut export = Export::default();
            indices.iter_mut().for_each(|index| *index = export.place(*index, pool, &mut values));
        }
        Ok(Column { values: values.values, indices })
    }
}
