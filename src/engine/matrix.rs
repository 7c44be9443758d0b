//! A compiled matrix: for each tile of rows, the blocks that lie in it.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::block::{Blocks, Compiler};
use super::kernel::{Placement, Sums};
use super::layout::for_each_cut;
use super::mixed::Entry;
use super::numbering::Tiling;
use super::pieces::{Link, Pieces};
use super::triangle::Triangle;
use crate::limits::{Monitor, Stop};
use crate::sparse::Rows;

/// Fewer entries than this take less time than handing them to another thread.
const WORTH_SHARING: usize = 12_000;

pub(super) struct Tile {
    /// In the order of their sources.
    pub placements: Vec<Placement>,
    pub entries: usize,
}

pub(crate) struct Matrix {
    pub(super) tiling: Arc<Tiling>,
    pub(super) tiles: Vec<Tile>,
    pub(super) blocks: Blocks,
    pub(super) triangles: [OnceLock<Triangle>; 2],
    /// No row has more entries.
    pub longest_row: usize,
}

impl Matrix {
    pub(super) fn from_pieces(
        pieces: &Pieces,
        tiling: &Arc<Tiling>,
        transposed: bool,
        monitor: &Monitor,
    ) -> Result<Self, Stop> {
        let oriented = |row, column| if transposed { (column, row) } else { (row, column) };
        let mut tiles: Vec<_> = (0..tiling.count()).map(|_| Tile { placements: Vec::new(), entries: 0 }).collect();
        let (mut compiler, mut compiled, mut entries) = (Compiler::default(), FxHashMap::default(), Vec::new());
        for_each_cut(pieces, tiling, monitor, |cut| {
            let piece = pieces.piece(cut.link.piece);
            let (block, scale) = *compiled.entry(cut.link.piece).or_insert_with(|| {
                entries.clear();
                pieces.entries(Link { row: 0, column: 0, ..cut.link }, &mut |row, column, value| {
                    let (row, column) = oriented(row, column);
                    entries.push(Entry { row: row as u16, column: column as u16, value: pieces.values[value] });
                });
                let (rows, columns) = oriented(piece.rows, piece.columns);
                compiler.compile(&mut entries, rows, columns)
            });
            let ((tile, source), (row, column)) =
                (oriented(cut.row_tile, cut.column_tile), oriented(cut.link.row, cut.link.column));
            tiles[tile].placements.push(Placement {
                scale,
                block,
                source: source as u32,
                row: row as u16,
                column: column as u16,
            });
            tiles[tile].entries += piece.entries;
        })?;
        Ok(Self::new(tiling, tiles, compiler.compiled))
    }

    /// Every state must have one choice.
    pub(super) fn from_rows(
        rows: &Rows,
        tiling: &Arc<Tiling>,
        transposed: bool,
        monitor: &Monitor,
    ) -> Result<Self, Stop> {
        monitor.reserve((2 * rows.targets.len() * size_of::<(u32, Entry)>()) as u64)?;
        let values: Vec<f64> = rows.values.iter().map(|value| value.to_f64()).collect();
        let places = |tile: usize| (0..tiling.range(tile).len()).map(move |place| (tile as u32, place as u16));
        let places: Vec<_> = (0..tiling.count()).flat_map(places).collect();
        let mut gathered = vec![Vec::new(); tiling.count()];
        for (state, entry) in (0..rows.states()).flat_map(|state| rows.entries(state).map(move |entry| (state, entry)))
        {
            let ends = (places[state], places[rows.targets[entry] as usize]);
            let ((tile, row), (source, column)) = if transposed { (ends.1, ends.0) } else { ends };
            gathered[tile as usize].push((source, Entry { row, column, value: values[rows.weights[entry] as usize] }));
        }
        let (mut compiler, mut tiles) = (Compiler::default(), Vec::new());
        for (tile, mut entries) in gathered.into_iter().enumerate() {
            monitor.check()?;
            entries.sort_by_key(|entry| entry.0);
            let place = |part: &[(u32, Entry)]| {
                let (source, mut entries): (_, Vec<_>) = (part[0].0, part.iter().map(|entry| entry.1).collect());
                let (block, scale) =
                    compiler.compile(&mut entries, tiling.range(tile).len(), tiling.range(source as usize).len());
                Placement { scale, block, source, row: 0, column: 0 }
            };
            tiles.push(Tile {
                placements: entries.chunk_by(|a, b| a.0 == b.0).map(place).collect(),
                entries: entries.len(),
            });
        }
        Ok(Self::new(tiling, tiles, compiler.compiled))
    }

    fn new(tiling: &Arc<Tiling>, mut tiles: Vec<Tile>, blocks: Blocks) -> Self {
        let mut longest_row = 0;
        for Tile { placements, .. } in &mut tiles {
            placements.sort_by_key(|placement| placement.source);
            placements.shrink_to_fit();
            longest_row = longest_row
                .max(placements.iter().map(|placement| blocks.blocks[placement.block as usize].longest_row).sum());
        }
        Self { tiling: tiling.clone(), tiles, blocks, triangles: Default::default(), longest_row }
    }

    /// Whether a tile of the product reads any tile that passes a test.
    pub fn reads(&self, tile: usize, test: impl Fn(usize) -> bool) -> bool {
        self.tiles[tile].placements.iter().any(|placement| test(placement.source as usize))
    }

    /// Multiplies by a vector, given tile by tile with zero tiles left empty. For each tile in `out`, `finish` gets
    /// the tile's number, its sums, and its place in `out`, all still in the cache.
    pub fn multiply<T: Send>(
        &self,
        vector: &[&[f64]],
        out: &mut [(usize, &mut [f64])],
        finish: impl Fn(usize, &[f64], &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        self.for_tiles(out, |sums, tile, out| {
            finish(tile, sums.multiply(out.len(), &self.tiles[tile].placements, &self.blocks, vector), out)
        })
    }

    /// [`Self::multiply`] for whole vectors.
    pub fn multiply_all<T: Send>(
        &self,
        vector: &[f64],
        out: &mut [f64],
        finish: impl Fn(usize, &[f64], &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        self.multiply(
            &self.tiling.split(vector),
            &mut self.tiling.split_mut(out).enumerate().collect::<Vec<_>>(),
            finish,
        )
    }

    /// Works on some tiles, on as many threads as they are worth.
    pub(super) fn for_tiles<T: Send>(
        &self,
        out: &mut [(usize, &mut [f64])],
        work: impl Fn(&mut Sums, usize, &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let cost: usize = out.iter().map(|(tile, rows)| self.tiles[*tile].entries + rows.len()).sum();
        let run = |sums: &mut Sums, (tile, rows): &mut (usize, &mut [f64])| work(sums, *tile, rows);
        if cost < 2 * WORTH_SHARING || rayon::current_num_threads() == 1 {
            let mut sums = Sums::new();
            return out.iter_mut().map(|tile| run(&mut sums, tile)).collect();
        }
        let fewest = out.len() * WORTH_SHARING / cost;
        out.par_iter_mut().with_min_len(fewest).map_init(Sums::new, run).collect()
    }
}
