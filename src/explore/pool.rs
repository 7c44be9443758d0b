//! Interned numbers. A model has few distinct weights, so exact arithmetic on them is mostly a look-up.

use std::ops::Index;

use rustc_hash::FxHashMap;

use crate::model::faults;
use crate::model::number::Number;
use crate::model::operator::Binary;

/// A number's place in a pool.
pub(super) type NumberId = u32;

pub(super) const ZERO: NumberId = 0;
pub(super) const ONE: NumberId = 1;

/// A memo starts afresh at this size, so that one which rarely hits stays small.
pub(super) const MEMO_ENTRIES: usize = 100_000;

#[derive(Clone, Default)]
pub(super) struct Interner {
    pub values: Vec<Number>,
    ids: FxHashMap<Number, NumberId>,
}

impl Interner {
    pub fn intern(&mut self, value: &Number) -> NumberId {
        self.ids.get(value).copied().unwrap_or_else(|| {
            let id = self.values.len() as NumberId;
            self.ids.insert(value.clone(), id);
            self.values.push(value.clone());
            id
        })
    }
}

/// One thread's numbers, and the results of its arithmetic on them.
#[derive(Clone)]
pub(crate) struct Pool {
    numbers: Interner,
    is_weight: Vec<bool>,
    results: FxHashMap<(Binary, NumberId, NumberId), NumberId>,
}

impl Pool {
    pub fn new() -> Self {
        let mut numbers = Interner::default();
        numbers.intern(&Number::ZERO);
        numbers.intern(&Number::ONE);
        Self { numbers, is_weight: vec![true; 2], results: FxHashMap::default() }
    }

    pub fn intern(&mut self, value: &Number) -> NumberId {
        let id = self.numbers.intern(value);
        if id as usize == self.is_weight.len() {
            self.is_weight.push(!faults::is_weight_refused(value));
        }
        id
    }

    #[inline]
    pub fn integer(&mut self, value: i64) -> NumberId {
        match value {
            0 => ZERO,
            1 => ONE,
            _ => self.intern(&value.into()),
        }
    }

    /// Whether the number can be a probability or a rate.
    #[inline]
    pub fn is_weight(&self, id: NumberId) -> bool {
        self.is_weight[id as usize]
    }

    #[inline]
    pub fn sum(&mut self, left: NumberId, right: NumberId) -> NumberId {
        if left == ZERO { right } else { self.apply(Binary::Add, left, right) }
    }

    #[inline]
    pub fn product(&mut self, left: NumberId, right: NumberId) -> NumberId {
        match (left, right) {
            (ONE, other) | (other, ONE) => other,
            _ => self.apply(Binary::Multiply, left, right),
        }
    }

    #[inline]
    pub fn quotient(&mut self, left: NumberId, right: NumberId) -> NumberId {
        if right == ONE { left } else { self.apply(Binary::Divide, left, right) }
    }

    fn apply(&mut self, operator: Binary, left: NumberId, right: NumberId) -> NumberId {
        if let Some(&known) = self.results.get(&(operator, left, right)) {
            return known;
        }
        if self.results.len() == MEMO_ENTRIES {
            self.results.clear();
        }
        let result = self.intern(&operator.apply(&self[left], &self[right]));
        self.results.insert((operator, left, right), result);
        result
    }
}

impl Index<NumberId> for Pool {
    type Output = Number;

    fn index(&self, id: NumberId) -> &Number {
        &self.numbers.values[id as usize]
    }
}

/// Carries numbers from one pool to a common list. That list is in the order of first use, whichever thread found
/// them, and has nothing unused.
#[derive(Default)]
pub(super) struct Export {
    places: Vec<u32>,
}

impl Export {
    const UNUSED: u32 = u32::MAX;

    #[inline]
    pub fn place(&mut self, id: NumberId, from: &Pool, to: &mut Interner) -> u32 {
        match self.places.get(id as usize) {
            Some(&place) if place != Self::UNUSED => place,
            _ => self.add(id, from, to),
        }
    }

    #[cold]
    fn add(&mut self, id: NumberId, from: &Pool, to: &mut Interner) -> u32 {
        self.places.resize(from.numbers.values.len(), Self::UNUSED);
        self.places[id as usize] = to.intern(&from[id]);
        self.places[id as usize]
    }
}
