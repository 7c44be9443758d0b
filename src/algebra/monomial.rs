//! Products of powers of variables.

use smallvec::SmallVec;

/// The exponent of each variable, without zeros at the end. The order is lexicographic.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Monomial(SmallVec<[u16; 12]>);

impl Monomial {
    pub fn exponent(&self, variable: usize) -> u16 {
        self.0.get(variable).copied().unwrap_or(0)
    }

    /// The variables that occur, in ascending order, with their exponents.
    pub fn powers(&self) -> impl DoubleEndedIterator<Item = (usize, u16)> {
        self.0.iter().copied().enumerate().filter(|(_, exponent)| *exponent > 0)
    }

    pub fn is_one(&self) -> bool {
        self.0.is_empty()
    }

    pub fn degree(&self) -> u32 {
        self.0.iter().copied().map(u32::from).sum()
    }

    /// The same but for one exponent.
    pub fn with(&self, variable: usize, exponent: u16) -> Self {
        let mut exponents = SmallVec::from_slice(&self.0);
        exponents.resize(exponents.len().max(variable + 1), 0);
        exponents[variable] = exponent;
        Self(exponents).trimmed()
    }

    pub fn zip(&self, other: &Self, combine: impl Fn(u16, u16) -> u16) -> Self {
        let mut exponents = SmallVec::from_slice(&self.0);
        exponents.resize(self.0.len().max(other.0.len()), 0);
        let (shared, beyond) = exponents.split_at_mut(other.0.len());
        shared.iter_mut().zip(&other.0).for_each(|(own, other)| *own = combine(*own, *other));
        beyond.iter_mut().for_each(|own| *own = combine(*own, 0));
        Self(exponents).trimmed()
    }

    /// No exponent may overflow.
    #[inline]
    pub(super) fn times(&self, other: &Self) -> Self {
        let (long, short) = if self.0.len() >= other.0.len() { (self, other) } else { (other, self) };
        let mut product = SmallVec::from_slice(&long.0);
        product.iter_mut().zip(&short.0).for_each(|(sum, exponent)| *sum += exponent);
        Self(product)
    }

    pub(super) fn divides(&self, other: &Self) -> bool {
        self.0.len() <= other.0.len() && self.0.iter().zip(&other.0).all(|(own, other)| own <= other)
    }

    pub(super) fn over(&self, divisor: &Self) -> Option<Self> {
        divisor.divides(self).then(|| self.zip(divisor, |a, b| a - b))
    }

    fn trimmed(mut self) -> Self {
        while self.0.last() == Some(&0) {
            self.0.pop();
        }
        self
    }
}
