//! Some states of a Markov chain, numbered and ready for the solvers.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::lanes::update;
use super::layout::for_each_cut;
use super::matrix::Matrix;
use super::numbering::{Numbering, Tiling};
use super::pieces::{Link, Pieces};
use super::table::Table;
use crate::dd::{Dd, Snapshot};
use crate::limits::{Monitor, Stop};
use crate::model::interval::ROUNDOFF;
use crate::model::number::Number;

/// One number for each state, none negative.
pub(crate) struct Vector {
    pub table: Table,
    /// The greatest relative error of an entry of the table.
    pub error: f64,
    pub is_zero: bool,
    diagram: Snapshot,
}

/// Transitions between two of the states form the matrix. Self-loops and transitions that leave are apart from it,
/// so that no solver has to subtract.
pub(crate) struct Chain {
    pieces: Pieces,
    pub tiling: Arc<Tiling>,
    pub is_continuous: bool,
    /// The weight with which each state leaves the set.
    pub leak: Vector,
    /// The probability of each state's self-loop; zero in continuous time, where it changes nothing.
    pub self_loop: Vector,
    /// The weight with which each state moves elsewhere: its row's sum and its leak.
    pub exit: Table,
    /// The greatest relative error of an entry of the compiled matrix.
    pub entry_error: f64,
    pub exit_error: f64,
    matrices: [OnceLock<Matrix>; 2],
    pub monitor: Arc<Monitor>,
}

/// How far the doubles of some values may be off. A value too small for a double has no bound.
fn conversion_error(values: &[Number]) -> f64 {
    let error = |value: &Number| match (value, value.to_f64().is_normal()) {
        (Number::Exact(_), true) => ROUNDOFF,
        _ => 2.0 * ROUNDOFF + value.to_interval().width() / value.to_interval().least_magnitude(),
    };
    values.iter().skip(1).map(error).fold(0.0, f64::max)
}

fn load(numbering: &Numbering, tiling: &Tiling, diagram: Snapshot) -> Vector {
    let (tiles, values): (_, Vec<_>) = (numbering.tiles(&diagram), diagram.values.iter().map(Number::to_f64).collect());
    let fill = |tile: usize, out: &mut [f64]| {
        numbering.stretches(&diagram, tiles[tile], 0, &mut |states, index| out[states].fill(values[index]));
    };
    let table = Table::new(tiling, |tile| tiles[tile], fill);
    Vector { table, error: conversion_error(&diagram.values), is_zero: diagram.root == Snapshot::ZERO, diagram }
}

impl Chain {
    /// `matrix` holds the probabilities or rates of the whole chain; `states` must not be empty.
    pub fn new(matrix: &Dd, states: &Dd, is_continuous: bool, monitor: Arc<Monitor>) -> Result<Self, Stop> {
        monitor.begin("compiling the matrix");
        let numbering = Numbering::new(states);
        monitor.reserve((numbering.len() as u64).saturating_mul(2 * size_of::<f64>() as u64))?;
        let manager = matrix.manager();
        let (rows, identity) = (matrix.times(states), manager.identity());
        let leak = rows.product(&manager.constant(true).without(states)).snapshot();
        let self_loop = if is_continuous { manager.constant(0) } else { rows.times(&identity).product(states) };
        let tiles = numbering.tiles(&leak);
        let tiling = Arc::new(Tiling::new(tiles.iter().map(|tile| numbering.at(tile.0).count)));
        let (leak, self_loop) = (load(&numbering, &tiling, leak), load(&numbering, &tiling, self_loop.snapshot()));
        let pieces = Pieces::new(rows.without(&identity).snapshot(), numbering, &monitor)?;
        let value_error = conversion_error(&pieces.diagram.values);
        let (exit, longest_row) = exits(&pieces, &tiling, &leak.table, &monitor)?;
        Ok(Self {
            entry_error: value_error + 2.0 * ROUNDOFF,
            exit_error: value_error.max(leak.error) + (longest_row + 1) as f64 * ROUNDOFF,
            pieces,
            tiling,
            is_continuous,
            leak,
            self_loop,
            exit,
            matrices: Default::default(),
            monitor,
        })
    }

    pub fn numbering(&self) -> &Numbering {
        &self.pieces.numbering
    }

    pub fn len(&self) -> usize {
        self.numbering().len()
    }

    pub fn entries(&self) -> usize {
        self.pieces.link(self.pieces.whole()).map_or(0, |link| self.pieces.piece(link.piece).entries)
    }

    /// The diagram must be zero outside the chain's states.
    pub fn load(&self, diagram: &Dd) -> Vector {
        load(self.numbering(), &self.tiling, diagram.snapshot())
    }

    pub fn matrix(&self) -> Result<&Matrix, Stop> {
        self.compiled(false)
    }

    pub fn transposed(&self) -> Result<&Matrix, Stop> {
        self.compiled(true)
    }

    fn compiled(&self, transposed: bool) -> Result<&Matrix, Stop> {
        let slot = &self.matrices[usize::from(transposed)];
        if let Some(matrix) = slot.get() {
            return Ok(matrix);
        }
        let matrix = Matrix::new(&self.pieces, &self.tiling, transposed, &self.monitor)?;
        Ok(slot.get_or_init(|| matrix))
    }

    /// Names the row, column and value of each entry of the matrix. Each distinct value is converted once.
    pub fn for_each_entry<T>(&self, convert: impl Fn(&Number) -> T, mut visit: impl FnMut(usize, usize, &T)) {
        let values: Vec<_> = self.pieces.diagram.values.iter().map(convert).collect();
        if let Some(link) = self.pieces.link(self.pieces.whole()) {
            self.pieces.entries(link, &mut |row, column, index| visit(row, column, &values[index]));
        }
    }

    /// A vector's entries, from their exact values.
    pub fn expand<T: Clone>(&self, vector: &Vector, convert: impl Fn(&Number) -> T) -> Vec<T> {
        let values: Vec<_> = vector.diagram.values.iter().map(convert).collect();
        let mut entries = vec![values[0].clone(); self.len()];
        let whole = (self.numbering().root, vector.diagram.root);
        self.numbering()
            .stretches(&vector.diagram, whole, 0, &mut |states, index| entries[states].fill(values[index].clone()));
        entries
    }

    /// Every distinct number in the matrix, the leak and some other vectors.
    pub fn numbers<'a>(&'a self, vectors: &'a [&Vector]) -> impl Iterator<Item = &'a Number> {
        let others = vectors.iter().copied().chain([&self.leak]).flat_map(|vector| &vector.diagram.values);
        self.pieces.diagram.values.iter().chain(others)
    }
}

/// Each row's sum plus its leak, and a bound on the number of terms in any row.
fn exits(pieces: &Pieces, tiling: &Tiling, leak: &Table, monitor: &Monitor) -> Result<(Table, usize), Stop> {
    let mut cuts = vec![Vec::new(); tiling.count()];
    let mut row_sums: FxHashMap<_, (Vec<f64>, usize)> = FxHashMap::default();
    for_each_cut(pieces, tiling, monitor, |cut| {
        cuts[cut.row_tile].push((cut.link.piece, cut.link.row as u32));
        row_sums.entry(cut.link.piece).or_insert_with(|| {
            let rows = pieces.piece(cut.link.piece).rows;
            let (mut sums, mut lengths) = (vec![0.0; rows], vec![0; rows]);
            pieces.entries(Link { row: 0, column: 0, ..cut.link }, &mut |row, _, value| {
                sums[row] += pieces.values[value];
                lengths[row] += 1;
            });
            (sums, lengths.into_iter().max().unwrap_or(0))
        });
    })?;
    let longest_row = cuts.iter().map(|cuts| cuts.iter().map(|(piece, _)| row_sums[piece].1).sum()).max();
    let fill = |tile: usize, out: &mut [f64]| {
        out.copy_from_slice(leak.tile(tile));
        for (piece, row) in &cuts[tile] {
            let sums = &row_sums[piece].0;
            update(&mut out[*row as usize..][..sums.len()], [sums], move |old, [sum]| old + sum);
        }
    };
    Ok((Table::new(tiling, |tile| (&cuts[tile], leak.key(tile)), fill), longest_row.unwrap_or(0)))
}
