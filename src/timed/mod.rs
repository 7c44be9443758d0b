//! Probabilistic timed automata. Digital clocks serve where they are exact and the constants are small; zones serve
//! everywhere else. Only strategies under which time goes to infinity count.

mod backward;
mod clocks;
mod digital;
mod locations;
mod question;
mod zone;

use std::sync::Arc;

use crate::check::{Answer, Checker, ModelSize, Options, Value, within_unit};
use crate::limits::{Monitor, Stop};
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::expr::{Expr, Kind, Type};

use crate::model::faults;
use crate::model::network::{ActionId, Network};
use crate::model::number::Number;
use crate::model::property::{Horizon, Optimum, Path, Query, Window};
use crate::model::rational::Rational;
use crate::model::strategy::Rules;
use crate::optimise::{Context, Enclosure, Failure, Question, optimise};
use crate::solve::Method;
use crate::space::Engine;
use clocks::Clocks;
use locations::{Locations, timelock};
use question::{Reachability, replace_operators};

/// Digital clocks come first if the clocks have no more valuations than this, and a deadline no more units.
const MOST_VALUATIONS: f64 = 1e5;

pub(crate) struct TimedChecker {
    pub network: Arc<Network>,
    clocks: Clocks,
    options: Options,
    monitor: Arc<Monitor>,
    needs_digital: bool,
    prefers_digital: bool,
    digital: Option<(Checker, ActionId)>,
    zones: Option<Locations>,
}

impl TimedChecker {
    /// Builds the state space, and gives the warnings that came up.
    pub fn build(
        network: Arc<Network>,
        options: Options,
        under: Option<&Rules>,
        monitor: Arc<Monitor>,
    ) -> Result<(Self, Vec<Diagnostic>)> {
        let clocks = Clocks::of(&network)?;

        let needs_digital = options.method == Method::DigitalClocks || options.extras.is_any() || under.is_some();
        let is_small =
            clocks.maxima[1..clocks.spare()].iter().map(|&most| most as f64 + 2.0).product::<f64>() <= MOST_VALUATIONS;
        let may_be_digital = clocks.open_constraint.is_none() && options.method != Method::Zones;
        let mut checker = Self {
            network,
            clocks,
            options,
            monitor,
            needs_digital,
            prefers_digital: false,
            digital: None,
            zones: None,
        };
        let prefers_digital = needs_digital || may_be_digital && (is_small || !checker.has_one_start());
        checker.prefers_digital = prefers_digital;
        let warnings =
            if prefers_digital { checker.build_digital(under)? } else { checker.build_zones().map(|()| Vec::new())? };
        Ok((checker, warnings))
    }

    /// Zones need that.
    fn has_one_start(&self) -> bool {
        let mut variables = self.network.variables.iter().enumerate();
        variables.all(|(id, variable)| variable.initial.is_some() || self.clocks.clock_of(id).is_some())
    }

    pub fn size(&self) -> ModelSize {
        if let Some((checker, _)) = self.digital.as_ref().filter(|_| self.prefers_digital) {
            return checker.size().clone();
        }
        let (zones, transitions) = self.zones.as_ref().map_or((0, 0), |model| {
            let zones: usize = model.locations.iter().map(|location| location.reached.len()).sum();
            (zones, model.transitions.iter().map(|transition| transition.outcomes.len()).sum::<usize>())
        });
        ModelSize { states: zones.into(), initial_states: 1u8.into(), transitions: transitions.into(), nodes: None }
    }

    fn build_digital(&mut self, under: Option<&Rules>) -> Result<Vec<Diagnostic>> {
        if let Some(constraint) = &self.clocks.open_constraint {
            let message = "digital clocks are not exact, since this constraint is strict or compares two clocks";
            let hint =
                "expected rewards, reward bounds, strategies and witnesses need digital clocks; probabilities do not";
            return Err(Error::new(constraint.span(), message).with_hint(hint));
        }
        let span = self.network.type_span.or(self.network.variables.first().map(|variable| variable.span));
        let (network, tick) = digital::digitise(
            &self.network,
            &self.clocks,
            span.ok_or_else(|| Error::new(None, "the model is empty"))?,
        )?;
        let (checker, warnings) = Checker::build(Arc::new(network), self.options, under, self.monitor.clone())?;
        if let Some(state) = checker.first_deadlock()? {
            // Zones word it in the model's own unit of time.
            let worded = self.build_zones().err().filter(|_| self.has_one_start());
            return Err(worded.unwrap_or_else(|| timelock(&self.network, &state)));
        }
        self.digital = Some((checker, tick));
        Ok(warnings)
    }

    fn build_zones(&mut self) -> Result<()> {
        if self.zones.is_none() {
            self.zones = Some(Locations::search(&self.network, &self.clocks, &self.monitor)?);
        }
        Ok(())
    }

    pub fn check(&mut self, property: &Expr) -> Result<Answer> {
        let (mut needs_digital, mut is_long) = (self.needs_digital, false);
        replace_operators(property, &self.clocks, &mut |asked, operator| {
            needs_digital |= asked.reward.is_some() || asked.window.budget.is_some();
            is_long |= asked
                .window
                .to
                .as_ref()
                .is_some_and(|deadline| deadline.to_f64() > MOST_VALUATIONS * self.clocks.unit.to_f64());
            Ok(operator.clone())
        })?;
        if needs_digital || self.prefers_digital && !is_long {
            if self.digital.is_none() {
                self.build_digital(None)?;
            }
            match self.check_digitally(property)? {
                Ok(answer) => return Ok(answer),
                Err(state) if needs_digital => {
                    return Err(Error::new(property.span(), faults::zeno_cycle(&state)));
                }
                Err(_) => {}
            }
        }
        self.build_zones()?;
        self.check_on_zones(property)
    }

    /// The answer, or else a state in which a strategy could gain by stopping time.
    fn check_digitally(&mut self, property: &Expr) -> Result<std::result::Result<Answer, String>> {
        let Some((checker, tick)) = &mut self.digital else { unreachable!("the caller has built it") };
        let (clocks, tick, mut zeno) = (&self.clocks, *tick, None);
        let digital = replace_operators(property, clocks, &mut |asked, operator| {
            if asked.dawdles() && zeno.is_none() {
                zeno = checker.cycle_without(tick, [asked.stay, asked.goal])?;
            }
            let [stay, goal] = [asked.stay, asked.goal].map(|formula| Arc::new(Path::State(formula.clone())));
            let path = Path::Until {
                stay,
                goal,
                window: digital::window_by_ticks(asked.window, clocks, tick, operator.span())?,
            };
            let query = match asked.reward {
                Some(reward) => Query::Expectation(
                    asked.optimum,
                    digital::reward_by_ticks(reward, clocks, tick)?,
                    Horizon::Until(path),
                ),
                None => {
                    Query::Probability(asked.optimum, if asked.opposite { Path::Not(Arc::new(path)) } else { path })
                }
            };
            Ok(Expr::new(Kind::Query(Box::new(query)), Type::Real, operator.span()))
        })?;
        if let Some(state) = zeno {
            return Ok(Err(state));
        }
        let answer = checker.check(&digital)?;
        Ok(Ok(Answer { method: format!("{}, {}", Method::DigitalClocks.name(), answer.method), ..answer }))
    }

    /// In doubles, and where that leaves the answer open, in fractions.
    fn check_on_zones(&self, property: &Expr) -> Result<Answer> {
        let accuracy = self.options.accuracy();
        let is_settled = |value: &Number| {
            value.as_exact().is_some() || property.ty() != Type::Bool && accuracy.accepts(value.to_interval())
        };
        let (mut value, mut stopped) = (Number::UNKNOWN, None);
        for is_exact in [false, true].into_iter().skip(usize::from(self.options.engine == Engine::Exact)) {
            let folded = replace_operators(property, &self.clocks, &mut |asked, operator| {
                let (value, stop) = self.solve(asked, is_exact)?;
                stopped = stopped.or(stop);
                Ok(Expr::new(Kind::Constant(value), Type::Real, operator.span()))
            })?;
            value =
                folded.value_in(&self.zones.as_ref().map(|model| model.locations[0].state.clone()).unwrap_or_default());
            if is_settled(&value) || stopped.is_some() {
                break;
            }
        }
        let (value, bounds) = match &value {
            Number::Fault(_) | Number::Undefined => {
                return Err(Error::new(property.span(), "the value is not a number (NaN)"));
            }
            _ if property.ty() == Type::Bool => (Value::Truth(value.truth()), None),
            _ => (Value::of(&value, accuracy), Some(value.to_interval())),
        };
        Ok(Answer { stopped, ..Answer::new(value, bounds, "sparse", Method::Zones.name()) })
    }

    fn solve(&self, asked: &Reachability, is_exact: bool) -> Result<(Number, Option<Stop>)> {
        let Some(model) = &self.zones else { unreachable!("the caller has built it") };
        let (graph, goal) = &asked.on_zones(model, &self.clocks, &self.monitor)?;
        let opposite = asked.optimum == Optimum::Min;
        let question = Question::Until { stay: &vec![true; graph.states()], goal, window: &Window::ALWAYS, opposite };
        let mut context = Context::new(Method::Auto, self.options.precision, self.monitor.clone());
        context.is_patient = self.options.engine == Engine::Exact;
        let mut solve = |is_exact: bool| {
            let optimise = if is_exact { optimise::<Rational> } else { optimise::<Enclosure> };
            optimise((graph, false), &question, asked.optimum, &[backward::START], &mut context)
        };
        match solve(is_exact)
            .or_else(|failure| if let Failure::NotExact = failure { solve(false) } else { Err(failure) })
        {
            Ok(mut optimal) => Ok((within_unit(&optimal.values.swap_remove(0)), context.stopped)),
            Err(Failure::Stopped(stop)) => Err(stop.into()),
            Err(_) => Ok((Number::UNKNOWN, None)),
        }
    }
}
