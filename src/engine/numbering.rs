//! Numbers the states of a set in the order of their bits, and cuts the numbers into tiles.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::dd::{Builder, Dd, Level, Manager, Part, Snapshot, Vertex};
use crate::model::number::Number;
use crate::sparse::Column;

/// The most states in a tile. A tile's sums and a few of its inputs fit in the first-level cache.
pub(super) const TILE: usize = 1024;

/// The states that share a prefix of bits, as a place in a [`Numbering`].
pub(super) type Subset = u32;
pub(super) const EMPTY: Subset = 0;
const SINGLE: Subset = 1;

/// Unlike a diagram's node, it tests every bit in turn.
#[derive(Clone, Copy)]
pub(super) struct Branching {
    pub bit: Level,
    pub children: [Subset; 2],
    pub count: usize,
}

pub(crate) struct Numbering {
    subsets: Vec<Branching>,
    pub(super) root: Subset,
    pub(super) bits: Level,
}

impl Numbering {
    pub fn new(set: &Dd) -> Self {
        let bits = set.manager().bits();
        let ends = [0, 1].map(|count| Branching { bit: bits, children: [EMPTY; 2], count });
        let mut numbering = Self { subsets: ends.to_vec(), root: EMPTY, bits };
        let snapshot = set.snapshot();
        numbering.root = numbering.add(&snapshot, 0, snapshot.root, &mut FxHashMap::default());
        numbering
    }

    fn add(
        &mut self,
        set: &Snapshot,
        bit: Level,
        vertex: Vertex,
        added: &mut FxHashMap<(Level, Vertex), Subset>,
    ) -> Subset {
        if vertex == Snapshot::ZERO {
            return EMPTY;
        }
        if bit == self.bits {
            return SINGLE;
        }
        if let Some(&subset) = added.get(&(bit, vertex)) {
            return subset;
        }
        let children = set.children_at(2 * bit, vertex).map(|child| self.add(set, bit + 1, child, added));
        let count = self.at(children[0]).count.saturating_add(self.at(children[1]).count);
        self.subsets.push(Branching { bit, children, count });
        added.insert((bit, vertex), self.subsets.len() as Subset - 1);
        self.subsets.len() as Subset - 1
    }

    /// It saturates at the greatest `usize`.
    pub fn len(&self) -> usize {
        self.at(self.root).count
    }

    #[inline]
    pub(super) fn at(&self, subset: Subset) -> Branching {
        self.subsets[subset as usize]
    }

    /// The halves of a subset that hold states: the bit's value, the half, and how many states come before it.
    #[inline]
    pub(super) fn halves(&self, subset: Subset) -> impl Iterator<Item = (usize, Subset, usize)> + Clone + use<> {
        let [low, high] = self.at(subset).children;
        [(0, low, 0), (1, high, self.at(low).count)].into_iter().filter(|half| half.1 != EMPTY)
    }

    /// Each tile in order, with the part of a vector that covers it.
    pub(super) fn tiles(&self, vector: &Snapshot) -> Vec<(Subset, Vertex)> {
        let (mut tiles, mut pending) = (Vec::new(), vec![(self.root, vector.root)]);
        while let Some((subset, vertex)) = pending.pop() {
            let Branching { bit, children, count } = self.at(subset);
            if count > TILE {
                let parts = vector.children_at(2 * bit, vertex);
                pending.extend([(children[1], parts[1]), (children[0], parts[0])]);
            } else if count > 0 {
                tiles.push((subset, vertex));
            }
        }
        tiles
    }

    /// Names stretches of states on which a vector is constant but not zero, with the index of its value.
    pub(super) fn stretches(
        &self,
        vector: &Snapshot,
        (subset, vertex): (Subset, Vertex),
        first: usize,
        visit: &mut impl FnMut(Range<usize>, usize),
    ) {
        let Branching { bit, count, .. } = self.at(subset);
        match vector.value_index(vertex) {
            Some(0) => {}
            Some(index) => visit(first..first + count, index),
            None => {
                let parts = vector.children_at(2 * bit, vertex);
                for (side, half, before) in self.halves(subset) {
                    self.stretches(vector, (half, parts[side]), first + before, visit);
                }
            }
        }
    }

    /// A vector's value in each state.
    pub fn column(&self, vector: &Dd) -> Column {
        let snapshot = vector.snapshot();
        Column { indices: self.indices(&snapshot), values: snapshot.values }
    }

    /// For each state, the place of its value among the vector's.
    pub(super) fn indices(&self, vector: &Snapshot) -> Vec<u32> {
        let (mut indices, mut seen, mut first) = (vec![0; self.len()], FxHashMap::default(), 0);
        for tile in self.tiles(vector) {
            let (count, twin) = (self.at(tile.0).count, *seen.entry(tile).or_insert(first));
            if twin < first {
                indices.copy_within(twin..twin + count, first);
            } else {
                self.stretches(vector, tile, first, &mut |states, index| indices[states].fill(index as u32));
            }
            first += count;
        }
        indices
    }

    /// The bits of the state with this number.
    pub fn bits_of(&self, mut number: usize) -> Vec<bool> {
        let mut subset = self.root;
        let descend = |_| {
            let [low, high] = self.at(subset).children;
            let is_high = number >= self.at(low).count;
            (subset, number) = if is_high { (high, number - self.at(low).count) } else { (low, number) };
            is_high
        };
        (0..self.bits).map(descend).collect()
    }

    /// The set that holds just the state with this number.
    pub fn state(&self, manager: &Manager, number: usize) -> Dd {
        manager.build(|builder| builder.cube((0..self.bits).map(|bit| 2 * bit).zip(self.bits_of(number))))
    }

    pub fn tiling(&self) -> Tiling {
        Tiling::new(self.tiles(&Snapshot::zero()).iter().map(|tile| self.at(tile.0).count))
    }

    /// The numbers of the states that are also in another set.
    pub fn numbers_of(&self, set: &Dd) -> Vec<usize> {
        let (snapshot, mut numbers) = (set.snapshot(), Vec::new());
        self.stretches(&snapshot, (self.root, snapshot.root), 0, &mut |range, _| numbers.extend(range));
        numbers
    }

    /// The diagram that gives each state a value by its number, and is zero outside the set.
    pub fn diagram<T: PartialEq>(
        &self,
        set: &Dd,
        values: impl Iterator<Item = T>,
        convert: impl Fn(&T) -> Number,
    ) -> Dd {
        let anywhere = set.manager().build(|builder| {
            let (mut stretches, mut last): (Vec<(usize, Part)>, _) = (Vec::new(), None);
            for (number, value) in values.enumerate() {
                match stretches.last_mut() {
                    Some(stretch) if last.as_ref() == Some(&value) => stretch.0 = number + 1,
                    _ => stretches.push((number + 1, builder.constant(convert(last.insert(value))))),
                }
            }
            self.assemble(builder, self.root, 0, &mut &stretches[..]).unwrap_or(Part::ZERO)
        });
        anywhere.times(set)
    }

    /// `stretches` holds the end and value of those not yet passed. `None` means that any value will do.
    fn assemble(
        &self,
        builder: &mut Builder,
        subset: Subset,
        first: usize,
        stretches: &mut &[(usize, Part)],
    ) -> Option<Part> {
        let Branching { bit, children: [low, high], count } = self.at(subset);
        if count == 0 {
            return None;
        }
        while stretches[0].0 <= first {
            *stretches = &stretches[1..];
        }
        if stretches[0].0 >= first + count {
            return Some(stretches[0].1);
        }
        let before = self.at(low).count;
        match (self.assemble(builder, low, first, stretches), self.assemble(builder, high, first + before, stretches)) {
            (Some(low), Some(high)) => Some(builder.node(2 * bit, [low, high])),
            (low, high) => low.or(high),
        }
    }
}

/// Where each tile begins.
pub(crate) struct Tiling {
    /// One more than there are tiles.
    starts: Vec<usize>,
}

impl Tiling {
    pub(super) fn new(lengths: impl Iterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        lengths.for_each(|length| starts.push(starts[starts.len() - 1] + length));
        Self { starts }
    }

    /// For states that have no structure to follow.
    pub fn even(states: usize) -> Self {
        Self::new((0..states).step_by(TILE).map(|start| TILE.min(states - start)))
    }

    pub fn states(&self) -> usize {
        self.starts[self.count()]
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn range(&self, tile: usize) -> Range<usize> {
        self.starts[tile]..self.starts[tile + 1]
    }

    /// A state's tile, and its place in that.
    pub fn locate(&self, state: usize) -> (usize, usize) {
        let tile = self.starts.partition_point(|&start| start <= state) - 1;
        (tile, state - self.starts[tile])
    }

    pub fn split<'a>(&self, vector: &'a [f64]) -> Vec<&'a [f64]> {
        (0..self.count()).map(|tile| &vector[self.range(tile)]).collect()
    }

    pub fn split_mut<'a>(&self, mut vector: &'a mut [f64]) -> impl ExactSizeIterator<Item = &'a mut [f64]> {
        (0..self.count()).map(move |tile| vector.split_off_mut(..self.range(tile).len()).unwrap_or_default())
    }
}
