//! A vector that is only read. Equal tiles are stored once, so in a structured model it takes almost no memory.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::lanes::{fold, greater};
use super::numbering::{TILE, Tiling};

pub(crate) struct Table {
    tiles: Vec<Range<usize>>,
    values: Vec<f64>,
}

impl Table {
    /// `fill` gets a tile's number and zeros. Of the tiles with the same key, it is asked for only one.
    pub fn new<Key: std::hash::Hash + Eq>(
        tiling: &Tiling,
        key: impl Fn(usize) -> Key,
        mut fill: impl FnMut(usize, &mut [f64]),
    ) -> Self {
        let mut table = Self { tiles: Vec::with_capacity(tiling.count()), values: Vec::new() };
        let (mut by_key, mut by_hash) = (FxHashMap::default(), FxHashMap::<u64, Range<usize>>::default());
        let mut scratch = [0.0; TILE];
        for tile in 0..tiling.count() {
            let place = by_key.entry(key(tile)).or_insert_with(|| {
                let contents = &mut scratch[..tiling.range(tile).len()];
                contents.fill(0.0);
                fill(tile, contents);
                let place = by_hash.entry(FxBuildHasher.hash_one(bytemuck::cast_slice::<_, u8>(contents))).or_default();
                if table.values[place.clone()] != *contents {
                    *place = table.values.len()..table.values.len() + contents.len();
                    table.values.extend_from_slice(contents);
                }
                place.clone()
            });
            table.tiles.push(place.clone());
        }
        table
    }

    #[inline]
    pub fn tile(&self, tile: usize) -> &[f64] {
        &self.values[self.tiles[tile].clone()]
    }

    /// The same for tiles that are stored as one.
    pub fn key(&self, tile: usize) -> usize {
        self.tiles[tile].start
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self { tiles: self.tiles.clone(), values: self.values.iter().copied().map(function).collect() }
    }

    pub fn greatest(&self) -> f64 {
        fold([&self.values], f64::NEG_INFINITY, greater, |[value]| value)
    }

    pub fn least(&self) -> f64 {
        -fold([&self.values], f64::NEG_INFINITY, greater, |[value]| -value)
    }
}
