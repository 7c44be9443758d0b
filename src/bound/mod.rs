//! Guaranteed bounds from part of the state space (Pavese, Braberman and Uchitel, "Less is More", 2015).
//!
//! A submodel has some of the states, and a trap for the rest. Taking the trap for the worst that could happen, and
//! then for the best, gives two properties whose values enclose the true one. The submodel grows in rounds, and each
//! round hands both to the ordinary checker. How states are picked affects how good the bounds are, never their truth.

mod brtdp;
mod frontier;
mod growth;
mod invariant;
mod question;
mod ranges;
mod sides;

use std::sync::Arc;

use growth::Growth;
pub(crate) use growth::{DEFAULT_TRACES, Method};
use question::Question;
use sides::{not, operation};

use crate::check::{Answer, Checker, Options, Value};
use crate::dd::within_limits;
use crate::explore::{Partial, Region};
use crate::limits::{Monitor, Stop};
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Type};
use crate::model::interval::Interval;
use crate::model::network::{Domain, Network};
use crate::model::operator::Binary;
use crate::solve;
use crate::space::{self, Engine};

/// With more states than this, an invariant that is given is left to the builder that `check` uses.
const MOST_LISTED: usize = 1 << 21;

/// Smaller submodels are solved directly even where iteration would do.
const LEAST_TELLING: usize = 2048;
/// An expected reward beyond this is taken as a sign of many steps.
const LONG_STAY: f64 = 1e4;

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub method: Method,
    pub invariant: Option<&'a Expr>,
    /// The most states whose successors are built.
    pub most_states: Option<usize>,
    /// How many runs the first invariant is inferred from, and their length, if the user chose these.
    pub traces: Option<[usize; 2]>,
    pub seed: u64,
    pub options: Options,
}

/// What one submodel showed.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    /// Those whose successors were built.
    pub states: u64,
    pub bounds: Interval,
}

/// Why the submodel grew no further.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Decided,
    Precise,
    /// It has every state that matters.
    Whole,
    /// It has every state that the given invariant allows.
    Exhausted,
    /// The lower bound is near the greatest double.
    Overflow,
    MostStates,
    Limit(Stop),
}

pub(crate) struct Findings {
    pub method: Method,
    pub answer: Answer,
    pub steps: Vec<Step>,
    /// As a PRISM expression. It holds throughout the last submodel, and may allow more states.
    pub invariant: Option<String>,
    pub ending: Ending,
    pub threshold: Option<f64>,
}

pub(crate) fn require_untimed(network: &Network) -> Result<()> {
    if !network.model_type.has_clocks() {
        return Ok(());
    }
    let message = format!("`bound` takes a dtmc, ctmc, mdp or ma, not a {}", network.model_type.name());
    Err(Error::new(network.type_span, message).with_hint("try `oddsmith check` or `oddsmith simulate`"))
}

/// An invariant is a condition on the variables that the initial states satisfy.
pub(crate) fn require_invariant(network: &Network, invariant: &Expr, monitor: &Monitor) -> Result<()> {
    if invariant.ty() != Type::Bool {
        let error = Error::new(invariant.span(), "the invariant must be Boolean, but it is a number");
        return Err(error.with_hint("compare it with something, as in `x+y<=100`"));
    }
    if invariant.has_query() {
        return Err(Error::new(invariant.span(), "the invariant must be a condition on the variables alone"));
    }
    Partial::new(&Region::new(network, [None, Some(invariant)], invariant.span(), monitor)?, monitor).map(drop)
}

/// A limit is no error: it ends the search with the best bounds so far. `show` sees each improvement.
pub(crate) fn bound(
    network: &Network,
    property: &Expr,
    request: Request,
    monitor: &Arc<Monitor>,
    show: &mut dyn FnMut(Step),
) -> Result<Findings> {
    let question = Question::new(property, network, request.options)?;
    let (answer, ending) = (question.unanswered(), Ending::MostStates);
    let (method, threshold) = (request.method, question.threshold());
    let findings = Findings { method, answer, steps: Vec::new(), invariant: None, ending, threshold };
    let mut search = Search { network, question, request, monitor, show, findings };
    search.findings.ending = match search.run() {
        Err(Error::Stopped(stop)) => Ending::Limit(stop),
        outcome => outcome?,
    };
    let is_interrupted = search.findings.ending == Ending::Limit(Stop::Interrupt);
    search.findings.answer.stopped = is_interrupted.then_some(Stop::Interrupt);
    Ok(search.findings)
}

struct Search<'a> {
    network: &'a Network,
    question: Question<'a>,
    request: Request<'a>,
    monitor: &'a Arc<Monitor>,
    show: &'a mut dyn FnMut(Step),
    findings: Findings,
}

impl Search<'_> {
    fn run(&mut self) -> Result<Ending> {
        let Request { invariant, most_states, options, .. } = self.request;
        let at_once = invariant.filter(|_| most_states.is_none());
        if let (Some(invariant), Engine::Hybrid | Engine::Mtbdd) = (at_once, options.engine) {
            return self.solve_restricted(invariant);
        }
        let is_finite = self.network.variables.iter().all(|variable| variable.domain != Domain::Unbounded);
        let at_once = at_once.filter(|_| is_finite && options.engine == Engine::Auto);
        match (self.grow(at_once.map(|_| MOST_LISTED).or(most_states).unwrap_or(usize::MAX))?, at_once) {
            (Ending::MostStates, Some(invariant)) => self.solve_restricted(invariant),
            (ending, _) => Ok(ending),
        }
    }

    fn grow(&mut self, most_states: usize) -> Result<Ending> {
        let (request, monitor) = (self.request, self.monitor);
        let (settled, span) = (self.question.settled(), self.question.property.span());
        let region = Region::new(self.network, [settled.as_ref(), request.invariant], span, monitor)?;
        let partial = Partial::new(&region, monitor)?;
        let mut growth = Growth::new(partial, self.network, &self.question, &request, monitor)?;
        let mut options = self.question.options();
        loop {
            monitor.begin("widening the submodel");
            let can_grow = growth.advance(most_states)?;
            let states = growth.partial.expanded().len();
            self.warn(growth.partial.warning());
            let submodel = growth.partial.submodel()?;
            let mut checker = within_limits(|| {
                let space = space::from_rows(region.network(), submodel, monitor);
                Ok::<_, Stop>(Checker::new(space, options, monitor.clone()))
            })?;
            let trap = (!growth.partial.is_whole()).then_some(&region.trap);
            let steps = self.findings.steps.len();
            let ending = self.solve(&mut checker, trap, states as u64);
            if self.findings.steps.len() > steps {
                self.findings.invariant = growth.invariant();
            }
            match ending? {
                Some(ending) => return Ok(ending),
                None if !can_grow => return Ok(Ending::Exhausted),
                None if states >= most_states => return Ok(Ending::MostStates),
                None => {}
            }
            // Where iteration has crawled on a submodel, it will on a larger one.
            let direct = [solve::Method::PolicyIteration, solve::Method::Elimination];
            let used = direct.into_iter().find(|method| self.findings.answer.method.contains(method.name()));
            let suits = |method: &solve::Method| method.is_for_mdps() == self.network.model_type.has_choices();
            options.method = used.filter(suits).filter(|_| states >= LEAST_TELLING).unwrap_or(solve::Method::Auto);
            // Runs that stay long make iteration crawl too, and a short border means that elimination fills in little.
            let stays_long = self.findings.answer.bounds.is_some_and(|bounds| bounds.lower > LONG_STAY);
            if stays_long && 10 * growth.partial.open_count() < states && suits(&solve::Method::Elimination) {
                options.method = solve::Method::Elimination;
            }
            if let (Method::Brtdp, Some(sides)) = (request.method, self.question.chance(&region.trap)) {
                let [lower, upper] = sides.map(|side| checker.in_every_state(&side));
                growth.guide([lower?, upper?]);
            }
        }
    }

    /// Builds the states of an invariant as `check` would, so usually as decision diagrams. Those outside it stand still.
    fn solve_restricted(&mut self, invariant: &Expr) -> Result<Ending> {
        let mut network = self.network.clone();
        for edge in network.automata.iter_mut().flat_map(|automaton| &mut automaton.edges) {
            edge.guard = operation(Binary::And, invariant, &edge.guard);
        }
        let (mut checker, _) = Checker::build(Arc::new(network), self.question.options(), None, self.monitor.clone())?;
        let known = self.question.settled().map(|settled| operation(Binary::Or, invariant, &settled));
        let (trap, space) = (not(known.as_ref().unwrap_or(invariant)), checker.space());
        let [states, trapped] = within_limits(|| {
            Ok::<_, Stop>([invariant, &trap].map(|set| space.evaluate(set).support().times(&space.reachable).count()))
        })?;
        let trap = (trapped > 0u8.into()).then_some(&trap);
        Ok(self.solve(&mut checker, trap, states.try_into().unwrap_or(u64::MAX))?.unwrap_or(Ending::Exhausted))
    }

    /// Takes in what a submodel shows, and tells whether that is the end.
    fn solve(&mut self, checker: &mut Checker, trap: Option<&Expr>, states: u64) -> Result<Option<Ending>> {
        let (before, mut warnings) = (self.findings.answer.bounds, std::mem::take(&mut self.findings.answer.warnings));
        let mut answer = self.question.answer(checker, trap, &self.findings.answer)?;
        warnings.append(&mut answer.warnings);
        let (stopped, bounds) = (answer.stopped, answer.bounds);
        let ending = match answer.value {
            Value::Truth(Some(_)) if trap.is_some() => Some(Ending::Decided),
            _ if trap.is_none() && stopped.is_none() => Some(Ending::Whole),
            _ if bounds.is_some_and(|bounds| self.question.is_precise(bounds)) => Some(Ending::Precise),
            _ if bounds.is_some_and(|bounds| bounds.lower > f64::MAX / 4.0) => Some(Ending::Overflow),
            _ => stopped.map(Ending::Limit),
        };
        if stopped.is_none() || bounds != before || matches!(answer.value, Value::Truth(Some(_))) {
            let step = Step { states, bounds: bounds.unwrap_or(Interval::ANYTHING) };
            self.findings.steps.push(step);
            self.findings.answer = answer;
            if bounds != before && ending.is_none() {
                (self.show)(step);
            }
        }
        self.findings.answer.warnings = warnings;
        Ok(ending)
    }

    fn warn(&mut self, warning: Option<Diagnostic>) {
        let warnings = &mut self.findings.answer.warnings;
        warnings.extend(warning.filter(|warning| !warnings.contains(warning)));
    }
}
