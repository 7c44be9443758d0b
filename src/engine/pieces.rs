//! A matrix diagram restricted to a numbered set. Each distinct submatrix is one piece, made of smaller ones at
//! offsets; a submatrix with only one non-zero quarter is that quarter's piece.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::numbering::{Numbering, Subset};
use crate::dd::{Snapshot, Vertex};
use crate::limits::{Monitor, Stop};

/// Below the number of values, a single entry with that value.
pub(super) type PieceId = u32;

/// A piece, and where it lies in what contains it.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub piece: PieceId,
    pub row: usize,
    pub column: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub rows: usize,
    pub columns: usize,
    pub entries: usize,
    links: (u32, u32),
}

/// A part of the diagram with its rows and its columns.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Region {
    pub vertex: Vertex,
    pub rows: Subset,
    pub columns: Subset,
}

pub(super) struct Pieces {
    pub diagram: Snapshot,
    pub numbering: Arc<Numbering>,
    /// The diagram's values as doubles.
    pub values: Vec<f64>,
    pieces: Vec<Piece>,
    links: Vec<Link>,
    regions: FxHashMap<Region, Option<Link>>,
}

impl Pieces {
    pub fn new(diagram: Snapshot, numbering: Arc<Numbering>, monitor: &Monitor) -> Result<Self, Stop> {
        let values: Vec<f64> = diagram.values.iter().map(|value| value.to_f64()).collect();
        let pieces = vec![Piece { rows: 1, columns: 1, entries: 1, links: (0, 0) }; values.len()];
        let mut all = Self { diagram, numbering, values, pieces, links: Vec::new(), regions: FxHashMap::default() };
        all.add(all.whole(), monitor)?;
        Ok(all)
    }

    pub fn whole(&self) -> Region {
        Region { vertex: self.diagram.root, rows: self.numbering.root, columns: self.numbering.root }
    }

    /// The quarters of a region where the diagram is not zero, each with its first row and column.
    pub fn quarters(&self, region: Region) -> impl Iterator<Item = (Region, usize, usize)> + use<> {
        let level = 2 * self.numbering.at(region.rows).bit;
        let parts = self.diagram.children_at(level, region.vertex).map(|row| self.diagram.children_at(level + 1, row));
        let column_halves = self.numbering.halves(region.columns);
        let quarters = self.numbering.halves(region.rows).flat_map(move |(row_side, rows, row)| {
            column_halves.clone().map(move |(side, columns, column)| {
                (Region { vertex: parts[row_side][side], rows, columns }, row, column)
            })
        });
        quarters.filter(|(quarter, ..)| quarter.vertex != Snapshot::ZERO)
    }

    fn add(&mut self, region: Region, monitor: &Monitor) -> Result<Option<Link>, Stop> {
        if let Some(&known) = self.regions.get(&region) {
            return Ok(known);
        }
        monitor.check()?;
        let (mut found, mut count) = ([Link { piece: 0, row: 0, column: 0 }; 4], 0);
        if self.numbering.at(region.rows).bit == self.numbering.bits {
            found[0].piece = self.diagram.value_index(region.vertex).unwrap_or(0) as PieceId;
            count = usize::from(found[0].piece > 0);
        }
        for (quarter, row, column) in self.quarters(region) {
            if let Some(link) = self.add(quarter, monitor)? {
                found[count] = Link { piece: link.piece, row: link.row + row, column: link.column + column };
                count += 1;
            }
        }
        if count > 1 {
            let first = self.links.len() as u32;
            self.links.extend(&found[..count]);
            self.pieces.push(Piece {
                rows: self.numbering.at(region.rows).count,
                columns: self.numbering.at(region.columns).count,
                entries: found[..count].iter().map(|link| self.piece(link.piece).entries).sum(),
                links: (first, self.links.len() as u32),
            });
            found[0] = Link { piece: self.pieces.len() as PieceId - 1, row: 0, column: 0 };
        }
        let link = (count > 0).then_some(found[0]);
        self.regions.insert(region, link);
        Ok(link)
    }

    /// What a region holds, if anything.
    pub fn link(&self, region: Region) -> Option<Link> {
        *self.regions.get(&region)?
    }

    pub fn piece(&self, id: PieceId) -> Piece {
        self.pieces[id as usize]
    }

    pub fn entry_count(&self) -> usize {
        self.link(self.whole()).map_or(0, |link| self.piece(link.piece).entries)
    }

    /// [`Self::entries`] of the whole matrix. Each row's come in the order of their columns.
    pub fn all_entries(&self, mut visit: impl FnMut(usize, usize, usize)) {
        self.link(self.whole()).into_iter().for_each(|link| self.entries(link, &mut visit));
    }

    /// Names the row, the column and the index of the value of each entry.
    pub fn entries(&self, link: Link, visit: &mut impl FnMut(usize, usize, usize)) {
        if (link.piece as usize) < self.values.len() {
            return visit(link.row, link.column, link.piece as usize);
        }
        let (first, end) = self.piece(link.piece).links;
        for inner in &self.links[first as usize..end as usize] {
            self.entries(
                Link { piece: inner.piece, row: link.row + inner.row, column: link.column + inner.column },
                visit,
            );
        }
    }
}
