//! `bound` on submodels of the random models: every interval holds the exact value, and more states never widen it.

use super::questions::{Question, questions};
use super::seeds;
use super::semantics::Case;
use super::specimen::{Dice, Kind, Shape};
use super::trial::{Route, Trial, Verdict};

/// The trials see ever more of the model, and the last sees all.
fn assert_narrowing(case: &Case, growing: &[Trial]) {
    /// Each run may use up the precision.
    const SLACK: f64 = 1.0 + 4e-6;
    // The questions in brackets have a value that equals its threshold, which rounding may leave undecided.
    let questions = questions(case);
    let asked: Vec<&Question> = questions.iter().filter(|question| !question.text.starts_with('(')).collect();
    let mut known = vec![[0.0, f64::INFINITY]; asked.len()];
    for trial in growing {
        for ((verdict, before), question) in trial.run(case, &asked).into_iter().zip(&mut known).zip(&asked) {
            let context = || format!("with {trial:?} on\n{}", trial.files(case, &[question]).concat());
            let Verdict::Right(now) = verdict else { panic!("a wrong interval {}", context()) };
            assert!(before[0] <= now[0] * SLACK && now[1] <= before[1] * SLACK, "{before:?} to {now:?} {}", context());
            *before = now;
        }
    }
    assert!(known.iter().all(|[lower, upper]| *upper <= lower * SLACK), "{known:?} with {:?}", growing.last());
}

fn cases() -> impl Iterator<Item = (u64, Case)> {
    let kind = |seed| if seed % 2 == 0 { Kind::Dtmc } else { Kind::Mdp };
    seeds().map(move |seed| (seed, Case::draw(kind(seed), Shape::Plain, &mut Dice::new(seed + 2000))))
}

#[test]
fn random_invariants_enclose_the_value_ever_more_tightly() {
    for (seed, case) in cases() {
        let (mut dice, writer) = (Dice::new(seed), Trial::new(Route::Bound, "", seed).writer(&case));
        let order = [0].into_iter().chain(dice.shuffled(case.states.len() - 1).into_iter().map(|place| place + 1));
        let mut invariant = "false".to_owned();
        let with = |state: usize| {
            invariant += &format!(" | {}", writer.state(&case.states[state]));
            let options = ["--engine", dice.pick(&["auto", "hybrid", "mtbdd"]), "--invariant", &invariant];
            Trial { route: Route::Bound, options: options.map(String::from).into(), style: seed, tripwire: None }
        };
        assert_narrowing(&case, &order.map(with).collect::<Vec<_>>());
    }
}

#[test]
fn every_method_encloses_the_value_ever_more_tightly() {
    for (seed, case) in cases() {
        let method = ["invariant", "bfs", "dfs", "brtdp"][seed as usize / 2 % 4];
        let with = |most: usize| Trial::new(Route::Bound, &format!("--method {method} --max-states {most}"), seed);
        assert_narrowing(&case, &(1..=case.states.len()).map(with).collect::<Vec<_>>());
    }
}
