//! Linear programs. Their solutions are estimates, which Bellman steps then prove.

use std::collections::BTreeMap;

use microlp::{ComparisonOp, Problem, Variable};

/// The simplex method cannot be interrupted, so it is kept to programs that it solves in a second.
pub(super) const MOST_CONSTRAINTS: usize = 4000;

/// A term is a place among the variables, which may come more than once, and a factor.
pub(super) fn constrain(
    program: &mut Problem,
    variables: &[Variable],
    terms: impl Iterator<Item = (usize, f64)>,
    relation: ComparisonOp,
    constant: f64,
) {
    let mut sums = BTreeMap::new();
    terms.for_each(|(place, factor)| *sums.entry(place).or_insert(0.0) += factor);
    let terms: Vec<_> = sums.into_iter().map(|(place, factor)| (variables[place], factor)).collect();
    program.add_constraint(&terms[..], relation, constant);
}

pub(super) fn solve_program(mut program: Problem, variables: &[Variable]) -> Option<Vec<f64>> {
    program.set_time_limit(std::time::Duration::from_secs(1));
    let solution = program.solve().ok()?.into_solution().ok()?;
    Some(variables.iter().map(|&variable| solution[variable].max(0.0)).collect())
}
