//! State elimination: the transitions into a state are led on to its targets, one state after another. What the numbers
//! are, and which state goes next, is up to an [`Arithmetic`].

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A state's transitions, and `N` amounts that it passes on like them, such as a reward.
pub(crate) struct Row<T, const N: usize> {
    /// In the order of their targets, with no self-loop.
    pub entries: Vec<(u32, T)>,
    pub extras: [T; N],
    /// The self-loop, if the arithmetic keeps it.
    pub looped: Option<T>,
    /// May name states that are gone.
    sources: Vec<u32>,
    pub source_count: u32,
    /// The longest chain of eliminations that has led to this row.
    pub depth: u32,
    is_gone: bool,
}

pub(crate) trait Arithmetic<const N: usize> {
    type Value: Clone;
    type Rank: Ord;
    type Halt;
    /// The least goes first, and a state without one stays.
    fn rank(&self, state: u32, row: &Row<Self::Value, N>) -> Option<Self::Rank>;
    /// Divides a row by the weight of leaving its state.
    fn normalise(&mut self, row: &mut Row<Self::Value, N>);
    /// Is told before a row takes on a multiple of one that goes.
    fn account(&mut self, rows: [&Row<Self::Value, N>; 2], weight: &Self::Value) -> Result<(), Self::Halt>;
    fn times(&mut self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn plus(&mut self, a: &Self::Value, b: &Self::Value) -> Self::Value;

    fn add_product(&mut self, sum: &mut Self::Value, a: &Self::Value, b: &Self::Value) {
        let product = self.times(a, b);
        *sum = self.plus(sum, &product);
    }
}

/// Each state that is gone leads only to states that went after it, or that stay.
pub(crate) struct Reduction<T, Rank, const N: usize> {
    rows: Vec<Row<T, N>>,
    /// A state whose rank has changed is in it more than once.
    queue: BinaryHeap<Reverse<(Rank, u32)>>,
    order: Vec<u32>,
}

impl<T, const N: usize> Row<T, N> {
    pub fn new(extras: [T; N], looped: Option<T>) -> Self {
        Self { entries: Vec::new(), extras, looped, sources: Vec::new(), source_count: 0, depth: 0, is_gone: false }
    }

    fn add_source(&mut self, source: u32) {
        self.sources.push(source);
        self.source_count += 1;
    }

    /// Moves it out, and leaves a row without transitions.
    fn take(&mut self) -> Self
    where
        T: Clone,
    {
        std::mem::replace(self, Self::new(self.extras.clone(), None))
    }
}

impl<T: Clone, Rank: Ord, const N: usize> Reduction<T, Rank, N> {
    /// The entries of a row may come in any order.
    pub fn new(mut rows: Vec<Row<T, N>>, arithmetic: &impl Arithmetic<N, Value = T, Rank = Rank>) -> Self {
        for state in 0..rows.len() {
            rows[state].entries.sort_unstable_by_key(|entry| entry.0);
            for place in 0..rows[state].entries.len() {
                let target = rows[state].entries[place].0;
                rows[target as usize].add_source(state as u32);
            }
        }
        let ranked =
            rows.iter().zip(0..).filter_map(|(row, state)| Some(Reverse((arithmetic.rank(state, row)?, state))));
        Self { queue: ranked.collect(), rows, order: Vec::new() }
    }

    pub fn share_gone(&self) -> f64 {
        self.order.len() as f64 / self.rows.len() as f64
    }

    /// The extras of the states that are still there.
    pub fn staying(&self) -> impl Iterator<Item = &[T; N]> {
        self.rows.iter().filter(|row| !row.is_gone).map(|row| &row.extras)
    }

    /// Eliminates one state, or says that none is left to go. After a halt the rows are of no use.
    pub fn step<A: Arithmetic<N, Value = T, Rank = Rank>>(&mut self, arithmetic: &mut A) -> Result<bool, A::Halt> {
        let state = loop {
            let Some(Reverse((rank, state))) = self.queue.pop() else { return Ok(false) };
            let row = &self.rows[state as usize];
            if !row.is_gone && arithmetic.rank(state, row) == Some(rank) {
                break state;
            }
        };
        let mut row = self.rows[state as usize].take();
        let mut sources = std::mem::take(&mut row.sources);
        sources.retain(|&source| !self.rows[source as usize].is_gone);
        arithmetic.normalise(&mut row);
        row.entries.iter().for_each(|entry| self.rows[entry.0 as usize].source_count -= 1);
        for &source in &sources {
            self.bypass(source, (state, &row), arithmetic)?;
        }
        for neighbour in sources.into_iter().chain(row.entries.iter().map(|entry| entry.0)) {
            let changed = &mut self.rows[neighbour as usize];
            changed.depth = changed.depth.max(row.depth + 1);
            self.queue.extend(arithmetic.rank(neighbour, changed).map(|rank| Reverse((rank, neighbour))));
        }
        self.rows[state as usize] = Row { is_gone: true, ..row };
        self.order.push(state);
        Ok(true)
    }

    /// Replaces the transition from `source` to a state by those that the latter has.
    fn bypass<A: Arithmetic<N, Value = T>>(
        &mut self,
        source: u32,
        (state, passed): (u32, &Row<T, N>),
        arithmetic: &mut A,
    ) -> Result<(), A::Halt> {
        let row = &mut self.rows[source as usize];
        let (_, weight) = row.entries.remove(row.entries.partition_point(|entry| entry.0 < state));
        arithmetic.account([row, passed], &weight)?;
        row.extras.iter_mut().zip(&passed.extras).for_each(|(sum, extra)| arithmetic.add_product(sum, &weight, extra));
        // A long row is searched, so that a hub does not cost its length for each neighbour that goes.
        let is_long = row.entries.len() > 8 * passed.entries.len();
        let (mut place, mut added) = (0, Vec::new());
        for (target, share) in &passed.entries {
            let (rest, is_before) = (&row.entries[place..], |entry: &(u32, T)| entry.0 < *target);
            place += if is_long {
                rest.partition_point(is_before)
            } else {
                rest.iter().take_while(|it| is_before(it)).count()
            };
            match (row.entries.get_mut(place), &mut row.looped) {
                (_, Some(looped)) if *target == source => arithmetic.add_product(looped, &weight, share),
                _ if *target == source => {}
                (Some((known, sum)), _) if known == target => arithmetic.add_product(sum, &weight, share),
                _ => added.push((place, *target, arithmetic.times(&weight, share))),
            }
        }
        added.iter().for_each(|&(_, target, _)| self.rows[target as usize].add_source(source));
        insert_all(&mut self.rows[source as usize].entries, added, weight);
        Ok(())
    }

    /// Each state's own amount plus the expected value of its targets. `own` also learns whether the state stayed, and
    /// then the amount is all its value.
    pub fn values<A: Arithmetic<N, Value = T>>(
        &self,
        arithmetic: &mut A,
        mut own: impl FnMut(usize, bool, &[T; N], &mut A) -> T,
    ) -> Vec<T> {
        let rows = self.rows.iter().enumerate();
        let mut values: Vec<_> = rows.map(|(state, row)| own(state, !row.is_gone, &row.extras, arithmetic)).collect();
        for &state in self.order.iter().rev() {
            let mut sum = values[state as usize].clone();
            for (target, share) in &self.rows[state as usize].entries {
                arithmetic.add_product(&mut sum, share, &values[*target as usize]);
            }
            values[state as usize] = sum;
        }
        values
    }
}

/// Puts each new entry before the old one at its place. The places ascend.
fn insert_all<T: Clone>(entries: &mut Vec<(u32, T)>, added: Vec<(usize, u32, T)>, filler: T) {
    if let [(place, target, value)] = &added[..] {
        return entries.insert(*place, (*target, value.clone()));
    }
    let mut end = entries.len();
    entries.resize(end + added.len(), (0, filler));
    for (before, (place, target, value)) in added.into_iter().enumerate().rev() {
        (place..end).rev().for_each(|old| entries.swap(old, old + before + 1));
        (entries[place + before], end) = ((target, value), place);
    }
}
