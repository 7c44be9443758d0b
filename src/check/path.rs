//! The probability of a path formula, and whether any path satisfies it.

use super::evaluation::{Evaluation, Request};
use super::formula::clamp_to_unit;
use crate::dd::Dd;
use crate::model::error::{Error, Result};
use crate::model::expr::Expr;
use crate::model::number::Number;
use crate::model::operator::Binary;
use crate::model::property::{Optimum, Path, Window};
use crate::model::source::Span;
use crate::solve::{Duration, Usage};

/// The operand of a temporal operator, if it has none of its own.
pub(crate) fn state_formula(path: &Path) -> Option<&Expr> {
    if let Path::State(formula) = path { Some(formula) } else { None }
}

/// A game that lasts for a time, or until a set is left.
pub(super) struct Stage {
    pub inside: Dd,
    /// What each state outside pays on arrival. Zero inside.
    pub on_leaving: Dd,
    /// What each state inside pays when the time is up.
    pub at_the_end: Dd,
}

impl Evaluation<'_> {
    /// The optimum is that of the probability given, be it of the formula or of its opposite.
    pub fn probability(
        &mut self,
        path: &Path,
        opposite: bool,
        optimum: Optimum,
        span: Span,
        request: &Request,
    ) -> Result<Dd> {
        let space = self.space;
        let oriented = |set: Dd| if opposite { space.complement(&set) } else { set };
        match path {
            Path::Not(path) => self.probability(path, !opposite, optimum, span, request),
            Path::State(formula) => self.over_sets([formula], |_, [set]| Ok(oriented(set))),
            Path::Next(next) if let Some(next) = state_formula(next) => self.over_sets([next], |evaluation, [set]| {
                let (set, states) = (oriented(set), &request.states);
                if space.has_choices() {
                    return evaluation.optimal_steps(&Number::ONE, None, &set, optimum, request);
                }
                let total = states.choose(&evaluation.flow(states, &space.reachable), &evaluation.constant(1));
                Ok(evaluation.flow(states, &set).apply(Binary::Divide, &total))
            }),
            Path::Until { stay, goal, window }
                if let (Some(stay), Some(goal)) = (state_formula(stay), state_formula(goal)) =>
            {
                self.over_sets([stay, goal], |evaluation, [stay, goal]| {
                    if space.has_choices() || window.budget.is_some() {
                        return evaluation.optimal_until([stay, goal], window, opposite, optimum, span, request);
                    }
                    Ok(evaluation.until(&stay, &goal, window, opposite, request))
                })
            }
            Path::Until { window, .. } if !window.is_always() => {
                Err(Error::new(span, "the operands of a bounded operator must be state formulas"))
            }
            _ => self.ltl_probability(path, opposite, optimum, request),
        }
    }

    fn until(&mut self, stay: &Dd, goal: &Dd, window: &Window, opposite: bool, request: &Request) -> Dd {
        let space = self.space;
        let length = window
            .to
            .as_ref()
            .map(|to| if *to == window.from { Number::ZERO } else { Binary::Subtract.apply(to, &window.from) });
        if window.from == Number::ZERO {
            return self.reach(stay, goal, length.as_ref(), opposite, request);
        }
        let inside = space.reached_from(&request.states, stay);
        let on_leaving = if opposite { space.complement(stay) } else { self.constant(0) };
        let arrivals = if space.is_continuous() { inside.clone() } else { space.successors(&inside) };
        let afterwards = self.more_finely(|evaluation| {
            evaluation.reach(stay, goal, length.as_ref(), opposite, &Request::each(&arrivals))
        });
        let afterwards = clamp_to_unit(&afterwards.times(&arrivals));
        // In discrete time, the state at the window's start need not satisfy `stay`.
        let (at_the_end, wait) = if space.is_continuous() {
            (afterwards, window.from.clone())
        } else {
            (self.flow(&inside, &afterwards), Binary::Subtract.apply(&window.from, &Number::ONE))
        };
        self.play(&Stage { inside, on_leaving, at_the_end }, &wait, request)
    }

    /// The probability of reaching the goal through `stay` in time, or of the opposite.
    fn reach(&mut self, stay: &Dd, goal: &Dd, time: Option<&Number>, opposite: bool, request: &Request) -> Dd {
        let space = self.space;
        self.monitor.begin("analysing the graph");
        let Some(time) = time else {
            let (never, surely) = space.never_and_surely(goal, stay);
            let open = space.complement(&never.union(&surely));
            let won = if opposite { never } else { surely };
            return won.plus(&self.total(&open, &self.flow(&open, &won), request));
        };
        let hopeful = space.can_reach(goal, stay);
        let inside = hopeful.without(goal);
        let (on_leaving, at_the_end) =
            if opposite { (space.complement(&hopeful), inside.clone()) } else { (goal.clone(), self.constant(0)) };
        self.play(&Stage { inside, on_leaving, at_the_end }, time, request)
    }

    /// The expected payment of a stage.
    pub fn play(&mut self, stage: &Stage, time: &Number, request: &Request) -> Dd {
        // Mass that is absorbed leaves the computation, which lets a long horizon end early.
        let absorbing = self.space.absorbing(&stage.inside);
        let (inside, at_the_end) = (&stage.inside.without(&absorbing), &stage.at_the_end.without(&absorbing));
        let on_leaving = &stage.on_leaving.plus(&stage.at_the_end.times(&absorbing));
        let flow = self.flow(inside, on_leaving);
        let usage = if flow.is_zero() || at_the_end.is_zero() { request.usage } else { Usage::Each };
        let request = Request { states: request.states.clone(), usage };
        let left = self.bounded(inside, &flow, &Duration::UpTo(time.clone()), &request);
        on_leaving.plus(&left).plus(&self.bounded(inside, at_the_end, &Duration::At(time.clone()), &request))
    }

    /// Where some path satisfies the formula, or its opposite.
    pub fn some_path(&mut self, path: &Path, opposite: bool) -> Result<Dd> {
        let space = self.space;
        let oriented = |set: Dd| if opposite { space.complement(&set) } else { set };
        match path {
            Path::Not(path) => self.some_path(path, !opposite),
            Path::State(formula) => self.over_sets([formula], |_, [set]| Ok(oriented(set))),
            Path::Next(next) if let Some(next) = state_formula(next) => {
                self.over_sets([next], |_, [set]| Ok(space.predecessors(&oriented(set), &space.reachable)))
            }
            Path::Until { stay, goal, .. }
                if let (Some(stay), Some(goal)) = (state_formula(stay), state_formula(goal)) =>
            {
                self.over_sets([stay, goal], |_, [stay, goal]| {
                    if !opposite {
                        return Ok(space.can_reach(&goal, &stay));
                    }
                    let pending = space.complement(&goal);
                    Ok(space.can_reach(&pending.without(&stay).union(&space.can_remain(&pending)), &pending))
                })
            }
            _ => self.ltl_possibility(path, opposite),
        }
    }
}
