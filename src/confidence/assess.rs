//! One property at every confidence level.

use std::ops::Range;
use std::sync::Arc;

use num_rational::BigRational;
use rayon::prelude::*;

use super::advice::Advice;
use super::distribution::{Distribution, Layout};
use super::estimator::{Estimator, Scheme, THOROUGH};
use crate::algebra::{Formula, Polynomial};
use crate::check::Checker;
use crate::limits::{Monitor, Stop};
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::Expr;
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::param::{ClosedForm, Lifting, Program, Quantity, Threshold, landscapes};

/// Past these, the work is done on the model in place of the circuit, and on the circuit in place of the closed form.
const MOST_GATES: usize = 2_000_000;
const MOST_WORK: u64 = 3_000_000;

pub(crate) struct Request {
    pub distributions: Vec<Distribution>,
    pub layout: Layout,
    pub levels: Vec<f64>,
    pub scheme: Scheme,
    /// The seed, if the split is searched for.
    pub climb: Option<u64>,
    /// Whether a picture is wanted of the interval against the level.
    pub curve: bool,
}

pub(crate) struct Assessment {
    pub threshold: Option<Threshold>,
    pub formula: Option<Formula>,
    /// At the observed frequencies, if they give one.
    pub value: Option<Number>,
    /// The distributions among which the confidence is split.
    pub used: Vec<usize>,
    pub levels: Vec<Level>,
    /// The highest level with a verdict, and that verdict.
    pub decided: Option<(f64, bool)>,
    /// In ascending order of the levels.
    pub curve: Vec<(f64, Interval)>,
    pub method: &'static str,
    pub warnings: Vec<Diagnostic>,
    /// A limit that came after the intervals, and may have left the rest out.
    pub stopped: Option<Stop>,
}

pub(crate) struct Level {
    pub bounds: Interval,
    /// The level of each used distribution.
    pub split: Vec<f64>,
    /// For each parameter of the used distributions.
    pub outcomes: Vec<Interval>,
    pub advice: Vec<Advice>,
    is_precise: bool,
}

impl Request {
    fn counts(&self) -> Vec<Vec<u64>> {
        self.distributions.iter().map(|distribution| distribution.counts.clone()).collect()
    }

    /// A distribution that was never observed is taken to be even.
    fn frequencies(&self) -> Vec<BigRational> {
        let of = |known: &Distribution| {
            let counts = if known.total() == 0 { vec![1; known.counts.len()] } else { known.counts.clone() };
            counts
                .iter()
                .map(|&count| BigRational::new(count.into(), counts.iter().sum::<u64>().into()))
                .collect::<Vec<_>>()
        };
        self.distributions.iter().flat_map(of).collect()
    }

    /// Writes the commonest outcome as one less the others. A rare one would drown in the widths of the rest.
    fn substitution(&self) -> Vec<(usize, Polynomial)> {
        let of = |(known, simplex): (&Distribution, &Range<usize>)| {
            let commonest = simplex.clone().max_by_key(|outcome| known.counts[outcome - simplex.start])?;
            (commonest + 1 < simplex.end)
                .then(|| (commonest, Polynomial::remainder_of(simplex.clone().filter(|&other| other != commonest))))
        };
        self.distributions.iter().zip(&self.layout.simplices).filter_map(of).collect()
    }

    /// Whether a weight may be zero for all that the counts say.
    fn is_doubtful(&self, weight: &Number, frequencies: &[BigRational]) -> bool {
        let Number::Parametric(weight) = weight else { return false };
        let unobserved = self.distributions.iter().zip(&self.layout.simplices).filter(|(known, _)| known.total() == 0);
        let is_unknown = |(variable, _)| unobserved.clone().any(|(_, simplex)| simplex.contains(&variable));
        weight.function.degrees().powers().any(is_unknown)
            || weight.function.at(frequencies).is_none_or(|value| value == BigRational::default())
    }
}

pub(crate) fn assess(
    checker: &mut Checker,
    property: &Expr,
    request: &Request,
    monitor: &Arc<Monitor>,
) -> Result<Assessment> {
    let quantity = Quantity::new(checker, property, monitor)?;
    let (space, layout) = (checker.space(), &request.layout);
    let solution = if space.has_choices() { None } else { quantity.solve(MOST_GATES, monitor)? };
    let finite = solution.as_ref().filter(|solution| !solution.is_infinite());
    let form = finite.map_or(Ok(None), |solution| ClosedForm::new(&quantity, solution, MOST_WORK, monitor))?;
    let frequencies = request.frequencies();
    let typical: Vec<_> =
        frequencies.iter().map(|frequency| Number::Exact(frequency.clone().into()).to_f64()).collect();
    let program =
        solution.as_ref().map(|solution| Program::new(solution, form.as_ref(), &request.substitution(), &typical));
    let lifting = match Lifting::new(&quantity, monitor) {
        Err(Error::Refused(_)) if program.is_some() => None,
        lifting => Some(lifting?),
    };
    let (parameters, method): (Vec<_>, _) = match (&form, &program) {
        (Some(form), _) => (form.parameters(), "closed form"),
        (_, Some(program)) => (program.variables().collect(), "circuit"),
        _ => (lifting.iter().flat_map(|lifting| lifting.parameters.clone()).collect(), "parameter lifting"),
    };
    let is_used =
        |distribution: &usize| parameters.iter().any(|parameter| layout.simplices[*distribution].contains(parameter));
    let used: Vec<_> = (0..request.distributions.len()).filter(is_used).collect();
    let mut landscapes = landscapes(program.as_ref(), lifting.as_ref());

    let near = landscapes[0].at(&typical)?.meet(quantity.range);
    let is_observed = used.iter().all(|&distribution| request.distributions[distribution].total() > 0);
    let mut value =
        match form.as_ref().filter(|form| form.is_short_at(&frequencies)).and_then(|form| form.at(&frequencies)) {
            Some(exact) => Some(Number::Exact(exact.into())),
            None => (near.width() <= 1e-6 * near.least_magnitude()).then(|| Number::within(near)),
        };
    let mut warnings = Vec::new();
    let has_unseen = request.distributions.iter().any(|known| known.counts.contains(&0));
    if has_unseen
        && !space.has_choices()
        && quantity.may_jump(space, &|weight| request.is_doubtful(weight, &frequencies), monitor)?
    {
        let message = "an outcome that was never seen may be impossible, and the model could then get stuck: the interval is the widest";
        warnings.push(Diagnostic {
            hint: Some("one observation of it is enough".into()),
            ..Diagnostic::new(quantity.span, message)
        });
        (value, landscapes) = (None, Vec::new());
    }
    let value = value.filter(|_| is_observed);
    let estimate = Some(near.middle()).filter(|estimate| estimate.is_finite()).unwrap_or(0.0);
    let estimator =
        Estimator { landscapes, layout, used, scheme: request.scheme, range: quantity.range, estimate, monitor };

    monitor.begin("finding the extremes");
    let (counts, threshold) = (request.counts(), quantity.threshold.clone());
    let advisable = threshold.as_ref().filter(|_| value.is_some());
    let levels = request.levels.par_iter().map(|&level| estimator.level(&counts, level, request.climb, advisable));
    let levels: Vec<_> = levels.collect::<std::result::Result<_, Stop>>()?;
    if levels.iter().any(|level| !level.is_precise) {
        warnings.push(Diagnostic::new(
            quantity.span,
            "the search for the extremes was cut short, so the interval holds but may be wider than needed",
        ));
    }
    let decided = threshold.as_ref().map_or(Ok(None), |threshold| estimator.highest_level(&counts, threshold));
    let curve = if request.curve { estimator.curve(&counts, request, &levels).unwrap_or_default() } else { Vec::new() };
    let (decided, stopped) = (decided.unwrap_or_default(), monitor.check().err());
    let formula = form.map(|form| form.formula);
    Ok(Assessment {
        threshold,
        formula,
        value,
        used: estimator.used,
        levels,
        decided,
        curve,
        method,
        warnings,
        stopped,
    })
}

impl Estimator<'_> {
    fn level(
        &self,
        counts: &[Vec<u64>],
        level: f64,
        climb: Option<u64>,
        threshold: Option<&Threshold>,
    ) -> std::result::Result<Level, Stop> {
        let split = climb.map_or_else(|| Ok(self.equal_split(level)), |seed| self.climb(counts, level, seed))?;
        let domain = self.domain(counts, &split);
        let (bounds, is_precise) = self.bounds(&domain, THOROUGH)?;
        let open = threshold.filter(|threshold| threshold.verdict(bounds).is_none());
        let advice = open.and_then(|threshold| self.advise(counts, level, threshold).ok()).unwrap_or_default();
        Ok(Level {
            bounds,
            split: split.into_iter().map(f64::exp).collect(),
            outcomes: domain.whole,
            advice,
            is_precise,
        })
    }

    /// The levels asked for, and others if they are too few for a picture.
    fn curve(
        &self,
        counts: &[Vec<u64>],
        request: &Request,
        levels: &[Level],
    ) -> std::result::Result<Vec<(f64, Interval)>, Stop> {
        let mut curve: Vec<_> =
            request.levels.iter().zip(levels).map(|(&level, found)| (level, found.bounds)).collect();
        let others = (80..100).map(|percent| f64::from(percent) / 100.0).chain([0.995, 0.999]);
        for level in others.filter(|level| levels.len() < 5 && !request.levels.contains(level)) {
            curve.push((level, self.level(counts, level, request.climb, None)?.bounds));
        }
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(curve)
    }
}
