//! The unknown distributions of a model, and the parameters that stand for their outcomes.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::algebra::{Factored, Polynomial};
use crate::model::error::{Error, Result};
use crate::model::network::{ModelType, Network};
use crate::model::number::Number;
use crate::model::parameter::{Names, Observed};
use crate::model::source::Span;

#[derive(Clone)]
pub(crate) struct Distribution {
    pub name: String,
    /// The constant of each outcome. The last may have none, and is then named like `1-p-q`.
    pub outcomes: Vec<String>,
    pub counts: Vec<u64>,
    pub span: Span,
}

impl From<&Observed> for Distribution {
    fn from(observed: &Observed) -> Self {
        let Observed { name, counts, span } = observed.clone();
        Self { name, outcomes: observed.outcomes().collect(), counts, span }
    }
}

impl Distribution {
    pub fn total(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Those that a model has without declaring them, with no counts yet: parameters that one command has as all its
    /// probabilities, or that are taken from one as in `1-p-q`.
    pub fn inferred(network: &Network, names: Names) -> Vec<Self> {
        let mut found: Vec<Self> = Vec::new();
        let mut add = |variables: &BTreeSet<usize>, has_remainder: bool, span: Span| {
            let mut outcomes: Vec<_> = variables.iter().map(|&variable| names[variable].clone()).collect();
            let stem = outcomes[0]
                .strip_suffix('1')
                .filter(|stem| outcomes.iter().zip(1..).all(|(name, at)| *name == format!("{stem}{at}")));
            let name = stem.filter(|_| outcomes.len() > 1).map_or_else(|| outcomes.join("/"), String::from);
            outcomes.extend(has_remainder.then(|| format!("1-{}", outcomes.join("-"))));
            if found.iter().all(|known| known.outcomes != outcomes) {
                found.push(Self { name, counts: vec![0; outcomes.len()], outcomes, span });
            }
        };
        let variables_of =
            |polynomial: &Polynomial| polynomial.degrees().powers().map(|power| power.0).collect::<BTreeSet<_>>();
        for edge in network.automata.iter().flat_map(|automaton| &automaton.edges) {
            for weight in edge.branches.iter().flat_map(|branch| branch.weight.parametric_parts()) {
                for (factor, _) in Factored::new(&weight.function).factors {
                    if factor == Polynomial::remainder_of(variables_of(&factor).into_iter()) {
                        add(&variables_of(&factor), true, edge.span);
                    }
                }
            }
            let bare = |weight: &Number| {
                let function = weight.to_function()?;
                variables_of(function.numerator())
                    .first()
                    .copied()
                    .filter(|&variable| function == Polynomial::variable(variable).into())
            };
            let variables: Option<BTreeSet<_>> =
                edge.branches.iter().map(|branch| bare(branch.weight.as_constant()?)).collect();
            if let Some(variables) = variables.filter(|variables| variables.len() == edge.branches.len().max(2))
                && network.model_type != ModelType::Ctmc
            {
                add(&variables, false, edge.span);
            }
        }
        found
    }

    /// Refuses a command that gives a probability to what all the outcomes leave, which is nothing.
    pub fn require_a_count_for_each(&self, inferred: &[Self]) -> Result<()> {
        let Some(longer) =
            inferred.iter().find(|found| found.outcomes.split_last().is_some_and(|(_, own)| own == self.outcomes))
        else {
            return Ok(());
        };
        let message = format!(
            "the count of `{}` is missing: `{}` has only {}",
            longer.outcomes[self.outcomes.len()],
            self.name,
            self.counts.len()
        );
        Err(Error::new(self.span, message))
    }

    /// Adds it to those that are known, unless it is part of one.
    pub fn join(self, known: &mut Vec<Self>) -> Result<()> {
        let own = || self.outcomes.iter().filter(|outcome| !outcome.starts_with("1-"));
        match known.iter().find(|other| own().any(|outcome| other.outcomes.contains(outcome))) {
            None => known.push(self),
            Some(other) if own().all(|outcome| other.outcomes.contains(outcome)) => {}
            Some(other) => {
                let message = format!(
                    "the distributions ({}) and ({}) share an outcome",
                    other.outcomes.join(", "),
                    self.outcomes.join(", ")
                );
                return Err(Error::new(self.span, message).with_hint("declare each, as in `param double x = 0 0 0;`"));
            }
        }
        Ok(())
    }
}

/// Each outcome has a parameter, in order. The model sees one less the others in place of a distribution's last.
pub(crate) struct Layout {
    pub names: Names,
    pub simplices: Vec<Range<usize>>,
}

impl Layout {
    pub fn new(distributions: &[Distribution]) -> Self {
        let (mut names, mut simplices) = (Vec::new(), Vec::new());
        for distribution in distributions {
            simplices.push(names.len()..names.len() + distribution.outcomes.len());
            names.extend(distribution.outcomes.iter().cloned());
        }
        Self { names: names.leak(), simplices }
    }

    /// For each parameter, the probability of its outcome as the model sees it.
    pub fn probabilities(&self) -> Vec<Polynomial> {
        let of = |simplex: &Range<usize>| {
            let free = simplex.start..simplex.end - 1;
            free.clone().map(Polynomial::variable).chain([Polynomial::remainder_of(free)])
        };
        self.simplices.iter().flat_map(of).collect()
    }
}
