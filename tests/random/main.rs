//! Random models of every type: whatever engine, method, command or language answers a question, its interval must
//! hold what an independent exact solver finds. A mismatch is shrunk, and saved under `target/tmp`.
//!
//! `ODDSMITH_CASES` sets the number of models of each type, and `ODDSMITH_SEED` the seed of the first.

mod bounds;
#[path = "../common/mod.rs"]
pub mod common;
mod exact;
mod exponential;
mod mutation;
mod questions;
mod semantics;
mod specimen;
mod trial;
mod writing;

use std::ops::Range;
use std::path::Path;

use num_traits::ToPrimitive;

use questions::{Question, Truth, questions};
use semantics::Case;
use specimen::{Dice, Kind, Shape, Specimen};
use trial::{Route, Trial, Verdict};

fn seeds() -> Range<u64> {
    let setting = |name, default| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let first = setting("ODDSMITH_SEED", 0);
    first..first + setting("ODDSMITH_CASES", 15)
}

/// Shrinks the model, saves it, and says what is wrong.
fn report(case: &Case, trial: &Trial, question: &Question, problem: String, name: &str) -> String {
    let fault = |specimen: &Specimen| {
        let case = Case::new(specimen.clone())?;
        let question = questions(&case).into_iter().find(|other| other.text == question.text)?;
        match trial.run(&case, &[&question]).remove(0) {
            Verdict::Wrong(problem) => Some((trial.files(&case, &[&question]), question.truth, problem)),
            _ => None,
        }
    };
    let small = case.specimen.clone().shrunk(|specimen| fault(specimen).is_some());
    let ([model, property], truth, problem) = fault(&small).unwrap_or_else(|| {
        (trial.files(case, &[question]), question.truth.clone(), format!("only among the other questions: {problem}"))
    });
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(path.with_extension("model"), &model).unwrap();
    std::fs::write(path.with_extension("props"), &property).unwrap();
    let expected = match truth {
        Truth::Exactly(Some(value)) | Truth::Near(value, _) => value.to_f64(),
        Truth::Exactly(None) => Some(f64::INFINITY),
        Truth::Unknown => None,
    };
    format!("{}: {trial:?}\n{model}{property}expected {expected:?}, {problem}\n", path.display())
}

#[derive(Default)]
struct Tally {
    questions: usize,
    answers: usize,
    vague: usize,
    faults: Vec<String>,
}

impl Tally {
    fn examine(&mut self, case: &Case, trials: &[Trial], name: &str) {
        let questions = questions(case);
        let mut common = vec![[0.0, f64::INFINITY]; questions.len()];
        self.questions += questions.len();
        for trial in trials {
            let (places, asked): (Vec<_>, Vec<_>) =
                questions.iter().enumerate().filter(|(_, question)| trial.takes(case, question)).unzip();
            self.answers += asked.len();
            for (place, verdict) in places.into_iter().zip(trial.run(case, &asked)) {
                let ([lower, upper], question) = (&mut common[place], &questions[place]);
                match verdict {
                    Verdict::Right(bounds) => (*lower, *upper) = (bounds[0].max(*lower), bounds[1].min(*upper)),
                    Verdict::Vague => self.vague += 1,
                    Verdict::Wrong(problem) => return self.fail(report(case, trial, question, problem, name)),
                }
                if lower > upper {
                    let files = trial.files(case, &[question]).concat();
                    return self.fail(format!("{name}: {trial:?} contradicts an earlier answer on\n{files}"));
                }
            }
        }
    }

    fn fail(&mut self, fault: String) {
        eprintln!("{fault}");
        self.faults.push(fault);
    }
}

fn compare(kind: Kind) {
    compare_on(kind, 1, Trial::plan);
}

/// Takes every so many of the seeds.
fn compare_on(kind: Kind, stride: usize, plan: impl Fn(&Case, &mut Dice) -> Vec<Trial>) {
    const SHAPES: [Shape; 5] = [Shape::Plain, Shape::Periodic, Shape::Reducible, Shape::Stiff, Shape::Tiny];
    let mut tally = Tally::default();
    let seeds = || seeds().step_by(stride);
    for seed in seeds() {
        let dice = &mut Dice::new(seed * 8 + kind as u64);
        let case = Case::draw(kind, SHAPES[seed as usize % SHAPES.len()], dice);
        tally.examine(&case, &plan(&case, dice), &format!("{kind:?}-{seed}"));
    }
    let Tally { questions, answers, vague, faults } = tally;
    println!("{kind:?}: {} models, {questions} questions, {answers} answers, {vague} of them vague", seeds().count());
    assert!(faults.is_empty(), "{} models show a fault", faults.len());
}

#[test]
fn discrete_chains_agree_with_exact_arithmetic() {
    compare(Kind::Dtmc);
}

#[test]
fn continuous_chains_agree_with_exact_arithmetic() {
    compare(Kind::Ctmc);
}

#[test]
fn mdps_agree_with_the_best_of_all_strategies() {
    compare(Kind::Mdp);
}

#[test]
fn markov_automata_agree_with_the_best_of_all_strategies() {
    compare(Kind::Ma);
}

#[test]
fn timed_automata_agree_with_the_best_of_all_strategies() {
    compare(Kind::Pta);
}

#[cfg(feature = "tripwires")]
#[test]
fn a_limit_at_any_point_leaves_true_bounds() {
    let plan = |case: &Case, dice: &mut Dice| {
        let mut trials = Vec::new();
        for (variable, bits) in [("ODDSMITH_POLLS", 13), ("ODDSMITH_RESERVATIONS", 7)] {
            for trial in Trial::plan(case, dice) {
                let most = 4 << dice.below(bits);
                trials.push(Trial { tripwire: Some((variable, dice.below(most))), ..trial });
            }
        }
        trials
    };
    [Kind::Dtmc, Kind::Ctmc, Kind::Mdp, Kind::Ma, Kind::Pta].into_iter().for_each(|kind| compare_on(kind, 3, plan));
}

#[test]
fn a_mismatch_shrinks_to_the_details_that_cause_it() {
    let has_tiny_branch =
        |specimen: &Specimen| specimen.commands.iter().flat_map(|it| &it.branches).any(|branch| branch.exponent < -99);
    let dice = &mut Dice::new(0);
    let large = std::iter::repeat_with(|| Specimen::draw(Kind::Mdp, Shape::Tiny, dice)).find(has_tiny_branch).unwrap();
    let small = large.shrunk(has_tiny_branch);
    assert_eq!((small.commands.len(), small.commands[0].branches.len(), small.rewards.len()), (1, 1, 0));
}

/// The strategy is read back, and the chain that it leaves must have the optimal value.
#[test]
fn exported_strategies_attain_the_optimum() {
    for seed in seeds().step_by(2) {
        let (case, folder) = (Case::draw(Kind::Mdp, Shape::Plain, &mut Dice::new(seed)), tempfile::tempdir().unwrap());
        let questions: Vec<_> = questions(&case).into_iter().filter(|it| !it.text.starts_with('(')).collect();
        let assert_right = |option: &str, file: &str, engine: &str, questions: &[&Question]| {
            let mut trial = Trial::new(Route::Prism, &format!("--engine {engine} {option}"), seed);
            let file = folder.path().join(file).with_extension(["txt", "csv", "json"][seed as usize % 3]);
            trial.options.push(file.display().to_string());
            for verdict in trial.run(&case, questions) {
                if let Verdict::Wrong(problem) = verdict {
                    panic!("{trial:?}: {problem} on\n{}", trial.files(&case, questions).concat());
                }
            }
        };
        assert_right("--strategy", "plan", "auto", &questions.iter().collect::<Vec<_>>());
        for (place, Question { text, truth }) in questions.into_iter().enumerate() {
            let plain = Question { text: text.replacen("min", "", 1).replacen("max", "", 1), truth };
            assert_right("--under", &format!("plan-{}", place + 1), "exact", &[&plain]);
        }
    }
}
