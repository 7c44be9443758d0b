//! What stands beside the nodes: the values of the terminals, and the cache of recent results.

use rustc_hash::FxHashMap;

use super::nodes::{Id, TERMINALS};
use crate::model::number::Number;

pub(super) const ZERO: Id = 0;
pub(super) const ONE: Id = 1;

pub(super) struct Terminals {
    values: Vec<Number>,
    ids: FxHashMap<Number, Id>,
    free: Vec<Id>,
}

impl Terminals {
    pub fn new() -> Self {
        let values = vec![Number::ZERO, Number::ONE];
        Self { ids: values.iter().cloned().zip(ZERO..).collect(), values, free: Vec::new() }
    }

    pub fn value(&self, id: Id) -> &Number {
        &self.values[id as usize]
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// `None` if the table is full.
    pub fn intern(&mut self, value: Number) -> Option<Id> {
        if let Some(&id) = self.ids.get(&value) {
            return Some(id);
        }
        let id = self.free.pop().unwrap_or(self.values.len() as Id);
        match self.values.get_mut(id as usize) {
            Some(slot) => *slot = value.clone(),
            None if (id as usize) < TERMINALS => self.values.push(value.clone()),
            None => return None,
        }
        self.ids.insert(value, id);
        Some(id)
    }

    /// One mark for each terminal, to be set on those in use and handed to [`Self::sweep`].
    pub fn marks(&self) -> Vec<bool> {
        (0..self.values.len()).map(|id| id <= ONE as usize).collect()
    }

    pub fn sweep(&mut self, marks: &[bool]) {
        self.ids.retain(|_, &mut id| {
            if !marks[id as usize] {
                self.values[id as usize] = Number::ZERO;
                self.free.push(id);
            }
            marks[id as usize]
        });
    }
}

/// An operation's code, which is never 0, and three operands.
pub(super) type Key = [u32; 4];

/// Direct-mapped. It starts small, so that a tiny model pays nothing, and grows with the work done.
pub(super) struct Cache {
    entries: Vec<(Key, Id)>,
    stored: usize,
    largest: usize,
}

impl Cache {
    pub fn new(most_bytes: u64) -> Self {
        let largest = (most_bytes as usize / size_of::<(Key, Id)>()).min(1 << 23);
        Self { entries: vec![Default::default(); 1 << 11], stored: 0, largest }
    }

    #[inline(always)]
    fn slot(&self, [code, a, b, c]: Key) -> usize {
        let pair = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        let mixed = pair(a, b).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) ^ pair(code, c);
        (mixed.wrapping_mul(0xd6e8_feb8_6659_fd93) >> 36) as usize & (self.entries.len() - 1)
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<Id> {
        let (stored, result) = self.entries[self.slot(key)];
        (stored == key).then_some(result)
    }

    #[inline(always)]
    pub fn put(&mut self, key: Key, result: Id) {
        let slot = self.slot(key);
        self.entries[slot] = (key, result);
        self.stored += 1;
        if self.stored > 2 * self.entries.len() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.stored = 0;
        if 2 * self.entries.len() <= self.largest {
            // A key's new slot is its old one in either half, so two copies lose nothing.
            self.entries.extend_from_within(..);
        }
    }

    pub fn clear(&mut self) {
        self.entries.fill(Default::default());
        self.stored = 0;
    }
}
