//! The equations `x = b + Nx` of a chain, where `N` is its matrix with each row divided by that state's exit weight.

use crate::engine::lanes::update;
use crate::engine::{Chain, Matrix, Sweep, Table, Vector};
use crate::limits::Stop;
use crate::model::interval::ROUNDOFF;

pub(super) struct System<'a> {
    pub chain: &'a Chain,
    matrix: &'a Matrix,
    /// The mean time, or number of steps, that each state lasts.
    pub sojourn: Table,
    /// The reward of one visit to each state.
    pub reward: Table,
    /// The relative error of `b + Nx` for a non-negative `x`, against the true chain and reward.
    pub rounding: f64,
    /// What underflow can add to that error.
    pub underflow: f64,
}

impl<'a> System<'a> {
    pub fn new(chain: &'a Chain, reward: &Vector) -> Result<Self, Stop> {
        let matrix = chain.matrix()?;
        let sojourn = chain.exit.map(f64::recip);
        let per_visit =
            |tile, out: &mut [f64]| update(out, [reward.table.tile(tile), sojourn.tile(tile)], move |_, [r, s]| r * s);
        let operations = (matrix.longest_row + 8) as f64;
        Ok(Self {
            chain,
            matrix,
            reward: Table::new(&chain.tiling, |tile| (reward.table.key(tile), sojourn.key(tile)), per_visit),
            rounding: 1.01 * (chain.entry_error.max(reward.error) + chain.exit_error + operations * ROUNDOFF),
            underflow: operations * sojourn.greatest().max(1.0) * chain.exit.greatest().max(1.0) * 1e-323,
            sojourn,
        })
    }

    /// The same chain seen from the other side: `x = Nx` then holds of its stationary distribution.
    pub fn transposed(&self) -> Result<Self, Stop> {
        let reward = self.sojourn.map(|_| 0.0);
        Ok(Self { matrix: self.chain.transposed()?, sojourn: self.sojourn.map(|time| time), reward, ..*self })
    }

    /// Sets `out` to `b + Nx - x`, and sums up each tile of it while that is in the cache.
    pub fn residual<'b, T: Send>(
        &self,
        x: &[f64],
        b: impl Fn(usize) -> &'b [f64] + Sync,
        out: &mut [f64],
        sum_up: impl Fn(usize, &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        self.matrix.multiply_all(x, out, |tile, sums, out| {
            let inputs = [b(tile), sums, self.sojourn.tile(tile), self.tile_of(x, tile)];
            update(out, inputs, move |_, [b, sum, sojourn, x]| b + sum * sojourn - x);
            sum_up(tile, out)
        })
    }

    /// Has `start` fill each tile of `x`, then solves with one triangle of `I - relaxation * N`.
    pub fn sweep(&self, sweep: Sweep, relaxation: f64, x: &mut [f64], start: impl Fn(usize, &mut [f64]) + Sync) {
        self.matrix.solve_triangle(sweep, &self.sojourn, relaxation, x, start);
    }

    pub fn tile_of<'v>(&self, vector: &'v [f64], tile: usize) -> &'v [f64] {
        &vector[self.chain.tiling.range(tile)]
    }

    /// Changes a vector tile by tile.
    pub fn for_tiles(&self, vector: &mut [f64], change: impl Fn(usize, &mut [f64])) {
        self.chain.tiling.split_mut(vector).enumerate().for_each(|(tile, values)| change(tile, values));
    }
}
