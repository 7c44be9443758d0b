//! The inner loop of every product: one tile of rows times a vector.

use std::array::from_fn;

use super::block::{Blocks, Pattern, Shape, Window};
use super::lanes::{LANES, vectorised};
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
            Shape::Mixed { strips, singles } => {
                let sums = &mut sums[usize::from(row)..];
                add_strips::<1>(sums, input, scale, &strips[0], &blocks.patterns);
                add_strips::<2>(sums, input, scale, &strips[1], &blocks.patterns);
                add_strips::<3>(sums, input, scale, &strips[2], &blocks.patterns);
                add_strips::<4>(sums, input, scale, &strips[3], &blocks.patterns);
                for single in singles {
                    sums[usize::from(single.row)] += scale * (single.value * input[usize::from(single.column)]);
                }
            }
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
fn window(vector: &[f64], start: usize) -> [f64; LANES] {
    let stretch = &vector[start..start + LANES];
    from_fn(|lane| stretch[lane])
}

#[inline(always)]
fn add_runs<const K: usize>(sums: &mut [f64], runs: [(f64, &[f64]); K]) {
    let length = sums.len();
    let runs = runs.map(|(scale, input)| (scale, input[..length].as_chunks::<LANES>()));
    let (chunks, tail) = sums.as_chunks_mut::<LANES>();
    for (index, chunk) in chunks.iter_mut().enumerate() {
        let mut sum = *chunk;
        for (scale, (input, _)) in runs {
            let input = input[index];
            sum = from_fn(|lane| sum[lane] + scale * input[lane]);
        }
        *chunk = sum;
    }
    for (index, sum) in tail.iter_mut().enumerate() {
        for (scale, (_, input)) in runs {
            *sum += scale * input[index];
        }
    }
}

#[inline(always)]
fn add_strips<const K: usize>(sums: &mut [f64], input: &[f64], scale: f64, windows: &[Window], patterns: &[Pattern]) {
    let product = |of: &Window| -> [f64; LANES] {
        let (pattern, input) = (patterns[of.pattern as usize].0, window(input, of.column.into()));
        from_fn(|lane| pattern[lane] * input[lane])
    };
    for strip in windows.as_chunks::<K>().0 {
        let mut total = product(&strip[0]);
        for other in &strip[1..] {
            let term = product(other);
            total = from_fn(|lane| total[lane] + term[lane]);
        }
        let row = usize::from(strip[0].row);
        let old = window(sums, row);
        sums[row..row + LANES].copy_from_slice(&from_fn::<_, LANES, _>(|lane| old[lane] + scale * total[lane]));
    }
}
