//! The inner loop of every product: one tile of rows times a vector.

use super::block::{Blocks, Shape};
use super::lanes::vectorised;
use super::numbering::TILE;

/// A multiple of a block, at a place in one tile of rows and one of columns.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub scale: f64,
    pub block: u32,
    /// The tile of columns.
    pub source: u32,
    pub row: u16,
    pub column: u16,
}

/// The sums of one tile, aligned so that no window straddles two cache lines.
#[repr(align(64))]
pub(super) struct Sums([f64; TILE]);

impl Sums {
    pub fn new() -> Self {
        Self([0.0; TILE])
    }

    /// Multiplies some placements by a vector that is given tile by tile. An empty tile stands for zeros.
    pub fn multiply<Tile: AsRef<[f64]>>(
        &mut self,
        rows: usize,
        placements: &[Placement],
        blocks: &Blocks,
        vector: &[Tile],
    ) -> &[f64] {
        let sums = &mut self.0[..rows];
        vectorised(
            #[inline(always)]
            || accumulate(sums, placements, blocks, vector),
        );
        sums
    }
}

#[inline(always)]
fn accumulate<Tile: AsRef<[f64]>>(sums: &mut [f64], placements: &[Placement], blocks: &Blocks, vector: &[Tile]) {
    sums.fill(0.0);
    // Runs that cover the whole tile wait for each other, and share one pass over the sums.
    let (mut whole_runs, mut waiting) = ([(0.0, &[][..]); 4], 0);
    for &Placement { scale, block, source, row, column } in placements {
        let source = vector[source as usize].as_ref();
        if source.is_empty() {
            continue;
        }
        let input = &source[usize::from(column)..];
        match &blocks.blocks[block as usize].shape {
            &Shape::Run { column, length, .. } if usize::from(length) == sums.len() => {
                whole_runs[waiting] = (scale, &input[usize::from(column)..]);
                waiting += 1;
                if waiting == whole_runs.len() {
                    add_runs(sums, whole_runs);
                    waiting = 0;
                }
            }
            &Shape::Run { row: first, column, length } => {
                let covered = &mut sums[usize::from(row + first)..][..usize::from(length)];
                add_runs(covered, [(scale, &input[usize::from(column)..])]);
            }
            Shape::Mixed(mixed) => mixed.add_product(&mut sums[usize::from(row)..], input, scale, &blocks.patterns),
        }
    }
    let [a, b, c, _] = whole_runs;
    match waiting {
        1 => add_runs(sums, [a]),
        2 => add_runs(sums, [a, b]),
        3 => add_runs(sums, [a, b, c]),
        _ => {}
    }
}

#[inline(always)]
fn add_runs<const K: usize>(sums: &mut [f64], runs: [(f64, &[f64]); K]) {
    let runs = runs.map(|(scale, input)| (scale, &input[..sums.len()]));
    for index in 0..sums.len() {
        sums[index] = runs.iter().fold(sums[index], |sum, (scale, input)| sum + scale * input[index]);
    }
}
