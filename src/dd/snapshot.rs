//! A copy of one diagram in plain arrays, for walking it at leisure or on several threads.

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::apply::Work;
use super::nodes::{BOTTOM, Id, Level};
use super::tables::ZERO;
use crate::model::number::Number;

/// A place in a [`Snapshot`].
pub(crate) type Vertex = u32;

pub(crate) struct Snapshot {
    /// Children come before their parents. A terminal has the index of its value as both children.
    vertices: Vec<(Level, [Vertex; 2])>,
    /// The first is zero, whether or not the diagram takes that value.
    pub values: Vec<Number>,
    pub root: Vertex,
    takes_zero: bool,
}

impl Snapshot {
    pub const ZERO: Vertex = 0;

    pub fn zero() -> Self {
        Self { vertices: vec![(BOTTOM, [0, 0])], values: vec![Number::ZERO], root: Self::ZERO, takes_zero: false }
    }

    pub(super) fn new(work: &Work, root: Id) -> Self {
        let mut snapshot = Self::zero();
        snapshot.root = snapshot.copy(work, root, &mut FxHashMap::default());
        snapshot
    }

    fn copy(&mut self, work: &Work, id: Id, copied: &mut FxHashMap<Id, Vertex>) -> Vertex {
        if id == ZERO {
            self.takes_zero = true;
            return Self::ZERO;
        }
        if let Some(&vertex) = copied.get(&id) {
            return vertex;
        }
        let entry = match work.nodes.get(id) {
            (BOTTOM, _) => {
                self.values.push(work.value(id).clone());
                (BOTTOM, [self.values.len() as Vertex - 1; 2])
            }
            (level, children) => (level, children.map(|child| self.copy(work, child, copied))),
        };
        self.vertices.push(entry);
        copied.insert(id, self.vertices.len() as Vertex - 1);
        self.vertices.len() as Vertex - 1
    }

    pub fn node_count(&self) -> usize {
        self.vertices.len() - usize::from(!self.takes_zero)
    }

    /// The children of a vertex that is at or below the level.
    #[inline]
    pub fn children_at(&self, level: Level, vertex: Vertex) -> [Vertex; 2] {
        let (top, children) = self.vertices[vertex as usize];
        if top == level { children } else { [vertex; 2] }
    }

    /// Where a terminal's value is in `values`.
    #[inline]
    pub fn value_index(&self, vertex: Vertex) -> Option<usize> {
        let (level, [index, _]) = self.vertices[vertex as usize];
        (level == BOTTOM).then_some(index as usize)
    }

    /// How many states lead to each of `values`, for a vector over so many bits.
    pub fn counts(&self, bits: Level) -> Vec<BigUint> {
        let depth = |vertex: Vertex| (self.vertices[vertex as usize].0 / 2).min(bits);
        let mut paths = vec![BigUint::ZERO; self.vertices.len()];
        let mut counts = vec![BigUint::ZERO; self.values.len()];
        paths[self.root as usize] = BigUint::from(1u8) << depth(self.root);
        for (vertex, &(level, children)) in self.vertices.iter().enumerate().rev() {
            let here = std::mem::take(&mut paths[vertex]);
            if level == BOTTOM {
                counts[children[0] as usize] = here;
                continue;
            }
            for child in children.into_iter().filter(|&child| child != Self::ZERO) {
                paths[child as usize] += &here << (depth(child) - level / 2 - 1);
            }
        }
        counts
    }
}
