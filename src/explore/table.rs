//! The states found so far, numbered in the order of their arrival.
//!
//! The states lie in one array. An open-addressing index holds half of each one's hash beside its number, so a probe
//! reads a state only when it is almost surely the right one.

use super::storage::{make_room, prefetch};
use crate::limits::{Monitor, Stop};
use crate::pages::ask_for_huge_pages;

/// No state has this number.
pub(super) const ABSENT: u32 = u32::MAX;
/// How many look-ups ahead of its own a slot is fetched.
const LOOKAHEAD: usize = 16;

const EMPTY: u64 = 0;
const HASH_BITS: u64 = u64::MAX << 32;

pub(super) struct StateTable {
    width: usize,
    words: Vec<u64>,
    len: usize,
    most_states: usize,
    /// The upper half of the hash, and the state's number plus one. A power of two of them, at most 3/4 full.
    slots: Vec<u64>,
}

#[inline]
fn hash(state: &[u64]) -> u64 {
    let mix = |value: u64| {
        let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    mix(state.iter().fold(0x243f_6a88_85a3_08d3, |hash, word| mix(hash ^ word)))
}

/// Walks over packed states with their hashes, while the slots of the next few are on their way from memory.
struct Lookahead<'a> {
    upcoming: std::slice::ChunksExact<'a, u64>,
    hashes: [u64; LOOKAHEAD],
    turn: usize,
}

impl<'a> Lookahead<'a> {
    #[inline(always)]
    fn new(states: &'a [u64], width: usize, slots: &[u64]) -> Self {
        let mut this = Self { upcoming: states.chunks_exact(width), hashes: [0; LOOKAHEAD], turn: 0 };
        for _ in 0..LOOKAHEAD.min(states.len()) {
            this.next_hash(slots);
        }
        this.turn = 0;
        this
    }

    #[inline(always)]
    fn next_hash(&mut self, slots: &[u64]) -> u64 {
        let place = &mut self.hashes[self.turn % LOOKAHEAD];
        let due = *place;
        self.turn += 1;
        if let Some(state) = self.upcoming.next() {
            *place = hash(state);
            prefetch(&slots[*place as usize & (slots.len() - 1)]);
        }
        due
    }
}

impl StateTable {
    pub fn new(width: usize, most_states: usize) -> Self {
        let most_states = most_states.min(ABSENT as usize - 1);
        Self { width, words: Vec::new(), len: 0, most_states, slots: vec![EMPTY; 1024] }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// How many more states it will take.
    pub fn room(&self) -> usize {
        self.most_states - self.len
    }

    #[inline]
    pub fn state(&self, number: usize) -> &[u64] {
        &self.words[number * self.width..][..self.width]
    }

    pub fn into_words(mut self) -> Vec<u64> {
        self.words.shrink_to_fit();
        self.words
    }

    /// The state's number, or the empty slot where it belongs.
    #[inline(always)]
    fn probe(&self, state: &[u64], hash: u64) -> Result<u32, usize> {
        let mut place = hash as usize;
        loop {
            place &= self.slots.len() - 1;
            let slot = self.slots[place];
            if slot == EMPTY {
                return Err(place);
            }
            let number = slot as u32 - 1;
            // A comparison of slices would call `memcmp`, which costs more than a word or two.
            let is_stored = || state.iter().zip(&self.words[number as usize * state.len()..]).all(|(a, b)| a == b);
            if (slot ^ hash) & HASH_BITS == 0 && is_stored() {
                return Ok(number);
            }
            place += 1;
        }
    }

    /// Tells each state's number, or [`ABSENT`].
    #[inline]
    pub fn find_all(&self, states: &[u64], found: impl FnMut(&[u64], u32)) {
        // The constant lets the compiler drop the loops over words.
        match self.width {
            1 => self.find_each(1, states, found),
            width => self.find_each(width, states, found),
        }
    }

    #[inline(always)]
    fn find_each(&self, width: usize, states: &[u64], mut found: impl FnMut(&[u64], u32)) {
        let mut lookahead = Lookahead::new(states, width, &self.slots);
        for state in states.chunks_exact(width) {
            found(state, self.probe(state, lookahead.next_hash(&self.slots)).unwrap_or(ABSENT));
        }
    }

    /// Tells each state's number, which is the next free one if the state is new.
    pub fn insert_all(&mut self, states: &[u64], monitor: &Monitor, mut found: impl FnMut(u32)) -> Result<(), Stop> {
        let mut lookahead = Lookahead::new(states, self.width, &self.slots);
        for state in states.chunks_exact(self.width) {
            let hash = lookahead.next_hash(&self.slots);
            found(self.probe(state, hash).or_else(|place| self.add(state, hash, place, monitor))?);
        }
        Ok(())
    }

    #[inline]
    fn add(&mut self, state: &[u64], hash: u64, place: usize, monitor: &Monitor) -> Result<u32, Stop> {
        if self.room() == 0 {
            return Err(Stop::Memory);
        }
        make_room(&mut self.words, self.width, monitor)?;
        self.words.extend_from_slice(state);
        self.len += 1;
        self.slots[place] = hash & HASH_BITS | self.len as u64;
        if self.len > self.slots.len() / 4 * 3 {
            self.double_index(monitor)?;
        }
        Ok(self.len as u32 - 1)
    }

    /// Builds the index anew from the states, so that the old and the new one never take memory together.
    #[cold]
    fn double_index(&mut self, monitor: &Monitor) -> Result<(), Stop> {
        let size = self.slots.len() * 2;
        self.slots = Vec::new();
        make_room(&mut self.slots, size, monitor)?;
        ask_for_huge_pages(self.slots.spare_capacity_mut());
        self.slots.resize(size, EMPTY);
        let mut lookahead = Lookahead::new(&self.words, self.width, &self.slots);
        for count in 1..=self.len as u64 {
            monitor.check()?;
            let hash = lookahead.next_hash(&self.slots);
            let mut place = hash as usize & (size - 1);
            while self.slots[place] != EMPTY {
                place = (place + 1) & (size - 1);
            }
            self.slots[place] = hash & HASH_BITS | count;
        }
        Ok(())
    }
}
