//! Evaluates terms by the cheapest route: short integer code is run, and the rest is memoised on the bits it reads.

use std::ops::Index;

use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::pool::{MEMO_ENTRIES, NumberId, Pool};
use super::term::Term;
use crate::model::expr::Expr;

/// Integer code up to this length is faster than a look-up.
const SHORT_CODE: usize = 10;
/// A memo on more bits than this misses too often to beat integer code.
const FEW_BITS: u32 = 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct TermId(u32);

impl TermId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

struct Entry {
    term: Term,
    is_run_directly: bool,
    fits_a_key: bool,
}

/// Compiled expressions. Equal ones share an id, and so a memo.
#[derive(Default)]
pub(super) struct Terms {
    entries: Vec<Entry>,
    ids: FxHashMap<Term, TermId>,
}

impl Terms {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn add(&mut self, expr: &Expr, layout: &Layout) -> TermId {
        *self.ids.entry(Term::new(expr, layout)).or_insert_with_key(|term| {
            let bits = term.bits_read();
            let is_run_directly = term.is_integral() && (term.code.len() <= SHORT_CODE || bits > FEW_BITS);
            self.entries.push(Entry { term: term.clone(), is_run_directly, fits_a_key: bits <= u64::BITS });
            TermId(self.entries.len() as u32 - 1)
        })
    }
}

impl Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.entries[id.index()].term
    }
}

/// One thread's means to evaluate.
pub(super) struct Evaluator<'a> {
    terms: &'a Terms,
    pub pool: Pool,
    registers: Vec<i64>,
    memo: FxHashMap<(TermId, u64), NumberId>,
}

impl<'a> Evaluator<'a> {
    pub fn new(terms: &'a Terms, pool: Pool) -> Self {
        Self { terms, pool, registers: Vec::new(), memo: FxHashMap::default() }
    }

    /// `None` if the value is no machine integer.
    #[inline]
    pub fn integer(&mut self, id: TermId, state: &[u64]) -> Option<i64> {
        let entry = &self.terms.entries[id.index()];
        if entry.is_run_directly
            && let Some(value) = entry.term.run_in_integers(state, &mut self.registers)
        {
            return Some(value);
        }
        let value = self.memoised(id, state);
        self.pool[value].to_i64()
    }

    pub fn number(&mut self, id: TermId, state: &[u64]) -> NumberId {
        let entry = &self.terms.entries[id.index()];
        if entry.is_run_directly
            && let Some(value) = entry.term.run_in_integers(state, &mut self.registers)
        {
            return self.pool.integer(value);
        }
        self.memoised(id, state)
    }

    fn memoised(&mut self, id: TermId, state: &[u64]) -> NumberId {
        let Entry { term, fits_a_key, .. } = &self.terms.entries[id.index()];
        if !fits_a_key {
            return self.compute(term, state);
        }
        let bits = term.reads.iter().fold(0u64, |bits, field| bits.unbounded_shl(field.bits()) | field.code(state));
        if let Some(&known) = self.memo.get(&(id, bits)) {
            return known;
        }
        if self.memo.len() == MEMO_ENTRIES {
            self.memo.clear();
        }
        let value = self.compute(term, state);
        self.memo.insert((id, bits), value);
        value
    }

    fn compute(&mut self, term: &Term, state: &[u64]) -> NumberId {
        match term.run_in_integers(state, &mut self.registers) {
            Some(value) => self.pool.integer(value),
            None => self.pool.intern(&term.run_exactly(state)),
        }
    }
}
