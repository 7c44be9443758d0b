//! Solves with the part of a matrix on one side of the diagonal, which is what a Gauss-Seidel sweep does.
//!
//! All that a tile takes from other tiles goes through the vectorised kernel. Only its own block needs one entry
//! after another. Tiles that do not depend on each other are solved at the same time, with the same result.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::kernel::{Placement, Sums};
use super::lanes::update;
use super::matrix::Matrix;
use super::mixed::Entry;
use super::numbering::TILE;
use super::table::Table;

/// The order in which states are updated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sweep {
    Forward,
    Backward,
}

struct TilePlan {
    /// The placements whose sources come earlier in the sweep.
    earlier: Range<usize>,
    /// The program for the tile's own block, and its factor.
    own: Option<(usize, f64)>,
}

pub(super) struct Triangle {
    plans: Vec<TilePlan>,
    programs: Vec<Vec<Entry>>,
    /// Groups of tiles that need only the groups before them.
    waves: Vec<Vec<usize>>,
}

impl Triangle {
    fn new(matrix: &Matrix, sweep: Sweep) -> Self {
        let (mut plans, mut programs, mut known) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (index, tile) in matrix.tiles.iter().enumerate() {
            let below = |limit: usize| tile.placements.partition_point(|placement| (placement.source as usize) < limit);
            let own = tile.placements[below(index)..below(index + 1)].first().map(|own| {
                let program = *known.entry((own.block, own.row, own.column)).or_insert_with(|| {
                    programs.push(program(matrix, own, sweep));
                    programs.len() - 1
                });
                (program, own.scale)
            });
            let earlier =
                if sweep == Sweep::Forward { 0..below(index) } else { below(index + 1)..tile.placements.len() };
            plans.push(TilePlan { earlier, own });
        }
        let (mut wave_of, mut waves) = (vec![0; plans.len()], Vec::<Vec<usize>>::new());
        for step in 0..plans.len() {
            let tile = if sweep == Sweep::Forward { step } else { plans.len() - 1 - step };
            let sources = &matrix.tiles[tile].placements[plans[tile].earlier.clone()];
            wave_of[tile] = sources.iter().map(|placement| wave_of[placement.source as usize] + 1).max().unwrap_or(0);
            waves.resize(waves.len().max(wave_of[tile] + 1), Vec::new());
            waves[wave_of[tile]].push(tile);
        }
        Self { plans, programs, waves }
    }
}

/// One side of a tile's own block, ordered so that neighbouring entries seldom wait for each other.
fn program(matrix: &Matrix, own: &Placement, sweep: Sweep) -> Vec<Entry> {
    let rank = |state: u16| if sweep == Sweep::Forward { i32::from(state) } else { -i32::from(state) };
    let placed = |entry: Entry| Entry { row: entry.row + own.row, column: entry.column + own.column, ..entry };
    let mut entries: Vec<_> = matrix.blocks.entries(own.block).into_iter().map(placed).collect();
    entries.retain(|entry| rank(entry.column) < rank(entry.row));
    entries.sort_unstable_by_key(|entry| (rank(entry.column), entry.row));
    let mut depth = [0; TILE];
    for entry in &entries {
        depth[usize::from(entry.row)] = depth[usize::from(entry.row)].max(depth[usize::from(entry.column)] + 1);
    }
    entries.sort_by_key(|entry| depth[usize::from(entry.column)]);
    entries
}

impl Matrix {
    /// Has `start` fill each tile of `x`, then adds to each state in turn `relaxation * factors[state]` times its
    /// row's sum over the states that came before it.
    pub fn solve_triangle(
        &self,
        sweep: Sweep,
        factors: &Table,
        relaxation: f64,
        x: &mut [f64],
        start: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let triangle = self.triangles[sweep as usize].get_or_init(|| Triangle::new(self, sweep));
        let mut tiles: Vec<&mut [f64]> = self.tiling.split_mut(x).collect();
        let mut wave = Vec::new();
        for members in &triangle.waves {
            wave.extend(members.iter().map(|&tile| (tile, std::mem::take(&mut tiles[tile]))));
            self.for_tiles(&mut wave, |sums: &mut Sums, tile, x| {
                let (plan, factors) = (&triangle.plans[tile], factors.tile(tile));
                start(tile, x);
                if !plan.earlier.is_empty() {
                    let sums = sums.multiply(
                        x.len(),
                        &self.tiles[tile].placements[plan.earlier.clone()],
                        &self.blocks,
                        &tiles,
                    );
                    update(x, [sums, factors], move |old, [sum, factor]| old + relaxation * factor * sum);
                }
                if let Some((program, scale)) = plan.own {
                    run(&triangle.programs[program], relaxation * scale, factors, x);
                }
            });
            wave.drain(..).for_each(|(tile, rows)| tiles[tile] = rows);
        }
    }
}

fn run(program: &[Entry], scale: f64, factors: &[f64], x: &mut [f64]) {
    let factors = &factors[..x.len()];
    for entry in program {
        let row = usize::from(entry.row);
        x[row] += scale * entry.value * factors[row] * x[usize::from(entry.column)];
    }
}
