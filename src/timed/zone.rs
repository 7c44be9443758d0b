//! Zones: convex sets of clock values, as matrices of bounds on differences (Dill, 1989).

/// An upper bound: twice the constant, plus one if it may be reached. So a tighter bound is a smaller number.
pub(super) type Bound = i64;

pub(super) const NO_BOUND: Bound = i64::MAX;
const AT_MOST_ZERO: Bound = 1;

pub(super) fn bound(constant: i64, is_strict: bool) -> Bound {
    2 * constant + i64::from(!is_strict)
}

fn add(a: Bound, b: Bound) -> Bound {
    if a == NO_BOUND || b == NO_BOUND { NO_BOUND } else { a + b - ((a | b) & 1) }
}

/// Clock 0 is always zero. Never empty, and every bound is tight, so equal zones have equal matrices.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Zone {
    size: usize,
    bounds: Box<[Bound]>,
}

impl Zone {
    /// Every value of so many clocks, clock 0 among them.
    pub fn everything(size: usize) -> Self {
        let initial =
            |place: usize| if place < size || place.is_multiple_of(size + 1) { AT_MOST_ZERO } else { NO_BOUND };
        Self { size, bounds: (0..size * size).map(initial).collect() }
    }

    /// The bound on the first clock less the second.
    pub fn at(&self, first: usize, second: usize) -> Bound {
        self.bounds[first * self.size + second]
    }

    fn set(&mut self, first: usize, second: usize, bound: Bound) {
        self.bounds[first * self.size + second] = bound;
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let size = self.size;
        (0..size).flat_map(move |first| (0..size).map(move |second| (first, second)))
    }

    /// The part in which the first clock less the second is within a bound.
    pub fn constrained(mut self, first: usize, second: usize, bound: Bound) -> Option<Self> {
        if bound >= self.at(first, second) {
            return Some(self);
        }
        if add(bound, self.at(second, first)) < AT_MOST_ZERO {
            return None;
        }
        for from in 0..self.size {
            let head = add(self.at(from, first), bound);
            for to in 0..self.size {
                self.set(from, to, self.at(from, to).min(add(head, self.at(second, to))));
            }
        }
        Some(self)
    }

    pub fn meet(&self, other: &Self) -> Option<Self> {
        if self.pairs().any(|(first, second)| add(self.at(first, second), other.at(second, first)) < AT_MOST_ZERO) {
            return None;
        }
        self.pairs()
            .try_fold(self.clone(), |zone, (first, second)| zone.constrained(first, second, other.at(first, second)))
    }

    pub fn includes(&self, other: &Self) -> bool {
        self.bounds.iter().zip(&other.bounds).all(|(own, other)| own >= other)
    }

    /// The least zone that includes both.
    pub fn hull(mut self, other: &Self) -> Self {
        self.bounds.iter_mut().zip(&other.bounds).for_each(|(own, other)| *own = (*own).max(*other));
        self
    }

    /// What any delay leads to.
    pub fn future(mut self) -> Self {
        (1..self.size).for_each(|clock| self.set(clock, 0, NO_BOUND));
        self
    }

    /// What some delay leads from.
    pub fn past(mut self) -> Self {
        for clock in 1..self.size {
            self.set(0, clock, (1..self.size).map(|other| self.at(other, clock)).fold(AT_MOST_ZERO, Bound::min));
        }
        self
    }

    /// Whether time can pass for ever.
    pub fn is_endless(&self) -> bool {
        (1..self.size).all(|clock| self.at(clock, 0) == NO_BOUND)
    }

    /// Lets a clock have any value.
    pub fn freed(mut self, clock: usize) -> Self {
        for other in (0..self.size).filter(|&other| other != clock) {
            self.set(clock, other, NO_BOUND);
            self.set(other, clock, self.at(other, 0));
        }
        self
    }

    fn with_value(self, clock: usize, value: i64) -> Option<Self> {
        self.constrained(clock, 0, bound(value, false))?.constrained(0, clock, bound(-value, false))
    }

    /// No value is negative.
    pub fn after_resets(self, resets: &[(usize, i64)]) -> Self {
        let reset = |zone: Self, &(clock, value): &(usize, i64)| zone.freed(clock).with_value(clock, value);
        resets.iter().try_fold(self, reset).expect("a free clock can take any value")
    }

    pub fn before_resets(self, resets: &[(usize, i64)]) -> Option<Self> {
        resets.iter().try_fold(self, |zone, &(clock, value)| Some(zone.with_value(clock, value)?.freed(clock)))
    }

    /// Forgets what no constraint with constants up to these can tell, so that there are finitely many zones.
    pub fn extrapolated(&self, maxima: &[i64]) -> Self {
        let relaxed = |(first, second): (usize, usize)| match self.at(first, second) {
            own if own > bound(maxima[first], false) => (first, second, NO_BOUND),
            own => (first, second, own.max(bound(-maxima[second], true))),
        };
        let mut bounds = self.pairs().map(relaxed);
        let zone = bounds.try_fold(Self::everything(self.size), |zone, (first, second, bound)| {
            zone.constrained(first, second, bound)
        });
        zone.expect("it includes the zone itself")
    }

    /// A part that lies in none of the others, if there is one.
    pub fn uncovered_by(&self, others: &[Self]) -> Option<Self> {
        if others.iter().any(|other| other.includes(self)) {
            return None;
        }
        let Some(place) = others.iter().position(|other| other.meet(self).is_some()) else { return Some(self.clone()) };
        let mut inside = self.clone();
        for (first, second) in self.pairs() {
            let bound = others[place].at(first, second);
            if bound < inside.at(first, second) {
                let outside = inside.clone().constrained(second, first, 1 - bound);
                if let Some(part) = outside.and_then(|outside| outside.uncovered_by(&others[place + 1..])) {
                    return Some(part);
                }
                inside = inside.constrained(first, second, bound)?;
            }
        }
        None
    }
}

/// Adds a zone to a union, unless one there includes it, and says whether it did.
pub(super) fn add_to_union(union: &mut Vec<Zone>, zone: &Zone) -> bool {
    let is_new = !union.iter().any(|known| known.includes(zone));
    if is_new {
        union.retain(|known| !zone.includes(known));
        union.push(zone.clone());
    }
    is_new
}

pub(super) fn meet_of_unions(left: &[Zone], right: &[Zone]) -> Vec<Zone> {
    let mut union = Vec::new();
    left.iter()
        .flat_map(|a| right.iter().filter_map(|b| a.meet(b)))
        .for_each(|zone| _ = add_to_union(&mut union, &zone));
    union
}
