//! The operators of process algebra on synchronisation vectors, for PRISM's `system` blocks and Modest's `par`.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::model::error::{Error, Result};
use crate::model::network::{ActionId, Move, Participant};
use crate::model::source::Span;

/// Synchronising interleaved parts multiplies their ways, so a short text can describe too many to list.
const MOST_WAYS: usize = 1 << 20;

type Way = Vec<Participant>;

/// For each action of a part of the system, the ways to take it. A blocked action has none, but stays listed.
#[derive(Default)]
pub(super) struct Ways(BTreeMap<Option<ActionId>, Vec<Way>>);

impl Ways {
    /// From each action that an automaton shows, and the action of the edges that take it.
    pub fn alone(automaton: usize, labels: impl IntoIterator<Item = (Option<ActionId>, Option<ActionId>)>) -> Self {
        let mut ways = Self::default();
        ways.interleave(
            labels.into_iter().map(|(shown, action)| (shown, vec![vec![Participant { automaton, action }]])),
        );
        ways
    }

    pub fn into_moves(self) -> Vec<Move> {
        let with_action =
            |(action, ways): (_, Vec<_>)| ways.into_iter().map(move |participants| Move { participants, action });
        self.into_iter().flat_map(with_action).collect()
    }

    pub fn shared(&self, other: &Self) -> FxHashSet<ActionId> {
        other.0.keys().filter(|action| self.0.contains_key(action)).flatten().copied().collect()
    }

    pub fn synchronise_shared(&mut self, other: Self, span: Option<Span>) -> Result<()> {
        let shared = self.shared(&other);
        self.synchronise(other, &shared, span)
    }

    pub fn synchronise(&mut self, mut other: Self, actions: &FxHashSet<ActionId>, span: Option<Span>) -> Result<()> {
        for action in actions.iter().map(|action| Some(*action)) {
            if !self.0.contains_key(&action) && !other.0.contains_key(&action) {
                continue;
            }
            let (ways, partners) = (self.0.entry(action).or_default(), other.0.remove(&action).unwrap_or_default());
            match &partners[..] {
                [partner] => ways.iter_mut().for_each(|way| way.extend(partner)),
                _ => *ways = product(ways, &partners, span)?,
            }
        }
        self.interleave(other);
        Ok(())
    }

    /// The ways to take an action here together with another there.
    pub fn paired(&self, here: ActionId, other: &Self, there: ActionId, span: Option<Span>) -> Result<Vec<Way>> {
        self.0
            .get(&Some(here))
            .zip(other.0.get(&Some(there)))
            .map_or(Ok(Vec::new()), |(ways, partners)| product(ways, partners, span))
    }

    pub fn interleave(&mut self, more: impl IntoIterator<Item = (Option<ActionId>, Vec<Way>)>) {
        for (action, ways) in more {
            self.0.entry(action).or_default().extend(ways);
        }
    }

    /// All pairs apply at once. `Some(None)` hides an action, and `None` takes it away.
    pub fn relabel(&mut self, pairs: impl IntoIterator<Item = (ActionId, Option<Option<ActionId>>)>) {
        let moved: Vec<_> = pairs.into_iter().filter_map(|(old, new)| new.zip(self.0.remove(&Some(old)))).collect();
        self.interleave(moved);
    }
}

impl IntoIterator for Ways {
    type Item = (Option<ActionId>, Vec<Way>);
    type IntoIter = std::collections::btree_map::IntoIter<Option<ActionId>, Vec<Way>>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

fn product(ways: &[Way], partners: &[Way], span: Option<Span>) -> Result<Vec<Way>> {
    if ways.len().saturating_mul(partners.len()) > MOST_WAYS {
        return Err(Error::new(span, "this system has more than a million ways to synchronise on one action"));
    }
    Ok(ways.iter().flat_map(|way| partners.iter().map(|partner| [&way[..], partner].concat())).collect())
}
