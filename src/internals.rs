//! What the benchmarks need of the inside. It may change in any release.

use std::sync::Arc;
use std::time::Instant;

use crate::engine::lanes::{Dense, zeros};
use crate::engine::{Chain, Numbering};
use crate::explore::explore;
use crate::lang::prism::{Given, Properties, parse_model};
use crate::limits::Monitor;
use crate::model::error::Result;
use crate::model::network::Network;
use crate::model::source::Sources;
use crate::symbolic;

/// The matrix of a model without its diagonal, compiled, and two vectors for it.
pub struct Product {
    chain: Chain,
    input: Dense,
    output: Dense,
}

impl Product {
    /// Builds a model in the PRISM language, and sets the input from each state's number. Panics on any fault.
    pub fn new(model: &str, constants: &[(&str, i64)], input: impl Fn(usize) -> f64) -> Self {
        let mut product = Self::build(model, constants).expect("the model is sound");
        product.input.iter_mut().enumerate().for_each(|(state, entry)| *entry = input(state));
        product
    }

    fn build(model: &str, constants: &[(&str, i64)]) -> Result<Self> {
        let network = lower(model, constants)?;
        let monitor = Arc::new(Monitor::new(8 << 30));
        let (space, _) = symbolic::build(network, &monitor, None)?;
        let chain = Chain::from_diagram(
            space.matrix(),
            &space.reachable,
            &Arc::new(Numbering::new(&space.reachable)),
            true,
            &monitor,
        )?;
        let [input, output] = zeros(chain.len(), &monitor)?;
        Ok(Self { chain, input, output })
    }

    /// Each row's columns and values.
    pub fn rows(&self) -> Vec<Vec<(u32, f64)>> {
        let mut rows = vec![Vec::new(); self.chain.len()];
        self.chain.for_each_entry(|value| value.to_f64(), |row, column, &value| rows[row].push((column as u32, value)));
        rows
    }

    /// The matrix times the input, on the threads of the current pool.
    pub fn multiply(&mut self) -> &[f64] {
        let matrix = self.chain.matrix().expect("nothing stops a benchmark");
        matrix.multiply_all(&self.input, &mut self.output, |_, sums, out| out.copy_from_slice(sums));
        &self.output
    }
}

/// The size of a model, as the explicit builder finds it.
pub struct Exploration {
    /// The reachable states.
    pub states: usize,
    /// One for each state in a chain.
    pub choices: usize,
    /// The entries of all choices.
    pub transitions: usize,
    /// What the rows take.
    pub matrix_bytes: usize,
    /// The time to build it, without parsing.
    pub seconds: f64,
}

impl Exploration {
    /// Builds a model in the PRISM language on the threads of the current pool. Panics on any fault.
    pub fn new(model: &str, constants: &[(&str, i64)]) -> Self {
        Self::build(model, constants).expect("the model is sound")
    }

    fn build(model: &str, constants: &[(&str, i64)]) -> Result<Self> {
        let network = lower(model, constants)?;
        let start = Instant::now();
        let rows = explore(network, &Monitor::new(8 << 30), usize::MAX)?.0.rows;
        let seconds = start.elapsed().as_secs_f64();
        let arrays = [&rows.choice_starts, &rows.entry_starts, &rows.moves, &rows.targets, &rows.weights];
        let matrix_bytes = arrays.iter().map(|array| size_of_val(&array[..])).sum();
        let (states, choices, transitions) = (rows.states(), rows.moves.len(), rows.targets.len());
        Ok(Self { states, choices, transitions, matrix_bytes, seconds })
    }
}

fn lower(model: &str, constants: &[(&str, i64)]) -> Result<Arc<Network>> {
    let mut sources = Sources::default();
    let source = sources.add("model".into(), model.into());
    let valuation: Vec<_> =
        constants.iter().map(|&(name, value)| (name.to_owned(), Given::Number(value.into()))).collect();
    Ok(parse_model(&sources, source)?.lower(&Properties::default(), &valuation)?.network)
}
