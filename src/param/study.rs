//! Everything that can be asked about one quantity: its closed form, its value and slopes at a point, its extremes
//! over a region, and samples for a picture.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::assumptions::exact_point;
use super::extremes::{Effort, Extreme, Landscape, extreme};
use super::{Assumptions, ClosedForm, Domain, Lifting, Partition, Program, Quantity, Threshold};
use crate::algebra::Formula;
use crate::check::Checker;
use crate::limits::{Monitor, Stop};
use crate::model::error::{Error, Result};
use crate::model::expr::Expr;
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::parameter::Names;
use crate::model::property::Optimum;
use crate::model::rational::Rational;
use crate::solve::Accuracy;

/// A region is checked without the circuit, or the closed form, if that would take more than this.
const MOST_GATES: usize = 2_000_000;
const MOST_WORK: u64 = 20_000_000;
/// In operations on intervals: some seconds at most.
const SEARCH_BUDGET: usize = 30_000_000;
const OF_DERIVATIVES: Accuracy = Accuracy { precision: 1e-6, absolute: false };

/// Each list has an entry for each parameter. None has both a value and a range.
pub(crate) struct Request {
    pub names: Names,
    pub point: Vec<Option<Rational>>,
    pub region: Vec<Option<Interval>>,
    pub derivatives: bool,
    pub sketch: bool,
    /// Whether a region is checked by lifting even where there is a closed form.
    pub lifting: bool,
    pub precision: f64,
    /// The share of a region that may stay undecided.
    pub undecided: f64,
}

#[derive(Default)]
pub(crate) struct Findings {
    pub threshold: Option<Threshold>,
    pub formula: Option<Formula>,
    /// What the value lies in, whatever the parameters.
    pub range: Option<Interval>,
    /// At the point, or everywhere if it is the same.
    pub value: Option<Number>,
    /// The steepest first.
    pub sensitivities: Vec<Sensitivity>,
    pub region: Option<RegionFindings>,
    pub sketch: Option<Sketch>,
    pub method: &'static str,
}

pub(crate) struct Sensitivity {
    pub parameter: usize,
    pub bounds: Interval,
    /// Unless the bounds are too wide.
    pub derivative: Option<f64>,
    /// The relative change of the value for a relative change of the parameter, unless the value may be 0.
    pub elasticity: Option<f64>,
}

pub(crate) struct RegionFindings {
    /// The parameters that vary.
    pub axes: Vec<usize>,
    pub minimum: Extreme,
    pub maximum: Extreme,
    pub partition: Option<Partition>,
}

/// Values at the middles of a grid over one or two parameters, the first varying fastest. NaN where it is not valid.
pub(crate) struct Sketch {
    pub axes: Vec<(usize, Interval)>,
    pub samples: usize,
    pub values: Vec<f64>,
}

impl Findings {
    pub fn has_any(&self) -> bool {
        self.formula.is_some() || self.value.is_some() || self.region.is_some()
    }
}

impl Sketch {
    /// Where along a range a sample is taken.
    pub fn place(range: Interval, number: usize, samples: usize) -> f64 {
        range.lower + range.width() * (number as f64 + 0.5) / samples as f64
    }
}

impl Request {
    pub fn has_region(&self) -> bool {
        self.region.iter().any(Option::is_some)
    }

    fn is_known(&self, parameter: usize) -> bool {
        self.point[parameter].is_some() || self.region[parameter].is_some()
    }

    /// A parameter that has neither value nor range is put at 1/2.
    fn domain(&self) -> Domain {
        let side = |(value, range): (&Option<Rational>, &Option<Interval>)| {
            range.or(value.as_ref().map(Rational::to_interval)).unwrap_or(Interval::point(0.5))
        };
        Domain { whole: self.point.iter().zip(&self.region).map(side).collect(), simplices: Vec::new() }
    }

    /// Refuses a point or a region in which the model is not what it was built as.
    pub fn require_valid(&self, assumptions: &Assumptions, monitor: &Monitor) -> Result<()> {
        assumptions.require_at(&self.point)?;
        if !self.has_region() {
            return Ok(());
        }
        let known: Vec<_> = (0..self.names.len()).map(|parameter| self.is_known(parameter)).collect();
        assumptions.require_in(&self.domain(), &known, false, self.names, monitor).map_err(|error| {
            error.with_hint("each must be positive in the whole box: write 0.001:0.999 in place of 0:1")
        })
    }

    fn require_known(&self, parameters: &BTreeSet<usize>) -> Result<()> {
        let missing = parameters.iter().filter(|&&parameter| !self.is_known(parameter));
        let missing: Vec<_> = missing.map(|&parameter| format!("`{}`", self.names[parameter])).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let error = Error::new(None, format!("no value or range is given for {}", missing.join(", ")));
        Err(error.with_hint("name each parameter in `--at` or `--region`; `-c` makes one a constant"))
    }
}

/// A limit leaves in `findings` what was known by then.
pub(crate) fn study(
    checker: &mut Checker,
    property: &Expr,
    (request, assumptions): (&Request, &Assumptions),
    findings: &mut Findings,
    monitor: &Arc<Monitor>,
) -> Result<()> {
    let (is_chain, has_region) = (!checker.space().has_choices(), request.has_region());
    if !is_chain && (!has_region || request.derivatives) {
        let message = "an mdp has no single closed form, because the best strategy changes with the parameters";
        return Err(Error::new(property.span(), format!("{message}; `--region` bounds its value"))
            .with_hint("give each parameter a range, as in `--region p=0.1:0.9`"));
    }
    let quantity = Quantity::new(checker, property, monitor)?;
    findings.threshold.clone_from(&quantity.threshold);
    findings.range = Some(quantity.range);
    findings.method = "state elimination";
    let (most_gates, most_work) = if has_region { (MOST_GATES, MOST_WORK) } else { (usize::MAX, u64::MAX) };
    let solution = if is_chain && !request.lifting { quantity.solve(most_gates, monitor)? } else { None };
    if solution.as_ref().is_some_and(|solution| solution.is_infinite()) {
        findings.value = Some(Number::INFINITY);
        if !has_region {
            return Ok(());
        }
    }
    let (domain, has_point) = (request.domain(), !has_region && request.point.iter().any(Option::is_some));
    let centre = domain.centre(&domain.whole);
    let finite = solution.as_ref().filter(|solution| !solution.is_infinite());
    let closed_form = finite.map_or(Ok(None), |solution| ClosedForm::new(&quantity, solution, most_work, monitor));
    let form = closed_form.as_ref().ok().and_then(Option::as_ref);
    findings.formula = form.map(|form| form.formula.clone());
    let exact_form = form.filter(|form| form.is_short_at(&exact_point(&request.point)));
    let needs_program = has_region || request.derivatives || exact_form.is_none();
    let program =
        solution.as_ref().filter(|_| needs_program).map(|solution| Program::new(solution, form, &[], &centre));
    let lifting = match has_region.then(|| Lifting::new(&quantity, monitor)) {
        Some(Err(Error::Refused(_))) if program.is_some() => None,
        // The model may have parameters that the closed form lacks, and that therefore need no value.
        Some(Ok(lifting))
            if program.is_some() && !lifting.parameters.iter().all(|&parameter| request.is_known(parameter)) =>
        {
            None
        }
        lifting => lifting.transpose()?,
    };
    let parameters: BTreeSet<_> = match (form, &program) {
        (Some(form), _) => form.parameters().into_iter().collect(),
        (_, Some(program)) => program.variables().collect(),
        _ => lifting.iter().flat_map(|lifting| lifting.parameters.clone()).collect(),
    };
    let is_complete = parameters.iter().all(|&parameter| request.is_known(parameter));
    if has_region || request.derivatives || has_point && !request.sketch {
        request.require_known(&parameters)?;
    }
    if is_complete && (!has_region || parameters.is_empty()) {
        findings.value = value(exact_form, program.as_ref(), request, &domain, &quantity)?;
    }
    match closed_form {
        Ok(None) if !has_region && findings.value.is_none() => {
            return Err(Error::new(quantity.span, "the closed form has a degree above 65,535")
                .with_hint("`--at` and `--region` work without it"));
        }
        Err(error) => return Err(error),
        Ok(_) => {}
    }
    if let Some(program) = program.as_ref().filter(|_| request.derivatives) {
        findings.sensitivities = sensitivities(program, &domain, &parameters);
    }
    let landscapes = landscapes(program.as_ref(), lifting.as_ref());
    if has_region {
        findings.method = if program.is_some() { "state elimination, branch and bound" } else { "parameter lifting" };
        findings.region = Some(check_region(&landscapes, &domain, &quantity, request, monitor)?);
    }
    if request.sketch {
        // The circuit is accurate everywhere, and the program perhaps only near the centre.
        let stable = solution.as_ref().map(|solution| Program::new(solution, None, &[], &centre));
        let landscape = stable.as_ref().map_or_else(|| landscapes[0], |stable| stable as _);
        findings.sketch = sketch(landscape, &parameters, (request, assumptions), &centre, monitor)?;
    }
    Ok(monitor.check().or_else(|stop| if has_region { Err(stop) } else { Ok(()) })?)
}

/// The ways to bound a quantity, the cheaper first.
pub(crate) fn landscapes<'a>(program: Option<&'a Program>, lifting: Option<&'a Lifting>) -> Vec<&'a dyn Landscape> {
    program.map(|program| program as _).into_iter().chain(lifting.map(|lifting| lifting as _)).collect()
}

fn value(
    form: Option<&ClosedForm>,
    program: Option<&Program>,
    request: &Request,
    domain: &Domain,
    quantity: &Quantity,
) -> Result<Option<Number>> {
    let Some(form) = form else {
        return Ok(program.map(|program| Number::within(program.with_gradient(&domain.whole).0.meet(quantity.range))));
    };
    let pole =
        || Error::new(quantity.span, "the point is outside the valid region: the function divides by zero there");
    Ok(Some(Number::Exact(form.at(&exact_point(&request.point)).ok_or_else(pole)?.into())))
}

fn sensitivities(program: &Program, domain: &Domain, parameters: &BTreeSet<usize>) -> Vec<Sensitivity> {
    let (value, gradient) = program.with_gradient(&domain.whole);
    let of = |&parameter: &usize| {
        let bounds = gradient[parameter];
        // A derivative that may be 0 has no size of its own to be precise against.
        let (near, size) = if bounds.contains(0.0) { (0.0, value) } else { (bounds.middle(), bounds) };
        let derivative = (bounds.width() <= 2.0 * OF_DERIVATIVES.allowed_error(size.least_magnitude())).then_some(near);
        let share = domain.whole[parameter].middle() / value.least_magnitude().copysign(value.upper);
        let elasticity =
            derivative.map(|slope| slope * share + 0.0).filter(|it| it.is_finite() && OF_DERIVATIVES.accepts(value));
        Sensitivity { parameter, bounds, derivative, elasticity }
    };
    let mut ranked: Vec<_> = parameters.iter().map(of).collect();
    ranked.sort_by(|a, b| b.bounds.least_magnitude().total_cmp(&a.bounds.least_magnitude()));
    ranked
}

fn check_region(
    landscapes: &[&dyn Landscape],
    domain: &Domain,
    quantity: &Quantity,
    request: &Request,
    monitor: &Monitor,
) -> Result<RegionFindings> {
    monitor.begin("bounding the region");
    let (effort, range) =
        (Effort { precision: request.precision, reference: 0.0, budget: SEARCH_BUDGET }, quantity.range);
    let search = |optimum| extreme(landscapes, domain, range, optimum, effort, monitor);
    let (minimum, maximum) = rayon::join(|| search(Optimum::Min), || search(Optimum::Max));
    let (minimum, maximum) = (minimum?, maximum?);
    let known = Interval::new(minimum.bound, maximum.bound);
    let split = |threshold| {
        Partition::new(landscapes, domain, (known, threshold), (request.undecided, 10 * SEARCH_BUDGET), monitor)
    };
    let axes = (0..request.names.len()).filter(|&parameter| request.region[parameter].is_some()).collect();
    Ok(RegionFindings { axes, minimum, maximum, partition: quantity.threshold.as_ref().map(split) })
}

/// Over the parameters with a range, or else those without a value, or else the first two.
fn sketch(
    landscape: &dyn Landscape,
    parameters: &BTreeSet<usize>,
    (request, assumptions): (&Request, &Assumptions),
    centre: &[f64],
    monitor: &Monitor,
) -> std::result::Result<Option<Sketch>, Stop> {
    let mut axes: Vec<_> = parameters.iter().copied().filter(|&parameter| request.point[parameter].is_none()).collect();
    if axes.is_empty() && !request.has_region() {
        axes = parameters.iter().copied().take(2).collect();
    }
    if !(1..=2).contains(&axes.len()) {
        return Ok(None);
    }
    let range = |parameter: usize| match (request.region[parameter], centre[parameter]) {
        (Some(range), _) => range,
        (_, value @ (..0.0 | 1.0..)) => Interval::ZERO.hull(Interval::point(2.0 * value)),
        _ => Interval::UNIT,
    };
    let axes: Vec<_> = axes.into_iter().map(|parameter| (parameter, range(parameter))).collect();
    let affordable = (10 * SEARCH_BUDGET / landscape.cost()) as f64;
    let samples =
        if axes.len() == 1 { affordable.clamp(20.0, 200.0) } else { affordable.sqrt().clamp(8.0, 50.0) } as usize;
    let sample = |mut number: usize| {
        let (mut point, mut known) = (
            centre.to_vec(),
            request.point.iter().map(|value| value.as_ref().map_or(f64::NAN, Rational::to_f64)).collect::<Vec<_>>(),
        );
        for &(parameter, range) in &axes {
            point[parameter] = Sketch::place(range, number % samples, samples);
            (known[parameter], number) = (point[parameter], number / samples);
        }
        monitor.check()?;
        Ok(if assumptions.hold_at(&known) { landscape.at(&point)?.middle() } else { f64::NAN })
    };
    let values =
        (0..samples.pow(axes.len() as u32)).into_par_iter().map(sample).collect::<std::result::Result<_, Stop>>()?;
    Ok(Some(Sketch { axes, samples, values }))
}
