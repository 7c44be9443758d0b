//! Some states of a Markov chain, numbered and ready for the solvers.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::lanes::update;
use super::layout::for_each_cut;
use super::matrix::Matrix;
use super::numbering::{Numbering, Tiling};
use super::pieces::{Link, Pieces};
use super::table::Table;
use super::vector::{Vector, conversion_error};
use crate::dd::Dd;
use crate::limits::{Monitor, Stop};
use crate::model::interval::ROUNDOFF;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::sparse::{Interner, NO_MOVE, NONE, Rows};

enum Source {
    Diagram(Pieces),
    /// With one choice for each state.
    Rows(Rows),
}

/// Transitions between two of the states form the matrix. Self-loops and transitions that leave are apart from it,
/// so that no solver has to subtract.
pub(crate) struct Chain {
    source: Source,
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

impl Chain {
    /// `matrix` holds the probabilities or rates of the whole chain; `states` must not be empty.
    pub fn from_diagram(
        matrix: &Dd,
        states: &Dd,
        numbering: &Arc<Numbering>,
        is_continuous: bool,
        monitor: &Arc<Monitor>,
    ) -> Result<Self, Stop> {
        monitor.reserve((numbering.len() as u64).saturating_mul(2 * size_of::<f64>() as u64))?;
        let manager = matrix.manager();
        let (rows, identity, tiling) = (matrix.times(states), manager.identity(), numbering.tiling());
        let leak = rows.product(&manager.constant(true).without(states));
        let self_loop = if is_continuous { manager.constant(0) } else { rows.times(&identity).product(states) };
        let apart = [leak, self_loop].map(|vector| Vector::from_diagram(numbering, &tiling, &vector));
        let pieces = Pieces::new(rows.without(&identity).snapshot(), numbering.clone(), monitor)?;
        let exits = exits(&pieces, &tiling, &apart[0].table, monitor)?;
        Ok(Self::new(Source::Diagram(pieces), tiling, apart, exits, is_continuous, monitor))
    }

    /// Takes one choice for each state of the tiling. `place` gives a target's number in the chain, if it has one.
    pub fn from_rows(
        all: &Rows,
        choices: impl Iterator<Item = usize>,
        place: impl Fn(u32) -> Option<u32>,
        tiling: Tiling,
        is_continuous: bool,
        monitor: &Arc<Monitor>,
    ) -> Self {
        let (mut rows, mut leaks, mut loops) = (Rows::new(Vec::new()), Interner::default(), Interner::default());
        let mut weights = vec![NONE; all.values.len()];
        for (choice, state) in choices.zip(0..) {
            let (mut leak, mut self_loop) = (Number::ZERO, Number::ZERO);
            for entry in all.entries(choice) {
                let (weight, value) =
                    (&mut weights[all.weights[entry] as usize], &all.values[all.weights[entry] as usize]);
                match place(all.targets[entry]) {
                    None => leak = Binary::Add.apply(&leak, value),
                    Some(target) if target == state => {
                        self_loop = if is_continuous { Number::ZERO } else { value.clone() }
                    }
                    Some(target) => {
                        if *weight == NONE {
                            *weight = rows.values.len() as u32;
                            rows.values.push(value.clone());
                        }
                        rows.push_entry(target, *weight);
                    }
                }
            }
            rows.end_choice(NO_MOVE);
            rows.end_state();
            leaks.push(leak);
            loops.push(self_loop);
        }
        let apart = [leaks, loops].map(|interner| Vector::from_column(&tiling, interner.finish()));
        let values: Vec<f64> = rows.values.iter().map(Number::to_f64).collect();
        let fill = |tile: usize, out: &mut [f64]| {
            for ((out, leak), state) in out.iter_mut().zip(apart[0].table.tile(tile)).zip(tiling.range(tile)) {
                *out = rows.entries(state).fold(*leak, |sum, entry| sum + values[rows.weights[entry] as usize]);
            }
        };
        let longest_row = (0..rows.states()).map(|state| rows.entries(state).len()).max().unwrap_or(0);
        let exits = (Table::new(&tiling, |tile| tile, fill), longest_row);
        Self::new(Source::Rows(rows), tiling, apart, exits, is_continuous, monitor)
    }

    fn new(
        source: Source,
        tiling: Tiling,
        [leak, self_loop]: [Vector; 2],
        (exit, longest_row): (Table, usize),
        is_continuous: bool,
        monitor: &Arc<Monitor>,
    ) -> Self {
        let value_error = conversion_error(source.values());
        Self {
            entry_error: value_error + 2.0 * ROUNDOFF,
            exit_error: value_error.max(leak.error) + (longest_row + 1) as f64 * ROUNDOFF,
            source,
            tiling: Arc::new(tiling),
            is_continuous,
            leak,
            self_loop,
            exit,
            matrices: Default::default(),
            monitor: monitor.clone(),
        }
    }

    pub fn len(&self) -> usize {
        self.tiling.states()
    }

    pub fn entries(&self) -> usize {
        match &self.source {
            Source::Diagram(pieces) => pieces.entry_count(),
            Source::Rows(rows) => rows.targets.len(),
        }
    }

    /// The relative error of a sum over the states that is taken tile by tile.
    pub fn summing_error(&self) -> f64 {
        (self.tiling.count() + 150) as f64 * ROUNDOFF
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
        let matrix = match &self.source {
            Source::Diagram(pieces) => Matrix::from_pieces(pieces, &self.tiling, transposed, &self.monitor)?,
            Source::Rows(rows) => Matrix::from_rows(rows, &self.tiling, transposed, &self.monitor)?,
        };
        Ok(slot.get_or_init(|| matrix))
    }

    /// Names the row, column and value of each entry of the matrix. Each distinct value is converted once.
    pub fn for_each_entry<T>(&self, convert: impl Fn(&Number) -> T, mut visit: impl FnMut(usize, usize, &T)) {
        let values: Vec<_> = self.source.values().iter().map(convert).collect();
        match &self.source {
            Source::Diagram(pieces) => pieces.all_entries(|row, column, index| visit(row, column, &values[index])),
            Source::Rows(rows) => (0..rows.states()).for_each(|row| {
                rows.entries(row)
                    .for_each(|entry| visit(row, rows.targets[entry] as usize, &values[rows.weights[entry] as usize]));
            }),
        }
    }

    /// Every distinct number in the matrix, the leak and some other vectors.
    pub fn numbers<'a>(&'a self, vectors: &'a [&Vector]) -> impl Iterator<Item = &'a Number> {
        self.source.values().iter().chain(vectors.iter().copied().chain([&self.leak]).flat_map(Vector::values))
    }
}

impl Source {
    fn values(&self) -> &[Number] {
        match self {
            Self::Diagram(pieces) => &pieces.diagram.values,
            Self::Rows(rows) => &rows.values,
        }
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
