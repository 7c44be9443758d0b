//! The properties that are asked of a case, with their true values.

use num_traits::{One, Zero};

use super::exact::{self, Chain, Choice, Fraction, Model, Value, fraction, indicator, optimum};
use super::exponential::after;
use super::semantics::Case;
use super::specimen::{Kind, Shape};

#[derive(Clone, Debug)]
pub enum Truth {
    Exactly(Value),
    /// A value, and the most that it is off.
    Near(Fraction, Fraction),
    /// Answers can only be held against each other.
    Unknown,
}

#[derive(Clone, Debug)]
pub struct Question {
    /// With `@a` and `@b` for the propositions.
    pub text: String,
    pub truth: Truth,
}

fn first(mut values: Vec<Fraction>) -> Value {
    Some(values.swap_remove(0))
}

fn negated(set: &[bool]) -> Vec<bool> {
    set.iter().map(|holds| !holds).collect()
}

fn timing(chain: &Chain) -> Chain {
    chain.iter().map(|step| Choice { reward: step.time.clone(), ..step.clone() }).collect()
}

fn reaching(Case { a, b, .. }: &Case, model: &Model, is_max: bool) -> Vec<(&'static str, Value)> {
    let over = |value: &dyn Fn(&Chain) -> Value| optimum(model, is_max, value);
    vec![
        ("P?=? [@a U @b]", over(&|chain| first(exact::until(chain, a, b)))),
        ("P?=? [G @a]", over(&|chain| Some(Fraction::one() - &exact::eventually(chain, &negated(a))[0]))),
        ("R?=? [F @b]", over(&|chain| exact::reward_until(chain, b))),
        ("T?=? [F @b]", over(&|chain| exact::reward_until(&timing(chain), b))),
    ]
}

fn endless(Case { model, a, b, .. }: &Case, is_max: bool) -> Vec<(&'static str, Value)> {
    let over = |value: &dyn Fn(&Chain) -> Value| optimum(model, is_max, value);
    let recurs = |states: &[bool], set: &[bool]| states.iter().zip(set).any(|(&a, &b)| a && b);
    let ending = |is_good: &dyn Fn(&[bool]) -> bool| {
        over(&|chain| Some(exact::in_the_end(chain, |_, states| fraction(is_good(states).into(), 1))))
    };
    let mut all = vec![
        ("P?=? [G F @b]", ending(&|states| recurs(states, b))),
        ("P?=? [F G @a]", ending(&|states| !recurs(states, &negated(a)))),
        ("R?=? [F F @b]", over(&|chain| exact::reward_until(chain, b))),
    ];
    if !exact::can_stop_time(model) {
        let share = |chain: &Chain, state: usize| &chain[state].time * &indicator(a)[state];
        all.extend([
            ("R?=? [C]", over(&exact::total)),
            ("R?=? [S]", over(&|chain| Some(exact::average(chain, |state| chain[state].reward.clone())))),
            ("S?=? [@a]", over(&|chain| Some(exact::average(chain, |state| share(chain, state))))),
        ]);
    }
    all
}

fn within_steps(case: &Case, is_max: bool) -> Vec<(&'static str, Value)> {
    let Case { model, a, b, .. } = case;
    let steps = |count, start: Vec<Fraction>, worth: &dyn Fn(usize, &Choice, Fraction) -> Fraction| {
        (0..count).fold(start, |values, _| exact::step(model, is_max, &values, worth))
    };
    let pending =
        |state: usize, _: &Choice, later| if b[state] { Fraction::one() } else { later * &indicator(a)[state] };
    let staying = |state: usize, _: &Choice, later| later * &indicator(a)[state];
    let mut all = vec![
        ("P?=? [X @b]", first(steps(1, indicator(b), &|_, _, later| later))),
        ("P?=? [X X X @b]", first(steps(3, indicator(b), &|_, _, later| later))),
        ("P?=? [@a U<=4 @b]", first(steps(4, indicator(b), &pending))),
        ("P?=? [@a U[2,5] @b]", first(steps(2, steps(3, indicator(b), &pending), &staying))),
        ("P?=? [G<=3 @a]", first(steps(3, indicator(a), &staying))),
        ("R?=? [C<=4]", first(steps(4, vec![Fraction::zero(); a.len()], &|_, choice, later| later + &choice.reward))),
        ("R?=? [I=3]", first(steps(3, case.state_rewards.clone(), &|_, _, later| later))),
    ];
    if !case.has_overlap && model.len() <= 5 {
        all.push(("P?=? [F{\"r\"}<=2 @b]", Some(exact::within_budget(model, is_max, b, 2))));
    }
    all
}

const WITHIN_TIME: [&str; 4] = ["P?=? [@a U<=1.5 @b]", "P?=? [@a U[0.5,2] @b]", "R?=? [C<=1.5]", "R?=? [I=0.5]"];

/// Far enough for a Chebyshev series.
const WITHIN_LONG_TIME: [&str; 2] = ["P?=? [@a U<=400 @b]", "R?=? [C<=400]"];

fn within_time(Case { model, a, b, state_rewards, specimen, .. }: &Case) -> [Truth; 6] {
    let (chain, bits) = (model.concat(), if specimen.shape == Shape::Tiny { 1100 } else { 200 });
    let (short, long, never) = (fraction(1, 2), fraction(3, 2), vec![false; a.len()]);
    let decided: Vec<_> = a.iter().zip(b).map(|(&a, &b)| !a || b).collect();
    let soon = after(&chain, &decided, &indicator(b), false, &long, bits);
    let stayed: Vec<_> = soon.iter().zip(indicator(a)).map(|(chance, holds)| chance * holds).collect();
    let values = [
        soon,
        after(&chain, &negated(a), &stayed, false, &short, bits),
        after(&chain, &never, &indicator(&never), true, &long, bits),
        after(&chain, &never, state_rewards, false, &short, bits),
        after(&chain, &decided, &indicator(b), false, &fraction(400, 1), bits),
        after(&chain, &never, &indicator(&never), true, &fraction(400, 1), bits),
    ];
    values.map(|mut values| Truth::Near(values.swap_remove(0), fraction(1, 2).pow(bits as i32)))
}

/// Waiting less never makes a step late or dear, so an optimum takes every step at its earliest or at its latest.
fn timed(case: &Case, is_max: bool) -> Vec<(&'static str, Value)> {
    let hurrying = |is_early: bool| -> Model {
        let half = |choices: &Vec<Choice>| choices.chunks(choices.len() / 2).nth((!is_early).into()).unwrap().to_vec();
        case.model.iter().map(half).collect()
    };
    let in_time = exact::within_budget(&hurrying(is_max).iter().map(timing).collect(), is_max, &case.b, 6);
    [reaching(case, &hurrying(!is_max), is_max), vec![("P?=? [F<=6 @b]", Some(in_time))]].concat()
}

fn towards(case: &Case, is_max: bool) -> Vec<Question> {
    let kind = case.specimen.kind;
    let known = match kind {
        Kind::Pta => timed(case, is_max),
        Kind::Dtmc | Kind::Mdp => {
            [reaching(case, &case.model, is_max), endless(case, is_max), within_steps(case, is_max)].concat()
        }
        Kind::Ctmc | Kind::Ma => [reaching(case, &case.model, is_max), endless(case, is_max)].concat(),
    };
    let tie = known[0].1.clone().unwrap();
    let mut all: Vec<_> = known.into_iter().map(|(text, value)| (text, Truth::Exactly(value))).collect();
    if kind == Kind::Ctmc {
        all.extend(WITHIN_TIME.into_iter().chain(WITHIN_LONG_TIME).zip(within_time(case)));
    } else if kind == Kind::Ma && !case.specimen.shape.is_extreme() && !exact::can_stop_time(&case.model) {
        all.extend(WITHIN_TIME.map(|text| (text, Truth::Unknown)));
    }
    let direction = if kind.is_chain() { "" } else { ["min", "max"][usize::from(is_max)] };
    let mut all: Vec<_> =
        all.into_iter().map(|(text, truth)| Question { text: text.replacen('?', direction, 1), truth }).collect();
    if kind != Kind::Pta {
        // A probability that equals its threshold meets it, and does not exceed it.
        for (relation, truth) in if is_max { [("<=", 1), ("<", 0)] } else { [(">=", 1), (">", 0)] } {
            let text = format!("(P{relation}({}.0/{}.0) [@a U @b] ? 1 : 0)", tie.numer(), tie.denom());
            all.push(Question { text, truth: Truth::Exactly(Some(fraction(truth, 1))) });
        }
    }
    all.retain(|question| question.text.len() < 4000);
    all
}

pub fn questions(case: &Case) -> Vec<Question> {
    [towards(case, true), if case.specimen.kind.is_chain() { Vec::new() } else { towards(case, false) }].concat()
}
